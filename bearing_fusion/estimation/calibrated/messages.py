"""Between estimates and arrays.

`bias_covariance` is the part of the covariance that sets no gain. Over the position it is a
multiple of the rest: the widening. Over the velocity it is what an unseen manoeuvre may add, which
tells peers the acceleration noise that this robot has learnt.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...outcome import Outcome
from ...sets.matrices import Array, as_array, positive
from ...sets.stacks import inverse, symmetric, trace
from ...settings.limits import LARGEST_COORDINATE, LARGEST_VARIANCE, SMALLEST_VARIANCE
from ...settings.settings import Settings
from ..constants import CHI_SQUARE_999, LEAST_SHRINK, UNSEEN_MANOEUVRE
from ..estimate import Estimate
from ..faults import FAULTS, outcome_of
from ..peer_checks import LARGEST_SCALE, checked_values


class Beliefs(NamedTuple):
    """`covariance` sets the gains. The position's error is 1 + `widening` times its variance."""

    time: Array
    state: Array
    covariance: Array
    widening: Array
    agility: Array

    def take(self, chosen: Array) -> "Beliefs":
        return Beliefs(*(values[chosen] for values in self))

    def spread(self, size: int) -> Array:
        widened: Array = self.covariance[:, :size, :size] * (1.0 + self.widening)[:, None, None]
        return widened


def unpacked(
    estimates: Sequence[Estimate], settings: Settings
) -> tuple[Beliefs, Array, dict[int, Outcome]]:
    """Return the beliefs and the scales of the usable estimates, and why each other one is not."""
    size, refusals = settings.dimension, {}
    states = size * (1 + settings.moving)
    arrays = None
    with suppress(*FAULTS):
        arrays = _arrays(estimates, states)
        if not (all(each.dimension == size for each in estimates) and _sound(*arrays)):
            arrays = None
    if arrays is None:
        # One at a time, which names a fault and cuts another model down to ours.
        usable = []
        for index, estimate in enumerate(estimates):
            try:
                state, covariance, bias = checked_values(estimate, settings)
                usable.append(
                    estimate._replace(state=state, covariance=covariance, bias_covariance=bias)
                )
            except FAULTS as error:
                refusals[index] = outcome_of(error, "estimate")
        estimates, arrays = usable, _arrays(usable, states)
    state, total, bias, scale = arrays
    # A set is never read as tighter than it claims.
    claimed = np.maximum(scale / CHI_SQUARE_999[states], 1.0)[:, None, None]
    covariance = (total - bias) * claimed
    widening = trace(inverse(covariance[:, :size, :size]) @ bias[:, :size, :size]) / size
    agility = bias[:, -1, -1] / UNSEEN_MANOEUVRE * settings.moving
    time = np.array([each.time for each in estimates], dtype=float)
    beliefs = Beliefs(time, state, covariance, np.maximum(widening, 0.0), np.maximum(agility, 0.0))
    return (
        beliefs,
        np.maximum(scale / claimed[:, 0, 0], LEAST_SHRINK * CHI_SQUARE_999[states]),
        refusals,
    )


def published(beliefs: Beliefs, size: int, widest: float) -> tuple[Array, Array]:
    """Return the covariances and their parts from bias. No axis is widened past `widest`."""
    variances, axes = np.linalg.eigh(beliefs.covariance[:, :size, :size])
    added = np.minimum(beliefs.widening[:, None] * variances, widest - variances)
    bias = np.zeros_like(beliefs.covariance)
    bias[:, :size, :size] = symmetric(axes * np.maximum(added, 0.0)[:, None] @ axes.swapaxes(1, 2))
    velocities = np.arange(size, bias.shape[1])
    bias[:, velocities, velocities] = UNSEEN_MANOEUVRE * beliefs.agility[:, None]
    total = symmetric(beliefs.covariance) + bias
    if not _positive(total):
        total = np.array([as_array(positive(each)) for each in total])
    return total, bias


def in_bounds(states: Array, covariances: Array) -> Array:
    variances = covariances.diagonal(0, 1, 2)
    sane = (variances >= SMALLEST_VARIANCE) & (variances <= LARGEST_VARIANCE)
    inside: Array = (sane & (np.abs(states) <= LARGEST_COORDINATE)).all(axis=1)
    return inside


def _arrays(estimates: Sequence[Estimate], states: int) -> tuple[Array, Array, Array, Array]:
    count, none = len(estimates), (0.0,) * states**2
    return (
        np.array([each.state for each in estimates], dtype=float).reshape(count, states),
        np.array([each.covariance for each in estimates], dtype=float).reshape(
            count, states, states
        ),
        np.array([each.bias_covariance or none for each in estimates], dtype=float).reshape(
            count, states, states
        ),
        np.array([each.scale for each in estimates], dtype=float),
    )


def _sound(state: Array, total: Array, bias: Array, scale: Array) -> bool:
    """Tell whether `checked_values` would pass them all unchanged."""
    both = np.concatenate((total - bias, bias + 1e-6 * total))
    return bool(
        in_bounds(state, total).all()
        and ((scale >= 1.0 / LARGEST_SCALE) & (scale <= LARGEST_SCALE)).all()
        and (both == both.swapaxes(1, 2)).all()
        and _positive(both)
    )


def _positive(matrices: Array) -> bool:
    try:
        # The margin keeps out singular matrices that rounding would let through.
        np.linalg.cholesky(matrices * (1.0 - 1e-14 * np.eye(matrices.shape[-1])))
    except np.linalg.LinAlgError:
        return False
    return True
