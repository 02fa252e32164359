"""The fit of a static target to a robot's own rays, and what those rays say near a point."""

from typing import NamedTuple

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, inverse, symmetric
from ...settings.settings import Settings
from .. import constants as K
from ..constants import DOUBTFUL, LARGEST_BIAS, LINEAR_REACH, WANDERING_BIAS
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


def tolerated_variance(settings: Settings) -> float:
    """Return the lasting variance that a miss is judged by. One of LARGEST_BIAS is only doubtful."""
    return max(settings.sensor_bias_std, LARGEST_BIAS / DOUBTFUL) ** 2


def miss_squares(rays: Array, misses: Array, errors: Errors, settings: Settings) -> Array:
    """Return the squared misses, in standard deviations by which to judge an outlier."""
    # While the noise is only a guess, it may well be several times larger.
    doubt = errors.factor * (1.0 + (DOUBTFUL**2 - 1.0) * (1.0 - errors.learnt))
    misses = misses - errors.bias[:, None]
    variances = rays[..., VARIANCE] * doubt[:, None] + tolerated_variance(settings)
    squares: Array = dot(misses, misses) / variances
    return squares


def linearise(rays: Array, points: Array, errors: Errors, settings: Settings) -> Quadratic:
    """Do the Kalman update of all rays at once, in information form, with the bias as a state."""
    count, size = points.shape
    seen = look(rays, points[:, None])
    ranges = np.maximum(seen.ranges, max(settings.sensor_min_range, 1e-6))
    counts = rays[..., COUNT : SHARED + 1].swapaxes(1, 2)
    believed = trust(miss_squares(rays, seen.misses, errors, settings))
    # The error that all places share is counted once, below. A worse fix has the rest to itself.
    shift = rays[..., PLACE_VARIANCE]
    worse = shift - np.where(counts[:, 0] > 0.0, shift, shift.max()).min(axis=1, keepdims=True)
    noise = rays[..., VARIANCE] * errors.factor[:, None]
    variances = noise + counts[:, 0] * np.maximum(worse, 0.0) / ranges**2
    weights = counts * (believed / variances)[:, None]
    # The part of the bias that changes with the viewpoint limits what all rays together can say.
    bias_variance = settings.sensor_bias_std**2
    sharpness = weights.sum(axis=2)
    # So does a scatter of the rays that the noise cannot explain.
    left, used = seen.misses - errors.bias[:, None], counts[:, 0] * believed
    excess = dot(used, dot(left, left)) / (size - 1) - K.EX * dot(believed * (used > 0.0), noise)
    excess = np.maximum(excess, 0.0) / (used.sum(axis=1) + 1e-30) * K.EG
    wander = np.maximum(WANDERING_BIAS * bias_variance, excess)
    weights /= 1.0 + (wander[:, None] * sharpness)[..., None]

    # The rows [H | I | miss], for the position and the bias, give the normal equations.
    rows = np.empty((*seen.misses.shape, 2 * size))
    rows[..., :size] = seen.axes / ranges[..., None, None]
    rows[..., size:-1] = np.eye(size - 1)
    rows[..., -1] = seen.misses
    rows = rows.reshape(count, 1, -1, 2 * size)
    normal = rows.swapaxes(2, 3) * np.repeat(weights, size - 1, axis=2)[:, :, None] @ rows
    steady = (1.0 - WANDERING_BIAS) * bias_variance
    bias_block = steady * normal[..., size:-1, size:-1] + np.eye(size - 1)
    bias_rows = steady * inverse(bias_block) @ normal[..., size:-1, :]
    reduced = normal[..., :size, :] - normal[..., :size, size:-1] @ bias_rows

    # A lasting error of the place adds to the covariance: J becomes (I + s J)⁻¹ J.
    shares = weights[:, 0] / ranges**2 + 1e-300
    lasting = dot(shares, shift) / shares.sum(axis=1)
    floor = np.eye(size) + lasting[:, None, None, None] * symmetric(reduced[..., :size])
    reduced = inverse(floor) @ reduced
    # The bias is only a bound, so it has less say in the weights than in the ellipse.
    rest = 1.0 / (sharpness + 1e-30) + (dot(shares, shift / ranges**2) / shares.sum(axis=1))[:, None]
    rest += (wander - WANDERING_BIAS * bias_variance)[:, None]
    boost = (rest + bias_variance) / (rest + K.RHO**2 * bias_variance)
    reduced *= boost[..., None, None]

    information, bias = symmetric(reduced[..., :size]), bias_rows[:, 0]
    return Quadratic(information, reduced[..., -1], bias[..., -1], bias[..., :size], boost[:, 0], seen)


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
    """Return the best of each point, the newest ray's crossings, and other ranges on both rays."""
    newest, size = rays[:, :1], points.shape[1]
    start, aim = places(newest), directions(newest)
    gaps, cosines = places(rays) - start, dot(directions(rays), aim)
    crossing = dot(gaps, aim) - cosines * dot(gaps, directions(rays))
    crossing /= np.maximum(1.0 - cosines**2, 1e-12)
    middle, variance = range_interval(settings)
    crossing = np.where((crossing > 0.0) & (rays[..., COUNT] > 0.0), crossing, middle)
    crossing[:, 0] = middle
    counts = rays[..., COUNT]
    pivot = counts[:, None] @ places(rays) / counts.sum(axis=1)[:, None, None]
    line = points[:, None] - pivot
    line /= np.sqrt(dot(line, line))[..., None] + 1e-300
    ladder = middle * np.sqrt(2.0) ** np.arange(2, -22, -1)
    tried = np.concatenate(
        (points[:, None], start + crossing[..., None] * aim, pivot + ladder[:, None] * line), axis=1
    )

    seen = look(rays[:, None], tried[:, :, None])
    flat = seen.misses.reshape(len(rays), -1, size - 1)
    squares = miss_squares(np.tile(rays, (1, tried.shape[1], 1)), flat, errors, settings)
    squares = np.where(
        seen.ranges < settings.sensor_min_range, np.inf, squares.reshape(seen.ranges.shape)
    )
    costs = apply(loss(squares), counts)
    # In the plain units of the noise, as the costs above are not while it is a guess.
    costs *= (1.0 + (DOUBTFUL**2 - 1.0) * (1.0 - errors.learnt))[:, None]
    costs += loss((seen.ranges[..., 0] - middle) ** 2 / variance)
    best: Array = tried[np.arange(len(rays)), costs.argmin(axis=1)]
    if (moved := costs.argmin(axis=1) > 0).any():
        best[moved] = polished(rays[moved], best[moved], Errors(*(each[moved] for each in errors)), settings)
    return best


def polished(rays: Array, points: Array, errors: Errors, settings: Settings) -> Array:
    """Return the points after a Gauss-Newton step, which is kept short enough to be linear."""
    own = linearise(rays, points, errors, settings)
    damping = (LINEAR_REACH * own.seen.ranges[:, :1, None]) ** -2.0 * np.eye(points.shape[1])
    better: Array = points + apply(inverse(own.information[:, 0] + damping), own.pull[:, 0])
    return better
