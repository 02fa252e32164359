"""Checks a peer's estimate, and cuts it down to the receiver's states."""

from math import isfinite, isqrt
from operator import add, itemgetter, sub

from ..outcome import Reason, Refusal
from ..sets.matrices import Vector, as_array, checked_symmetric, positive, submatrix
from ..settings.limits import LARGEST_COORDINATE, LARGEST_VARIANCE, SMALLEST_VARIANCE
from ..settings.settings import Settings
from .constants import BIAS_ROUNDING
from .estimate import Estimate

LARGEST_SCALE = 1e6
# These transpose a flat matrix.
_MIRRORS = {n * n: itemgetter(*(at % n * n + at // n for at in range(n * n))) for n in (2, 3, 4, 6)}


def checked_values(estimate: Estimate, settings: Settings) -> tuple[Vector, Vector, Vector]:
    """Return the state, the covariance and its part from bias, or raise Refusal."""
    _, _, _, dimension, state, covariance, scale, bias, _, _, _, _ = estimate
    try:
        _check_sizes(estimate)
        covariance = checked_symmetric(covariance, "covariance")
        if not in_bounds(state, covariance):
            raise ValueError("center, velocity or covariance is not finite, or of an absurd size")
        if not 1.0 / LARGEST_SCALE <= scale <= LARGEST_SCALE:
            raise ValueError(f"scale is {scale:g}, but must be positive and at most 1e6")
        bias = (
            _checked_bias(covariance, tuple(bias)) if bias and settings.profile != "paper" else ()
        )
    except ValueError as error:
        raise Refusal(Reason.INVALID, f"from '{estimate.source_id}': {error}") from None

    if len(state) != settings.dimension or dimension != settings.dimension or settings.moving:
        kept = _usable_states(estimate, settings)
        if len(kept) < len(state):
            state = tuple(state[index] for index in kept)
            covariance = positive(as_array(submatrix(covariance, kept)))
            bias = bias and submatrix(bias, kept)
    return state, covariance, bias


def in_bounds(state: Vector, covariance: Vector) -> bool:
    """Tell whether the values are finite and of a sane size."""
    for value, variance in zip(state, covariance[:: isqrt(len(covariance)) + 1], strict=True):
        if not (
            abs(value) <= LARGEST_COORDINATE and SMALLEST_VARIANCE <= variance <= LARGEST_VARIANCE
        ):
            return False
    return True


def clock_skew(who: str, skew: float, settings: Settings) -> Refusal:
    return Refusal(
        Reason.CLOCK_SKEW,
        f"{who} is {abs(skew):.3f} s {'ahead of' if skew > 0 else 'behind'} our clock, a skew "
        f"past network.max_clock_skew = {settings.network_max_clock_skew:g} s",
    )


def _check_sizes(estimate: Estimate) -> None:
    dimension, states = estimate.dimension, len(estimate.state)
    if dimension not in (2, 3):
        raise ValueError(f"dimension is {dimension}, but must be 2 or 3")
    if states not in (dimension, 2 * dimension) or len(estimate.covariance) != states * states:
        raise ValueError(
            f"covariance has {len(estimate.covariance)} values, but dimension {dimension} needs "
            f"{dimension**2}, or {4 * dimension**2} with a velocity"
        )


def _checked_bias(covariance: Vector, bias: Vector) -> Vector:
    if len(bias) != len(covariance) or not all(map(isfinite, bias)):
        raise ValueError("bias_covariance must be empty, or finite and as long as covariance")
    if bias != (mirrored := _MIRRORS[len(bias)](bias)):
        bias = tuple(0.5 * a + 0.5 * b for a, b in zip(bias, mirrored, strict=True))
    checked_symmetric(
        tuple(map(add, bias, [BIAS_ROUNDING * each for each in covariance])), "bias_covariance"
    )
    checked_symmetric(tuple(map(sub, covariance, bias)), "covariance less bias")
    return bias


def _usable_states(estimate: Estimate, settings: Settings) -> list[int]:
    """Leaving states out is sound. Making up a height or a velocity is not."""
    if estimate.dimension < settings.dimension:
        raise Refusal(
            Reason.OTHER_DIMENSION,
            f"'{estimate.source_id}' has dimension 2, and says nothing of the height",
        )
    position = list(range(settings.dimension))
    if not settings.moving:
        return position
    if len(estimate.state) == estimate.dimension:
        raise Refusal(
            Reason.OTHER_MOTION_MODEL,
            f"'{estimate.source_id}' has motion.model static, but ours is constant_velocity",
        )
    return position + [estimate.dimension + index for index in position]
