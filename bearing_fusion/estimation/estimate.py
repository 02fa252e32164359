"""The estimate that robots exchange, and its conversion to what the receiver can fuse."""

from math import isfinite
from typing import NamedTuple

import numpy as np

from ..outcome import Reason, Refusal
from ..sets.ellipsoid import Ellipsoid, unchecked_ellipsoid
from ..sets.matrices import Array, Vector, as_array, as_flat, checked_symmetric, positive, submatrix
from ..settings.settings import Settings
from .belief import CHI_SQUARE_95, Belief, in_bounds


class Estimate(NamedTuple):
    """One robot's estimate of one target: the content of an `EllipseEstimate` message.

    `state` is the position (m), then the velocity (m/s) if it is estimated. The two covariances
    are flat and row-major over it.
    """

    source_id: str
    target_id: str
    time: float
    dimension: int
    state: Vector
    covariance: Vector
    scale: float = 1.0
    bias_covariance: Vector = ()
    age: float = 0.0
    bearings: int = 0
    restarts: int = 0
    instance: int = 0

    @property
    def center(self) -> Array:
        return np.array(self.state[: self.dimension])

    @property
    def velocity(self) -> Array:
        """Empty for a static target."""
        return np.array(self.state[self.dimension :])

    @property
    def position_covariance(self) -> Array:
        return as_array(submatrix(self.covariance, range(self.dimension))).copy()

    def ellipsoid(self, scale: float | None = None) -> Ellipsoid:
        """Return the position covariance times `scale` as a set. The default is the 95% set."""
        scale = CHI_SQUARE_95[self.dimension] if scale is None else scale
        shape = positive(scale * self.position_covariance)
        return unchecked_ellipsoid(self.state[: self.dimension], shape)


def belief_from(estimate: Estimate, settings: Settings, own_scale: float) -> Belief:
    """Check a peer's estimate and cut it down to the receiver's states, or raise Refusal."""
    _, _, time, dimension, state, covariance, scale, bias, _, _, _, _ = estimate
    try:
        if not (dimension == 2 == len(state) and len(covariance) == 4):
            _check_sizes(estimate)
        covariance = checked_symmetric(covariance, "covariance")
        if not in_bounds(state, covariance):
            raise ValueError("center, velocity or covariance is not finite, or of an absurd size")
        if not 1e-6 <= scale <= 1e6:
            raise ValueError(f"scale is {scale:g}, but must be positive and at most 1e6")
        if settings.profile == "paper":
            bias = ()
        elif bias:
            covariance, bias = _split(covariance, bias)
    except ValueError as error:
        raise Refusal(Reason.INVALID, f"from '{estimate.source_id}': {error}") from None

    if len(state) != settings.dimension or dimension != settings.dimension or settings.moving:
        kept = _usable_states(estimate, settings)
        if len(kept) < len(state):
            state = tuple(state[index] for index in kept)
            covariance = positive(as_array(submatrix(covariance, kept)))
            bias = bias and submatrix(bias, kept)
    # The paper's rules work on sets. Calibrated ones never read a set as tighter than it claims.
    factor = scale / own_scale
    if factor > 1.0 or (factor < 1.0 and settings.profile == "paper"):
        covariance = positive(factor * as_array(covariance))
    return Belief(time, state, covariance, bias)


def _check_sizes(estimate: Estimate) -> None:
    dimension, states = estimate.dimension, len(estimate.state)
    if dimension not in (2, 3):
        raise ValueError(f"dimension is {dimension}, but must be 2 or 3")
    if states not in (dimension, 2 * dimension) or len(estimate.covariance) != states * states:
        raise ValueError(
            f"covariance has {len(estimate.covariance)} values, but dimension {dimension} needs "
            f"{dimension**2}, or {4 * dimension**2} with a velocity"
        )


def _split(covariance: Vector, bias: Vector) -> tuple[Vector, Vector]:
    if len(bias) != len(covariance) or not all(map(isfinite, bias)):
        raise ValueError("bias_covariance must be empty, or finite and as long as covariance")
    total, part = as_array(covariance), as_array(bias)
    part = 0.5 * part + 0.5 * part.T
    checked_symmetric(as_flat(part + 1e-6 * total), "bias_covariance")
    return checked_symmetric(as_flat(total - part), "covariance less bias"), as_flat(part)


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
