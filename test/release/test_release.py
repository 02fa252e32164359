"""What was written against a release, or stored with it, still works.

Nothing in `format1/` may change. Commit 6c20cdd wrote its bag and `expected.json`.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, TARGET, cli, cli_json

from bearing_fusion.replay.player import FleetSettings
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.world import World

STORED = Path(__file__).parent / "format1"
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.mark.parametrize("name", ["Bearing.msg", "EllipseEstimate.msg"])
def test_the_released_messages_are_unchanged(name):
    assert (ROOT / "msg" / name).read_bytes() == (STORED / name).read_bytes()


def test_a_client_program_gets_the_same_answers():
    done = subprocess.run([sys.executable, STORED / "client.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found, expected = json.loads(done.stdout), EXPECTED["client"]
    assert found["fields"] == expected["fields"]
    assert found["words"].items() >= expected["words"].items()
    for key in ("sets", "paper static", "paper constant_velocity"):
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-5, atol=1e-7)
    for key in ("calibrated static", "calibrated constant_velocity"):
        assert found[key][:2] == pytest.approx(TARGET, abs=0.3)


def test_a_parameter_file_with_every_setting_is_read_whole():
    settings = FleetSettings(STORED / "parameters.yaml")("west")
    found = {key: settings.get(key) for key in EXPECTED["settings"]}
    assert json.loads(json.dumps(found)) == EXPECTED["settings"]


def test_a_scenario_simulates_the_same_world():
    world = World(load_scenario(STORED / "scenario.yaml"), 3)
    found = [ray.azimuth for step in world.rays for ray in step]
    np.testing.assert_allclose(found, EXPECTED["azimuths"], atol=1e-9)


def test_a_study_of_the_paper_profile_has_the_same_result():
    found = cli_json("study", "--scenario", STORED / "scenario.yaml", "--seed", 3)["methods"]
    for method, figures in EXPECTED["study"].items():
        assert {key: found[method][key] for key in figures} == pytest.approx(figures, rel=1e-4)


@pytest.mark.parametrize("log", ["log.csv", "bag"])
def test_a_log_replays_to_the_same_result(log):
    if log == "bag":
        pytest.importorskip("rosbags", reason="the bags extra is not installed")
    options = ("--params", STORED / "parameters.yaml", "--truth", STORED / "truth.csv")
    found, expected = cli_json("replay", STORED / log, *options), EXPECTED[log]
    assert found["bearings"] == expected["bearings"]
    assert found["truth"].keys() >= expected["truth"].keys()
    for now, then in zip(found["estimates"], expected["estimates"], strict=True):
        assert now.keys() >= then.keys()
        np.testing.assert_allclose(now["center"], then["center"], rtol=1e-5)
        np.testing.assert_allclose(now["covariance"], then["covariance"], rtol=1e-4)
    default = cli_json("replay", STORED / log)["estimates"]
    np.testing.assert_allclose([each["center"] for each in default], [TARGET] * 2, atol=0.3)


def test_the_tracks_file_keeps_its_columns(tmp_path):
    assert cli("replay", STORED / "log.csv", "--output", tmp_path / "tracks.csv").returncode == 0
    assert (tmp_path / "tracks.csv").read_text().startswith(EXPECTED["tracks_header"])


@pytest.mark.parametrize("command", EXPECTED["flags"])
def test_every_flag_is_still_there(command):
    flags = re.findall(r"--[a-z-]+", cli(command, "--help").stdout)
    assert set(flags) >= set(EXPECTED["flags"][command])
