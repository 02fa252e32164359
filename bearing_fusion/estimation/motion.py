"""Constant velocity under white acceleration noise. A state is a position, then a velocity."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..outcome import Outcome, Reason, refused
from ..sets.matrices import Array, as_array, as_flat, positive
from ..settings.settings import Settings
from .constants import LONGEST_PREDICTION
from .estimate import Estimate


def at_rest(positions: Array, covariances: Array, settings: Settings) -> tuple[Array, Array]:
    """Return states that start there. A moving target's top speed is two standard deviations."""
    if not settings.moving or positions.shape[-1] > settings.dimension:
        return positions, covariances
    size = settings.dimension
    full = np.zeros((*positions.shape[:-1], 2 * size, 2 * size))
    full[..., :size, :size] = covariances
    full[..., size:, size:] = (0.5 * settings.motion_max_speed) ** 2 * np.eye(size)
    return np.concatenate((positions, np.zeros_like(positions)), axis=-1), full


def predict(
    states: Array, covariances: Array, steps: ArrayLike, densities: ArrayLike
) -> tuple[Array, Array]:
    """Return F x and F P F' + Q, for one state or a stack. A step (s) may be negative."""
    step = np.minimum(np.maximum(steps, -LONGEST_PREDICTION), LONGEST_PREDICTION)[..., None, None]
    identity, shift, positions, mixed, velocities = _blocks(states.shape[-1] // 2)
    transition = identity + step * shift
    noise = step * step / 3.0 * positions + step / 2.0 * mixed + velocities
    noise *= np.abs(step) * np.asarray(densities)[..., None, None]
    spread = transition @ covariances @ transition.swapaxes(-1, -2) + noise
    return (transition @ states[..., None])[..., 0], spread


def moved(estimate: Estimate, time: float, settings: Settings) -> Estimate:
    """Return the estimate as the settings predict it for `time`."""
    if not settings.moving:
        return estimate
    step, density = time - estimate.time, settings.motion_acceleration_noise
    state, spread = predict(np.array(estimate.state), as_array(estimate.covariance), step, density)
    return estimate._replace(time=time, state=as_flat(state), covariance=positive(spread))


def too_late(delay: float, settings: Settings, more: str = "") -> Outcome:
    return refused(
        Reason.TOO_LATE,
        f"it is {delay:.3g} s behind the track, which keeps motion.max_delay = "
        f"{settings.motion_max_delay:g} s{more}",
    )


@cache
def _blocks(size: int) -> list[Array]:
    corners = ([1, 0, 0, 1], [0, 1, 0, 0], [1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1])
    return [np.kron(np.reshape(corner, (2, 2)), np.eye(size)) for corner in corners]
