"""The rays that a robot keeps of one static target, and a point on them where they are fitted."""

from dataclasses import replace
from math import dist, hypot

from ....sets.matrices import Vector
from ....sets.spatial import EYE, ORIGIN, ZERO, added, apply, inverse, moved, offset, square, trace
from ....settings.settings import Settings
from ...constants import (
    DOUBTFUL,
    LINEAR_REACH,
    MISSES,
    MOSTLY_MISSING,
    NOISE_CHANGE,
    RECENT_RAYS,
    WILD,
)
from ..rays import Sighting, trust
from .change import changed_window
from .fit import fitted, tolerated_variance
from .merging import merged
from .search import search


class OwnRays:
    """New rays only add to the fit's sums. It is made afresh when the point or the noise moves."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        # Newest first. The estimate has not yet been given the first `unfused`.
        self.recent: list[Sighting] = []
        self.merged: list[Sighting] = []
        # Those that were merged last, whose misses still help to show a change.
        self._left: list[Sighting] = []
        self.unfused, self.fit = 0, fitted((), ORIGIN, (0.0, 0.0), settings)
        # What they say, the steady bias that they show, and their place nearest to the estimate.
        self.information, self.bias, self.nearest = ZERO, self.fit.bias, ORIGIN
        # Successive rays that have yet to give a sample of the noise.
        self.pairs: list[tuple[Sighting, Sighting]] = []
        self._factor = 1.0

    def refit(self, point: Vector | None = None) -> None:
        for ray in self.recent:
            ray.noise = ray.variance * ray.sensor.factor
        rays, point = self.recent + self.merged, point or self.fit.point
        self.fit = fitted(rays, point, self.bias, self.settings, self.unfused)
        self._factor = self.recent[0].sensor.factor if self.recent else 1.0

    def keep_up(self) -> None:
        """Fit afresh if the noise is no longer what it was, or the newest fix is the best."""
        newest = self.recent[0]
        ratio = newest.sensor.factor / self._factor
        if not 1.0 / NOISE_CHANGE < ratio < NOISE_CHANGE or (
            newest.place_variance * NOISE_CHANGE < self.fit.least_shift
        ):
            self.refit()

    def add(self, ray: Sighting) -> None:
        if ray.sensor.wants_sample():
            self._pair(ray)
        self.recent.insert(0, ray)
        self.unfused += 1

    def look_around(self) -> None:
        if (point := search(self.recent + self.merged, self.fit, self.settings)) != self.fit.point:
            self.refit(point)

    def teach_noise(self, doubt: float) -> None:
        """Give the sensors the differences of misses that hold no bias, and no longer parallax.

        `doubt` is the variance of the inverse range.
        """
        pairs, self.pairs = self.pairs[-RECENT_RAYS // 2 :], []
        for new, last in pairs:
            if dist(new.place, last.place) ** 2 * doubt < (stated := new.variance + last.variance):
                square = dist(new.miss, last.miss) ** 2 / (self.settings.dimension - 1)
                new.sensor.add_sample(square, stated)
            else:
                self.pairs.append((new, last))

    def _pair(self, new: Sighting) -> None:
        """Pair a ray with its sensor's last, or else sample its innovation.

        That is for a sensor with several targets, since a lone target's scatter says the same.
        """
        earlier = (ray for ray in self.recent if ray.sensor is new.sensor)
        last, before = next(earlier, None), next(earlier, None)
        # Bearings of one instant are rival detections, and which follows which is unknown.
        if not last or last.time == new.time or (before and before.time == last.time):
            return
        if new.sensor.stride == 1 or dist(new.place, last.place) < LINEAR_REACH * new.distance:
            self.pairs.append((new, last))
        elif 1 < len(self.recent) < MISSES:
            angles = self.settings.dimension - 1
            normal, pull = self.fit.sums[:6], self.fit.sums[6:9]
            spread = inverse(added(normal, EYE[angles + 1], 1e-9 * trace(normal) + 1e-30))
            towards = offset(new.place, moved(self.fit.point, step := apply(spread, pull)))
            distance = hypot(*towards) + 1e-30
            across = (trace(spread) - square(spread, new.aim)) / (angles * distance**2)
            if hypot(*step) < LINEAR_REACH * distance:
                miss = dist(new.aim, moved(ORIGIN, towards, 1.0 / distance))
                stated = new.variance * (1.0 + across / new.noise)
                new.sensor.add_sample(miss**2 / angles, stated, innovation=True)

    def moved_on(self) -> bool:
        """Keep only the newest rays, if they agree on another place."""
        held = sum(ray.count for ray in self.recent + self.merged)
        tolerated, latest = tolerated_variance(self.settings), self.recent + self._left
        if not (window := changed_window(latest, self.fit.bias, held, tolerated)):
            return False
        newest = list(map(replace, self.recent[:window]))
        fit = fitted(newest, search(newest, self.fit, self.settings), self.bias, self.settings)
        missing = sum(ray.square > DOUBTFUL**2 for ray in newest)
        if newest[0].square > WILD**2 or missing >= MOSTLY_MISSING * len(newest):
            return False
        self.keep_only(newest, fit.point)
        return True

    def keep_only(self, newest: list[Sighting], point: Vector) -> None:
        self.recent, self.merged, self.pairs, self.bias = newest, [], [], (0.0, 0.0)
        self._left = []
        self.refit(point)

    def make_room(self) -> None:
        """Merge the older half of the recent rays into the rest. Outliers drop out."""
        kept = RECENT_RAYS // 2
        self.recent, self._left, self.pairs = self.recent[:kept], self.recent[kept:], []
        # Merged rays have been judged once, and would lose a little at each merge.
        for ray in self._left:
            ray.count *= trust(ray.square)
        sound = [ray for ray in self._left + self.merged if ray.square < WILD**2]
        self.merged = merged(sound, self.fit.point)
        self.refit()

    def fade(self, bearings: float) -> None:
        """Let all the rays together count as at most so many bearings."""
        rays = self.recent + self.merged
        if (total := sum(ray.count for ray in rays)) > bearings:
            for ray in rays:
                ray.count *= bearings / total
            self.refit()
