"""A Kalman filter over the errors of the sensors' poses and clocks.

It is the second stage of Friedland's separate-bias filter: whoever keeps the tracks works out what
their residuals say of these errors, and passes that to `update`. Each sensor has a block of states:

    TURN   roll, pitch and yaw of its mount, about its own axes
    SHIFT  x, y and z of its mount, along its own axes
    DELAY  how late its stamps are
    SCALE  the share by which its ranges are too short
    DRIFT  x, y and yaw of its robot's localiser, in the world, which wander once it has moved
"""

from collections.abc import Sequence
from math import exp

import numpy as np

from ..sensing.poses.pose import LEVEL
from ..sets.matrices import Array
from ..sets.rotations import cross_matrices, from_quaternions, from_rotation_vectors
from ..sets.stacks import apply, dot, identity, symmetric
from ..settings.settings import Settings
from .correction import Correction
from .stations import Pose, Stations, stations_at

TURN, SHIFT, DELAY, SCALE, DRIFT = slice(0, 3), slice(3, 6), 6, 7, slice(8, 11)
BLOCK = 11
ON_FLOOR = 0.3
# The cost grows with the cube of this. Further sensors keep their first guess.
MOST_CALIBRATED = 16
# Half a period of a detector at 10 Hz.
DELAY_STD = 0.05  # s
# A localiser's error lasts for about so long. What is known of a mount fades only while it is
# being learnt, so that whatever the targets cannot show returns to its first guess.
DRIFT_TIME, MOUNT_TIME = 30.0, 1000.0  # s
# The first matches are the least sure, so at first it fades in so many times the filter's age.
SETTLING = 5.0
# Corrections that keep going one way, by this many standard deviations in about this time, show an
# error beyond the first guess, or a jump.
TREND_LIMIT, TREND_TIME = 4.0, 8.0  # -, s
# A trend shows no error past these, in rad, m and s. Larger ones are left to the alignment.
_LARGEST = np.array((0.1, 0.1, 0.1, 0.3, 0.3, 0.3, 0.3, 0.1, 0.3, 0.3, 0.1))
# A first guess of 0 could never be outgrown, so the least is this share of those.
_LEAST = 0.01
# A localiser's stated error flickers, but down to this share only if it has a new fix.
BETTER_POSE = 0.7


class Calibration:
    """`state` starts with the caller's `shared` states, given by their standard deviations."""

    def __init__(self, settings: Settings, shared: Sequence[float] = ()) -> None:
        self.settings, self.first = settings, len(shared)
        self._prior = np.square(np.array(shared, dtype=float))
        self.state, self.covariance = np.zeros(self.first), np.diag(self._prior)
        self._drifting = np.zeros(self.first, dtype=bool)
        # The recent corrections' sum, and the variance that it should have.
        self._trend = np.zeros((2, self.first))
        # For each slot: its last pose, the position's error (m) that its first guess allows for,
        # and the age of the filter at its first pose.
        self._poses: dict[int, Pose] = {}
        self._stated: dict[int, float] = {}
        self._began: dict[int, float] = {}
        self._time, self._age = -np.inf, 0.0

    @property
    def blocks(self) -> int:
        return (len(self.state) - self.first) // BLOCK

    def block(self, slot: int) -> slice:
        return slice(self.first + BLOCK * slot, self.first + BLOCK * (slot + 1))

    def configure(self, settings: Settings, source_id: str) -> None:
        """A first guess can be raised while running. What has been learnt stays.

        A new `sensor.latency` moves the stamps of this robot's sensors, and so their delays.
        """
        earlier, self.settings = settings.sensor_latency - self.settings.sensor_latency, settings
        for slot, pose in self._poses.items():
            if slot < MOST_CALIBRATED:
                self._raise_prior(self.block(slot), self._first_guess(pose))
                if pose.name[0] == source_id and settings.sensor_calibrate:
                    self.state[self.block(slot)][DELAY] -= earlier

    def note(self, poses: Sequence[Pose]) -> Stations:
        """Take the poses of some views. A slot with a new name starts afresh."""
        before = []
        for pose in poses:
            last = self._poses.get(pose.slot)
            if last is None or last.name != pose.name:
                self._begin(last := pose)
            elif pose.position_std != last.position_std and pose.slot < MOST_CALIBRATED:
                self._stated[pose.slot] = max(self._stated[pose.slot], pose.position_std)
                self._raise_prior(self.block(pose.slot), self._first_guess(pose))
            if pose[3:5] != last[3:5] and pose.slot < MOST_CALIBRATED:
                self._drifting[self.block(pose.slot)][DRIFT] = True
            self._poses[pose.slot] = pose
            before.append(last)
        return stations_at(poses, before)

    def outdated(self, slot: int, position_std: float) -> Array | None:
        """Return the states that no longer hold, if this is a clearly better pose than before."""
        if not position_std < BETTER_POSE * self._stated.get(slot, 0.0):
            return None
        before, after = (
            self._first_guess(self._poses[slot]._replace(position_std=std))
            for std in (self._stated[slot], position_std)
        )
        states: Array = self.block(slot).start + np.flatnonzero(after < BETTER_POSE**2 * before)
        return states if len(states) else None

    def renew(self, slot: int, states: Array) -> None:
        """Clear `outdated` states, before that pose is noted."""
        self._stated[slot] = 0.0
        self._clear(states)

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
        """Return for each the largest variances of its angles and of its place that remain."""
        each, blocks = np.arange(self.blocks), np.zeros((len(stations), BLOCK, BLOCK))
        square = self.covariance[self.first :, self.first :].reshape((self.blocks, BLOCK) * 2)
        known = stations.slot < self.blocks
        blocks[known] = square[each, :, each][stations.slot[known]]
        for row in np.flatnonzero(stations.slot >= MOST_CALIBRATED).tolist():
            blocks[row] = np.diag(self._first_guess(self._poses[stations.slot[row]]))
        rows = totals(stations.axes)
        variances = dot(rows @ blocks, rows)
        rates = np.column_stack(
            (dot(stations.spin, stations.spin), dot(stations.velocity, stations.velocity))
        )
        largest: Array = variances[:, :DELAY].reshape(-1, 2, 3).max(axis=2)
        largest += rates * variances[:, DELAY, None]
        return largest

    def common_delay(self) -> float:
        """Return the variance of the sensors' mean delay."""
        delays = self.covariance[self.first + DELAY :: BLOCK, self.first + DELAY :: BLOCK]
        return float(delays.sum() / max(delays.size, 1))

    def advance(self, time: float) -> None:
        """Let the errors drift up to `time`."""
        step, self._time = min(max(time - self._time, 0.0), 1e6), max(time, self._time)
        # A pause in the views is no reason to forget a mount.
        self._age += (taught := min(step, 1.0))
        lasting = exp(-taught / min(MOUNT_TIME, SETTLING * self._age + 1e-9))
        kept = np.where(self._drifting, exp(-step / DRIFT_TIME), lasting)
        # An error far beyond the first guess is a jump or a fault, which does not fade by itself.
        usual = np.sqrt(self._prior)
        self.state -= (1.0 - kept) * np.minimum(np.maximum(self.state, -usual), usual)
        self.covariance *= kept[:, None] * kept
        self.covariance += np.diag((1.0 - kept**2) * self._prior)
        self._trend *= exp(-step / TREND_TIME) ** np.array(((1.0,), (2.0,)))

    def update(self, information: Array, pull: Array, *, compared: bool = True) -> Array:
        """Fuse what residuals say: H' W H, and -H' W residuals. Return the change of `state`.

        Unless sensors were `compared`, a trend would only show that targets are unlike the model.
        """
        before = self.covariance
        after = np.linalg.solve(identity(len(pull)) + before @ information, before)
        step = after @ pull
        if not (self.settings.sensor_calibrate and np.isfinite(step).all()):
            return np.zeros(len(pull))
        self.state, self.covariance = self.state + step, symmetric(after)
        if compared:
            self._trend += (step, (before - after).diagonal())
            self._follow_trend()
        return step

    def forget(self) -> Array:
        """Go back to the first guess, before a fit to all views. Return the change of `state`."""
        step, self.state = -self.state, np.zeros(len(self.state))
        self.covariance, self._trend[:] = np.diag(self._prior), 0.0
        return step

    def turn(self, slot: int, angle: float, stds: tuple[float, float]) -> Array:
        """Turn a sensor about z by an angle that has been found in some other way.

        `stds` are those of its angles and its place after that. Return the change of `state`.
        """
        yaw, block = totals(self._axes(slot))[TURN].T @ self._axes(slot)[2], self.block(slot)
        variances = np.zeros(BLOCK)
        variances[TURN], variances[SHIFT], variances[DRIFT] = (
            stds[0] ** 2,
            stds[1] ** 2,
            stds[1] ** 2,
        )
        self._widen(slot, variances + (angle * yaw) ** 2)
        # Once a drift is opened it takes up the whole turn, or else the mount does.
        gain = self.covariance[block, block] @ yaw
        step = np.zeros(len(self.state))
        step[block] = gain * angle / (gain @ yaw)
        self.state, self._trend[:] = self.state + step, 0.0
        return step

    def corrections(self, noises: Sequence[float] | Array) -> list[Correction]:
        """Return each sensor's, given the noise (rad) of each slot."""
        found = []
        for slot, pose in sorted(self._poses.items(), key=lambda item: item[1].name):
            if slot < MOST_CALIBRATED:
                block, axes = self.block(slot), self._axes(slot) if pose.rotation else None
                belief = self.state[block], self.covariance[block, block]
                drifts = bool(self._drifting[block].any())
                found.append(
                    correction_of(pose.name, float(noises[slot]), belief, axes, drifts=drifts)
                )
        return found

    def _axes(self, slot: int) -> Array:
        return from_quaternions(np.array(self._poses[slot].rotation or LEVEL))

    def _of(self, slots: Array, values: Array) -> Array:
        """Return the block of each slot, or zeros."""
        blocks = np.concatenate((values[self.first :], np.zeros(BLOCK))).reshape(-1, BLOCK)
        chosen: Array = blocks[np.minimum(slots, self.blocks)]
        return chosen

    def _first_guess(self, pose: Pose) -> Array:
        """An error in the settings may be the mount's or the localiser's, so each gets half.

        What a pose states beyond that is the localiser's.
        """
        settings, variances = self.settings, np.zeros(BLOCK)
        place, angle = 0.5 * settings.pose_position_std**2, 0.5 * settings.sensor_bias_std**2
        stated = max(min(pose.position_std, settings.sensor_max_range) ** 2 - 2.0 * place, 0.0)
        variances[TURN], variances[SHIFT] = (2.0 * angle, 2.0 * angle, angle), place
        variances[DRIFT] = place + stated, place + stated, angle
        # A sensor over a known floor is placed more surely in height than on the map.
        height = ON_FLOOR if settings.target_floor else 2.0
        variances[SHIFT][2] *= height
        if stated:
            upwards = from_quaternions(np.array(pose.rotation or LEVEL))[2]
            variances[SHIFT] += 0.5 * height * stated * upwards**2
        variances[DELAY] = (
            DELAY_STD**2 * (settings.moving or pose.rotation != ()) * settings.sensor_calibrate
        )
        variances[SCALE] = (0.5 * settings.sensor_range_std) ** 2
        np.maximum(variances, (_LEAST * _LARGEST * settings.sensor_calibrate) ** 2, out=variances)
        return variances

    def _begin(self, pose: Pose) -> None:
        if pose.slot >= MOST_CALIBRATED:
            return
        block, self._began[pose.slot] = self.block(pose.slot), self._age
        more = max(block.stop - len(self.state), 0)
        self.state, self._prior, self._drifting, self.covariance = (
            np.pad(each, (0, more))
            for each in (self.state, self._prior, self._drifting, self.covariance)
        )
        self._trend = np.pad(self._trend, ((0, 0), (0, more)))
        self._drifting[block], self._stated[pose.slot] = False, pose.position_std
        self._clear(block)
        self._raise_prior(block, self._first_guess(pose))

    def _clear(self, states: slice | Array) -> None:
        for each in (self.state, self._prior, self.covariance, self.covariance.T, self._trend.T):
            each[states] = 0.0

    def _raise_prior(self, block: slice, variances: Array) -> None:
        added = np.maximum(variances - self._prior[block], 0.0)
        self._prior[block] += added
        self.covariance[block, block] += np.diag(added)

    def _follow_trend(self) -> None:
        """Widen the states whose corrections keep going one way, to the size that this implies."""
        moved, expected = self._trend
        squares = moved**2 / (expected + 1e-300) * (expected > 1e-9 * self._prior)
        if squares.max(initial=0.0) > TREND_LIMIT**2:
            # Errors that the same residuals would show are all candidates.
            implied = moved / (expected + 1e-300) * self.covariance.diagonal()
            implied = (implied * (squares > 0.5 * squares.max()))[self.first :].reshape(-1, BLOCK)
            for slot in np.flatnonzero(implied.any(axis=1)).tolist():
                self._widen(slot, np.minimum(np.abs(implied[slot]), _LARGEST) ** 2)
            self._trend[:] = 0.0

    def _widen(self, slot: int, variances: Array) -> None:
        """Allow for errors of this size in a block.

        On a robot that moves, a sudden error is a jump of its localiser. So a mount that is known
        stays as it was, and hands back to the drift what it has lately taken of the jump.
        """
        block = self.block(slot)
        state, drifting, prior = self.state[block], self._drifting[block], self._prior[block]
        if drifting.any() and self._age - self._began[slot] > TREND_TIME:
            rows = totals(self._axes(slot))[:DELAY, DRIFT]
            taken = self._trend[0, block][:DELAY] @ rows
            state[:DELAY] -= rows @ taken
            state[DRIFT] += taken
            variances = variances * (np.arange(BLOCK) >= DELAY)
        self.covariance[block, block] += np.diag(variances)
        prior[:] = np.maximum(prior, variances * ~drifting)


def totals(axes: Array) -> Array:
    """Return the rows that take a block to a sensor's whole turn and shift, and to its delay."""
    rows = np.zeros((*axes.shape[:-2], DELAY + 1, BLOCK))
    rows[..., : DELAY + 1] = identity(DELAY + 1)
    rows[..., TURN, -1], rows[..., SHIFT, -3:-1] = (
        axes[..., 2, :],
        axes[..., :2, :].swapaxes(-1, -2),
    )
    return rows


def correction_of(
    name: tuple[str, str],
    noise: float,
    belief: tuple[Array, Array],
    axes: Array | None,
    *,
    drifts: bool,
) -> Correction:
    """Describe a block, given its mean and covariance, and the rotation matrix if there is one."""
    total = totals(identity(3) if axes is None else axes)
    # Whatever is wrong with a sensor that has never moved can be put into its mount.
    rows = np.vstack((total, (np.eye(6, BLOCK) if drifts else total)[[3, 4, 5, 0, 1, 2]]))
    values = tuple((rows @ belief[0]).tolist())
    stds = tuple(np.sqrt(np.abs(dot(rows @ belief[1], rows))).tolist())
    parts = values[TURN], stds[TURN], values[SHIFT], stds[SHIFT], values[DELAY], stds[DELAY]
    return Correction._make((*name, noise, *parts, values[7:], stds[7:], axes is None))


def displacements(stations: Stations, offsets: Array, velocities: Array) -> Array:
    """Return how each state of a block moves a target against the corrected rays.

    The targets are at these 3D `offsets` from their stations. SCALE is left to the caller: it
    changes the residual of a range by minus that range.
    """
    moves, swing = np.zeros((len(offsets), 3, BLOCK)), cross_matrices(offsets)
    moves[..., TURN], moves[..., SHIFT] = swing @ stations.axes, -stations.axes
    moves[..., DELAY] = stations.velocity - velocities - apply(swing, stations.spin)
    moves[..., -3:-1], moves[..., -1] = -identity(3)[:, :2], swing[..., 2]
    return moves
