"""The fit of a static target to a robot's own rays, and what those rays say near a point."""

from typing import NamedTuple

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, identity, inverse, symmetric
from ...settings.settings import Settings
from ..constants import BIAS_WEIGHT, DOUBTFUL, LARGEST_BIAS, LINEAR_REACH, SCATTER, WANDERING_BIAS
from .noise import guess_allowance
from .rays import (
    COUNT,
    PLACE_VARIANCE,
    SHARED,
    VARIANCE,
    Look,
    directions,
    look,
    loss,
    places,
    trust,
)
from .tracks import TrackArrays

# Ranges to try, as shares of the middle of the interval: from its end down to a three-thousandth.
_LADDER = np.sqrt(2.0) ** np.arange(2, -22, -1)


class Errors(NamedTuple):
    """For each track: the factor on the stated variances, how far it is learnt, and the bias."""

    factor: Array
    learnt: Array
    bias: Array


class Quadratic(NamedTuple):
    """The cost of a step x from the point is x' `information` x - 2 x' `pull`.

    The second axis of both has all the bearings first, then those that the estimate holds.
    """

    information: Array
    pull: Array
    # After a step x the bias is `bias` - `bias_slope` x.
    bias: Array
    bias_slope: Array
    # How many times the information is too large, for the part of the bias that sets no weight.
    boost: Array
    seen: Look


def errors_of(a: TrackArrays, rows: Array) -> Errors:
    return Errors(a.factor[rows], a.learnt[rows], a.bias[rows])


def tolerated_variance(settings: Settings) -> float:
    """Return the lasting variance that judges a miss. One of LARGEST_BIAS is only doubtful."""
    return max(settings.sensor_bias_std, LARGEST_BIAS / DOUBTFUL) ** 2


def miss_squares(rays: Array, misses: Array, errors: Errors, settings: Settings) -> Array:
    """Return the squared misses, in the standard deviations by which an outlier is judged."""
    lead = (len(rays),) + (1,) * (rays.ndim - 2)
    factor = (errors.factor * guess_allowance(errors.learnt)).reshape(lead)
    misses = misses - errors.bias.reshape((*lead, -1))
    squares: Array = dot(misses, misses) / (
        rays[..., VARIANCE] * factor + tolerated_variance(settings)
    )
    return squares


def squares_at(rays: Array, points: Array, errors: Errors, settings: Settings) -> Array:
    return miss_squares(rays, look(rays, points[:, None]).misses, errors, settings)


def linearise(rays: Array, points: Array, errors: Errors, settings: Settings) -> Quadratic:
    """Do the Kalman update of all rays at once, in information form, with the bias as a state."""
    (count, size), seen = points.shape, look(rays, points[:, None])
    ranges = np.maximum(seen.ranges, max(settings.sensor_min_range, 1e-6))
    counts, shift = rays[..., COUNT : SHARED + 1].swapaxes(1, 2), rays[..., PLACE_VARIANCE]
    present, bias_variance = counts[:, 0] > 0.0, settings.sensor_bias_std**2
    believed = trust(miss_squares(rays, seen.misses, errors, settings)) * present
    # The error that all places share is counted once, below. A worse fix has the rest to itself.
    worse = np.maximum(shift - np.where(present, shift, np.inf).min(axis=1, keepdims=True), 0.0)
    noise = rays[..., VARIANCE] * errors.factor[:, None]
    weights = counts * (believed / (noise + counts[:, 0] * worse / ranges**2))[:, None]
    # Errors that change with the viewpoint limit what all rays together can say. They are a part
    # of the bias, or show as a scatter that even twice the noise cannot explain.
    left, used = seen.misses - errors.bias[:, None], counts[:, 0] * believed
    scatter = dot(used, dot(left, left)) / (size - 1) - 2.0 * dot(believed, noise)
    scatter = np.fmax(SCATTER * scatter / used.sum(axis=1) - WANDERING_BIAS * bias_variance, 0.0)
    sharpness = weights.sum(axis=2) + 1e-30
    weights /= (1.0 + (scatter[:, None] + WANDERING_BIAS * bias_variance) * sharpness)[..., None]

    # The rows [H | I | miss], for the position and the steady bias, give the normal equations.
    rows = np.empty((*seen.misses.shape, 2 * size))
    rows[..., :size] = seen.axes / ranges[..., None, None]
    rows[..., size:-1], rows[..., -1] = identity(size - 1), seen.misses
    rows = rows.reshape(count, 1, -1, 2 * size)
    normal = rows.swapaxes(2, 3) * weights.repeat(size - 1, axis=2)[:, :, None] @ rows
    steady = (1.0 - WANDERING_BIAS) * bias_variance * normal[..., size:-1, :]
    bias = inverse(steady[..., size:-1] + identity(size - 1)) @ steady
    reduced = normal[..., :size, :] - normal[..., :size, size:-1] @ bias
    rest = 1.0 / sharpness + scatter[:, None]
    if shift.any():
        # A lasting error s of the place adds to the covariance: J becomes (I + s J)⁻¹ J.
        shares = weights[:, 0] / ranges**2 + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        lasting = dot(shares, shift)[:, None, None, None] * reduced[..., :size]
        reduced = inverse(identity(size) + lasting) @ reduced
        rest += dot(shares, shift / ranges**2)[:, None]
    boost = (rest + bias_variance) / (rest + BIAS_WEIGHT * bias_variance)
    reduced *= boost[..., None, None]
    information, pull = symmetric(reduced[..., :size]), reduced[..., -1]
    return Quadratic(information, pull, bias[:, 0, :, -1], bias[:, 0, :, :size], boost[:, 0], seen)


def range_interval(settings: Settings) -> tuple[float, float]:
    """Return the mean and the variance of a range that is uniform between the sensor's limits."""
    near, far = settings.sensor_min_range, settings.sensor_max_range
    return 0.5 * (near + far), (far - near) ** 2 / 12.0


def range_term(ranges: Array, settings: Settings) -> tuple[Array, Array]:
    """Return the information and the pull along a ray. The interval gives way to a crossing."""
    middle, variance = range_interval(settings)
    weight = trust((ranges - middle) ** 2 / variance) / variance
    return np.maximum(weight, 1.0 / np.maximum(variance, ranges**2)), weight * (middle - ranges)


def search(rays: Array, points: Array, errors: Errors, settings: Settings) -> Array:
    """Return the best of each point, other ranges for it, and the newest ray's crossings."""
    rays = rays[:, rays[..., COUNT].any(axis=0)]
    start, aim, counts = places(rays[:, :1]), directions(rays[:, :1]), rays[..., COUNT]
    gaps, cosines = places(rays) - start, dot(directions(rays), aim)
    crossing = dot(gaps, aim) - cosines * dot(gaps, directions(rays))
    crossing /= np.maximum(1.0 - cosines**2, 1e-12)
    middle, variance = range_interval(settings)
    crossing = np.where((crossing > 0.0) & (counts > 0.0), crossing, middle)
    pivot = counts[:, None] @ places(rays) / counts.sum(axis=1)[:, None, None]
    line = points[:, None] - pivot
    line *= middle / (np.sqrt(dot(line, line))[..., None] + 1e-300)
    others = (start + crossing[..., None] * aim, pivot + _LADDER[:, None] * line)
    tried = np.concatenate((points[:, None], *others), axis=1)

    seen = look(rays[:, None], tried[:, :, None])
    squares = miss_squares(rays[:, None], seen.misses, errors, settings)
    squares[~(seen.ranges >= settings.sensor_min_range)] = np.inf
    costs = apply(loss(squares), counts) * guess_allowance(errors.learnt)[:, None]
    chosen = (costs + loss((seen.ranges[..., 0] - middle) ** 2 / variance)).argmin(axis=1)
    best: Array = tried[np.arange(len(rays)), chosen]
    if (moved := chosen > 0).any():
        # One Gauss-Newton step, kept short enough to be linear.
        own = linearise(rays[moved], best[moved], Errors(*(e[moved] for e in errors)), settings)
        damping = (LINEAR_REACH * own.seen.ranges[:, :1, None]) ** -2.0 * identity(best.shape[1])
        best[moved] += apply(inverse(own.information[:, 0] + damping), own.pull[:, 0])
    return best
