"""The default settings, in worlds that they misdescribe."""

from math import atan2, radians

import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, angles_to, look, peer
from scipy.optimize import least_squares

from bearing_fusion import Estimator, Reason, Settings
from bench.accuracy.mismatch import MISMATCHES, compare, ratio_and_inside
from bench.accuracy.sweep import figures, run_one


def exchange(fleet, rounds=20, now=0.0):
    for _ in range(rounds):
        sent = [estimate for robot in fleet for estimate in robot.broadcast(now)]
        for robot in fleet:
            robot.add_peers(sent, now)


def headlines(estimator, now=0.0):
    return {warning.partition(":")[0] for warning in estimator.warnings(now)}


@pytest.mark.parametrize("name", [name for name in MISMATCHES if "poor" not in name])
def test_the_error_stays_near_the_bound(name):
    case = MISMATCHES[name]
    short = case if case.turning else case._replace(steps=min(case.steps, 50))
    ratio, inside = ratio_and_inside(compare(short, range(40)))
    assert ratio < (1.0 if case.turning else 1.3)
    assert inside >= case.inside - 0.05


def test_random_fleets():
    runs = [run for seed in range(30) if (run := run_one(seed, most_bearings=100))]
    ratio, past, inside, width = figures([run for run in runs if not run.moving])
    assert ratio < 1.5
    assert past < 0.1
    assert width < 1.6
    assert min(inside, figures(runs)[2]) > 0.85


@pytest.mark.parametrize("seed", range(12))
def test_a_few_bearings_give_what_a_fit_gives(seed):
    random = np.random.default_rng(seed)
    count, reach, together = 2 + seed % 2, 10 ** random.uniform(0, 3), seed % 3 == 0
    angles = random.uniform(0, 7) + random.permutation(count) * random.uniform(0.7, 1.3)
    places = (
        reach * random.uniform(1, 2, (count, 1)) * np.column_stack((np.cos(angles), np.sin(angles)))
    )
    seen = angles - np.pi + random.normal(0, 0.01, count)
    settings = Settings(sensor_max_range=reach * 10 ** random.uniform(1, 3))
    fleet = [Estimator(settings, f"r{index}") for index in range(1 if together else count)]
    for index in range(count):
        assert (
            fleet[index % len(fleet)].add_bearing(index, places[index], seen[index] % 6.283185).used
        )
    exchange(fleet)

    def misses(point):
        return np.sin(np.arctan2(*(point - places).T[::-1]) - seen)

    fit = least_squares(misses, (0.0, 0.0)).x
    for robot in fleet:
        assert robot.estimate().center == pytest.approx(fit, abs=0.01 * reach)


@pytest.mark.parametrize("reach", [5.0, 500.0])
@pytest.mark.parametrize("stated", [{"position_std": 0.3}, {}])
def test_a_position_error_lasts_and_is_the_same_at_any_range(reach, stated):
    told = {} if stated else {"pose_position_std": 0.3}
    estimator = Estimator(
        Settings(sensor_bias_std=0, sensor_bearing_std=1e-3, sensor_max_range=1e3, **told)
    )
    look(estimator, [(-reach, 0), (0, -reach)], (0, 0), count=300, **stated)
    np.testing.assert_allclose(estimator.estimate().ellipsoid(1.0).semi_axes, 0.3, rtol=0.1)


@pytest.mark.parametrize("model", ["static", "constant_velocity"])
@pytest.mark.parametrize("noise", [0.003, 0.1])
def test_the_noise_is_learnt_either_way(model, noise):
    estimator, random = Estimator(Settings(motion_model=model)), np.random.default_rng(0)
    for step in range(120):
        estimator.add_bearing(step / 10, WEST, random.normal(0.3, noise))
    estimator.estimate()
    assert estimator.learnt()["sensor.bearing_std"] == pytest.approx(noise, rel=0.25)


def test_a_bearings_own_noise_still_counts():
    estimator = Estimator()
    for step in range(20):
        estimator.add_bearing(step, (0, 0), 0.0, std=0.002)
        estimator.add_bearing(step + 0.5, (0, 0), 0.04, std=0.05)
    assert abs(atan2(*estimator.estimate().center[::-1])) < 0.001


@pytest.mark.parametrize("bias_std", [0.0, 0.005])
def test_exact_bearings_that_disagree_a_little_widen_the_ellipse(bias_std):
    fleet = [Estimator(Settings(sensor_bias_std=bias_std), name) for name in "abc"]
    random = np.random.default_rng(1)
    for step in range(150):
        for robot, place, bias in zip(
            fleet, (WEST, NORTH, (30, -5)), (0.5, -0.5, 0.5), strict=True
        ):
            azimuth = angles_to(TARGET, place)[0] + radians(bias) + random.normal(0, 0.002)
            robot.add_bearing(step / 10, place, azimuth)
        exchange(fleet, 1, step / 10)
    for robot in fleet:
        assert robot.estimate().restarts == 0
        assert robot.estimate().ellipsoid().contains(TARGET)
        assert robot.estimate().ellipsoid().semi_axes[0] < 1.5
    assert max(robot.learnt()["sensor.bias_std"] for robot in fleet) > 0.005


@pytest.mark.parametrize("model", ["static", "constant_velocity"])
def test_a_repeated_bearing_counts_once(model):
    estimator = Estimator(Settings(motion_model=model))
    look(estimator, [WEST, NORTH], count=8)
    before = estimator.estimate()
    assert {outcome.reason for outcome in look(estimator, [WEST, NORTH], count=8)} == {
        Reason.DUPLICATE
    }
    assert estimator.estimate() == before


@pytest.mark.parametrize("robots", [1, 2])
@pytest.mark.parametrize(
    ("azimuths", "headline"),
    [
        ((1.9, 1.2), "rays meet nowhere ahead"),
        ((1.3, 1.85), "beyond the range"),
        ((1.57, 1.57), "poor geometry"),
        ((0.8, 2.3), None),
    ],
)
def test_what_cannot_be_known_is_said(robots, azimuths, headline):
    fleet = [Estimator(Settings(sensor_max_range=100), name) for name in "ab"[:robots]]
    for index, azimuth in enumerate(azimuths):
        fleet[index % robots].add_bearing(index, (100.0 * index, 0), azimuth)
    exchange(fleet)
    assert headline in headlines(fleet[0]) if headline else not headlines(fleet[0])


@pytest.mark.parametrize("degrees", [10, 80, 88, 95, 170])
def test_own_bearings_overturn_a_sure_start_in_any_direction(degrees):
    estimator, angle = Estimator(), radians(degrees)
    estimator.add_peer(peer((30 * np.cos(angle), 30 * np.sin(angle)), 1e-4), 0.0)
    for step in range(10):
        estimator.add_bearing(step, (0, 0), 0.01 * np.sin(step))
    assert estimator.estimate().restarts == 1
    assert abs(atan2(*estimator.estimate().center[::-1])) < 0.01


def test_a_lone_robot_says_when_the_target_outmanoeuvres_it():
    estimator = Estimator(Settings(motion_model="constant_velocity"))
    for step in range(80):
        place, target = (0.3 * step, np.sin(step / 8)), (9 + 6 * np.sin(step / 4), 20)
        estimator.add_bearing(step / 10, place, angles_to(target, place)[0])
    assert "poor geometry" in headlines(estimator, 7.9)


def test_a_mirror_image_is_named_and_the_place_with_more_bearings_wins():
    estimator = Estimator()
    for step in range(60):
        azimuth = angles_to((20, 25), (step / 2, 0))[0]
        estimator.add_bearing(step, (step / 2, 0), azimuth)
        if step % 2:
            estimator.add_bearing(step, (step / 2, 0), -azimuth)
    assert estimator.estimate().center == pytest.approx((20, 25), abs=0.1)
    assert "two places fit" in headlines(estimator)


def test_a_robot_that_is_ten_degrees_off_is_named():
    fleet = [Estimator(None, name) for name in "abc"]
    for step in range(40):
        for robot, place in zip(fleet, (WEST, NORTH, (30, -5)), strict=True):
            off = radians(10) * (place is WEST) + 0.01 * (-1) ** step
            robot.add_bearing(step / 10, place, angles_to(TARGET, place)[0] + off)
        exchange(fleet, 1, step / 10)
    assert headlines(fleet[0], 4.0) & {"peer disagrees", "robots disagree"}
    for robot in fleet:
        assert robot.estimate().ellipsoid().contains(TARGET) or headlines(robot, 4.0)


@pytest.mark.parametrize("profile", ["paper", "calibrated"])
def test_bearings_that_point_anywhere_are_reported(profile):
    estimator = Estimator(Settings(profile=profile))
    look(estimator, [WEST, NORTH])
    for step, azimuth in enumerate(np.random.default_rng(0).uniform(-3, 3, 40)):
        estimator.add_bearing(5 + step, WEST, azimuth)
    assert "residuals far above the configured noise" in headlines(estimator)
