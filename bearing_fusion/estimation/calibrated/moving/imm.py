"""Learns how hard a target manoeuvres, from a robot's own bearings alone.

A bank of small filters follows the direction to the target, each for another acceleration noise.
They interact as in an IMM filter. No bias, peer or delay reaches them, so nothing feeds back.
"""

import numpy as np

from ....sets.matrices import Array
from ....sets.stacks import dot
from ...constants import (
    AGILITY_BEARINGS,
    DOUBTFUL,
    LATELY,
    LINEAR_REACH,
    MANOEUVRE_CHANCE,
    MISSES,
    NEAR_SETTING,
    OUTLIER_SHARE,
    PLAUSIBLE,
    SUDDEN,
)
from ..rays import COUNT, TIME, directions, places

# Acceleration noise over range squared (rad²/s³): from a ship at 3 km to a drone at arm's length.
_GRID = 4.0 ** np.arange(-18, 3)
# A filter: its probability now, its log-likelihood over a longer time, the covariance of an angle
# and its rate, then a position and a velocity.
_CHANCE, _RECORD, _ANGLE, _MIXED, _RATE, _HEAD = range(6)


def empty_bank(size: int) -> Array:
    return np.zeros((len(_GRID), _HEAD + 2 * size))


def updated_bank(
    bank: Array, rays: Array, variances: Array, ranges: Array, closing: Array
) -> tuple[Array, Array]:
    """Return the banks after the first of `rays`, and whether any filter expected it.

    `ranges` and `closing`, the target's speed along the ray, come from the estimate.
    """
    size = (bank.shape[2] - _HEAD) // 2
    step = (rays[:, 0, TIME] - rays[:, 1, TIME])[:, None]
    place, seen = places(rays[:, :1]), directions(rays[:, :1])
    chance, record, angle, mixed, rate = bank[..., :_HEAD].transpose(2, 0, 1)
    position, velocity = bank[..., _HEAD:-size], bank[..., -size:]
    # At the second bearing, any turn of the ray up to LINEAR_REACH is expected.
    rate = np.where(rate > 0.0, rate, (LINEAR_REACH / step) ** 2)

    offset = position + step[..., None] * velocity - place
    distance = np.sqrt(dot(offset, offset))[..., None]
    aim, ranges = offset / distance, ranges[:, None, None]
    velocity = (velocity - aim * dot(aim, velocity)[..., None]) * (ranges / distance)
    angle = angle + step * (2.0 * mixed + step * (rate + step * _GRID / 3.0))
    mixed = mixed + step * (rate + step * _GRID / 2.0)
    rate = rate + step * _GRID

    miss, total = seen - aim, angle + variances[:, None]
    density = np.exp(-0.5 * dot(miss, miss) / total) / (2.0 * np.pi * total) ** (0.5 * (size - 1))
    stray = OUTLIER_SHARE / (2.0 * np.pi * (size - 1))
    gain = density / (density + stray) / total
    chance = chance * (density + stray)
    chance /= chance.sum(axis=1, keepdims=True)
    after = np.empty_like(bank)
    after[..., _ANGLE], after[..., _MIXED] = angle - gain * angle**2, mixed - gain * angle * mixed
    after[..., _RATE] = rate - gain * mixed**2
    after[..., _HEAD:-size] = place + ranges * (aim + (gain * angle)[..., None] * miss)
    after[..., -size:] = (
        velocity + closing[:, None, None] * aim + ranges * (gain * mixed)[..., None] * miss
    )

    # Each filter may take over from the others at any bearing.
    # A manoeuvre that outgrows the noise at once is more often a stray bearing.
    arriving = np.minimum(variances[:, None] / (_GRID * (SUDDEN * step) ** 3), 1.0)
    arriving *= MANOEUVRE_CHANCE / arriving.sum(axis=1, keepdims=True)
    after[..., :_ANGLE] = 0.0
    mean, chance = chance[:, None] @ after, (1.0 - MANOEUVRE_CHANCE) * chance + arriving
    after += (arriving / chance)[..., None] * (mean - after)
    after[..., _CHANCE] = chance
    after[..., _RECORD] = (1.0 - 1.0 / AGILITY_BEARINGS) * record + np.log(density + stray)
    return after, (density > stray).any(axis=1)


def started_bank(rays: Array, variances: Array, ranges: Array) -> Array:
    size = places(rays).shape[1]
    bank = np.tile(empty_bank(size), (len(rays), 1, 1))
    bank[..., _CHANCE], bank[..., _ANGLE] = 1.0 / len(_GRID), variances[:, None]
    bank[..., _HEAD:-size] = (places(rays) + ranges[:, None] * directions(rays))[:, None]
    return bank


def is_started(bank: Array) -> Array:
    started: Array = bank[:, 0, _CHANCE] > 0.0
    return started


def plausible_range(bank: Array, ranges: Array, setting: float) -> tuple[Array, Array]:
    """Return the least and the most acceleration noise that the bearings do not rule out.

    The last few bearings can raise the first, but only the longer record can lower the second.
    A `setting` that fits is kept, unless far more would fit too.
    """
    chance, record = bank[..., _CHANCE], bank[..., _RECORD]
    plausible = chance >= PLAUSIBLE * chance.max(axis=1, keepdims=True)
    least = np.where(plausible[:, 0], 0.0, _GRID[plausible.argmax(axis=1)])
    stated = np.abs(np.log(_GRID * ranges[:, None] ** 2 / setting)).argmin(axis=1)
    plausible = record >= record.max(axis=1, keepdims=True) - 1.0
    most = _GRID[::-1][plausible[:, ::-1].argmax(axis=1)] * ranges**2
    fits = plausible[np.arange(len(bank)), stated] & (most < NEAR_SETTING * setting)
    return least * ranges**2, np.where(fits, setting, most)


def own_swerving(rays: Array, before: Array, ranges: Array, doubts: Array) -> tuple[Array, Array]:
    """Return the sensor's mean acceleration, and the acceleration noise that it can feign.

    `doubts` are the variances of the inverse ranges. A sensor that jumps about can feign any.
    """
    moves, steps = np.diff(places(rays), axis=1), np.diff(rays[..., TIME], axis=1)
    latest = np.diff(moves / steps[..., None], axis=1)[:, 0] / steps.mean(axis=1)[:, None]
    known = (rays[:, 2, COUNT] > 0.0) & np.isfinite(latest.sum(axis=1))
    # The mean over a few bearings leaves out the jitter of a reported place.
    mean = np.where(known[:, None], before + (latest - before) / MISSES, before)
    feigned = dot(mean, mean) * DOUBTFUL**2 * doubts * ranges**2 * LATELY
    jumped = (dot(moves, moves) * rays[:, 1:, COUNT]).max(axis=1) > (LINEAR_REACH * ranges) ** 2
    return mean, np.where(jumped, np.inf, feigned)
