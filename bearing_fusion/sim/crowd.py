"""People who walk from one random place to the next, and step round each other."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..sets.matrices import Array, Vector
from ..settings.limits import LARGEST_COORDINATE
from ..settings.schema import Spec
from .section import Section

KEYS = ("count", "region", "speed", "height")
# A social force model: each walker relaxes towards the velocity that
# they want, and is pushed away from the others by a force that falls off with distance.
_RELAXATION, _STEP = 0.5, 0.05  # s
_PUSH = 6.0  # m/s², at the personal distance
_PERSONAL, _FALL_OFF, _ARRIVED = 0.5, 0.2, 0.7  # m


@dataclass(frozen=True)
class Crowd:
    """`region` is the least x and y, then the greatest. `height` is a range of z, or empty."""

    count: int
    region: Vector
    speed: float
    height: Vector

    @property
    def names(self) -> list[str]:
        return [f"person{number + 1}" for number in range(self.count)]

    def walks(self, times: Array, random: np.random.Generator) -> dict[str, Array]:
        """Return each walker's position at these times. They start a second earlier, to part."""
        low, high, shape = self.region[:2], self.region[2:], (self.count, 2)
        places, goals = random.uniform(low, high, (2, *shape))
        speeds = self.speed * random.uniform(0.6, 1.4, (self.count, 1))
        moments = -1.0 + _STEP * np.arange(ceil((times[-1] + 1.0) / _STEP) + 1)
        velocities, history = np.zeros(shape), np.empty((len(moments), *shape))
        for moment in range(len(moments)):
            history[moment] = places
            ahead = goals - places
            left = np.linalg.norm(ahead, axis=1, keepdims=True) + 1e-9
            goals = np.where(left < _ARRIVED, random.uniform(low, high, shape), goals)
            wish = (speeds * ahead / left - velocities) / _RELAXATION
            velocities += _STEP * (wish + _pushes(places))
            places = places + _STEP * velocities
        walks = {}
        for index, name in enumerate(self.names):
            axes = [np.interp(times, moments, axis) for axis in history[:, index].T]
            if self.height:
                axes.append(np.full(len(times), random.uniform(self.height[0], self.height[1])))
            walks[name] = np.column_stack(axes)
        return walks


def _pushes(places: Array) -> Array:
    offsets = places[:, None] - places
    apart = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9
    strength = _PUSH * np.exp(np.minimum(_PERSONAL - apart, _FALL_OFF) / _FALL_OFF)
    pushes: Array = (strength * offsets / apart).sum(axis=1)
    return pushes


def read_crowd(section: Section, dimension: int) -> Crowd:
    def lengths(count: int) -> Spec:
        reach = LARGEST_COORDINATE
        return Spec(float, unit="m", low=-reach, high=reach, lengths=(count,))

    region = section.require("region", lengths(4))
    if not (region[0] < region[2] and region[1] < region[3]):
        raise section.error("region", "write it as [x min, y min, x max, y max]")
    if dimension == 2 and "height" in section:
        raise section.error("height", "needs dimension 3")
    height = section.get("height", lengths(2), (0.7, 1.0)) if dimension == 3 else ()
    return Crowd(
        section.require("count", Spec(int, low=1, high=1000)),
        region,
        section.get("speed", Spec(float, unit="m/s", low=0.0, high=10.0), 1.0),
        tuple(sorted(height)),
    )
