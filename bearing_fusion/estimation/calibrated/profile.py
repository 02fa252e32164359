"""What static and moving targets share: taking in bearings and peers, and reporting.

An input is judged at once. Peers are fused when an estimate is next needed, all together.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf

import numpy as np

from ...outcome import DISCOUNTED, FUSED, OUTLIER, STARTED, Outcome, Reason, Status, refused
from ...sensing.ray import Ray
from ...sets.matrices import Array
from ...sets.stacks import dot
from ...settings.settings import Settings
from ..constants import DISPUTES, DOUBTFUL, LEARNT, REMEMBERED_BEARINGS, WILD
from ..estimate import Estimate
from ..motion import at_rest, too_late
from ..profile import Report
from ..roster import Roster
from ..track import Heard, Track
from .doubts import ray_warnings
from .gate import BY_VERDICT, CONTRADICTED, DISJOINT, NEWS, SAME, gated, outvotes
from .messages import published, unpacked
from .noise import noise_factors
from .rays import COUNT, SHARED, TIME, VARIANCE, packed
from .tracks import Beliefs, TrackArrays

_REPEAT = refused(Reason.DUPLICATE, "a bearing with this stamp, place and angles has been used")
_BY_MISS = (FUSED, DISCOUNTED, OUTLIER)


class CalibratedProfile(ABC):
    def __init__(self, settings: Settings, roster: Roster, arrays: TrackArrays) -> None:
        self.settings, self._roster, self.arrays = settings, roster, arrays
        self._tracks: dict[int, Track] = {}
        self._bearings: dict[int, dict[object, None]] = {}
        # Why a track was given up, until an outcome has said so.
        self._causes: dict[int, str] = {}
        # The factor on the stated noise that a new track starts with.
        self._guess, self._now = 1.0, -inf

    def configure(self, settings: Settings) -> None:
        a = self.arrays
        if settings.sensor_bearing_std != self.settings.sensor_bearing_std:
            # The stored rays keep the noise that was learnt, and the new setting is the new guess.
            a.rays[..., VARIANCE] *= a.factor[:, None]
            a.clear(np.arange(a.rows), "samples", "guess", "factor", "learnt")
            self._guess = 1.0
        self.settings = settings

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        self._begin(track)
        a, row = self.arrays, track.row
        a.state[row], a.covariance[row] = at_rest(center, covariance, self.settings)
        a.time[row], a.borrowed[row] = time, True

    def forget_peer(self, slot: int) -> None:
        self.arrays.reserve(0, slot)
        self.arrays.peer_agreed[:, slot] = False

    def observe(self, tracks: Sequence[Track], rays: Sequence[Ray]) -> list[Outcome]:
        outcomes = list(map(self._screen, tracks, rays))
        if chosen := [index for index, outcome in enumerate(outcomes) if outcome.used]:
            rows = np.array([tracks[index].row for index in chosen])
            new = packed([rays[index] for index in chosen], self.settings.pose_position_std)
            first = np.array([outcomes[index] is STARTED for index in chosen])
            with np.errstate(all="ignore"):
                squares = self._observe(rows, new, first)
            grades = (~(squares <= DOUBTFUL**2)).astype(int) + ~(squares <= WILD**2)
            for index, grade in zip(chosen, grades.tolist(), strict=True):
                if outcomes[index] is not STARTED:
                    outcomes[index] = self._told(tracks[index], _BY_MISS[grade])
        return outcomes

    def observe_run(self, track: Track, rays: Sequence[Ray]) -> list[Outcome]:
        return []

    def hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], now: float
    ) -> list[Outcome]:
        self._now = now
        with np.errstate(all="ignore"):
            theirs, scales, refusals = unpacked(estimates, self.settings)
            if refusals:
                tracks = [each for index, each in enumerate(tracks) if index not in refusals]
                estimates = [each for index, each in enumerate(estimates) if index not in refusals]
            outcomes = self._hear(tracks, estimates, theirs, scales) if tracks else []
        for index, refusal in refusals.items():
            outcomes.insert(index, refusal)
        return outcomes

    def report(self, tracks: Sequence[Track], time: float | None) -> list[Report]:
        if not tracks:
            return []
        a, rows = self.arrays, np.array([track.row for track in tracks])
        with np.errstate(all="ignore"):
            self._settle(rows[a.stale[rows]])
            beliefs = a.held(rows)
            if time is not None:
                beliefs = self._moved(rows, beliefs, np.full(len(rows), time))
            total, bias = published(beliefs, a, rows, self.settings)
        if len(learnt := rows[a.learnt[rows] > LEARNT]):
            self._guess = float(np.exp(np.log(a.factor[learnt]).mean()))
        scales = a.scale * a.shrink[rows] ** (self.settings.method == "cce")
        state, total_, bias_ = (
            map(tuple, each.reshape(len(rows), -1).tolist())
            for each in (beliefs.state, total, bias)
        )
        return list(zip(beliefs.time.tolist(), state, total_, scales.tolist(), bias_, strict=True))

    def doubts(self, tracks: Sequence[Track]) -> list[str]:
        with np.errstate(all="ignore"):
            return ray_warnings(tracks, self.arrays, self.settings)

    def learnt(self, tracks: Sequence[Track]) -> dict[str, float]:
        a, rows = self.arrays, np.array([track.row for track in tracks], dtype=int)
        weights = a.learnt[rows]
        if not weights.any():
            return {}
        noise = 0.5 * np.log(a.factor[rows] * a.rays[rows, 0, VARIANCE])
        lean = np.average(dot(a.lean[rows], a.lean[rows]) / (a.size - 1), weights=weights)
        return {
            "sensor.bearing_std": float(np.exp(np.average(noise, weights=weights))),
            "sensor.bias_std": max(self.settings.sensor_bias_std, float(np.sqrt(lean))),
        }

    @abstractmethod
    def _observe(self, rows: Array, new: Array, first: Array) -> Array:
        """Take these rays, and return their squared misses in standard deviations."""

    @abstractmethod
    def _fuse(self, rows: Array) -> None:
        """Bring the estimates up to date with the rays and the fresh estimates of peers."""

    @abstractmethod
    def _moved(self, rows: Array, beliefs: Beliefs, times: Array) -> Beliefs:
        """Return these beliefs about these tracks, predicted for these times."""

    @abstractmethod
    def _known(self, rows: Array, slots: Array) -> Beliefs | None:
        """Return what a peer's estimate must differ from to be news. None: from ours."""

    @abstractmethod
    def _contradict(self, rows: Array, theirs: Beliefs) -> Array:
        """Tell which of these the own rays rule out."""

    @abstractmethod
    def _heed(self, row: int, *, restarted: bool) -> None:
        """React to a peer that agreed, and has now restarted or begun to disagree."""

    def _begin(self, track: Track) -> None:
        a, row = self.arrays, track.row
        track.started, self._tracks[row], self._bearings[row] = True, track, {}
        self._causes.pop(row, None)
        a.reserve(row)
        a.clear(row)
        a.guess[row] = a.factor[row] = self._guess

    def _screen(self, track: Track, ray: Ray) -> Outcome:
        """Refuse a bearing that is too late or a repeat. Otherwise remember it."""
        outcome, settings, self._now = FUSED, self.settings, ray.time
        if not track.started:
            self._begin(track)
            outcome, self.arrays.time[track.row] = STARTED, ray.time
        seen, delay = self._bearings[track.row], self.arrays.time[track.row] - ray.time
        if delay > settings.motion_max_delay and settings.moving:
            return too_late(delay, settings)
        if ray[:4] in seen:
            return _REPEAT
        seen[ray[:4]] = None
        if len(seen) > REMEMBERED_BEARINGS:
            del seen[next(iter(seen))]
        return outcome

    def _learn_noise(self, rows: Array, samples: Array) -> None:
        a = self.arrays
        a.factor[rows], a.learnt[rows] = noise_factors(samples, a.guess[rows], a.size - 1)

    def _hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], theirs: Beliefs, scales: Array
    ) -> list[Outcome]:
        a, pairs = self.arrays, list(zip(tracks, estimates, strict=True))
        peers = [track.heard[estimate.source_id] for track, estimate in pairs]
        rows, slots = np.array([t.row for t in tracks]), np.array([peer.slot for peer in peers])
        new = np.array([not track.started for track in tracks])
        a.reserve(rows.max(), slots.max())
        if new.any():
            for index in np.flatnonzero(new).tolist():
                self._begin(tracks[index])
            a.keep(rows[new], theirs.take(new))
            a.borrowed[rows[new]] = True
        times = np.maximum(a.time[rows], theirs.time)
        ours, theirs = self._moved(rows, a.held(rows), times), self._moved(rows, theirs, times)
        verdicts, ruled_out = gated(
            (ours, theirs, self._known(rows, slots)),
            (a.scale, scales),
            a.ranges(rows, ours),
            blind=np.array([not estimate.bearings and t.bearings > 0 for t, estimate in pairs]),
            barred=np.array([peer.barred > self._now for peer in peers]),
            contradict=lambda chosen: self._contradict(rows[chosen], theirs.take(chosen)),
            size=a.size,
        )
        fresh, changed = (verdicts == NEWS) & ~new, (verdicts != SAME) | new
        a.peer_agreed[rows, slots] = (verdicts == NEWS) | (verdicts == SAME)
        a.peer_fresh[rows[changed], slots[changed]] = fresh[changed]
        a.keep((rows[changed], slots[changed]), theirs.take(changed), "peer_")
        a.stale[rows[fresh]] = True
        outcomes = list(
            map(self._count, tracks, peers, estimates, verdicts.tolist(), ruled_out.tolist())
        )
        for index in np.flatnonzero(new).tolist():
            outcomes[index] = STARTED
        return outcomes

    def _count(
        self, track: Track, peer: Heard, estimate: Estimate, verdict: int, ruled_out: bool
    ) -> Outcome:
        """Note a peer's view of the track, and return the outcome once the vote is counted."""
        a, now, timeout = self.arrays, self._now, self.settings.network_timeout
        if estimate.bearings != peer.bearings:
            a.news[track.row] = True
        peer.bearings, peer.arrival = estimate.bearings, now
        if estimate.restarts != peer.restarts:
            if not peer.disputes:
                self._heed(track.row, restarted=True)
            peer.restarts, peer.restarted, peer.barred = estimate.restarts, True, -inf
        if verdict != DISJOINT and verdict != CONTRADICTED:
            peer.disputes, peer.restarted = 0, False
            return self._told(track, BY_VERDICT[verdict])
        peer.disputes += 1
        if peer.disputes == DISPUTES and peer.bearings:
            self._heed(track.row, restarted=False)
        # Once somebody has seen the target change, rays that are long out of date have no say.
        outdated = (peer.restarted or track.restarts) and (
            a.rays[track.row, 0, TIME] < now - estimate.age - timeout
        )
        # An estimate of own rays alone has nothing to give up to a peer that they rule out.
        settled = ruled_out and not (a.borrowed[track.row] or outdated)
        if settled or not outvotes(peer, track, now - timeout):
            return BY_VERDICT[verdict]
        if outdated:
            a.rays[track.row, :, COUNT : SHARED + 1] = 0.0
        for each in track.heard.values():
            each.barred = each.barred if each.disputes else now + timeout
            each.disputes = 0
        peer.barred, a.winner[track.row], a.stale[track.row] = -inf, peer.slot, True
        self._note_restart(track, f"'{estimate.source_id}' keeps placing the target elsewhere")
        return self._told(track, FUSED)

    def _settle(self, rows: Array) -> None:
        if not len(rows):
            return
        a, before = self.arrays, self.arrays.held(rows)
        if len(lost := rows[a.winner[rows] >= 0]):
            winners = a.winner[lost]
            theirs = a.held((lost, winners), "peer_")
            self._start_over(lost)
            blind = a.rays[lost, 0, COUNT] == 0.0
            a.keep(lost[blind], theirs.take(blind))
            a.clear(lost[blind], "sight")
            welcome = blind | ~self._contradict(lost, theirs)
            a.peer_agreed[lost, winners] = a.peer_fresh[lost, winners] = welcome
        a.borrowed[rows] |= a.peer_fresh[rows].any(axis=1)
        self._fuse(rows)
        a.stale[rows] = a.peer_fresh[rows] = False
        a.undo_absurd(rows, before)

    def _start_over(self, rows: Array) -> None:
        """Give up all that the own rays do not say."""
        self.arrays.clear(
            rows, "peer_agreed", "peer_fresh", "borrowed", "winner", "widening", "lean"
        )
        for row in rows.tolist():
            for peer in self._tracks[row].heard.values():
                peer.content = None

    def _restart(self, rows: Array, cause: str) -> None:
        self._start_over(rows)
        for row in rows.tolist():
            self._note_restart(self._tracks[row], cause)

    def _note_restart(self, track: Track, cause: str) -> None:
        track.restarts += 1
        self._causes[track.row] = f"{cause}, so the track of '{track.target}' restarted"

    def _told(self, track: Track, outcome: Outcome) -> Outcome:
        if track.row in self._causes and (outcome.used or outcome is OUTLIER):
            return Outcome(Status.FUSED, Reason.RECOVERED, self._causes.pop(track.row))
        return outcome

    def _live(self, rows: Array) -> Array:
        """Tell which peers agree, and have been heard from within network.timeout."""
        live = np.zeros(self.arrays.slots, dtype=bool)
        for contact in self._roster.contacts.values():
            if contact.slot < len(live):
                live[contact.slot] = contact.heard >= self._now - self.settings.network_timeout
        agreed: Array = self.arrays.peer_agreed[rows] & live
        return agreed
