"""Replays of logs that have no ids."""

import csv

import pytest
from helpers import ROOT

from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.world import World

PEOPLE = ROOT / "config" / "people.yaml"


def test_a_crowd_is_tracked_written_and_scored(run, tmp_path):
    pytest.importorskip("motmetrics", reason="the scores extra is not installed")
    world, steps = World(load_scenario("crowd"), 3), range(0, 30, 2)
    log = ["time,robot,x,y,z,bearing,elevation"] + [
        ",".join(map(str, (step / 10, ray.robot, *ray.position, ray.azimuth, ray.elevation)))
        for step in steps
        for ray in world.rays[step]
    ]
    truth = ["time,target,x,y"] + [
        f"{step / 10},{name},{path[step, 0]},{path[step, 1]}"
        for name, path in world.targets.items()
        for step in steps
    ]
    (tmp_path / "truth.csv").write_text("\n".join(truth))
    files = ("--truth", tmp_path / "truth.csv", "--output", tmp_path / "tracks.csv")
    result = run("\n".join(log), "--params", PEOPLE, *files)
    assert [text for text in result["warnings"] if not text.startswith("possible ghosts")] == []
    assert list(result["tracking"]) == list(world.settings)
    for scores in result["tracking"].values():
        assert (scores["mota"] > 85, scores["idf1"] > 90, scores["id_switches"]) == (True, True, 0)
    with (tmp_path / "tracks.csv").open() as file:
        rows = [(round(float(r["time"]), 3), r["robot"], r["target"]) for r in csv.DictReader(file)]
    assert len(rows) == len(set(rows))
    # Between two frames too, each robot has all eight, under the same ids.
    between = [row for row in rows if row[0] == 2.1]
    assert (len(between), len({name for _, _, name in between})) == (32, 8)


def test_parameters_for_other_nodes_are_named(run, tmp_path):
    (tmp_path / "all.yaml").write_text("/**: {ros__parameters: {wheel_base: 0.3}}")
    result = run("time,x,y,bearing\n0,0,0,1\n", "--params", tmp_path / "all.yaml")
    assert "wheel_base" in " ".join(result["warnings"])
