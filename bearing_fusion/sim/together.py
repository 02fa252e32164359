"""Runs many seeds of a scenario as the targets of one fleet, which is faster for moving targets.

Each seed has sensors of its own, and a test holds them equal to separate runs.
"""

import random
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.estimator import Estimator
from ..sensing.ray import Ray
from ..settings.settings import DEFAULT_TARGET, SPECS
from .network import Network
from .scenario import Scenario
from .world import World

# The most tracks in one such fleet. Beyond, there is little more to gain.
MOST_TRACKS = 150


def can_run_together(scenario: Scenario) -> bool:
    """The paper profile has nothing to gain, and one estimator has only one set of settings."""
    settings = [robot.settings for robot in scenario.robots.values()]
    return not (scenario.draws or scenario.crowd) and all(
        each.profile != "paper"
        and len(scenario.targets) <= min(each.tracks_limit, each.network_repeat_limit)
        for each in settings
    )


def run_together(
    worlds: Sequence[World],
    method: str | None = None,
    more: Callable[[int, float], list[Estimate]] | None = None,
) -> list[dict[tuple[str, str], Estimate]]:
    """Return the last estimates of each world, by robot and target. All also hear `more`."""
    estimators = {robot: _estimator(worlds, robot, method) for robot in worlds[0].settings}
    network = _SeededNetwork(estimators, worlds)
    for step, time in enumerate(worlds[0].times.tolist()):
        network.run_before(time)
        rays: dict[str, list[Ray]] = {robot: [] for robot in estimators}
        for index, world in enumerate(worlds):
            for robot, target, position, azimuth, elevation in world.rays[step]:
                name = joint_id(index, target)
                ray = Ray(time, tuple(position), azimuth, elevation, target=name, sensor=str(index))
                rays[robot].append(ray)
        for robot, estimator in estimators.items():
            estimator.add_bearings(rays[robot])
        network.run_through(time)
        if more:
            for estimator in estimators.values():
                estimator.add_peers(more(step, time), time)
    found: list[dict[tuple[str, str], Estimate]] = [{} for _ in worlds]
    for robot, estimator in estimators.items():
        for estimate in estimator.estimates(time):
            run, _, target = estimate.target_id.partition("/")
            found[int(run)][robot, target] = estimate
    return found


def joint_id(index: int, target: str) -> str:
    return f"{index}/{target or DEFAULT_TARGET}"


def _estimator(worlds: Sequence[World], robot: str, method: str | None) -> Estimator:
    settings = worlds[0].settings[robot]
    room = {key: int(SPECS[key].high) for key in ("tracks.limit", "network.repeat_limit")}
    changes = {"prior.center": [], "method": method or settings.method, **room}
    estimator = Estimator(settings.updated(changes), robot)
    for index, own in enumerate(world.settings[robot] for world in worlds):
        if center := own.prior_center[: own.dimension]:
            shape = own.prior_std**2 * np.eye(len(center))
            estimator.start(joint_id(index, own.primary_target), 0.0, np.array(center), shape)
    return estimator


class _SeededNetwork(Network):
    """Each world loses the messages that it would lose alone."""

    def __init__(self, estimators: Mapping[str, Estimator], worlds: Sequence[World]) -> None:
        scenario = worlds[0].scenario
        hears = {name: robot.hears for name, robot in scenario.robots.items()}
        lost = (lambda: True) if scenario.loss else None
        super().__init__(estimators, hears, delay=scenario.delay, lost=lost)
        self._loss = scenario.loss
        self._draws = [random.Random(world.seed).random for world in worlds]

    def _loses(self, estimate: Estimate) -> bool:
        return self._draws[int(estimate.target_id.partition("/")[0])]() < self._loss
