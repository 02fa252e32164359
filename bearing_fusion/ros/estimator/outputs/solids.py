"""Each target as an upright cylinder, and the points on it that a costmap needs."""

from collections.abc import Iterable
from functools import lru_cache
from math import ceil, hypot, pi
from typing import NamedTuple

import numpy as np

from ....association.report import Body
from ....estimation.estimate import Estimate
from ....sets.matrices import Array, Vector
from ....settings.sensing import BELOW_MIDDLE
from ....settings.settings import Settings

# For a body of which nothing is known. It is about as wide as a person.
_UNKNOWN_SIZE = 0.5  # m
# A cell of Nav2's usual costmap, and one of its voxel layer's default 0.2 m.
_AROUND, _UPWARD = 0.05, 0.2  # m
# These bound the cloud, whatever size a peer claims.
_MOST_AROUND, _MOST_UPWARD = 256, 16
# Beyond this standard deviation a body would hardly ever be marked where it is.
VAGUEST = 2.0  # m


class Solid(NamedTuple):
    """`center` is its middle in 3D, whichever point is tracked. A size (m) of 0 is not known."""

    center: Vector
    width: float
    height: float


def solid_of(estimate: Estimate, body: Body, settings: Settings) -> Solid:
    """A height that was not learnt is `target.height`. In 2D the body stands on `target.floor`."""
    height, center = body.height or (*settings.target_height, 0.0)[0], estimate.center.tolist()
    tall = height or _UNKNOWN_SIZE
    if estimate.dimension == 2:
        center.append((*settings.target_floor, 0.0)[0] + 0.5 * tall)
    else:
        center[2] += BELOW_MIDDLE[settings.detections_point] * tall
    return Solid(tuple(center), body.width, height)


def is_located(estimate: Estimate) -> bool:
    """Tell whether the place on the ground is known well enough to steer round."""
    covariance, states = estimate.covariance, len(estimate.state)
    xx, xy, yy = covariance[0], covariance[1], covariance[states + 1]
    return bool(0.5 * (xx + yy) + hypot(0.5 * (xx - yy), xy) <= VAGUEST**2)


def surface_points(solids: Iterable[Solid]) -> Array:
    """Return rings of points on the side of each, as rows of x, y and z."""
    parts = [np.empty((0, 3))]
    for center, *sizes in solids:
        width, height = (size or _UNKNOWN_SIZE for size in sizes)
        around = min(ceil(pi * width / _AROUND), _MOST_AROUND)
        upward = min(ceil(height / _UPWARD), _MOST_UPWARD)
        parts.append(_unit_cylinder(around, upward) * (width, width, height) + center)
    return np.concatenate(parts)


@lru_cache(maxsize=128)
def _unit_cylinder(around: int, upward: int) -> Array:
    """Each ring is in the middle of its slice, so that the lowest is not mistaken for the floor."""
    angles, levels = np.meshgrid(
        np.linspace(0.0, 2.0 * pi, around, endpoint=False), (np.arange(upward) + 0.5) / upward - 0.5
    )
    return np.stack((0.5 * np.cos(angles), 0.5 * np.sin(angles), levels), axis=-1).reshape(-1, 3)
