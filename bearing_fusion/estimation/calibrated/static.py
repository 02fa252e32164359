"""Static targets. The own rays are kept, and fitted afresh where the estimate now lies."""

from collections.abc import Sequence

import numpy as np

from ...outcome import Outcome
from ...sensing.ray import Ray
from ...sets.matrices import Array
from ...sets.stacks import dot, inverse, trace
from ...settings.settings import Settings
from ..constants import (
    DOUBTFUL,
    GUESS_SAMPLES,
    LINEAR_REACH,
    MERGED_RAYS,
    MOSTLY_MISSING,
    OUTLIER_SHARE,
    RECENT_RAYS,
    TREND_BLOCKS,
    WILD,
)
from ..roster import Roster
from ..track import Track
from .averaging import by_equal_shares, fuse_pairwise
from .change import change_windows
from .consensus import refit
from .doubts import second_place
from .fit import errors_of, linearise, miss_squares, range_interval, search, squares_at
from .gate import contradicted
from .merging import merged
from .noise import first_differences, guess_allowance, parallax_doubts
from .profile import CalibratedProfile
from .rays import COUNT, SHARED, VARIANCE, directions, look, packed, places, trust
from .tracks import Beliefs, TrackArrays

_COUNTS = slice(COUNT, SHARED + 1)


class StaticProfile(CalibratedProfile):
    def __init__(self, settings: Settings, roster: Roster) -> None:
        size = settings.dimension
        arrays = TrackArrays(
            size,
            size,
            RECENT_RAYS + MERGED_RAYS,
            # A point on the own rays, their information there, and their common bias.
            point=np.zeros(size),
            information=np.zeros((size, size)),
            bias=np.zeros(size - 1),
            # The trace of the own information that the estimate has been given.
            given=0.0,
            exchanges=0.0,
            trend=np.zeros((TREND_BLOCKS, size - 1)),
            # The information of a prior, and its centre.
            prior=np.zeros((size, size)),
            prior_center=np.zeros(size),
        )
        super().__init__(settings, roster, arrays)

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        super().start(track, time, center, covariance)
        a, row = self.arrays, track.row
        a.point[row], a.prior_center[row], a.prior[row] = center, center, inverse(covariance)

    def observe_run(self, track: Track, rays: Sequence[Ray]) -> list[Outcome]:
        """Rays that fit only join the recent ones, until there is no more room."""
        a, row = self.arrays, track.row
        held = int(np.count_nonzero(a.rays[row, :RECENT_RAYS, COUNT])) if track.started else 0
        if not 0 < held < RECENT_RAYS:
            return []
        new = packed(rays[: RECENT_RAYS - held], self.settings.pose_position_std)
        rows = np.array([row])
        with np.errstate(all="ignore"):
            squares = squares_at(new[None], a.point[rows], errors_of(a, rows), self.settings)[0]
        fitting = int(np.append(squares <= DOUBTFUL**2, False).argmin())
        outcomes = [self._told(track, self._screen(track, ray)) for ray in rays[:fitting]]
        if len(new := new[:fitting][[outcome.used for outcome in outcomes]]):
            a.rays[row, : held + len(new)] = np.concatenate((new[::-1], a.rays[row, :held]))
            a.stale[row], a.news[row], a.sight[row] = True, True, new[-1]
        return outcomes

    def doubts(self, tracks: Sequence[Track]) -> list[str]:
        missing = (track for track in tracks if track.missing > OUTLIER_SHARE)
        places = [
            text for track in missing for text in second_place(track, self.arrays, self.settings)
        ]
        return places + super().doubts(tracks)

    def _observe(self, rows: Array, new: Array, first: Array) -> Array:
        a = self.arrays
        squares = self._miss(rows, new)
        full, far = a.rays[rows, RECENT_RAYS - 1, COUNT] > 0.0, ~(squares <= DOUBTFUL**2)
        # A ray is only doubted or merged by a fit that is up to date.
        self._settle(rows[a.stale[rows] & (full | far)])
        self._make_room(rows[full])
        a.rays[rows, 1:RECENT_RAYS] = a.rays[rows, : RECENT_RAYS - 1]
        a.rays[rows, 0] = new
        if (opening := a.rays[rows, 1, COUNT] == 0.0).any():
            self._open(rows[opening], first[opening])
            squares[opening], far[opening] = 0.0, False
        if far.any():
            squares[far] = self._reconsider(rows[far])
        used = squares <= WILD**2
        a.stale[rows[used]] = a.news[rows[used]] = True
        a.sight[rows[used]] = new[used]
        return squares

    def _miss(self, rows: Array, new: Array) -> Array:
        a = self.arrays
        return squares_at(new[:, None], a.point[rows], errors_of(a, rows), self.settings)[:, 0]

    def _open(self, rows: Array, first: Array) -> None:
        """Put the point on a track's first ray. If that is all there is, so is the estimate."""
        a, newest = self.arrays, self.arrays.rays[rows, 0]
        ranges = dot(a.state[rows] - places(newest), directions(newest))
        ranges[first | (ranges <= 0.0)] = range_interval(self.settings)[0]
        a.point[rows] = places(newest) + ranges[:, None] * directions(newest)
        a.state[rows[first]], a.sight[rows[first]] = a.point[rows[first]], newest[first]
        self._settle(rows[first])
        if len(heard := rows[~first]):
            # Judged before the fit, which would slide to the sensor to meet an estimate abeam.
            own = linearise(a.rays[heard], a.point[heard], errors_of(a, heard), self.settings)
            a.information[heard] = own.information[:, 0]
            refuted = self._contradict(heard, a.held(heard))
            self._restart(heard[refuted], "our own bearings rule the estimate out")

    def _relearn(self, rows: Array) -> Array:
        """Learn the noise from the recent rays and the samples of older ones. Return the former."""
        a, rays = self.arrays, self.arrays.rays[rows, :RECENT_RAYS]
        seen = look(rays, a.point[rows, None])
        doubts = parallax_doubts(trace(a.covariance[rows]), seen.ranges[:, 0], self.settings)
        # A fit to our own rays alone hides its error in their misses.
        recent = first_differences(rays, seen, doubts * np.where(a.borrowed[rows], 1, DOUBTFUL**2))
        before = a.factor[rows]
        self._learn_noise(rows, np.concatenate((recent, a.samples[rows]), axis=1))
        # Merged rays keep the noise of their own time, whatever becomes of the sensor.
        a.rays[rows, RECENT_RAYS:, VARIANCE] *= (before / a.factor[rows])[:, None]
        return recent

    def _reconsider(self, rows: Array) -> Array:
        """See whether another point explains the newest ray too, and return its squared miss."""
        a, before = self.arrays, self.arrays.point[rows]
        self._relearn(rows)
        a.point[rows] = search(a.rays[rows], before, errors_of(a, rows), self.settings)
        self._notice_change(rows)
        squares = self._miss(rows, a.rays[rows, 0])
        wild = ~(squares <= WILD**2)
        a.point[rows[wild]] = before[wild]
        if (overturned := ~wild & (self._miss(rows, a.sight[rows]) > WILD**2)).any():
            told = np.array([row in self._causes for row in rows.tolist()])
            self._restart(rows[overturned & ~told], "our own bearings point elsewhere")
        return squares

    def _notice_change(self, rows: Array) -> Array:
        """Restart where the newest rays agree on another place. Return their scores."""
        a, settings = self.arrays, self.settings
        scores, windows = change_windows(a, rows, settings)
        for index in np.flatnonzero(windows):
            row = rows[index, None]
            rays, errors = a.rays[row, : windows[index]], errors_of(a, row)
            point = search(rays, a.point[row], errors, settings)
            squares = squares_at(rays, point, errors, settings)
            if squares[0, 0] <= WILD**2 and (squares > DOUBTFUL**2).mean() < MOSTLY_MISSING:
                a.rays[row, windows[index] :, _COUNTS] = scores[index] = 0.0
                a.point[row] = point
                a.clear(row, "bias", "trend")
                self._restart(row, "our own bearings point elsewhere")
        return scores

    def _make_room(self, rows: Array) -> None:
        """Merge the older half of the recent rays into the rest."""
        if not len(rows):
            return
        a, kept = self.arrays, RECENT_RAYS // 2
        leaving = self._relearn(rows)[:, -kept:]
        a.samples[rows] = np.concatenate((leaving, a.samples[rows, :-kept]), axis=1)
        leaving = self._notice_change(rows)[:, kept:].sum(axis=1, keepdims=True)
        a.trend[rows] = np.concatenate((leaving, a.trend[rows, :-1]), axis=1)
        rays, points = a.rays[rows, kept:], a.point[rows]
        seen = look(rays, points[:, None])
        believed = trust(miss_squares(rays, seen.misses, errors_of(a, rows), self.settings))
        # Merged rays have been judged once, and would lose a little at each merge.
        believed[:, kept:] = believed[:, kept:] > 0.5
        a.rays[rows, RECENT_RAYS:] = merged(rays, points, seen, believed)
        a.rays[rows, kept:RECENT_RAYS, _COUNTS] = 0.0

    def _fuse(self, rows: Array) -> None:
        a, settings, equal = self.arrays, self.settings, by_equal_shares(self.settings)
        self._relearn(rows)
        seeing, borrowed = a.rays[rows, 0, COUNT] > 0.0, a.borrowed[rows]
        if len(alone := rows[seeing & ~borrowed]):
            # With so vague a range, the fit may have a better minimum elsewhere.
            held = a.held(alone)
            vague = trace(held.covariance) > (0.5 * LINEAR_REACH * a.ranges(alone, held)) ** 2
            if len(lost := alone[vague]):
                a.point[lost] = search(a.rays[lost], a.point[lost], errors_of(a, lost), settings)
        refit(a, rows, a.peer_fresh[rows] & equal, self._live(rows), settings)
        if not equal:
            fuse_pairwise(a, rows, a.held(rows, "peer_"), settings)
        if len(mixed := rows[seeing & borrowed]) and (
            (refuted := self._contradict(mixed, a.held(mixed))).any()
        ):
            self._restart(mixed[refuted], "our own bearings rule the estimate out")

    def _moved(self, rows: Array, beliefs: Beliefs, times: Array) -> Beliefs:
        return beliefs

    def _known(self, rows: Array, slots: Array) -> Beliefs:
        known = self.arrays.held((rows, slots), "peer_")
        known.state[~self.arrays.peer_agreed[rows, slots]] = np.inf
        return known

    def _contradict(self, rows: Array, theirs: Beliefs) -> Array:
        a, spreads = self.arrays, theirs.spread(self.arrays.size)
        place = places(a.rays[rows, 0])
        information = a.information[rows] / guess_allowance(a.learnt[rows])[:, None, None]
        return contradicted(place, a.point[rows], information, theirs.state, spreads)

    def _heed(self, row: int, *, restarted: bool) -> None:
        a = self.arrays
        # What we hold from that peer must now fade quickly.
        a.exchanges[row] = 0.0
        if restarted and (total := a.rays[row, :, COUNT].sum()) > GUESS_SAMPLES:
            # The target may have moved along our ray. Keep what we saw, but let new bearings lead.
            a.rays[row, :, _COUNTS] *= GUESS_SAMPLES / total

    def _start_over(self, rows: Array) -> None:
        super()._start_over(rows)
        a = self.arrays
        a.clear(rows, "prior", "given", "exchanges", "information")
        if len(seeing := rows[a.rays[rows, 0, COUNT] > 0.0]):
            refit(a, seeing, a.peer_fresh[seeing], a.peer_agreed[seeing], self.settings)
