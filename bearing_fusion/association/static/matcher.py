"""Matches the rays of static targets.

Views from many places are kept. A new view is assigned at once, and from time to time all are
assigned afresh, so that a track which began between two targets, or on a ghost, is put right.
"""

from collections import Counter
from collections.abc import Sequence
from math import inf

import numpy as np

from ...calibration.filter import BETTER_POSE
from ...sensing.measurement.likelihood import fitted, lasting_noise, mixture
from ...sensing.measurement.rays import LOCATED
from ...sets.matrices import Array
from ...sets.stacks import inverse, trace
from ..constants import (
    CONFIRM_LOG_ODDS,
    DETECTION_PROBABILITY,
    KEPT_VIEWS,
    MIN_STATIC_DETECTION,
    PARALLAX,
    REVIEW_PERIOD,
    REVIEW_SHARE,
    STATIC_CONFIRM_LOG_ODDS,
    TEACHING_RAYS,
    VIEWS_OF_A_PLACE,
    VISIBILITY,
)
from ..matching import filtering
from ..matching.births import find_births
from ..matching.matcher import NO_TRACK, Matcher
from ..matching.model import Model, viewpoints
from ..matching.pairing import best_pairs
from ..matching.rays import Detections, Shot, covering, neighbours, views_of, window_area
from ..matching.tracks import Tracks, by_owner, note_rays
from .kept_views import KeptView, KeptViews

_DETECTION_LOG_ODDS = float(
    np.log(DETECTION_PROBABILITY * VISIBILITY / (1.0 - DETECTION_PROBABILITY * VISIBILITY))
)
# The chances of detection that are tried for each track.
_CHANCES = np.array((MIN_STATIC_DETECTION, 0.5, DETECTION_PROBABILITY))
# Its multiples, modulo 1, shuffle evenly.
_GOLDEN = 0.5 * (5.0**0.5 - 1.0)


class StaticMatcher(Matcher):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._kept = KeptViews()
        self._new, self._reviewed, self._turn = 0, -inf, 0
        # Tracks that were proven by views which have since made room for others.
        self._settled: set[int] = set()
        self._proven: set[int] = set()
        # For each key: when a peer last held rays that prove the track.
        self._vouched: dict[int, float] = {}

    def match(self, shots: Sequence[Shot]) -> tuple[Detections, Array]:
        self.time = max(self.time, *(shot.view.time for shot in shots))
        stated, shots = self.model.read(shots)[1], [shot for shot in shots if shot.view.classes]
        self._make_columns()
        stated.clutter = neighbours(stated) / window_area(self.size)
        rays, keys = self.model.corrected(stated), np.zeros(0, dtype=int)
        if shots:
            owners, ends = self._assigned(rays)[0], [*views_of(rays)[0].tolist(), len(rays)]
            keys = np.append(self.tracks.key, NO_TRACK)[owners]
            self._note(owners, rays)
            for shot, part in zip(shots, map(slice, ends, ends[1:]), strict=True):
                self._kept.views.append(KeptView(shot, stated.take(part), keys[part]))
            self._new += len(shots)
        due = self._new >= REVIEW_SHARE * len(self._kept.views) > 0
        if due and self.time - self._reviewed >= REVIEW_PERIOD:
            self._make_room()
            self._review()
            self._new, self._reviewed = 0, self.time
        elif self._new > KEPT_VIEWS:
            self._make_room()
            self._new = len(self._kept.views)
        return rays, keys

    def predict(self, tracks: Tracks, steps: Array | float) -> None:
        """They stay where they are."""

    def current(self, now: float) -> Array:
        return np.ones(len(self.tracks), dtype=bool)

    def expire(self, now: float) -> None:
        tracks, settings, vouched = self.tracks, self.model.settings, self.vouched(now)
        self._vouched = dict(zip(tracks.key.tolist(), vouched.tolist(), strict=True))
        alive = ~tracks.confirmed | (now - vouched <= settings.network_timeout)
        if expiry := settings.tracks_expiry:
            alive &= now - tracks.seen <= expiry
            self._kept.keep(lambda shot: now - shot.view.time <= expiry)
        self.keep(alive)

    def vouched(self, now: float) -> Array:
        held = self._proven | self._settled
        return np.array(
            [
                now if key in held else self._vouched.get(key, -inf)
                for key in self.tracks.key.tolist()
            ]
        )

    def credit(self, rows: Array, heard: Tracks, vouched: Array) -> None:
        np.maximum.at(self.tracks.seen, rows, heard.seen)
        np.maximum.at(self.tracks.log_odds, rows, np.minimum(heard.log_odds, CONFIRM_LOG_ODDS))
        for key, time in zip(self.tracks.key[rows].tolist(), vouched.tolist(), strict=True):
            self._vouched[key] = max(self._vouched.get(key, -inf), time)

    def forget(self, slot: int) -> None:
        super().forget(slot)
        self._kept.keep(lambda shot: shot.slot != slot)

    def renew_pose(self, slot: int, position_std: float) -> bool:
        """The views from the poor pose would now pass for good ones. What they proved stays."""
        if renewed := super().renew_pose(slot, position_std):
            self._settled |= self._proven
            worst = position_std / BETTER_POSE
            self._kept.keep(lambda shot: shot.slot != slot or shot.view.position_std <= worst)
        return renewed

    def _note(self, owners: Array, rays: Detections) -> None:
        note_rays(self.tracks, owners[owners >= 0], rays.take(owners >= 0))
        np.maximum.at(self.tracks.seen, owners[owners >= 0], rays.time[owners >= 0])

    def _assigned(self, rays: Detections) -> tuple[Array, Array]:
        """Return each ray's row, and the fit of every track and ray."""
        fits = self.model.fits(self.tracks.state, self.tracks.covariance, self.tracks.kind, rays)
        gains, owners = fits + _DETECTION_LOG_ODDS, np.full(len(rays), NO_TRACK)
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

    def _review(self) -> None:
        rays = self.model.corrected(self._kept.rays())
        unassigned = self._refit(rays) < 0
        if unassigned.any() and self._start(rays.take(unassigned), rays):
            self._refit(rays)
        owners = self._judge(rays)
        keys = np.split(np.append(self.tracks.key, NO_TRACK)[owners], views_of(rays)[0][1:])
        for view, own in zip(self._kept.views, keys, strict=True):
            view.keys = own
        self._learn(rays, owners)

    def _start(self, unassigned: Detections, rays: Detections) -> bool:
        def missed(points: Array) -> Array:
            logs: Array = np.log1p(-MIN_STATIC_DETECTION) * covering(points, rays).sum(axis=1)
            return logs

        # Seeds take turns, so that rays which lead nowhere do not use up every search.
        self._turn += 1
        seeds = np.argsort((np.arange(len(unassigned)) + self._turn) * _GOLDEN % 1.0)
        births = find_births(self.model, unassigned, seeds, MIN_STATIC_DETECTION, missed)
        if births is None:
            return False
        births = births.take(births.log_odds > 0.0)
        births = births.take(slice(self.room(len(births))))
        rows = self.add(
            self.blank(births.place, births.covariance).changed(grounded=births.grounded)
        )
        new, chosen = births.members.nonzero()
        self._note(rows[new], unassigned.take(chosen))
        return bool(len(rows))

    def _refit(self, rays: Detections) -> Array:
        """Assign all rays, and move each track that they locate to where they meet."""
        tracks, owners = self.tracks, self._assigned(rays)[0]
        used = by_owner(owners)
        own, places, (means, vague) = rays.take(used), tracks.state, self._prior()
        for _ in range(2):
            places, spreads = fitted((means, inverse(vague)), places, owners[used], own)
        self._note(owners, rays)
        better = self._improved(spreads)
        tracks.state[better], tracks.covariance[better] = places[better], spreads[better]
        return owners

    def _prior(self) -> tuple[Array, Array]:
        """Return what is known of the tracks without their rays, given how tall they seem."""
        bodies, tracks = self.model.bodies, self.tracks
        heights = np.abs(tracks.state[:, -2:-1]).repeat(2, axis=1) + 1e-3
        if bodies.height:
            heights = bodies.heights(
                np.abs(heights[:, 0] - bodies.height[0]) < 2.0 * bodies.height[1]
            )
        return bodies.prior(self.points, heights, tracks.grounded)

    def _improved(self, spreads: Array) -> Array:
        """A peer, or views that are gone, may have known a track better than the kept views do."""
        tracks, spreads = self.tracks, spreads[:, : self.size, : self.size]
        others = tracks.confirmed & ~np.isin(tracks.key, [*self._proven - self._settled])
        better: Array = trace(spreads) < (LOCATED * tracks.reach) ** 2
        return better & (~others | (trace(spreads) < trace(self.spreads)))

    def _learn(self, rays: Detections, owners: Array) -> None:
        """Fit the sensors' errors afresh to all kept rays, and the tracks with them."""
        model, tracks, used = self.model, self.tracks, by_owner(owners)
        owners, rays, blank = owners[used], rays.take(used), np.zeros_like(tracks.sensitivity)
        lines = model.linearised(rays, owners, (tracks.state, tracks.state), blank, self.time)
        residuals, noise, _, ranges = lines.seen
        weights = (
            mixture(rays, residuals, noise + lasting_noise(rays, ranges), ranges).robust_weights(
                residuals
            )
            / noise
        )
        # The errors of one target's rays are much alike.
        counts = np.bincount(owners, minlength=len(tracks))
        shares = tracks.confirmed / np.maximum(counts / TEACHING_RAYS, 1.0)
        (means, vague), places = self._prior(), tracks.state.copy()
        fresh = tracks.changed(state=means, covariance=vague, sensitivity=blank)
        update = filtering.updated(fresh, places, owners, lines, weights, shares)
        better = self._improved(update.covariance)
        for column, values in zip(
            (tracks.state, tracks.covariance, tracks.sensitivity), update, strict=False
        ):
            column[better] = values[better]
        self._learn_noise(owners, rays, lines, weights, update, places)
        self._follow(back := model.calibration.forget())
        self._follow(
            model.calibration.update(update.information, update.pull - update.information @ back)
        )

    def _judge(self, rays: Detections) -> Array:
        """Drop the tracks that others make needless, and confirm those that the rays prove."""
        starts, view_of = views_of(rays)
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
            ratios[rows, views] = np.exp(
                fits[rows, used] - np.logaddexp(best + _DETECTION_LOG_ODDS, 0.0)
            )
            covered = busy | covering(self.points, rays)
            terms = np.log1p(_CHANCES[:, None, None] * (ratios - 1.0)) * covered
            tracks.log_odds = terms.sum(axis=2).max(axis=0)
            shared = best + _DETECTION_LOG_ODDS > 0.0
            counts = np.bincount(rows, minlength=len(tracks))
            needless = (tracks.log_odds < CONFIRM_LOG_ODDS) & ~np.isin(tracks.key, [*self._settled])
            doubled = np.bincount(rows, shared, len(tracks)) > 0.5 * counts
            needless &= ~tracks.confirmed | doubled
            needless |= self.model.rules_out(self.points, self.spreads)
            if not needless.any():
                break
            self._drop(needless, rows, np.where(shared, rivals.argmax(axis=0), NO_TRACK))

        self._proven.clear()
        fit = self.located() & self.model.allows(self.points, self.spreads, 0.0)
        enough = tracks.log_odds > np.where(
            tracks.confirmed, CONFIRM_LOG_ODDS, STATIC_CONFIRM_LOG_ODDS
        )
        for row in np.flatnonzero(fit & enough).tolist():
            ranged = np.count_nonzero(rays.ranging[owners == row]) >= 2
            if ranged or self._viewpoints(row, rays.place[starts], ratios[row] > 1.0, covered[row]):
                self._proven.add(int(tracks.key[row]))
                tracks.confirmed[row] = True
        return owners

    def _viewpoints(self, row: int, places: Array, hit: Array, covered: Array) -> bool:
        """Tell whether enough sides see the track. A side counts if it does so time and again."""
        offsets = self.points[row] - places[covered]
        directions, hit = offsets / np.linalg.norm(offsets, axis=1, keepdims=True), hit[covered]
        alike = directions[hit] @ directions.T > np.cos(PARALLAX)
        hits = (alike & hit).sum(axis=1)
        steady = (hits >= 2) & (hits >= MIN_STATIC_DETECTION * alike.sum(axis=1))
        return viewpoints(directions[hit][steady]) >= self.model.viewpoints_needed

    def _drop(self, needless: Array, rows: Array, heirs: Array) -> None:
        """Drop these, the weakest first, but none that is to take over the rays of another."""
        tracks, alive = self.tracks, np.ones(len(self.tracks), dtype=bool)
        spared: set[int] = set()
        for row in sorted(np.flatnonzero(needless).tolist(), key=tracks.log_odds.__getitem__):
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
        reaches = self.tracks.reach[self.tracks.confirmed & (self.tracks.reach < inf)]
        guess = LOCATED * self.model.settings.sensor_max_range
        if self._kept.thin(PARALLAX * (np.median(reaches) if len(reaches) else guess)):
            held = self._kept.rays_per_track()
            self._settled |= {key for key in self._proven if held[key] < VIEWS_OF_A_PLACE}
        self._settled &= set(self.tracks.key.tolist())
