"""Moving targets. Each bearing is a Kalman update, and the process noise forgets what was wrong."""

from collections.abc import Sequence

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, inverse, outer, symmetric, trace
from ...settings.settings import Settings
from ..constants import (
    BOLD, DOUBTFUL, LARGEST_BIAS, LATELY, LINEAR_REACH, MISSES, NOISE_SAMPLES, RECENT_RAYS, WILD, DISPUTES
)  # fmt: skip
from .. import constants as K
from ..motion import at_rest, predict
from ..roster import Roster
from ..track import Track
from .agility import (
    empty_bank,
    is_started,
    mean_velocity,
    nearest_plausible,
    started_bank,
    updated_bank,
)
from .averaging import Terms, by_equal_shares
from .fit import range_interval
from .gate import contradicted
from .messages import Beliefs
from .noise import parallax_doubts, second_difference
from .profile import CalibratedProfile
from .rays import COUNT, PLACE_VARIANCE, TIME, VARIANCE, directions, look, places, trust


class MovingProfile(CalibratedProfile):
    def __init__(self, settings: Settings, roster: Roster) -> None:
        # `streak` counts the bearings in a row that missed the estimate, but agree with each other.
        super().__init__(
            settings,
            roster,
            3,
            bank=empty_bank(settings.dimension),
            streak=0,
            crowd=1.0,
            density=0.0,
            lost=0,
            used=0.0, memory=1.0,
        )

    def learnt(self, tracks: Sequence[Track]) -> dict[str, float]:
        found = super().learnt(tracks)
        if found:
            densities = self.columns.density[[track.row for track in tracks]]
            found["motion.acceleration_noise"] = float(np.median(densities))
        return found

    def _begin(self, track: Track) -> None:
        super()._begin(track)
        self.columns.density[track.row] = self.settings.motion_acceleration_noise

    def _observe(self, rows: Array, new: Array, first: Array) -> Array:
        c, size = self.columns, self._size
        self._settle(rows[c.stale[rows]])
        c.rays[rows, 1:] = c.rays[rows, :-1]
        c.rays[rows, 0] = new
        self._start_on_ray(rows[first])
        before, rays = self._held(rows), c.rays[rows]
        density, crowd = c.density[rows], c.crowd[rows]
        prior = self._beliefs(rows, np.maximum(before.time, new[:, TIME]))
        ages = (prior.time[:, None] - rays[..., TIME])[..., None]
        seen = look(rays, prior.state[:, None, :size] - ages * prior.state[:, None, size:])
        spreads, nearest = trace(prior.covariance[:, :size, :size]), self.settings.sensor_min_range
        sample = second_difference(rays, seen, parallax_doubts(spreads, seen.ranges[:, 0], nearest))
        c.samples[rows] = samples = np.column_stack((sample, c.samples[rows, :-1]))
        self._learn_noise(rows, samples)
        ranges = np.maximum(seen.ranges[:, 0], self.settings.sensor_min_range + 1e-6)
        expected = self._learn_agility(rows, rays, ranges, prior, seen.towards[:, 0])
        # The bearing may have shown a manoeuvre, which is what it must be judged by.
        prior = self._beliefs(rows, prior.time)

        a, b = (np.linalg.det(e.covariance[:, :size, :size]) for e in (before, prior))
        c.memory[rows] = np.fmin(1.0 / np.maximum(1.0 - np.abs(a / b) ** (1 / size), 0.01), c.used[rows] + 1)
        after, squares, misses = self._updated(rows, prior, new)
        squares[first] = 0.0
        used = (squares <= WILD**2) & ~first
        self._keep(rows[used], after.take(used)._replace(agility=c.agility[rows[used]]))
        c.used[rows[used]] += 1.0
        lean = c.lean[rows[used]] + (misses[used] - c.lean[rows[used]]) / np.minimum(
            c.used[rows[used], None] + K.L0, K.LM
        )
        c.lean[rows[used]] = np.minimum(np.maximum(lean, -LARGEST_BIAS), LARGEST_BIAS)
        c.streak[rows] = np.where(squares <= DOUBTFUL**2, 0, c.streak[rows] + expected)
        if len(wrong := rows[c.streak[rows] >= MISSES]):
            self._restart(wrong, "our own bearings point elsewhere")
        # An estimate that has grown wider than its range is worth less than the ray alone.
        vague = (
            np.linalg.det(prior.covariance[:, :size, :size])
            > range_interval(self.settings)[1] * (LINEAR_REACH * ranges) ** (2 * size - 2) * BOLD
        )
        self._start_on_ray(rows[vague])
        squares[vague | np.isin(rows, wrong)] = 0.0
        squares[self._keep_sane(rows, before)] = np.inf
        used = squares <= WILD**2
        c.sight[rows[used]] = new[used]
        if not used.all():
            lost = rows[~used]
            c.agility[lost], c.density[lost], c.crowd[lost] = before.agility[~used], density[~used], crowd[~used]
        return squares

    def _learn_agility(
        self, rows: Array, rays: Array, ranges: Array, prior: Beliefs, aim: Array
    ) -> Array:
        """Return whether each newest bearing follows from the ones before it."""
        c = self.columns
        variances = rays[:, 0, VARIANCE] * c.factor[rows]
        velocity = prior.state[:, self._size :]
        bank, expected = updated_bank(c.bank[rows], rays, variances, ranges, dot(velocity, aim))
        going = (
            is_started(c.bank[rows])
            & (rays[:, 0, TIME] > rays[:, 1, TIME])
            & np.isfinite(bank).all(axis=(1, 2))
        )
        c.lost[rows] = np.where(expected & going, 0, c.lost[rows] + 1)
        c.bank[rows[going]] = bank[going]
        if (anew := ~is_started(c.bank[rows]) | (c.lost[rows] >= DISPUTES)).any():
            c.bank[rows[anew]] = started_bank(rays[anew, 0], variances[anew], ranges[anew])
            c.lost[rows[anew]] = 0
        # The noise rises until the keenest sensor of the fleet rules it out.
        told = np.column_stack((c.agility[rows], c.peer_agility[rows] * self._following(rows)))
        guesses = np.where(told > 0.0, told, np.inf).min(axis=1)
        guesses = np.where(
            guesses < np.inf, K.RISE * guesses, self.settings.motion_acceleration_noise + 1e-12
        )
        agility = nearest_plausible(c.bank[rows], ranges, guesses)
        # A velocity that the bearings rule out needs room to change at once.
        seen, doubt = mean_velocity(c.bank[rows], ranges)
        wrong = seen - velocity
        doubt += trace(prior.covariance[:, self._size :, self._size :]) / (
            self._size * c.crowd[rows]
        )
        excess = dot(wrong, wrong) - dot(wrong, aim) ** 2 - K.VG * doubt * (self._size - 1)
        urgent = np.where(
            going & ~anew, excess / (K.VT * (rays[:, 0, TIME] - rays[:, 1, TIME])), 0.0
        )
        c.agility[rows] = np.fmax(agility, urgent)
        self._choose_density(rows)
        return expected | ~going

    def _choose_density(self, rows: Array) -> None:
        """Follow the most agile view, since a robot sees no manoeuvre along its own ray."""
        c = self.columns
        live = self._following(rows)
        highest = np.maximum(c.agility[rows], (c.peer_agility[rows] * live).max(axis=1))
        c.density[rows] = np.where(highest > 0.0, highest, self.settings.motion_acceleration_noise)
        c.crowd[rows] = 1.0 + live.sum(axis=1)

    def _following(self, rows: Array) -> Array:
        c = self.columns
        following: Array = self._live(rows) & (c.peer_time[rows] >= c.time[rows, None] - LATELY)
        return following

    def _updated(self, rows: Array, prior: Beliefs, rays: Array) -> tuple[Beliefs, Array, Array]:
        """Return the beliefs after these rays, the squared misses before, and the misses after."""
        c, size, settings = self.columns, self._size, self.settings
        ages = (prior.time - rays[:, TIME])[:, None]
        centers = prior.state[:, :size] - ages * prior.state[:, size:]
        spread = prior.covariance[:, :size, :size]
        seen = look(rays, centers)
        # 1 for a needle along our ray, and near 0 for a slanted one that came from a peer.
        along = apply(spread, seen.towards)
        ours = 1.0 - dot(*[apply(seen.axes, along)] * 2) / (
            dot(along, seen.towards) * trace(seen.axes @ spread @ seen.axes.swapaxes(1, 2))
        )
        points = centers
        if (
            slanted := (ours < 0.5) & (trace(spread) > (0.2 * LINEAR_REACH * seen.ranges) ** 2)
        ).any():
            points = np.where(
                slanted[:, None], _crossings(rays, centers, spread, seen.ranges), centers
            )
            seen = look(rays, points)
        ranges = np.maximum(seen.ranges, settings.sensor_min_range + 1e-6)
        jacobian = seen.axes / ranges[:, None, None]
        misses = seen.misses + apply(jacobian, points - centers) - K.LC * c.lean[rows]
        jacobian = np.concatenate((jacobian, -ages[..., None] * jacobian), axis=2)
        bias = settings.sensor_bias_std**2
        known = rays[:, PLACE_VARIANCE] / ranges**2 + dot(c.lean[rows], c.lean[rows]) / (size - 1)
        lasting = bias + known
        late = c.density[rows] * ages[:, 0] ** 3 / (3.0 * ranges**2)
        noise = rays[:, VARIANCE] * c.factor[rows] + late
        judging = noise + lasting
        noise = noise + (K.RHO**2 * bias + known) * np.maximum(K.NC * c.memory[rows], 1.0)

        eye, cross = np.eye(size - 1), prior.covariance @ jacobian.swapaxes(1, 2)
        expected = jacobian @ cross
        doubt = 1.0 + (DOUBTFUL**2 - 1.0) * (1.0 - c.learnt[rows])
        judged = (
            expected * (1.0 + prior.widening)[:, None, None] + (judging * doubt)[:, None, None] * eye
        )
        squares = dot(misses, apply(inverse(judged), misses))
        weighted = (noise / trust(squares))[:, None, None] * eye
        gain = cross @ inverse(expected + weighted)
        step, keep = apply(gain, misses), np.eye(2 * size) - gain @ jacobian
        covariance = keep @ prior.covariance @ keep.swapaxes(
            1, 2
        ) + gain @ weighted @ gain.swapaxes(1, 2)

        # Bearings from one place give no range. The ellipse turns with its centre, or it would
        # seem to be seen from many sides.
        outwards = np.concatenate((seen.towards, np.zeros_like(centers)), axis=1) / ranges[:, None]
        turn = step * np.maximum(2.0 * ours - 1.0, 0.0)[:, None]
        turn[:, :size] -= seen.towards * dot(turn[:, :size], seen.towards)[:, None]
        turn = np.eye(2 * size) + outer(turn, outwards)
        covariance = symmetric(turn @ covariance @ turn.swapaxes(1, 2))
        state = prior.state + step
        self._bound_range(state, covariance, outwards * ranges[:, None], ranges)
        widening = prior.widening + lasting / noise * (size - 1) / size
        after = prior._replace(state=state, covariance=covariance, widening=widening)
        return after, squares, misses - apply(jacobian, step) + K.LC * c.lean[rows]

    def _bound_range(self, states: Array, covariances: Array, aims: Array, ranges: Array) -> None:
        """Where the range has grown vaguer than the sensor's interval, bring it back to that."""
        middle, variance = range_interval(self.settings)
        cross = apply(covariances, aims)
        along = dot(cross, aims)
        gain = cross * (np.maximum(1.0 - variance / along, 0.0) / along)[:, None]
        states += gain * (middle - ranges)[:, None]
        covariances -= outer(gain, cross)

    def _fuse(self, rows: Array) -> None:
        c, size = self.columns, self._size
        self._choose_density(rows)
        fresh, peer_times = c.peer_fresh[rows], c.peer_time[rows]
        times = np.maximum(c.time[rows], np.where(fresh, peer_times, -np.inf).max(axis=1))
        ours = self._beliefs(rows, times)
        states, covariances = c.peer_state[rows], c.peer_covariance[rows]
        if (old := fresh & (peer_times < times[:, None])).any():
            steps, owners = (times[:, None] - peer_times)[old], rows[old.nonzero()[0]]
            states[old], covariances[old] = predict(
                states[old], covariances[old], steps, self._densities(owners, steps)
            )
        if not by_equal_shares(self.settings):
            self._keep(rows, ours)
            self._fuse_pairwise(rows, states, covariances)
            return
        shares = fresh / np.maximum(c.crowd[rows], 1.0 + fresh.sum(axis=1))[:, None]
        terms = Terms.of(
            np.column_stack((1.0 - shares.sum(axis=1), shares)),
            np.concatenate((ours.state[:, None], states), axis=1),
            np.concatenate((ours.covariance[:, None], covariances), axis=1),
            np.column_stack((ours.widening, c.peer_widening[rows])),
        )
        information, pull = terms.quadratic(ours.state)
        covariance = symmetric(inverse(information))
        state = ours.state + apply(covariance, pull)
        apart, widening = terms.disagreement(state)
        fused = Beliefs(times, state, covariance, widening, ours.agility)
        self._keep(rows, fused)
        self._shrink(rows, apart)
        # A bearing that was placed much too far away has hardly counted yet.
        newest = c.sight[rows]
        nearer = (self._ranges(rows, ours) > DOUBTFUL * self._ranges(rows, fused)) & (
            newest[:, COUNT] > 0.0
        )
        if (nearer := nearer & (times - newest[:, TIME] < LATELY)).any():
            after, squares, _ = self._updated(rows[nearer], fused.take(nearer), newest[nearer])
            self._keep(rows[nearer][squares <= WILD**2], after.take(squares <= WILD**2))

    def _densities(self, rows: Array, steps: Array) -> Array:
        """Return the process noise for predictions by these steps.

        An average over n robots holds 1 / n of the information. The noise grows by the same factor,
        or the filter would trust its past too much, and lag behind a central one.
        """
        density = self.columns.density[rows]
        unseen = np.maximum(density, self.settings.motion_acceleration_noise)
        return np.where(steps > LATELY, unseen, K.CR * density * self.columns.crowd[rows])

    def _beliefs(self, rows: Array, times: Array) -> Beliefs:
        return self._moved(rows, self._held(rows), times)

    def _moved(self, rows: Array, beliefs: Beliefs, times: Array) -> Beliefs:
        steps, size = times - beliefs.time, self._size
        if not steps.any():
            return beliefs
        state, covariance = predict(
            beliefs.state, beliefs.covariance, steps, self._densities(rows, steps)
        )
        # The lasting error stays as it is while the rest grows.
        before, after = (
            np.linalg.det(each[:, :size, :size]) for each in (beliefs.covariance, covariance)
        )
        widening = beliefs.widening * np.fmin(np.abs(before / after), 1.0) ** (1.0 / size)
        return Beliefs(times, state, covariance, widening, beliefs.agility)

    def _side_by_side(
        self, rows: Array, slots: Array, theirs: Beliefs
    ) -> tuple[Beliefs, Beliefs, Beliefs]:
        times = np.maximum(self.columns.time[rows], theirs.time)
        ours = self._beliefs(rows, times)
        return ours, self._moved(rows, theirs, times), ours

    def _contradict(self, rows: Array, theirs: Beliefs) -> Array:
        c, size, newest = self.columns, self._size, self.columns.rays[rows, 0]
        ages = theirs.time - newest[:, TIME]
        state, covariance = predict(theirs.state, theirs.covariance, -ages, c.density[rows])
        spreads = theirs._replace(covariance=covariance).spread(size)
        place, aim = places(newest), directions(newest)
        # One bearing may be an outlier, so it has a say only if the one before agreed with it.
        sure = (newest[:, COUNT] > 0.0) & (np.abs(ages) < LATELY) & (c.lost[rows] == 0)
        weights = sure / (self._ray_variances(rows) * DOUBTFUL)
        information = weights[:, None, None] * (np.eye(size) - outer(aim, aim))
        return contradicted(place, place + aim, information, state[:, :size], spreads)

    def _ray_variances(self, rows: Array) -> Array:
        c = self.columns
        variances: Array = (
            c.rays[rows, 0, VARIANCE] * c.factor[rows] + self.settings.sensor_bias_std**2
        )
        return variances

    def _start_over(self, rows: Array) -> None:
        super()._start_over(rows)
        c = self.columns
        # Bearings that are no longer recent say nothing.
        old = c.rays[rows, 0, TIME] < c.time[rows] - LATELY
        c.rays[rows[old], :, COUNT] = 0.0
        self._start_on_ray(rows[c.rays[rows, 0, COUNT] > 0.0])

    def _start_on_ray(self, rows: Array) -> None:
        if not len(rows):
            return
        c, (middle, variance) = self.columns, range_interval(self.settings)
        newest = c.rays[rows, 0]
        aim, sideways = (
            directions(newest),
            self._ray_variances(rows) * middle**2 + newest[:, PLACE_VARIANCE],
        )
        along = outer(aim, aim)
        shapes = variance * along + sideways[:, None, None] * (np.eye(self._size) - along)
        c.state[rows], c.covariance[rows] = at_rest(
            places(newest) + middle * aim, shapes, self.settings
        )
        c.time[rows], c.sight[rows] = newest[:, TIME], newest
        c.clear(rows, "widening", "streak")


def _crossings(rays: Array, centers: Array, spreads: Array, ranges: Array) -> Array:
    """Return where each estimate meets the line of its ray, if that is ahead of the sensor."""
    place, aim = places(rays), directions(rays)
    sideways = np.eye(aim.shape[1]) - outer(aim, aim)
    widths = (rays[:, VARIANCE] * ranges**2)[:, None, None] * np.eye(aim.shape[1])
    gain = spreads @ sideways @ inverse(sideways @ spreads @ sideways + widths)
    points = centers + apply(gain, place - centers)
    return np.where((dot(points - place, aim) > 0.0)[:, None], points, centers)
