"""One seeded run of a scenario: where everything is, and what each robot measures."""

from math import hypot
from typing import NamedTuple

import numpy as np

from ..sets.matrices import Array
from ..settings.schema import InputError
from ..settings.settings import SPECS, Settings
from .scenario import Scenario
from .sensing import SimulatedSensor


class SimulatedRay(NamedTuple):
    """A bearing in the world frame. `position` is where the robot believes it is."""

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
        motion, draws, sensing, receivers = (
            np.random.default_rng((seed, stream)) for stream in range(4)
        )
        self.targets = {
            name: path.positions(self.times, motion) for name, path in scenario.targets.items()
        }
        self.positions: dict[str, Array] = {}
        self.position_errors: dict[str, Array] = {}
        self.headings: dict[str, Array] = {}
        self.settings: dict[str, Settings] = {}
        self.sensors: dict[str, SimulatedSensor] = {}
        # For each step.
        self.rays: list[list[SimulatedRay]] = [[] for _ in self.times]
        for name, robot in scenario.robots.items():
            self.positions[name] = robot.path.positions(self.times, motion)
            self.headings[name] = _headings(self.positions[name], robot.heading)
            self.settings[name] = self._drawn(robot.settings, draws)
            self.sensors[name] = SimulatedSensor(robot, self.settings[name], sensing)
            self._misplace(name, receivers)
            self._measure(name)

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

    def _measure(self, robot: str) -> None:
        positions = (self.positions[robot] + self.position_errors[robot]).tolist()
        for target, path in self.targets.items():
            offsets = path - self.positions[robot]
            seen, *angles = self.sensors[robot].measure(offsets, self.headings[robot])
            azimuths, elevations = (angle.tolist() for angle in angles)
            for step in np.flatnonzero(seen).tolist():
                self.rays[step].append(
                    SimulatedRay(robot, target, positions[step], azimuths[step], elevations[step])
                )


def _headings(positions: Array, fixed: float | None) -> Array:
    """A robot faces its fixed heading, or else the way it last moved."""
    if fixed is not None or len(positions) < 2:
        return np.full(len(positions), fixed or 0.0)
    moves = np.diff(positions[:, :2], axis=0)
    moves = np.vstack((moves[:1], moves))
    last_move = np.maximum.accumulate(np.arange(len(moves)) * moves.any(axis=1))
    headings: Array = np.arctan2(moves[last_move, 1], moves[last_move, 0])
    return headings
