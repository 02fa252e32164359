"""Finds a sensor that is turned too far for its rays to be matched rightly.

It needs no matches. Each ray votes for the turns that would put it on a target of the other
sensors, at the range and elevation that it has, as in a Hough transform. So it can start a sensor
from far off, follow a jump, and free one that has locked on to the wrong targets.
"""

from math import exp, radians

import numpy as np

from ..sensing.measurement.likelihood import sums
from ..sensing.measurement.planes import TOP, WIDTH
from ..sensing.measurement.rays import LOCATED, Rays
from ..sets.matrices import Array, Vector

_TURNS = np.radians(np.arange(-30.0, 30.25, 0.5))
# How well a ray and a target agree under the right turn, while the sensor's tilt and shift are off.
ANGLE_STD, PLACE_STD = radians(1.5), 0.15  # rad, m
# The share of a sensor's rays that are of targets which no other sensor has.
_UNSHARED = 0.3
# A pair that agrees less well in range and elevation is not worth the work.
_FAINTEST = 0.05
# Two targets can stand at a misleading angle for ever, so a pair votes once for each such walk.
_WALK = 1.0  # m
VOTING_PERIOD = 0.45  # s
# Each ray is tried with every target, so in a crowd only so many vote.
MOST_VOTERS = 250
# Votes count for this long, and a turn needs these log odds over the present one. Measured.
VOTING_TIME, DECISIVE = 10.0, 12.0  # s, -


class Alignment:
    """`scores` has the log likelihood of each further turn, for each sensor's slot."""

    def __init__(self, slots: int) -> None:
        self.scores = np.zeros((slots, len(_TURNS)))

    def vote(
        self, rays: Rays, slots: Array, height: Vector, targets: Array, others: Array, step: float
    ) -> None:
        """Count the votes of `step` seconds.

        `height` is `target.height`. `targets` has positions, then velocities. `others` tells for
        each target and ray whether a sensor other than the ray's sees it.
        """
        self.scores *= exp(-step / VOTING_TIME)
        size, ranges = rays.place.shape[1], rays.range
        if height:
            whole = (rays.span > 0.0) & ~rays.cut[:, TOP:WIDTH].any(axis=1) & (ranges == 0.0)
            upright = height[0] * np.hypot(rays.direction[:, 0], rays.direction[:, 1])
            ranges = np.where(whole, upright / (rays.span + 1e-9), ranges)
        offsets = targets[:, None, :size] - rays.place
        distances, aim = np.linalg.norm(offsets, axis=2) + 1e-9, rays.direction
        x, y = offsets[..., 0], offsets[..., 1]
        turns = np.arctan2(aim[:, 0] * y - aim[:, 1] * x, aim[:, 0] * x + aim[:, 1] * y)
        stds = np.hypot(ANGLE_STD, PLACE_STD / distances)
        squares = ((ranges > 0.0) * (ranges / distances - 1.0) / (0.5 * LOCATED)) ** 2
        if size == 3:
            squares += ((offsets[..., 2] / distances - aim[:, 2]) / stds) ** 2
        weights = np.exp(-0.5 * squares) * others * (np.abs(turns) < _TURNS[-1])
        voters, chosen = (weights.T > _FAINTEST).nonzero()
        weights, stds = weights[chosen, voters], stds[chosen, voters, None]
        near = (_TURNS - turns[chosen, voters, None]) / stds
        densities = np.exp(-0.5 * np.minimum(near**2, 100.0))  # Underflow is slow.
        densities *= weights[:, None] / (np.sqrt(2.0 * np.pi) * stds)
        totals = np.bincount(voters, weights, len(rays))
        # Against a turn that is anywhere in the span, and a target that may be none of these.
        ratios = (
            2.0 * _TURNS[-1] * sums(densities, voters, len(rays)) / (totals + _UNSHARED)[:, None]
        )
        logs = np.log(ratios + _UNSHARED) - np.log(ratios.mean(axis=1) + _UNSHARED)[:, None]
        speeds = np.linalg.norm(targets[chosen, size:], axis=1)
        speeds = np.bincount(voters, weights * speeds, len(rays)) / (totals + 1e-9)
        walked = np.minimum(speeds * step / _WALK, 1.0)
        self.scores += (np.arange(len(self.scores))[:, None] == slots) * walked @ logs

    def verdict(self) -> tuple[int, float, tuple[float, float]] | None:
        """Return the slot and the turn (rad) that the votes decide on, if any, and start afresh.

        With them come the standard deviations of the sensor's angles and place that remain.
        """
        gains = self.scores.max(axis=1) - self.scores[:, len(_TURNS) // 2]
        slot = int(gains.argmax())
        if not gains[slot] > DECISIVE:
            return None
        turn = float(_TURNS[self.scores[slot].argmax()])
        # The others' votes were against this sensor's targets too.
        self.scores *= 0.5
        self.scores[slot] = 0.0
        return slot, turn, (0.5 * ANGLE_STD, 0.5 * PLACE_STD)

    def dissenters(self) -> list[int]:
        """Return the slots whose rays fit the others' targets worse than by chance."""
        slots: list[int] = np.flatnonzero(self.scores[:, len(_TURNS) // 2] < -DECISIVE).tolist()
        return slots
