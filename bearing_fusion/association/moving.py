"""Matches the rays of moving targets, one round of views at a time.

The tracks take the rays that fit them. Where the rays that are left meet, a track starts. While it
is young, it may turn out to continue one that has lost its target.
"""

from collections.abc import Sequence
from math import inf, log

import numpy as np

from ..estimation.constants import CHI_SQUARE_95, WILD
from ..sets.matrices import Array
from ..sets.rows import joined
from ..sets.stacks import apply, dot, inverse, trace
from .assignment import assign
from .constants import (
    CERTAIN,
    CONFIRMED,
    HOPELESS,
    LEAVING,
    LONGEST_DISPUTE,
    LONGEST_PAIRING,
    MOST_SENSORS,
    NEWCOMERS,
    SEEN_AGAIN,
    SEEN_ANEW,
    SEEN_IN_VIEW,
    SETTLING_RAYS,
    YOUTH,
)  # fmt: skip
from .crossings import Crossings, find_crossings, meetings, rival_crossings, window_volume
from .filtering import predicted, updated
from .matcher import NO_TRACK, Matcher
from .model import Model, student, viewpoints
from .pairing import best_pairs, closeness
from .rays import Rays, Shot, may_match
from .sensors import Sensors
from .tracks import note_rays


class MovingMatcher(Matcher):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._sensors = Sensors(self.size)
        # For each slot: the track key of each ray of its last view.
        self._keys: dict[int, Array] = {}

    def match(self, shots: Sequence[Shot]) -> list[Array]:
        time = max(self.time, *(shot.view.time for shot in shots))
        self.expire(time)
        tracks, step = self.tracks, time - self.time if len(self.tracks) else 0.0
        tracks.state, tracks.covariance = self.moved(tracks.state, tracks.covariance, step)
        anchors = tracks.anchor, tracks.anchor_covariance
        tracks.anchor, tracks.anchor_covariance = self.moved(*anchors, step)
        self.time = time
        self._sensors.expect_strays(shots)
        slots, sizes = np.array([(shot.slot, len(shot.rays)) for shot in shots]).T
        rays = joined([shot.rays for shot in shots])
        # A track that is lost would take the rays of any newcomer.
        lost = tracks.missed - tracks.anchored > self.model.settings.association_coast
        chances = tracks.chance[:, slots] * ~lost[:, None]
        owners, places, evidence = assign(self.model, tracks, rays, sizes, chances, time)
        tracks.evidence += np.nan_to_num(evidence)
        said = self._said(places, owners, rays)
        parts = np.split(owners, sizes.cumsum()[:-1])
        self._sensors.note_views(shots, [part < 0 for part in parts])
        found, members, seen_by = self._crossings(shots, owners)
        tracks.state, tracks.covariance = updated(
            tracks.state, tracks.covariance, step, said, self.model.settings
        )
        rows = self.start(found)
        crossing, chosen = members[: len(rows)].nonzero()
        owners[chosen] = rows[crossing]
        self._expect(rows, seen_by[: len(rows)])
        self._note(shots, rays, owners, slots.repeat(sizes))
        keys = np.split(np.append(self.tracks.key, NO_TRACK)[owners], sizes.cumsum()[:-1])
        self._keys.update(zip(slots.tolist(), keys, strict=True))
        self._doubt()
        self._judge()
        return keys

    def moved(self, states: Array, covariances: Array, step: float) -> tuple[Array, Array]:
        return predicted(states, covariances, step, self.model.settings)

    def current(self, now: float) -> Array:
        tracks, coast = self.tracks, self.model.settings.association_coast
        # Between the frames of a slow sensor nothing is amiss.
        period = (self._sensors.periods * (tracks.chance > SEEN_ANEW)).max(axis=1, initial=0.0)
        looked = np.maximum(tracks.seen, tracks.missed)
        looked = np.maximum(looked, now - np.minimum(period, LONGEST_PAIRING + coast))
        current: Array = looked - tracks.supported <= coast
        return current

    def expire(self, now: float) -> None:
        settings = self.model.settings
        memory = np.where(self.tracks.confirmed, settings.association_memory, LONGEST_PAIRING)
        self.keep(
            now - np.maximum(self.tracks.supported, self.tracks.began)
            <= memory + self._sensors.periods.max().clip(max=memory)
        )

    def unproven(self) -> int:
        tracks = self.tracks
        return int((tracks.confirmed & (tracks.hit.sum(axis=1) == 2)).sum()) * (self.size == 2)

    def ambiguous(self) -> Array:
        ambiguous: Array = self._doubted() & (self._own_rays() < SETTLING_RAYS)
        return ambiguous

    def _doubted(self) -> Array:
        tracks = self.tracks
        # A doubt outlasts a missed box, and holds for as long as the track then coasts.
        doubted: Array = tracks.doubted > tracks.supported - LONGEST_PAIRING
        return doubted

    def suspect(self) -> Array:
        tracks = self.tracks
        suspect: Array = self._doubted() | (tracks.adopted > tracks.supported - LONGEST_PAIRING)
        return suspect

    def doubtful(self) -> int:
        tracks = self.tracks
        steady = (tracks.evidence >= CERTAIN) & (tracks.anchored == tracks.seen)
        return int((steady & ~tracks.confirmed & (tracks.supported < tracks.seen)).sum())

    def _said(self, places: Array, owners: Array, rays: Rays) -> tuple[Array, Array]:
        """Return what its rays say of each track: the information, and the pull from its place."""
        tracks, size, used = self.tracks, self.size, owners >= 0
        rows, own = owners[used], rays.take(used)
        ages = self.time - own.time
        own.place = own.place + ages[:, None] * tracks.state[rows, size:]
        own.place_variance = own.place_variance + ages**2 * tracks.covariance[rows, size, size]
        information, pulls = self.model.information(places, rows, own, robust=True)
        pulls += apply(information, places - self.points)
        spreads = inverse(inverse(self.spreads) + information)
        sure = tracks.confirmed[rows]
        points = self.points + apply(spreads, pulls)
        self.model.learn(points[rows[sure]], spreads[rows[sure]], own.take(sure))
        return information, pulls

    def _crossings(self, shots: Sequence[Shot], owners: Array) -> tuple[Crossings, Array, Array]:
        """Return where the strays meet, with each place's rays of this round, and its sensors."""
        fresh = np.flatnonzero(owners < 0)
        members = np.zeros((0, len(owners)), dtype=bool)
        pool = self._sensors.strays(shots, self.time) if len(fresh) else None
        if pool is None:
            return Crossings.none(self.size), members, np.zeros((0, MOST_SENSORS), dtype=bool)
        strays, slots, context = pool
        strays = self._aged(strays)
        old = len(strays) - len(fresh)
        seeds = old + np.argsort(-strays.weight[old:], kind="stable")
        found = find_crossings(self.model, strays, seeds, context)
        found = found.take(found.members[:, old:].sum(axis=1) > 0)
        self._sensors.use_up(slots, found.members.sum(axis=0) > 0)
        members = np.zeros((len(found), len(owners)), dtype=bool)
        members[:, fresh] = found.members[:, old:]
        return found, members, found.members @ (slots[:, None] == np.arange(MOST_SENSORS))

    def _recall(self, alive: Array) -> None:
        """Give each young track the id of a lost one that it most likely continues."""
        tracks, size = self.tracks, self.size
        proven = tracks.supported == tracks.seen
        young = alive & proven & (tracks.evidence > 0.0) & (self.time - tracks.began <= YOUTH)
        lost = alive & tracks.confirmed & (tracks.hit.sum(axis=1) < 2)
        young, lost = np.flatnonzero(young & ~lost), np.flatnonzero(lost)
        if not (len(young) and len(lost)):
            return
        settings = self.model.settings
        # A steady height has no velocity to compare.
        width = 2 * size - (size == 3 and settings.association_steady_height)
        then = tracks.anchor[lost, :width], tracks.anchor_covariance[lost, :width, :width]
        now = tracks.state[young, :width], tracks.covariance[young, :width, :width]
        speeds, spread = now[0][:, size:], (0.5 * settings.motion_max_speed) ** 2
        spread = spread + tracks.covariance[young, size, size]
        newcomers = student(dot(speeds, speeds) / spread, spread ** (width - size), width - size)
        newcomers += np.log(NEWCOMERS / window_volume(self.model, tracks.reach[young]))
        gains = closeness(*then, *now, WILD**2)[1] - newcomers
        gains -= log(LEAVING) * (self.time - tracks.anchored[lost, None])
        gains *= may_match(tracks.kind[lost, None], tracks.kind[young])
        gains *= tracks.began[lost, None] < tracks.began[young]
        gains *= tracks.anchored[lost, None] < tracks.began[young] + 0.5 * YOUTH
        for old, new in zip(*best_pairs(gains), strict=True):
            self.absorb(young[new], lost[old])
            alive[lost[old]] = False

    def _expect(self, rows: Array, seen_by: Array) -> None:
        """Set which sensors should see these tracks, which have just been found."""
        if len(rows):
            covered = self._sensors.covering(self.points[rows], self.time)
            self.tracks.chance[rows] = np.where(covered, SEEN_IN_VIEW, SEEN_ANEW)
            self.tracks.hit[rows] = seen_by
            self.tracks.supported[rows] = -inf

    def _note(self, shots: Sequence[Shot], rays: Rays, owners: Array, slot_of: Array) -> None:
        """Note who has seen each track, and who has missed it."""
        tracks, slots, used = self.tracks, [shot.slot for shot in shots], owners >= 0
        tracks.hit[:, slots] = False
        tracks.hit[owners[used], slot_of[used]] = True
        hit, chance = tracks.hit[:, slots], tracks.chance[:, slots]
        tracks.hit[:, self._sensors.silent(self.time)] = False
        given, at = rays.take(used), (owners[used], slot_of[used])
        shared = self._shared(owners[used], given, slot_of[used])
        tracks.shared[:, slots] = False
        tracks.shared[at] = shared
        own = self._own_rays()
        tracks.fed[owners[used]] = self.time
        tracks.adopted[own >= 2] = -inf
        # A ray that another track explains is no sighting of one that its own rays do not place.
        sighted = hit & ~(tracks.shared[:, slots] & (own < 2)[:, None])
        expected = ~sighted & (hit | (chance > SEEN_ANEW))
        times = np.where(expected, [shot.view.time for shot in shots], -inf)
        tracks.missed = np.maximum(tracks.missed, times.max(axis=1))
        faded = np.maximum(chance * SEEN_IN_VIEW, SEEN_ANEW)
        tracks.chance[:, slots] = np.where(sighted, SEEN_AGAIN, faded)
        note_rays(tracks, owners[used], given)
        best = np.zeros(len(tracks))
        np.maximum.at(best, owners[used], rays.score[used])
        # One sensor's rays prove no place: a ghost can slide along them for ever.
        fixed = (tracks.hit.sum(axis=1) >= 2) & hit.any(axis=1) & (tracks.evidence > 0.0)
        # Nor do rays that are all explained without it.
        fixed &= own > 0
        tracks.anchor[fixed], tracks.anchored[fixed] = tracks.state[fixed], self.time
        tracks.anchor_covariance[fixed] = tracks.covariance[fixed]
        proven = fixed & (best >= self.model.settings.association_sure_score)
        tracks.supported[proven] = tracks.seen[proven]

    def _own_rays(self) -> Array:
        """Return how many of the sensors' last rays only this track explains."""
        counts: Array = (self.tracks.hit & ~self.tracks.shared).sum(axis=1)
        return counts

    def _shared(self, owners: Array, rays: Rays, slot_of: Array) -> Array:
        """Tell which rays also fit a track that got none from their sensor, but has its own.

        Assignment cannot tell: it takes a track that keeps losing a sensor's ray to be hidden from
        that sensor, so whichever track had the ray first keeps it.
        """
        tracks = self.tracks
        needed = (self._own_rays() > 0) & (tracks.evidence > 0.0)
        rivals = needed[:, None] & ~tracks.hit[:, slot_of]
        if not rivals.any():
            return np.zeros(len(rays), dtype=bool)
        drift = tracks.state[:, self.size :], rays.time - self.time
        fits = self.model.fits(self.points, self.spreads, tracks.kind, rays, drift)
        rivals &= fits > fits[owners, np.arange(len(rays))] - CONFIRMED
        return np.asarray(rivals.any(axis=0))

    def _doubt(self) -> None:
        """Note the tracks on few rays, of which one fits another track or meets a spare ray."""
        tracks = self.tracks
        settled = self._own_rays() >= SETTLING_RAYS
        tracks.doubted[~settled & (tracks.hit & tracks.shared).any(axis=1)] = self.time
        weak = ~settled & tracks.hit.any(axis=1)
        if not weak.any():
            return
        heard = ~self._sensors.silent(self.time)
        rays = self._sensors.last_rays(heard)
        keys = np.concatenate([self._keys[slot] for slot in np.flatnonzero(heard).tolist()])
        spare = ~np.isin(keys, tracks.key[settled])
        rays, keys = self._aged(rays.take(spare)), keys[spare]
        pairs = keys[meetings(self.model, rays, np.flatnonzero(np.isin(keys, tracks.key[weak])))[0]]
        tracks.doubted[np.isin(tracks.key, pairs[pairs[:, 0] != pairs[:, 1]])] = self.time

    def _aged(self, rays: Rays) -> Rays:
        """Return the rays, blurred by how far their targets may have moved since."""
        travel = 0.5 * self.model.settings.motion_max_speed * (self.time - rays.time)
        return rays.changed(place_variance=rays.place_variance + travel**2)

    def _judge(self) -> None:
        """Confirm tracks, merge doubles, and end those that the evidence is against."""
        tracks = self.tracks
        alive = tracks.confirmed | (tracks.evidence > HOPELESS)
        alive &= ~self.model.rules_out(self.points, self.spreads)
        alive &= np.isfinite(tracks.covariance).all(axis=(1, 2))
        tracks.evidence = np.clip(tracks.evidence, HOPELESS, CERTAIN)
        self._merge_doubles(alive)
        self._recall(alive)
        ready = alive & ~tracks.confirmed & (tracks.evidence > CONFIRMED) & self.located()
        ready &= tracks.supported == tracks.seen
        for row in np.flatnonzero(
            ready & self.model.allows(self.points, self.spreads, 0.0)
        ).tolist():
            offsets = self.points[row] - self._sensors.places[tracks.hit[row]]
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
        both = self._sensors.last_rays(tracks.hit[row])
        fits = self.model.fits(self.points[[row]], self.spreads[[row]], tracks.kind[[row]], both)
        return rival_crossings(self.model, both, np.argsort(-fits[0])[:2]) <= 1

    def _merge_doubles(self, alive: Array) -> None:
        """Two tracks at one place that no sensor sees as two are one target."""
        tracks = self.tracks
        # Robots that give a target's rays to different tracks would keep each other's up for ever.
        hearsay = (tracks.supported - tracks.fed > LONGEST_DISPUTE) & self.current(self.time)
        rows = np.flatnonzero(alive & (tracks.hit.any(axis=1) | hearsay))
        hits, points, spreads = (
            tracks.hit[rows].astype(float),
            self.points[rows],
            self.spreads[rows],
        )
        apart = (hits @ hits.T > 0.0) | ~may_match(tracks.kind[rows, None], tracks.kind[rows])
        apart |= hearsay[rows, None] & hearsay[rows]
        if apart.all():
            return
        squares = closeness(points, spreads, points, spreads, CHI_SQUARE_95[self.size])[0]
        sizes = np.where(hearsay[rows], inf, trace(spreads))
        for pair in np.argwhere(np.triu(~apart & (squares < inf))):
            row, double = rows[pair[np.argsort(sizes[pair])]].tolist()
            if alive[row] and alive[double]:
                self.absorb(row, double)
                alive[double] = False
