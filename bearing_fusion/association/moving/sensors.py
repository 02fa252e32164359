"""Each sensor's last view: what it covers, how often it comes, and its clutter."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ...calibration.stations import Stations
from ...sets.matrices import Array
from ...sets.rows import joined
from ..constants import (
    CLUTTER_VIEWS,
    DETECTION_PROBABILITY,
    LOST_AFTER,
    MAX_LIKELIHOOD_RATIO,
    MIN_CLUTTER,
    MIN_SEED_RATIO,
    MOST_SENSORS,
    UNKNOWN_VISIBILITY,
    VISIBILITY,
)
from ..matching.births import Births, find_births
from ..matching.model import Model
from ..matching.rays import Detections, Shot, in_window, neighbours, spatial, window_area

# A target comes into view over about its own width.
_EDGE = 0.5  # m
# A pose or a track may be wrong enough to put a target out of a view that has it.
_OUTSIDE = 0.05


class Sensors:
    """Each array has an entry for each slot. `looked` is the time of the last view."""

    def __init__(self, model: Model) -> None:
        self._model, self._area = model, window_area(model.size)
        self.places, self.axes = np.zeros((MOST_SENSORS, 3)), np.zeros((MOST_SENSORS, 3, 3))
        self._fields = np.zeros((MOST_SENSORS, 4))
        self.looked, self._gaps = np.full(MOST_SENSORS, -inf), np.full((MOST_SENSORS, 2), inf)
        self.periods = self._periods()
        # The usual clutter in a window, each counted by its weight.
        self._usual = np.zeros(MOST_SENSORS)
        # The usual weight of a detection, and the views that these means rest on.
        self._weight, self._views = np.zeros((2, MOST_SENSORS))
        # The rays of the last views, and the key of each one's track.
        self.rays: Detections | None = None
        self.keys = np.zeros(0, dtype=int)
        # Whether the view before the last had an unassigned ray.
        self._strayed = np.zeros(MOST_SENSORS, dtype=bool)

    def forget(self, slot: int) -> None:
        self.looked[slot], self._gaps[slot] = -inf, inf
        self._usual[slot] = self._weight[slot] = self._views[slot] = 0.0

    def note_views(self, shots: Sequence[Shot], stations: Stations, rays: Detections) -> None:
        """Take a round's views, and tell their rays what their sensors have shown so far."""
        for _, slot, view in shots:
            if view.time > self.looked[slot]:
                self._gaps[slot] = self._gaps[slot, 1], view.time - self.looked[slot]
                self.looked[slot] = view.time
            self._fields[slot] = view.field if view.field and view.rotation else 0.0
        self.periods = self._periods()
        self.places[stations.slot], self.axes[stations.slot] = stations.place, stations.axes
        slots, best = rays.slot, np.zeros(MOST_SENSORS)
        np.maximum.at(best, slots, rays.weight)
        self._views[stations.slot] = np.minimum(self._views[stations.slot] + 1.0, CLUTTER_VIEWS)
        # The best score of a view is most likely that of a real target.
        seeing = best > 0.0
        rates = np.where(self._weight > 0.0, 1.0 / np.maximum(self._views, 1.0), 1.0)
        self._weight[seeing] += (rates * (best - self._weight))[seeing]
        least = MIN_CLUTTER * self._weight
        rays.clutter = np.maximum(self._usual, least)[slots] / self._area
        rays.max_ratio = MAX_LIKELIHOOD_RATIO * rays.weight / self._weight[slots]

    def note_rays(self, slots: Array, rays: Detections, keys: Array, now: float) -> Array:
        """Take the rays of these slots' views, with their tracks' keys. Return those that are kept.

        They are those of each sensor's latest view, and come last in `rays`.
        """
        latest = np.zeros(MOST_SENSORS, dtype=int)
        latest[rays.slot] = rays.view
        parts = [(rays, keys, new := rays.view == latest[rays.slot])]
        if self.rays is not None:
            heard = self.heard(now)
            heard[slots] = self._strayed[slots] = False
            self._strayed[self.rays.slot[self.keys < 0]] = True
            parts.insert(0, (self.rays, self.keys, heard[self.rays.slot]))
        parts = [part for part in parts if part[2].any()] or parts[-1:]
        self.rays = joined([each if kept.all() else each.take(kept) for each, _, kept in parts])
        self.keys = np.concatenate([each[kept] for _, each, kept in parts])
        return np.flatnonzero(new)

    def learn_clutter(self, slots: Array, rays: Detections, chances: Array) -> None:
        """Take for each ray of these slots' views the chance that it is of no target."""
        change = self._in_window(rays, chances) - self._usual
        self._usual[slots] += change[slots] / self._views[slots]

    def _periods(self) -> Array:
        """A sensor that has looked only once may be as slow as one that still counts as there."""
        periods: Array = np.minimum(np.minimum(*self._gaps.T), self._model.settings.network_timeout)
        return periods

    def _in_window(self, rays: Detections, chances: Array) -> Array:
        """Return for each slot the weight of the clutter in a window."""
        weights: Array = np.bincount(rays.slot, rays.weight * chances, MOST_SENSORS)
        if weights.max() > 0.5 * MIN_CLUTTER * self._weight.max():
            return weights / np.maximum(
                np.bincount(rays.slot, 1.0 / neighbours(rays), MOST_SENSORS), 1.0
            )
        return weights

    def heard(self, now: float) -> Array:
        """Tell which sensors' last views still count. They do until two more are overdue."""
        heard: Array = self.looked > now - np.maximum(2.5 * self.periods, 0.25 * LOST_AFTER)
        return heard

    def seeds(self, first_view: int) -> Array:
        """Tell which of the last rays are new, and may start a track.

        A doubtful one is nearly always false, unless the view before also left a ray unassigned.
        """
        assert self.rays is not None
        likely = (self.rays.max_ratio >= MIN_SEED_RATIO) | self._strayed[self.rays.slot]
        seeds: Array = likely & (self.rays.view >= first_view)
        return seeds

    def recent(self, chosen: Array, now: float) -> Detections:
        """Return these of the last rays, blurred by how far their targets may have moved since."""
        assert self.rays is not None
        rays = self.rays.take(chosen)
        rays.lasting[:, 1] += (0.5 * self._model.settings.motion_max_speed * (now - rays.time)) ** 2
        # Many false rays at once meet by chance. Not so boxes and ranges, which must agree too.
        if (bare := rays.span + rays.range == 0.0).any():
            burst = self._in_window(self.rays, self.keys < 0)[rays.slot] * bare
            rays.clutter = np.maximum(rays.clutter, 0.5 * burst / self._area)
        return rays

    def births(self, rays: Detections, seeds: Array, now: float) -> Births | None:
        """Return the targets that these recent rays would be of, given what the others miss."""
        seen = DETECTION_PROBABILITY * VISIBILITY
        return find_births(
            self._model, rays, seeds, seen, lambda points: self.missed(points, now).sum(axis=1)
        )

    def coverage(self, points: Array, slots: Array, rays: Detections) -> tuple[Array, Array]:
        """Return for each point and slot the chance of being in view, and then of not being hidden.

        Where a field of view is not stated, the sensor's `rays` show a part of it.
        """
        fields, shape = self._fields[slots], (len(points), len(slots))
        inside, visibility, stated = np.ones(shape), np.full(shape, VISIBILITY), fields.any(axis=1)
        if stated.any():
            x, y, z = ((spatial(points) - self.places[slots, None]) @ self.axes[slots]).T
            left, right, top, bottom = fields.T
            sideways, upwards = np.arctan2(y, x), np.arctan2(z, x)
            margins = np.minimum(left - sideways, sideways - right)
            if self._model.size == 3:
                margins = np.minimum(margins, np.minimum(top - upwards, upwards - bottom))
            ranges = np.hypot(x, y)
            seen = np.clip(0.5 + margins * ranges / _EDGE, _OUTSIDE, 1.0)
            inside[:, stated] = np.where(self._model.in_range(ranges), seen, _OUTSIDE)[:, stated]
        if not stated.all():
            near = in_window(points, rays) @ (rays.slot[:, None] == slots).astype(float)
            visibility[(near == 0.0) & ~stated] = UNKNOWN_VISIBILITY
        return inside, visibility

    def missed(self, points: Array, now: float) -> Array:
        """Return for each point and slot the log chance that the last view missed it."""
        assert self.rays is not None
        slots, logs = np.flatnonzero(self.heard(now)), np.zeros((len(points), MOST_SENSORS))
        inside, visibility = self.coverage(points, slots, self.rays)
        logs[:, slots] = np.log1p(-DETECTION_PROBABILITY * inside * visibility)
        return logs
