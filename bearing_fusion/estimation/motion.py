"""The motion models: static, and constant velocity under white acceleration noise."""

from functools import lru_cache

import numpy as np

from ..sets.matrices import Array, as_array, as_flat, positive
from ..settings.settings import Settings
from .belief import Belief

# By then the ellipse says nothing, and going on would only overflow.
LONGEST_PREDICTION = 3600.0  # s


def initial_belief(time: float, position: Array, covariance: Array, settings: Settings) -> Belief:
    """Start from a position. A moving target's top speed counts as two standard deviations."""
    if not settings.moving:
        return Belief(time, as_flat(position), positive(covariance))
    size = settings.dimension
    full = np.eye(2 * size) * (0.5 * settings.motion_max_speed) ** 2
    full[:size, :size] = covariance
    return Belief(time, as_flat(position) + (0.0,) * size, positive(full))


def predict(belief: Belief, time: float, settings: Settings, crowd: int = 1) -> Belief:
    """Move a constant-velocity belief to `time`, which may be earlier: x = F x, P = F P F' + n Q.

    Averaging among a `crowd` of n robots leaves each with 1/n of the information. Q grows by the
    same factor, or the filter would trust its past too much and lag behind a central one.
    """
    if time == belief.time:
        return belief
    step = max(-LONGEST_PREDICTION, min(time - belief.time, LONGEST_PREDICTION))
    identity, velocity_to_position, noise_terms = _patterns(settings.dimension)
    transition = identity + step * velocity_to_position
    density = crowd * settings.motion_acceleration_noise * abs(step)
    added = noise_terms @ (density * step * step / 3.0, density * step / 2.0, density)
    noise = positive(transition @ as_array(belief.noise) @ transition.T + added)
    bias = belief.bias and as_flat(transition @ as_array(belief.bias) @ transition.T)
    return Belief(time, as_flat(transition @ belief.state), noise, bias)


@lru_cache(maxsize=2)
def _patterns(size: int) -> tuple[Array, Array, Array]:
    blocks = ([[0, 1], [0, 0]], [[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]])
    shift, *terms = (np.kron(block, np.eye(size)) for block in blocks)
    return np.eye(2 * size), shift, np.stack(terms, axis=-1)
