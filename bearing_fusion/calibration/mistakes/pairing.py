"""How well rays meet whose targets are not known: how many of one robot's have a partner.

Each of its rays is paired with every ray that another sensor had at about that time. Two sensors
that watch two people who stand still agree under some mistake, so a place counts only once in
a stretch of time.
"""

from collections.abc import Iterator
from math import log

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot
from ...settings.settings import Settings
from .sample import LEVEL_STD, ROUGH_TURN, Sample, evenly, target_level
from .suspects import AS_STATED, Fit, Suspect, undone

_MOST_RAYS = 150
_MOST_PAIRS = 3000
_SAME_TIME = 0.15  # s
# About a stride, and about how long a person rests or two walk alike.
_PLACE = 1.0  # m
_STRETCH = 6.0  # s
# Turned by this much, rays meet only by chance.
_WRONG = 0.4  # rad
# The share of places that agree by chance, and the number of places that this guess counts for.
_CHANCE, _CHANCE_PLACES = 0.2, 5.0
# With less evidence than this that the rays meet, as a log likelihood ratio, they may not.
_SURE = 7.0
_FEWEST_PLACES = 14.0
# A sensor that is mounted sideways or backwards, or askew.
_TURNS = (*np.arange(-4, 5) * 0.12, -0.25 * np.pi, 0.25 * np.pi, -0.5 * np.pi, 0.5 * np.pi, np.pi)


class Pairing:
    """The rays of robot 0 against those of all other sensors."""

    peers: tuple[str, ...] = ()

    def __init__(self, whole: Sample, settings: Settings, *, placed: bool) -> None:
        self._settings, self._placed = settings, placed
        self._whole = whole
        # Rays without a range cross nearly any other, and would drown those that have one.
        ranged = whole.ranges(settings)[0] > 0.0
        self.sample = whole = whole.take(ranged) if ranged.mean() > 0.25 else whole
        own = np.flatnonzero(whole.robot == 0)
        views = len(np.unique(np.column_stack((whole.sensor, whole.time)), axis=0))
        partners = whole.sensor.max() * len(whole.time) / views
        self._own = own[evenly(len(own), min(_MOST_RAYS, int(_MOST_PAIRS / max(partners, 1.0))))]
        self._pairs = self._paired(whole.time)
        # The suspects move the sensors, so places are told apart as they were stated.
        ours = whole.take(self._own)
        distance = (ours.ranges(settings) if ranged.any() else self._ranges(ours))[0]
        near = np.where(distance > 0.0, distance, 0.1 * settings.sensor_max_range)
        points = ours.position + near[:, None] * ours.direction
        stretches = (ours.time - ours.time[:1]) // _STRETCH * settings.moving
        cells = np.column_stack((points[:, :2] // _PLACE, stretches))
        places = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        self._weights = 1.0 / np.bincount(places)[places]
        self._as_stated = self._met(AS_STATED).sum(axis=0)
        self.stated = self.fit(AS_STATED)

    def misses(self) -> bool:
        """Tell whether the rays are not known to meet, and are enough to show it if they did."""
        enough = len(self._pairs[0]) > 0 and self._weights.sum() > _FEWEST_PLACES
        return enough and -self.stated.cost < _SURE

    def offsets(self, robot: int) -> Iterator[Suspect]:
        """Yield the usual turns, and unless it is `placed` the shifts that most pairs vote for."""
        yield from (Suspect("turn", (robot,), (yaw,)) for yaw in _TURNS)
        if self._placed:
            return
        ours, theirs = (self.sample.take(rows) for rows in self._pairs[:2])
        sign = (ours.robot == robot) * 1.0 - (theirs.robot == robot)
        lengths = [self._ranges(each)[0] for each in (ours, theirs)]
        known = (sign != 0.0) & (lengths[0] > 0.0) & (lengths[1] > 0.0)
        gaps = sign[:, None] * _gaps(ours, theirs, *lengths)
        yield from (Suspect("position", (robot,), shift) for shift in _modes(gaps[known]))
        if self._settings.dimension == 3:
            # Seen from above, the rays cross whatever the heights are.
            flat = [each._replace(direction=each.direction * (1, 1, 0)) for each in (ours, theirs)]
            lengths = list(_nearest(flat[0], flat[1], np.zeros((4, len(sign)))))
            known = (sign != 0.0) & (np.minimum(*lengths) > self._settings.sensor_min_range)
            gaps = sign[:, None] * _gaps(ours, theirs, *lengths) * (0.0, 0.0, 1.0)
            yield from (Suspect("height", (robot,), shift) for shift in _modes(gaps[known]))

    def fit(self, suspect: Suspect, quick: bool = False) -> Fit:
        """The cost is minus the log likelihood ratio of the share that agrees, against chance.

        A full fit measures the chance, which is high in a crowd. A mistake must also beat the share
        that agrees as stated, or it could win merely by bringing more rays into view.
        """
        counts, chance = self._met(suspect), _CHANCE
        met, places = counts.sum(axis=0).tolist()
        if not quick:
            wrong = (self._met(suspect, -_WRONG) + self._met(suspect, _WRONG)).sum(axis=0)
            chance = max(_share(wrong), _share(self._as_stated) * bool(suspect.kind))
        if suspect.kind == "position":
            # Some shift puts one walker on another for a while, so its best stretch is left out.
            times = self.sample.time[self._own]
            stretches = (np.abs(times[:, None] - times) < 0.5 * _STRETCH) @ counts
            met, places = (met, places) - stretches[stretches[:, 0].argmax()]
        share = min(max(met / max(places, 1.0), chance), 1.0 - 1e-9)
        binomial = share * log(share / chance) + (1.0 - share) * log((1.0 - share) / (1.0 - chance))
        # Agreement is a degree, which scatters half as much as a yes or no would.
        return Fit(-2.0 * places * binomial, suspect, 0.0, 0.0)

    def _met(self, suspect: Suspect, yaw: float = 0.0) -> Array:
        """Return for each of our rays how many partners it has and should have, weighted."""
        settings, whole, pairs = self._settings, self.sample, self._pairs
        if suspect.kind == "delay":
            pairs = self._paired(
                whole.time - suspect.value[0] * np.isin(whole.robot, suspect.robots)
            )
        rows, back = np.unique(np.concatenate(pairs[:2]), return_inverse=True)
        if not len(rows):
            return np.zeros((len(self._own), 2))
        sample = undone(suspect, whole.take(rows), self._whole, settings)
        if yaw:
            sample = undone(Suspect("turn", (0,), (yaw,)), sample, whole, settings)
        first, second = back.reshape(2, -1)
        distance, weight, strain = self._ranges(sample)
        ours, theirs = sample.take(first), sample.take(second)
        moved = 0.5 * settings.motion_max_speed * (ours.time - theirs.time) * settings.moving
        fixed = ours.position_std**2 + theirs.position_std**2 + moved**2
        lengths = np.array((distance[first], distance[second]))
        stated, weights = lengths.copy(), np.array((weight[first], weight[second]))
        angles = np.array((ours.std, theirs.std)) ** 2 + 0.5 * ROUGH_TURN**2
        variance = fixed + (angles * lengths**2).sum(axis=0)
        lengths = _nearest(ours, theirs, np.concatenate((weights * variance, stated)))
        variance = fixed + (angles * lengths**2).sum(axis=0)
        gaps = _gaps(ours, theirs, *lengths)
        squares = dot(gaps, gaps) / variance + (weights * (lengths - stated) ** 2).sum(axis=0)
        seen = (lengths > settings.sensor_min_range) & (lengths < settings.sensor_max_range)
        # Half the usual exponent, since true partners miss on up to three axes.
        agreement = np.exp(-0.25 * (squares + strain[first] + strain[second])) * seen.all(axis=0)
        # Where their camera does not look, no partner is to be expected.
        sight = ours.position + stated[0, :, None] * ours.direction - theirs.position
        ahead, left, _ = apply(theirs.axes.transpose(0, 2, 1), sight).T
        width, _, focal, _, middle, _ = theirs.image.T
        in_view = np.abs(middle - focal * left / ahead - 0.5 * width) < 0.5 * width * (ahead > 0.0)
        in_view |= (width == 0.0) | (stated[0] == 0.0)
        best = np.zeros((len(self._own), whole.sensor.max() + 1, 2))
        np.maximum.at(
            best, (pairs[2], theirs.sensor), np.column_stack((agreement * in_view, in_view))
        )
        counts: Array = self._weights[:, None] * best.sum(axis=1)
        return counts

    def _paired(self, times: Array) -> tuple[Array, Array, Array]:
        """Return the two rows of each pair, and which of our rays the first is."""
        whole, found = self.sample, []
        for sensor in range(whole.sensor.max() + 1):
            rows = np.flatnonzero(whole.sensor == sensor)
            gaps = np.abs(times[self._own, None] - times[rows])
            nearest = gaps == gaps.min(axis=1, keepdims=True, initial=np.inf)
            nearest &= (gaps <= _SAME_TIME) | (not self._settings.moving)
            ours, theirs = np.nonzero(nearest & (whole.sensor[self._own] != sensor)[:, None])
            found.append((self._own[ours], rows[theirs], ours))
        first, second, number = np.concatenate(found, axis=1)
        return first, second, number

    def _ranges(self, sample: Sample) -> tuple[Array, Array, Array]:
        """Fuse a ray's range with that to its target's level. Also return its information, and
        the squared disagreement of the two.
        """
        distance, share = sample.ranges(self._settings)
        weight = (distance > 0.0) / np.maximum(distance * share, 1e-9) ** 2
        level = target_level(self._settings)
        if level is None:
            return distance, weight, 0.0 * weight
        rise, slope = level - sample.position[:, 2], sample.direction[:, 2]
        total = weight + (slope / LEVEL_STD) ** 2
        fused = (weight * distance + slope * rise / LEVEL_STD**2) / np.maximum(total, 1e-12)
        fused = np.clip(fused, 0.0, self._settings.sensor_max_range)
        strain = weight * (fused - distance) ** 2 + ((fused * slope - rise) / LEVEL_STD) ** 2
        return fused, total, strain


def _share(counts: Array) -> float:
    """Return the share of places that agree, drawn towards the usual chance if they are few."""
    met, places = counts.tolist()
    return float(met + _CHANCE * _CHANCE_PLACES) / float(places + _CHANCE_PLACES)


def _nearest(first: Sample, second: Sample, priors: Array) -> Array:
    """Return the lengths along two rays at which they come closest, given a guess at each.

    `priors` has the two guesses' weights against the squared gap, and then the guesses.
    """
    base, cosine = second.position - first.position, dot(first.direction, second.direction)
    a = dot(first.direction, first.direction) + priors[0]
    b = dot(second.direction, second.direction) + priors[1]
    u = dot(base, first.direction) + priors[0] * priors[2]
    v = priors[1] * priors[3] - dot(base, second.direction)
    determinant = np.maximum(a * b - cosine**2, 1e-12)
    return np.array(((b * u + cosine * v) / determinant, (a * v + cosine * u) / determinant))


def _gaps(first: Sample, second: Sample, near: Array, far: Array) -> Array:
    ends = second.position + far[:, None] * second.direction
    gaps: Array = ends - first.position - near[:, None] * first.direction
    return gaps


def _modes(votes: Array) -> Iterator[tuple[float, ...]]:
    """Yield the three densest places among the votes, each refined by mean shift."""
    votes = votes[evenly(len(votes), 400)]
    near = np.linalg.norm(votes[:, None] - votes, axis=2) < 0.5 * _PLACE
    left = np.ones(len(votes), dtype=bool)
    for _ in range(3):
        if left.any():
            mode = votes[near[((near & left).sum(axis=1) * left).argmax()]].mean(axis=0)
            left &= np.linalg.norm(votes - mode, axis=1) > _PLACE
            yield tuple(mode.tolist())
