"""People who walk from one random place to the next, and may rest there."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ..sets.matrices import Array, Vector
from ..settings.limits import LARGEST_COORDINATE
from ..settings.schema import Spec
from .paths import REST_TIME, read_region
from .section import Section

KEYS = ("count", "region", "speed", "height", "stature", "rest", "sidestep", "children", "sitting")
# A social force model: each walker relaxes towards the velocity that
# they want, and is pushed away from the others by a force that falls off with distance.
_RELAXATION, _STEP = 0.5, 0.05  # s
_PUSH = 6.0  # m/s², at the personal distance
_PERSONAL, _FALL_OFF, _ARRIVED = 0.5, 0.2, 0.7  # m
_CHILD = (1.0, 1.35)  # m
# The share of their height that someone keeps who sits or bends, and how fast it changes.
_SEATED, _SINKING = (0.55, 0.8), 0.4  # 1, 1/s
_SITTING_TIME = (3.0, 8.0)  # s


@dataclass(frozen=True)
class Crowd:
    """`region` is the least x and y, then the greatest. `speeds` and `height` (of z) are ranges.

    `stature` is a mean and a standard deviation, and puts each z at half of it. People rest at the
    share `rest` of their places, and sit down for the share `sitting` of those rests.
    """

    count: int
    region: Vector
    speeds: Vector
    height: Vector
    stature: Vector = ()
    rest: float = 0.0
    sidestep: bool = True
    children: float = 0.0
    sitting: float = 0.0

    @property
    def names(self) -> list[str]:
        return [f"person{number + 1}" for number in range(self.count)]

    @property
    def speed(self) -> float:
        return 0.5 * sum(self.speeds)

    def walks(
        self, times: Array, random: np.random.Generator, habits: np.random.Generator
    ) -> dict[str, Array]:
        """Return each walker's position at these times. They start a second earlier, to part."""
        moments = -1.0 + _STEP * np.arange(ceil((times[-1] + 1.0) / _STEP) + 1)
        history, walks = self._walk(moments, random, habits), {}
        for index, name in enumerate(self.names):
            *axes, upright = (np.interp(times, moments, axis) for axis in history[:, index].T)
            if self.height:
                axes.append(upright * self._middle(random, habits))
            walks[name] = np.column_stack(axes)
        return walks

    def _middle(self, random: np.random.Generator, habits: np.random.Generator) -> float:
        if self.stature:
            adult = 0.5 * abs(random.normal(self.stature[0], self.stature[1]))
        else:
            adult = random.uniform(self.height[0], self.height[1])
        return 0.5 * habits.uniform(*_CHILD) if habits.random() < self.children else adult

    def _walk(
        self, moments: Array, random: np.random.Generator, habits: np.random.Generator
    ) -> Array:
        """Return x, y and the share of their full height, for each moment and person."""
        low, high, shape = self.region[:2], self.region[2:], (self.count, 2)
        places, goals = random.uniform(low, high, (2, *shape))
        speeds = random.uniform(self.speeds[0], self.speeds[1], (self.count, 1))
        velocities, history = np.zeros(shape), np.empty((len(moments), self.count, 3))
        leaves, seated, upright = np.full((3, self.count, 1), 1.0)
        leaves[:] = moments[0]
        for index, moment in enumerate(moments):
            history[index] = np.hstack((places, upright))
            ahead = goals - places
            left = np.linalg.norm(ahead, axis=1, keepdims=True) + 1e-9
            goals = np.where(left < _ARRIVED, random.uniform(low, high, shape), goals)
            for person in np.flatnonzero((left < _ARRIVED) & (moment >= leaves)):
                if habits.random() < self.rest:
                    sits = habits.random() < self.sitting
                    leaves[person] = moment + habits.uniform(*_SITTING_TIME if sits else REST_TIME)
                    seated[person] = habits.uniform(*_SEATED) if sits else 1.0
            change = np.where(moment < leaves, seated, 1.0) - upright
            upright = upright + np.clip(change, -_SINKING * _STEP, _SINKING * _STEP)
            wish = (moment >= leaves) * speeds * ahead / left
            if self.sidestep:
                velocities += _STEP * ((wish - velocities) / _RELAXATION + _pushes(places))
            else:
                velocities = wish
            places = places + _STEP * velocities
        return history


def _pushes(places: Array) -> Array:
    offsets = places[:, None] - places
    apart = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9
    strength = _PUSH * np.exp(np.minimum(_PERSONAL - apart, _FALL_OFF) / _FALL_OFF)
    pushes: Array = (strength * offsets / apart).sum(axis=1)
    return pushes


def read_crowd(section: Section, dimension: int) -> Crowd:
    for key in ("height", "stature", "children", "sitting"):
        if dimension == 2 and key in section:
            raise section.error(key, "needs dimension 3")
    if "height" in section and "stature" in section:
        raise section.error("height", "does not go with stature")
    reach, share = LARGEST_COORDINATE, Spec(float, low=0.0, high=1.0)
    levels = Spec(float, unit="m", low=-reach, high=reach, lengths=(2,))
    if isinstance(section.content.get("speed"), list):
        speeds = section.require("speed", Spec(float, unit="m/s", low=0.0, high=14.0, lengths=(2,)))
    else:
        speed = section.get("speed", Spec(float, unit="m/s", low=0.0, high=10.0), 1.0)
        speeds = (0.6 * speed, 1.4 * speed)
    return Crowd(
        section.require("count", Spec(int, low=1, high=1000)),
        read_region(section),
        tuple(sorted(speeds)),
        tuple(sorted(section.get("height", levels, (0.7, 1.0)))) if dimension == 3 else (),
        section.get("stature", Spec(float, unit="m", low=0.0, high=100.0, lengths=(2,)), ()),
        section.get("rest", share, 0.0),
        section.get("sidestep", Spec(bool), True),
        section.get("children", share, 0.0),
        section.get("sitting", share, 0.0),
    )
