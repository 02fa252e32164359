"""The Kalman filter that matching predicts by. Targets keep their course, but at times turn."""

from functools import lru_cache

import numpy as np

from ..estimation.motion import predict
from ..sets.matrices import Array
from ..sets.stacks import apply, dot, identity, outer, symmetric
from ..settings.settings import Settings
from .constants import HEIGHT_WANDER, MANNER_CHANCES, MANNERS


def predicted(
    states: Array, covariances: Array, step: float, settings: Settings
) -> tuple[Array, Array]:
    """Return F x and F P F' + Q."""
    transition, noise, wander = _motion(
        step, settings.dimension, settings.association_steady_height
    )
    noise = settings.motion_acceleration_noise * noise + wander
    return states @ transition.T, transition @ covariances @ transition.T + noise


def updated(
    states: Array, covariances: Array, step: float, said: tuple[Array, Array], settings: Settings
) -> tuple[Array, Array]:
    """Return the states and covariances after a measurement.

    They were predicted by `step`. `said` is the information on the position, and the pull from it.
    There is one update for each manner of moving, and their mixture is reduced to its moments.
    """
    size, (information, pulls) = settings.dimension, said
    noise = _motion(step, size, settings.association_steady_height)[1]
    extra = settings.motion_acceleration_noise * (np.array(MANNERS) - 1.0)
    priors = covariances + extra[:, None, None, None] * noise
    sharpening = identity(size) + information @ priors[..., :size, :size]
    gains = priors[..., :size] @ np.linalg.inv(sharpening)
    moves = apply(gains, pulls)
    posteriors = priors - gains @ information @ priors[..., :size, :]
    logs = 0.5 * (dot(moves[..., :size], pulls) - np.log(np.linalg.det(sharpening)))
    logs += np.log(MANNER_CHANCES)[:, None]
    shares = np.exp(logs - np.logaddexp.reduce(logs))[..., None]
    move = (shares * moves).sum(axis=0)
    spread = (shares[..., None] * (posteriors + outer(moves - move, moves - move))).sum(axis=0)
    return states + move, symmetric(spread)


@lru_cache(maxsize=16)
def _motion(step: float, size: int, steady_height: bool) -> tuple[Array, Array, Array]:
    """Return F, Q for an acceleration noise of 1, and the Q of a steady height."""
    images, noise = predict(identity(2 * size), np.zeros((2 * size, 2 * size)), step, 1.0)
    transition, wander = images.T, np.zeros_like(noise)
    if steady_height and size == 3:
        transition[:, 5] = noise[2::3] = noise[:, 2::3] = 0.0
        wander[2, 2], wander[5, 5] = HEIGHT_WANDER * abs(step), HEIGHT_WANDER
    return transition, noise, wander
