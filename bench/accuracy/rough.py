"""Fleets whose sensors are turned or late, and that look at several named targets."""

from collections.abc import Callable
from math import cos, sin
from typing import NamedTuple

import numpy as np

from bearing_fusion import Estimator, Ray, Settings
from bearing_fusion.sim.scoring import Score, score

from ..report import SCORE_HEADINGS, print_heading, print_row, score_cells


class Rough(NamedTuple):
    """Robots stand round a field 20 m wide, or drive about there. Angles are in degrees."""

    turn_std: float = 2.0
    robots: int = 4
    targets: int = 8
    noise: float = 0.3
    moving: bool = False
    driving: bool = False
    size: int = 2
    steps: int = 150
    period: float = 0.1
    # The first robot's stamps are so late, and half way its heading jumps by so much.
    delay: float = 0.0
    jump: float = 0.0


CASES = {
    "Static targets, exact poses": Rough(0.0),
    "Static targets, turned by 2°": Rough(),
    "The same in 3D": Rough(size=3),
    "The same, from robots that drive": Rough(driving=True),
    "Static targets, one heading jumps by 5°": Rough(0.0, jump=5.0),
    "Moving targets, exact poses": Rough(0.0, moving=True, steps=300),
    "Moving targets, turned by 2°": Rough(moving=True, steps=300),
    "The same, from robots that drive, one 0.15 s late": Rough(
        moving=True, driving=True, steps=300, delay=0.15
    ),
}


def _path(
    random: np.random.Generator, centers: np.ndarray, reach: float
) -> Callable[[float], np.ndarray]:
    rates, phases = random.uniform(0.1, 0.3, centers.shape), random.uniform(0, 7, centers.shape)
    return lambda time: centers + reach * np.sin(rates * time + phases) * (1, 1, 0)


def run_rough(
    case: Rough, seed: int, resume: tuple[list[Estimator], int] | None = None, **changes: object
) -> tuple[list[Estimator], np.ndarray, list[Score]]:
    """Return the robots, the yaw that each should learn (rad), and their last estimates' scores.

    `resume` gives robots that have run so many steps already.
    """
    random, model = np.random.default_rng(seed), "constant_velocity" if case.moving else "static"
    settings = Settings(dimension=case.size, motion_model=model, **changes)
    angles = 2.0 * np.pi * (np.arange(case.robots) + random.uniform(0, 0.5, case.robots))
    angles /= case.robots + 0.5
    ring = np.column_stack((np.cos(angles), np.sin(angles), random.uniform(0, 0.3, case.robots)))
    places = _path(random, 18.0 * ring, 4.0 * case.driving)
    targets = _path(
        random, random.uniform(-8, 8, (case.targets, 3)) * (1, 1, 0.1), 3.0 * case.moving
    )
    yaws = np.radians(random.normal(0.0, case.turn_std, case.robots))
    fleet, first = resume or ([Estimator(settings, f"robot{i}") for i in range(case.robots)], 0)

    def heading(index: int, time: float) -> float:
        return angles[index] + np.pi + 0.6 * case.driving * sin(0.8 * time + index)

    for step in range(first, case.steps):
        now = step * case.period
        yaws[0] += np.radians(case.jump) * (step == case.steps // 2)
        for index, robot in enumerate(fleet):
            then = now - case.delay * (index == 0)
            x, y, z = (targets(then) - places(then)[index]).T
            noise = np.radians(random.normal(0.0, case.noise, (2, case.targets)))
            stated = heading(index, now)
            azimuths = np.arctan2(y, x) + noise[0] - yaws[index] + stated - heading(index, then)
            elevations = (np.arctan2(z, np.hypot(x, y)) + noise[1]) * (case.size == 3)
            place, rotation = places(now)[index], (0.0, 0.0, sin(stated / 2), cos(stated / 2))
            robot.add_bearings(
                Ray(now, place, *seen, target=str(target), rotation=rotation)
                for target, seen in enumerate(zip(azimuths, elevations, strict=True))
            )
        sent = [estimate for robot in fleet for estimate in robot.broadcast(now)]
        for robot in fleet:
            robot.add_peers([each for each in sent if each.source_id != robot.source_id], now)
    last = (estimate for robot in fleet for estimate in robot.estimates(now))
    return fleet, yaws, [score(e, targets(now)[int(e.target_id), : case.size]) for e in last]


def report_rough(seeds: range) -> None:
    headings = ("Fleet", "Calibrated", *SCORE_HEADINGS, "Yaw error (°)", "Yaw within 2 sigma")
    print_heading("Sensors that are turned", headings)
    for name, case in CASES.items():
        for calibrate in (True, False):
            scores, errors, stds = [], [], []
            for seed in seeds:
                fleet, yaws, found = run_rough(case, seed, sensor_calibrate=calibrate)
                learnt = [robot.corrections()[0] for robot in fleet]
                scores += found
                errors += [each.turn[2] - yaw for each, yaw in zip(learnt, yaws, strict=True)]
                stds += [each.turn_std[2] for each in learnt]
            within = np.mean(np.abs(errors) <= 2.0 * np.array(stds))
            yaw = float(np.degrees(np.sqrt(np.mean(np.square(errors))))), f"{within:.0%}"
            print_row((name * calibrate, "yes" if calibrate else "no", *score_cells(scores), *yaw))
