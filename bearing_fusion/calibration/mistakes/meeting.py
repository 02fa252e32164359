"""How well rays meet whose targets are known: a small bundle adjustment.

The unknowns are the point and velocity of each group of rays, and each sensor's turn and shift.
The cost is their negative log posterior. Each sensor's noise is fitted too, so that a stated
noise that is too large hides nothing.
"""

from collections.abc import Iterator, Sequence
from math import hypot
from typing import Any

import numpy as np

from ...sensing.ray import across
from ...sets.matrices import Array
from ...sets.rotations import from_rotation_vectors
from ...sets.stacks import apply, dot, inverse
from ...settings.settings import Settings
from .sample import LEVEL_STD, ROUGH_TURN, SIZE_STD, Sample, evenly, target_level
from .suspects import AS_STATED, Fit, Suspect, undone

_MOST_GROUPS = 24
_MOST_RAYS = 240
_WINDOW = 1.0  # s, in which a target's velocity is taken to be steady
# A real sensor's errors last, so its rays count as at most this many independent ones.
_INDEPENDENT = 12.0
_FINEST = 5e-4  # rad; half a pixel
_DEGREES_OF_FREEDOM = 9.0  # of Student's t, which stands for every error here
# Which of a sensor's yaw, pitch, roll, x, y and z each kind sets free.
_FREE = {"turn": [0], "tilt": [1], "height": [5], "position": [3, 4, 5]}


class Meeting:
    """`estimates` are those of peers, each with the number that its target has in the sample."""

    def __init__(
        self, whole: Sample, estimates: Sequence[tuple[int, Any]], settings: Settings
    ) -> None:
        self._whole, self._settings = whole, settings
        keys, rows = _groups(whole, self._keys(whole.target, whole.time))
        self.sample = sample = whole.take(rows)
        self._group = np.searchsorted(keys, self._keys(sample.target, sample.time))
        # These matrices sum over the rays of each group, and of each sensor.
        self._members = np.eye(len(keys))[self._group].T
        self._sensors = np.eye(whole.sensor.max() + 1)[sample.sensor].T
        self._times = _mean(self._members, sample.time - sample.time[0]) + sample.time[0]
        self._weigh()
        self._note_peers(estimates, keys)
        self._stated_noise = sample.std
        self.stated = self.fit(AS_STATED)

    def misses(self) -> bool:
        """Tell whether the rays are further apart than their noise and rough poses explain."""
        allowed = max(0.5 * ROUGH_TURN, float(np.median(self.sample.std)))
        return self.stated.miss > allowed or self.stated.strain > 0.5 * _INDEPENDENT

    def offsets(self, robot: int) -> Iterator[Suspect]:
        """Yield starting points for the mistakes whose size the fit finds."""
        yield from (Suspect("turn", (robot,), (yaw,)) for yaw in np.arange(-2, 4) * np.pi / 3)
        yield Suspect("position", (robot,), (0.0, 0.0, 0.0))
        if self._settings.dimension == 3:
            yield Suspect("height", (robot,), (0.0, 0.0, 0.0))
            yield Suspect("tilt", (robot,), (0.0,))

    def fit(self, suspect: Suspect, quick: bool = False) -> Fit:
        """A quick fit moves only the points, which is enough to rank suspects of one kind."""
        settings = self._settings
        sample = given = undone(suspect, self.sample, self._whole, settings)
        ranges = given.ranges(settings)
        since = (given.time - self._times[self._group]) * settings.moving
        reach = float(np.ptp(given.position, axis=0).max()) or 0.1 * settings.sensor_max_range
        limits = settings.sensor_min_range + 1e-3, max(settings.sensor_max_range, 30.0 * reach)
        distance = np.where(ranges[0] > 0.0, ranges[0], reach)
        theirs = self._sensors @ np.isin(given.robot, suspect.robots) > 0.0
        free = np.outer(theirs, np.isin(np.arange(6), _FREE.get(suspect.kind, [])))
        errors, states = np.zeros(free.shape), np.zeros((len(self._times), 6))
        states[:, :3] = _mean(self._members, given.position + distance[:, None] * given.direction)
        sights = states[self._group, :3] - given.position
        spreads = np.full((len(since), 2), ROUGH_TURN)
        for step in range(2 if quick else 7):
            # The first step draws the points to the lines, which needs no good start. Later ones
            # minimise angles, since a point near a sensor is near all of its lines.
            gaps, by_point, by_sensor = self._rows(sample, sights, distance, spreads, ranges, step)
            by_state = np.concatenate((by_point, since[:, None, None] * by_point), axis=2)
            loose = np.where(free, 1e-12, self._priors**-2.0 if step > 1 else 1e12)
            moves, changes = self._solve(
                gaps, by_state, None if quick else by_sensor, states, errors, loose, step
            )
            states, errors = states + moves, errors + changes
            sample = given if quick else _moved(given, errors[given.sensor])
            sights = states[self._group, :3] + since[:, None] * states[self._group, 3:]
            sights -= sample.position
            ahead = dot(sights, sample.direction)
            distance = np.clip(np.linalg.norm(sights, axis=1), *limits)
            angles = np.arctan2(apply(across(sample.direction), sights), ahead[:, None])
            noise = self._noise(angles[:, : settings.dimension - 1])
            spreads = np.sqrt(noise[:, None] ** 2 + angles**2 / _DEGREES_OF_FREEDOM)
        strain = self._strain(sample, sights, ranges, states)
        strain += 0.5 * float((np.where(free, 0.0, errors / self._priors) ** 2).sum())
        # Rays that are too few to show their noise are held to the stated one.
        few = _student((angles**2).sum(axis=1) / (given.std**2 + ROUGH_TURN**2))
        cost = (
            strain + self._size_cost(sample, sights) + (self._evidence == 0.0) * self._lasting @ few
        )
        weights, rank = (settings.dimension - 1) * self._evidence, 0.0
        if suspect.kind == "image":
            # Another image magnifies the pixels' noise, so images are compared in pixels. But the
            # noise may be the pose's, so this never counts against the stated image.
            in_pixels = noise / self._magnification(given)
            noise = np.maximum(in_pixels, np.minimum(noise, self._stated_noise))
            rank = float(weights @ np.log(in_pixels / noise))
        elif not suspect.kind:
            self._stated_noise = noise
        cost += weights @ np.log(noise)
        if free.any():
            found = np.median((errors * free)[theirs], axis=0)
            change = found[3:] if free[:, 3:].any() else found[:2].sum()
            suspect = suspect._replace(value=tuple(np.add(suspect.value, change).tolist()))
        miss = max(
            np.median(np.abs(angles[own > 0.0]).max(1)) for own in self._sensors if own.any()
        )
        return Fit(float(np.nan_to_num(cost, nan=np.inf)), suspect, float(miss), strain, rank)

    def _keys(self, target: Array, time: Array) -> Array:
        window = (time - self._whole.time.min()) // _WINDOW * self._settings.moving
        keys: Array = window * (self._whole.target.max() + 1.0) + target
        return keys

    def _weigh(self) -> None:
        """Set what each ray counts for, and the first guesses of each sensor's errors."""
        sample, settings = self.sample, self._settings
        counts = self._sensors.sum(axis=1)[sample.sensor]
        unknowns = settings.dimension * (1 + settings.moving) / (settings.dimension - 1)
        spare = np.maximum(1.0 - unknowns / self._members.sum(axis=1), 0.0)[self._group]
        self._shares = np.minimum(_INDEPENDENT / counts, 1.0)
        self._evidence = self._shares * spare
        # Few rays may meet by chance, so they cannot show that the noise is below the stated one.
        proof = (self._sensors @ spare)[sample.sensor]
        self._finest = np.maximum(sample.std * np.exp(-0.25 * proof), _FINEST)
        # An error of size or range lasts as long as the target does.
        targets = np.array([len(np.unique(sample.target[own > 0.0])) for own in self._sensors])
        self._lasting = np.minimum(targets[sample.sensor], 0.5 * _INDEPENDENT) / counts
        turn = np.full(len(self._sensors), hypot(ROUGH_TURN, settings.sensor_bias_std))
        shift = np.maximum(_mean(self._sensors, sample.position_std), 1e-3)
        self._priors = np.column_stack((turn, turn, turn, shift, shift, shift))

    def _note_peers(self, estimates: Sequence[tuple[int, Any]], keys: Array) -> None:
        """Keep each peer's last estimate in each group, widened by what a rough pose does."""
        heard = {
            (int(group), each.source_id): each
            for target, each in estimates
            for group in np.flatnonzero(keys == self._keys(np.array(target), np.array(each.time)))
        }
        self.peers, size = sorted({source for _, source in heard}), self._settings.dimension
        groups = np.array([group for group, _ in heard], dtype=int)
        centres, spreads = np.zeros((len(heard), 3)), np.zeros((len(heard), 3, 3))
        for row, (group, each) in enumerate(zip(groups, heard.values(), strict=True)):
            centres[row, :size] = each.center[:size]
            spreads[row, :size, :size] = each.position_covariance[:size, :size]
            if self._settings.moving and len(each.velocity):
                centres[row, :size] += each.velocity[:size] * (self._times[group] - each.time)
        away = np.linalg.norm(centres - _mean(self._members, self.sample.position)[groups], axis=1)
        rough = (ROUGH_TURN * away) ** 2 + self._priors[:, 3].max() ** 2
        share = min(1.0, 0.25 * _INDEPENDENT * len(self.peers) / max(len(heard), 1))
        self._heard = groups, centres, inverse(spreads + rough[:, None, None] * np.eye(3)), share

    def _rows(
        self,
        sample: Sample,
        sights: Array,
        distance: Array,
        spreads: Array,
        ranges: tuple[Array, Array],
        step: int,
    ) -> tuple[Array, Array, Array]:
        """Return each ray's whitened residuals, and their derivatives by the point and the sensor.

        They are: left, up, the range, the level, and a pull to `distance` that keeps a point on
        parallel rays from running away.
        """
        aim, sides = sample.direction[:, None], across(sample.direction)
        normals = np.concatenate((sides, aim, 0.0 * aim + (0.0, 0.0, 1.0), aim), axis=1)
        gaps = apply(normals, sights)
        others = self._other_misses(sample, sights, ranges)
        gaps[:, 2:4], gaps[:, 4] = others[0], gaps[:, 4] - distance
        robust = 1.0 + (others[0] / others[1]) ** 2 / _DEGREES_OF_FREEDOM * (step > 0)
        stds = np.column_stack(
            (
                spreads * (distance / np.sqrt(self._shares))[:, None],
                others[1] * np.sqrt(robust / self._lasting[:, None]),
                distance / np.sqrt(self._lasting) * (1.0 if step else 10.0),
            )
        )
        by_point = normals.copy()
        if step > 1:
            by_point[:, :2] -= gaps[:, :2, None] * (sights / distance[:, None] ** 2)[:, None]
        by_sensor = np.concatenate((np.cross(normals, sights[:, None]), -by_point), axis=2)
        by_sensor[:, :, :3] = by_sensor[:, :, :3] @ _turn_axes(sample)
        by_sensor[:, 3] = 0.0
        return gaps / stds, by_point / stds[..., None], by_sensor / stds[..., None]

    def _other_misses(
        self, sample: Sample, sights: Array, ranges: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """Return how far each point is from its range and its level, and how far it may be."""
        level = target_level(self._settings)
        height = sample.position[:, 2] + sights[:, 2] - (level or 0.0)
        misses = np.column_stack((dot(sights, sample.direction) - ranges[0], height))
        stds = np.full(misses.shape, np.inf if level is None else LEVEL_STD)
        stds[:, 0] = np.where(ranges[0] > 0.0, ranges[0] * ranges[1], np.inf)
        return misses, stds

    def _solve(
        self,
        gaps: Array,
        by_state: Array,
        by_sensor: Array | None,
        states: Array,
        errors: Array,
        loose: Array,
        step: int,
    ) -> tuple[Array, Array]:
        """Take a Gauss-Newton step, with the points eliminated by the Schur complement."""
        count, across_state = len(gaps), by_state.transpose(0, 2, 1)
        own = (self._members @ (across_state @ by_state).reshape(count, -1)).reshape(-1, 6, 6)
        slope = self._members @ apply(across_state, gaps)
        speed = np.repeat((0.0, self._settings.motion_max_speed**-2.0), 3)
        own, slope = own + np.diag(speed), slope + speed * states
        groups, centres, information, share = self._heard
        offsets = states[groups, :3] - centres
        squares = dot(offsets, apply(information, offsets)) * (step > 0)
        weighted = information * (share / (1.0 + squares / _DEGREES_OF_FREEDOM))[:, None, None]
        np.add.at(own[:, :3, :3], groups, weighted)
        np.add.at(slope[:, :3], groups, apply(weighted, offsets))
        spread = inverse(own)
        if by_sensor is None:
            return -apply(spread, slope), 0.0 * errors
        wide = np.einsum("sn,nki->nksi", self._sensors, by_sensor).reshape(count, -1, errors.size)
        flat = wide.reshape(-1, errors.size)
        mixed = (self._members @ (across_state @ wide).reshape(count, -1)).reshape(len(own), 6, -1)
        gain = (spread @ mixed).reshape(-1, errors.size)
        reduced = flat.T @ flat + np.diag(loose.ravel()) - mixed.reshape(gain.shape).T @ gain
        pull = flat.T @ gaps.ravel() + (loose * errors).ravel() - gain.T @ slope.ravel()
        changes = -inverse(reduced) @ pull
        return -apply(spread, slope + mixed @ changes), changes.reshape(errors.shape)

    def _noise(self, angles: Array) -> Array:
        """Return for each ray its sensor's noise: the RMS miss, with outliers cut short."""
        squares, noise = (angles**2).mean(axis=1), np.zeros(len(angles))
        for own in self._sensors > 0.0:
            if own.any():
                cut = 2.0 * _DEGREES_OF_FREEDOM * np.sort(squares[own])[own.sum() // 2]
                noise[own] = np.minimum(squares[own], cut).mean()
        found: Array = np.sqrt(noise + self._finest**2)
        return found

    def _magnification(self, sample: Sample) -> Array:
        """Return for each ray by how much its sensor's boxes have grown, as the RMS of the axes."""
        before, after = (
            _mean(self._sensors, each.box[:, ::2] - each.box[:, 1::2])
            for each in (self.sample, sample)
        )
        ratios = np.divide(after, before, out=np.ones_like(after), where=before > 0.0)
        found: Array = np.sqrt((ratios**2).mean(axis=1))[sample.sensor]
        return found

    def _size_cost(self, sample: Sample, sights: Array) -> float:
        """A target is equally tall for every camera that sees it."""
        sizes = sample.sizes() * np.linalg.norm(sights, axis=1)
        logs, sized = np.log(np.maximum(sizes, 1e-9)), sizes > 0.0
        odd = (logs - _mean(self._members * sized, logs)[self._group]) * sized
        # Seen from above, an upright target is foreshortened and a round one is not.
        stds = SIZE_STD + 0.5 * sample.direction[:, 2] ** 2
        return float(self._lasting @ _student((odd / stds) ** 2))

    def _strain(
        self, sample: Sample, sights: Array, ranges: tuple[Array, Array], states: Array
    ) -> float:
        misses, stds = self._other_misses(sample, sights, ranges)
        own = _student((misses / stds) ** 2).sum(axis=1)
        groups, centres, information, share = self._heard
        offsets = states[groups, :3] - centres
        peers = share * _student(dot(offsets, apply(information, offsets))).sum()
        return float(self._lasting @ own + peers)


def _groups(whole: Sample, keys: Array) -> tuple[Array, Array]:
    """Choose the groups that most sensors see, and a few rays of each sensor in each of them."""
    pairs = np.unique(np.column_stack((keys, whole.sensor)), axis=0)
    known, sensors = np.unique(pairs[:, 0], return_counts=True)
    known = known[sensors >= min(np.sort(sensors)[-_MOST_GROUPS:][0], 2)]
    chosen = known[evenly(len(known), _MOST_GROUPS)]
    pairs = pairs[np.isin(pairs[:, 0], chosen)]
    each = max(_MOST_RAYS // len(pairs), 2)
    found = (np.flatnonzero((keys == key) & (whole.sensor == sensor)) for key, sensor in pairs)
    return chosen, np.sort(np.concatenate([rows[evenly(len(rows), each)] for rows in found]))


def _turn_axes(sample: Sample) -> Array:
    """Yaw is about the world's z, and pitch and roll are about the sensor's y and x."""
    axes = sample.axes[:, :, ::-1].copy()
    axes[:, :, 0] = (0.0, 0.0, 1.0)
    return axes


def _moved(sample: Sample, errors: Array) -> Sample:
    turn = from_rotation_vectors(apply(_turn_axes(sample), errors[:, :3]))
    return sample._replace(
        position=sample.position + errors[:, 3:],
        direction=apply(turn, sample.direction),
        axes=turn @ sample.axes,
    )


def _mean(members: Array, values: Array) -> Array:
    means: Array = ((members @ values).T / np.maximum(members.sum(axis=1), 1.0)).T
    return means


def _student(squares: Array) -> Array:
    costs: Array = 0.5 * (_DEGREES_OF_FREEDOM + 1.0) * np.log1p(squares / _DEGREES_OF_FREEDOM)
    return costs
