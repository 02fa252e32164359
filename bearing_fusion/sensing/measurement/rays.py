"""Detections as rays in arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...sets.matrices import Array
from ...sets.rotations import from_quaternions
from ...sets.stacks import dot
from ...settings.settings import Settings
from .bodies import WIDTH_SWAY, Bodies
from .planes import ASPECT, BOTTOM, RANGE, TOP, WIDTH, Planes, put_boxes, ray_planes

# A position is known once its standard deviation is below this share of its range.
LOCATED = 0.15
# The chance that a plane is an outlier, for RANGE, SIDE, TOP, BOTTOM and WIDTH: a depth from the
# background, a stoop, hidden legs, a half-hidden body.
_OUTLIER_SHARES = np.array((0.03, 0.0, 0.03, 0.15, 0.05))


@dataclass
class Rays(Planes):
    """A residual has the variance `angular` * range² + `linear`, but for an `outlier_share`.

    `lasting` has the variances of the sensor's angle and place that have not been corrected.
    `ranging` tells which rays give a range by themselves, and `span` is a box's angle from top to
    bottom, or 0.
    """

    time: Array
    place: Array
    direction: Array
    range: Array
    angular: Array
    linear: Array
    outlier_share: Array
    lasting: Array
    ranging: Array
    span: Array

    def levels(self) -> Array:
        """Return what `slopes` times a place on the planes comes to."""
        levels = dot(self.slopes[..., : self.place.shape[1]], self.place[:, None])
        levels[:, RANGE] += self.range
        return levels


def rays_from(
    origins: Array, values: Array, boxes: Sequence[Array], bodies: Bodies, settings: Settings
) -> Rays:
    """Build rays from a row of each array.

    `origins` has the time and the position. `values` has azimuth, elevation, std, range and
    range_std. `boxes` has Outlines' angles (zeros for none), their cut sides, and quaternions.
    """
    azimuth, elevation, std, ranges, range_std = values.T
    level, place = np.cos(elevation), origins[:, 1:]
    direction = np.column_stack(
        (level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))
    )[:, : bodies.size]
    planes = ray_planes(direction, ranges > 0.0, sized=bodies.sized)
    angular, linear, outlier_share = np.zeros((3, *planes.given.shape))
    angular[:, 1:], linear[:, 1:] = std[:, None] ** 2, settings.association_target_std**2
    # Rows that are not given need a variance too, which nothing reads.
    linear[:, RANGE] = np.where(ranges > 0.0, range_std**2 + linear[:, 1], 1.0)
    outlier_share[:, RANGE], ranging = _OUTLIER_SHARES[RANGE], ranges > 0.0
    span = (boxes[0][:, 2] - boxes[0][:, 3]) * bodies.sized
    if (boxed := span > 0.0).any():
        sides, cut, quaternions = (each[boxed] for each in boxes)
        put_boxes(planes, boxed, (sides, cut, from_quaternions(quaternions)), bodies.rise)
        # The std of a cut box covers the part that is hidden, which its sides do not suffer from.
        angular[boxed & planes.cut.any(axis=1), 1:] = settings.sensor_bearing_std**2
        outlier_share[boxed, TOP:] = _OUTLIER_SHARES[TOP:]
        if bodies.height:
            linear += planes.swaying * (WIDTH_SWAY * ASPECT * bodies.height[0]) ** 2
            ranging |= boxed
        else:
            planes.given[:, WIDTH] &= ~planes.cut[:, WIDTH]
    if bodies.floor:
        down = (direction[:, 2] < 0.5 * span) & ~planes.cut[:, BOTTOM]
        ranging |= down & _high_enough(place[:, 2], bodies, settings)
    noise = angular, linear, outlier_share, np.zeros((len(place), 2))
    own = origins[:, 0], place, direction, ranges, *noise, ranging, span
    return Rays(*(*vars(planes).values(), *own))


def _high_enough(heights: Array, bodies: Bodies, settings: Settings) -> Array:
    """Tell which sensors are so far above the targets' level that a ray down to it has a range."""
    mean, std = (0.5 - bodies.rise) * np.array(bodies.height or (0.0, 0.0))
    drop = heights - bodies.floor[0] - mean
    variance = bodies.floor_variance + std**2 + settings.association_target_std**2
    reaches: Array = LOCATED * drop > np.sqrt(variance)
    return reaches
