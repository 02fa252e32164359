"""Accuracy on recordings from the field, with settings that a new user would give."""

from itertools import product
from pathlib import Path

import numpy as np

from bearing_fusion import Estimate, Settings
from bearing_fusion.replay.player import replay
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import read_csv_log
from bearing_fusion.sim.scoring import Score, summarise

from ..report import SCORE_HEADINGS, print_heading, print_row, score_cells
from .recorded import batch_scores

DRONE = Settings(dimension=3, motion_model="constant_velocity", sensor_max_range=200)
# Tuned on this flight.
DRONE_TUNED = DRONE.updated(
    {"sensor": {"bearing_std": 0.002, "bias_std": 0.001}, "motion.max_speed": 10.0}
).updated({"motion.acceleration_noise": 5.0})
_TOGETHER = 0.1  # s


def drone_scores(folder: Path, settings: Settings, span: float = np.inf) -> list[Score]:
    """Score each estimate that is sent while two cameras see the drone."""
    rows = sorted(read_csv_log(folder / "rays_labelled.csv", lambda _: settings, print))
    rows = [row for row in rows if row.time - rows[0].time < span]
    truth, scores = Truth(folder / "truth.csv"), []
    times, robots = np.array([row.time for row in rows]), [row.robot for row in rows]

    def keep(estimate: Estimate) -> None:
        first, last = np.searchsorted(times, (estimate.time - _TOGETHER, estimate.time))
        if len(set(robots[first:last])) > 1:
            scores.append(truth.score(estimate))

    replay(rows, lambda _: settings, keep)
    return scores


def report_drone(folder: Path) -> None:
    print_heading("A drone", ("Settings", "Median error (m)", *SCORE_HEADINGS))
    tuned, plain = drone_scores(folder, DRONE_TUNED), drone_scores(folder, DRONE)
    for name, scores in (("3D, moving, 200 m", plain), ("Tuned", tuned)):
        print_row((name, summarise(scores)["median_error"], *score_cells(scores)))


def report_collars(folder: Path) -> None:
    print_heading("Radio collars", ("Estimator", "Median error (m)", *SCORE_HEADINGS))
    told = Settings(sensor_bearing_std=np.radians(20.0))
    rows, truth = (
        read_csv_log(folder / "log.csv", lambda _: told, print),
        Truth(folder / "truth.csv"),
    )
    central = batch_scores(rows, truth, told.sensor_bearing_std, robust=False)
    print_row(("central", summarise(central)["median_error"], *score_cells(central)))
    for (name, noise), reach in product(
        (("default", Settings()), ("20°", told)), (1000, 2000, 20_000)
    ):
        settings = noise.updated({"sensor.max_range": reach})
        estimates = replay(rows, lambda _, chosen=settings: chosen).estimates.values()
        scores = [truth.score(estimate) for estimate in estimates]
        name = f"{name} noise, range {reach:,} m"
        print_row((name, summarise(scores)["median_error"], *score_cells(scores)))
