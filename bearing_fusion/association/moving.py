"""Matches the rays of moving targets, one round of views at a time.

Each sensor's rays are assigned against what the prediction and the *other* sensors make of this
round. Rays left over start tracks where they meet. Then the bundles of rays are dealt to the tracks
afresh, because a ray at a time cannot undo a swap that several sensors agree on.
"""

from collections.abc import Sequence
from math import inf, log

import numpy as np

from ..estimation.constants import CHI_SQUARE_95, WILD
from ..estimation.motion import predict
from ..sets.matrices import Array
from ..sets.stacks import apply, dot, inverse, symmetric, trace
from .constants import (
    CERTAIN,
    CONFIRMED,
    HEIGHT_WANDER,
    HOPELESS,
    LEAST_STRAYS,
    LONGEST_PAIRING,
    MOST_SENSORS,
    SEEN_AGAIN,
    SEEN_ANEW,
    SEEN_IN_VIEW,
    STRAY_VIEWS,
    SWEEPS,
    WINDOW,
)  # fmt: skip
from .crossings import find_crossings, fitted, rival_crossings
from .matcher import NO_TRACK, Matcher
from .model import Model, viewpoints
from .pairing import best_pairs, closeness
from .rays import Rays, Shot, in_window, may_match, neighbours, window_area
from .round import Round
from .rows import joined
from .tracks import note_rays


class MovingMatcher(Matcher):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # For each sensor: its place, its period, and its strays in a window.
        self._places = np.zeros((MOST_SENSORS, self.size))
        self._looked, self._periods = np.full(MOST_SENSORS, -inf), np.zeros(MOST_SENSORS)
        self._strays = np.ones(MOST_SENSORS)
        # Each sensor's last rays, and which of them have no track.
        self._last: dict[int, tuple[Rays, Array]] = {}

    def match(self, shots: Sequence[Shot]) -> list[Array]:
        time = max(self.time, *(shot.view.time for shot in shots))
        self.expire(time)
        tracks = self.tracks
        if len(tracks):
            step = time - self.time
            tracks.state, tracks.covariance = self.moved(tracks.state, tracks.covariance, step)
            tracks.evidence = np.minimum(tracks.evidence, CERTAIN)
        self.time = time
        for shot in shots:
            shot.rays.strays[:] = self._strays[shot.slot] / window_area(self.size)
        state = Round(self.model, shots, tracks, time)
        state.sweep(SWEEPS)
        known = len(tracks)
        self._start_tracks(shots, state)
        if self._deal_bundles(state, known):
            state.sweep(1)
        self._update(shots, state, known)
        keys = np.append(self.tracks.key, NO_TRACK)[state.owners]
        self._judge(state, known)
        return [keys[part] for part in state.parts]

    def moved(self, states: Array, covariances: Array, step: float) -> tuple[Array, Array]:
        settings = self.model.settings
        after, spreads = predict(states, covariances, step, settings.motion_acceleration_noise)
        if settings.association_steady_height and self.size == 3:
            level = predict(states, covariances * _NO_CLIMB, step, 0.0)[1]
            spreads = np.where(_VERTICAL, level, spreads)
            spreads[:, 2, 2] += HEIGHT_WANDER * abs(step)
            spreads[:, 5, 5] = HEIGHT_WANDER
            after[:, 2], after[:, 5] = states[:, 2], 0.0
        return after, spreads

    def current(self, now: float) -> Array:
        tracks, coast = self.tracks, self.model.settings.association_coast
        # Between the frames of a slow sensor nothing is amiss.
        period = (self._periods * (tracks.chance > SEEN_ANEW)).max(axis=1, initial=0.0)
        overdue = now - tracks.seen > coast + np.minimum(period, LONGEST_PAIRING + coast)
        current: Array = ~(overdue | (tracks.missed - tracks.seen > coast))
        return current

    def expire(self, now: float) -> None:
        settings = self.model.settings
        memory = np.where(self.tracks.confirmed, settings.association_memory, LONGEST_PAIRING)
        self.keep(now - self.tracks.seen <= memory + self._periods.max().clip(max=memory))

    def unproven(self) -> int:
        tracks = self.tracks
        return int((tracks.confirmed & (tracks.hit.sum(axis=1) == 2)).sum()) * (self.size == 2)

    def _start_tracks(self, shots: Sequence[Shot], state: Round) -> None:
        """Look for crossings among the strays of this round and of other sensors' last views."""
        slots = {shot.slot for shot in shots}
        earlier = sorted(
            (
                (slot, rays, stray)
                for slot, (rays, stray) in self._last.items()
                if slot not in slots and self.time - self._looked[slot] <= LONGEST_PAIRING
            ),
            key=lambda item: self._looked[item[0]],
        )
        views = [(rays, stray) for _, rays, stray in earlier]
        views += [
            (shot.rays, state.owners[part] < 0)
            for shot, part in zip(shots, state.parts, strict=True)
        ]
        fresh = np.flatnonzero(state.owners < 0)
        if not len(fresh) or sum(stray.any() for _, stray in views) < 2:
            return
        pool = [rays.take(stray) for rays, stray in views if stray.any()]
        for rays in pool:
            rays.strays = np.maximum(rays.strays, (neighbours(rays) - 1) / window_area(self.size))
        strays = joined(pool)
        travel = 0.5 * self.model.settings.motion_max_speed * (self.time - strays.time)
        strays.place_variance = strays.place_variance + travel**2
        old = len(strays) - len(fresh)
        seeds = old + np.argsort(-strays.score[old:], kind="stable")
        found = find_crossings(self.model, strays, seeds, joined([rays for rays, _ in views]))
        found = found.take(found.members[:, old:].sum(axis=1) > 0)
        rows = self.start(found)
        if not len(rows):
            return
        members, tracks = found.members[: len(rows)], self.tracks
        owners, chosen = members[:, old:].nonzero()
        state.add(tracks, rows[owners], fresh[chosen])
        for slot, rays in [(s, r) for s, r, _ in earlier] + [(s.slot, s.rays) for s in shots]:
            covered = in_window(self.points[rows], rays).any(axis=1)
            tracks.chance[rows, slot] = np.where(covered, SEEN_IN_VIEW, SEEN_ANEW)
        first = 0
        for slot, _, stray in earlier:
            used = members[:, first : first + stray.sum()]
            first += used.shape[1]
            tracks.hit[rows, slot] = used.any(axis=1)
            stray[stray] = ~used.any(axis=0)

    def _deal_bundles(self, state: Round, known: int) -> bool:
        """Give each bundle of rays that fixes a point to the track that best predicted that point.

        The rows from `known` on are new, and are only kept if no older track takes their bundle.
        """
        tracks, size, owners = self.tracks, self.size, state.owners
        counts = np.bincount(owners[owners >= 0], minlength=len(tracks))
        new = np.arange(len(tracks)) >= known
        bundles = np.flatnonzero((counts >= 2) | new)
        if not (len(bundles) and known):
            return False
        used = np.flatnonzero(owners >= 0)
        points, spreads = fitted(self.model, state.posterior()[0], owners[used], state.at(used))
        points[new], spreads[new] = self.points[new], self.spreads[new]
        densities = closeness(
            self.points[:known], self.spreads[:known], points[bundles], spreads[bundles], WILD**2
        )[1]
        kinds = tracks.kind.copy()
        np.maximum.at(kinds, owners[used], state.rays.kind[used])
        # Against a new target, of which one is expected in the space that a window spans.
        reach = np.linalg.norm(points[bundles, None] - state.places, axis=2).mean(axis=1)
        space = 2.0 * WINDOW[0] * reach**2
        if size == 3:
            space *= np.minimum(2.0 * WINDOW[1] * reach, self.model.high[2] - self.model.low[2])
        odds = np.minimum(tracks.evidence[:known], 0.0) + _logit(tracks.chance[:known].max(axis=1))
        gains = (
            densities
            + np.log(space)
            + (odds - log(LEAST_STRAYS) * tracks.confirmed[:known])[:, None]
        )
        gains[~may_match(tracks.kind[:known, None], kinds[bundles])] = 0.0
        rows, columns = best_pairs(gains)
        moves = rows != bundles[columns]
        if not moves.any():
            return False
        rows, sources = rows[moves], bundles[columns[moves]]
        heirs = np.append(np.arange(len(tracks)), NO_TRACK)
        heirs[rows] = NO_TRACK
        heirs[sources] = rows
        for row, source in zip(rows.tolist(), sources.tolist(), strict=True):
            if source >= known:
                tracks.hit[row] = tracks.hit[source]
                tracks.evidence[source] = -inf
                state.recall(row, tracks.take(np.array([source])))
        state.reassign(heirs[owners])
        return True

    def _update(self, shots: Sequence[Shot], state: Round, known: int) -> None:
        """The Kalman update of every track, and what the round teaches about the sensors."""
        tracks, size = self.tracks, self.size
        points, spreads = state.posterior()
        prior = inverse(self.spreads)
        gain = tracks.covariance[:, :, :size] @ prior
        shrink = gain @ (self.spreads - spreads) @ gain.swapaxes(1, 2)
        tracks.state = tracks.state + apply(gain, points - self.points)
        tracks.covariance = symmetric(tracks.covariance - shrink)
        tracks.evidence[:known] += state.evidence()[:known]
        used = np.flatnonzero(state.owners >= 0)
        owners = state.owners[used]
        note_rays(tracks, owners, state.rays.take(used))
        sure = used[tracks.confirmed[owners]]
        self.model.learn(points[state.owners[sure]], spreads[state.owners[sure]], state.at(sure))
        for shot, part in zip(shots, state.parts, strict=True):
            slot, time, stray = shot.slot, shot.view.time, state.owners[part] < 0
            hit = np.zeros(len(tracks), dtype=bool)
            hit[state.owners[part][~stray]] = True
            chance = tracks.chance[:, slot]
            tracks.missed[~hit & (chance > SEEN_ANEW) & (tracks.missed < time)] = time
            tracks.chance[:, slot] = np.where(
                hit, SEEN_AGAIN, np.maximum(chance * SEEN_IN_VIEW, SEEN_ANEW)
            )
            tracks.hit[:, slot] = hit
            if time > self._looked[slot] > -inf:
                self._periods[slot] = time - self._looked[slot]
            self._looked[slot], self._places[slot] = time, shot.view.position
            self._last[slot] = shot.rays, stray
            windows = max((1.0 / neighbours(shot.rays)).sum(), 1.0) if stray.any() else 1.0
            strays = max(shot.rays.score[stray].sum() / windows, LEAST_STRAYS)
            self._strays[slot] += (strays - self._strays[slot]) / STRAY_VIEWS
        tracks.hit[:, self.time - self._looked > LONGEST_PAIRING] = False
        tracks.supported = tracks.seen.copy()

    def _judge(self, state: Round, known: int) -> None:
        """Confirm tracks, merge doubles, and end those that the evidence is against."""
        tracks = self.tracks
        alive = tracks.confirmed | (tracks.evidence > HOPELESS)
        alive &= ~self.model.rules_out(self.points, self.spreads)
        alive &= np.isfinite(tracks.covariance).all(axis=(1, 2))
        tracks.evidence = np.maximum(tracks.evidence, HOPELESS)
        self._merge_doubles(alive)
        ready = alive & ~tracks.confirmed & (tracks.evidence > CONFIRMED) & self.located()
        for row in np.flatnonzero(
            ready & self.model.allows(self.points, self.spreads, 0.0)
        ).tolist():
            offsets = self.points[row] - self._places[tracks.hit[row]]
            count = viewpoints(offsets / np.linalg.norm(offsets, axis=1, keepdims=True))
            tracks.confirmed[row] = count >= self.model.viewpoints_needed or (
                count == 2 and self._alone_and_moving(row)
            )
        self.keep(alive)

    def _alone_and_moving(self, row: int) -> bool:
        """Two rays in the plane will do if they keep meeting as they move, and meet no others."""
        tracks, size = self.tracks, self.size
        travel = self.points[row] - tracks.origin[row, :size]
        if dot(travel, travel) < (2.0 * WILD) ** 2 * trace(self.spreads[row]):
            return False
        both = joined([self._last[slot][0] for slot in np.flatnonzero(tracks.hit[row]).tolist()])
        fits = self.model.fits(self.points[[row]], self.spreads[[row]], tracks.kind[[row]], both)
        return rival_crossings(self.model, both, np.argsort(-fits[0])[:2]) <= 1

    def _merge_doubles(self, alive: Array) -> None:
        """Two tracks at one place that no sensor sees as two are one target."""
        tracks = self.tracks
        rows = np.flatnonzero(alive & tracks.hit.any(axis=1))
        hits, points, spreads = (
            tracks.hit[rows].astype(float),
            self.points[rows],
            self.spreads[rows],
        )
        apart = (hits @ hits.T > 0.0) | ~may_match(tracks.kind[rows, None], tracks.kind[rows])
        if apart.all():
            return
        squares = closeness(points, spreads, points, spreads, CHI_SQUARE_95[self.size])[0]
        sizes = trace(spreads)
        for pair in np.argwhere(np.triu(~apart & (squares < inf))):
            row, double = rows[pair[np.argsort(sizes[pair])]].tolist()
            if alive[row] and alive[double]:
                self.absorb(row, double)
                alive[double] = False


def _logit(chances: Array) -> Array:
    odds: Array = np.log(chances / (1.0 - chances))
    return odds


_VERTICAL = np.isin(np.arange(6), (2, 5))[:, None] | np.isin(np.arange(6), (2, 5))
_NO_CLIMB = np.outer(np.arange(6) != 5, np.arange(6) != 5)
