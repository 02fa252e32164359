"""Robots at rest round a target in the plane, in worlds that the default settings misdescribe."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bearing_fusion import Settings
from bearing_fusion.sim.scoring import Score, score, summarise

from ..report import SCORE_HEADINGS, print_heading, print_row, score_cells
from .batches import in_batches
from .central import Bearings, batch_fit
from .fleets import RATE, Fleet, linked, measured, run_fleets
from .oracle import solve

DEFAULT = Settings().sensor_bearing_std


class Mismatch(NamedTuple):
    noise: tuple[float, ...]
    reach: float = 15.0
    steps: int = 150
    bias_std: float = 0.0
    position_std: float = 0.0
    inside: float = 0.9
    # After 10 s at 2 m/s the target turns by a right angle. The run ends one second later.
    turning: bool = False


MISMATCHES = {
    "Three robots, each mounted about 0.5° off": Mismatch((DEFAULT,) * 3, bias_std=np.radians(0.5)),
    "Four robots, each 10 cm off, and saying so": Mismatch((DEFAULT,) * 4, position_std=0.1),
    "Noise three times the default": Mismatch((3 * DEFAULT,) * 3),
    "Two fine and two poor sensors": Mismatch((0.005, 0.1, 0.005, 0.1)),
    "Noise a twelfth of the default": Mismatch((DEFAULT / 12,) * 3),
    "Three bearings from 3 m": Mismatch((DEFAULT,) * 3, reach=3.0, steps=1),
    "Five robots with a bias of 1.1°": Mismatch(
        (DEFAULT,) * 5, bias_std=np.radians(1.1), inside=0.85
    ),
    "One second after a right-angle turn": Mismatch(
        (DEFAULT,) * 3, reach=20.0, steps=111, inside=0.85, turning=True
    ),
}


def _fleet(case: Mismatch, seed: int) -> Fleet:
    random, count = np.random.default_rng(seed), len(case.noise)
    angles = 2.0 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / (count + 0.5)
    angles += random.uniform(0.0, 2.0 * np.pi)
    places = case.reach * np.column_stack((np.cos(angles), np.sin(angles)))
    places = np.repeat(places[:, None], case.steps, axis=1)
    ahead = 2.0 * (np.arange(case.steps) / RATE - 10.0) * case.turning
    target = np.column_stack((np.minimum(ahead, 0.0) + 5.0 * case.turning, np.maximum(ahead, 0.0)))
    noise = np.array(case.noise)
    rays = measured(random, target, places, noise, case.bias_std)
    reported = places + random.normal(0.0, case.position_std, (count, 1, 2))
    model = "constant_velocity" if case.turning else "static"
    settings = Settings(pose_position_std=case.position_std, motion_model=model)
    wild, hears = np.zeros((count, case.steps), dtype=bool), linked("all", count, random)
    return Fleet(
        settings, hears, target, reported, rays, wild, noise, case.bias_std, case.position_std
    )


def compare(case: Mismatch, seeds: range) -> list[tuple[Score, float]]:
    """Return the first robot's score, and the reference's squared error, for each seed."""
    fleets, found = [_fleet(case, seed) for seed in seeds], []
    for fleet, estimates in zip(fleets, run_fleets(fleets, settle=10), strict=True):
        truth = fleet.target[-1]
        if case.turning:
            latest = Bearings(fleet.noise, fleet.reported[:, -1], fleet.rays[:, -1], fleet.noise)
            square = np.sum((batch_fit(latest, truth, robust=False)[0] - truth) ** 2)
        else:
            square = np.trace(solve(fleet)[1])
        found.append((score(estimates[0], truth), float(square)))
    return found


def ratio_and_inside(found: list[tuple[Score, float]]) -> tuple[float, float]:
    figures = summarise(each for each, _ in found)
    bound = np.sqrt(np.mean([square for _, square in found]))
    return figures["rms_error"] / bound, figures["coverage95"]


def report_mismatches(seeds: int) -> None:
    print_heading("Worlds that differ from the defaults", ("World", *SCORE_HEADINGS, "Ratio"))
    for name, case in MISMATCHES.items():
        found = in_batches(partial(compare, case), seeds, name)
        ratio = float(ratio_and_inside(found)[0])
        print_row((name, *score_cells(each for each, _ in found), ratio))
