"""Notices that a static target has been moved, from the way the newest rays lean."""

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import dot
from ...settings.settings import Settings
from ..constants import CHANGED, DOUBTFUL, MISSES, RECENT_RAYS, TREND_BLOCKS
from .fit import errors_of, miss_squares, tolerated_variance
from .rays import COUNT, VARIANCE, look
from .tracks import TrackArrays


def change_windows(a: TrackArrays, rows: Array, settings: Settings) -> tuple[Array, Array]:
    """Return the recent rays' scores, and how many of them miss the point together. 0: none do.

    A score is a miss in standard deviations, clipped. The trend has their sums over older blocks.
    """
    rays, errors = a.rays[rows], errors_of(a, rows)
    recent = rays[:, :RECENT_RAYS]
    misses, present = look(recent, a.point[rows, None]).misses, recent[..., COUNT] > 0.0
    squares = miss_squares(recent, misses, errors, settings) * present
    misses = misses - errors.bias[:, None]
    scores = (
        misses
        * np.sqrt(np.minimum(squares, DOUBTFUL**2) / (dot(misses, misses) + 1e-300))[..., None]
    )
    sums = np.concatenate((scores, a.trend[rows]), axis=1).cumsum(axis=1)
    sizes = np.column_stack((present, np.full((len(rays), TREND_BLOCKS), RECENT_RAYS // 2)))
    counts = sizes.cumsum(axis=1)
    # The point has followed these rays in part, and a bias leans them all alike.
    apart = np.maximum(1.0 - counts / rays[..., COUNT].sum(axis=1, keepdims=True), 0.5)
    bias = tolerated_variance(settings)
    lasting = (bias / (bias + recent[:, 0, VARIANCE] * errors.factor))[:, None]
    leaning = dot(sums, sums) / (counts * (1.0 - lasting) * apart + counts**2 * lasting)
    leaning[(squares[:, :MISSES] > DOUBTFUL**2).all(axis=1), MISSES - 1] = np.inf
    leaning[counts < MISSES] = 0.0
    windows = np.minimum(leaning.argmax(axis=1) + 1, present.sum(axis=1))
    return scores, windows * (leaning.max(axis=1) > CHANGED**2)
