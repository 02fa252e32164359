"""Matches the rays of static targets.

Views from many places are kept. A new view is assigned at once, and from time to time all are
assigned afresh, so that a track which began between two targets, or on a ghost, is put right.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from ..estimation.constants import BOLD, REMEMBERED_BEARINGS
from ..sets.matrices import Array
from ..sets.rows import joined
from ..sets.stacks import dot, trace
from .constants import (
    CERTAIN,
    CONFIRMED,
    KEPT_RAYS,
    KEPT_VIEWS,
    LOCATED,
    PARALLAX,
    REVIEW_PERIOD,
    REVIEW_SHARE,
    SEEN_AGAIN,
    SEEN_IN_VIEW,
    SEEN_SELDOM,
    VIEWS_OF_A_PLACE,
)  # fmt: skip
from .crossings import find_crossings, fitted
from .matcher import NO_TRACK, Matcher
from .model import Model, viewpoints
from .pairing import best_pairs
from .rays import Rays, Shot, in_window, neighbours, view_starts, window_area
from .tracks import note_rays

_ODDS = float(np.log(SEEN_IN_VIEW / (1.0 - SEEN_IN_VIEW)))
# The chances of detection that are tried for each track.
_CHANCES = np.array((SEEN_SELDOM, 0.5, SEEN_AGAIN))


@dataclass(eq=False)
class _Kept:
    """A view, with each ray's track key and how many rays share its window."""

    shot: Shot
    keys: Array
    crowd: Array


class StaticMatcher(Matcher):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._kept: list[_Kept] = []
        self._new, self._reviewed, self._turn = 0, -inf, 0
        # Tracks that were proven by views which have since made room for others.
        self._settled: set[int] = set()
        self._proven: set[int] = set()

    def match(self, shots: Sequence[Shot]) -> list[Array]:
        self.time = max(self.time, *(shot.view.time for shot in shots))
        views = [_Kept(s, np.full(len(s.rays), NO_TRACK), neighbours(s.rays)) for s in shots]
        if seeing := [view for view in views if len(view.keys)]:
            for view in seeing:
                view.shot.rays.strays[:] = view.crowd / window_area(self.size)
            rays = joined([view.shot.rays for view in seeing])
            owners = self._assigned(rays)[0]
            self._label(seeing, rays, owners)
            note_rays(self.tracks, owners[owners >= 0], rays.take(owners >= 0))
            self._kept += seeing
            self._new += len(seeing)
        due = self._new >= REVIEW_SHARE * len(self._kept) > 0
        if due and self.time - self._reviewed >= REVIEW_PERIOD:
            self._make_room()
            self._review()
            self._new, self._reviewed = 0, self.time
        elif self._new > KEPT_VIEWS:
            self._make_room()
            self._new = len(self._kept)
        return [view.keys for view in views]

    def moved(self, states: Array, covariances: Array, step: float) -> tuple[Array, Array]:
        return states, covariances

    def current(self, now: float) -> Array:
        return np.ones(len(self.tracks), dtype=bool)

    def expire(self, now: float) -> None:
        tracks, settings = self.tracks, self.model.settings
        tracks.supported[np.isin(tracks.key, [*self._proven, *self._settled])] = now
        alive = ~tracks.confirmed | (now - tracks.supported <= settings.network_timeout)
        if expiry := settings.tracks_expiry:
            alive &= now - tracks.seen <= expiry
            self._kept = [view for view in self._kept if now - view.shot.view.time <= expiry]
        self.keep(alive)

    def earlier_rays(self, key: int, source: str) -> list[Rays]:
        views = [v for v in self._kept if v.shot.source == source and key in v.keys]
        return [
            v.shot.rays.take(v.keys == key) for v in views[:: 1 + len(views) // REMEMBERED_BEARINGS]
        ]

    def shifted(self) -> Array:
        moves = self.points - self.tracks.origin
        allowed = BOLD * (self.model.lasting(self.tracks.reach) + trace(self.spreads))
        shifted: Array = dot(moves, moves) > allowed
        return shifted

    def _assigned(self, rays: Rays) -> tuple[Array, Array]:
        """Return each ray's row, and the fit of every track and ray."""
        fits = self.model.fits(self.points, self.spreads, self.tracks.kind, rays)
        gains, owners = fits + _ODDS, np.full(len(rays), NO_TRACK)
        if not len(gains):
            return owners, fits
        owners = np.where(gains.max(axis=0) > 0.0, gains.argmax(axis=0), NO_TRACK)
        # Only a view in which two rays want one track needs the solver.
        wishes = np.sort((rays.view * len(gains) + owners)[owners >= 0])
        views = np.unique(wishes[1:][np.diff(wishes) == 0] // len(gains))
        for start, end in np.searchsorted(rays.view, views[:, None] + (0, 1)).tolist():
            owners[start:end] = NO_TRACK
            rows, columns = best_pairs(gains[:, start:end])
            owners[start + columns] = rows
        return owners, fits

    def _label(self, views: Sequence[_Kept], rays: Rays, owners: Array) -> None:
        keys = np.split(np.append(self.tracks.key, NO_TRACK)[owners], view_starts(rays)[1:])
        for view, own in zip(views, keys, strict=True):
            view.keys = own

    def _review(self) -> None:
        rays = joined([view.shot.rays for view in self._kept])
        owners = self._refit(rays)
        stray = owners < 0
        if stray.any():
            strays = rays.take(stray)
            # Seeds take turns, so that rays which lead nowhere do not use up every search.
            self._turn += 1
            order = np.argsort((np.arange(len(strays)) + self._turn) * _GOLDEN % 1.0)
            found = find_crossings(self.model, strays, order, rays, SEEN_SELDOM)
            found = found.take(found.evidence > 0.0)
            rows = self.start(found)
            new, chosen = found.members[: len(rows)].nonzero()
            note_rays(self.tracks, rows[new], strays.take(chosen))
            if len(rows):
                self._refit(rays)
        owners = self._judge(rays)
        self._label(self._kept, rays, owners)

    def _refit(self, rays: Rays) -> Array:
        """Assign all rays, and move each track that they locate to where they meet."""
        tracks, owners = self.tracks, self._assigned(rays)[0]
        used = owners >= 0
        own, points = rays.take(used), self.points
        for _ in range(2):
            points, spreads = fitted(self.model, points, owners[used], own, robust=True)
        note_rays(tracks, owners[used], own)
        better = trace(spreads) < (LOCATED * tracks.reach) ** 2
        # A peer, or views that are gone, may have known it better than the kept views do.
        others = tracks.confirmed & ~np.isin(tracks.key, [*self._proven - self._settled])
        better &= ~others | (trace(spreads) < trace(self.spreads))
        tracks.state[better], tracks.covariance[better] = points[better], spreads[better]
        sure = used & np.append(tracks.confirmed, False)[owners]
        self.model.learn(self.points[owners[sure]], self.spreads[owners[sure]], rays.take(sure))
        return owners

    def _judge(self, rays: Rays) -> Array:
        """Drop the tracks that others make needless, and confirm those that the rays prove."""
        starts = view_starts(rays)
        view_of = np.searchsorted(starts, np.arange(len(rays)), "right") - 1
        while True:
            tracks, (owners, fits) = self.tracks, self._assigned(rays)
            used = np.flatnonzero(owners >= 0)
            rows, views = owners[used], view_of[used]
            busy = np.zeros((len(tracks), len(starts)), dtype=bool)
            busy[rows, views] = True
            # A ray speaks for its track only as far as no track that is free in its view fits it.
            rivals = np.where(busy[:, views], -inf, fits[:, used])
            best = rivals.max(axis=0, initial=-inf)
            ratios = np.zeros(busy.shape)
            ratios[rows, views] = np.exp(fits[rows, used] - np.logaddexp(best + _ODDS, 0.0))
            covered = busy | np.logical_or.reduceat(in_window(self.points, rays), starts, axis=1)
            terms = np.log1p(_CHANCES[:, None, None] * (ratios - 1.0)) * covered
            tracks.evidence = terms.sum(axis=2).max(axis=0)
            shared = best + _ODDS > 0.0
            counts = np.bincount(rows, minlength=len(tracks))
            needless = (tracks.evidence < CONFIRMED) & ~np.isin(tracks.key, [*self._settled])
            doubled = np.bincount(rows, shared, len(tracks)) > 0.5 * counts
            needless &= ~tracks.confirmed | doubled
            needless |= self.model.rules_out(self.points, self.spreads)
            if not needless.any():
                break
            self._drop(needless, rows, np.where(shared, rivals.argmax(axis=0), NO_TRACK))

        self._proven.clear()
        fit = self.located() & self.model.allows(self.points, self.spreads, 0.0)
        enough = tracks.evidence > np.where(tracks.confirmed, CONFIRMED, CERTAIN)
        for row in np.flatnonzero(fit & enough).tolist():
            if self._viewpoints(row, rays.place[starts], ratios[row] > 1.0, covered[row]):
                self._proven.add(int(tracks.key[row]))
                tracks.confirmed[row], tracks.supported[row] = True, self.time
        return owners

    def _viewpoints(self, row: int, places: Array, hit: Array, covered: Array) -> bool:
        """Tell whether enough sides see the track. A side counts if it does so time and again."""
        offsets = self.points[row] - places[covered]
        directions, hit = offsets / np.linalg.norm(offsets, axis=1, keepdims=True), hit[covered]
        alike = directions[hit] @ directions.T > np.cos(PARALLAX)
        hits = (alike & hit).sum(axis=1)
        steady = (hits >= 2) & (hits >= SEEN_SELDOM * alike.sum(axis=1))
        return viewpoints(directions[hit][steady]) >= self.model.viewpoints_needed

    def _drop(self, needless: Array, rows: Array, heirs: Array) -> None:
        """Drop these, the weakest first, but none that is to take over the rays of another."""
        tracks, alive = self.tracks, np.ones(len(self.tracks), dtype=bool)
        spared: set[int] = set()
        for row in sorted(np.flatnonzero(needless).tolist(), key=tracks.evidence.__getitem__):
            if row in spared:
                continue
            alive[row] = False
            takers = Counter(heirs[rows == row].tolist())
            spared.update(takers)
            heir, count = max(takers.items(), key=lambda item: item[1], default=(NO_TRACK, 0))
            if heir >= 0 and alive[heir] and 2 * count > takers.total():
                self.absorb(heir, row)
            elif tracks.name[row]:
                self.retired[tracks.name[row]] = self.time
        self.keep(alive)

    def _make_room(self) -> None:
        """Thin out the views of each place, and then those of the most crowded places."""
        reaches = self.tracks.reach[self.tracks.confirmed & (self.tracks.reach < inf)]
        reach = (
            np.median(reaches) if len(reaches) else LOCATED * self.model.settings.sensor_max_range
        )
        places = np.array([view.shot.view.position for view in self._kept]) // (PARALLAX * reach)
        cells: dict[object, list[_Kept]] = {}
        for view, place in zip(self._kept, places.tolist(), strict=True):
            cells.setdefault((view.shot.slot, *place), []).append(view)
        gone = {id(v) for views in cells.values() for v in _surplus(views, VIEWS_OF_A_PLACE)}
        self._kept = [view for view in self._kept if id(view) not in gone]
        sizes = np.cumsum([len(view.keys) for view in reversed(self._kept)])
        fitting = max(min(int(np.searchsorted(sizes, KEPT_RAYS)), KEPT_VIEWS), 1)
        gone = {id(view) for view in _surplus(self._kept, fitting)}
        self._kept = [view for view in self._kept if id(view) not in gone]
        held = Counter(key for view in self._kept for key in view.keys.tolist())
        if gone:
            self._settled |= {key for key in self._proven if held[key] < VIEWS_OF_A_PLACE}
        self._settled &= set(self.tracks.key.tolist())


def _surplus(views: list[_Kept], most: int) -> list[_Kept]:
    """Return the views to forget: of the older ones, those whose targets others show as well."""
    if len(views) <= most:
        return []
    counts = Counter(key for view in views for key in view.keys.tolist())
    # Strays may be of targets that are yet to be found, so they get the room of two.
    counts[NO_TRACK] //= 2
    older = views[: len(views) - most // 2]
    older.sort(key=lambda view: -min(counts[key] for key in view.keys.tolist()))
    return older[: len(views) - most]


_GOLDEN = 0.6180339887
