"""The scenario `hall` on real nodes, beside a replay of the same boxes."""

import tempfile
from pathlib import Path

import yaml

from bearing_fusion.ros.fleet.demo import run_demo
from bearing_fusion.sim.scenario import load_scenario, shipped_scenarios
from bearing_fusion.sim.world import World

from ..report import print_heading, print_row
from .halls import HEADINGS, ROUGH, hall_of, hall_scores, replayed

_STEPS = 450
# Whether the poses are rough, and how late robot1's stamps are.
_CASES = {
    "Exact poses": (False, 0.0),
    "Rough poses": (True, 0.0),
    "Rough poses, one robot 150 ms late": (True, 0.15),
}


def report_hall_on_nodes(seed: int = 0, domain_id: int | None = None) -> None:
    print_heading("`hall` on real nodes", ("Case", "Run", *HEADINGS))
    for case, (rough, delay) in _CASES.items():
        content = yaml.safe_load(shipped_scenarios()["hall"].read_text(encoding="utf-8"))
        content |= {"steps": _STEPS, "pose_errors": ROUGH if rough else {}}
        content["robots"]["robot1"]["camera"] = {"delay": delay}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "hall.yaml")
            path.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
            world = World(load_scenario(path), seed)
            recording, _ = run_demo(world, str(path), domain_id)
        hall = hall_of(world)
        print_row((case, "Replay", *hall_scores(hall, replayed(hall, world.scenario.settings)[0])))
        print_row((case, "Nodes", *hall_scores(hall, recording.estimates)))
