"""One seeded run of a scenario: where everything is, and what each robot measures."""

from functools import cached_property
from math import hypot
from typing import NamedTuple

import numpy as np

from ..sensing.ray import Ray
from ..sets.matrices import Array
from ..settings.schema import InputError
from ..settings.settings import SPECS, Settings
from .footage import Footage
from .lookout import Sighting, placed_views
from .paths import Roam
from .scenario import Robot, Scenario
from .sensing import SimulatedSensor, hidden


class SimulatedRay(NamedTuple):
    """A bearing in the world frame. `position` is where the robot believes it is.

    A false detection has no `target`.
    """

    robot: str
    target: str
    position: list[float]
    azimuth: float
    elevation: float


class World:
    """The same scenario and seed give the same world, in the study and on real nodes."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self.seed = seed
        self.times = np.arange(scenario.steps) / scenario.rate
        motion, draws, sensing, receivers, clutter, habits = (
            np.random.default_rng((seed, stream)) for stream in range(6)
        )
        self.targets = {
            name: path.positions(self.times, motion) for name, path in scenario.targets.items()
        }
        if scenario.crowd:
            self.targets |= scenario.crowd.walks(self.times, motion, habits)
        self.positions: dict[str, Array] = {}
        self.position_errors: dict[str, Array] = {}
        self.headings: dict[str, Array] = {}
        self.settings: dict[str, Settings] = {}
        self.sensors: dict[str, SimulatedSensor] = {}
        self.footage: dict[str, Footage] = {}
        # For each step: whether each robot's sensor looks, and what all of them see.
        self.looks: dict[str, Array] = {}
        self.rays: list[list[SimulatedRay]] = [[] for _ in self.times]
        for turn, (name, robot) in enumerate(scenario.robots.items()):
            track = _track(robot, self.times, motion)
            self.positions[name], self.headings[name] = track[:, :-1], track[:, -1]
            self.settings[name] = self._drawn(robot.settings, draws)
            if robot.camera:
                own = np.random.default_rng((seed, 6, turn))
                self.footage[name] = Footage(scenario, name, track, self.targets, own)
                continue
            self.looks[name] = (np.arange(scenario.steps) - turn) % robot.sensor.every == 0
            self.sensors[name] = SimulatedSensor(robot, self.settings[name], sensing)
            self._misplace(name, receivers)
            self._measure(name, clutter)

    @cached_property
    def shown(self) -> Array:
        """For each step and target: whether a camera shows it. Other sensors see all."""
        everywhere = np.full((len(self.times), len(self.targets)), bool(self.sensors))
        return np.asarray(np.any([everywhere, *(f.shown for f in self.footage.values())], axis=0))

    @cached_property
    def placed(self) -> dict[str, list[Sighting | None]]:
        """Each camera's frames, as its robot's sensing code places them."""
        return {n: placed_views(each, n, self.settings[n]) for n, each in self.footage.items()}

    def views(self, step: int) -> dict[str, list[SimulatedRay]]:
        """Return the rays of each robot that looks in this step, even if it sees nothing."""
        views: dict[str, list[SimulatedRay]] = {
            robot: [] for robot, looks in self.looks.items() if looks[step]
        }
        for ray in self.rays[step]:
            views[ray.robot].append(ray)
        return views

    @cached_property
    def seen(self) -> list[dict[str, list[Ray]]]:
        """The views of every step, as an estimator takes them. A study uses them five times."""
        return [
            {
                robot: [
                    Ray(time, tuple(r.position), r.azimuth, r.elevation, target=r.target)
                    for r in rays
                ]
                for robot, rays in self.views(step).items()
            }
            for step, time in enumerate(self.times.tolist())
        ]

    def _misplace(self, robot: str, random: np.random.Generator) -> None:
        """Draw the lasting error of the robot's receiver, and tell its estimator the size."""
        settings, gps = self.settings[robot], self.scenario.gps
        self.position_errors[robot] = random.normal(
            0.0, gps.std if gps else 0.0, settings.dimension
        )
        if gps:
            std = hypot(settings.pose_position_std, gps.std)
            self.settings[robot] = settings.updated({"pose.position_std": std})

    def _drawn(self, settings: Settings, random: np.random.Generator) -> Settings:
        if self.scenario.draws:
            settings = self._draw_until_valid(settings, random)
        if self.scenario.random_prior:
            center = random.normal(self.targets[settings.primary_target][0], settings.prior_std)
            settings = settings.updated({"prior.center": center.tolist()})
        return settings

    def _draw_until_valid(self, settings: Settings, random: np.random.Generator) -> Settings:
        problem = None
        for _ in range(100):
            values = {
                key: min(max(abs(random.normal(draw.mean, draw.std)), draw.floor), SPECS[key].high)
                for key, draw in self.scenario.draws.items()
            }
            try:
                return settings.updated(values)
            except InputError as error:
                problem = error
        raise InputError(f"{self.scenario.name}: random: the draws keep failing: {problem}")

    def _measure(self, robot: str, random: np.random.Generator) -> None:
        sensor, steps = self.scenario.robots[robot].sensor, np.arange(len(self.times))
        points = np.array(list(self.targets.values()))
        offsets = points - self.positions[robot]
        clear = np.tile(self.looks[robot], (len(points), 1))
        if sensor.target_radius:
            for step in steps[self.looks[robot]]:
                clear[:, step] = ~hidden(offsets[:, step], sensor.target_radius)
        if sensor.target_std:
            offsets += random.normal(0.0, sensor.target_std, offsets.shape)
        for index, target in enumerate(self.targets):
            self._note(robot, target, steps, offsets[index], clear[index])
        if sensor.false_detections:
            steps = steps.repeat(random.poisson(sensor.false_detections * self.looks[robot]))
            # They point where targets could be, which is what makes them hard to tell.
            low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
            margin = 0.1 * np.linalg.norm(offsets, axis=2).mean()
            places = random.uniform(low - margin, high + margin, (len(steps), len(low)))
            self._note(robot, "", steps, places - self.positions[robot][steps], steps >= 0)

    def _note(self, robot: str, target: str, steps: Array, offsets: Array, clear: Array) -> None:
        seen, *angles = self.sensors[robot].measure(offsets, self.headings[robot][steps])
        positions = self.positions[robot][steps] + self.position_errors[robot]
        columns = (each[seen & clear].tolist() for each in (steps, positions, *angles))
        for step, *values in zip(*columns, strict=True):
            self.rays[step].append(SimulatedRay(robot, target, *values))


def _track(robot: Robot, times: Array, random: np.random.Generator) -> Array:
    """Return the robot's positions, with its heading as a last column."""
    if isinstance(robot.path, Roam) and robot.heading is None:
        return robot.path.track(times, random)
    positions = robot.path.positions(times, random)
    return np.column_stack((positions, np.unwrap(_headings(positions, robot.heading))))


def _headings(positions: Array, fixed: float | None) -> Array:
    """A robot faces its fixed heading, or else the way it last moved."""
    if fixed is not None or len(positions) < 2:
        return np.full(len(positions), fixed or 0.0)
    moves = np.diff(positions[:, :2], axis=0)
    moves = np.vstack((moves[:1], moves))
    last_move = np.maximum.accumulate(np.arange(len(moves)) * moves.any(axis=1))
    headings: Array = np.arctan2(moves[last_move, 1], moves[last_move, 0])
    return headings
