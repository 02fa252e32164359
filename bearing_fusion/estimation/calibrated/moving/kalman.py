"""The extended Kalman filter of moving targets: start, prediction, and update by one ray each."""

from typing import NamedTuple

import numpy as np

from ....sets.matrices import Array
from ....sets.stacks import apply, dot, identity, inverse, outer, symmetric, trace
from ....settings.settings import Settings
from ...constants import (
    BIAS_WEIGHT,
    DISPUTES,
    DOUBTFUL,
    LASTING_RANGE,
    LATELY,
    LINEAR_REACH,
    NEAREST,
    WILD,
)
from ...motion import at_rest, predict
from ..rays import (
    PLACE_VARIANCE,
    RANGE,
    RANGE_VARIANCE,
    TIME,
    VARIANCE,
    directions,
    look,
    places,
    range_interval,
    trust,
)
from .tracks import Beliefs, TrackArrays


class Update(NamedTuple):
    """The beliefs after the rays, the rays' squared misses, and their misses before and after."""

    beliefs: Beliefs
    squares: Array
    innovations: Array
    misses: Array


def start_on_ray(a: TrackArrays, rows: Array) -> None:
    if not len(rows):
        return
    (middle, variance) = range_interval(a.settings)
    newest = a.rays[rows, 0]
    along, stated = outer(aim := directions(newest), aim), newest[:, RANGE]
    ranges, shift = np.where(stated > 0.0, stated, middle), newest[:, PLACE_VARIANCE]
    lengths = np.where(stated > 0.0, stated**2 * newest[:, RANGE_VARIANCE] + shift, variance)
    sideways = ray_variances(a, rows) * ranges**2 + shift
    shapes = lengths[:, None, None] * along + sideways[:, None, None] * (identity(a.size) - along)
    centers = places(newest) + ranges[:, None] * aim
    a.state[rows], a.covariance[rows] = at_rest(centers, shapes, a.settings)
    a.time[rows], a.sight[rows], a.ranged[rows] = newest[:, TIME], newest, stated > 0.0
    a.clear(rows, "widening", "streak", "range_streak")


def ray_variances(a: TrackArrays, rows: Array) -> Array:
    factor, _, guessed, *_ = a.sensor[rows].T
    variances: Array = a.rays[rows, 0, VARIANCE] * factor + guessed
    return variances


def densities(a: TrackArrays, rows: Array, steps: Array) -> Array:
    """Return the process noise for predictions by these steps.

    An average over n robots holds 1 / n of the information. The noise grows by the same factor,
    or the filter would trust its past too much, and lag behind a central one.
    """
    density = a.density[rows]
    unseen = np.maximum(density, a.settings.motion_acceleration_noise)
    return np.where(steps > LATELY, unseen, density * a.crowd[rows])


def moved(a: TrackArrays, rows: Array, beliefs: Beliefs, times: Array) -> Beliefs:
    steps, size = times - beliefs.time, a.size
    if not steps.any():
        return beliefs
    noises = densities(a, rows, steps)
    state, covariance = predict(beliefs.state, beliefs.covariance, steps, noises)
    # The lasting error stays as it is while the rest grows.
    before, after = np.linalg.det(
        (beliefs.covariance[:, :size, :size], covariance[:, :size, :size])
    )
    widening = beliefs.widening * np.fmin(np.abs(before / after), 1.0) ** (1.0 / size)
    return Beliefs(times, state, covariance, widening, beliefs.agility)


def updated(prior: Beliefs, rays: Array, a: TrackArrays, rows: Array) -> Update:
    """A ray from before the prior's time measures where the target then was."""
    settings, size, ages = a.settings, a.size, (prior.time - rays[:, TIME])[:, None]
    centers = prior.state[:, :size] - ages * prior.state[:, size:]
    spread, seen = prior.covariance[:, :size, :size], look(rays, centers)
    # 1 for a needle along our ray, and near 0 for a slanted one that came from a peer.
    along = apply(spread, seen.towards)
    mixed, across = apply(seen.axes, along), trace(spread) - dot(along, seen.towards)
    ours = 1.0 - dot(mixed, mixed) / (dot(along, seen.towards) * across)
    points = centers
    if (slanted := (ours < 0.5) & (trace(spread) > (LINEAR_REACH**2 * seen.ranges) ** 2)).any():
        points = np.where(slanted[:, None], _crossings(rays, centers, spread, seen.ranges), centers)
        seen = look(rays, points)
    ranges = np.maximum(seen.ranges, settings.sensor_min_range + NEAREST)
    h = seen.axes / ranges[:, None, None]
    misses = seen.misses + apply(h, points - centers)
    h = np.concatenate((h, -ages[..., None] * h), axis=2)

    # The variances of the miss: what is new in each bearing, what lasts, and what sets the gain.
    factor, allowance, guessed, shown, hidden = a.sensor[rows].T
    noise = rays[:, VARIANCE] * factor + a.density[rows] * ages[:, 0] ** 3 / (3 * ranges**2)
    known = rays[:, PLACE_VARIANCE] / ranges**2 + shown
    lasting, weighing = known + guessed, noise + known + BIAS_WEIGHT * guessed
    cross = prior.covariance @ h.swapaxes(1, 2)
    expected, eye = h @ cross, identity(size - 1)
    allowed = (noise + lasting) * allowance
    allowed = expected * (1.0 + prior.widening)[:, None, None] + allowed[:, None, None] * eye
    squares = dot(misses, apply(inverse(allowed), misses))
    r = (weighing / trust(squares))[:, None, None] * eye
    gain = cross @ inverse(expected + r)
    step, keep = apply(gain, misses), identity(2 * size) - gain @ h
    covariance = keep @ prior.covariance @ keep.swapaxes(1, 2) + gain @ r @ gain.swapaxes(1, 2)

    # Bearings from one place give no range. So our own needle turns with its centre, or it would
    # seem to be seen from many sides. In a fleet it would then cross the peers' copies at the
    # sensor, and draw the estimate there.
    outwards = np.concatenate((seen.towards, np.zeros_like(centers)), axis=1)
    share = np.fmax(2.0 * ours - 1.0, 0.0) * (a.crowd[rows] == 1.0)
    turn = (step - outwards * dot(step, outwards)[:, None]) * share[:, None]
    turn = identity(2 * size) + outer(turn, outwards / ranges[:, None])
    covariance = symmetric(turn @ covariance @ turn.swapaxes(1, 2))
    state, covariance = _within_interval(prior.state + step, covariance, outwards, ranges, settings)
    widening = prior.widening + (lasting + hidden) / weighing * (size - 1) / size
    after = Beliefs(prior.time, state, covariance, widening, a.agility[rows])
    return Update(after, squares, misses, misses - apply(h, step))


def take_ranges(a: TrackArrays, rows: Array, rays: Array, prior: Beliefs, ranges: Array) -> None:
    """Start afresh where the range was unknown, or came from ranges that these overrule."""
    size, aims = a.size, directions(rays)
    after, squares = _with_ranges(a.held(rows), rays)
    a.keep(rows, after)
    a.range_streak[rows] = streak = (a.range_streak[rows] + 1) * ~(squares <= DOUBTFUL**2)
    along = (prior.covariance[:, :size, :size] * outer(aims, aims)).sum(axis=(1, 2)) / ranges**2
    uncrossed = a.ranged[rows] & (along > 0.5 * LASTING_RANGE * rays[:, RANGE_VARIANCE])
    start_on_ray(a, rows[(along > LINEAR_REACH**2) | (uncrossed & (streak >= DISPUTES))])


def _with_ranges(beliefs: Beliefs, rays: Array) -> tuple[Beliefs, Array]:
    """Return the beliefs after the rays' ranges, and the squared misses of their logarithms.

    Part of a range's error lasts, so a range counts only until the estimate is as sure as that.
    """
    size, ages = places(rays).shape[1], (beliefs.time - rays[:, TIME])[:, None]
    offsets = beliefs.state[:, :size] - ages * beliefs.state[:, size:] - places(rays)
    squared = dot(offsets, offsets)
    h = np.concatenate((offsets, -ages * offsets), axis=1) / squared[:, None]
    cross, misses = apply(beliefs.covariance, h), np.log(rays[:, RANGE] / np.sqrt(squared))
    expected, stated = dot(h, cross), rays[:, RANGE_VARIANCE] + rays[:, PLACE_VARIANCE] / squared
    squares = misses**2 / (expected * (1.0 + beliefs.widening) + stated)
    gain = np.clip(1.0 / expected - LASTING_RANGE * stated / expected**2, 0.0, None)
    gain = np.minimum(gain, 1.0 / (expected + stated / trust(squares))) * (squares <= WILD**2)
    state = beliefs.state + cross * np.nan_to_num(gain * misses)[:, None]
    covariance = beliefs.covariance - outer(cross, cross) * gain[:, None, None]
    return beliefs._replace(state=state, covariance=covariance), squares


def _within_interval(
    states: Array, covariances: Array, aims: Array, ranges: Array, settings: Settings
) -> tuple[Array, Array]:
    """Where a range has grown vaguer than the sensor's interval, bring it back to that."""
    middle, variance = range_interval(settings)
    cross = apply(covariances, aims)
    along = dot(cross, aims)
    gain = cross * (np.maximum(1.0 - variance / along, 0.0) / along)[:, None]
    return states + gain * (middle - ranges)[:, None], covariances - outer(gain, cross)


def _crossings(rays: Array, centers: Array, spreads: Array, ranges: Array) -> Array:
    """Return where each estimate meets the line of its ray, if that is ahead of the sensor."""
    place, aim = places(rays), directions(rays)
    sideways = identity(aim.shape[1]) - outer(aim, aim)
    widths = (rays[:, VARIANCE] * ranges**2)[:, None, None] * identity(aim.shape[1])
    gain = spreads @ sideways @ inverse(sideways @ spreads @ sideways + widths)
    points = centers + apply(gain, place - centers)
    return np.where((dot(points - place, aim) > 0.0)[:, None], points, centers)
