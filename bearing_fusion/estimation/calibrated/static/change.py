"""Notices that a static target has been moved, by a cumulative sum of the newest rays' misses."""

from collections.abc import Sequence
from math import sqrt

from ....sets.matrices import Vector
from ...constants import CHANGED, DOUBTFUL, MISSES
from ..rays import Sighting


def changed_window(recent: Sequence[Sighting], bias: Vector, held: float, tolerated: float) -> int:
    """Return how many of the recent rays miss the point together, beyond their `bias`, or 0.

    The fit holds `held` bearings, which may all be off alike with the variance `tolerated`.
    """
    if len(recent) >= MISSES and all(ray.square > DOUBTFUL**2 for ray in recent[:MISSES]):
        return MISSES
    lasting, total, most, window = tolerated / (tolerated + recent[0].noise), 0j, CHANGED**2, 0
    for count, ray in enumerate(recent, 1):
        # In standard deviations, clipped, with the miss upwards as the imaginary part.
        miss = complex(ray.miss[0] - bias[0], ray.miss[1] - bias[1])
        total += miss * sqrt(min(ray.square, DOUBTFUL**2)) / (abs(miss) + 1e-300)
        if count >= MISSES and (square := abs(total) ** 2) > 0.5 * most * count:
            # The point has followed these rays in part.
            square /= count * (1.0 - lasting) * max(1.0 - count / held, 0.5) + count**2 * lasting
            if square > most:
                most, window = square, count
    return window
