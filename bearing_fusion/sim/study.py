"""Compares the fusion methods over many seeded runs of a scenario, on all cores."""

import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import TypeVar, cast

from ..estimation.estimator import Estimator
from ..estimation.faults import FAULTS
from .fleet import SimulatedFleet
from .lockstep import Lockstep, is_the_papers
from .progress import progress
from .scenario import Scenario
from .scoring import Score, score
from .together import MOST_TRACKS, can_run_together, run_together
from .world import World

METHODS = ("none", "kalman", "ci", "ici", "cce")
Job = TypeVar("Job")
Result = TypeVar("Result")


def run_study(scenario: Scenario, runs: int, seed: int) -> dict[str, list[Score]]:
    """Return each method's final scores for the first robot. Run i has the seed `seed` + i."""
    seeds = range(seed, seed + runs)
    if can_run_together(scenario):
        size = max(MOST_TRACKS // len(scenario.targets), 1)
        jobs = [
            (method, seeds[at : at + size]) for method in METHODS for at in range(0, runs, size)
        ]
        scores: dict[str, list[Score]] = {method: [] for method in METHODS}
        batches = map_seeds(partial(_joint_runs, scenario), jobs, scenario.name)
        for (method, _), batch in zip(jobs, batches, strict=True):
            scores[method] += batch
        return scores
    results = map_seeds(partial(_one_run, scenario), seeds, scenario.name)
    return {method: [item for result in results for item in result[method]] for method in METHODS}


def final_scores(fleet: SimulatedFleet, robot: str) -> list[Score]:
    """Score the robot's estimate of each target that it knows, at the last step."""
    world, estimator = fleet.world, fleet.estimators[robot]
    found = (
        (estimator.estimate(name, world.times[-1]), path) for name, path in world.targets.items()
    )
    return [score(estimate, path[-1]) for estimate, path in found if estimate]


def map_seeds(work: Callable[[Job], Result], seeds: Sequence[Job], title: str) -> list[Result]:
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


def _joint_runs(scenario: Scenario, job: tuple[str, range]) -> list[Score]:
    worlds, robot = [World(scenario, seed) for seed in job[1]], next(iter(scenario.robots))
    return [
        score(held[robot, name], path[-1])
        for world, held in zip(worlds, run_together(worlds, job[0]), strict=True)
        for name, path in world.targets.items()
        if (robot, name) in held
    ]


def _one_run(scenario: Scenario, seed: int) -> dict[str, list[Score]]:
    world = World(scenario, seed)
    robot = next(iter(scenario.robots))
    if is_the_papers(world):
        # An input that overflows is for an Estimator to refuse.
        with suppress(*FAULTS):
            run, (path,) = Lockstep(world), world.targets.values()
            return {method: [score(run.estimate(method, robot), path[-1])] for method in METHODS}
    scores = {}
    for method in METHODS:
        fleet = SimulatedFleet(world, method)
        if method == "none" and not world.settings[robot].tracks_expiry:
            # It hears nobody, so the others need not run.
            rays = (ray for step in world.seen for ray in step.get(robot, ()))
            cast(Estimator, fleet.estimators[robot]).add_bearings(rays)
        else:
            fleet.run()
        scores[method] = final_scores(fleet, robot)
    return scores
