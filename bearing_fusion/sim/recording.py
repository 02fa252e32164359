"""The estimates of one run over time, to be scored and drawn."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable

from ..estimation.estimate import Estimate
from ..estimation.motion import moved
from .fleet import SimulatedFleet
from .world import World

# On real nodes the last bearings show in the estimates a little after the last step.
_SETTLED = 0.3  # s


class Recording:
    """The estimates' times count from the world's first step."""

    def __init__(self, world: World, estimates: Iterable[Estimate]) -> None:
        self.world, self.estimates = world, list(estimates)
        # From real nodes: the time, the robot and its diagnostic values.
        self.reports: list[tuple[float, str, dict[str, str]]] = []
        self._tracks: dict[tuple[str, str], list[Estimate]] = defaultdict(list)
        for estimate in self.estimates:
            self._tracks[estimate.source_id, estimate.target_id].append(estimate)

    def at(self, robot: str, target: str, step: int) -> Estimate | None:
        """Return the robot's latest estimate as of a step, moved to the step's time."""
        world, track = self.world, self._tracks.get((robot, target), [])
        time, settings = float(world.times[step]), world.settings[robot]
        slack = _SETTLED + 1.0 / settings.publish_rate if time == world.times[-1] else 1e-9
        index = bisect_right(track, time + slack, key=lambda estimate: estimate.time)
        if not index:
            return None
        return moved(track[index - 1], time, settings)


def record(world: World, method: str | None = None) -> Recording:
    """Run the world without ROS, and keep every robot's estimates after every step."""
    fleet = SimulatedFleet(world, method)
    robots = fleet.estimators.values()
    steps = (float(world.times[step]) for step in fleet.steps())
    return Recording(world, (e for now in steps for robot in robots for e in robot.estimates(now)))
