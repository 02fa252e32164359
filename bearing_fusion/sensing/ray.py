"""Bearings, and the paper's measurement ellipse (arXiv 2304.07996, section IV-A)."""

from collections.abc import Sequence
from math import cos, isfinite, pi, sin, tan
from typing import NamedTuple

import numpy as np

from ..sets.ellipsoid import Ellipsoid
from ..sets.matrices import Array, Vector


class Outline(NamedTuple):
    """The sides of a box, or of a field of view, as angles (rad) in the sensor's own axes.

    With x forward, y left and z up, `left` and `right` are atan2(y, x) at the middle of those
    sides, and `top` and `bottom` are atan2(z, x). `cut` tells, in that order, which sides lie on
    the image's border, so that the target may go on beyond them. `image` has the camera's width,
    height, fx, fy, cx and cy in pixels, where they are known.
    """

    left: float
    right: float
    top: float
    bottom: float
    cut: tuple[bool, ...] = (False, False, False, False)
    image: Vector = ()


class Ray(NamedTuple):
    """A bearing in the world frame, from a sensor at `position`. The units are s, m and rad.

    `std` = 0 means the configured noise. `position_std` is the lasting error of `position`.
    A `range` of 0 means none, and a `range_std` of 0 the configured one. `rotation` is the
    quaternion (x, y, z, w) from the sensor's own axes to the world's, which a `box` needs.
    `sensor` tells a robot's sensors apart.
    """

    time: float
    position: Vector | Array
    azimuth: float
    elevation: float = 0.0
    std: float = 0.0
    position_std: float = 0.0
    target: str = ""
    range: float = 0.0
    range_std: float = 0.0
    box: Outline | None = None
    rotation: Vector = ()
    sensor: str = ""

    def direction(self) -> Array:
        if len(self.position) == 2:
            return np.array((cos(self.azimuth), sin(self.azimuth)))
        return np.array(unit_vector(self.azimuth, self.elevation))


def unit_vector(azimuth: float, elevation: float) -> Vector:
    level = cos(elevation)
    return (level * cos(azimuth), level * sin(azimuth), sin(elevation))


def across(directions: Array) -> Array:
    """Return unit rows at right angles to unit `directions`: to the left and, in 3D, above."""
    size = directions.shape[-1]
    rows = np.zeros((*directions.shape[:-1], size - 1, size))
    x, y = directions[..., 0], directions[..., 1]
    if size == 2:
        rows[..., 0, 0], rows[..., 0, 1] = -y, x
        return rows
    heading, z = np.arctan2(y, x), directions[..., 2]
    c, s = np.cos(heading), np.sin(heading)
    rows[..., 0, 0], rows[..., 0, 1] = -s, c
    rows[..., 1, 0], rows[..., 1, 1], rows[..., 1, 2] = -z * c, -z * s, x * c + y * s
    return rows


def ray_shape(direction: Array, along: float, sideways: float) -> Array:
    """Return the matrix with these variances along and across a unit `direction`."""
    normals = across(direction)
    shape: Array = along * np.outer(direction, direction) + sideways * normals.T @ normals
    return shape


def bearing_ellipse(
    position: Sequence[float] | Array,
    bearing: float | Sequence[float] | Array,
    *,
    min_range: float,
    max_range: float,
    std: float,
) -> Ellipsoid:
    """Return the set that one bearing from `position` (m) stands for.

    Its centre lies on the ray at mid-range. Its semi-axes are half the range interval along the
    ray, and mid-range times tan(`std`) across it. `bearing` is the azimuth in 2D, and
    (azimuth, elevation) in 3D, in radians.
    """
    origin = np.asarray(position, dtype=float)
    angles = np.atleast_1d(np.asarray(bearing, dtype=float))
    if origin.shape not in ((2,), (3,)) or angles.shape != (origin.size - 1,):
        raise ValueError("give a 2D position and an azimuth, or a 3D one and (azimuth, elevation)")
    if not (np.isfinite(origin).all() and np.isfinite(angles).all()):
        raise ValueError("position and bearing must be finite")
    if not (0.0 <= min_range < max_range and isfinite(max_range)):
        raise ValueError(f"need 0 <= min_range < max_range, got {min_range} and {max_range}")
    if not 0.0 < std < 0.5 * pi:
        raise ValueError(f"std must lie between 0 and pi/2 radians, not {std}")
    direction = Ray(0.0, tuple(origin), angles[0], angles[-1], std).direction()
    middle, half = 0.5 * (min_range + max_range), 0.5 * (max_range - min_range)
    shape = ray_shape(direction, half**2, (middle * tan(std)) ** 2)
    return Ellipsoid(origin + middle * direction, shape)
