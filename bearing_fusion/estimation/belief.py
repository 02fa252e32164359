"""What one robot believes about one target at one time."""

from math import isqrt
from operator import add

from ..sets.matrices import Vector, as_array, positive
from ..settings.limits import LARGEST_COORDINATE, LARGEST_VARIANCE, SMALLEST_VARIANCE

# Chi-square quantiles, by the number of states.
CHI_SQUARE_95 = {2: 5.991464547, 3: 7.814727903}
CHI_SQUARE_999 = {2: 13.815510558, 3: 16.266236196, 4: 18.466826953, 6: 22.457744485}


class Belief:
    """A state (position, then maybe velocity) and its covariance. It is never changed.

    The covariance has two parts: `noise`, which sets the gains, and `bias`, which repetition
    does not reduce. `bias` is empty where there is none.
    """

    __slots__ = ("bias", "noise", "state", "time")

    def __init__(self, time: float, state: Vector, noise: Vector, bias: Vector = ()) -> None:
        self.time = time
        self.state = state
        self.noise = noise
        self.bias = bias

    @property
    def covariance(self) -> Vector:
        if not self.bias:
            return self.noise
        return positive(as_array(tuple(map(add, self.noise, self.bias))))


def in_bounds(state: Vector, covariance: Vector) -> bool:
    """Tell whether the values are finite and of a sane size."""
    if len(state) == 2:
        return (
            abs(state[0]) <= LARGEST_COORDINATE >= abs(state[1])
            and SMALLEST_VARIANCE <= covariance[0] <= LARGEST_VARIANCE
            and SMALLEST_VARIANCE <= covariance[3] <= LARGEST_VARIANCE
        )
    variances = covariance[:: isqrt(len(covariance)) + 1]
    return all(abs(value) <= LARGEST_COORDINATE for value in state) and all(
        SMALLEST_VARIANCE <= value <= LARGEST_VARIANCE for value in variances
    )
