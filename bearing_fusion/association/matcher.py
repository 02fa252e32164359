"""What the matching of static and of moving targets share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf

import numpy as np

from ..estimation.motion import at_rest
from ..sets.matrices import Array
from ..sets.rows import joined
from ..sets.stacks import trace
from .constants import LOCATED
from .crossings import Crossings
from .model import Model
from .rays import Rays, Shot
from .tracks import Tracks, new_tracks, seniority

NO_TRACK = -1


class Matcher(ABC):
    """Keeps `tracks` up to `time`, from the views of all robots that it hears."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, model.size
        self.time = -inf
        self._next_key = 0
        self.tracks = self.blank(np.zeros((0, self.size)), np.zeros((0, self.size, self.size)))
        # When a track was last refused for want of room, and when each id was given up as a double.
        self.full_at = -inf
        self.retired: dict[str, float] = {}

    @abstractmethod
    def match(self, shots: Sequence[Shot]) -> list[Array]:
        """Take in one view each of some sensors. Return each ray's track key, or NO_TRACK."""

    @abstractmethod
    def moved(self, states: Array, covariances: Array, step: float) -> tuple[Array, Array]:
        """Return the states predicted by `step` (s)."""

    @abstractmethod
    def current(self, now: float) -> Array:
        """Tell which tracks have been seen lately enough to be published."""

    @abstractmethod
    def expire(self, now: float) -> None:
        """End the tracks that have gone unseen for too long."""

    def earlier_rays(self, key: int, source: str) -> list[Rays]:
        """Return the rays of this source that the track has had, if they still count."""
        return []

    def shifted(self) -> Array:
        """Tell which tracks have moved so far that their earlier rays were of another target."""
        return np.zeros(len(self.tracks), dtype=bool)

    def unproven(self) -> int:
        """Return how many confirmed tracks rest on too few viewpoints to rule out a ghost."""
        return 0

    def ambiguous(self) -> Array:
        """Tell which tracks rest on rays that could as well be those of other targets."""
        return np.zeros(len(self.tracks), dtype=bool)

    def suspect(self) -> Array:
        """Tell which tracks were lately ambiguous, or are new and only a peer bears them out."""
        return self.ambiguous()

    def doubtful(self) -> int:
        """Return how many tracks are held back only by the low scores of their detections."""
        return 0

    @property
    def points(self) -> Array:
        return self.tracks.state[:, : self.size]

    @property
    def spreads(self) -> Array:
        return self.tracks.covariance[:, : self.size, : self.size]

    def located(self) -> Array:
        known: Array = trace(self.spreads) < (LOCATED * self.tracks.reach) ** 2
        return known

    def blank(self, points: Array, covariances: Array) -> Tracks:
        """Return tracks at these positions, or with these whole states."""
        states = at_rest(points, covariances, self.model.settings)
        self._next_key += len(points)
        return new_tracks(self._next_key - len(points), *states, self.time)

    def room(self, wanted: int) -> int:
        """Return how many of so many new tracks there is room for."""
        room = self.model.settings.association_max_tracks - len(self.tracks)
        if wanted > room:
            self.full_at = self.time
        return max(min(wanted, room), 0)

    def start(self, crossings: Crossings) -> Array:
        """Add a track at each of the first crossings that there is room for. Return their rows."""
        crossings, before = crossings.take(slice(self.room(len(crossings)))), len(self.tracks)
        if len(crossings):
            new = self.blank(crossings.point, crossings.covariance)
            self.tracks = joined((self.tracks, new.changed(evidence=crossings.evidence)))
        return np.arange(before, len(self.tracks))

    def keep(self, chosen: Array) -> None:
        if not chosen.all():
            self.tracks = self.tracks.take(chosen)

    def absorb(self, row: int, double: int) -> None:
        """Give a track the older id of itself and its double, which the caller then drops."""
        tracks = self.tracks
        older, younger = sorted((row, double), key=lambda each: seniority(tracks, each))
        if tracks.name[younger]:
            self.retired[tracks.name[younger]] = self.time
        for column in (tracks.name, tracks.born, tracks.claimed, tracks.key):
            column[row], column[double] = column[older], column[younger]
        for column in (tracks.confirmed, tracks.evidence, tracks.seen, tracks.chance, tracks.hit):
            column[row] = np.maximum(column[row], column[double])
        tracks.supported[row] = tracks.supported[[row, double]].max()
        tracks.began[row] = tracks.began[[row, double]].min()
