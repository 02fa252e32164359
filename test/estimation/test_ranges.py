"""Bearings that come with a range, or with what gives one."""

from math import atan2, dist, inf, nan, pi

import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, angles_to

from bearing_fusion import Estimator, Settings
from bearing_fusion.sensing.ray import Outline

MODELS = pytest.mark.parametrize("model", ["static", "constant_velocity"])
LEVEL = (0.0, 0.0, 0.0, 1.0)


def look(estimator, places, scales, at=TARGET, start=0.0):
    """Give a bearing for each of `scales`, by which its range is too long."""
    random = np.random.default_rng(0)
    for step, scale in enumerate(scales):
        place = places[step % len(places)]
        angles = angles_to(at, place) + random.normal(0, 0.005, len(at) - 1)
        assert estimator.add_bearing(
            start + step / 10, place, *angles, range=scale * dist(at, place)
        ).used
    return estimator.estimate()


@MODELS
@pytest.mark.parametrize("size", [2, 3])
def test_one_sensor_gives_a_long_ellipse_that_keeps_a_wrong_scale_inside(model, size):
    estimator, at, place = (
        Estimator(Settings(motion_model=model, dimension=size), "a"),
        (*TARGET, 4),
        (*WEST, 1),
    )
    estimate = look(
        estimator, [place[:size]], np.random.default_rng(1).normal(1.05, 0.02, 60), at[:size]
    )
    axes = estimate.ellipsoid(1.0).semi_axes / dist(at, place)
    assert estimate.ellipsoid().contains(at[:size])
    assert 0.03 < axes[0] < 0.1
    assert axes[1] < 0.01
    listener = Estimator(estimator.settings, "b")
    listener.add_peer(estimate)
    assert estimator.warnings(5.9) == listener.warnings(5.9) == []


@MODELS
def test_a_slant_range_is_made_level(model):
    estimator = Estimator(Settings(motion_model=model))
    estimator.add_bearing(0.0, (0, 0, 30), 0.0, atan2(-30, 40), range=50.0)
    assert estimator.estimate().center == pytest.approx((40, 0), abs=0.05)


@MODELS
@pytest.mark.parametrize("wild", [0, 15])
@pytest.mark.parametrize("scale", [0.1, 4.0])
def test_a_wild_range_is_left_out_and_its_bearing_is_used(model, wild, scale):
    scales = np.where(np.arange(18) == wild, scale, 1.0)
    estimate = look(Estimator(Settings(motion_model=model)), [WEST], scales)
    assert estimate.center == pytest.approx(TARGET, abs=0.5)


@MODELS
def test_ranges_in_feet_give_way_to_rays_that_cross_and_are_named(model):
    estimator = Estimator(Settings(motion_model=model))
    look(estimator, [WEST, NORTH], [0.0] * 10)
    assert look(estimator, [WEST, NORTH], [3.28] * 20, start=1.0).center == pytest.approx(
        TARGET, abs=0.5
    )
    assert [text.partition(":")[0] for text in estimator.warnings(3.0)] == ["ranges disagree"]


@pytest.mark.parametrize("bad", [-3.0, nan, inf])
def test_a_bad_range_is_named_and_its_bearing_is_used(bad):
    estimator, plain = Estimator(), Estimator()
    assert estimator.add_bearing(0.0, WEST, 0.3, range=bad).used
    plain.add_bearing(0.0, WEST, 0.3)
    assert estimator.estimate() == plain.estimate()
    assert estimator.warnings(0.0)[0].startswith("bad range")


@MODELS
def test_a_box_and_a_height_give_a_range_and_so_does_the_floor(model):
    person = Estimator(Settings(motion_model=model, target_height=(1.7, 0.1)))
    box = Outline(0.03, -0.03, atan2(0.85, 8), -atan2(0.85, 8))
    person.add_bearing(0.0, (0, 0, 0.85), 0.0, box=box, rotation=LEVEL)
    drone = Estimator(Settings(motion_model=model, target_floor=(0.0, 0.1)))
    drone.add_bearing(0.0, (0, 0, 8), 0.0, -pi / 4)
    for estimator in (person, drone):
        assert estimator.estimate().center == pytest.approx((8, 0), abs=0.5)
        assert estimator.estimate().ellipsoid().semi_axes[0] < 8.0
