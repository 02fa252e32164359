"""Assigns the rays of one round of views to the tracks."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..sets.matrices import Array
from ..sets.stacks import apply, inverse, trace
from .matcher import NO_TRACK
from .model import Model
from .pairing import best_pairs
from .rays import Rays, Shot
from .rows import joined
from .tracks import Tracks


class Round:
    """`owners` has each ray's row among the tracks, and `parts` the rays of each view.

    What each view adds to each track is kept apart, in information form about the prediction, so
    that a view can be judged by all the others.
    """

    def __init__(self, model: Model, shots: Sequence[Shot], tracks: Tracks, time: float) -> None:
        self._model, self._size, self._time = model, model.size, time
        self._slots = [shot.slot for shot in shots]
        self._views = [shot.rays for shot in shots]
        self.rays = joined(self._views)
        self.places = np.array([shot.view.position for shot in shots])
        ends = np.cumsum([0, *map(len, self._views)]).tolist()
        self.parts = [slice(*pair) for pair in pairwise(ends)]
        self.owners = np.full(len(self.rays), NO_TRACK)
        self._view_of = np.repeat(np.arange(len(shots)), np.diff(ends))
        self._take(tracks)

    def sweep(self, times: int) -> None:
        """Assign each view in turn, until all stay as they are."""
        count, settled = len(self._views), 0
        for turn in range(times * count if len(self._tracks) else 0):
            changed = self._assign(turn % count)
            settled = 1 if changed or turn < count - 1 else settled + 1
            if settled >= count:
                return

    def add(self, tracks: Tracks, rows: Array, chosen: Array) -> None:
        """Take in new tracks, whose positions already rest on the `chosen` rays."""
        known, terms = len(self._tracks), (self._information, self._pulls, self._gains)
        self._take(tracks)
        for old, new in zip(terms, (self._information, self._pulls, self._gains), strict=True):
            new[:, :known] = old
        self._open[known:] = False
        self.owners[chosen] = rows

    def recall(self, row: int, found: Tracks) -> None:
        """Linearise a track's rays at this crossing, which may be far from its prediction."""
        self._guesses[row] = found.state[0, : self._size]

    def reassign(self, owners: Array) -> None:
        self.owners = owners
        self._information[:], self._pulls[:], self._gains[:] = 0.0, 0.0, 0.0
        used = np.flatnonzero(owners >= 0)
        used = used[self._open[owners[used]]]
        self._enter(used, self._guesses[owners[used]])

    def posterior(self) -> tuple[Array, Array]:
        spreads = inverse(self._prior + self._information.sum(axis=0))
        return self._points + apply(spreads, self._pulls.sum(axis=0)), spreads

    def evidence(self) -> Array:
        """Return how much the round adds to each track's log odds."""
        missing = np.log1p(-self._tracks.chance[:, self._slots]).sum(axis=1)
        total: Array = self._gains.sum(axis=0) + missing
        return total

    def at(self, chosen: Array) -> Rays:
        """Return these rays as they would be at the round's time, by their tracks' velocities."""
        rays, rows = self.rays.take(chosen), self.owners[chosen]
        ages = self._time - rays.time
        if ages.any():
            rays.place = rays.place + ages[:, None] * self._velocities[rows]
            rays.place_variance = rays.place_variance + ages**2 * self._speed_doubts[rows]
        return rays

    def _take(self, tracks: Tracks) -> None:
        size, shape = self._size, (len(self._views), len(tracks))
        self._tracks = tracks
        self._points, self._velocities = tracks.state[:, :size], tracks.state[:, size:]
        self._guesses = self._points.copy()
        self._prior = inverse(tracks.covariance[:, :size, :size])
        self._speed_doubts = trace(tracks.covariance[:, size:, size:]) / size
        self._open = np.ones(len(tracks), dtype=bool)
        self._information = np.zeros((*shape, size, size))
        self._pulls, self._gains = np.zeros((*shape, size)), np.zeros(shape)

    def _assign(self, view: int) -> bool:
        """Return whether the view's assignment has changed."""
        tracks, part, rays = self._tracks, self.parts[view], self._views[view]
        if not len(rays):
            return False
        self._information[view] = self._pulls[view] = self._gains[view] = 0.0
        points, spreads = self.posterior()
        ages, drift = rays.time - self._time, None
        if ages[0]:
            drift = self._velocities, ages
            spreads = spreads + (ages[0] ** 2 * self._speed_doubts)[:, None, None] * np.eye(
                self._size
            )
        chance = tracks.chance[:, self._slots[view]]
        gains = self._model.fits(points, spreads, tracks.kind, rays, drift)
        gains += np.log(chance / (1.0 - chance))[:, None]
        # A track that may be no target at all has less right to a ray.
        belief = tracks.evidence + self.evidence()
        before = self.owners[part].copy()
        held = (before >= 0) & ~self._open[before]
        bids = gains - np.logaddexp(0.0, -belief)[:, None]
        rows, columns = best_pairs(bids * self._open[:, None] * ~held)
        owners = np.where(held, before, NO_TRACK)
        owners[columns] = rows
        self.owners[part] = owners
        self._gains[view, rows] = gains[rows, columns]
        self._guesses[rows] = points[rows]
        self._enter(part.start + columns, points[rows])
        return bool((owners != before).any())

    def _enter(self, chosen: Array, about: Array) -> None:
        rows, views = self.owners[chosen], self._view_of[chosen]
        information, pulls = self._model.information(about, self.at(chosen))
        self._information[views, rows] = information
        self._pulls[views, rows] = pulls + apply(information, about - self._points[rows])
