"""Looks for a better place than the one that a fit has settled on."""

from collections.abc import Sequence

import numpy as np

from ....sets import spatial
from ....sets.matrices import Vector
from ....sets.stacks import dot
from ....settings.settings import Settings
from ...constants import LINEAR_REACH
from ..rays import (
    COUNT,
    RANGE,
    RANGE_VARIANCE,
    Sighting,
    directions,
    look,
    loss,
    packed,
    places,
    range_interval,
)
from .fit import Fit, fitted, tolerated_variance

# Ranges to try, as shares of the middle of the interval: from its end down to a three-thousandth.
_LADDER = np.sqrt(2.0) ** np.arange(2, -22, -1)


def search(kept: Sequence[Sighting], fit: Fit, settings: Settings) -> Vector:
    """Return the best of the fit's point, other ranges for it, and the newest ray's crossings."""
    size, (middle, variance) = settings.dimension, range_interval(settings)
    rays, point = packed(kept, size), np.array(fit.point[:size])
    start, aim, counts = places(rays[0]), directions(rays[0]), rays[:, COUNT]
    gaps, cosines = places(rays) - start, directions(rays) @ aim
    crossings = gaps @ aim - cosines * dot(gaps, directions(rays))
    crossings /= np.maximum(1.0 - cosines**2, 1e-12)
    crossings = np.append(crossings[crossings > 0.0], kept[0].range or middle)
    line = point - (pivot := counts @ places(rays) / counts.sum())
    line *= middle / (np.sqrt(line @ line) + 1e-300)
    tried = np.vstack((point, start + crossings[:, None] * aim, pivot + _LADDER[:, None] * line))

    with np.errstate(all="ignore"):
        seen, allowance = look(rays, tried[:, None]), kept[0].sensor.allowance
        allowed = np.array([ray.noise for ray in kept]) * allowance + tolerated_variance(settings)
        misses = seen.misses - fit.bias[: size - 1]
        squares = np.where(seen.ranges >= settings.sensor_min_range, dot(misses, misses), np.inf)
        costs = loss(squares / allowed) @ counts * allowance
        costs += loss((seen.ranges[:, 0] - middle) ** 2 / variance) * (not kept[0].range)
        if (ranged := rays[:, RANGE] > 0.0).any():
            # Their errors last, so all the ranges together have the say of one ray.
            squares = np.log(seen.ranges / rays[:, RANGE]) ** 2 / rays[:, RANGE_VARIANCE]
            costs += np.average(loss(squares[:, ranged]), axis=1, weights=counts[ranged])
    if not (best := costs.argmin()):
        return fit.point
    # One Gauss-Newton step, kept short enough to be linear.
    there = fitted(kept, (*tried[best].tolist(), 0.0)[:3], fit.bias, settings)
    own = there.quadratic(there.sums, there.lasting(kept[0]))
    damping = (LINEAR_REACH * kept[0].distance) ** -2.0
    gain = spatial.inverse(spatial.added(own.information, spatial.EYE[size], damping))
    return spatial.moved(there.point, spatial.apply(gain, own.pull))
