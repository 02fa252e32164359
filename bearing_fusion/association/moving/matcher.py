"""Follows moving targets, one round of views at a time.

The tracks take the rays that fit them, the rays that are left start new tracks, and one Kalman
update then serves the tracks and the sensors' errors.
"""

from collections.abc import Sequence
from math import inf, log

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
    DETECTION,
    GATE_SHARE,
    HEARSAY,
    HOPELESS,
    LOST_AFTER,
    STRIDE,
    UNHIDDEN,
)
from ..matching import filtering
from ..matching.births import find_births
from ..matching.matcher import NO_TRACK, Matcher
from ..matching.model import MEAN_HEIGHT, Model
from ..matching.rays import Detections, Shot
from ..matching.tracks import Tracks, by_owner, note_rays
from . import doubles, existence
from .assignment import assign
from .sensors import Sensors


class MovingMatcher(Matcher):
    def __init__(self, model: Model) -> None:
        self._agility = 0.0
        super().__init__(model)
        self._sensors, self._alignment = Sensors(model), Alignment(MOST_CALIBRATED)
        self._matched = self._voted = -inf

    def match(self, shots: Sequence[Shot]) -> tuple[Detections, Array]:
        model, sensors = self.model, self._sensors
        stations, rays = model.read(shots)
        self._make_columns()
        self.advance(max(shot.view.time for shot in shots))
        step = min(self.time - self._matched, model.settings.network_timeout)
        self._matched = self.time
        model.calibration.advance(self.time)
        sensors.note_views(shots, stations, rays)
        rays, tracks = model.corrected(rays), self.tracks

        slots, slot_of = np.unique(stations.slot, return_inverse=True)
        existence.survive(tracks, step)
        expected = existence.outlook(tracks, sensors, slots, rays)
        # A track that is lost would take the rays of any newcomer.
        found_lately = self._seen_within(
            max(model.settings.association_coast, LOST_AFTER), self.time
        )
        chances = expected.detection[:, slot_of] * found_lately[:, None]
        sizes = np.array([len(shot.view.classes) for shot in shots])
        found = assign(model, tracks, rays, sizes, chances, self.time)
        own = existence.weigh(tracks, expected, rays, found)
        tracks.sighted &= sensors.heard(self.time)
        filtering.allow_surprise(model, tracks, found.surprise, step)

        keys = np.append(tracks.key, NO_TRACK)[found.owners]
        kept = sensors.note_rays(slots, rays, keys, self.time)
        used = by_owner(found.owners)
        owners, given, states = found.owners[used], rays.take(used), found.states
        if len(used) < len(rays) and (born := self._start(rays.view[0])):
            owners, given = np.append(owners, born[0]), joined((given, born[1]))
            states, keys[kept] = (
                np.vstack((states, born[2])),
                sensors.keys[len(sensors.keys) - len(kept) :],
            )
        if len(owners):
            self._update(owners, given, states, step)
        note_rays(self.tracks, owners, given)
        own = np.append(own[used], np.ones(len(owners) - len(used), dtype=bool))
        existence.confirm(self, sensors, owners[own], given.take(own), step)
        real = (keys[:, None] == self.tracks.key) @ self.tracks.probabilities()
        sensors.note_strays(slots, rays, 1.0 - real)
        if self.time - self._voted >= VOTING_PERIOD and len(rays):
            self._align(rays)
        self._judge()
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
        evidence = np.where(heard.confirmed, heard.evidence, tracks.evidence[rows] + HEARSAY)
        later = np.flatnonzero((vouched > tracks.seen[rows]) & (heard.confirmed | (evidence > 0.0)))
        later = later[np.argsort(vouched[later])]
        rows, times, timeout = rows[later], vouched[later], self.model.settings.network_timeout
        # Where we do not hear a target's sensors, the gaps between sightings tell their period.
        gaps = np.minimum(times - tracks.seen[rows], timeout)
        tracks.period[rows] = np.where(tracks.sighted[rows].any(axis=1), tracks.period[rows], gaps)
        tracks.seen[rows], tracks.evidence[rows] = times, evidence[later]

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

    def _start(self, first_view: int) -> tuple[Array, Detections, Array] | None:
        """Start tracks on the strays. Return their rays with each one's row, and their states."""
        model, sensors, time = self.model, self._sensors, self.time
        pool = np.flatnonzero(sensors.keys < 0)
        seeds = np.flatnonzero(sensors.seeds(first_view)[pool])
        if not len(seeds):
            return None
        strays = sensors.recent(pool, time)
        seeds = seeds[np.argsort(-strays.weight[seeds], kind="stable")]
        seen = DETECTION * UNHIDDEN
        births = find_births(
            model, strays, seeds, seen, lambda at: sensors.missed(at, time).sum(axis=1)
        )
        if births is None:
            return None
        births = births.take(slice(self.room(len(births))))
        new = self.blank(births.mean, inverse(births.information))
        rows, chosen = births.members.nonzero()
        new.sighted[rows, strays.slot[chosen]] = True
        new.unhidden[new.sighted], new.grounded = 1.0, births.grounded
        missed = (sensors.missed(births.place[:, : self.size], time) * ~new.sighted).sum(axis=1)
        best = log(BIRTH_ODDS) + births.members @ np.log(strays.proof) + missed
        new.evidence = np.minimum(births.evidence, best)
        if model.bodies.height:
            growth = model.bodies.growth(new.grounded)
            new.sensitivity[:, : model.width, MEAN_HEIGHT] = growth
            new.state[:, : model.width] += growth * model.calibration.state[MEAN_HEIGHT]
        states = new.state.copy()
        states[:, : model.width] = births.place
        sensors.keys[pool[chosen]] = new.key[rows]
        return self.add(new)[rows], strays.take(chosen), states

    def _update(self, owners: Array, rays: Detections, states: Array, step: float) -> None:
        """Fuse each ray into its row's track, which is likely near these states."""
        model, tracks = self.model, self.tracks
        before = np.where((tracks.began < self.time)[:, None], tracks.state, states)
        lines = model.linearised(rays, owners, (states, before), tracks.sensitivity, self.time)
        seen, slopes, sensitivity, planes = lines
        # A miss is judged against the prediction only as far as the other rays leave that open.
        doubts = np.minimum(dot(slopes @ tracks.covariance[owners], slopes), seen.noise)
        errors = np.tensordot(sensitivity, model.calibration.covariance, 1)
        doubts[:, planes] += GATE_SHARE * dot(errors, sensitivity)
        trust = mixture(rays, seen.misses, seen.noise + doubts, seen.ranges).trust(seen.misses)
        repeats = np.maximum(STRIDE / self._sensors.periods[rays.slot] - 1.0, 0.0)
        weights = trust / (seen.noise + repeats[:, None] * rays.linear)
        # The misses of one view are much alike, and so are those of the next.
        teaching = tracks.confirmed & tracks.sighted.any(axis=1) & (tracks.ambiguity < 0.5)
        in_a_view = np.count_nonzero(teaching[owners]) / len(set(rays.slot.tolist()))
        share = min(CALIBRATION_RATE * step / max(in_a_view, 1.0), 1.0)
        update = filtering.updated(tracks, states, owners, lines, weights, share * teaching)

        filtering.learn_agility(model, tracks, update, step)
        self._learn_noise(owners, rays, lines, weights, update, states)
        if model.bodies.sized:
            tracks.stooping[:] = 0.0
            tracks.stooping[owners] = (trust[:, TOP] < 0.25) & (rays.span > 0.0) & ~rays.cut[:, TOP]
        tracks.state, tracks.covariance = update.state, update.covariance
        tracks.sensitivity = model.turned(
            update.sensitivity, update.state - before, self._sensors.axes
        )
        if teaching.any():
            compared = bool((tracks.sighted[teaching].sum(axis=1) >= 2).any())
            self._follow(model.calibration.update(*update[3:], compared=compared))
            self._agility = float(np.exp(np.log(tracks.agility[teaching]).mean()))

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

    def _judge(self) -> None:
        """Merge doubles, give ids back, and end the tracks that the evidence is against."""
        tracks = self.tracks
        alive = tracks.confirmed | (tracks.evidence > HOPELESS)
        alive &= ~self.model.rules_out(self.points, self.spreads)
        alive &= np.isfinite(tracks.covariance.sum(axis=(1, 2)) + tracks.state.sum(axis=1))
        doubles.merge(self, alive)
        doubles.recall(self, alive)
        self.keep(alive)
