"""One sensor's turn, shift and delay, from how its rays miss estimates that hold those rays too.

With ids a robot hears only ellipses, whose errors last, so its misses cannot be filtered. Instead
the block of `filter.py` is fitted afresh to all the evidence, and the first guess counts once.
"""

from functools import lru_cache
from itertools import product
from math import cos, hypot, inf, log, radians, sin

import numpy as np

from ..sensing.poses.pose import LEVEL, multiply, rotate
from ..sets.matrices import Array, Vector
from ..sets.spatial import ORIGIN, moved, offset
from ..sets.stacks import identity
from ..settings.settings import Settings
from .correction import Correction
from .filter import BLOCK, DELAY, DELAY_STD, DRIFT, SHIFT, TURN, correction_of, displacements
from .stations import LONGEST_STEP, Stations

# The share of the bias's variance that changes with the viewpoint, as lens and map errors do.
# Nothing favours either part.
WANDERING_BIAS = 0.5
# Where one sensor is turned by more than its first guess, any may be as rough as a localiser is,
# or twice that. A large shift or delay comes with one sensor in twenty.
ROUGH_TURN = radians(2.5)
LARGE_SHIFT, LARGE_DELAY, WRONG_GUESS = 0.15, 0.3, 0.05  # m, s, -
# A stamp that is right is so to about this.
SMALL_DELAY = 0.01  # s
# A fit absorbs most of a lasting error, so its misses show at most 1 / SCATTER of the variance.
SCATTER = 3.0
# Turns that look like a shift show less, but this much even so: ranges differ by a tenth or more.
LEAST_VISIBLE = 0.01
# The columns of the evidence: the block, a shift that all estimates share, and the miss.
COLUMNS = BLOCK + 4
HEADING = DRIFT.stop - 1
_ANGLES = np.zeros(BLOCK)
_ANGLES[TURN] = _ANGLES[HEADING] = 1.0
# What takes a block to the world: the sensor's three axes, its spin (rad/s) and its velocity.
_AT_REST: Vector = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, *ORIGIN, *ORIGIN)


class OwnCalibration:
    """`errors` is the block, or empty while it is zero.

    `steady` and `wandering` are the variances of a ray's angle that remain after the correction.
    `hidden` is what the fleet's turns may add, of which nobody can tell whose they are.
    `jumped` is the sum of the heading's jumps, since it was last known to come right.
    """

    def __init__(self, settings: Settings) -> None:
        self.errors: Vector = ()
        # The block's variances under the hypothesis that was last chosen.
        self.prior = np.zeros(BLOCK)
        self.position_std, self.lever = 0.0, _AT_REST
        # The second is the variance of the jumps that the drift has been set by.
        self.jumped = self.drift_variance = 0.0
        self._last: tuple[float, Vector, Vector] = (-inf, ORIGIN, ())
        self.guess(settings.sensor_bias_std)

    def guess(self, bias_std: float) -> None:
        self.guessed, self._covariance = bias_std**2, np.zeros(0)
        self._turn, self.wandering = bias_std, WANDERING_BIAS * self.guessed
        self.steady = self.guessed - self.wandering
        self.hidden, self._visible = 0.0, 1.0 / SCATTER

    def add_latency(self, change: float) -> None:
        """Give up as much of the learnt delay as the setting has taken over."""
        if self.errors:
            delay = self.errors[DELAY]
            delay = sorted((0.0, delay - change, delay))[1]
            self.errors = (*self.errors[:DELAY], delay, *self.errors[DELAY + 1 :])

    @property
    def state(self) -> Array:
        return np.array(self.errors or (0.0,) * BLOCK)

    @property
    def rough(self) -> bool:
        """Tell whether any sensor of the fleet has shown a turn beyond the first guess."""
        return self._turn**2 > self.guessed

    @property
    def yaw(self) -> float:
        """Return the whole correction about the world's vertical."""
        return float(np.dot(self.lever[2:9:3], self.state[TURN]) + self.state[HEADING])

    def note(self, time: float, place: Vector, rotation: Vector) -> None:
        """Take the pose of a view, which sets `lever`."""
        (then, before, turned), axes = self._last, self.lever[:9]
        if (place, rotation) == (before, turned) and (time == then or not any(self.lever[9:])):
            self._last = time, place, rotation
            return
        self._last, spin, velocity = (time, place, rotation), ORIGIN, ORIGIN
        if rotation != turned:
            axes = sum((rotate(rotation or LEVEL, _AT_REST[at : at + 3]) for at in (0, 3, 6)), ())
        if 0.0 < abs(time - then) <= LONGEST_STEP:
            velocity = moved(ORIGIN, offset(before, place), 1.0 / (time - then))
            if rotation and turned:
                turn = multiply(rotation, (-turned[0], -turned[1], -turned[2], turned[3]))
                spin = moved(ORIGIN, turn, 2.0 * turn[3] / (time - then))
        self.lever = (*axes, *spin, *velocity)

    def note_scatter(self, scatter: float) -> None:
        """Take the variance by which the misses differ from target to target, beyond noise.

        Turns that together look like a shift of all targets show only in this, and only in part.
        """
        turns = max(scatter, 0.0) / self._visible
        if turns > self.guessed:
            self._turn = max(self._turn, ROUGH_TURN)
        turns = turns * self._turn**2 / (turns + self._turn**2 + 1e-300)
        self.hidden = max(turns - self.steady - self.wandering, 0.0)

    def fit(self, evidence: Array, shared: Array, effect: Array, *, drifts: bool) -> Array:
        """Return the most probable block, and keep what remains unknown.

        `evidence` is the weighted sum of r' r over `evidence_rows`, and `effect` its plain mean.
        The peers' errors last, and shift all estimates alike with the covariance `shared`.
        """
        # The size of the errors is judged as if the peers were right, since a robot can tell only
        # that somebody is wrong. Their values are not.
        variances, chances = self._guesses(drifts=drifts)
        scaled, pull = (
            identity(BLOCK) + variances[..., None] * evidence[:BLOCK, :BLOCK],
            evidence[:BLOCK, -1],
        )
        states = np.linalg.solve(scaled, (variances * pull)[..., None])[..., 0]
        odds = chances + 0.5 * (states @ pull - np.linalg.slogdet(scaled)[1])
        best = np.argmax(odds)
        # Only `guess` narrows it again, or a few robots would keep the blame for the errors of all.
        if variances[best, 0] > variances[0, 0]:
            self._turn = max(float(variances[best, 0]) ** 0.5, ROUGH_TURN)
        self.prior, common = variances[best], slice(BLOCK, BLOCK + len(shared))
        gain = np.linalg.solve(identity(len(shared)) + shared @ evidence[common, common], shared)
        left = evidence[:BLOCK] - evidence[:BLOCK, common] @ gain @ evidence[common]
        scaled = identity(BLOCK) + self.prior[:, None] * left[:, :BLOCK]
        self._covariance = np.linalg.inv(scaled) * self.prior
        # Where no error at all explains the misses better, a correction would only add noise.
        # In a rough fleet that may only mean that the peers have lined up with us.
        state: Array = self._covariance @ left[:, -1] * (odds[best] > 0.0 or self.rough)
        self._covariance[HEADING, HEADING] += self.drift_variance
        # The share of a turn's misses that no shift of all targets would give.
        mixed = evidence[TURN, common]
        alike = np.vdot(mixed @ np.linalg.pinv(evidence[common, common]), mixed)
        visible = 1.0 - alike / (evidence[TURN, TURN].trace() + 1e-300)
        self._visible = float(np.clip(visible, LEAST_VISIBLE, 1.0 / SCATTER))
        remaining = _ANGLES @ (effect[:BLOCK, :BLOCK] * self._covariance) @ _ANGLES
        self.steady = (1.0 - WANDERING_BIAS) * max(float(remaining), 0.0)
        return state

    def correction(self, source_id: str, sensor: str, noise: float) -> Correction:
        known = self._covariance
        known = known if len(known) else np.diag(self._guesses(drifts=False)[0][0])
        axes = np.reshape(self.lever[:9], (3, 3)).T if self._last[2] else None
        return correction_of((source_id, sensor), noise, (self.state, known), axes, drifts=True)

    def _guesses(self, *, drifts: bool) -> tuple[Array, Array]:
        """Return the block's variances under each hypothesis, and its log chance."""
        turn, shift = self._turn, self.position_std
        sizes = (
            [turn] + [each for each in (min(turn, ROUGH_TURN) * 2.0, ROUGH_TURN) if each > turn],
            [shift] + [LARGE_SHIFT] * (shift < LARGE_SHIFT),
            [SMALL_DELAY, DELAY_STD, LARGE_DELAY],
            [0.0] + [1.0] * drifts,
        )
        stds = np.array(list(product(*sizes)))
        variances = np.zeros((len(stds), BLOCK))
        variances[:, TURN], variances[:, SHIFT] = stds[:, :1] ** 2, stds[:, 1:2] ** 2
        variances[:, DELAY] = stds[:, 2] ** 2
        variances[:, DRIFT] = stds[:, 3:] * np.square((LARGE_SHIFT, LARGE_SHIFT, 2 * ROUGH_TURN))
        # A drift is the rarer reading of what a mount would explain as well.
        rare = stds > (inf, shift, DELAY_STD, 0.0)
        return variances, rare @ (0, 1, 1, 2) * log(WRONG_GUESS)


def corrected(
    place: Vector, aim: Vector, lever: Vector, errors: Vector, size: int
) -> tuple[Vector, Vector]:
    """Return a ray's place and direction, once a block of errors is taken out."""
    shift, rotation = _motion(lever, errors, size)
    return moved(place, shift), rotate(rotation, aim)


@lru_cache(maxsize=1)
def _motion(lever: Vector, errors: Vector, size: int) -> tuple[Vector, Vector]:
    """Return the shift and the quaternion, which the rays of one view share."""
    *drift, yaw = errors[DRIFT]
    turn = moved((0.0, 0.0, yaw), lever[9:12], -errors[DELAY])
    shift = moved((*drift, 0.0), lever[12:], -errors[DELAY])
    for at, angle, length in zip((0, 3, 6), errors[TURN], errors[SHIFT], strict=True):
        turn, shift = moved(turn, axis := lever[at : at + 3], angle), moved(shift, axis, length)
    if size == 2:
        turn, shift = (0.0, 0.0, turn[2]), (shift[0], shift[1], 0.0)
    half = 0.5 * hypot(*turn) + 1e-300
    return shift, (*moved(ORIGIN, turn, 0.5 * sin(half) / half), cos(half))


def evidence_rows(levers: Array, offsets: Array, velocities: Array, slopes: Array) -> Array:
    """Return the Jacobians of the rays' misses in the evidence's COLUMNS, with the last left at 0.

    The targets are at `offsets` from the rays' places, where a step changes the direction to them
    by `slopes`.
    """
    count, angles, size = slopes.shape
    rows, spatial = np.zeros((count, angles, COLUMNS)), np.zeros((2, count, 3))
    spatial[..., :size] = offsets, velocities
    axes, none = levers[:, :9].reshape(-1, 3, 3).swapaxes(1, 2), np.zeros(count)
    stations = Stations(none, none, none, axes, levers[:, 12:], levers[:, 9:12])
    rows[..., :BLOCK] = slopes @ displacements(stations, *spatial)[:, :size]
    rows[..., BLOCK : BLOCK + size] = slopes
    return rows
