"""Learns a sensor's noise from the differences between the misses of successive bearings.

A difference holds no bias, and little of the estimate's error. A second difference also holds
little of a target's motion.
"""

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import dot
from ...settings.limits import LARGEST_STD
from ...settings.settings import Settings
from ..constants import DOUBTFUL, FINEST_NOISE, GUESS_SAMPLES, LINEAR_REACH
from .rays import COUNT, TIME, VARIANCE, Look, places

# The lower quartile of a squared miss over its mean, by the number of angles in a bearing.
QUARTILE = {1: 0.1015, 2: 0.2877}


def guess_allowance(learnt: Array) -> Array:
    """Return the factor on a variance that judges outliers. A guess may be far too small."""
    return 1.0 + (DOUBTFUL**2 - 1.0) * (1.0 - learnt)


def parallax_doubts(spreads: Array, ranges: Array, settings: Settings) -> Array:
    """Return the variances of the inverse ranges, given those of the estimates."""
    unknown = spreads > (LINEAR_REACH * ranges) ** 2
    return np.where(unknown, 1.0 / max(settings.sensor_min_range, 1e-6) ** 2, spreads / ranges**4)


def first_differences(rays: Array, seen: Look, doubts: Array) -> Array:
    """Return a sample for each two neighbours among `rays`."""
    changes, jumps = np.diff(seen.misses, axis=1), np.diff(places(rays), axis=1)
    stated = rays[:, 1:, VARIANCE] + rays[:, :-1, VARIANCE]
    # Bearings of one instant are rival detections, and which follows which is unknown.
    twins = (rays[:, 1:, TIME] == rays[:, :-1, TIME]) & (rays[:, 1:, COUNT] > 0.0)
    single = np.ones(rays.shape[:2], dtype=bool)
    single[:, 1:] = ~twins
    single[:, :-1] &= ~twins
    valid = (rays[:, 1:, COUNT] > 0.0) & single[:, 1:] & single[:, :-1]
    return _samples(changes, jumps, stated, valid, doubts[:, None])


def second_difference(rays: Array, seen: Look, doubts: Array) -> Array:
    """Return the sample of three rays."""
    newest, middle, oldest = rays[..., TIME].T
    valid = (newest > middle) & (middle > oldest) & (rays[:, 2, COUNT] > 0.0)
    late = (middle - oldest) / (newest - oldest)
    weights = np.stack((-late, np.ones_like(late), late - 1.0), axis=-1)
    change, jump = ((weights[:, None] @ each)[:, 0] for each in (seen.misses, places(rays)))
    stated = dot(weights**2, rays[..., VARIANCE])
    return _samples(change, jump, stated, valid, doubts)


def _samples(changes: Array, jumps: Array, stated: Array, valid: Array, doubts: Array) -> Array:
    """Return the variances over the stated ones. Infinity marks those that are not noise.

    Where the sensor has jumped, the estimate's own error shows as parallax.
    """
    squares = dot(changes, changes) / changes.shape[-1]
    valid = valid & (dot(jumps, jumps) * doubts < stated) & (squares < (2.0 * LARGEST_STD) ** 2)
    finest = np.minimum(FINEST_NOISE**2 / stated, 1.0)
    return np.where(valid, np.maximum(squares / stated, finest), np.inf)


def noise_factors(samples: Array, guesses: Array, angles: int) -> tuple[Array, Array]:
    """Return the factors on the stated variances, and how far each is learnt, from 0 to 1.

    One outlier spoils up to three samples, so the scale starts from their lower quartile.
    """
    ordered, count = np.sort(samples, axis=1), np.isfinite(samples).sum(axis=1)
    ordered[:, 0] = np.where(count > 0, ordered[:, 0], 1.0)
    rank = np.minimum(count // 4 + 1, np.maximum(count - 1, 0))
    scale = ordered[np.arange(len(count)), rank] / QUARTILE[angles]
    for _ in range(2):
        kept = ordered < DOUBTFUL**2 * scale[:, None]
        scale = np.where(kept, ordered, 0.0).sum(axis=1) / kept.sum(axis=1)
    freedom = count * angles
    learnt = freedom**2 / (freedom**2 + GUESS_SAMPLES)
    # Too little noise does more harm than too much, so few samples are read cautiously.
    cautious = scale * (1.0 + GUESS_SAMPLES / np.maximum(freedom, 1))
    return guesses ** (1.0 - learnt) * cautious**learnt, freedom**2 / (
        freedom**2 + GUESS_SAMPLES**2
    )
