"""A track's recent own bearings: the one witness that no peer can sway."""

from collections import deque
from collections.abc import Sequence
from math import hypot, sqrt

import numpy as np

from ..sensing.ray import Ray, across
from ..sets.matrices import as_array
from .belief import Belief
from .motion import predict
from .polar import REFUSED, PolarUpdate, angular_miss

KEPT = 64
# Residuals are clipped here, so that an outlier weighs little.
CLIP = 3.0
# A CUSUM test: residuals that lean one way by more than DRIFT add up, and raise an alarm at ALARM.
DRIFT = 0.3
ALARM = 23.0
ALLOWED = 2.5
# Refused bearings raise it too, when they outnumber the others by this many.
MISSES = 9
# What a new track must gain over the old, in summed squared residuals, to replace it.
GAIN = 15.0
# The mean residual, in its own standard deviations, at which bearings refute an estimate.
REFUTED = 3.5
# Less will do against an estimate that they have overturned before.
REFUTED_AGAIN = 2.0


class Evidence:
    __slots__ = ("_lean", "_misses", "recent")

    def __init__(self, rays: Sequence[Ray] = ()) -> None:
        self.recent = deque(rays, maxlen=KEPT)
        self._lean: complex = 0.0
        self._misses = 0

    def add(self, ray: Ray) -> bool:
        """Keep a bearing whose residual is set. Return whether the track now looks wrong."""
        self.recent.append(ray)
        residual = ray.residual
        size = abs(residual)
        if size > CLIP:
            residual *= CLIP / size
        if size >= REFUSED:
            self._misses += 1
        elif self._misses:
            self._misses -= 1
        lean = self._lean + residual
        size = abs(lean)
        # An error that the ellipse or the sensor's bias allows for makes every residual lean.
        drift = ALLOWED * sqrt(ray.shared)
        if drift < DRIFT:
            drift = DRIFT
        self._lean = lean * (1.0 - drift / size) if size > drift else 0.0
        return size > ALARM or self._misses >= MISSES

    def challenger(self, update: PolarUpdate) -> tuple[Belief, list[Ray]] | None:
        """Return a new track and its bearings, if they agree with each other and not the old one.

        Bearings that are only noisier than configured do not.
        """
        self._lean, self._misses = 0.5 * self._lean, self._misses // 2
        suspects = list(self.recent)[-self._since_change() :]
        old_cost = _cost(suspects)
        belief, refitted = refit(suspects, update)
        cost = _cost(refitted)
        fitting = sum(abs(ray.residual) < CLIP for ray in refitted)
        if fitting < 0.7 * len(suspects) or old_cost - cost < GAIN * max(1.0, cost / len(suspects)):
            return None
        return belief, refitted

    def refute(self, belief: Belief, update: PolarUpdate, *, strict: bool = False) -> bool:
        """Tell whether the recent bearings, taken together, point away from `belief`."""
        settings = update.settings
        size = settings.dimension
        rays = list(self.recent)[-16 if settings.moving else 0 :]
        lean = np.zeros(size - 1)
        shared = misses = 0.0
        for ray in rays:
            then = predict(belief, ray.time, settings) if settings.moving else belief
            offset = np.subtract(then.state[:size], ray.position)
            distance = hypot(*offset)
            if distance < 1e-6:
                continue
            normals = across(offset / distance)
            width = (normals @ as_array(then.covariance)[:size, :size] @ normals.T).trace()
            common = sqrt(abs(width) / distance**2 + settings.sensor_bias_std**2)
            spread = hypot(ray.std, common)
            miss = angular_miss(offset / distance, normals, ray) / spread
            length = hypot(*miss)
            lean += miss * (CLIP / length) if length > CLIP else miss
            misses += length >= REFUSED
            shared += common / spread
        count = len(rays)
        limit = REFUTED_AGAIN if strict else REFUTED
        return hypot(*lean) > limit * sqrt(count + shared**2) or misses > max(2.0, 0.5 * count)

    def _since_change(self) -> int:
        """Return the number of latest bearings that speak most strongly against the track."""
        lean: complex = 0.0
        misses, best, best_count = 0.0, 0.0, 1
        for count, ray in enumerate(reversed(self.recent), start=1):
            size = abs(ray.residual)
            lean += ray.residual * (CLIP / size) if size > CLIP else ray.residual
            misses += CLIP * (size >= REFUSED)
            score = max(abs(lean), misses) ** 2 / count
            if score > best:
                best, best_count = score, count
        return best_count


def refit(rays: Sequence[Ray], update: PolarUpdate) -> tuple[Belief, list[Ray]]:
    """Run a new track over these bearings alone. Return it, and copies with their new residuals."""
    ordered = sorted(rays, key=lambda ray: ray.time)
    fits = []
    # The bearing that starts a track may be an outlier, so try a few.
    for first in range(min(3, len(ordered))):
        copies = [Ray(s.time, s.position, s.azimuth, s.elevation, s.std) for s in ordered]
        belief = update.start(copies[first])
        for skipped in copies[:first]:
            skipped.residual = CLIP
        for count, ray in enumerate(copies[first + 1 :], start=1):
            if update.settings.moving:
                belief = predict(belief, ray.time, update.settings)
            belief = update.observe(belief, ray, count)[0]
        fits.append((belief, copies))
    return min(fits, key=lambda fit: _cost(fit[1]))


def _cost(rays: Sequence[Ray]) -> float:
    return sum(min(abs(ray.residual), CLIP) ** 2 for ray in rays)
