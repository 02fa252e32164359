"""Notices that a static target has been moved, by a cumulative sum of the newest rays' misses."""

from collections.abc import Sequence
from math import sqrt

from ....sets.matrices import Vector
from ...constants import CHANGED, DOUBTFUL, MISSES, RECENT_RAYS
from ..rays import Sighting


def scores(rays: Sequence[Sighting], bias: Vector) -> list[complex]:
    """Return the misses in standard deviations, clipped, with the one upwards as imaginary."""
    misses = (complex(ray.miss[0] - bias[0], ray.miss[1] - bias[1]) for ray in rays)
    return [
        miss * sqrt(min(ray.square, DOUBTFUL**2)) / (abs(miss) + 1e-300)
        for ray, miss in zip(rays, misses, strict=True)
    ]


def changed_window(
    recent: Sequence[Sighting], found: list[complex], trend: list[complex], held: float, bias: float
) -> int:
    """Return how many of the recent rays miss the point together, or 0.

    `found` are their scores, and `trend` has the sums over older blocks. The fit holds `held`
    bearings, and `bias` is the variance by which they may all be off alike.
    """
    if len(recent) >= MISSES and all(ray.square > DOUBTFUL**2 for ray in recent[:MISSES]):
        return MISSES
    lasting, total, count, most, window = bias / (bias + recent[0].noise), 0j, 0, CHANGED**2, 0
    for index, score in enumerate(found + trend):
        total, count = total + score, count + (1 if index < len(found) else RECENT_RAYS // 2)
        if count >= MISSES and (square := abs(total) ** 2) > 0.5 * most * count:
            # The point has followed these rays in part.
            apart = max(1.0 - count / held, 0.5)
            square /= count * (1.0 - lasting) * apart + count**2 * lasting
            if square > most:
                most, window = square, min(index + 1, len(recent))
    return window
