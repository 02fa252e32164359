"""With ids, each robot learns its own sensor's errors."""

from math import atan2, radians

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bearing_fusion import Estimator, Ray, Settings
from bearing_fusion.calibration.filter import BLOCK
from bearing_fusion.calibration.own import OwnCalibration, corrected, evidence_rows
from bearing_fusion.sensing.ray import across
from bearing_fusion.sim.scoring import summarise
from bench.accuracy.rough import Rough, run_rough


def yaws(fleet):
    return np.array([robot.corrections()[0].turn[2] for robot in fleet])


def test_the_jacobian_is_that_of_the_correction():
    random, own = np.random.default_rng(0), OwnCalibration(Settings())
    turn, place, target = (
        Rotation.random(random_state=1),
        random.normal(size=3),
        np.array((9, 4, 2)),
    )
    own.note(
        0.0, tuple(place - 0.1), tuple((Rotation.from_rotvec((0.02, 0, 0.05)) * turn).as_quat())
    )
    own.note(0.1, tuple(place), tuple(turn.as_quat()))
    distance = np.linalg.norm(offset := target - place)
    axes = across(offset / distance)
    rows = evidence_rows(
        np.array([own.lever]), offset[None], np.zeros((1, 3)), axes[None] / distance
    )
    for column, step in enumerate(1e-6 * np.eye(BLOCK)):
        moved, aim = corrected(tuple(place), tuple(offset / distance), own.lever, tuple(step), 3)
        miss = axes @ (aim - (target - moved) / np.linalg.norm(target - moved))
        np.testing.assert_allclose(-miss / 1e-6, rows[0, :, column], atol=1e-4)


def test_turns_are_learnt_unless_that_is_switched_off():
    case = Rough(targets=6, steps=60, size=3)
    fleet, true, scores = run_rough(case, 0)
    plain, _, before = run_rough(case, 0, sensor_calibrate=False)
    assert np.linalg.norm(yaws(fleet) - true) < 0.5 * np.linalg.norm(true)
    assert not yaws(plain).any()
    assert summarise(scores)["rms_error"] < 0.7 * summarise(before)["rms_error"]


def test_ellipses_shrink_as_a_fine_sensor_proves_itself():
    case = Rough(0.0, noise=0.05, steps=40)
    ours, plain = (summarise(run_rough(case, 0, sensor_calibrate=on)[2]) for on in (True, False))
    assert ours["coverage95"] == 1.0
    assert ours["median_semi_axis95"] < 0.5 * plain["median_semi_axis95"]


def test_exact_poses_stay_so_for_an_hour():
    fleet, _, scores = run_rough(Rough(0.0, targets=3, steps=120, period=30.0), 0)
    assert np.abs(yaws(fleet)).max() < radians(0.1)
    assert summarise(scores)["coverage95"] == 1.0


@pytest.mark.parametrize(("moving", "steps"), [(False, 60), (True, 120)])
def test_turns_that_look_like_a_shift_of_all_targets_stay_in_the_ellipse(moving, steps):
    runs = [run_rough(Rough(moving=moving, steps=steps), seed)[2] for seed in range(3)]
    assert min(summarise(scores)["coverage95"] for scores in runs) >= 0.9
    # All of a fleet's errors are one draw of that shift, which may happen to be tiny.
    figures = summarise([each for scores in runs for each in scores])
    assert figures["median_semi_axis95"] < 5.0 * figures["rms_error"]


@pytest.mark.parametrize("moving", [False, True])
def test_a_jump_of_the_heading_is_followed_and_leaves_the_mount(moving):
    fleet, true, scores = run_rough(Rough(0.0, targets=4, steps=60, jump=5.0, moving=moving), 0)
    assert yaws(fleet) == pytest.approx(true, abs=radians(0.7))
    assert abs(fleet[0].corrections()[0].mount[5]) < radians(0.3)
    assert summarise(scores)["coverage95"] == 1.0


@pytest.mark.parametrize("driving", [False, True])
def test_two_drones_and_one_target_invent_nothing(driving):
    for robot in run_rough(Rough(robots=2, targets=1, size=3, driving=driving), 0)[0]:
        (found,) = robot.corrections()
        assert not any(found.turn + found.shift)
        assert found.turn_std[2] >= 0.9 * robot.settings.sensor_bias_std


def test_a_delay_is_learnt_where_the_turning_varies():
    fleet = run_rough(Rough(0.0, robots=2, targets=1, driving=True, delay=0.3), 0)[0]
    assert [robot.corrections()[0].delay for robot in fleet] == pytest.approx((0.3, 0), abs=0.02)


@pytest.mark.parametrize("moving", [False, True])
def test_a_new_latency_takes_over_the_learnt_delay(moving):
    case = Rough(0.0, targets=3, moving=moving, driving=True, steps=80, delay=0.15)
    fleet = run_rough(case, 0)[0]
    assert fleet[0].corrections()[0].delay > 0.05
    # The second robot has learnt no delay, and must not learn to undo its setting.
    for robot in fleet[:2]:
        robot.configure(robot.settings.updated({"sensor.latency": case.delay}))
        assert robot.corrections()[0].delay == pytest.approx(0.0, abs=0.02)
    run_rough(case._replace(delay=0.0, steps=90), 0, (fleet, 80))
    assert fleet[0].corrections()[0].delay == pytest.approx(0.0, abs=0.02)


def test_each_sensor_has_its_own_noise_whichever_targets_it_sees():
    estimator, random = Estimator(), np.random.default_rng(0)
    for step in range(100):
        estimator.add_bearings(
            Ray(step / 10, (0, y), random.normal(0.3, noise), target=str(step // 4), sensor=name)
            for name, y, noise in (("fine", 0, 0.003), ("poor", 0.1, 0.06))
        )
    estimator.estimates(10.0)
    noises = [each.noise for each in estimator.corrections()]
    assert noises == pytest.approx((0.003, 0.06), rel=0.3)


def test_the_long_tail_of_a_fine_sensor_counts_as_noise():
    estimator, random = Estimator(), np.random.default_rng(0)
    errors = random.normal(0, 0.003, 100) * np.where(np.arange(100) % 10, 1, 5)
    for step, error in enumerate(errors):
        estimator.add_bearing(step / 10, (0, 0), error)
        estimator.estimate()
    assert estimator.corrections()[0].noise == pytest.approx(errors.std(), rel=0.2)


def test_each_of_many_sensors_on_one_target_learns_its_noise():
    estimator, random = Estimator(), np.random.default_rng(0)
    for step in range(40):
        estimator.add_bearings(
            Ray(step / 10, (0, 0), random.normal(0, 0.003), sensor=name) for name in "abcdef"
        )
        estimator.estimate()
    assert [each.noise for each in estimator.corrections()] == pytest.approx([0.003] * 6, rel=0.5)


def test_three_poor_bearings_of_each_of_many_targets_give_honest_ellipses():
    estimator, random = Estimator(Settings(sensor_max_range=1500)), np.random.default_rng(0)
    for index in range(120):
        angle = 2.0 * index + random.normal(0, 0.3)
        x, y = 400 * np.cos(angle), 400 * np.sin(angle)
        azimuth = atan2(-y, -x) + random.normal(0, 0.2)
        estimator.add_bearing(60.0 * index, (x, y), azimuth, target=str(index // 3))
    assert np.mean([each.ellipsoid().contains((0, 0)) for each in estimator.estimates(0)]) >= 0.9
