import csv
import dataclasses
import sys
from collections import Counter

import numpy as np
import pytest
from helpers import peer
from PIL import Image

from bearing_fusion import Settings
from bearing_fusion.calibration.advice import figures
from bearing_fusion.calibration.correction import Correction
from bearing_fusion.cli import main
from bearing_fusion.plots.film import Film, Reading, film_of
from bearing_fusion.plots.palette import distinct_colours
from bearing_fusion.plots.viewer import write_recording
from bearing_fusion.replay.log import Log, Row
from bearing_fusion.sim.recording import Recording
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.world import World

ODD = "$\\frac$/../<b>"


@pytest.fixture
def log(tmp_path):
    with (tmp_path / "log.csv").open("w") as file:
        rows = (
            (time, robot, ODD, x, 0, np.arctan2(8, time - x))
            for time in np.arange(10) / 10
            for robot, x in ((ODD, -5), ("b", 5))
        )
        csv.writer(file).writerows([("time", "robot", "target", "x", "y", "bearing"), *rows])
    return ["replay", str(tmp_path / "log.csv"), "--set", "motion.model=constant_velocity"]


def test_neighbours_differ_in_colour_when_there_are_more_tracks_than_colours():
    order = np.random.default_rng(0).permutation(49)
    scene = {str(index): divmod(index, 7) for index in order}
    colours = distinct_colours(scene, [scene])
    for first, here in scene.items():
        near = [name for name, at in scene.items() if np.hypot(*np.subtract(at, here)) < 1.5]
        assert [name for name in near if colours[name] == colours[first]] == [first]


@pytest.mark.parametrize(("mode", "held"), [("ids", [0, 1, 1]), ("geometry", [0, 1, 0])])
def test_only_a_track_without_an_id_ends_by_being_left_out(mode, held):
    fleet = {"peer": Settings.from_mapping({"association.mode": mode})}
    film = Film(Log([Row(0, "peer", "", (0, 0), 0)]), fleet, estimates=[peer((1, 1), time=1.0)])
    assert list(map(len, film.held("peer", (0.9, 1.1, 1.3)))) == held


def test_replay_animates_a_log_whatever_its_names(log, tmp_path):
    assert main([*log, "--plot", str(tmp_path / "run.gif")]) == 0
    assert Image.open(tmp_path / "run.gif").n_frames >= 10


def test_a_missing_viewer_is_named_before_the_replay(log, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rerun.blueprint", None)
    assert main([*log, "--output", str(tmp_path / "run.rrd")]) == 2
    printed = capsys.readouterr()
    assert ("pip install" in printed.err, printed.out) == (True, "")


def recorded(path):
    """Return the number of rows of each entity."""
    from rerun.chunk import RrdReader

    rows = Counter()
    for chunk in RrdReader(path).stream():
        rows[chunk.entity_path] += chunk.num_rows
    return rows


def test_names_from_a_log_stay_one_part_of_a_path(log, tmp_path):
    rerun = pytest.importorskip("rerun")
    assert main([*log, "--output", str(tmp_path / "run.rrd")]) == 0
    rows, name = recorded(tmp_path / "run.rrd"), rerun.escape_entity_path_part(ODD)
    assert rows[f"/world/robots/{name}/sensor/rays"] == 10
    assert rows[f"/world/tracks/{name}/ellipses"] >= 8


def test_a_run_of_nodes_is_recorded_with_its_cameras_warnings_and_corrections(tmp_path):
    pytest.importorskip("rerun")
    world = World(dataclasses.replace(load_scenario("hall"), steps=5), 0)
    recording, three = Recording(world, []), (0.01, 0.02, -0.03)
    learnt = figures(Correction("robot1", "a.b", 0.0, *[three] * 4, 0.15, 0.01, (), ()))
    values = {"warnings": "late: by 1 s"} | {f"sensors.a.b.{k}": v for k, v in learnt.items()}
    recording.reports = [(time, "robot1", values) for time in (0.1, 0.3)]
    film = film_of(recording)
    expected = {"yaw": -1.7, "pitch": 1.1, "roll": 0.6, "x": 1, "y": 2, "z": -3, "delay": 150}
    assert film.corrections[0] == Reading(0.1, "robot1", "a.b", pytest.approx(expected, abs=0.06))
    write_recording(film, tmp_path / "run.rrd")
    rows = recorded(tmp_path / "run.rrd")
    assert sum(count for path, count in rows.items() if path.endswith("/boxes")) == 20
    assert (rows["/warnings/robot1"], rows["/turn/robot1/a.b"] >= 2) == (1, True)
    assert rows["/world/truth"] >= 5
