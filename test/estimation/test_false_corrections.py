"""What is no lasting error of a sensor must not be learnt as one."""

from math import radians

import numpy as np
import pytest
from helpers import angles_to

from bearing_fusion import Estimator, Ray, Settings

TARGETS = np.array([(10, 5), (14, -4), (6, -8), (18, 9.0)])
PLACES = {"a": (-10, 0), "b": (10, 25), "c": (30, -15), "d": (0, -22)}
MODELS = ("static", "constant_velocity")


def robots(names="abc", model="static"):
    settings = Settings(sensor_bearing_std=0.01, motion_model=model)
    return {name: Estimator(settings, name) for name in names}


def jump_is_doubted(robot):
    return any(each.startswith("heading jumped") for each in robot.warnings(6.0))


def run(steps, targets, turn=lambda step: 0.0, fleet=None, first=0):
    """Robot a's bearings are turned. `targets` gives the places that a robot sees at a step."""
    random = np.random.default_rng(0)
    fleet = fleet or robots()
    for step in range(first, first + steps):
        now = step / 10
        for name, robot in fleet.items():
            place, bias = PLACES[name], turn(step) * (name == "a")
            robot.add_bearings(
                Ray(now, place, angles_to(x, place)[0] + random.normal(bias, 0.005), target=str(i))
                for i, x in enumerate(targets(name, step))
            )
        sent = [estimate for robot in fleet.values() for estimate in robot.broadcast(now)]
        for name, robot in fleet.items():
            robot.add_peers([each for each in sent if each.source_id != name], now)
    return fleet


def check(fleet, targets, within):
    for robot in fleet.values():
        (found,) = robot.corrections()
        assert abs(found.turn[2]) < radians(0.5)
        assert np.linalg.norm(found.shift) < 0.05
        for index, target in enumerate(targets):
            estimate = robot.estimate(str(index))
            assert estimate.ellipsoid().contains(target)
            assert np.linalg.norm(estimate.center - target) < within


@pytest.mark.parametrize("count", [2, 4])
def test_static_targets_that_are_moved_together_are_followed(count):
    before, after = TARGETS[:count], np.add(TARGETS[:count], (1, 3))
    check(run(80, lambda _, step: before if step < 30 else after), after, 0.2)


def test_a_heading_that_comes_right_is_not_turned_back():
    check(run(150, lambda *_: TARGETS, lambda step: radians(3) * (step < 30)), TARGETS, 1.5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("names", "wrong"), [("ab", 40), ("abc", 10), ("abcd", 10), ("abcd", 40)])
def test_a_heading_that_was_far_off_leaves_no_correction_in_the_fleet(model, names, wrong):
    fleet = robots(names, model)
    run(60, lambda *_: TARGETS, lambda step: radians(wrong) * (step < 25), fleet)
    check(fleet, TARGETS, 0.4)


@pytest.mark.parametrize("model", MODELS)
def test_a_jump_that_no_peers_can_judge_is_a_warning_until_it_is_undone(model):
    fleet = run(45, lambda *_: TARGETS, lambda step: radians(8) * (step >= 20), robots("ab", model))
    assert [jump_is_doubted(robot) for robot in fleet.values()] == [True, False]
    check(run(15, lambda *_: TARGETS, fleet=fleet, first=45), TARGETS, 0.4)
    assert not jump_is_doubted(fleet["a"])


def test_a_followed_jump_is_uncertain_and_leaves_nothing_once_it_is_undone():
    fleet = run(25, lambda *_: TARGETS, fleet=robots("abcd"))
    run(45, lambda *_: TARGETS, lambda _: radians(8), fleet, first=25)
    (found,) = fleet["a"].corrections()
    assert found.turn[2] == pytest.approx(radians(-8), abs=3 * found.turn_std[2])
    assert found.turn_std[2] > found.mount_std[5]
    assert not jump_is_doubted(fleet["a"])
    check(run(10, lambda *_: TARGETS, fleet=fleet, first=70), TARGETS, 0.1)
    (found,) = fleet["a"].corrections()
    assert found.turn[2] == found.mount[5]


def test_two_frames_of_swapped_ids_teach_nothing():
    fleet = run(32, lambda name, step: TARGETS[:: -1 if name == "a" and step >= 30 else 1])
    check(fleet, TARGETS, 0.2)


@pytest.mark.parametrize("model", MODELS)
def test_a_reset_forgets_the_corrections(model):
    fleet = robots(model=model)
    run(60, lambda *_: TARGETS, lambda step: radians(3) * (step >= 20), fleet)
    assert abs(fleet["a"].corrections()[0].turn[2]) > radians(1)
    for robot in fleet.values():
        robot.reset(6.0)
        assert not robot.corrections()
    # Peers are heard again only after network.reset_holdoff.
    check(run(70, lambda *_: TARGETS, fleet=fleet, first=60), TARGETS, 0.4)
