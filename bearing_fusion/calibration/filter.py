"""A Kalman filter over the errors of the sensors' poses and clocks.

It is the second stage of Friedland's separate-bias filter: whoever keeps the tracks works out what
their misses say of these errors, and passes that to `update`. Each sensor has a block of states:

    TURN   roll, pitch and yaw of its mount, about its own axes
    SHIFT  x, y and z of its mount, along its own axes
    DELAY  how late its stamps are
    SCALE  the share by which its ranges are too short
    DRIFT  x, y and yaw of its robot's localiser, in the world, which wander once it has moved
"""

from collections.abc import Sequence
from math import exp

import numpy as np

from ..sets.matrices import Array
from ..sets.rotations import cross_matrices, from_rotation_vectors
from ..sets.stacks import apply, identity, symmetric
from ..settings.settings import Settings
from .correction import Correction
from .stations import Pose, Stations, stations_at

TURN, SHIFT, DELAY, SCALE, DRIFT = slice(0, 3), slice(3, 6), 6, 7, slice(8, 11)
BLOCK = 11
# The cost grows with the cube of this. Further sensors keep their first guess.
MOST_CALIBRATED = 16
# Half a period of a detector at 10 Hz.
DELAY_STD = 0.05  # s
# A localiser's error lasts for about so long. What is known of a mount fades only while it is
# being learnt, so that whatever the targets cannot show returns to its first guess.
DRIFT_TIME, MOUNT_TIME = 30.0, 1000.0  # s
# Corrections that keep going one way, by this many standard deviations in about this time, show an
# error beyond the first guess, or a jump.
TREND_LIMIT, TREND_TIME = 5.0, 2.0  # -, s


class Calibration:
    """`state` starts with the caller's `shared` states, given by their standard deviations."""

    def __init__(self, settings: Settings, shared: Sequence[float] = ()) -> None:
        self.settings, self.first = settings, len(shared)
        self._prior = np.square(np.array(shared, dtype=float))
        self.state, self.covariance = np.zeros(self.first), np.diag(self._prior)
        self._drifting = np.zeros(self.first, dtype=bool)
        # The recent corrections' sum, and the variance that it should have.
        self._trend = np.zeros((2, self.first))
        self._poses: dict[int, Pose] = {}
        self._time = -np.inf

    @property
    def blocks(self) -> int:
        return (len(self.state) - self.first) // BLOCK

    def block(self, slot: int) -> slice:
        return slice(self.first + BLOCK * slot, self.first + BLOCK * (slot + 1))

    def note(self, poses: Sequence[Pose]) -> Stations:
        """Take the poses of some views. A slot with a new name starts afresh."""
        before = []
        for pose in poses:
            last = self._poses.get(pose.slot)
            if last is None or last.name != pose.name:
                self._begin(last := pose)
            elif pose.position_std > last.position_std and pose.slot < MOST_CALIBRATED:
                self._raise_prior(self.block(pose.slot), self._first_guess(pose))
            if pose[3:5] != last[3:5] and pose.slot < MOST_CALIBRATED:
                self._drifting[self.block(pose.slot)][DRIFT] = True
            self._poses[pose.slot] = pose
            before.append(last)
        return stations_at(poses, before)

    def corrected(self, stations: Stations) -> tuple[Array, Array, Array, Array]:
        """Return for each the matrix that turns its rays, its place, time and factor on ranges."""
        errors = self._of(stations.slot, self.state)
        turns = apply(stations.axes, errors[:, TURN]) - errors[:, DELAY, None] * stations.spin
        shifts = apply(stations.axes, errors[:, SHIFT]) - errors[:, DELAY, None] * stations.velocity
        shifts[:, :2] += errors[:, DRIFT][:, :2]
        turns[:, 2] += errors[:, DRIFT][:, 2]
        times = stations.time - errors[:, DELAY]
        return from_rotation_vectors(turns), stations.place + shifts, times, 1.0 + errors[:, SCALE]

    def lasting(self, stations: Stations) -> Array:
        """Return for each the variances of its angle and of its place that remain."""
        variances = self._of(stations.slot, self.covariance.diagonal())
        beyond = stations.slot >= MOST_CALIBRATED
        if beyond.any():
            variances[beyond] = [self._first_guess(self._poses[s]) for s in stations.slot[beyond]]
        spin, speed = ((each**2).sum(axis=1) for each in (stations.spin, stations.velocity))
        angle = variances[:, TURN].max(axis=1) + variances[:, -1] + spin * variances[:, DELAY]
        place = variances[:, SHIFT].max(axis=1) + variances[:, -2] + speed * variances[:, DELAY]
        return np.column_stack((angle, place))

    def advance(self, time: float) -> None:
        """Let the errors drift up to `time`."""
        step, self._time = min(max(time - self._time, 0.0), 1e6), max(time, self._time)
        # A pause in the views is no reason to forget a mount.
        lasting = exp(-min(step, TREND_TIME) / MOUNT_TIME)
        kept = np.where(self._drifting, exp(-step / DRIFT_TIME), lasting)
        self.state *= kept
        self.covariance *= kept[:, None] * kept
        self.covariance += np.diag((1.0 - kept**2) * self._prior)
        self._trend *= exp(-step / TREND_TIME) ** np.array(((1.0,), (2.0,)))

    def update(self, information: Array, pull: Array) -> Array:
        """Fuse what misses say: H' W H, and -H' W misses. Return the change of `state`."""
        before = self.covariance
        after = np.linalg.solve(identity(len(pull)) + before @ information, before)
        step = after @ pull
        if not (self.settings.sensor_calibrate and np.isfinite(step).all()):
            return np.zeros(len(pull))
        self.state, self.covariance = self.state + step, symmetric(after)
        self._trend += (step, (before - after).diagonal())
        self._follow_trend()
        return step

    def forget(self) -> Array:
        """Go back to the first guess, before a fit to all views. Return the change of `state`."""
        step, self.state = -self.state, np.zeros(len(self.state))
        self.covariance = np.diag(self._prior)
        return step

    def reopen(self, slot: int, angle_std: float, place_std: float) -> None:
        """Allow for an error of this size, which has been found in some other way."""
        variances = np.zeros(BLOCK)
        variances[TURN], variances[SHIFT] = angle_std**2, place_std**2
        variances[DRIFT] = place_std**2, place_std**2, angle_std**2
        for index, variance in enumerate(variances.tolist(), self.block(slot).start):
            self._widen(index, variance)

    def corrections(self, noises: Sequence[float] | Array) -> list[Correction]:
        """Return each sensor's, given the noise (rad) of each slot."""
        found = []
        for slot, pose in sorted(self._poses.items(), key=lambda item: item[1].name):
            if slot >= MOST_CALIBRATED:
                continue
            block, axes = self.block(slot), stations_at([pose], [pose]).axes[0]
            total = np.eye(DELAY + 1, BLOCK)
            total[TURN, -1], total[SHIFT, -3:-1] = axes[2], axes[:2].T
            # Whatever is wrong with a sensor that has never moved can be put into its mount.
            mount = (np.eye(6, BLOCK) if self._drifting[block].any() else total)[[3, 4, 5, 0, 1, 2]]
            rows = np.vstack((total, mount))
            values = tuple((rows @ self.state[block]).tolist())
            spread = np.abs((rows @ self.covariance[block, block] * rows).sum(axis=1))
            stds = tuple(np.sqrt(spread).tolist())
            parts = values[TURN], stds[TURN], values[SHIFT], stds[SHIFT], values[DELAY], stds[DELAY]
            noise = float(noises[slot])
            found.append(
                Correction._make(
                    (*pose.name, noise, *parts, values[7:], stds[7:], not pose.rotation)
                )
            )
        return found

    def _of(self, slots: Array, values: Array) -> Array:
        """Return the block of each slot, or zeros."""
        blocks = np.concatenate((values[self.first :], np.zeros(BLOCK))).reshape(-1, BLOCK)
        chosen: Array = blocks[np.minimum(slots, self.blocks)]
        return chosen

    def _first_guess(self, pose: Pose) -> Array:
        """A stated error may be the mount's or the localiser's, so each gets half its variance."""
        settings, variances = self.settings, np.zeros(BLOCK)
        place = 0.5 * max(pose.position_std, settings.pose_position_std) ** 2
        angle = 0.5 * settings.sensor_bias_std**2
        variances[TURN], variances[SHIFT] = (2.0 * angle, 2.0 * angle, angle), place
        variances[DRIFT] = place, place, angle
        variances[DELAY] = (
            DELAY_STD**2 * (settings.moving or pose.rotation != ()) * settings.sensor_calibrate
        )
        variances[SCALE] = (0.5 * settings.sensor_range_std) ** 2
        return variances

    def _begin(self, pose: Pose) -> None:
        if pose.slot >= MOST_CALIBRATED:
            return
        block = self.block(pose.slot)
        more = max(block.stop - len(self.state), 0)
        self.state, self._prior, self._drifting, self.covariance = (
            np.pad(each, (0, more))
            for each in (self.state, self._prior, self._drifting, self.covariance)
        )
        self._trend = np.pad(self._trend, ((0, 0), (0, more)))
        for each in (
            self.state,
            self._prior,
            self._drifting,
            self.covariance,
            self.covariance.T,
            self._trend.T,
        ):
            each[block] = 0
        self._raise_prior(block, self._first_guess(pose))

    def _raise_prior(self, block: slice, variances: Array) -> None:
        added = np.maximum(variances - self._prior[block], 0.0)
        self._prior[block] += added
        self.covariance[block, block] += np.diag(added)

    def _follow_trend(self) -> None:
        """Widen the states whose corrections keep going one way, to the size that this implies."""
        moved, expected = self._trend
        squares = moved**2 / (expected + 1e-300) * (expected > 1e-9 * self._prior)
        if squares.max(initial=0.0) > TREND_LIMIT**2:
            # Errors that the same misses would show are all candidates.
            for index in np.flatnonzero(squares > 0.5 * squares.max()).tolist():
                implied = moved[index] / expected[index] * self.covariance[index, index]
                self._widen(index, min(implied**2, TREND_LIMIT**2 * self._prior[index]))
            self._trend[:] = 0.0

    def _widen(self, index: int, variance: float) -> None:
        """A mount that is known stays so on a robot that moves: its localiser has jumped."""
        block = self.block((index - self.first) // BLOCK)
        known = self.covariance[index, index] < 0.25 * self._prior[index]
        part = index - block.start
        if index < self.first or (known and part < DELAY and self._drifting[block].any()):
            return
        self.covariance[index, index] += variance
        if not self._drifting[index]:
            self._prior[index] = max(self._prior[index], variance)


def displacements(stations: Stations, offsets: Array, velocities: Array) -> Array:
    """Return how each state of a block moves a target against the corrected rays.

    The targets are at these 3D `offsets` from their stations. SCALE is left to the caller: it
    changes the miss of a range by minus that range.
    """
    moves, swing = np.zeros((len(offsets), 3, BLOCK)), cross_matrices(offsets)
    moves[..., TURN], moves[..., SHIFT] = swing @ stations.axes, -stations.axes
    moves[..., DELAY] = stations.velocity - velocities - apply(swing, stations.spin)
    moves[..., -3:-1], moves[..., -1] = -identity(3)[:, :2], swing[..., 2]
    return moves
