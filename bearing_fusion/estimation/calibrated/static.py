"""Static targets. The own rays are kept, and fitted afresh where the estimate now lies."""

from collections.abc import Sequence

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, inverse, outer, symmetric, trace
from ...settings.settings import Settings
from ..constants import (
    DISAGREEMENT_GAIN, DOUBTFUL, LAG, LARGEST_SHARE, LEAST_OWN_WEIGHT, LINEAR_REACH, MERGED_RAYS,
    MISSES, MOST_STEPS, RECENT_RAYS, SETTLED_STEP, WILD, GUESS_SAMPLES, OUTLIER_SHARE, TREND_BLOCKS, MOSTLY_MISSING,
)  # fmt: skip
from .. import constants as K
from ..roster import Roster
from ..track import Track
from .averaging import Terms, by_equal_shares
from .change import change_windows
from .doubts import second_place
from .fit import Errors, linearise, miss_squares, range_interval, range_term, search
from .gate import contradicted
from .merging import merged
from .messages import Beliefs
from .noise import first_differences, parallax_doubts
from .profile import CalibratedProfile
from .rays import COUNT, SHARED, VARIANCE, directions, look, places, trust


class StaticProfile(CalibratedProfile):
    def __init__(self, settings: Settings, roster: Roster) -> None:
        super().__init__(
            settings,
            roster,
            RECENT_RAYS + MERGED_RAYS,
            bias=np.zeros(settings.dimension - 1),
            # The trace of the own information that the estimate has been given.
            given=0.0,
            trend=np.zeros((TREND_BLOCKS, settings.dimension - 1)),
            exchanges=0.0,
            # The information of a prior, and its centre.
            prior=np.zeros((settings.dimension,) * 2),
            prior_center=np.zeros(settings.dimension),
        )

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        super().start(track, time, center, covariance)
        c, row = self.columns, track.row
        c.point[row], c.prior_center[row], c.prior[row] = center, center, inverse(covariance)

    def doubts(self, tracks: Sequence[Track], now: float) -> list[str]:
        found = super().doubts(tracks, now)
        for track in tracks:
            if track.missing > OUTLIER_SHARE:
                errors = self._errors(np.array([track.row]))
                found += second_place(track, self.columns, errors, self.settings)
        return found

    def _observe(self, rows: Array, new: Array, first: Array) -> Array:
        c = self.columns
        squares, full = self._miss(rows, new), c.rays[rows, RECENT_RAYS - 1, COUNT] > 0.0
        # A ray is only doubted or merged by a fit that is up to date.
        self._settle(rows[c.stale[rows] & (full | ~(squares <= DOUBTFUL**2))])
        self._make_room(rows[full])
        c.rays[rows, 1:RECENT_RAYS] = c.rays[rows, : RECENT_RAYS - 1]
        c.rays[rows, 0] = new
        if (opening := c.rays[rows, 1, COUNT] == 0.0).any():
            self._open(rows[opening], first[opening])
            squares[opening] = 0.0
        if (far := ~(squares <= DOUBTFUL**2)).any():
            squares[far] = self._reconsider(rows[far])
        used = squares <= WILD**2
        c.stale[rows[used]], c.sight[rows[used]] = True, new[used]
        c.news[rows[used]] = True
        return squares

    def _miss(self, rows: Array, new: Array) -> Array:
        misses = look(new[:, None], self.columns.point[rows, None]).misses
        return miss_squares(new[:, None], misses, self._errors(rows), self.settings)[:, 0]

    def _relearn(self, rows: Array) -> Array:
        """Learn the noise from the recent rays and the samples of older ones. Return the former."""
        c, rays = self.columns, self.columns.rays[rows, :RECENT_RAYS]
        seen, nearest = look(rays, c.point[rows, None]), self.settings.sensor_min_range
        doubts = parallax_doubts(trace(c.covariance[rows]), seen.ranges[:, 0], nearest)
        # A fit to our own rays alone hides its error in their misses.
        doubts *= np.where(c.borrowed[rows], 1.0, DOUBTFUL**2)
        recent = first_differences(rays, seen, doubts)
        self._learn_noise(rows, np.concatenate((recent, c.samples[rows]), axis=1))
        return recent

    def _open(self, rows: Array, first: Array) -> None:
        """Put the point on a track's first ray. If that is all there is, so is the estimate."""
        c, newest = self.columns, self.columns.rays[rows, 0]
        ranges = dot(c.state[rows] - places(newest), directions(newest))
        ranges[first | (ranges <= 0.0)] = range_interval(self.settings)[0]
        c.point[rows] = places(newest) + ranges[:, None] * directions(newest)
        c.state[rows[first]], c.sight[rows[first]] = c.point[rows[first]], newest[first]
        self._settle(rows[first])

    def _reconsider(self, rows: Array) -> Array:
        """See whether another point explains the newest ray too, and return its squared miss."""
        c = self.columns
        before = c.point[rows]
        self._relearn(rows)
        c.point[rows] = search(self._rays(rows), before, self._errors(rows), self.settings)
        self._notice_change(rows)
        squares = self._miss(rows, c.rays[rows, 0])
        c.point[rows[squares > WILD**2]] = before[squares > WILD**2]
        return squares

    def _notice_change(self, rows: Array) -> Array:
        """Restart where the newest rays agree on another place. Return their scores."""
        c, settings = self.columns, self.settings
        scores, windows = change_windows(c.rays[rows], c.trend[rows], c.point[rows], self._errors(rows), settings)
        for index in np.flatnonzero(windows):
            row = rows[index, None]
            rays, errors = c.rays[row, : windows[index]], self._errors(row)
            point = search(rays, c.point[row], errors, settings)
            squares = miss_squares(rays, look(rays, point[:, None]).misses, errors, settings)
            if (squares > DOUBTFUL**2).mean() < MOSTLY_MISSING:
                c.rays[row, windows[index] :, COUNT : SHARED + 1] = scores[index] = 0.0
                c.point[row], c.stale[row] = point, True
                c.clear(row, "bias", "trend")
                self._restart(row, "our own bearings point elsewhere")
        return scores

    def _make_room(self, rows: Array) -> None:
        if len(rows):
            c, kept = self.columns, RECENT_RAYS // 2
            leaving = self._relearn(rows)[:, -kept:]
            c.samples[rows] = np.concatenate((leaving, c.samples[rows, :-kept]), axis=1)
            leaving = self._notice_change(rows)[:, kept:].sum(axis=1, keepdims=True)
            c.trend[rows] = np.concatenate((leaving, c.trend[rows, :-1]), axis=1)
            rays, points = c.rays[rows, kept:], c.point[rows]
            seen = look(rays, points[:, None])
            believed = trust(miss_squares(rays, seen.misses, self._errors(rows), self.settings))
            # Merged rays have been judged once, and would lose a little at each merge.
            believed[:, kept:] = believed[:, kept:] > 0.5
            c.rays[rows, RECENT_RAYS:] = merged(rays, points, seen, believed)
            c.rays[rows, kept:RECENT_RAYS, COUNT : SHARED + 1] = 0.0

    def _fuse(self, rows: Array) -> None:
        c, equal = self.columns, by_equal_shares(self.settings)
        seeing = c.rays[rows, 0, COUNT] > 0.0
        self._relearn(rows)
        beliefs = self._held(rows)
        vague = trace(beliefs.covariance) > (0.5 * LINEAR_REACH * self._ranges(rows, beliefs)) ** 2
        if len(lost := rows[vague & seeing & ~c.borrowed[rows]]):
            c.point[lost] = search(
                self._rays(lost), c.point[lost], self._errors(lost), self.settings
            )
        self._fit(rows, equal)
        if not equal:
            self._fuse_pairwise(rows, c.peer_state[rows], c.peer_covariance[rows])
        if len(mixed := rows[seeing & c.borrowed[rows]]):
            if len(refuted := mixed[self._contradict(mixed, self._held(mixed))]):
                self._restart(refuted, "our own bearings rule the estimate out")

    def _fit(self, rows: Array, equal: bool) -> None:
        c = self.columns
        weight, terms = self._terms(rows, equal)
        going, totals = np.arange(len(rows)), np.zeros(len(rows))
        for _ in range(MOST_STEPS):
            totals[going], unsettled = self._step(rows[going], weight[going], terms.take(going))
            if not len(going := going[unsettled]):
                break
        given = c.given[rows]
        c.given[rows] = np.maximum(totals, given + weight * (totals - given))
        c.rays[rows, :, SHARED] = c.rays[rows, :, COUNT]

    def _terms(self, rows: Array, equal: bool) -> tuple[Array, Terms]:
        """Return the weight of the own rays, and the other terms: the last estimate, then peers."""
        c = self.columns
        live = self._live(rows)
        peers = live.sum(axis=1)
        fresh, gone = c.peer_fresh[rows] & equal, c.peer_agreed[rows] & ~live
        heard = np.where(peers > 0, fresh.sum(axis=1) / np.maximum(peers, 1), 1.0)
        # Once nobody has news, the fleet's average needs only to spread.
        c.exchanges[rows] += heard * np.where(c.news[rows], 1.0, 1.0 + c.exchanges[rows] / K.ACC)
        c.news[rows] = False
        own = np.maximum(LAG / (c.exchanges[rows] + LAG), LEAST_OWN_WEIGHT) * np.minimum(heard, 1.0)
        own[~c.borrowed[rows]] = 1.0
        own[(c.rays[rows, 0, COUNT] == 0.0) & (c.prior[rows, 0, 0] == 0.0)] = 0.0
        c.exchanges[rows[~c.borrowed[rows]]] = 0.0
        # A peer that has gone silent keeps a say as large as that of our own rays.
        share = np.minimum(1.0 / (np.maximum(peers, fresh.sum(axis=1)) + 1.0), LARGEST_SHARE)
        share[peers == 1] = 0.5
        shares = fresh * share[:, None]
        shares = np.column_stack((1.0 - shares.sum(axis=1), shares)) * (1.0 - own)[:, None]
        own /= 1.0 + gone.sum(axis=1)
        shares[:, 1:] += gone * own[:, None]
        values = (
            np.concatenate((getattr(c, name)[rows, None], getattr(c, "peer_" + name)[rows]), axis=1)
            for name in ("state", "covariance", "widening")
        )
        return own, Terms.of(shares, *values)

    def _step(self, rows: Array, weight: Array, terms: Terms) -> tuple[Array, Array]:
        """Do one Gauss-Newton step. Return the own information's trace, and which need more."""
        c, settings, eye = self.columns, self.settings, np.eye(self._size)
        points, rays = c.point[rows], self._rays(rows)
        own = linearise(rays, points, self._errors(rows), settings)
        ranges, aim, seeing = own.seen.ranges[:, 0], own.seen.towards[:, 0], rays[:, 0, COUNT] > 0.0
        totals = trace(own.information)

        # New bearings go in whole, as a Kalman update. So does what older ones have gained.
        held = np.minimum(c.given[rows] / (totals[:, 1] + 1e-300), 1.0)
        rest = terms.shares.sum(axis=1)
        mix = np.column_stack((weight + rest, -rest * held))
        information, pull = terms.quadratic(points)
        information += (mix[..., None, None] * own.information).sum(axis=1)
        pull += (mix[..., None] * own.pull).sum(axis=1)
        along, outwards = range_term(ranges, settings)
        information += (weight * seeing * along)[:, None, None] * outer(aim, aim)
        pull += (weight * seeing * outwards)[:, None] * aim
        prior = weight[:, None, None] * c.prior[rows]
        information += prior
        pull += apply(prior, c.prior_center[rows] - points)
        covariance = symmetric(inverse(information))
        step = apply(covariance, pull)

        # The point follows the estimate along the own rays, but stays on them.
        loose = (LINEAR_REACH * ranges)[:, None, None] ** -2.0 * eye
        offset = apply(
            inverse(own.information[:, 0] + loose),
            own.pull[:, 0] - apply(own.information[:, 0], step),
        )
        offset *= c.borrowed[rows, None]
        move = step + offset
        inwards = -dot(move, aim) / ranges
        alone = seeing & ~c.borrowed[rows]
        # Bearings are linear in inverse range, so a step that far in would overshoot.
        move /= np.where(
            alone,
            1.0 + np.maximum(inwards, 0.0),
            np.where(seeing & (inwards >= 1.0), 2.0 * inwards, 1.0),
        )[:, None]
        # A ray turns about its sensor as its point moves across, and so must its ellipse.
        turn = outer(move - aim * dot(move, aim)[:, None], aim / (ranges + dot(move, aim))[:, None])
        back, forth = eye - turn * seeing[:, None, None], eye + turn * alone[:, None, None]
        c.point[rows], c.information[rows] = (
            points + move,
            back.swapaxes(1, 2) @ own.information[:, 0] @ back,
        )
        covariance = forth @ covariance @ forth.swapaxes(1, 2)
        c.state[rows], c.covariance[rows] = (
            points + np.where(alone[:, None], move, step),
            covariance,
        )
        c.bias[rows] = own.bias - apply(own.bias_slope, move)
        c.lean[rows] = c.bias[rows] + apply(own.seen.axes[:, 0], offset) / ranges[:, None]
        apart, widening = terms.disagreement(c.state[rows])
        off = np.abs(dot(offset, apply(own.information[:, 0], offset)))
        c.widening[rows] = widening + weight * (own.boost - 1.0 + DISAGREEMENT_GAIN * off / (self._size - 1))
        self._shrink(rows, apart + weight * off)
        moved = dot(move, apply(information, move)) > SETTLED_STEP**2
        return totals[:, 0], seeing & moved & (dot(move, move) > (1e-2 * ranges) ** 2)

    def _beliefs(self, rows: Array, times: Array) -> Beliefs:
        return self._held(rows)

    def _side_by_side(
        self, rows: Array, slots: Array, theirs: Beliefs
    ) -> tuple[Beliefs, Beliefs, Beliefs]:
        known = self._held((rows, slots), "peer_")
        known.state[~self.columns.peer_agreed[rows, slots]] = np.inf
        return self._held(rows), theirs, known

    def _contradict(self, rows: Array, theirs: Beliefs) -> Array:
        c = self.columns
        place = places(c.rays[rows, 0])
        return contradicted(
            place, c.point[rows], c.information[rows], theirs.state, theirs.spread(self._size)
        )

    def _heed(self, row: int, *, restarted: bool) -> None:
        c = self.columns
        c.exchanges[row] = 0.0
        if restarted and (total := c.rays[row, :, COUNT].sum()) > GUESS_SAMPLES:
            # The target may have moved along our ray. Keep what we saw, but let new bearings lead.
            c.rays[row, :, COUNT : SHARED + 1] *= GUESS_SAMPLES / total

    def _start_over(self, rows: Array) -> None:
        super()._start_over(rows)
        self.columns.clear(rows, "prior", "given", "exchanges")
        if len(seeing := rows[self.columns.rays[rows, 0, COUNT] > 0.0]):
            self._fit(seeing, equal=True)

    def _rays(self, rows: Array) -> Array:
        return self.columns.rays[rows]

    def _errors(self, rows: Array) -> Errors:
        return Errors(self.columns.factor[rows], self.columns.learnt[rows], self.columns.bias[rows])
