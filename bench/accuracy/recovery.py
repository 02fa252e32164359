"""How fast the calibrated profile recovers, in the paper's geometry and noise."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bearing_fusion import Estimate
from bearing_fusion.sim.paths import Drift
from bearing_fusion.sim.scenario import Scenario, load_scenario
from bearing_fusion.sim.scoring import score
from bearing_fusion.sim.together import joint_id, run_together
from bearing_fusion.sim.world import World

from ..report import print_heading, print_row
from .batches import in_batches

WITHIN = 100  # bearings
_TARGET = np.array((10.0, -12.0))
_BEFORE = 200  # bearings before a fault that does not come at the start


class Fault(NamedTuple):
    """A world, and maybe a place that a third peer insists on from some step."""

    world: World
    lie: np.ndarray | None = None
    start: int = 0


class Recovery(NamedTuple):
    """The worse robot's figures, `WITHIN` bearings after the fault began."""

    back: bool
    said_so: bool
    error: float


def _scenario(steps: int) -> Scenario:
    scenario = load_scenario("two_agents").with_settings(profile="calibrated")
    return dataclasses.replace(scenario.with_settings(**{"prior.center": []}), steps=steps)


def _away(seed: int, distance: float) -> np.ndarray:
    angle = np.random.default_rng(seed).uniform(0.0, 2.0 * np.pi)
    return distance * np.array((np.cos(angle), np.sin(angle)))


def _with_priors(seed: int, centers: dict[str, np.ndarray]) -> Fault:
    world = World(_scenario(WITHIN), seed)
    for robot, center in centers.items():
        prior = {"prior.center": center.tolist(), "prior.std": 0.1}
        world.settings[robot] = world.settings[robot].updated(prior)
    return Fault(world)


def confidently_wrong(seed: int) -> Fault:
    return _with_priors(seed, {"robot1": _TARGET + _away(seed, 20.0)})


def disjoint_sets(seed: int) -> Fault:
    """Each robot's prior lies on its own ray, so its own bearings cannot refute it."""
    target, first, second = np.array([(10.0, -12.0), (-15.0, 0.0), (8.0, 15.0)])
    return _with_priors(
        seed, {"robot1": (target + first) / 2, "robot2": 1.5 * target - 0.5 * second}
    )


def moved_target(seed: int) -> Fault:
    scenario = _scenario(_BEFORE + WITHIN)
    jump = ((_BEFORE - 0.5) / scenario.rate, tuple(_away(seed, 20.0)))
    path = Drift((10.0, -12.0), (0.0, 0.0), jump=jump)
    return Fault(World(dataclasses.replace(scenario, targets={"target": path}), seed))


def insistent_peer(seed: int, start: int = 0) -> Fault:
    """A third peer sends a 1 cm ellipse, 20 m off and never quite the same, at every step."""
    return Fault(World(_scenario(start + WITHIN), seed), _TARGET + _away(seed, 20.0), start)


FAULTS = {
    "A robot starts 20 m off, sure to 0.1 m": confidently_wrong,
    "Two disjoint sets, each on its robot's ray": disjoint_sets,
    "The target is moved 20 m": moved_target,
    "A peer insists on a tiny wrong ellipse from the start": insistent_peer,
    "The same, after 200 bearings": partial(insistent_peer, start=_BEFORE),
}


def recover(make: Callable[[int], Fault], seeds: range) -> list[Recovery]:
    faults = [make(seed) for seed in seeds]

    def lies(step: int, time: float) -> list[Estimate]:
        tiny = (1e-4, 0, 0, 1e-4)
        return [
            Estimate("liar", joint_id(index, "target"), time, 2, tuple(lie + 1e-6 * step), tiny)
            for index, (_, lie, start) in enumerate(faults)
            if lie is not None and step >= start
        ]

    found = []
    worlds = [fault.world for fault in faults]
    for world, held in zip(worlds, run_together(worlds, more=lies), strict=True):
        estimates = held.values()
        scores = [score(estimate, world.targets["target"][-1]) for estimate in estimates]
        # Back: the truth is in the 99.9% set, and that is no mere ray.
        back = all(each.nees < 13.82 and each.semi_axis95 < 15.0 for each in scores)
        said_so = any(estimate.restarts for estimate in estimates)
        found.append(Recovery(back, said_so, max(each.error for each in scores)))
    return found


def report_recovery(seeds: int) -> None:
    headings = ("Fault", "Back", "Said so", "Median error (m)", "Worst error (m)")
    print_heading(f"Recovery within {WITHIN} bearings", headings)
    for name, fault in FAULTS.items():
        back, said_so, errors = np.array(in_batches(partial(recover, fault), seeds, name)).T
        shares = (f"{share.mean():.1%}" for share in (back, said_so))
        print_row((name, *shares, np.median(errors), errors.max()))
