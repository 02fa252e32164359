"""Accuracy on a converted MRCLAM run: static landmarks, and the robots as moving targets."""

from bisect import bisect
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bearing_fusion import Estimate, Estimator, Settings
from bearing_fusion.replay.log import Row
from bearing_fusion.replay.player import replay
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import read_csv_log
from bearing_fusion.sim.scoring import Score, summarise

from ..report import SCORE_HEADINGS, print_heading, print_row, score_cells
from .central import Bearings, as_estimate, batch_fit, central_ekf
from .mrclam import SETTINGS

STATIC = Settings.from_mapping(SETTINGS)
# The robots drive at under 0.2 m/s.
MOVING = STATIC.updated(
    {"motion": {"model": "constant_velocity", "acceleration_noise": 0.001, "max_speed": 0.2}}
)
_TOGETHER = 1.0  # s


def load(folder: Path, name: str) -> tuple[list[Row], Truth]:
    rows = sorted(read_csv_log(folder / f"{name}.csv", lambda _: STATIC, print))
    return rows, Truth(folder / f"{name}_truth.csv")


def _bearings(rows: Sequence[Row], std: float = STATIC.sensor_bearing_std) -> Bearings:
    table = np.array([(row.time, *row.position[:2], row.azimuth) for row in rows])
    rays = np.column_stack((np.cos(table[:, 3]), np.sin(table[:, 3])))
    return Bearings(table[:, 0], table[:, 1:3], rays, np.full(len(rows), std))


def batch_scores(
    rows: Sequence[Row],
    truth: Truth,
    std: float = STATIC.sensor_bearing_std,
    *,
    robust: bool = True,
) -> list[Score]:
    scores = []
    for target in sorted({row.target for row in rows}):
        bearings = _bearings([row for row in rows if row.target == target], std)
        fit = batch_fit(bearings, truth.paths[target][0, 1:3], robust=robust)
        scores.append(truth.score(as_estimate(*fit, target)))
    return scores


def report_landmarks(folder: Path, peer: type[Estimator]) -> dict[str, list[Score]]:
    rows, truth = load(folder, "landmarks")
    print_heading("MRCLAM landmarks", ("Estimator", *SCORE_HEADINGS, "Error / batch"))
    results = {"central": batch_scores(rows, truth)}
    turned, ranged = (load(folder / each, "landmarks")[0] for each in ("turned", "ranged"))
    for name, log, settings, kind in (
        ("calibrated, at the defaults", rows, Settings(), Estimator),
        ("calibrated", rows, STATIC, Estimator),
        ("calibrated, each robot turned", turned, STATIC, Estimator),
        (
            "the same, not calibrating",
            turned,
            STATIC.updated({"sensor.calibrate": False}),
            Estimator,
        ),
        ("calibrated, with ranges", ranged, STATIC, Estimator),
        ("paper", rows, STATIC.updated({"profile": "paper"}), Estimator),
        ("Stone Soup", rows, STATIC, peer),
    ):
        estimates = replay(log, lambda _, chosen=settings: chosen, kind=kind).estimates
        results[name] = [truth.score(estimate) for estimate in estimates.values()]
    for name, scores in results.items():
        ratio = summarise(scores)["rms_error"] / summarise(results["central"])["rms_error"]
        print_row((name, *score_cells(scores), ratio))
    return results


def seen_lately(folder: Path, settings: Settings = MOVING) -> list[Score]:
    """Score the others' estimates of each robot, while any has seen it within a second."""
    (rows, truth), scores = load(folder, "robots"), []
    times = {name: [row.time for row in rows if row.target == name] for name in truth.paths}

    def keep(estimate: Estimate) -> None:
        seen = times[estimate.target_id]
        lately = bisect(seen, estimate.time) > bisect(seen, estimate.time - _TOGETHER)
        if lately and estimate.source_id != estimate.target_id:
            scores.append(truth.score(estimate))

    replay(rows, lambda _: settings, keep)
    return scores


def report_robots(folder: Path) -> None:
    """Score once a second, from each target's first bearing on."""
    rows, truth = load(folder, "robots")
    held: dict[tuple[str, float], list[Estimate]] = {}

    def keep(estimate: Estimate) -> None:
        if estimate.source_id != estimate.target_id:
            held.setdefault((estimate.target_id, estimate.time), []).append(estimate)

    replay(rows, lambda _: MOVING, keep)
    scores: dict[tuple[str, str], list[Score]] = {}
    last_errors = {}
    for target in sorted(truth.paths):
        seen = [row for row in rows if row.target == target]
        bearings, robots = _bearings(seen), np.array([row.robot for row in seen])
        times = [time for name, time in held if name == target]
        start = [
            np.interp(seen[0].time, truth.paths[target][:, 0], v)
            for v in truth.paths[target].T[1:3]
        ]
        central = central_ekf(bearings, np.array(start), times, MOVING, real_data=True)
        together = False
        for time, fit in zip(times, central, strict=True):
            recent = robots[(bearings.times <= time) & (bearings.times > time - _TOGETHER)]
            ours = [truth.score(estimate) for estimate in held[target, time]]
            theirs = [truth.score(as_estimate(*fit, target, time))]
            for span in ["whole run"] + ["two robots see it"] * (len(set(recent)) > 1):
                scores.setdefault((span, "calibrated"), []).extend(ours)
                scores.setdefault((span, "central EKF"), []).extend(theirs)
            if together:
                last_errors[target] = max(found.error for found in ours)
            together = len(set(recent)) > 1
    scores["seen within a second", "calibrated"] = seen_lately(folder)
    scores["seen within a second", "with ranges"] = seen_lately(folder / "ranged")
    print_heading("MRCLAM robots", ("When", "Estimator", "Median error (m)", *SCORE_HEADINGS))
    for key, found in scores.items():
        print_row((*key, summarise(found)["median_error"], *score_cells(found)))
    errors = ", ".join(f"{target} {error:.2f} m" for target, error in last_errors.items())
    print(f"\nWorst error one exchange after two robots last saw each: {errors}")
