import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, angles_to, look, peer, random_ellipsoid

from bearing_fusion import (
    Ellipsoid,
    Estimator,
    Reason,
    Settings,
    Status,
    bearing_ellipse,
    fuse_cce,
    fuse_ci,
    fuse_ici,
    fuse_kalman,
    mahalanobis_distance,
)
from bearing_fusion.estimation.paper.algorithm import Belief, fuse_measurement
from bearing_fusion.estimation.paper.planar import fuse_planar_ray
from bearing_fusion.sensing.ray import Ray


def paper(center=(0, 0), std=1.0, **settings):
    return Estimator(Settings(profile="paper", prior_center=center, prior_std=std, **settings))


@pytest.mark.parametrize("size", [2, 3])
def test_paper_bearings_follow_algorithm_1(size):
    random, statuses = np.random.default_rng(0), set()
    estimator = paper([2, -1, 0][:size], 6.0, dimension=size)
    expected = Ellipsoid([2, -1, 0][:size], 36 * np.eye(size))
    for _ in range(40):
        position = random.normal(0, 20, size)
        angles = angles_to((*TARGET, 3)[:size], position) + random.normal(0, 0.1, size - 1)
        seen = bearing_ellipse(position, angles, min_range=0.5, max_range=70, std=0.035)
        distance = mahalanobis_distance(expected, seen)
        expected = fuse_kalman(
            expected, Ellipsoid(seen.center, seen.shape * (distance if distance > 2 else 1))
        )
        status = estimator.add_bearing(0.0, position, *angles).status
        assert status is (Status.DISCOUNTED if distance > 2 else Status.FUSED)
        statuses.add(status)
    assert len(statuses) == 2
    np.testing.assert_allclose(estimator.estimate().center, expected.center)
    np.testing.assert_allclose(estimator.estimate().position_covariance, expected.shape, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "fuse"),
    [("cce", fuse_cce), ("ci", fuse_ci), ("ici", fuse_ici), ("kalman", fuse_kalman)],
)
def test_paper_peers_are_fused_as_sets(method, fuse):
    estimator = paper(method=method)
    heard = peer((0.5, 0.4), scale=2.0)._replace(covariance=(2.0, 0.1, 0.1, 0.1))
    assert estimator.add_peer(heard).status is Status.FUSED
    expected = fuse(Ellipsoid([0, 0], np.eye(2)), heard.ellipsoid(2.0))
    np.testing.assert_allclose(estimator.estimate().center, expected.center)
    np.testing.assert_allclose(estimator.estimate().position_covariance, expected.shape)


@pytest.mark.parametrize(
    ("method", "distance", "used"),
    [("cce", 1.9, True), ("cce", 2.5, False), ("ci", 2.5, True), ("ci", 2.9, False)],
)
def test_only_cce_needs_more_than_the_papers_gate(method, distance, used):
    estimator = paper(method=method)
    assert estimator.add_peer(peer((distance, 0))).used is used
    assert estimator.estimate().center[0] == pytest.approx(distance / 2 * used)


def test_a_fixed_weight_belongs_to_the_own_estimate():
    for profile in ("paper", "calibrated"):
        fixed = {"fusion_criterion": "fixed", "fusion_weight": 0.9}
        estimator = Estimator(Settings(profile=profile, prior_center=(0, 0), prior_std=1, **fixed))
        estimator.add_peer(peer((1, 0)))
        assert estimator.estimate().center[0] == pytest.approx(0.1)


def test_the_closed_form_update_equals_the_plain_one():
    random, statuses = np.random.default_rng(3), set()
    for _ in range(500):
        start = random_ellipsoid(random, 2, 10.0, 2.0)
        belief = Belief(0.0, start.flat_center, start.flat_shape)
        position = tuple(random.normal(0, 20, 2))
        azimuth = angles_to(start.center, position)[0] + random.normal(0, 0.25)
        seen = bearing_ellipse(position, azimuth, min_range=10, max_range=70, std=0.05)
        slow, outcome = fuse_measurement(belief, seen.center, seen.shape)
        ray = Ray(0.0, position, azimuth)
        fast, same = fuse_planar_ray(belief, ray, 40.0, 30.0**2, (40 * np.tan(0.05)) ** 2)
        assert outcome == same
        np.testing.assert_allclose(
            fast.center + fast.shape, slow.center + slow.shape, rtol=1e-6, atol=1e-8
        )
        statuses.add(outcome.status)
    assert statuses == {Status.FUSED, Status.DISCOUNTED}


@pytest.mark.parametrize("size", [2, 3])
def test_bearings_from_one_place_average_the_angle_and_invent_no_range(size):
    estimator = Estimator(Settings(dimension=size, sensor_bearing_std=0.1))
    angles = np.random.default_rng(0).uniform(0.85, 1.15, 1000)
    for angle in angles:
        estimator.add_bearing(0.0, np.zeros(size), angle)
    estimate = estimator.estimate()
    assert angles_to(estimate.center, np.zeros(size))[0] == pytest.approx(angles.mean(), abs=5e-4)
    assert estimate.ellipsoid(1.0).semi_axes[0] == pytest.approx(69.5 / 12**0.5, rel=0.02)


def test_a_peer_without_a_sensor_invents_no_range_either():
    seer, echo = Estimator(Settings(sensor_bearing_std=0.1), "seer"), Estimator(None, "echo")
    for step in range(300):
        look(seer, [WEST], count=1, seed=step, start=step)
        if heard := echo.estimate(time=step):
            seer.add_peer(heard)
        echo.add_peer(seer.estimate())
    assert seer.estimate().ellipsoid(1.0).semi_axes[0] > 19


def test_bias_sets_a_floor_that_repetition_cannot_lower():
    estimator = Estimator(Settings(sensor_bearing_std=0.02, sensor_bias_std=0.01))
    widths = []
    for seed in range(2):
        look(estimator, [(0, 0)], (20, 0), count=700, seed=seed, start=100 * seed)
        estimate = estimator.estimate()
        widths.append(estimate.ellipsoid(1.0).semi_axes[-1] / estimate.center[0])
    assert 0.01 < widths[1] < 0.025
    assert widths[1] == pytest.approx(widths[0], rel=0.05)


def test_barely_touching_sets_do_not_collapse_in_the_calibrated_profile():
    estimator = Estimator(Settings(prior_center=(0, 0), prior_std=1))
    assert (
        estimator.add_peer(peer((2 * 13.8155**0.5 - 1e-3, 0), scale=13.8155)).status is Status.FUSED
    )
    assert estimator.estimate().ellipsoid(1.0).semi_axes.min() > 0.9


def test_a_vague_peer_does_not_blur_a_good_estimate():
    estimator = Estimator()
    look(estimator, [WEST, NORTH])
    before = estimator.estimate().covariance
    reasons = {estimator.add_peer(peer((11 + i / 100, -12), 25, time=i)).reason for i in range(50)}
    assert (reasons, estimator.estimate().covariance) == ({Reason.NOTHING_NEW}, before)


@pytest.mark.parametrize("profile", ["paper", "calibrated"])
def test_a_target_straight_overhead_is_found(profile):
    estimator = Estimator(
        Settings(profile=profile, dimension=3, sensor_min_range=10, sensor_max_range=40)
    )
    look(estimator, [(0, 0, 0), (20, 0, 10)], (0, 0, 25), count=100)
    np.testing.assert_allclose(estimator.estimate().center, (0, 0, 25), atol=0.4)


def test_utm_coordinates_change_nothing():
    shift, results = np.array([6.9e5, 5.3e6]), []
    for offset in (0 * shift, shift):
        estimator = Estimator()
        look(estimator, [WEST + offset, NORTH + offset], TARGET + offset)
        results.append([*(estimator.estimate().center - offset), *estimator.estimate().covariance])
    np.testing.assert_allclose(*results, atol=1e-6)
