"""The tracks' Kalman filter: the first stage of Friedland's separate-bias filter.

Given the sensors' errors, the tracks are independent, so the cost is linear in their number.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...sensing.measurement.likelihood import DEGREES_OF_FREEDOM, sums
from ...sets.matrices import Array
from ...sets.stacks import apply, dot, identity, outer, symmetric, trace
from ..constants import (
    AGILITY_TIME,
    HEIGHT_NOISE,
    MANOEUVRE_TIME,
    POSTURE_NOISE,
    SIZE_NOISE,
)
from .model import Linearised, Model
from .tracks import Tracks

# After walking for so long, a target is on another part of the floor.
_FLOOR_TIME = 10.0  # s


class Update(NamedTuple):
    """The tracks' new beliefs, and H' W H and -H' W residuals for the sensors' errors."""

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
        transition[:, -1, -1], noise[:, -1, -1] = 0.0, HEIGHT_NOISE
        noise[:, 2, 2] += HEIGHT_NOISE * np.abs(step[:, 0, 0]) * ~tracks.grounded
    if bodies.sized:
        wander = np.abs(step[:, 0, 0]) * (SIZE_NOISE + POSTURE_NOISE * tracks.stooping)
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


def inflate_process_noise(model: Model, tracks: Tracks, squares: Array, step: float) -> None:
    """Give the last prediction more noise where rays put a track so many variances from it.

    Accelerations have heavy tails, and this is the scale that Student's t then expects.
    """
    more = tracks.agility * np.maximum(squares - 2.0, 0.0) / (DEGREES_OF_FREEDOM - 2.0)
    tracks.covariance = tracks.covariance + _acceleration_noise(model, more, step)


def _acceleration_noise(model: Model, densities: Array, step: Array | float) -> Array:
    _, positions, mixed, velocities = _blocks(model.size, model.width, model.steady)
    noise = step * step / 3.0 * positions + step / 2.0 * mixed + velocities
    scaled: Array = noise * (np.abs(step) * densities[:, None, None])
    return scaled


def updated(
    tracks: Tracks, at: Array, owners: Array, lines: Linearised, weights: Array, shares: Array
) -> Update:
    """Fuse residuals that were taken at the states `at`, with these inverse variances.

    `owners` has each ray's row, sorted. `shares` says how much each track teaches the calibration.
    """
    count, states = tracks.state.shape
    slopes, weights = lines.slopes[:, lines.planes], weights[:, lines.planes]
    residuals = lines.seen.residuals[:, lines.planes] + apply(slopes, (tracks.state - at)[owners])
    others = np.concatenate((lines.sensitivity, residuals[..., None]), axis=2)
    weighted = (slopes * weights[..., None]).swapaxes(1, 2)
    information, pulls = (sums(weighted @ each, owners, count) for each in (slopes, others))
    before = tracks.covariance
    covariance = symmetric(np.linalg.solve(identity(states) + before @ information, before))
    moves, width = covariance @ pulls, others.shape[2]
    # What the tracks cannot absorb of the residuals is left for the sensors' errors.
    whole = (others * np.sqrt(weights * shares[owners, None])[..., None]).reshape(-1, width)
    absorbed = (pulls * shares[:, None, None]).reshape(-1, width)
    left = whole.T @ whole - absorbed.T @ moves.reshape(-1, width)
    state, sensitivity = tracks.state - moves[..., -1], tracks.sensitivity - moves[..., :-1]
    return Update(state, covariance, sensitivity, symmetric(left[:-1, :-1]), -left[:-1, -1])


def learn_agility(model: Model, tracks: Tracks, update: Update, step: float) -> None:
    """Match each acceleration noise to the corrections of the velocity, which should be white."""
    speed, kept = slice(model.width, None), np.exp(-step / MANOEUVRE_TIME)
    gained = trace(tracks.covariance[:, speed, speed] - update.covariance[:, speed, speed])
    tracks.velocity_trend = kept * tracks.velocity_trend + (update.state - tracks.state)[:, speed]
    tracks.trend_variance = kept**2 * tracks.trend_variance + gained
    ratios = dot(tracks.velocity_trend, tracks.velocity_trend) / (tracks.trend_variance + 1e-300)
    rate = min(step, MANOEUVRE_TIME) / AGILITY_TIME * (gained > 0.01 * tracks.trend_variance)
    change = np.exp(np.minimum(rate * (ratios - 1.0), 2.0))
    least = model.settings.motion_acceleration_noise + 1e-9
    tracks.agility = np.clip(tracks.agility * change, least, 1e4)


@cache
def _blocks(size: int, width: int, steady: bool) -> Array:
    """Return where a velocity moves a position, and the three parts of the acceleration noise."""
    blocks, axes = np.zeros((4, width + size, width + size)), np.arange(size - steady)
    speeds = width + axes
    blocks[0, axes, speeds] = blocks[1, axes, axes] = blocks[3, speeds, speeds] = 1.0
    blocks[2] = blocks[0] + blocks[0].T
    return blocks
