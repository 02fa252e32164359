"""What was written against a release, or stored with it, still works.

Nothing in `format1/` or `format2/` may change. Commits 6c20cdd and 96ecf97 wrote their bags, logs
and `expected.json`.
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
STORED_2 = STORED.with_name("format2")
EXPECTED_2 = json.loads((STORED_2 / "expected.json").read_text())


def run_client(folder):
    done = subprocess.run([sys.executable, folder / "client.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("path", sorted(STORED.parent.glob("*/*.msg")), ids=lambda path: path.stem)
def test_the_released_messages_are_unchanged(path):
    assert (ROOT / "msg" / path.name).read_bytes() == path.read_bytes()


def test_a_client_program_gets_the_same_answers():
    found, expected = run_client(STORED), EXPECTED["client"]
    assert found["fields"] == expected["fields"]
    assert found["words"].items() >= expected["words"].items()
    for key in ("sets", "paper static", "paper constant_velocity"):
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-5, atol=1e-7)
    for key in ("calibrated static", "calibrated constant_velocity"):
        assert found[key][:2] == pytest.approx(TARGET, abs=0.3)


def test_a_client_program_with_trackers_gets_the_same_answers():
    found, expected = run_client(STORED_2), EXPECTED_2["client"]
    for kind, fields in expected["fields"].items():
        assert found["fields"][kind][: len(fields)] == fields
    assert found["words"].items() >= expected["words"].items()
    assert set(found["ids"]["learnt"]) >= set(expected["ids"]["learnt"])
    assert found["ids"]["center"] == pytest.approx(expected["ids"]["center"], abs=0.05)
    for key, values in expected["geometry"].items():
        np.testing.assert_allclose(found["geometry"][key], values, atol=0.05)


@pytest.mark.parametrize(("folder", "expected"), [(STORED, EXPECTED), (STORED_2, EXPECTED_2)])
def test_a_parameter_file_with_every_setting_is_read_whole(folder, expected):
    settings = FleetSettings(folder / "parameters.yaml")("west")
    found = {key: settings.get(key) for key in expected["settings"]}
    assert json.loads(json.dumps(found)) == expected["settings"]


@pytest.mark.parametrize(
    ("folder", "expected", "steps"), [(STORED, EXPECTED, None), (STORED_2, EXPECTED_2, 6)]
)
def test_a_scenario_simulates_the_same_world(folder, expected, steps):
    world = World(load_scenario(folder / "scenario.yaml"), 3)
    found = [ray.azimuth for step in world.rays[:steps] for ray in step]
    np.testing.assert_allclose(found, expected["azimuths"], atol=1e-9)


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


def test_the_released_file_for_people_tracks_no_worse():
    pytest.importorskip("motmetrics", reason="the scores extra is not installed")
    options = ("--params", STORED_2 / "people.yaml", "--truth", STORED_2 / "truth.csv")
    found, expected = cli_json("replay", STORED_2 / "log.csv", *options), EXPECTED_2["log.csv"]
    assert found.keys() >= set(expected["keys"])
    for robot, then in expected["tracking"].items():
        now = found["tracking"][robot]
        assert now.keys() >= then.keys()
        # One of the 200 sightings is half a point.
        assert min(now["mota"] - then["mota"], now["idf1"] - then["idf1"]) >= -1.0
        assert now["rms_error"] <= 1.05 * then["rms_error"]


def test_a_bag_without_ids_replays_to_the_same_tracks():
    pytest.importorskip("rosbags", reason="the bags extra is not installed")
    found = cli_json("replay", STORED_2 / "bag", "--params", STORED_2 / "people.yaml")["estimates"]
    centers = sorted(each["center"] for each in found if each["robot"] == "a")
    np.testing.assert_allclose(centers, EXPECTED_2["bag"]["centers"], atol=0.15)


def test_the_tracks_file_keeps_its_columns(tmp_path):
    assert cli("replay", STORED / "log.csv", "--output", tmp_path / "tracks.csv").returncode == 0
    assert (tmp_path / "tracks.csv").read_text().startswith(EXPECTED["tracks_header"])


@pytest.mark.parametrize("command", EXPECTED["flags"])
def test_every_flag_is_still_there(command):
    flags = re.findall(r"--[a-z-]+", cli(command, "--help").stdout)
    assert set(flags) >= {*EXPECTED["flags"][command], *EXPECTED_2["flags"][command]}
