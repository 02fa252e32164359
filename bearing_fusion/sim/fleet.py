"""Runs a world's estimators in one process, over a simulated network."""

import random
from collections import deque
from collections.abc import Iterator

from ..association.choice import Follower, follower_for
from ..association.report import Detection
from ..association.tracker import Tracker
from ..estimation.estimator import Estimator
from ..sensing.ray import Ray
from .network import Network
from .report_network import ReportNetwork
from .world import World


class SimulatedFleet:
    """In each step every robot fuses its bearings, and then what its peers held after theirs."""

    def __init__(
        self, world: World, method: str | None = None, kind: type[Estimator] = Estimator
    ) -> None:
        self.world = world
        scenario = world.scenario
        self.estimators = {
            name: follower_for(
                settings.updated({"method": method}) if method else settings, name, kind=kind
            )
            for name, settings in world.settings.items()
        }
        draw = random.Random(world.seed).random
        self.network = (ReportNetwork if scenario.by_geometry else Network)(
            self.estimators,
            {name: robot.hears for name, robot in scenario.robots.items()},
            delay=scenario.delay,
            lost=(lambda: draw() < scenario.loss) if scenario.loss else None,
        )

    def steps(self) -> Iterator[int]:
        """Run the scenario, and yield the number of each step when it is done."""
        world = self.world
        frames = deque(
            sorted(
                (frame.stamp, robot, sighting)
                for robot, footage in world.footage.items()
                for frame, sighting in zip(footage.frames, world.placed[robot], strict=True)
                if sighting
            )
        )
        for step, time in enumerate(world.times.tolist()):
            while frames and frames[0][0] <= time:
                arrival, robot, (seen, view) = frames.popleft()
                self.network.run_before(arrival)
                if isinstance(tracker := self.estimators[robot], Tracker):
                    tracker.add_detections(**view.detection_arguments(seen), now=arrival)
            self.network.run_before(time)
            for robot, rays in world.seen[step].items():
                self._give(self.estimators[robot], step, rays)
            self.network.run_through(time)
            yield step

    def run(self) -> None:
        for _ in self.steps():
            pass

    def _give(self, robot: Follower, step: int, rays: list[Ray]) -> None:
        if isinstance(robot, Tracker):
            world, name, time = self.world, robot.source_id, float(self.world.times[step])
            position = world.positions[name][step] + world.position_errors[name]
            robot.add_detections(time, position, (Detection(r.azimuth, r.elevation) for r in rays))
        else:
            robot.add_bearings(rays)
