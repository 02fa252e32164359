"""What static and moving targets share: taking in bearings and peers, and reporting.

Inputs are judged at once, but fused when an estimate is next asked for, all together.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf

import numpy as np

from ...outcome import (
    DISCOUNTED, DISJOINT, FUSED, NOTHING_NEW, OUTLIER, STARTED, Outcome, Reason, Status, refused,
)  # fmt: skip
from ...sensing.ray import Ray
from ...sets.matrices import Array
from ...sets.stacks import apply, dot, overlapping, trace
from ...settings.settings import Settings
from ..constants import (
    BOLD, CHI_SQUARE_999, DISPUTES, DOUBTFUL, LEAST_SHRINK, NOISE_SAMPLES, RECENT_RAYS,
    REMEMBERED_BEARINGS, SAME, WILD, LINEAR_REACH, FAR_NOISIER, LARGEST_BIAS,
)  # fmt: skip
from ..estimate import Estimate
from ..motion import at_rest, too_late
from ..profile import Report
from ..roster import Roster
from ..track import Track
from .averaging import pairwise
from .columns import Columns
from .doubts import ray_warnings
from .fit import range_interval
from .gate import bias_allowance, contradicted, likeness, outvotes
from .messages import Beliefs, in_bounds, published, unpacked
from .noise import noise_factors
from .rays import COUNT, PLACE_VARIANCE, VARIANCE, Look, directions, empty_rays, packed, places

_REPEAT = refused(Reason.DUPLICATE, "a bearing with this stamp, place and angles has been used")
_CONTRADICTED = refused(Reason.CONTRADICTS_BEARINGS, "the bearings point somewhere else")
_BY_MISS = (FUSED, DISCOUNTED, OUTLIER)


class CalibratedProfile(ABC):
    def __init__(
        self, settings: Settings, roster: Roster, rays: int, **more: Array | float
    ) -> None:
        self.settings, self._roster = settings, roster
        self._size = size = settings.dimension
        states = size * (1 + settings.moving)
        self._scale = CHI_SQUARE_999[states]
        belief: dict[str, Array | float] = {
            "time": 0.0, "state": np.zeros(states), "covariance": np.eye(states), "widening": 0.0,
            "agility": 0.0,
        }  # fmt: skip
        self.columns = Columns(
            **belief,
            **{f"peer_{name}": blank for name, blank in belief.items()},
            # Whether the peer's last estimate passed the gate, and is still to be fused.
            peer_agreed=False,
            peer_fresh=False,
            # Whether there is anything to fuse, and whether the estimate holds more than own rays.
            stale=False,
            borrowed=False,
            news=False,
            # The slot of the peer that has outvoted the track.
            winner=-1,
            shrink=1.0,
            # The own rays, newest first, and their information at a point on them.
            rays=empty_rays(rays, size),
            # The newest ray that was used.
            sight=empty_rays(1, size)[0],
            point=np.zeros(size),
            information=np.zeros((size, size)),
            samples=np.full(NOISE_SAMPLES, inf),
            guess=1.0,
            factor=1.0,
            learnt=0.0,
            # The sensor's steady miss of the estimate.
            lean=np.zeros(size - 1),
            **more,
        )
        self._tracks: dict[int, Track] = {}
        self._bearings: dict[int, dict[object, None]] = {}
        # Why a track was given up, until an outcome has said so.
        self._causes: dict[int, str] = {}
        self._guess, self._now = 1.0, -inf

    def configure(self, settings: Settings) -> None:
        if settings.sensor_bearing_std != self.settings.sensor_bearing_std:
            # The stored rays keep the noise that was learnt, and the new setting is the new guess.
            self.columns.rays[..., VARIANCE] *= self.columns.factor[:, None]
            self.columns.clear(np.arange(self.columns.rows), "samples", "guess", "factor", "learnt")
            self._guess = 1.0
        self.settings = settings

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        self._begin(track)
        c, row = self.columns, track.row
        c.state[row], c.covariance[row] = at_rest(center, covariance, self.settings)
        c.time[row], c.borrowed[row] = time, True

    def observe(self, tracks: Sequence[Track], rays: Sequence[Ray]) -> list[Outcome]:
        outcomes = [self._screen(track, ray) for track, ray in zip(tracks, rays, strict=True)]
        chosen = [index for index, outcome in enumerate(outcomes) if outcome.used]
        if chosen:
            rows = np.array([tracks[index].row for index in chosen])
            new = packed([rays[index] for index in chosen], self.settings.pose_position_std)
            first = np.array([outcomes[index] is STARTED for index in chosen])
            with np.errstate(all="ignore"):
                squares = self._observe(rows, new, first)
            grades = (squares > DOUBTFUL**2).astype(int) + ~(squares <= WILD**2)
            for index, grade in zip(chosen, grades.tolist(), strict=True):
                if outcomes[index] is not STARTED:
                    outcomes[index] = self._told(tracks[index], _BY_MISS[grade])
        return outcomes

    def hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], now: float
    ) -> list[Outcome]:
        self._now = now
        with np.errstate(all="ignore"):
            theirs, scales, outcomes = unpacked(estimates, self.settings)
            usable = [index for index in range(len(tracks)) if index not in outcomes]
            if usable:
                pairs = [(tracks[index], estimates[index]) for index in usable]
                outcomes.update(zip(usable, self._hear(pairs, theirs, scales), strict=True))
        return [outcomes[index] for index in range(len(tracks))]

    def report(self, tracks: Sequence[Track], time: float | None) -> list[Report]:
        if not tracks:
            return []
        c, rows = self.columns, np.array([track.row for track in tracks])
        with np.errstate(all="ignore"):
            self._settle(rows[c.stale[rows]])
            beliefs = self._beliefs(
                rows, c.time[rows] if time is None else np.full(len(rows), time)
            )
            beliefs = beliefs._replace(
                widening=np.maximum(beliefs.widening, self._wedge(rows, beliefs))
            )
            total, bias = published(beliefs, self._size, range_interval(self.settings)[1])
        if len(learnt := rows[c.learnt[rows] > 0.9]):
            self._guess = float(np.exp(np.log(c.factor[learnt]).mean()))
        scales = self._scale * (
            c.shrink[rows] if self.settings.method == "cce" else np.ones(len(rows))
        )
        state, total, bias = (
            map(tuple, each.reshape(len(rows), -1).tolist())
            for each in (beliefs.state, total, bias)
        )
        return list(zip(beliefs.time.tolist(), state, total, scales.tolist(), bias, strict=True))

    def doubts(self, tracks: Sequence[Track], now: float) -> list[str]:
        seen = [track for track in tracks if self.columns.sight[track.row, COUNT] > 0.0]
        rows = np.array([track.row for track in seen], dtype=int)
        c, beliefs = self.columns, self._held(rows)
        with np.errstate(all="ignore"):
            vague = self._range_doubts(rows, beliefs) > LINEAR_REACH
            # Only these can have anything to say.
            odd = vague | (self._ranges(rows, beliefs) > self.settings.sensor_max_range)
            odd |= (c.factor[rows] > FAR_NOISIER**2) | (
                dot(c.lean[rows], c.lean[rows]) > (0.5 * LARGEST_BIAS) ** 2
            )
            return [
                text
                for index in np.flatnonzero(odd)
                for text in ray_warnings(seen[index], c, vague[index], self.settings)
            ]

    def learnt(self, tracks: Sequence[Track]) -> dict[str, float]:
        c, rows = self.columns, np.array([track.row for track in tracks], dtype=int)
        weights = c.learnt[rows]
        if not weights.any():
            return {}
        noise = np.sqrt(c.factor[rows] * c.rays[rows, 0, VARIANCE])
        lean = dot(c.lean[rows], c.lean[rows]) / (self._size - 1)
        return {
            "sensor.bearing_std": float(np.exp(np.average(np.log(noise), weights=weights))),
            "sensor.bias_std": max(
                self.settings.sensor_bias_std, float(np.sqrt(np.average(lean, weights=weights)))
            ),
        }

    @abstractmethod
    def _observe(self, rows: Array, new: Array, first: Array) -> Array:
        """Take these rays, and return their squared misses in standard deviations."""

    @abstractmethod
    def _fuse(self, rows: Array) -> None:
        """Bring the estimates up to date with the rays and the fresh estimates of peers."""

    @abstractmethod
    def _beliefs(self, rows: Array, times: Array) -> Beliefs:
        """Return the estimates for these times."""

    @abstractmethod
    def _side_by_side(
        self, rows: Array, slots: Array, theirs: Beliefs
    ) -> tuple[Beliefs, Beliefs, Beliefs]:
        """Return ours and theirs at one time, and what theirs must differ from to be news."""

    @abstractmethod
    def _contradict(self, rows: Array, theirs: Beliefs) -> Array:
        """Tell which of these the own rays rule out."""

    def _heed(self, row: int, *, restarted: bool) -> None:  # noqa: B027 (optional)
        """A peer that agreed has restarted, or has begun to disagree."""

    def _begin(self, track: Track) -> None:
        track.started, self._tracks[track.row], self._bearings[track.row] = True, track, {}
        self._causes.pop(track.row, None)
        c = self.columns
        c.reserve(track.row)
        c.clear(track.row)
        c.guess[track.row] = c.factor[track.row] = self._guess

    def _screen(self, track: Track, ray: Ray) -> Outcome:
        """Refuse a bearing that is a repeat or too late. Otherwise remember it."""
        outcome, settings = FUSED, self.settings
        if not track.started:
            self._begin(track)
            outcome, self.columns.time[track.row] = STARTED, ray.time
        seen, key = self._bearings[track.row], ray[:4]
        if key in seen:
            return _REPEAT
        if (
            settings.moving
            and (delay := self.columns.time[track.row] - ray.time) > settings.motion_max_delay
        ):
            return too_late(delay, settings)
        seen[key] = None
        if len(seen) > REMEMBERED_BEARINGS:
            del seen[next(iter(seen))]
        return outcome

    def _told(self, track: Track, outcome: Outcome) -> Outcome:
        if self._causes and outcome.used and track.row in self._causes:
            return Outcome(Status.FUSED, Reason.RECOVERED, self._causes.pop(track.row))
        return outcome

    def _learn_noise(self, rows: Array, samples: Array) -> None:
        c = self.columns
        c.factor[rows], c.learnt[rows] = noise_factors(samples, c.guess[rows], self._size - 1)

    def _hear(
        self, pairs: list[tuple[Track, Estimate]], theirs: Beliefs, scales: Array
    ) -> list[Outcome]:
        c, size = self.columns, self._size
        rows = np.array([track.row for track, _ in pairs])
        slots = np.array([track.heard[each.source_id].slot for track, each in pairs])
        c.reserve(rows.max(), slots.max())
        new = np.array([not track.started for track, _ in pairs])
        if new.any():
            for index in np.flatnonzero(new):
                self._begin(pairs[index][0])
            self._keep(rows[new], theirs.take(new))
            c.borrowed[rows[new]] = True
        ours, theirs, known = self._side_by_side(rows, slots, theirs)
        own, other = ours.spread(size), theirs.spread(size)
        offsets = (theirs.state - ours.state)[:, :size]
        gain, difference = likeness(offsets, own, other)
        if known is not ours:
            difference = likeness(
                (theirs.state - known.state)[:, :size], known.spread(size), other
            )[1]
        # A peer that knows no more than we do may miss by a bias. That only widens the ellipse.
        bold = gain > BOLD
        own = self._scale * own + bias_allowance(self._ranges(rows, ours) * ~bold, size)
        meet = overlapping(offsets, own, scales[:, None, None] * other)
        ruled_out = np.zeros(len(rows), dtype=bool)
        for index in np.flatnonzero(bold):
            track, estimate = pairs[index]
            heard = track.heard[estimate.source_id]
            meet[index] &= self._now >= heard.barred or estimate.restarts != heard.restarts
        if (doubted := bold | ~meet).any():
            ruled_out[doubted] = self._contradict(rows[doubted], theirs.take(doubted))
        # A peer without a sensor may only be repeating us, and our own ray, slightly turned, would
        # cross ours and invent a range.
        blind = np.array([track.bearings > 0 == each.bearings for track, each in pairs])
        echo, same = blind & (gain < 1.0 + 1.0 / size), difference < SAME
        agreed = meet & ~ruled_out
        verdicts = np.select((new, ~meet, ruled_out, echo | same), (0, 1, 2, 3), 4).tolist()
        outcomes = [
            self._count(
                track, each, (STARTED, DISJOINT, _CONTRADICTED, NOTHING_NEW, FUSED)[verdict], out
            )
            for (track, each), verdict, out in zip(pairs, verdicts, ruled_out.tolist(), strict=True)
        ]
        fresh = agreed & ~(echo | same | new)
        c.peer_agreed[rows, slots] = agreed & ~echo
        kept = ~(agreed & same) | new
        c.peer_fresh[rows[kept], slots[kept]] = fresh[kept]
        self._keep((rows[kept], slots[kept]), theirs.take(kept), "peer_")
        c.stale[rows[fresh]] = True
        return outcomes

    def _count(
        self, track: Track, estimate: Estimate, outcome: Outcome, ruled_out: bool
    ) -> Outcome:
        """Note a peer's verdict on the track, and return the outcome once the vote is counted."""
        c, heard = self.columns, track.heard[estimate.source_id]
        if estimate.bearings != heard.bearings:
            c.news[track.row] = True
        heard.bearings, heard.arrival = estimate.bearings, self._now
        if estimate.restarts != heard.restarts:
            if not heard.disputes:
                self._heed(track.row, restarted=True)
            heard.restarts, heard.restarted, heard.barred = estimate.restarts, True, -inf
        if outcome is not DISJOINT and outcome is not _CONTRADICTED:
            heard.disputes, heard.restarted = 0, False
            return self._told(track, outcome)
        heard.disputes += 1
        if heard.disputes == DISPUTES and heard.bearings:
            self._heed(track.row, restarted=False)
        since = self._now - self.settings.network_timeout
        if (
            heard.disputes < DISPUTES
            or (ruled_out and not c.borrowed[track.row])
            or not outvotes(heard, track.heard.values(), since, own_rays=track.bearings > 0)
        ):
            return outcome
        for each in track.heard.values():
            each.barred = each.barred if each.disputes else self._now + self.settings.network_timeout
            each.disputes, each.content = 0, None
        heard.barred = -inf
        c.winner[track.row], c.stale[track.row] = heard.slot, True
        track.restarts += 1
        detail = (
            f"'{estimate.source_id}' keeps placing the target elsewhere, so the track restarted"
        )
        return Outcome(Status.FUSED, Reason.RECOVERED, detail)

    def _settle(self, rows: Array) -> None:
        c = self.columns
        if not len(rows):
            return
        before = self._held(rows)
        if len(lost := rows[c.winner[rows] >= 0]):
            winners = c.winner[lost]
            theirs = self._held((lost, winners), "peer_")
            self._start_over(lost)
            blind = c.rays[lost, 0, COUNT] == 0.0
            self._keep(lost[blind], theirs.take(blind))
            welcome = ~self._contradict(lost, theirs)
            c.peer_agreed[lost, winners] = c.peer_fresh[lost, winners] = welcome
        c.borrowed[rows] |= c.peer_fresh[rows].any(axis=1)
        self._fuse(rows)
        c.stale[rows] = c.peer_fresh[rows] = False
        self._keep_sane(rows, before)

    def _start_over(self, rows: Array) -> None:
        """Give up all that the own rays do not say."""
        self.columns.clear(
            rows, "peer_agreed", "peer_fresh", "borrowed", "winner", "widening", "lean"
        )
        for row in rows.tolist():
            for heard in self._tracks[row].heard.values():
                heard.content = None

    def _restart(self, rows: Array, cause: str) -> None:
        self._start_over(rows)
        for row in rows.tolist():
            self._tracks[row].restarts += 1
            self._causes[row] = f"{cause}, so the track restarted"

    def _keep_sane(self, rows: Array, before: Beliefs) -> Array:
        """Undo what gave an estimate of an absurd size, as the Kalman baseline does in the end."""
        absurd = ~in_bounds(self.columns.state[rows], self.columns.covariance[rows])
        absurd |= ~np.isfinite(self.columns.widening[rows])
        if absurd.any():
            self._keep(rows[absurd], before.take(absurd))
        return absurd

    def _held(self, where: Array | tuple[Array, Array], prefix: str = "") -> Beliefs:
        return Beliefs(*(getattr(self.columns, prefix + name)[where] for name in Beliefs._fields))

    def _keep(self, where: Array | tuple[Array, Array], beliefs: Beliefs, prefix: str = "") -> None:
        for name, values in zip(Beliefs._fields, beliefs, strict=True):
            getattr(self.columns, prefix + name)[where] = values

    def _ranges(self, rows: Array, beliefs: Beliefs) -> Array:
        """Return the ranges from our sensor. Without one, an estimate's own length stands in."""
        newest = self.columns.sight[rows]
        offsets = beliefs.state[:, : self._size] - places(newest)
        length = trace(beliefs.covariance[:, : self._size, : self._size])
        return np.sqrt(np.where(newest[:, COUNT] > 0.0, dot(offsets, offsets), length))

    def _range_doubts(self, rows: Array, beliefs: Beliefs) -> Array:
        """Return the standard deviation of each range, as a share of it."""
        aim, spread = (
            directions(self.columns.sight[rows]),
            beliefs.covariance[:, : self._size, : self._size],
        )
        doubts: Array = np.sqrt(np.abs(dot(aim, apply(spread, aim)))) / self._ranges(rows, beliefs)
        return doubts

    def _wedge(self, rows: Array, beliefs: Beliefs) -> Array:
        """Return the widening that reaches the far end of an uncertain range.

        Bearings measure inverse range, and a ray widens with range. An ellipse does neither.
        """
        newest, ranges = self.columns.sight[rows], self._ranges(rows, beliefs)
        stretch = 1.0 / np.maximum(1.0 - self._range_doubts(rows, beliefs), 1.0 / BOLD)
        stretch = np.minimum(stretch, np.maximum(self.settings.sensor_max_range / ranges, 1.0))
        return np.where(newest[:, COUNT] > 0.0, np.nan_to_num(stretch**2 - 1.0), 0.0)

    def _live(self, rows: Array) -> Array:
        """Tell which peers agree, and have been heard from within network.timeout."""
        live, since = (
            np.zeros(self.columns.slots, dtype=bool),
            self._now - self.settings.network_timeout,
        )
        for contact in self._roster.contacts.values():
            if contact.slot < len(live):
                live[contact.slot] = contact.heard >= since
        agreed: Array = self.columns.peer_agreed[rows] & live
        return agreed

    def _shrink(self, rows: Array, apart: Array) -> None:
        """Note CCE's factor k = 1 - d², which goes into the published scale."""
        squared = apart / (self._scale * (1.0 + self.columns.widening[rows]))
        self.columns.shrink[rows] = np.fmax(1.0 - squared, LEAST_SHRINK)

    def _fuse_pairwise(self, rows: Array, states: Array, covariances: Array) -> None:
        """Fuse the fresh peers, whose values these are, by the method and criterion that are set."""
        c = self.columns
        for row, state, covariance in zip(rows.tolist(), states, covariances, strict=True):
            fresh = c.peer_fresh[row]
            centers = np.concatenate((c.state[row, None], state[fresh]))
            fused = pairwise(
                centers, np.concatenate((c.covariance[row, None], covariance[fresh])), self.settings
            )
            c.state[row], c.covariance[row] = fused.center, fused.shape
