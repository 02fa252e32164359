"""Rays in arrays, how far they miss a point, and how much a miss is believed."""

from collections.abc import Sequence
from math import cos, sin
from typing import NamedTuple

import numpy as np

from ...sensing.ray import Ray, across
from ...sets.matrices import Array
from ...sets.stacks import apply, dot
from ..constants import DOUBTFUL

# A packed ray: its time, the variances of one bearing (before learning) and of the sensor's place,
# how many bearings it stands for, and how many of those the estimate holds. An empty one has a
# count of 0. The place and the direction follow.
TIME, VARIANCE, PLACE_VARIANCE, COUNT, SHARED = range(5)
_HEAD = 5


def packed(rays: Sequence[Ray], position_std: float) -> Array:
    size, rows = len(rays[0].position), []
    for time, place, azimuth, elevation, std, place_std, *_ in rays:
        level = cos(elevation)
        direction = (level * cos(azimuth), level * sin(azimuth), sin(elevation))[:size]
        rows.append((time, std**2, place_std**2 + position_std**2, 1.0, 0.0, *place, *direction))
    return np.array(rows)


def empty_rays(count: int, size: int) -> Array:
    rays = np.zeros((count, _HEAD + 2 * size))
    rays[:, VARIANCE] = rays[:, -size] = 1.0
    return rays


def places(rays: Array) -> Array:
    return rays[..., _HEAD : (rays.shape[-1] + _HEAD) // 2]


def directions(rays: Array) -> Array:
    return rays[..., (rays.shape[-1] + _HEAD) // 2 :]


class Look(NamedTuple):
    """From each ray's place to a point. `misses` are the angles to the ray, along `axes`."""

    ranges: Array
    towards: Array
    axes: Array
    misses: Array


def look(rays: Array, points: Array) -> Look:
    # The tiny terms give a direction to a point on the sensor, and a side to one right behind it.
    offsets = points - places(rays) + 1e-30
    ranges = np.sqrt(dot(offsets, offsets))
    towards = offsets / ranges[..., None]
    axes = across(towards)
    sideways = apply(axes, directions(rays)) + 1e-45
    sine = np.sqrt(dot(sideways, sideways))
    angles = np.arctan2(sine, dot(towards, directions(rays)))
    return Look(ranges, towards, axes, sideways * (angles / sine)[..., None])


def trust(squares: Array) -> Array:
    """Return the weight of a miss, given its square in standard deviations."""
    weights: Array = 1.0 / (1.0 + (squares / DOUBTFUL**2) ** 2)
    return weights


def loss(squares: Array) -> Array:
    """Return the bounded cost whose slope is `trust`."""
    costs: Array = DOUBTFUL**2 * np.arctan(squares / DOUBTFUL**2)
    return costs
