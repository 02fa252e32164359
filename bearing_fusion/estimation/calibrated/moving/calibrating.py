"""Learns a sensor's errors from how its rays miss the fleet's estimates of moving targets."""

from collections.abc import Sequence
from math import exp, inf

import numpy as np

from ....calibration.filter import BLOCK, DELAY, DRIFT
from ....calibration.own import COLUMNS, SCATTER, evidence_rows
from ....sets.matrices import Array
from ....sets.stacks import dot, identity, inverse, trace
from ...constants import (
    CALIBRATION_PERIOD,
    DRIFT_MEMORY,
    LARGEST_BIAS,
    LATELY,
    MOUNT_MEMORY,
    REMEMBERED_BEARINGS,
    RESIDUAL_BEARINGS,
)
from ..rays import TIME, VARIANCE, Sighting, look, places, trust
from ..sensor import Sensor
from .tracks import Beliefs, TrackArrays


class Calibrator:
    """Gathers the rays, with the estimates before them, and fits now and then."""

    def __init__(self) -> None:
        self._rays: list[Sighting] = []
        self._noted: list[tuple[Array, ...]] = []
        self._evidence: dict[Sensor, Evidence] = {}
        self._first_rows: dict[Sensor, int] = {}
        self._fitted = -inf

    def note(self, rays: Sequence[Sighting], rows: Array, prior: Beliefs, a: TrackArrays) -> None:
        self._rays += rays
        self._noted.append((rows, a.rays[rows, :2], *prior[:4]))

    def add_latency(self, change: float) -> None:
        """Restate the misses as they would have been with so much more `sensor.latency`."""
        restated = np.eye(COLUMNS)
        restated[DELAY, -1] = -change
        for each in self._evidence.values():
            each.sums = restated.T @ each.sums @ restated

    @property
    def full(self) -> bool:
        return len(self._noted) > REMEMBERED_BEARINGS

    def fit(self, now: float, a: TrackArrays, jumped: Sequence[Sighting] = ()) -> None:
        """Fit if it is due, or if a localiser may have jumped before these rays."""
        if (step := abs(now - self._fitted)) >= CALIBRATION_PERIOD or self.full or jumped:
            if self._rays:
                self._fit(a, min(step, LATELY), jumped)
            self._rays, self._noted, self._fitted = [], [], now

    def _fit(self, a: TrackArrays, step: float, jumped: Sequence[Sighting]) -> None:
        rows, rays, times, states, covariances, widenings = map(
            np.concatenate, zip(*self._noted, strict=True)
        )
        size, new, crowds = a.size, rays[:, 0], a.crowd[rows]
        centers = states[:, :size] - (times - new[:, TIME])[:, None] * states[:, size:]
        seen, spreads = look(new, centers), covariances[:, :size, :size]
        slopes = seen.axes / seen.ranges[:, None, None]
        across = trace(slopes @ spreads @ slopes.swapaxes(1, 2)) / (size - 1)
        factors, _, guessed, *_ = a.sensor[rows].T
        noises = new[:, VARIANCE] * factors
        intervals = np.clip(new[:, TIME] - rays[:, 1, TIME], 1e-3, LATELY)
        # A miss tells nothing as far as the estimate follows our own rays, by an equal share.
        freedom = 1.0 - size / (size - 1.0) / crowds
        # A miss has the same lasting errors as those just before it, unless it shows a jump.
        after = np.array([ray in jumped for ray in self._rays])
        lasting = (across * (1.0 + widenings) + guessed) * np.where(after, 1.0, LATELY / intervals)
        believed = trust(dot(seen.misses, seen.misses) / (noises + across + LARGEST_BIAS**2))
        weights = np.where(after, 1.0, believed) * np.fmax(freedom, 0.0) / (noises + lasting)
        looks = (
            np.array([r.lever for r in self._rays]),
            centers - places(new),
            states[:, size:],
            slopes,
        )
        informations = inverse(spreads * (1.0 + widenings)[:, None, None])
        residuals = dot(a.residual[rows], a.residual[rows]) / (size - 1)
        groups: dict[Sensor, list[int]] = {}
        for index, ray in enumerate(self._rays):
            groups.setdefault(ray.sensor, []).append(index)
        for sensor, own in groups.items():
            # With one target, the estimate's lag at each manoeuvre would pass for an error.
            first = self._first_rows.setdefault(sensor, rows[own[0]])
            several = sensor in self._evidence or (rows[own] != first).any()
            if a.settings.sensor_calibrate and several and weights[own].any():
                evidence = self._evidence.setdefault(sensor, Evidence(sensor))
                if after[own].any():
                    evidence.fade(0.0, 1.0)
                    weights[own] *= after[own]
                shared = inverse(informations[own].mean(axis=0))
                evidence.add(
                    [each[own] for each in looks], seen.misses[own], weights[own], shared, step
                )
            chance = noises[own].mean() / RESIDUAL_BEARINGS[0]
            scatter = SCATTER * float(a.residual[rows[own]].var(axis=0).mean() - chance)
            # What the targets cannot yet tell from the peers' errors stays in the ellipse.
            shown = SCATTER * float(residuals[own].mean())
            sensor.calibration.wandering = sensor.calibration.steady + shown
            sensor.calibration.note_scatter(scatter * a.settings.sensor_calibrate)


class Evidence:
    """What one sensor's misses have said: of its mount and its drift lately, and of its mount."""

    def __init__(self, sensor: Sensor) -> None:
        self._own, self.sums = sensor.calibration, np.zeros((2, COLUMNS, COLUMNS))
        self._age = 0.0

    def add(
        self, looks: list[Array], misses: Array, weights: Array, shared: Array, step: float
    ) -> None:
        """Take the misses of the last `step` seconds, and fit. `looks` are for `evidence_rows`."""
        own, (recent, older) = self._own, self.sums
        rows = evidence_rows(*looks)
        rows[..., -1] = misses + rows[..., :BLOCK] @ own.state
        flat = rows.reshape(-1, COLUMNS)
        added = flat.T @ (rows * weights[:, None, None]).reshape(-1, COLUMNS)
        if not np.isfinite(added).all():
            return
        # Early misses were of estimates that held errors which the peers have since taken out. So
        # a miss counts by the square of the age at which it came.
        self.sums *= (self._age / (self._age + step + 1e-9)) ** 2
        self._age += step
        recent += added
        state = own.fit(recent + older, shared, flat.T @ flat / len(flat), drifts=True)
        own.errors = tuple(state.tolist()) if state.any() else ()
        self.fade(exp(-step / DRIFT_MEMORY), exp(-step / MOUNT_MEMORY))

    def fade(self, kept: float, kept_older: float) -> None:
        """What fades from the recent misses still tells of the mount, whatever the drift was."""
        (recent, older), drift = self.sums, self._own.prior[DRIFT, None]
        gain = np.linalg.solve(identity(3) + drift * recent[DRIFT, DRIFT], drift * recent[DRIFT])
        older *= kept_older
        older += (1.0 - kept) * (recent - recent[:, DRIFT] @ gain)
        older[DRIFT] = older[:, DRIFT] = 0.0
        recent *= kept
