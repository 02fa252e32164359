"""Accuracy on recordings from the field, with settings that a new user would give."""

from pathlib import Path

import numpy as np

from bearing_fusion import Estimate, Settings
from bearing_fusion.replay.player import replay
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import read_csv_log
from bearing_fusion.sim.scoring import Score, summarise

from ..report import SCORE_HEADINGS, print_heading, print_row, score_cells, verdict
from .recorded import batch_scores

DRONE = Settings(dimension=3, motion_model="constant_velocity", sensor_max_range=200)
# Tuned on this flight, for the first release.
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
    print_heading("A drone", ("Settings", "Median error (m)", *SCORE_HEADINGS, "Target"))
    tuned, plain = drone_scores(folder, DRONE_TUNED), drone_scores(folder, DRONE)
    best, found = summarise(tuned), summarise(plain)
    met = found["median_error"] <= 1.3 * best["median_error"] and found["coverage95"] >= 0.9
    target = verdict("1.3 times, 90%, 2 m", met and found["median_semi_axis95"] < 2.0)
    print_row(("3D, moving, 200 m", found["median_error"], *score_cells(plain), target))
    print_row(("Tuned", best["median_error"], *score_cells(tuned), ""))


def report_collars(folder: Path) -> None:
    print_heading("Radio collars", ("Estimator", "Median error (m)", *SCORE_HEADINGS, "Target"))
    told = Settings(sensor_bearing_std=np.radians(20.0))
    rows, truth = (
        read_csv_log(folder / "log.csv", lambda _: told, print),
        Truth(folder / "truth.csv"),
    )
    central = batch_scores(rows, truth, told.sensor_bearing_std, robust=False)
    best = summarise(central)["median_error"]
    print_row(("central", best, *score_cells(central), ""))
    for reach in (1000, 2000, 5000, 20_000):
        settings = told.updated({"sensor.max_range": reach})
        estimates = replay(rows, lambda _, chosen=settings: chosen).estimates.values()
        scores = [truth.score(estimate) for estimate in estimates]
        error = summarise(scores)["median_error"]
        name = f"`sensor.max_range` {reach:,}"
        print_row((name, error, *score_cells(scores), verdict("1.1 times", error <= 1.1 * best)))
