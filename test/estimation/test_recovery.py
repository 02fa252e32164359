import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, look, peer, run_fleet, two_robots

from bearing_fusion import Estimator, Reason, Settings
from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.scenario import parse_scenario
from bearing_fusion.sim.world import World
from bench.accuracy.recovery import FAULTS, recover


@pytest.mark.parametrize("name", FAULTS)
def test_robots_are_back_within_100_bearings_and_say_so(name):
    for back, said_so, error in recover(FAULTS[name], range(20)):
        assert back
        assert error < 7.0
        # A wrong ellipse that is never taken in leaves nothing to recover from.
        assert said_so == ("after" not in name) or "from the start" in name


@pytest.mark.parametrize("wild", [1.0, 2.69, -2.0])
def test_a_wild_first_bearing_is_given_up(wild):
    estimator = Estimator()
    estimator.add_bearing(0.0, WEST, wild)
    outcomes = look(estimator, [WEST], count=12) + look(estimator, [NORTH, WEST])
    assert [outcome.reason for outcome in outcomes].count(Reason.RECOVERED) == 1
    assert estimator.estimate().ellipsoid().contains(TARGET)


def test_a_sensor_that_turns_to_noise_does_not_restart_the_track():
    estimator = Estimator()
    look(estimator, [WEST, NORTH], count=200)
    for azimuth in np.random.default_rng(0).uniform(-np.pi, np.pi, 500):
        estimator.add_bearing(20.0, WEST, azimuth)
    assert estimator.estimate().restarts == 0
    assert estimator.estimate().center == pytest.approx(TARGET, abs=0.8)
    assert estimator.estimate().ellipsoid().contains(TARGET)


def test_a_move_too_slight_for_the_recent_rays_shows_in_those_merged_last():
    estimator = Estimator(Settings(sensor_bearing_std=0.1))
    for step in range(360):
        estimator.add_bearing(step / 10, (0, 0), 0.15 * (step >= 300) + 0.07 * (-1) ** step)
        assert estimator.estimate().restarts == 0 or step > 300
    assert estimator.estimate().restarts == 1


def test_a_lone_disjoint_peer_cannot_overturn_own_bearings():
    estimator = Estimator(Settings(prior_center=TARGET))
    look(estimator, [WEST, NORTH])
    before = estimator.estimate().state
    reasons = {estimator.add_peer(peer((0, 30), 1e-4, time=3 + i / 10)).reason for i in range(100)}
    assert (reasons, estimator.estimate().state) == ({Reason.DISJOINT}, before)


@pytest.mark.parametrize(
    "links", ["all", [["west", "north"], ["north", "a"], ["a", "b"], ["b", "c"]]]
)
def test_robots_without_sensors_follow_a_moved_target(links):
    content = two_robots(steps=200, network={"links": links})
    content["targets"]["target"]["jump"] = {"time": 10, "by": [-12, -16]}
    content["robots"].update(
        {name: {"position": [0, 0], "sensor": {"detection_probability": 0}} for name in "abc"}
    )
    for estimator in run_fleet(content).estimators.values():
        assert estimator.estimate().center == pytest.approx((-2, -28), abs=1.0)


def test_a_moving_target_that_jumps_is_found_again():
    content = two_robots(steps=120, settings={"motion.model": "constant_velocity"})
    content["targets"]["target"]["jump"] = {"time": 6, "by": [-12, -16]}
    for estimator in run_fleet(content).estimators.values():
        assert estimator.estimate().center == pytest.approx((-2, -28), abs=2.0)


def test_one_robots_burst_of_wrong_detections_does_not_hurt_the_fleet():
    content = two_robots(steps=200)
    content["robots"]["east"] = {"position": [30, -5]}
    world = World(parse_scenario(content), 0)
    for step in range(100, 200):
        west, *others = world.rays[step]
        world.rays[step] = others + [west._replace(azimuth=1.0)] * (step < 120)
    fleet = SimulatedFleet(world)
    fleet.run()
    estimates = [estimator.estimate() for estimator in fleet.estimators.values()]
    assert [estimate.restarts > 0 for estimate in estimates] == [True, False, False]
    assert all(np.linalg.norm(estimate.center - TARGET) < 0.3 for estimate in estimates)


def test_two_robots_in_line_with_a_move_follow_the_third():
    places = {"west": [-25, 0], "east": [40, 0], "north": [5, 25]}
    target = {"position": [0, 0], "jump": {"time": 10, "by": [20, 0]}}
    robots = {name: {"position": place} for name, place in places.items()}
    for estimator in run_fleet(
        {"steps": 200, "targets": {"target": target}, "robots": robots}
    ).estimators.values():
        assert estimator.estimate().center == pytest.approx((20, 0), abs=0.7)
