import random

import numpy as np
from helpers import ROOT

from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.report_network import ReportNetwork
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.world import World


def last_tracks(loss=0.0, **options):
    fleet = SimulatedFleet(World(load_scenario(ROOT / "test/release/format2/scenario.yaml"), 3))
    hears = {name: robot.hears for name, robot in fleet.world.scenario.robots.items()}
    draw = random.Random(0).random
    fleet.network = ReportNetwork(fleet.estimators, hears, lost=lambda: draw() < loss, **options)
    now = fleet.world.times[next(step for step in fleet.steps() if step == 12)]
    return [{e.target_id: e.center for e in r.estimates(now)} for r in fleet.estimators.values()]


def test_packets_change_no_track_and_robots_agree_when_half_are_lost():
    for exact, rounded in zip(last_tracks(), last_tracks(packets=True), strict=True):
        centers = (sorted(map(tuple, each.values())) for each in (exact, rounded))
        np.testing.assert_allclose(*centers, atol=1e-3)
        assert len(exact) == 5
    first, *others = last_tracks(0.5, packets=True)
    assert len(first) == 5
    assert all(each.keys() == first.keys() for each in others)
