"""Runs many seeds of a scenario as so many targets of one fleet, which is twenty times faster.

Tracks that start together have nothing in common, and a test holds them equal to separate runs.
"""

import random
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from bearing_fusion import Estimate, Estimator, Ray
from bearing_fusion.sim.network import Network
from bearing_fusion.sim.study import map_seeds
from bearing_fusion.sim.world import World

Result = TypeVar("Result")
_BATCH = 150


def in_batches(work: Callable[[range], list[Result]], seeds: int, title: str) -> list[Result]:
    batches = [range(start, min(start + _BATCH, seeds)) for start in range(0, seeds, _BATCH)]
    return [result for batch in map_seeds(work, batches, title) for result in batch]


def run_together(
    worlds: Sequence[World], more: Callable[[int, float], list[Estimate]] | None = None
) -> list[list[Estimate]]:
    """Return every robot's last estimate in each world. All also hear `more` at each step."""
    first, names = worlds[0], [str(index) for index in range(len(worlds))]
    scenario, estimators = first.scenario, {}
    for robot, settings in first.settings.items():
        estimators[robot] = Estimator(settings.updated({"prior.center": []}), robot)
        for name, world in zip(names, worlds, strict=True):
            own = world.settings[robot]
            if center := own.prior_center[: own.dimension]:
                shape = own.prior_std**2 * np.eye(len(center))
                estimators[robot].start(name, 0.0, np.array(center), shape)
    draw = random.Random(first.seed).random
    network = Network(
        estimators,
        {name: robot.hears for name, robot in scenario.robots.items()},
        delay=scenario.delay,
        lost=(lambda: draw() < scenario.loss) if scenario.loss else None,
    )
    for step, time in enumerate(first.times.tolist()):
        network.run_before(time)
        rays: dict[str, list[Ray]] = {robot: [] for robot in estimators}
        for name, world in zip(names, worlds, strict=True):
            for seen in world.rays[step]:
                ray = Ray(time, seen.position, seen.azimuth, seen.elevation, target=name)
                rays[seen.robot].append(ray)
        for robot, estimator in estimators.items():
            estimator.add_bearings(rays[robot])
        network.run_through(time)
        for estimator in estimators.values() if more else ():
            estimator.add_peers(more(step, time), time)
    last = [{e.target_id: e for e in each.estimates(time)} for each in estimators.values()]
    return [[held[name] for held in last] for name in names]
