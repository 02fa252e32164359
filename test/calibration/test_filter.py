"""The filter over the sensors' errors, alone and inside a Tracker."""

from math import degrees, pi, radians

import numpy as np
import pytest
from helpers import angles_to
from scenes import PEOPLE, holds, look, walkers
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings, Tracker
from bearing_fusion.calibration.filter import (
    BLOCK,
    DELAY,
    DRIFT,
    SCALE,
    SHIFT,
    Calibration,
    displacements,
)
from bearing_fusion.calibration.noise import Noise
from bearing_fusion.calibration.stations import Pose

CAMERAS = {"a": (-3.0, 3.0, 1.3, 0.0), "b": (3.0, -3.0, 1.0, 0.5 * pi), "c": (9.0, 4.0, 1.6, pi)}


def watch(errors, seconds, settings=PEOPLE, pose=lambda name, time: CAMERAS[name], late=0.0):
    """`errors` gives the degrees by which each camera's stated yaw falls short at a time."""
    robot, random = Tracker(settings), np.random.default_rng(0)
    for time in np.arange(0.0, seconds, 0.2):
        for name in CAMERAS:
            *place, yaw = pose(name, time)
            stated = (*place, yaw - radians(errors(time).get(name, 0.0)))
            then = time - late * (name == "a")
            look(robot, time, pose(name, then), walkers(then), random, stated=stated, sensor=name)
        estimates = robot.estimates(time)
    people = walkers(time)
    nearest = [
        people[np.linalg.norm(people[:, :2] - e.center[:2], axis=1).argmin()] for e in estimates
    ]
    assert [holds(*pair) for pair in zip(estimates, nearest, strict=True)] == [True] * 4
    return {each.sensor: each for each in robot.corrections()}, estimates


def yaws(found):
    return [degrees(each.turn[2]) for each in found.values()]


@pytest.mark.parametrize("seed", range(3))
def test_displacements_are_the_slopes_of_the_corrected_rays(seed):
    random, calibration = np.random.default_rng(seed), Calibration(Settings())
    start, place = Rotation.random(random_state=seed), random.normal(size=3)
    for time in (0.0, 0.01):
        turned = Rotation.from_rotvec(time * np.array((0.3, -0.2, 0.7))) * start
        pose = Pose(0, ("", ""), time, tuple(place + time), tuple(turned.as_quat()), 0.1)
        stations = calibration.note([pose])
    target, velocity = random.normal(0, 5, (2, 3))

    def offset(errors):
        calibration.state = errors
        turn, origin, time, _ = (each[0] for each in calibration.corrected(stations))
        return turn.T @ (target + velocity * (time - 0.01) - origin)

    numeric = np.transpose([(offset(step) - offset(-step)) / 2e-6 for step in 1e-6 * np.eye(BLOCK)])
    found = displacements(stations, target - stations.place, velocity[None])[0]
    assert found == pytest.approx(numeric, abs=1e-5)
    assert not found[:, SCALE].any()


def test_the_noise_follows_the_median_whatever_the_outliers():
    noise, random = Noise(2, 1), np.random.default_rng(0)
    slots = np.arange(10) % 2
    for _ in range(300):
        misses = random.normal(0.0, np.where(slots, 3.0, 0.1))
        misses[random.random(10) < 0.03] = 100.0
        noise.learn(slots, misses[:, None] ** 2 / noise.factors[slots], np.ones((10, 1)))
    assert np.sqrt(noise.factors[:, 0]) == pytest.approx((0.1, 3.0), rel=0.35)


@pytest.mark.parametrize("error", [0.0, 3.0, 14.0])
def test_a_turn_is_learnt_however_far_off_and_none_is_invented(error):
    found, _ = watch(lambda _: {"b": error}, 25.0 if error > 3 else 12.0)
    assert yaws(found) == pytest.approx((0.0, error, 0.0), abs=0.9)
    assert abs(found["b"].turn[2] - radians(error)) < 2.5 * found["b"].turn_std[2] < radians(2.5)


def test_a_first_guess_that_is_far_too_small_is_outgrown():
    tight = PEOPLE.updated({"sensor.bias_std": 0.002, "pose.position_std": 0.0})
    found, _ = watch(lambda _: {"a": -2.0}, 20.0, tight)
    assert yaws(found) == pytest.approx((-2.0, 0.0, 0.0), abs=0.5)


def test_without_calibration_the_first_guess_stays_and_so_do_wider_ellipses():
    runs = [
        watch(lambda _: {}, 8.0, PEOPLE.updated({"sensor.calibrate": on})) for on in (False, True)
    ]
    assert yaws(runs[0][0]) == [0.0] * 3
    stated, learnt = (np.mean([e.position_covariance.trace() for e in run[1]]) for run in runs)
    assert learnt < 0.9 * stated


def swaying(name, time):
    *place, yaw = CAMERAS[name]
    return (*place, yaw + 0.2 * np.sin(1.5 * time) * (name == "a"))


def test_a_delay_is_learnt_from_a_camera_that_turns():
    found, _ = watch(lambda _: {}, 12.0, pose=swaying, late=0.15)
    assert found["a"].delay == pytest.approx(0.15, abs=0.04)


def test_a_jump_of_the_localiser_is_followed_and_leaves_the_mount_alone():
    found, _ = watch(lambda time: {"a": 6.0 * (time > 12.0)}, 22.0, pose=swaying)
    assert yaws(found) == pytest.approx((6.0, 0.0, 0.0), abs=1.3)
    assert abs(found["a"].mount[5]) < 2.0 * found["a"].mount_std[5] < radians(2.5)


@pytest.mark.parametrize("first", [1.0, 5.0, 1e9])
def test_a_poor_first_fix_is_forgotten_once_the_localiser_has_converged(first):
    spreads = []
    for std in (0.05, first):
        robot, random = Tracker(PEOPLE), np.random.default_rng(0)
        for time in np.arange(25) / 5:
            for name, camera in CAMERAS.items():
                stated = {"sensor": name, "position_std": 0.05 if time else std}
                look(robot, time, camera, walkers(time), random, **stated)
            estimates = robot.estimates(time)
        assert len(estimates) == 4
        spreads.append(np.mean([each.position_covariance.trace() for each in estimates]))
    assert spreads[1] < 1.3 * spreads[0]


def test_only_a_clearly_better_pose_outdates_the_localisers_error_and_never_a_turn():
    calibration = Calibration(PEOPLE)
    calibration.note([Pose(0, ("", ""), 0.0, (0.0, 0.0, 1.0), (), 1.0)])
    assert calibration.outdated(0, 0.8) is None
    assert calibration.outdated(0, 0.1).tolist() == [SHIFT.stop - 1, DRIFT.start, DRIFT.start + 1]


def test_a_stated_error_that_goes_up_and_down_leaves_the_people_in_their_ellipses():
    robot, random, (x, y, *rest) = Tracker(PEOPLE), np.random.default_rng(0), CAMERAS["a"]
    for time in np.arange(50) / 5:
        stated = {"stated": (x, y + 0.7, *rest), "position_std": (0.5, 0.9)[int(time) % 2]}
        look(robot, time, CAMERAS["a"], walkers(time), random, **stated)
        estimates = robot.estimates(time)
    assert [any(holds(each, one) for one in walkers(time)) for each in estimates] == [True] * 4


def test_static_targets_from_a_poor_pose_stay_in_their_ellipses_and_move_once_it_is_good():
    things = np.array([(5.0, 6.0, 1.0), (10.0, 7.0, 0.5), (14.0, 5.0, 1.5)])
    robot, random = Tracker(Settings(dimension=3)), np.random.default_rng(0)
    for time in np.arange(150) / 5:
        place, poor = np.array((8 + 8 * np.sin(time / 3), 2 * np.sin(time), 1.0)), time < 12
        angles = random.normal([angles_to(thing, place) for thing in things], 0.005)
        stated, seen = place + poor * np.array((0.8, 0.6, 0.0)), [(*a, 0.005) for a in angles]
        robot.add_detections(time, stated, seen, position_std=1.0 if poor else 0.02)
        estimates = robot.estimates(time)
        if time in (11.8, 12.0):
            assert [any(holds(each, one) for one in things) for each in estimates] == [True] * 3
    assert sorted(e.center.tolist() for e in estimates) == pytest.approx(things, abs=0.1)


def test_a_new_latency_is_taken_off_our_own_delay_and_not_a_peers():
    calibration = Calibration(PEOPLE)
    calibration.note([Pose(i, (name, ""), 0.0, (0.0,) * 3, (), 0.0) for i, name in enumerate("ab")])
    calibration.state[DELAY::BLOCK] = 0.15
    calibration.configure(PEOPLE.updated({"sensor.latency": 0.1}), "a")
    assert [each.delay for each in calibration.corrections([0, 0])] == pytest.approx((0.05, 0.15))
