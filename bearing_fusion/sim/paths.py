"""How a simulated robot or target moves."""

from __future__ import annotations

from dataclasses import dataclass
from math import atan2, cos, hypot, inf, remainder, sin, tau

import numpy as np

from ..sets.matrices import Array, Vector
from ..settings.limits import LARGEST_COORDINATE
from ..settings.schema import InputError, Spec
from .section import Section

_KINDS = {
    "position": ("position", "velocity", "acceleration_noise", "jump"),
    "waypoints": ("waypoints", "speed"),
    "circle": ("circle",),
    "roam": ("roam",),
}
KEYS = tuple(key for keys in _KINDS.values() for key in keys)
REST_TIME = (1.0, 4.0)  # s
_ARRIVED = 0.5  # m
_SPEED = Spec(float, unit="m/s", low=-1e4, high=1e4)


@dataclass(frozen=True)
class Drift:
    """Constant velocity, with white acceleration noise (m²/s³) and maybe one sudden move."""

    position: Vector
    velocity: Vector
    acceleration_noise: float = 0.0
    jump: tuple[float, Vector] | None = None

    def positions(self, times: Array, random: np.random.Generator) -> Array:
        path: Array = np.add(self.position, np.outer(times, self.velocity))
        if self.acceleration_noise and len(times) > 1:
            step = times[1] - times[0]
            first, second = random.standard_normal((2, len(times) - 1, len(self.position)))
            # Exact for any step: the change of position is correlated with that of velocity.
            size = np.sqrt(self.acceleration_noise * step)
            kicks = size * first
            moves = (np.cumsum(kicks, axis=0) - kicks / 2.0 + size * second / np.sqrt(12.0)) * step
            path[1:] += np.cumsum(moves, axis=0)
        if self.jump:
            path[times >= self.jump[0]] += self.jump[1]
        return path


@dataclass(frozen=True)
class Waypoints:
    """Straight lines at a steady speed, then rest at the last point."""

    points: tuple[Vector, ...]
    speed: float

    def positions(self, times: Array, random: np.random.Generator) -> Array:
        points = np.array(self.points)
        marks = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        return np.column_stack([np.interp(self.speed * times, marks, axis) for axis in points.T])


@dataclass(frozen=True)
class Circle:
    """A level circle, counter-clockwise for a positive speed, from the angle `phase`."""

    center: Vector
    radius: float
    speed: float
    phase: float = 0.0

    def positions(self, times: Array, random: np.random.Generator) -> Array:
        angles = self.phase + self.speed / self.radius * times
        path = np.tile(self.center, (len(times), 1))
        path[:, :2] += self.radius * np.column_stack((np.cos(angles), np.sin(angles)))
        return path


@dataclass(frozen=True)
class Roam:
    """Drives on wheels from one random place to the next, and rests at the share `rest` of them."""

    region: Vector
    height: Vector
    speed: float
    turn_rate: float
    rest: float

    def positions(self, times: Array, random: np.random.Generator) -> Array:
        return self.track(times, random)[:, :-1]

    def track(self, times: Array, random: np.random.Generator) -> Array:
        """Return the positions, with the heading as a last column."""
        low, high = self.region[:2], self.region[2:]
        (x, y), goal = random.uniform(low, high, (2, 2))
        heading, leaves, rows = atan2(goal[1] - y, goal[0] - x), -inf, []
        for time, step in zip(times, np.diff(times, append=times[-1]), strict=True):
            rows.append((x, y, *self.height, heading))
            if hypot(goal[0] - x, goal[1] - y) < _ARRIVED:
                goal = random.uniform(low, high)
                leaves = time + (random.random() < self.rest) * random.uniform(*REST_TIME)
            if time >= leaves:
                off = remainder(atan2(goal[1] - y, goal[0] - x) - heading, tau)
                heading += min(max(off, -self.turn_rate * step), self.turn_rate * step)
                # It turns on the spot while its goal is behind it.
                way = self.speed * step * max(cos(off), 0.0)
                x, y = x + way * cos(heading), y + way * sin(heading)
        return np.array(rows)


Path = Drift | Waypoints | Circle | Roam


def read_region(section: Section) -> Vector:
    reach = LARGEST_COORDINATE
    region: Vector = section.require(
        "region", Spec(float, unit="m", low=-reach, high=reach, lengths=(4,))
    )
    if not (region[0] < region[2] and region[1] < region[3]):
        raise section.error("region", "write it as [x min, y min, x max, y max]")
    return region


def read_path(section: Section, dimension: int) -> Path:
    point = Spec(
        float, unit="m", low=-LARGEST_COORDINATE, high=LARGEST_COORDINATE, lengths=(dimension,)
    )
    chosen = [kind for kind in _KINDS if kind in section]
    if len(chosen) != 1:
        raise InputError(f"{section.where[:-1]}: needs one of position, waypoints, circle and roam")
    for key in KEYS:
        if key in section and key not in _KINDS[chosen[0]]:
            raise section.error(key, f"does not go with {chosen[0]}")

    if "waypoints" in section:
        points = section.items("waypoints", point)
        if len(points) < 2:
            raise section.error("waypoints", "needs at least two points")
        return Waypoints(points, section.require("speed", Spec(float, low=0.0, high=1e4)))
    if "circle" in section:
        circle = section.child("circle", ("center", "radius", "speed", "phase"))
        return Circle(
            circle.require("center", point),
            circle.require("radius", Spec(float, unit="m", low=1e-3, high=1e7)),
            circle.require("speed", _SPEED),
            circle.get("phase", Spec(float, unit="rad", low=-6.284, high=6.284), 0.0),
        )
    if "roam" in section:
        roam = section.child("roam", ("region", "height", "speed", "turn_rate", "rest"))
        if dimension == 2 and "height" in roam:
            raise roam.error("height", "needs dimension 3")
        return Roam(
            read_region(roam),
            (roam.get("height", Spec(float, unit="m", low=-1e4, high=1e4), 1.0),)[: dimension - 2],
            roam.get("speed", Spec(float, unit="m/s", low=0.0, high=1e4), 0.5),
            roam.get("turn_rate", Spec(float, unit="rad/s", low=0.001, high=100.0), 0.7),
            roam.get("rest", Spec(float, low=0.0, high=1.0), 0.5),
        )
    jump = section.child("jump", ("time", "by"))
    return Drift(
        section.require("position", point),
        section.get("velocity", point, (0.0,) * dimension),
        section.get("acceleration_noise", Spec(float, low=0.0, high=1e4), 0.0),
        (jump.require("time", Spec(float, low=0.0)), jump.require("by", point))
        if "jump" in section
        else None,
    )
