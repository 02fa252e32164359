"""The tracks' Kalman filter: the first stage of Friedland's separate-bias filter.

Given the sensors' errors, the tracks are independent, so the cost is linear in their number.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...sensing.measurement.likelihood import TAILS, sums
from ...sets.matrices import Array
from ...sets.stacks import apply, dot, identity, outer, symmetric, trace
from ..constants import (
    AGILITY_TIME,
    HEIGHT_WANDER,
    MANOEUVRE_TIME,
    POSTURE_WANDER,
    SIZE_WANDER,
)
from .model import Linearised, Model
from .tracks import Tracks

# A correction of four standard deviations is a sure manoeuvre, and a larger one shows no more.
_SUREST_SWERVE = 16.0
# After walking for so long, a target is on another part of the floor.
_FLOOR_TIME = 10.0  # s


class Update(NamedTuple):
    """The tracks' new beliefs, and H' W H and -H' W misses for the sensors' errors."""

    state: Array
    covariance: Array
    sensitivity: Array
    information: Array
    pull: Array


def predict(model: Model, tracks: Tracks, steps: Array | float) -> None:
    """Move the tracks on by `steps` (s), at constant velocity under white acceleration noise."""
    bodies, step = model.bodies, (steps + np.zeros(len(tracks)))[:, None, None]
    transition = identity(model.states) + step * _blocks(model.size, model.width, model.steady)[0]
    noise, shift = _acceleration_noise(model, tracks.agility, step), 0.0
    if model.steady:
        # A steady height has no velocity, and a gait's variance stands in for it.
        transition[:, -1, -1], noise[:, -1, -1] = 0.0, HEIGHT_WANDER
        noise[:, 2, 2] += HEIGHT_WANDER * np.abs(step[:, 0, 0]) * ~tracks.grounded
    if bodies.sized:
        wander = np.abs(step[:, 0, 0]) * (SIZE_WANDER + POSTURE_WANDER * tracks.stooping)
        taller = np.array((0.5 - bodies.rise, 1.0))
        noise[:, 2:4, 2:4] += wander[:, None, None] * outer(taller, taller)
        noise[:, 4, 4] += wander
    if bodies.floor:
        # As a target walks on, its feet come to another part of the floor.
        renewed = -np.expm1(-np.abs(step[:, 0, 0]) / _FLOOR_TIME) * tracks.grounded
        transition[:, 2, : model.width] -= renewed[:, None] * bodies.feet
        noise[:, 2, 2] += renewed * (2.0 - renewed) * bodies.floor_variance
        shift = renewed[:, None] * (bodies.floor[0] * identity(model.states)[2])
    tracks.state = apply(transition, tracks.state) + shift
    tracks.covariance = transition @ tracks.covariance @ transition.swapaxes(1, 2) + noise
    tracks.sensitivity = transition @ tracks.sensitivity


def allow_surprise(model: Model, tracks: Tracks, squares: Array, step: float) -> None:
    """Give the last prediction more noise where rays put a track so many variances from it.

    Accelerations have heavy tails, and this is the scale that Student's t then expects.
    """
    more = tracks.agility * np.maximum(squares - 2.0, 0.0) / (TAILS - 2.0)
    tracks.covariance = tracks.covariance + _acceleration_noise(model, more, step)


def _acceleration_noise(model: Model, densities: Array, step: Array | float) -> Array:
    _, positions, mixed, velocities = _blocks(model.size, model.width, model.steady)
    noise = step * step / 3.0 * positions + step / 2.0 * mixed + velocities
    scaled: Array = noise * (np.abs(step) * densities[:, None, None])
    return scaled


def updated(
    tracks: Tracks, at: Array, owners: Array, lines: Linearised, weights: Array, shares: Array
) -> Update:
    """Fuse misses that were taken at the states `at`, with these inverse variances.

    `owners` has each ray's row, sorted. `shares` says how much each track teaches the calibration.
    """
    count, states = tracks.state.shape
    slopes, weights = lines.slopes[:, lines.planes], weights[:, lines.planes]
    misses = lines.seen.misses[:, lines.planes] + apply(slopes, (tracks.state - at)[owners])
    others = np.concatenate((lines.sensitivity, misses[..., None]), axis=2)
    weighted = (slopes * weights[..., None]).swapaxes(1, 2)
    information, pulls = (sums(weighted @ each, owners, count) for each in (slopes, others))
    before = tracks.covariance
    covariance = symmetric(np.linalg.solve(identity(states) + before @ information, before))
    moves, width = covariance @ pulls, others.shape[2]
    # What the tracks cannot absorb of the misses is left for the sensors' errors.
    whole = (others * np.sqrt(weights * shares[owners, None])[..., None]).reshape(-1, width)
    absorbed = (pulls * shares[:, None, None]).reshape(-1, width)
    left = whole.T @ whole - absorbed.T @ moves.reshape(-1, width)
    state, sensitivity = tracks.state - moves[..., -1], tracks.sensitivity - moves[..., :-1]
    return Update(state, covariance, sensitivity, symmetric(left[:-1, :-1]), -left[:-1, -1])


def learn_agility(model: Model, tracks: Tracks, update: Update, step: float) -> None:
    """Match each acceleration noise to the corrections of the velocity, which should be white."""
    speed, kept = slice(model.width, None), np.exp(-step / MANOEUVRE_TIME)
    gained = trace(tracks.covariance[:, speed, speed] - update.covariance[:, speed, speed])
    tracks.swerve = kept * tracks.swerve + (update.state - tracks.state)[:, speed]
    tracks.swerve_variance = kept**2 * tracks.swerve_variance + gained
    ratios = dot(tracks.swerve, tracks.swerve) / (tracks.swerve_variance + 1e-300)
    rate = min(step, MANOEUVRE_TIME) / AGILITY_TIME * (gained > 0.01 * tracks.swerve_variance)
    change = np.exp(np.minimum(rate * (np.minimum(ratios, _SUREST_SWERVE) - 1.0), 2.0))
    least = model.settings.motion_acceleration_noise + 1e-9
    tracks.agility = np.clip(tracks.agility * change, least, 1e4)


@cache
def _blocks(size: int, width: int, steady: bool) -> Array:
    """Return where a velocity moves a position, and the three parts of the acceleration noise."""
    blocks, axes = np.zeros((4, width + size, width + size)), np.arange(size - steady)
    blocks[0, axes, width + axes] = blocks[1, axes, axes] = blocks[
        3, width + axes, width + axes
    ] = 1.0
    blocks[2] = blocks[0] + blocks[0].T
    return blocks
