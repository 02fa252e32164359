"""Random fleets, by the worst robot of each, against a central solver that is told everything."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bearing_fusion.estimation.constants import CHI_SQUARE_95
from bearing_fusion.sim.scoring import score
from bearing_fusion.sim.study import map_seeds

from ..report import number, print_heading, print_row
from .fleets import random_fleet, run_fleets
from .oracle import solve

# A fleet whose central solver is unsure by more than this share of the range is left out.
_HOPELESS = 0.2


class Run(NamedTuple):
    """Errors are in the central solver's standard deviations. `width` is over √N times its own."""

    error: float
    central: float
    inside: bool
    width: float
    robots: int
    moving: bool
    linked: bool
    label: str


def run_one(seed: int, most_bearings: int = 3000) -> Run | None:
    fleet = random_fleet(seed, most_bearings)
    (center, covariance), truth, count = solve(fleet), fleet.target[-1], len(fleet.hears)
    deviation = np.sqrt(np.trace(covariance))
    if deviation > _HOPELESS * np.linalg.norm(fleet.reported[:, -1] - truth, axis=1).mean():
        return None
    worst = max(score(estimate, truth) for estimate in run_fleets([fleet], seed)[0])
    semi_axis = np.sqrt(np.linalg.eigvalsh(covariance)[-1] * CHI_SQUARE_95[len(truth)] * count)
    return Run(
        worst.error / deviation,
        float(np.linalg.norm(center - truth)) / deviation,
        worst.inside95,
        worst.semi_axis95 / semi_axis,
        count,
        fleet.settings.moving,
        all(len(peers) == count - 1 for peers in fleet.hears),
        f"seed {seed}: {fleet.label}",
    )


def figures(runs: Sequence[Run]) -> tuple[float, float, float, float]:
    """Return the ratio of the median errors, the shares past 4 and inside, and the width."""
    errors, central, inside, widths = np.array([run[:4] for run in runs]).T
    ratio = np.median(errors) / np.median(central)
    return float(ratio), float((errors > 4).mean()), float(inside.mean()), float(np.median(widths))


def report_sweep(seeds: range, most_bearings: int = 3000) -> None:
    found = map_seeds(partial(run_one, most_bearings=most_bearings), seeds, "sweep")
    runs = [run for run in found if run]
    headings = ("Fleets", "Count", "Median error / central", "Past 4 sigma", "Inside", "Width")
    print_heading(f"{len(runs)} of {len(found)} random fleets can be solved", headings)
    groups = {
        "All": runs,
        "Static target": [run for run in runs if not run.moving],
        "Static, every robot hears all": [run for run in runs if run.linked and not run.moving],
        "Moving target, two robots or more": [run for run in runs if run.moving and run.robots > 1],
        "Moving, every robot hears all": [
            r for r in runs if r.moving and r.robots > 1 and r.linked
        ],
        "Moving target, one robot": [run for run in runs if run.moving and run.robots == 1],
    }
    for name, group in groups.items():
        if group:
            ratio, past, inside, width = figures(group)
            print_row((name, len(group), ratio, f"{past:.1%}", f"{inside:.1%}", width))
    for name in list(groups)[1::2]:
        print(f"\nThe worst runs. {name}:")
        for run in sorted(groups[name], reverse=True)[:5]:
            print(
                f"- {number(run.error)} sigma, {'inside' if run.inside else 'outside'}; {run.label}"
            )
