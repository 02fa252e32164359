"""Compares the fusion methods over many seeded runs of a scenario, on all cores."""

import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from .fleet import SimulatedFleet
from .progress import progress
from .scenario import Scenario
from .scoring import Score, score
from .world import World

METHODS = ("none", "kalman", "ci", "ici", "cce")
Result = TypeVar("Result")


def run_study(scenario: Scenario, runs: int, seed: int) -> dict[str, list[Score]]:
    """Return each method's final scores for the first robot. Run i has the seed `seed` + i."""
    results = map_seeds(partial(_one_run, scenario), range(seed, seed + runs), scenario.name)
    return {method: [item for result in results for item in result[method]] for method in METHODS}


def final_scores(fleet: SimulatedFleet, robot: str) -> list[Score]:
    """Score the robot's estimate of each target that it knows, at the last step."""
    world, estimator = fleet.world, fleet.estimators[robot]
    found = (
        (estimator.estimate(name, world.times[-1]), path) for name, path in world.targets.items()
    )
    return [score(estimate, path[-1]) for estimate, path in found if estimate]


def map_seeds(work: Callable[[int], Result], seeds: Sequence[int], title: str) -> list[Result]:
    """Run `work` for each seed on all cores, with a progress bar. Results keep the seeds' order."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(cores or 1, len(seeds))
    pool = ProcessPoolExecutor(workers, initializer=_leave_signals_to_parent)
    try:
        results = pool.map(work, seeds, chunksize=min(1 + len(seeds) // (50 * workers), 8))
        return list(progress(results, title, "run", len(seeds)))
    finally:
        pool.shutdown(cancel_futures=True)


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _one_run(scenario: Scenario, seed: int) -> dict[str, list[Score]]:
    world = World(scenario, seed)
    scores = {}
    for method in METHODS:
        fleet = SimulatedFleet(world, method)
        fleet.run()
        scores[method] = final_scores(fleet, next(iter(scenario.robots)))
    return scores
