"""Rays of several sensors as arrays, with their poses as stated."""

from collections.abc import Mapping, Sequence
from math import hypot
from typing import NamedTuple

import numpy as np

from ...sensing.ray import Outline, Ray, across
from ...sets.matrices import Array
from ...sets.rotations import from_quaternions
from ...sets.stacks import apply
from ...settings.sensing import BELOW_MIDDLE
from ...settings.settings import Settings

# How far off a pose usually is with no mistake made. Calibration takes that out.
ROUGH_TURN = 0.03  # rad
ROUGH_SHIFT = 0.1  # m
# How far a box's height is from the target's, and a target's point from where the floor puts it.
SIZE_STD = 0.08  # of the height
LEVEL_STD = 0.3  # m
_NO_BOX = Outline(0.0, 0.0, 0.0, 0.0)


class Sample(NamedTuple):
    """One row for each ray, in three dimensions. Those of one `sensor` are in time order.

    `robot`, `sensor` and `target` are numbers. The columns of `axes` are the sensor's x, y and z;
    where it is not `oriented`, they are the ray's own. `box` has the tangents of an Outline's
    angles and `image` its camera. They and `range` are 0 where there is none.
    """

    time: Array
    robot: Array
    sensor: Array
    target: Array
    position: Array
    direction: Array
    axes: Array
    oriented: Array
    std: Array
    position_std: Array
    range: Array
    box: Array
    whole: Array
    image: Array

    def take(self, rows: Array) -> "Sample":
        return Sample._make(column[rows] for column in self)

    def sizes(self) -> Array:
        """Return each upright target's height for a range of 1 m, or 0 if its box cannot tell."""
        middle = 0.5 * (self.box[:, 0] + self.box[:, 1])
        slopes = []
        for side in self.box.T[2:]:
            x, y, z = apply(self.axes, np.column_stack((np.ones(len(side)), middle, side))).T
            slopes.append(z / np.maximum(np.hypot(x, y), 1e-9))
        level = np.hypot(*self.direction.T[:2])
        # From far above, a box shows a target's depth more than its height.
        return np.where(self.whole & (level > 0.8), np.abs(slopes[0] - slopes[1]) * level, 0.0)

    def ranges(self, settings: Settings) -> tuple[Array, Array]:
        """Return the stated range or that from `target.height`, or 0, and its relative error."""
        mean, std = settings.target_height or (0.0, 0.0)
        sizes = self.sizes() if mean else np.zeros(len(self.time))
        by_size = np.divide(mean, sizes, out=np.zeros_like(sizes), where=sizes > 0.0)
        errors = hypot(settings.sensor_range_std, SIZE_STD), hypot(std / (mean or 1.0), SIZE_STD)
        return np.where(self.range > 0.0, self.range, by_size), np.where(self.range > 0.0, *errors)


def target_level(settings: Settings) -> float | None:
    """Return the z of the point that rays aim at, if `target.floor` tells it."""
    if not settings.target_floor or settings.dimension == 2:
        return None
    height = settings.target_height[0] if settings.target_height else 0.0
    return settings.target_floor[0] + (0.5 - BELOW_MIDDLE[settings.detections_point]) * height


def sample_of(sensors: Mapping[tuple[int, str], Sequence[Ray]], settings: Settings) -> Sample:
    """The keys are a robot's number and a sensor's name."""
    rays = [ray for seen in sensors.values() for ray in sorted(seen, key=lambda ray: ray.time)]
    counts = [len(seen) for seen in sensors.values()]
    time, azimuth, elevation, std, position_std, distance = np.array(
        [(r.time, r.azimuth, r.elevation, r.std, r.position_std, r.range) for r in rays]
    ).T
    position = np.array([(*ray.position, 0.0)[:3] for ray in rays], dtype=float)
    if settings.dimension == 2:
        position[:, 2], elevation = 0.0, 0.0 * elevation
    level = np.cos(elevation)
    direction = np.column_stack(
        (level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))
    )
    rotations = np.array([ray.rotation or (0.0,) * 4 for ray in rays])
    oriented = np.abs(rotations).sum(axis=1) > 0.0
    axes = np.concatenate((direction[:, None], across(direction)), axis=1).transpose(0, 2, 1)
    axes[oriented] = from_quaternions(rotations[oriented])
    boxes = [ray.box if ray.box and ray.rotation else _NO_BOX for ray in rays]
    sides = np.tan([box[:4] for box in boxes])
    image = np.array([box.image or (0.0,) * 6 for box in boxes])
    # A detector of points may give every box one size, which then tells nothing.
    pixels = (sides[:, 2] - sides[:, 3]) * image[:, 3]
    sized = np.ptp(pixels) > 0.1 or not pixels.any()
    return Sample(
        time,
        np.repeat([robot for robot, _ in sensors], counts),
        np.repeat(np.arange(len(counts)), counts),
        np.unique([ray.target for ray in rays], return_inverse=True)[1],
        position,
        direction,
        axes,
        oriented,
        np.where(std > 0.0, std, settings.sensor_bearing_std),
        np.hypot(position_std, hypot(settings.pose_position_std, ROUGH_SHIFT)),
        distance,
        sides,
        np.array([sized and box.top > box.bottom and not any(box.cut[2:]) for box in boxes]),
        image,
    )


def evenly(count: int, most: int) -> Array:
    """Return at most `most` indices below `count`, spread over all of them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
