"""What matching learns about each sensor that it hears, and the sensor's last view."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ..sets.matrices import Array
from ..sets.rows import joined
from .constants import LEAST_STRAYS, LONGEST_PAIRING, MOST_SENSORS, STRAY_VIEWS
from .rays import Rays, Shot, in_window, neighbours, window_area


class Sensors:
    """Each array has an entry for each slot. `looked` is the time of the last view."""

    def __init__(self, size: int) -> None:
        self.places = np.zeros((MOST_SENSORS, size))
        self.looked, self.periods = np.full(MOST_SENSORS, -inf), np.zeros(MOST_SENSORS)
        self._area = window_area(size)
        # The strays in a window, each counted by its weight: usually, and in the last view.
        self._usual, self._lately = np.zeros((2, MOST_SENSORS))
        self._views = np.zeros(MOST_SENSORS)
        # The last rays, and which of them have no track.
        self._last: dict[int, tuple[Rays, Array]] = {}

    def expect_strays(self, shots: Sequence[Shot]) -> None:
        """Give the rays the density of strays that their sensors have shown."""
        for _, slot, _, rays in shots:
            if len(rays):
                least = LEAST_STRAYS * rays.weight.max()
                rays.strays[:] = (
                    max(self._usual[slot], 0.5 * self._lately[slot], least) / self._area
                )

    def note_views(self, shots: Sequence[Shot], strays: Sequence[Array]) -> None:
        for (_, slot, view, rays), stray in zip(shots, strays, strict=True):
            if view.time > self.looked[slot] > -inf:
                self.periods[slot] = view.time - self.looked[slot]
            self.looked[slot], self.places[slot] = view.time, view.position
            self._last[slot] = rays, stray
            total = rays.weight @ stray
            self._lately[slot] = total and total / (1.0 / neighbours(rays)).sum()
            self._views[slot] = min(self._views[slot] + 1.0, STRAY_VIEWS)
            self._usual[slot] += (self._lately[slot] - self._usual[slot]) / self._views[slot]

    def strays(self, shots: Sequence[Shot], now: float) -> tuple[Rays, Array, Rays] | None:
        """Return the recent rays without a track, their slots, and all rays of the same views.

        Those of `shots` come last. None if they are all from one sensor.
        """
        slots = [shot.slot for shot in shots]
        earlier = [slot for slot in self._recent(now) if slot not in slots]
        slots = sorted(earlier, key=self.looked.__getitem__) + slots
        views = [self._last[slot] for slot in slots]
        stray = np.concatenate([stray for _, stray in views])
        slot_of = np.repeat(slots, [len(stray) for _, stray in views])[stray]
        if slot_of[0] == slot_of[-1]:
            return None
        context = joined([rays for rays, _ in views])
        strays = context.take(stray)
        # Many at once are as likely to be a burst of false boxes as a crowd that has come in.
        strays.strays = np.maximum(strays.strays, 0.5 * self._lately[slot_of] / self._area)
        return strays, slot_of, context

    def use_up(self, slot_of: Array, used: Array) -> None:
        """Note that these of the last `strays` now have a track."""
        for slot in set(slot_of[used].tolist()):
            stray = self._last[slot][1]
            stray[stray] = ~used[slot_of == slot]

    def covering(self, points: Array, now: float) -> Array:
        """Tell for each point and slot whether the point is surely in that sensor's view."""
        covered = np.zeros((len(points), MOST_SENSORS), dtype=bool)
        for slot in self._recent(now):
            covered[:, slot] = in_window(points, self._last[slot][0]).any(axis=1)
        return covered

    def silent(self, now: float) -> Array:
        """Tell which sensors have failed to deliver twice, so that their last view is no proof."""
        patience = np.where(self.periods > 0.0, 2.5 * self.periods, inf)
        silent: Array = now - self.looked > np.minimum(patience, LONGEST_PAIRING)
        return silent

    def last_rays(self, chosen: Array) -> Rays:
        return joined([self._last[slot][0] for slot in np.flatnonzero(chosen).tolist()])

    def _recent(self, now: float) -> list[int]:
        return [slot for slot in self._last if now - self.looked[slot] <= LONGEST_PAIRING]
