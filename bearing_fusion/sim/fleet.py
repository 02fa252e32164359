"""Runs a world's estimators in one process, over a simulated network."""

import random
from collections.abc import Iterator

from ..estimation.estimator import Estimator
from .network import Network
from .world import World


class SimulatedFleet:
    """In each step every robot fuses its bearings, and then what its peers held after theirs."""

    def __init__(
        self, world: World, method: str | None = None, kind: type[Estimator] = Estimator
    ) -> None:
        self.world = world
        scenario = world.scenario
        self.estimators = {
            name: kind(settings.updated({"method": method}) if method else settings, name)
            for name, settings in world.settings.items()
        }
        draw = random.Random(world.seed).random
        self.network = Network(
            self.estimators,
            {name: robot.hears for name, robot in scenario.robots.items()},
            delay=scenario.delay,
            lost=(lambda: draw() < scenario.loss) if scenario.loss else None,
        )

    def steps(self) -> Iterator[int]:
        """Run the scenario, and yield the number of each step when it is done."""
        estimators = self.estimators
        for step, time in enumerate(self.world.times.tolist()):
            self.network.run_before(time)
            for robot, target, position, azimuth, elevation in self.world.rays[step]:
                estimators[robot].add_bearing(time, position, azimuth, elevation, target=target)
            self.network.run_through(time)
            yield step

    def run(self) -> None:
        for _ in self.steps():
            pass
