"""Moving targets. Each bearing is a Kalman update, and the process noise forgets what was wrong."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, identity, inverse, outer, symmetric, trace
from ...settings.settings import Settings
from ..constants import (
    AGILITY_RISE,
    BOLD,
    DISPUTES,
    DOUBTFUL,
    LARGEST_BIAS,
    LATELY,
    LEAN_BEARINGS,
    LINEAR_REACH,
    MISSES,
    WILD,
)
from ..motion import at_rest, predict
from ..roster import Roster
from ..track import Track
from ..warnings import poor_geometry
from . import agility
from .averaging import Terms, by_equal_shares, fuse_pairwise
from .fit import range_interval
from .gate import contradicted
from .kalman import updated
from .noise import parallax_doubts, second_difference
from .profile import CalibratedProfile
from .rays import COUNT, PLACE_VARIANCE, TIME, VARIANCE, directions, look, places
from .tracks import Beliefs, TrackArrays


class MovingProfile(CalibratedProfile):
    def __init__(self, settings: Settings, roster: Roster) -> None:
        arrays = TrackArrays(
            settings.dimension,
            2 * settings.dimension,
            3,
            bank=agility.empty_bank(settings.dimension),
            swerve=np.zeros(settings.dimension),
            # The acceleration noise in use, and how many robots share the estimate.
            density=0.0,
            crowd=1.0,
            # Counts of bearings: those used, those in a row that the bank did not expect, and
            # those in a row that it did expect, but that missed the estimate.
            used=0,
            strays=0,
            streak=0,
        )
        super().__init__(settings, roster, arrays)

    def learnt(self, tracks: Sequence[Track]) -> dict[str, float]:
        found = super().learnt(tracks)
        if found:
            densities = self.arrays.density[[track.row for track in tracks]]
            found["motion.acceleration_noise"] = float(np.median(densities))
        return found

    def doubts(self, tracks: Sequence[Track]) -> list[str]:
        """A lone sensor learns a range only by swerving harder than the target does."""
        a, rows = self.arrays, np.array([track.row for track in tracks], dtype=int)
        ours = dot(a.swerve[rows], a.swerve[rows]) * LATELY
        outdone = a.density[rows] > BOLD * np.maximum(ours, self.settings.motion_acceleration_noise)
        lone = (a.crowd[rows] == 1.0) & (np.diff(a.rays[rows, :, TIME]) < 0.0).all(axis=1)
        found = list(map(poor_geometry, compress(tracks, lone & outdone)))
        return found + super().doubts(tracks)

    def _begin(self, track: Track) -> None:
        super()._begin(track)
        self.arrays.density[track.row] = self.settings.motion_acceleration_noise

    def _observe(self, rows: Array, new: Array, first: Array) -> Array:
        a, size = self.arrays, self.arrays.size
        self._settle(rows[a.stale[rows]])
        a.rays[rows] = np.concatenate((new[:, None], a.rays[rows, :-1]), axis=1)
        self._start_on_ray(rows[first])
        before, density, crowd = a.held(rows), a.density[rows], a.crowd[rows]
        times = np.maximum(before.time, new[:, TIME])
        ranges, expected = self._learn(rows, before, times)
        # The bearing may have shown a manoeuvre, which is what it must be judged by.
        prior = self._moved(rows, before, times)
        after, squares, misses = updated(prior, new, a, rows, self.settings)
        squares[first] = 0.0
        fused = (squares <= WILD**2) & ~first
        a.keep(used := rows[fused], after.take(fused))
        a.used[used] += 1
        memory = np.minimum(a.used[used, None] + LEAN_BEARINGS[0], LEAN_BEARINGS[1])
        lean = a.lean[used] + (misses[fused] - a.lean[used]) / memory
        a.lean[used] = np.minimum(np.maximum(lean, -LARGEST_BIAS), LARGEST_BIAS)

        a.streak[rows] = np.where(squares <= DOUBTFUL**2, 0, a.streak[rows] + expected)
        if (wrong := a.streak[rows] >= MISSES).any():
            self._restart(rows[wrong], "our own bearings point elsewhere")
        # An estimate that has grown wider than its range is worth less than the ray alone.
        widest = BOLD * range_interval(self.settings)[1] * (LINEAR_REACH * ranges) ** (2 * size - 2)
        vague = np.linalg.det(prior.covariance[:, :size, :size]) > widest
        if vague.any():
            self._start_on_ray(rows[vague])
            a.clear(rows[vague], "agility")
        squares[vague | wrong] = 0.0
        squares[a.undo_absurd(rows, before)] = np.inf
        refused = ~(squares <= WILD**2)
        a.sight[rows[~refused]] = new[~refused]
        if refused.any():
            kept = before.agility[refused], density[refused], crowd[refused]
            a.agility[rows[refused]], a.density[rows[refused]], a.crowd[rows[refused]] = kept
        return squares

    def _learn(self, rows: Array, held: Beliefs, times: Array) -> tuple[Array, Array]:
        """Learn both noises. Return the ranges, and which bearings follow from those before."""
        a, size, settings, rays = (
            self.arrays,
            self.arrays.size,
            self.settings,
            self.arrays.rays[rows],
        )
        steps = times - held.time
        state, covariance = predict(
            held.state, held.covariance, steps, self._densities(rows, steps)
        )
        velocity, ages = state[:, size:], times[:, None] - rays[..., TIME]
        seen = look(rays, state[:, None, :size] - ages[..., None] * velocity[:, None])
        ranges = np.maximum(seen.ranges[:, 0], settings.sensor_min_range + 1e-6)
        doubts = parallax_doubts(trace(covariance[:, :size, :size]), ranges, settings)
        samples = np.column_stack((second_difference(rays, seen, doubts), a.samples[rows, :-1]))
        a.samples[rows] = samples
        self._learn_noise(rows, samples)

        variances, aim, old = (
            rays[:, 0, VARIANCE] * a.factor[rows],
            seen.towards[:, 0],
            a.bank[rows],
        )
        bank, expected = agility.updated_bank(old, rays, variances, ranges, dot(velocity, aim))
        started, interval = agility.is_started(old), rays[:, 0, TIME] - rays[:, 1, TIME]
        going = started & (interval > 0.0) & np.isfinite(bank.sum(axis=(1, 2)))
        bank[~going] = old[~going]
        strays = np.where(expected & going, 0, a.strays[rows] + 1)
        if (anew := ~started | (strays >= DISPUTES)).any():
            bank[anew] = agility.started_bank(rays[anew, 0], variances[anew], ranges[anew])
        a.bank[rows], a.strays[rows] = bank, strays * ~anew
        # The noise rises until the keenest sensor of the fleet rules it out.
        following = self._following(rows)
        told = np.column_stack((a.agility[rows], a.peer_agility[rows] * following))
        guesses = AGILITY_RISE * np.where(told > 0.0, told, np.inf).min(axis=1)
        guesses[guesses == np.inf] = setting = settings.motion_acceleration_noise + 1e-12
        doubt = trace(covariance[:, size:, size:]) / (size * a.crowd[rows])
        urgent = agility.catching_up(bank, ranges, velocity, aim, doubt) / (DISPUTES * interval)
        reach = np.minimum(ranges, settings.sensor_max_range)
        least, most = agility.plausible_range(bank, reach, setting)
        least = np.fmax(least, np.where(going & ~anew, urgent, 0.0))
        # Our own swerves look like the target's, as far as the range is unknown.
        a.swerve[rows], ours = agility.own_swerving(rays, a.swerve[rows], ranges, doubts)
        most = np.fmax(most - ours, np.minimum(most, setting))
        a.agility[rows] = np.fmax(np.minimum(guesses, most), least - ours)
        self._choose_density(rows, following)
        return ranges, expected | ~going

    def _following(self, rows: Array) -> Array:
        a = self.arrays
        following: Array = self._live(rows) & (a.peer_time[rows] >= a.time[rows, None] - LATELY)
        return following

    def _choose_density(self, rows: Array, following: Array) -> None:
        """Follow the most agile view, since a robot sees no manoeuvre along its own ray."""
        a = self.arrays
        highest = np.maximum(a.agility[rows], (a.peer_agility[rows] * following).max(axis=1))
        a.density[rows] = np.where(highest > 0.0, highest, self.settings.motion_acceleration_noise)
        a.crowd[rows] = 1.0 + following.sum(axis=1)

    def _densities(self, rows: Array, steps: Array) -> Array:
        """Return the process noise for predictions by these steps.

        An average over n robots holds 1 / n of the information. The noise grows by the same factor,
        or the filter would trust its past too much, and lag behind a central one.
        """
        density = self.arrays.density[rows]
        unseen = np.maximum(density, self.settings.motion_acceleration_noise)
        return np.where(steps > LATELY, unseen, density * self.arrays.crowd[rows])

    def _moved(self, rows: Array, beliefs: Beliefs, times: Array) -> Beliefs:
        steps, size = times - beliefs.time, self.arrays.size
        if not steps.any():
            return beliefs
        densities = self._densities(rows, steps)
        state, covariance = predict(beliefs.state, beliefs.covariance, steps, densities)
        # The lasting error stays as it is while the rest grows.
        before, after = np.linalg.det(
            (beliefs.covariance[:, :size, :size], covariance[:, :size, :size])
        )
        widening = beliefs.widening * np.fmin(np.abs(before / after), 1.0) ** (1.0 / size)
        return Beliefs(times, state, covariance, widening, beliefs.agility)

    def _fuse(self, rows: Array) -> None:
        a = self.arrays
        self._choose_density(rows, self._following(rows))
        fresh, theirs = a.peer_fresh[rows], a.held(rows, "peer_")
        times = np.maximum(a.time[rows], np.where(fresh, theirs.time, -np.inf).max(axis=1))
        ours = self._moved(rows, a.held(rows), times)
        if (old := fresh & (theirs.time < times[:, None])).any():
            owners = old.nonzero()[0]
            later = self._moved(rows[owners], Beliefs(*(v[old] for v in theirs)), times[owners])
            for values, predicted in zip(theirs, later, strict=True):
                values[old] = predicted
        if not by_equal_shares(self.settings):
            a.keep(rows, ours)
            fuse_pairwise(a, rows, theirs, self.settings)
            return
        shares = fresh / np.maximum(a.crowd[rows], 1.0 + fresh.sum(axis=1))[:, None]
        terms = Terms.of(1.0 - shares.sum(axis=1), ours, shares, theirs)
        information, pull = terms.quadratic(ours.state)
        covariance = symmetric(inverse(information))
        state = ours.state + apply(covariance, pull)
        apart, widening = terms.disagreement(state)
        a.keep(rows, fused := Beliefs(times, state, covariance, widening, ours.agility))
        a.note_shrink(rows, apart)
        # A bearing that was placed much too far away has hardly counted yet.
        sight = a.sight[rows]
        nearer = a.ranges(rows, ours) > DOUBTFUL * a.ranges(rows, fused)
        if (nearer := nearer & (sight[:, COUNT] > 0.0) & (times - sight[:, TIME] < LATELY)).any():
            again = updated(fused.take(nearer), sight[nearer], a, rows[nearer], self.settings)
            used = again.squares <= WILD**2
            a.keep(rows[nearer][used], again.beliefs.take(used))

    def _known(self, rows: Array, slots: Array) -> None:
        return None

    def _heed(self, row: int, *, restarted: bool) -> None:
        """Nothing is needed: the process noise forgets soon enough."""

    def _contradict(self, rows: Array, theirs: Beliefs) -> Array:
        a, size, newest = self.arrays, self.arrays.size, self.arrays.rays[rows, 0]
        ages = theirs.time - newest[:, TIME]
        state, covariance = predict(theirs.state, theirs.covariance, -ages, a.density[rows])
        spreads = theirs._replace(covariance=covariance).spread(size)
        place, aim = places(newest), directions(newest)
        # One bearing may be an outlier, so it has a say only if it follows from those before.
        sure = (newest[:, COUNT] > 0.0) & (np.abs(ages) < LATELY) & (a.strays[rows] == 0)
        weights = sure / (self._ray_variances(rows) * DOUBTFUL)
        information = weights[:, None, None] * (identity(size) - outer(aim, aim))
        return contradicted(place, place + aim, information, state[:, :size], spreads)

    def _ray_variances(self, rows: Array) -> Array:
        a = self.arrays
        noise: Array = a.rays[rows, 0, VARIANCE] * a.factor[rows]
        return noise + self.settings.sensor_bias_std**2

    def _start_over(self, rows: Array) -> None:
        super()._start_over(rows)
        a = self.arrays
        # Bearings that are no longer recent say nothing.
        a.rays[rows[a.rays[rows, 0, TIME] < a.time[rows] - LATELY], :, COUNT] = 0.0
        self._start_on_ray(rows[a.rays[rows, 0, COUNT] > 0.0])

    def _start_on_ray(self, rows: Array) -> None:
        if not len(rows):
            return
        a, (middle, variance) = self.arrays, range_interval(self.settings)
        newest = a.rays[rows, 0]
        along = outer(aim := directions(newest), aim)
        sideways = self._ray_variances(rows) * middle**2 + newest[:, PLACE_VARIANCE]
        shapes = variance * along + sideways[:, None, None] * (identity(a.size) - along)
        centers = places(newest) + middle * aim
        a.state[rows], a.covariance[rows] = at_rest(centers, shapes, self.settings)
        a.time[rows], a.sight[rows] = newest[:, TIME], newest
        a.clear(rows, "widening", "streak")
