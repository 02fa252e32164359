"""Accuracy on the simulated cases, for both profiles, Stone Soup and a central reference."""

import dataclasses
import random
from functools import partial

import numpy as np

from bearing_fusion import Estimator
from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.scoring import Score, score, summarise
from bearing_fusion.sim.study import final_scores, map_seeds
from bearing_fusion.sim.together import run_together
from bearing_fusion.sim.world import World

from ..report import SCORE_HEADINGS, print_heading, print_row, score_cells
from .batches import in_batches
from .cases import Case
from .central import as_estimate, batch_fit, bearings_of, central_ekf, information

# Stone Soup gets about this many updates for each case, or it would take hours.
_PEER_UPDATES = 70_000


def _world(case: Case, seed: int, profile: str = "calibrated") -> World:
    world = World(case.scenario.with_settings(profile=profile), seed)
    if case.first_is_outlier:
        wild = random.Random(seed).uniform(-np.pi, np.pi)
        world.rays[0][0] = world.rays[0][0]._replace(azimuth=wild)
    return world


def _run(case: Case, profile: str, kind: type[Estimator], seed: int) -> tuple[Score, bool]:
    """Return the first robot's final score, and whether any robot restarted its track."""
    fleet = SimulatedFleet(_world(case, seed, profile), kind=kind)
    fleet.run()
    tracks = [track for robot in fleet.estimators.values() for track in robot.tracks.values()]
    return final_scores(fleet, next(iter(fleet.estimators)))[0], any(t.restarts for t in tracks)


def _run_together(case: Case, seeds: range) -> list[tuple[Score, bool]]:
    worlds = [_world(case, seed) for seed in seeds]
    found = [list(held.values()) for held in run_together(worlds)]
    return [
        (score(held[0], world.targets["target"][-1]), any(each.restarts for each in held))
        for world, held in zip(worlds, found, strict=True)
    ]


def _runs(
    case: Case, profile: str, kind: type[Estimator], seeds: int, title: str
) -> list[tuple[Score, bool]]:
    if profile == "paper" or kind is not Estimator or case.scenario.draws:
        return map_seeds(partial(_run, case, profile, kind), range(seeds), title)
    return in_batches(partial(_run_together, case), seeds, title)


def _central(case: Case, seed: int) -> tuple[Score, float]:
    """Return the central solver's score, and the reference's squared error."""
    world = _world(case, seed)
    settings, path = world.scenario.settings, world.targets["target"]
    bearings = bearings_of(world, list(world.settings))
    if settings.moving:
        fit = next(central_ekf(bearings, path[0], world.times[-1:], settings))
        found = score(as_estimate(*fit), path[-1])
        return found, found.error**2
    fit = batch_fit(bearings, path[0], robust=case.clean is not None)
    bound = np.linalg.inv(information(bearings, path[0])).trace()
    return score(as_estimate(*fit), path[0]), bound


def _peer_seeds(case: Case, seeds: int) -> int:
    scenario = case.scenario
    links = sum(len(robot.hears) for robot in scenario.robots.values())
    exchanges = scenario.settings.publish_rate / scenario.rate
    updates = scenario.steps * (len(scenario.robots) + links * exchanges)
    return min(seeds, max(int(_PEER_UPDATES / updates), 4))


def report_simulated(
    cases: dict[str, Case], seeds: int, peer: type[Estimator] | None
) -> dict[str, dict[str, list[Score]]]:
    """Without a `peer`, only the calibrated profile and the reference run."""
    headings = ("Case", "Estimator", "Seeds", *SCORE_HEADINGS, "Ratio", "Restarted")
    print_heading("Simulated cases", headings)
    results = {}
    for name, case in cases.items():
        contenders = {"calibrated": ("calibrated", Estimator, seeds)}
        if peer:
            contenders["paper"] = ("paper", Estimator, seeds)
            contenders["Stone Soup"] = ("calibrated", peer, _peer_seeds(case, seeds))
        runs = {
            label: _runs(case, profile, kind, count, f"{name}, {label}")
            for label, (profile, kind, count) in contenders.items()
        }
        results[name] = {label: [found for found, _ in run] for label, run in runs.items()}
        squares = None
        if case.scenario.settings.method != "none":
            central, squares = zip(
                *map_seeds(partial(_central, case), range(seeds), name), strict=True
            )
            results[name]["central"] = list(central)
        if case.clean:
            clean = dataclasses.replace(case, scenario=case.clean, first_is_outlier=False)
            clean_runs = _runs(clean, "calibrated", Estimator, seeds, name)
            squares = [found.error**2 for found, _ in clean_runs]
        for label, scores in results[name].items():
            figures = summarise(scores)
            ratio = squares and figures["rms_error"] / np.sqrt(np.mean(squares[: len(scores)]))
            restarted = np.mean([again for _, again in runs.get(label, [(None, False)])])
            first, cells = name * (label == "calibrated"), score_cells(scores)
            print_row(
                (first, label, len(scores), *cells, float(ratio or np.nan), f"{restarted:.1%}")
            )
    return results
