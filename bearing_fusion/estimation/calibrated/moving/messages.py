"""Between estimates and arrays.

`bias_covariance` is the part of the covariance that sets no gain. Over the position it is a
multiple of the rest: the widening. Over the velocity it is what an unseen manoeuvre may add, which
tells peers the acceleration noise that this robot has learnt.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import starmap
from struct import Struct, error

import numpy as np

from ....outcome import Outcome
from ....sets.matrices import Array, Vector, as_array, positive
from ....sets.stacks import are_positive, inverse, symmetric
from ....settings.settings import Settings
from ...constants import BIAS_ROUNDING, CHI_SQUARE_999, FARTHEST, LEAST_SHRINK, UNSEEN_MANOEUVRE
from ...estimate import Estimate
from ...faults import FAULTS, outcome_of
from ...peer_checks import LARGEST_SCALE, checked_values
from ..profile import lasting_parts
from .tracks import Beliefs, TrackArrays, in_bounds


def unpacked(
    estimates: Sequence[Estimate], settings: Settings
) -> tuple[Beliefs, Array, dict[int, Outcome]]:
    """Return the beliefs and the scales of the usable estimates, and why each other one is not."""
    size, refusals, arrays = settings.dimension, {}, None
    states = 2 * size
    with suppress(*FAULTS):
        if all(each.dimension == size for each in estimates):
            arrays = _arrays(estimates, states)
    if arrays is None or not _sound(*arrays):
        # One at a time, which names a fault and cuts another model down to ours.
        usable = []
        for index, estimate in enumerate(estimates):
            try:
                state, total, bias = checked_values(estimate, settings)
                usable.append(
                    estimate._replace(state=state, covariance=total, bias_covariance=bias)
                )
            except FAULTS as error:
                refusals[index] = outcome_of(error, "estimate")
        estimates, arrays = usable, _arrays(usable, states)
    centers, totals, biases, scales = arrays
    # A set is never read as tighter than it claims.
    claimed = np.maximum(scales / CHI_SQUARE_999[states], 1.0)
    covariances = (totals - biases) * claimed[:, None, None]
    parts = inverse(covariances[:, :size, :size]) * biases[:, :size, :size]
    beliefs = Beliefs(
        np.array([each.time for each in estimates], dtype=float),
        centers,
        covariances,
        np.maximum(parts.sum(axis=(1, 2)) / size, 0.0),
        np.maximum(biases[:, -1, -1], 0.0) / UNSEEN_MANOEUVRE,
    )
    return beliefs, np.maximum(scales / claimed, LEAST_SHRINK * CHI_SQUARE_999[states]), refusals


def published(beliefs: Beliefs, a: TrackArrays, rows: Array) -> tuple[Array, Array]:
    """Return the covariances, and their parts that set no gain."""
    # As for a static target, the ellipse must reach the far end of an uncertain range.
    settings, size, ranges = a.settings, a.size, a.ranges(rows, beliefs)
    stretch = 1.0 / np.fmax(1.0 - a.range_spreads(rows, beliefs) / ranges, 1.0 / FARTHEST)
    stretch = np.fmin(stretch, settings.sensor_max_range / ranges)
    widening = np.fmax(beliefs.widening, stretch**2 - 1.0)
    bias = np.zeros_like(beliefs.covariance)
    bias[:, :size, :size] = lasting_parts(beliefs.covariance[:, :size, :size], widening, settings)
    velocities = np.arange(size, bias.shape[1])
    bias[:, velocities, velocities] = UNSEEN_MANOEUVRE * beliefs.agility[:, None]
    total = symmetric(beliefs.covariance) + bias
    if not are_positive(total):
        total = np.array([as_array(positive(each)) for each in total])
    return total, bias


def _arrays(estimates: Sequence[Estimate], states: int) -> tuple[Array, Array, Array, Array]:
    none, square = (0.0,) * states**2, (len(estimates), states, states)
    return (
        _stacked([each.state for each in estimates], states),
        _stacked([each.covariance for each in estimates], states**2).reshape(square),
        _stacked([each.bias_covariance or none for each in estimates], states**2).reshape(square),
        np.array([each.scale for each in estimates], dtype=float),
    )


def _stacked(rows: Sequence[Vector], length: int) -> Array:
    """Packing is twice as fast as NumPy's own reading of tuples."""
    try:
        packed = b"".join(starmap(Struct(f"{length}d").pack, rows))
    except error:
        raise ValueError("a row has another length, or more than numbers") from None
    return np.frombuffer(packed).reshape(-1, length).copy()


def _sound(states: Array, totals: Array, biases: Array, scales: Array) -> bool:
    """Tell whether `checked_values` would pass them all unchanged."""
    both = np.concatenate((totals - biases, biases + BIAS_ROUNDING * totals))
    return bool(
        in_bounds(states, totals).all()
        and ((scales >= 1.0 / LARGEST_SCALE) & (scales <= LARGEST_SCALE)).all()
        and (both == both.swapaxes(1, 2)).all()
        and are_positive(both)
    )
