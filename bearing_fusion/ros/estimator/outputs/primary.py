"""Chooses the one target of `estimate_pose` and `estimate_fix`."""

from collections.abc import Callable, Iterable
from math import dist

import numpy as np

from ....estimation.constants import CHI_SQUARE_95
from ....estimation.estimate import Estimate
from ....sets.matrices import Vector
from ....settings.settings import DEFAULT_TARGET
from .scene import Scene

# The probability of being real from which a track is worth driving after.
SURE = 0.9


class Primary:
    """It is `primary_target`, or else with `geometry` the nearest sure track, while that lasts.

    `place` gives the robot's position, if that is known.
    """

    def __init__(self, place: Callable[[], Vector | None]) -> None:
        self._place = place
        self.release()

    def release(self) -> None:
        self.name = self.warning = ""
        # What was given in the last period.
        self._last: Estimate | None = None

    def choose(self, scene: Scene) -> Estimate | None:
        """Return None while the chosen target is out of sight, rather than leap to another."""
        named, estimates, self.warning = scene.settings.primary_target, scene.estimates, ""
        if named != DEFAULT_TARGET or named in estimates:
            self.name = named
        elif scene.settings.association_mode != "geometry":
            # A detector names targets by class, and then none has the default name.
            self.name = named
            if other := next(iter(estimates), ""):
                self._warn(f"none is named '{named}'", f"set primary_target, as to '{other[:80]}'")
        elif self.name not in scene.bodies:
            self.name = self._renamed(estimates.values()) or self._nearest(scene)
        self._last = estimates.get(self.name)
        return self._last

    def _renamed(self, estimates: Iterable[Estimate]) -> str:
        """When robots agree on an id, a track goes on in the same place under another."""
        if (last := self._last) is None:
            return ""
        nis, name = min(((_nis(last, e), e.target_id) for e in estimates), default=(0.0, ""))
        return name if nis <= CHI_SQUARE_95[last.dimension] else ""

    def _nearest(self, scene: Scene) -> str:
        sure = [e for name, e in scene.estimates.items() if scene.bodies[name].probability >= SURE]
        if not sure:
            return ""
        if (place := self._place()) is None:
            self._warn("the nearest is not known without this robot's pose", "check pose.source")
            return ""
        return min(sure, key=lambda e: dist(e.center, place[: e.dimension])).target_id

    def _warn(self, cause: str, remedy: str) -> None:
        silent = "so estimate_pose and estimate_fix are silent"
        self.warning = f"no primary target: {cause}, {silent}; {remedy}"


def _nis(before: Estimate, after: Estimate) -> float:
    """Return the squared Mahalanobis distance from where `before` was heading to `after`."""
    miss = after.center - before.center
    if len(before.velocity):
        miss -= before.velocity * (after.time - before.time)
    spread = before.position_covariance + after.position_covariance
    return float(miss @ np.linalg.pinv(spread, hermitian=True) @ miss)
