"""How a simulated robot or target moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..sets.matrices import Array, Vector
from ..settings.limits import LARGEST_COORDINATE
from ..settings.schema import InputError, Spec
from .section import Section

KEYS = ("position", "velocity", "acceleration_noise", "jump", "waypoints", "speed", "circle")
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


Path = Drift | Waypoints | Circle


def read_path(section: Section, dimension: int) -> Path:
    point = Spec(
        float, unit="m", low=-LARGEST_COORDINATE, high=LARGEST_COORDINATE, lengths=(dimension,)
    )
    kinds = {"position": KEYS[:4], "waypoints": KEYS[4:6], "circle": KEYS[6:]}
    chosen = [kind for kind in kinds if kind in section]
    if len(chosen) != 1:
        raise InputError(f"{section.where[:-1]}: needs one of position, waypoints and circle")
    for key in KEYS:
        if key in section and key not in kinds[chosen[0]]:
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
    jump = section.child("jump", ("time", "by"))
    return Drift(
        section.require("position", point),
        section.get("velocity", point, (0.0,) * dimension),
        section.get("acceleration_noise", Spec(float, low=0.0, high=1e4), 0.0),
        (jump.require("time", Spec(float, low=0.0)), jump.require("by", point))
        if "jump" in section
        else None,
    )
