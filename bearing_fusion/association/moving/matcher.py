"""Follows moving targets, one round of views at a time.

The tracks take the rays that fit them, the rays that are left start new tracks, and one Kalman
update then serves the tracks and the sensors' errors.
"""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple

import numpy as np

from ...calibration.alignment import MOST_VOTERS, VOTING_PERIOD, Alignment
from ...calibration.filter import MOST_CALIBRATED
from ...sensing.measurement.likelihood import mixture
from ...sensing.measurement.planes import TOP
from ...sets.matrices import Array
from ...sets.rows import joined
from ...sets.stacks import dot, inverse
from ..constants import (
    BIRTH_ODDS,
    CALIBRATION_RATE,
    DELETE_LOG_ODDS,
    ESTIMATE_LOG_ODDS,
    GATE_SHARE,
    LOST_AFTER,
    REUNION_PERIOD,
    STRIDE,
)
from ..matching import filtering
from ..matching.matcher import NO_TRACK, Matcher
from ..matching.model import MEAN_HEIGHT, Linearised, Model
from ..matching.rays import Detections, Shot
from ..matching.tracks import Tracks, by_owner, note_rays
from . import duplicates, existence
from .assignment import assign
from .sensors import Sensors

# The robust weight of a residual of four standard deviations.
_STOOPING_WEIGHT = 0.25


class _Matches(NamedTuple):
    """Rays in the order of their tracks' `rows`, and whether each is `exclusive` to its track.

    `states` has the likeliest state of every track, at which the update is linearised.
    """

    rows: Array
    rays: Detections
    exclusive: Array
    states: Array


class MovingMatcher(Matcher):
    def __init__(self, model: Model) -> None:
        self._agility = 0.0
        super().__init__(model)
        self._sensors, self._alignment = Sensors(model), Alignment(MOST_CALIBRATED)
        self._matched = self._voted = -inf
        # The keys of the tracks that peers have seen since the last round.
        self._credited: set[int] = set()
        self._met: duplicates.Meetings = {}

    def match(self, shots: Sequence[Shot]) -> tuple[Detections, Array]:
        model, sensors = self.model, self._sensors
        stations, rays = model.read(shots)
        step = self._predict_round(max(shot.view.time for shot in shots))
        sensors.note_views(shots, stations, rays)
        rays = model.corrected(rays)

        matches, keys = self._associate(shots, rays, step)
        kept = sensors.note_rays(stations.slot, rays, keys, self.time)
        if (keys == NO_TRACK).any():
            matches = self._initiate(matches, rays.view[0])
            keys[kept] = sensors.keys[len(sensors.keys) - len(kept) :]
        if len(matches.rows):
            self._update(matches, step)
            note_rays(self.tracks, matches.rows, matches.rays)
        exclusive = matches.rows[matches.exclusive], matches.rays.take(matches.exclusive)
        existence.confirm(self, sensors, *exclusive, step)

        real = (keys[:, None] == self.tracks.key) @ self.tracks.probabilities()
        sensors.learn_clutter(stations.slot, rays, 1.0 - real)
        if self.time - self._voted >= VOTING_PERIOD and len(rays):
            self._align(rays)
        self._prune(step)
        return rays, keys

    def predict(self, tracks: Tracks, steps: Array | float) -> None:
        filtering.predict(self.model, tracks, steps)

    def current(self, now: float) -> Array:
        return self._seen_within(self.model.settings.association_coast, now)

    def expire(self, now: float) -> None:
        tracks = self.tracks
        memory = np.where(tracks.confirmed, self.model.settings.association_memory, LOST_AFTER)
        self.keep(now - tracks.seen <= memory + np.maximum(tracks.period, self.period()))

    def vouched(self, now: float) -> Array:
        return self.tracks.seen

    def credit(self, rows: Array, heard: Tracks, vouched: Array) -> None:
        """Only a later sighting counts, so that no robot is convinced by its own word.

        A mere estimate may be our own ghost coming back, so it yields to our sensors' misses.
        """
        tracks = self.tracks
        log_odds = np.where(
            heard.confirmed, heard.log_odds, tracks.log_odds[rows] + ESTIMATE_LOG_ODDS
        )
        later = np.flatnonzero((vouched > tracks.seen[rows]) & (heard.confirmed | (log_odds > 0.0)))
        later = later[np.argsort(vouched[later])]
        rows, times, timeout = rows[later], vouched[later], self.model.settings.network_timeout
        # Where we do not hear a target's sensors, the gaps between sightings tell their period.
        gaps = np.minimum(times - tracks.seen[rows], timeout)
        tracks.period[rows] = np.where(tracks.sighted[rows].any(axis=1), tracks.period[rows], gaps)
        tracks.seen[rows], tracks.log_odds[rows] = times, log_odds[later]
        self._credited.update(tracks.key[rows].tolist())

    def agility(self) -> float:
        return self._agility or super().agility()

    def period(self) -> float:
        return float(self._sensors.periods[self._sensors.heard(self.time)].max(initial=0.0))

    def dissenters(self) -> list[int]:
        heard = self._sensors.heard(self.time)
        return [
            slot
            for slot in sorted({*super().dissenters(), *self._alignment.dissenters()})
            if heard[slot]
        ]

    def forget(self, slot: int) -> None:
        super().forget(slot)
        self._sensors.forget(slot)
        self._alignment.scores[slot : slot + 1] = 0.0

    def _seen_within(self, span: float, now: float) -> Array:
        """Between the frames of a slow sensor nothing is amiss, even if one is a little late."""
        seen: Array = now - self.tracks.seen <= np.maximum(span, 1.25 * self.tracks.period)
        return seen

    def _predict_round(self, time: float) -> float:
        """Bring the tracks and the sensors' errors up to `time`. Return the step (s)."""
        self._make_columns()
        self.advance(time)
        step = min(self.time - self._matched, self.model.settings.network_timeout)
        self._matched = self.time
        self.model.calibration.advance(self.time)
        existence.predict(self.tracks, step)
        return step

    def _associate(
        self, shots: Sequence[Shot], rays: Detections, step: float
    ) -> tuple[_Matches, Array]:
        """Assign the rays and update the existence probabilities. Also return each ray's key."""
        model, tracks, sensors = self.model, self.tracks, self._sensors
        slots, slot_of = np.unique([shot.slot for shot in shots], return_inverse=True)
        expected = existence.detectability(tracks, sensors, slots, rays)
        # A track that is lost would take the rays of any newcomer.
        patience = max(model.settings.association_coast, LOST_AFTER)
        chances = expected.detection[:, slot_of] * self._seen_within(patience, self.time)[:, None]
        sizes = np.array([len(shot.view.classes) for shot in shots])
        found = assign(model, tracks, rays, sizes, chances, self.time)
        exclusive = existence.update(tracks, expected, rays, found)
        tracks.sighted &= sensors.heard(self.time)
        filtering.inflate_process_noise(model, tracks, found.surprise, step)
        used = by_owner(found.owners)
        matches = _Matches(found.owners[used], rays.take(used), exclusive[used], found.states)
        return matches, np.append(tracks.key, NO_TRACK)[found.owners]

    def _initiate(self, matches: _Matches, first_view: int) -> _Matches:
        """Start tentative tracks on the rays that are left, and add them to the matches."""
        model, sensors, time = self.model, self._sensors, self.time
        pool = np.flatnonzero(sensors.keys < 0)
        seeds = np.flatnonzero(sensors.seeds(first_view)[pool])
        if not len(seeds):
            return matches
        unassigned = sensors.recent(pool, time)
        seeds = seeds[np.argsort(-unassigned.weight[seeds], kind="stable")]
        if (births := sensors.births(unassigned, seeds, time)) is None:
            return matches
        births = births.take(slice(self.room(len(births))))
        new = self.blank(births.mean, inverse(births.information))
        rows, chosen = births.members.nonzero()
        new.sighted[rows, unassigned.slot[chosen]] = True
        new.visibility[new.sighted], new.grounded = 1.0, births.grounded
        missed = (sensors.missed(births.place[:, : self.size], time) * ~new.sighted).sum(axis=1)
        best = log(BIRTH_ODDS) + births.members @ np.log(unassigned.max_ratio) + missed
        new.log_odds = np.minimum(births.log_odds, best)
        if model.bodies.height:
            growth = model.bodies.growth(new.grounded)
            new.sensitivity[:, : model.width, MEAN_HEIGHT] = growth
            new.state[:, : model.width] += growth * model.calibration.state[MEAN_HEIGHT]
        states = new.state.copy()
        states[:, : model.width] = births.place
        sensors.keys[pool[chosen]] = new.key[rows]
        return _Matches(
            np.append(matches.rows, self.add(new)[rows]),
            joined((matches.rays, unassigned.take(chosen))),
            np.append(matches.exclusive, np.ones(len(rows), dtype=bool)),
            np.vstack((matches.states, states)),
        )

    def _update(self, matches: _Matches, step: float) -> None:
        """Do the Kalman update of the tracks, and then that of the sensors' errors."""
        model, tracks, (owners, rays, _, states) = self.model, self.tracks, matches
        before = np.where((tracks.began < self.time)[:, None], tracks.state, states)
        lines = model.linearised(rays, owners, (states, before), tracks.sensitivity, self.time)
        trust = self._robust_weights(owners, rays, lines)
        repeats = np.maximum(STRIDE / self._sensors.periods[rays.slot] - 1.0, 0.0)
        weights = trust / (lines.seen.noise + repeats[:, None] * rays.linear)
        # The residuals of one view are much alike, and so are those of the next.
        teaching = tracks.confirmed & tracks.sighted.any(axis=1) & (tracks.ambiguity < 0.5)
        in_a_view = np.count_nonzero(teaching[owners]) / len(set(rays.slot.tolist()))
        share = min(CALIBRATION_RATE * step / max(in_a_view, 1.0), 1.0)
        update = filtering.updated(tracks, states, owners, lines, weights, share * teaching)

        filtering.learn_agility(model, tracks, update, step)
        self._learn_noise(owners, rays, lines, weights, update, states)
        if model.bodies.sized:
            tracks.stooping[:] = 0.0
            whole_top = (rays.span > 0.0) & ~rays.cut[:, TOP]
            tracks.stooping[owners] = whole_top & (trust[:, TOP] < _STOOPING_WEIGHT)
        tracks.state, tracks.covariance = update.state, update.covariance
        changes = update.state - before
        tracks.sensitivity = model.turned(update.sensitivity, changes, self._sensors.axes)
        if teaching.any():
            compared = bool((tracks.sighted[teaching].sum(axis=1) >= 2).any())
            self._follow(model.calibration.update(*update[3:], compared=compared))
            self._agility = float(np.exp(np.log(tracks.agility[teaching]).mean()))

    def _robust_weights(self, owners: Array, rays: Detections, lines: Linearised) -> Array:
        """The prediction's variance excuses a residual only as far as other rays leave it open."""
        seen, slopes, sensitivity, planes = lines
        variances = np.minimum(dot(slopes @ self.tracks.covariance[owners], slopes), seen.noise)
        errors = np.tensordot(sensitivity, self.model.calibration.covariance, 1)
        variances[:, planes] += GATE_SHARE * dot(errors, sensitivity)
        noise = mixture(rays, seen.residuals, seen.noise + variances, seen.ranges)
        return noise.robust_weights(seen.residuals)

    def _align(self, rays: Detections) -> None:
        """Look for a sensor that is turned further than matching reaches."""
        model, tracks = self.model, self.tracks
        step, self._voted = min(self.time - self._voted, model.settings.network_timeout), self.time
        chosen = tracks.confirmed & (tracks.seen == self.time)
        rays = rays.take(slice(None, None, 1 + len(rays) // MOST_VOTERS))
        sighted, targets = tracks.sighted[chosen], tracks.state[chosen][:, model.kinematic]
        others = sighted.sum(axis=1, keepdims=True) > sighted[:, rays.slot]
        self._alignment.vote(rays, rays.slot, model.bodies.height, targets, others, step)
        if model.settings.sensor_calibrate and (verdict := self._alignment.verdict()):
            self._follow(model.calibration.turn(*verdict))
            model.noise.clear(verdict[0])

    def _prune(self, step: float) -> None:
        """Merge duplicates, give lost ids back, and delete the tracks that are unlikely."""
        tracks = self.tracks
        alive = tracks.confirmed | (tracks.log_odds > DELETE_LOG_ODDS)
        alive &= ~self.model.rules_out(self.points, self.spreads)
        alive &= np.isfinite(tracks.covariance.sum(axis=(1, 2)) + tracks.state.sum(axis=1))
        # At the same instants on every robot, so that they join the same tracks.
        if self.time // REUNION_PERIOD != (self.time - step) // REUNION_PERIOD:
            self._met = duplicates.reunite(self, self._sensors, alive, self._met)
        # A track that only peers keep up lapses before each round, and is revived after it.
        credited = (tracks.key[:, None] == list(self._credited)).any(axis=1)
        duplicates.merge(self, alive, self.current(self.time) | credited)
        self._credited.clear()
        duplicates.reidentify(self, alive)
        self.keep(alive)
