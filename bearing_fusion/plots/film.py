"""A run over time, from a replay or from real nodes, for the animation and the viewer."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, tan
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..association.choice import Follower
from ..estimation.estimate import Estimate
from ..replay.log import Blank, Log, Row
from ..replay.simulated import log_of, truth_of
from ..sensing.poses.mounts import spatial
from ..sensing.ray import Outline, unit_vector
from ..sets.matrices import Array, Vector
from ..settings.settings import Settings
from ..sim.recording import Recording
from .colours import Colour
from .palette import distinct_colours

CORRECTED = ("yaw", "pitch", "roll", "x", "y", "z", "delay")
_CORRECTION = re.compile(
    rf"sensors\.(?P<sensor>.*)\.(?P<name>{'|'.join(CORRECTED)})=(?P<value>-?[\d.]+).*"
)
TRAIL = 2.0  # s
_LOOKS_APART = 0.5  # s
_COLOUR_SAMPLES = 200
# A pinhole image cannot show a fisheye's whole field.
_WIDEST = 1.4  # rad


class Shot(NamedTuple):
    """One view of one sensor, with the rows that it gave."""

    time: float
    position: Vector
    rotation: Vector
    field: Outline | tuple[()]
    rows: list[Row]

    def rays(self, reach: float) -> Array:
        """Return each row's vector in the world's axes, `reach` long unless it has a range."""
        lengths = [row.range if 0.0 < row.range < inf else reach for row in self.rows]
        directions = [unit_vector(row.azimuth, row.elevation) for row in self.rows]
        return np.asarray(np.reshape(lengths, (-1, 1)) * np.reshape(directions, (-1, 3)))


class Reading(NamedTuple):
    """A sensor's corrections at one time, by the names in CORRECTED, in degrees, cm and ms."""

    time: float
    robot: str
    sensor: str
    values: Mapping[str, float]


@dataclass
class Film:
    """`truth` has each target's rows of time, x, y and z. A warning is its time, robot and text."""

    log: Log
    fleet: Mapping[str, Settings]
    truth: Mapping[str, Array] = field(default_factory=dict)
    estimates: list[Estimate] = field(default_factory=list)
    warnings: list[tuple[float, str, str]] = field(default_factory=list)
    corrections: list[Reading] = field(default_factory=list)
    _looked: dict[str, float] = field(default_factory=dict)

    def look_at(self, robot: Follower, now: float) -> None:
        """Keep a robot's warnings and corrections, if that is due."""
        name = robot.source_id
        if now >= self._looked.get(name, -inf) + _LOOKS_APART:
            self._looked[name] = now
            self.warnings += ((now, name, text) for text in robot.warnings(now))
            for each in robot.corrections():
                values = (*np.degrees(each.turn[::-1]), *np.multiply(100.0, spatial(each.shift)))
                if each.source_id == name:
                    named = dict(zip(CORRECTED, (*values, 1e3 * each.delay), strict=True))
                    self.corrections.append(Reading(now, name, each.sensor, named))

    @cached_property
    def span(self) -> tuple[float, float]:
        times = [row.time for row in self.log.rows] + [blank.time for blank in self.log.blanks]
        return min(times, default=0.0), max(times, default=0.0)

    @cached_property
    def shots(self) -> dict[tuple[str, str], list[Shot]]:
        """The views of each robot and sensor, in time order."""
        shots: dict[tuple[str, str], list[Shot]] = defaultdict(list)
        seen: list[Row | Blank] = [*self.log.rows, *self.log.blanks]
        for each in sorted(seen, key=attrgetter("robot", "sensor", "time", "position")):
            own, place = shots[each.robot, each.sensor], spatial(each.position)
            if not own or own[-1][:2] != (each.time, place):
                own.append(Shot(each.time, place, each.rotation, each.field, []))
            if isinstance(each, Row):
                own[-1].rows.append(each)
        return dict(shots)

    @cached_property
    def bounds(self) -> Array:
        """The least and greatest x, y and z of the scene. A few wild estimates do not count."""
        points = [shot.position for shots in self.shots.values() for shot in shots]
        points += [tuple(row) for path in self.truth.values() for row in path[:, 1:]]
        if self.estimates:
            centres = [spatial(each.state[: each.dimension]) for each in self.estimates]
            points += map(tuple, np.percentile(centres, (1.0, 99.0), axis=0))
        return np.array((np.min(points, axis=0), np.max(points, axis=0)))

    @property
    def size(self) -> float:
        return max(float(np.ptp(self.bounds, axis=0).max()), 1.0)

    @cached_property
    def colours(self) -> dict[str, Colour]:
        times = np.linspace(*self.span, _COLOUR_SAMPLES).tolist()
        scenes = (
            {name: trail[-1].state[:2] for name, trail in held.items()}
            for robot in self.fleet
            for held in self.held(robot, times)
        )
        return distinct_colours((each.target_id for each in self.estimates), scenes)

    def held(self, robot: str, times: Iterable[float]) -> Iterator[dict[str, Sequence[Estimate]]]:
        """Yield for each of these rising times the robot's tracks, each with its recent past."""
        settings = self.fleet[robot]
        # With ids only changes are recorded. Without, a track that is left out has ended.
        by_geometry = settings.association_mode == "geometry"
        lasts = 1.5 / settings.publish_rate if by_geometry else settings.tracks_expiry or inf
        own = (each for each in self.estimates if each.source_id == robot)
        coming = deque(sorted(own, key=attrgetter("time")))
        trails: dict[str, deque[Estimate]] = {}
        for time in times:
            while coming and coming[0].time <= time:
                trail = trails.setdefault(coming[0].target_id, deque())
                trail.append(coming.popleft())
                while trail[0].time < trail[-1].time - TRAIL:
                    trail.popleft()
            trails = {name: each for name, each in trails.items() if time - each[-1].time < lasts}
            yield dict(trails)

    def true_places(self, time: float) -> dict[str, Vector]:
        """A target with one row stands there for good. Others exist while their rows last."""
        return {
            name: tuple(float(np.interp(time, path[:, 0], axis)) for axis in path.T[1:])
            for name, path in self.truth.items()
            if len(path) == 1 or path[0, 0] <= time <= path[-1, 0]
        }


def film_of(recording: Recording) -> Film:
    """Return the film of a simulated run. Warnings and corrections are from its diagnostics."""
    world = recording.world
    film = Film(log_of(world), world.settings, truth_of(world), recording.estimates)
    for time, robot, values in recording.reports:
        film.warnings += ((time, robot, text) for text in values["warnings"].split(" | ") if text)
        sensors: dict[str, dict[str, float]] = defaultdict(dict)
        for key, text in values.items():
            if found := _CORRECTION.fullmatch(f"{key}={text}"):
                sensors[found["sensor"]][found["name"]] = float(found["value"])
        film.corrections += (Reading(time, robot, *each) for each in sensors.items())
    return film


def on_image(outline: Outline) -> Vector:
    """Return the left, top, right and bottom in a pinhole image of focal length 1, y down."""
    angles = (outline.left, outline.top, outline.right, outline.bottom)
    return tuple(-tan(min(max(angle, -_WIDEST), _WIDEST)) for angle in angles)
