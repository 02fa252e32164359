"""Follows moving targets, one round of views at a time.

The tracks take the rays that fit them, and the rays that are left start new ones. While a track is
young, it may turn out to continue one that has lost its target.
"""

from collections.abc import Sequence
from math import inf, log

import numpy as np

from ..estimation.constants import CHI_SQUARE_95, WILD
from ..sensing.measurement.likelihood import mixture, student
from ..sensing.measurement.planes import TOP
from ..sets.matrices import Array
from ..sets.rows import joined
from ..sets.stacks import dot, inverse, trace
from . import existence, filtering
from .assignment import assign
from .births import find_births, meetings
from .constants import (
    AMBIGUITY_TIME,
    BIRTH_ODDS,
    CALIBRATION_RATE,
    CONFIRMED,
    DETECTION,
    HOPELESS,
    LEAVING,
    LOST_AFTER,
    NEWCOMERS,
    SETTLING_RAYS,
    STRIDE,
    UNHIDDEN,
    WINDOW,
)
from .matcher import NO_TRACK, Matcher
from .model import MEAN_HEIGHT, Model, viewpoints
from .pairing import best_pairs, closeness
from .rays import Detections, Shot, may_match
from .sensors import Sensors
from .tracks import Tracks, note_rays


class MovingMatcher(Matcher):
    def __init__(self, model: Model) -> None:
        self._agility = 0.0
        super().__init__(model)
        self._sensors = Sensors(model)
        self._matched = -inf

    def match(self, shots: Sequence[Shot]) -> tuple[Detections, Array]:
        model, sensors = self.model, self._sensors
        stations, rays = model.read(shots)
        self._make_columns()
        self.advance(max(shot.view.time for shot in shots))
        step, self._matched = (
            min(self.time - self._matched, model.settings.network_timeout),
            self.time,
        )
        model.calibration.advance(self.time)
        sensors.note_views(shots, stations, rays)
        rays, tracks = model.corrected(rays), self.tracks

        slots, slot_of = np.unique(stations.slot, return_inverse=True)
        existence.survive(tracks, step)
        expected = existence.outlook(tracks, sensors, slots, rays)
        chances = expected.detection[:, slot_of] * ~self._lost()[:, None]
        sizes = np.array([len(shot.view.classes) for shot in shots])
        found = assign(model, tracks, rays, sizes, chances, self.time)
        own = existence.weigh(tracks, expected, rays, found)
        tracks.sighted &= sensors.heard(self.time)
        # Accelerations have heavy tails, so a surprise is put down to a larger noise.
        more = tracks.agility * (found.surprise - 2.0) / 6.0 * SURPRISE
        tracks.covariance = tracks.covariance + filtering.acceleration_noise(
            model, np.maximum(more, 0.0), step
        )

        keys = np.append(tracks.key, NO_TRACK)[found.owners]
        sensors.note_rays(slots, rays, keys, self.time)
        used = np.flatnonzero(found.owners >= 0)
        used = used[np.argsort(found.owners[used], kind="stable")]
        owners, given, own, states = found.owners[used], rays.take(used), own[used], found.states
        if len(used) < len(rays) and (born := self._start(rays.view[0])):
            owners, given = np.append(owners, born[0]), joined((given, born[1]))
            own, states = (
                np.append(own, np.ones(len(born[0]), dtype=bool)),
                np.vstack((states, born[2])),
            )
        self._update(owners, given, states, step)
        self._note(owners, given, own, step)
        self._judge()
        return rays, keys

    def predict(self, tracks: Tracks, steps: Array | float) -> None:
        filtering.predict(self.model, tracks, steps)

    def current(self, now: float) -> Array:
        tracks, coast = self.tracks, self.model.settings.association_coast
        # Between the frames of a slow sensor nothing is amiss.
        fresh: Array = now - tracks.seen <= np.maximum(coast, 1.25 * tracks.period)
        return fresh

    def expire(self, now: float) -> None:
        tracks = self.tracks
        memory = np.where(tracks.confirmed, self.model.settings.association_memory, LOST_AFTER)
        self.keep(now - tracks.seen <= memory + tracks.period)

    def vouched(self, now: float) -> Array:
        return self.tracks.seen

    def credit(self, rows: Array, heard: Tracks, vouched: Array) -> None:
        """Only a later sighting counts, so that no robot is convinced by its own word."""
        tracks, later = self.tracks, vouched > self.tracks.seen[rows]
        chosen = np.flatnonzero(later)[np.argsort(vouched[later])]
        tracks.seen[rows[chosen]], tracks.evidence[rows[chosen]] = (
            vouched[chosen],
            heard.evidence[chosen],
        )

    def agility(self) -> float:
        return self._agility or super().agility()

    def period(self) -> float:
        return float(self._sensors.periods[self._sensors.heard(self.time)].max(initial=0.0))

    def _lost(self) -> Array:
        tracks, coast = self.tracks, self.model.settings.association_coast
        lost: Array = self.time - tracks.seen > np.maximum(
            max(coast, LOST_AFTER), 1.25 * tracks.period
        )
        return lost

    def _start(self, first_view: int) -> tuple[Array, Detections, Array] | None:
        """Start tracks on the strays. Return their rays with each one's row, and their states."""
        model, sensors, time = self.model, self._sensors, self.time
        pool = np.flatnonzero(sensors.keys < 0)
        strays = sensors.recent(pool, time)
        seeds = np.flatnonzero(strays.view >= first_view)
        seeds = seeds[np.argsort(-strays.weight[seeds], kind="stable")]
        births = find_births(
            model,
            strays,
            seeds,
            DETECTION * UNHIDDEN,
            lambda at: sensors.missed(at, time).sum(axis=1),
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
        if not len(owners):
            return
        lines = model.linearised(rays, states[owners], tracks.sensitivity[owners], self.time)
        velocities = tracks.state[:, model.width :]
        seen, slopes, sensitivity = lines = model.with_delays(lines, owners, rays.slot, velocities)
        doubt = (sensitivity @ model.calibration.covariance * sensitivity).sum(axis=2)
        # A miss is judged against the prediction only as far as the other rays leave it open.
        open_ = np.minimum(
            (slopes @ tracks.covariance[owners] * slopes).sum(axis=2), OPEN * seen.noise
        )
        trust = mixture(rays, seen.misses, seen.noise + doubt + open_, seen.ranges).trust(
            seen.misses
        )
        lasting = np.maximum(STRIDE / self._sensors.periods[rays.slot] - 1.0, 0.0)
        weights = trust / (seen.noise + lasting[:, None] * rays.linear)
        settled = (
            tracks.confirmed & (tracks.sighted.sum(axis=1) >= TEACHERS) & (tracks.ambiguity < 0.5)
        )
        # The misses of one view are alike, and so are those of the next.
        each = np.count_nonzero(settled[owners]) / len(np.unique(rays.slot))
        share = min(CALIBRATION_RATE * max(step, STRIDE) / max(each, 1.0), 1.0)
        update = filtering.updated(tracks, states, owners, lines, weights, share * settled)
        filtering.learn_agility(model, tracks, update, step)

        self._learn_noise(owners, rays, lines, weights, update, states)
        if model.bodies.sized:
            astray = np.maximum(1.0 - 2.0 * trust[:, TOP], 0.0) * (
                (rays.span > 0.0) & ~rays.cut[:, TOP]
            )
            tracks.stooping = np.bincount(owners, astray, len(tracks)) / np.maximum(
                np.bincount(owners, minlength=len(tracks)), 1
            )
        tracks.state, tracks.covariance, tracks.sensitivity = update[:3]
        if settled.any():
            self._calibrate(update)
        if tracks.confirmed.any():
            self._agility = float(np.exp(np.log(tracks.agility[tracks.confirmed]).mean()))

    def _note(self, owners: Array, rays: Detections, own: Array, step: float) -> None:
        """Note which tracks their own rays have placed, and confirm those that are proven."""
        model, tracks, sensors = self.model, self.tracks, self._sensors
        note_rays(tracks, owners, rays)
        sides = tracks.sighted.sum(axis=1)
        ranged, sure = np.zeros((2, len(tracks)), dtype=bool)
        ranged[owners[own & rays.ranging]] = True
        sure[owners[own & (rays.score >= model.settings.association_sure_score)]] = True
        # One sensor's bare rays prove no place: a ghost can slide along them for ever.
        placed = sure & (ranged | (sides >= 2)) & ((tracks.evidence > 0.0) | ~tracks.confirmed)
        tracks.seen[placed] = self.time
        tracks.period[placed] = np.where(tracks.sighted, sensors.periods, inf).min(axis=1)[placed]
        doubtful = self._ambiguous(~ranged & (sides >= 2) & (sides < SETTLING_RAYS))
        rate = np.where(tracks.confirmed, -np.expm1(-step / AMBIGUITY_TIME), 1.0)
        tracks.ambiguity += (doubtful - tracks.ambiguity) * rate * placed

        ready = placed & ~tracks.confirmed & (tracks.evidence > CONFIRMED)
        if ready.any():
            ready &= self.located() & model.allows(self.points, self.spreads, 0.0)
        for row in np.flatnonzero(ready & ~ranged).tolist():
            offsets = self.points[row] - sensors.places[tracks.sighted[row], : self.size]
            count = viewpoints(offsets / np.linalg.norm(offsets, axis=1, keepdims=True))
            # Two rays in the plane will do if they keep meeting as they move, and meet no others.
            ready[row] = count >= model.viewpoints_needed or (
                count == 2 and not doubtful[row] and self._moves(row)
            )
        tracks.confirmed |= ready

    def _moves(self, row: int) -> bool:
        speed, tracks = slice(self.model.width, None), self.tracks
        velocity = tracks.state[row, speed]
        return bool(
            dot(velocity, velocity) > trace(tracks.covariance[row, speed, speed])
            and self.time - tracks.began[row] > LOST_AFTER
        )

    def _ambiguous(self, weak: Array) -> Array:
        """Tell which of the `weak` tracks have a ray that also meets another that is to spare."""
        tracks, sensors = self.tracks, self._sensors
        if not weak.any():
            return weak
        settled = tracks.key[~weak & (tracks.seen == self.time) & tracks.confirmed]
        spare = np.flatnonzero(~np.isin(sensors.keys, settled))
        rays, keys = sensors.recent(spare, self.time), sensors.keys[spare]
        pairs = keys[meetings(self.model, rays, np.flatnonzero(np.isin(keys, tracks.key[weak])))[0]]
        return weak & np.isin(tracks.key, pairs[pairs[:, 0] != pairs[:, 1]])

    def _judge(self) -> None:
        """Merge doubles, give ids back, and end the tracks that the evidence is against."""
        tracks = self.tracks
        alive = tracks.confirmed | (tracks.evidence > HOPELESS)
        alive &= ~self.model.rules_out(self.points, self.spreads)
        alive &= np.isfinite(tracks.covariance.sum(axis=(1, 2)) + tracks.state.sum(axis=1))
        self._merge_doubles(alive)
        self._recall(alive)
        self.keep(alive)

    def _merge_doubles(self, alive: Array) -> None:
        """Two tracks at one place that no sensor sees as two are one target."""
        tracks, size = self.tracks, self.size
        rows = np.flatnonzero(alive & self.current(self.time))
        hits = (tracks.unhidden[rows] > DOUBLE).astype(float)
        apart = (hits @ hits.T > 0.0) | ~may_match(tracks.kind[rows, None], tracks.kind[rows])
        points = self.points[rows]
        apart |= np.tri(len(rows), dtype=bool)
        if apart.all():
            return
        spreads = self.spreads[rows]
        squares = closeness(points, spreads, points, spreads, MERGE * CHI_SQUARE_95[size])[0]
        for pair in np.argwhere(~apart & (squares < inf)):
            row, double = rows[pair[np.argsort(trace(spreads[pair]))]].tolist()
            if alive[row] and alive[double]:
                self.absorb(row, double)
                alive[double] = False

    def _recall(self, alive: Array) -> None:
        """Give each young track the id of a lost one that it most likely continues."""
        model, tracks, size, time = self.model, self.tracks, self.size, self.time
        young = alive & (tracks.seen == time) & (tracks.evidence > RECALL)
        young = np.flatnonzero(young & (time - tracks.began <= LOST_AFTER))
        lost = np.flatnonzero(alive & tracks.confirmed & (tracks.seen < time))
        if not (len(young) and len(lost)):
            return
        # A steady height has no velocity to compare, and sizes are compared by themselves.
        steady = size == 3 and (
            model.settings.association_steady_height or bool(model.bodies.floor)
        )
        axes = np.arange(size - steady)
        kept = np.r_[axes, model.width + axes]
        spreads = self.uncertainty(tracks)
        states, block = tracks.state[:, kept], spreads[:, kept[:, None], kept]
        speeds = states[young, len(axes) :]
        spread = (0.5 * model.settings.motion_max_speed) ** 2 + block[young, -1, -1]
        newcomers = student(dot(speeds, speeds) / spread, spread ** len(axes), len(axes))
        reach = tracks.reach[young]
        newcomers += np.log(
            NEWCOMERS / (2.0 * WINDOW[0] * reach**2 if steady else model.window_volume(reach))
        )
        gains = (
            closeness(states[lost], block[lost], states[young], block[young], WILD**2)[1]
            - newcomers
        )
        if steady:
            # Heights tell people apart.
            z, variances = (
                tracks.state[:, 2],
                tracks.covariance[:, 2, 2]
                + (TELL * model.settings.association_target_std) ** 2
                + 1e-4,
            )
            both, anyone = (
                variances[lost, None] + variances[young],
                np.var(z[tracks.confirmed]) + 0.003,
            )
            squares = (z[lost, None] - z[young]) ** 2
            gains += student(squares / both, both, 1) - student(
                squares / (both + 2.0 * anyone), both + 2.0 * anyone, 1
            )
        gains -= log(LEAVING) * (time - tracks.seen[lost, None])
        gains *= may_match(tracks.kind[lost, None], tracks.kind[young])
        gains *= tracks.began[lost, None] < tracks.began[young]
        gains *= tracks.seen[lost, None] < tracks.began[young] + 0.5 * LOST_AFTER
        gains *= (time - tracks.seen[lost] > GAP)[:, None]
        for old, new in zip(*best_pairs(gains), strict=True):
            self.absorb(young[new], lost[old])
            alive[lost[old]] = False


SURPRISE, OPEN, TEACHERS, DOUBLE, MERGE, RECALL, TELL, GAP = 1.0, 1.0, 1, 0.7, 1.0, 0.0, 0.3, 0.15
