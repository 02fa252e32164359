"""What the matching of static and of moving targets share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf

import numpy as np

from ...sensing.measurement.rays import LOCATED
from ...sets.matrices import Array
from ...sets.rows import joined
from ...sets.stacks import apply, identity, outer, symmetric, trace
from ..constants import INFLATION, MAX_RANGE_INFLATION, UNKNOWN_VISIBILITY
from .filtering import Update
from .model import Linearised, Model
from .rays import Detections, Shot
from .tracks import Tracks, new_tracks, seniority

NO_TRACK = -1


class Matcher(ABC):
    """Keeps `tracks` up to `time`, from the views of all robots that it hears."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, model.size
        self.time = -inf
        self._next_key = 0
        self.tracks = self.blank(
            np.zeros((0, model.width)), np.zeros((0, model.width, model.width))
        )
        # When a track was last refused for want of room, and when each duplicate id was given up.
        self.full_at = -inf
        self.retired: dict[str, float] = {}

    @abstractmethod
    def match(self, shots: Sequence[Shot]) -> tuple[Detections, Array]:
        """Take in some views. Return their rays, and each ray's track key or NO_TRACK."""

    @abstractmethod
    def predict(self, tracks: Tracks, steps: Array | float) -> None:
        """Move these tracks on by `steps` (s)."""

    @abstractmethod
    def current(self, now: float) -> Array:
        """Tell which tracks are likely and fresh enough to be published."""

    @abstractmethod
    def expire(self, now: float) -> None:
        """End the tracks that have gone unseen for too long."""

    @abstractmethod
    def vouched(self, now: float) -> Array:
        """Return when any robot last held rays that prove each track."""

    @abstractmethod
    def credit(self, rows: Array, heard: Tracks, vouched: Array) -> None:
        """Take a peer's word on when these tracks were seen, and how likely they are."""

    @property
    def points(self) -> Array:
        return self.tracks.state[:, : self.size]

    @property
    def spreads(self) -> Array:
        return self.tracks.covariance[:, : self.size, : self.size]

    def advance(self, time: float) -> None:
        if time > self.time and len(self.tracks):
            self.predict(self.tracks, time - self.time)
        self.time = max(self.time, time)

    def located(self) -> Array:
        """A near body need not be placed more finely than it is wide."""
        widths = self.tracks.state[:, 4] if self.model.bodies.height else 0.0
        known: Array = trace(self.spreads) < (LOCATED * self.tracks.reach) ** 2 + widths**2
        return known

    def uncertainty(self, tracks: Tracks) -> Array:
        """Return the covariances with what is not known of the sensors."""
        slopes = tracks.sensitivity
        total: Array = tracks.covariance + symmetric(
            slopes @ self.model.calibration.covariance @ slopes.swapaxes(1, 2)
        )
        return total

    def lasting(self, tracks: Tracks) -> Array:
        """Return what the errors that last add to the covariances of positions and velocities."""
        model, settings, size = self.model, self.model.settings, self.size
        added = self.uncertainty(tracks) + (INFLATION - 2.0) * tracks.covariance
        added = added[:, model.kinematic[:, None], model.kinematic]
        # What a lens or a map gets wrong changes with the view, so no correction takes it out.
        angle, place = min(model.bearing_std(), settings.sensor_bias_std), 0.0
        if not model.calibrates_all():
            angle, place = settings.sensor_bias_std, settings.pose_position_std
        reach = np.minimum(tracks.reach, settings.sensor_max_range)
        offsets = (angle * reach) ** 2 + settings.association_target_std**2 + place**2
        added[:, :size, :size] += offsets[:, None, None] * identity(size)
        spreads = tracks.covariance[:, :size, :size]
        ranging = 0.5 * model.range_variance() * reach**2 / trace(spreads)
        added[:, :size, :size] += np.minimum(ranging, MAX_RANGE_INFLATION)[:, None, None] * spreads
        if settings.moving:
            velocities = tracks.state[:, model.width :]
            late = model.calibration.common_delay()
            added[:, :size, :size] += late * outer(velocities, velocities)
        return added

    def blank(self, places: Array, covariances: Array) -> Tracks:
        """Return tracks at these places. A moving target's top speed is two standard deviations."""
        model, count, width = self.model, len(places), places.shape[1]
        vague = (0.5 * model.settings.motion_max_speed) ** 2 * identity(model.states)
        states, spreads = np.zeros((count, model.states)), vague[None].repeat(count, axis=0)
        states[:, :width], spreads[:, :width, :width] = places, covariances
        sensitivity = np.zeros((count, model.states, len(model.calibration.state)))
        self._next_key += count
        tracks = new_tracks(
            self._next_key - count, (states, spreads, sensitivity), self.size, self.time
        )
        tracks.agility[:] = self.agility()
        return tracks

    def agility(self) -> float:
        """Return the acceleration noise that has been learnt of the targets."""
        return self.model.settings.motion_acceleration_noise

    def period(self) -> float:
        """Return the longest time between two views of a sensor."""
        return inf

    def dissenters(self) -> list[int]:
        """Return the slots of the sensors whose rays keep missing the targets."""
        return self.model.noisiest()

    def forget(self, slot: int) -> None:
        """Let go of a sensor. What its errors may have done to the tracks stays in them."""
        tracks, calibration = self.tracks, self.model.calibration
        self._marginalise(np.arange(len(calibration.state))[calibration.block(slot)])
        tracks.sighted[:, slot], tracks.visibility[:, slot] = False, UNKNOWN_VISIBILITY
        self.model.forget(slot)

    def renew_pose(self, slot: int, position_std: float) -> bool:
        """A pose that has become clearly better has a new error. Tell whether this one has."""
        calibration = self.model.calibration
        if (states := calibration.outdated(slot, position_std)) is None:
            return False
        self._marginalise(states)
        calibration.renew(slot, states)
        return True

    def room(self, wanted: int) -> int:
        """Return how many of so many new tracks there is room for."""
        room = self.model.settings.association_max_tracks - len(self.tracks)
        if wanted > room:
            self.full_at = self.time
        return max(min(wanted, room), 0)

    def add(self, new: Tracks) -> Array:
        """Return the rows that these tracks get."""
        self.tracks = joined((self.tracks, new))
        return np.arange(len(self.tracks) - len(new), len(self.tracks))

    def keep(self, chosen: Array) -> None:
        if not chosen.all():
            self.tracks = self.tracks.take(chosen)

    def absorb(self, row: int, duplicate: int) -> None:
        """Give a track the older id of itself and its duplicate, which the caller then drops."""
        tracks = self.tracks
        older, younger = sorted((row, duplicate), key=lambda each: seniority(tracks, each))
        if tracks.name[younger]:
            self.retired[tracks.name[younger]] = self.time
        for column in (tracks.name, tracks.born, tracks.claimed, tracks.key):
            column[row], column[duplicate] = column[older], column[younger]
        for column in (
            tracks.confirmed,
            tracks.settled,
            tracks.log_odds,
            tracks.seen,
            tracks.visibility,
            tracks.sighted,
        ):
            column[row] = np.maximum(column[row], column[duplicate])
        tracks.began[row] = tracks.began[[row, duplicate]].min()
        tracks.bearings[row] += tracks.bearings[duplicate]

    def note_own(self, rays: Detections, keys: Array) -> Array:
        """Take this robot's rays with their tracks' keys. Tell which are of a confirmed track."""
        tracks = self.tracks
        chosen, rows = (keys[:, None] == tracks.key).nonzero()
        np.add.at(tracks.bearings, rows, 1)
        tracks.last_ray[rows] = np.column_stack((rays.time, rays.place, rays.direction))[chosen]
        return np.bincount(chosen, tracks.confirmed[rows], len(keys)) > 0

    def _marginalise(self, states: Array) -> None:
        """Put into the tracks' own covariances what these states of the calibration add."""
        tracks, errors = self.tracks, self.model.calibration.covariance[np.ix_(states, states)]
        slopes = tracks.sensitivity[..., states]
        tracks.covariance += slopes @ errors @ slopes.swapaxes(1, 2)
        tracks.sensitivity[..., states] = 0.0

    def _make_columns(self) -> None:
        """Give the sensitivities a column for each error of the sensors that are new."""
        tracks = self.tracks
        if more := len(self.model.calibration.state) - tracks.sensitivity.shape[2]:
            tracks.sensitivity = np.pad(tracks.sensitivity, ((0, 0), (0, 0), (0, more)))

    def _learn_noise(
        self,
        owners: Array,
        rays: Detections,
        lines: Linearised,
        weights: Array,
        update: Update,
        at: Array,
    ) -> None:
        """Learn from the residuals that are left after an update, which was linearised `at`."""
        seen, slopes = lines[:2]
        residuals = seen.residuals + apply(slopes, (update.state - at)[owners])
        absorbed = (slopes @ update.covariance[owners] * slopes).sum(axis=2) * weights
        # Where the ray has all but fixed the place, its residual says nothing of the noise.
        telling = ~rays.cut & (absorbed < 0.5) & self.tracks.confirmed[owners, None]
        # Legs that stay hidden would otherwise pass for noise, and in the end be believed.
        telling &= weights > 0.0
        self.model.noise.learn(rays.slot, residuals**2 / (seen.noise * (1.0 - absorbed)), telling)

    def _follow(self, change: Array) -> None:
        """Move the tracks as a change of the calibration's state implies."""
        self.tracks.state = self.tracks.state + self.tracks.sensitivity @ change
