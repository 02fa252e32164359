"""A ray as a track uses it, how far it misses a point, and how much a miss is believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, hypot, sin
from typing import NamedTuple, TypeVar

import numpy as np

from ...calibration.filter import DELAY
from ...calibration.own import corrected
from ...sensing.ray import Ray, across
from ...sets.matrices import Array, Vector
from ...sets.stacks import apply, dot
from ...settings.settings import Settings
from ..constants import DOUBTFUL, LINEAR_REACH, NEAREST
from .sensor import Sensor

Squares = TypeVar("Squares", float, Array)
# The columns of packed rays. An empty one has a count of 0. The place and the direction follow.
TIME, VARIANCE, PLACE_VARIANCE, COUNT, RANGE, RANGE_VARIANCE, _HEAD = range(7)


@dataclass(slots=True, eq=False)
class Sighting:
    """It stands for `count` bearings. `range_variance` is that of the range's logarithm."""

    time: float
    variance: float
    place_variance: float
    count: float
    range: float
    range_variance: float
    place: Vector
    aim: Vector
    sensor: Sensor
    # What takes the sensor's errors to the world: see `OwnCalibration.note`.
    lever: Vector
    # At a static track's point: the distance, the angles missed, and the squared misses of the
    # bearing and of the range, in standard deviations.
    distance: float = 0.0
    miss: Vector = (0.0, 0.0)
    square: float = 0.0
    range_square: float = 0.0
    # The variance of one bearing, as learnt. Once merged it no longer follows the sensor's.
    noise: float = 0.0


def sighting(ray: Ray, sensor: Sensor, settings: Settings) -> Sighting:
    """Return a checked ray with its sensor's correction."""
    time, place, level, own = (
        ray.time,
        (*ray.position, 0.0)[:3],
        cos(ray.elevation),
        sensor.calibration,
    )
    aim: Vector = level * cos(ray.azimuth), level * sin(ray.azimuth), sin(ray.elevation)
    sensor.stated, own.position_std = (
        ray.std**2,
        hypot(ray.position_std, settings.pose_position_std),
    )
    own.note(time, place, ray.rotation)
    if own.errors:
        place, aim = corrected(place, aim, own.lever, own.errors, settings.dimension)
        time -= own.errors[DELAY] * settings.moving
    ranging = ray.range, (ray.range_std / ray.range) ** 2 if ray.range else 1.0
    variances = sensor.stated, own.position_std**2
    return Sighting(time, *variances, 1.0, *ranging, place, aim, sensor, own.lever)


def packed(rays: Sequence[Sighting], size: int) -> Array:
    heads = (
        (r.time, r.variance, r.place_variance, r.count, r.range, r.range_variance) for r in rays
    )
    rows = zip(heads, rays, strict=True)
    return np.array([(*head, *ray.place[:size], *ray.aim[:size]) for head, ray in rows])


def empty_rays(count: int, size: int) -> Array:
    rays = np.zeros((count, _HEAD + 2 * size))
    rays[:, VARIANCE] = rays[:, RANGE_VARIANCE] = rays[:, -size] = 1.0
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


def trust(squares: Squares) -> Squares:
    """Return the weight of a miss, given its square in standard deviations."""
    weights: Squares = 1.0 / (1.0 + squares * squares / DOUBTFUL**4)
    return weights


def loss(squares: Array) -> Array:
    """Return the bounded cost whose slope is `trust`."""
    costs: Array = DOUBTFUL**2 * np.arctan(squares / DOUBTFUL**2)
    return costs


def parallax(spreads: Squares, ranges: Squares, settings: Settings) -> Array:
    """Return the variances of the inverse ranges, given the traces of the covariances."""
    unknown = max(settings.sensor_min_range, NEAREST) ** -2.0
    doubts: Array = np.where(spreads > (LINEAR_REACH * ranges) ** 2, unknown, spreads / ranges**4)
    return doubts


def range_interval(settings: Settings) -> tuple[float, float]:
    """Return the mean and the variance of a range that is uniform between the sensor's limits."""
    near, far = settings.sensor_min_range, settings.sensor_max_range
    return 0.5 * (near + far), (far - near) ** 2 / 12.0
