"""Whole periods of real work: many moving targets in 3D, and whole commands."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from ..report import print_heading, print_row
from ..stone_soup import bearing_model, chernoff_updater, peer_detection
from .crowd_log import ROBOTS, SETTINGS, STD, STEPS, crowd_rows, write_log
from .library import planar_bearings

# Stone Soup's updates cost the same in every step, so only so many steps are timed, in each turn.
_TIMED_STEPS, _TURNS = 4, 3


def _command(*arguments: str) -> tuple[float, float]:
    """Return the CPU time and the elapsed time of the whole process."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), perf_counter()
    subprocess.run(
        [sys.executable, "-m", "bearing_fusion", *arguments], check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), perf_counter() - start


def _replay(log: Path) -> float:
    options = (word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}"))
    return _command("replay", str(log), *options)[0]


def _stone_soup(targets: int) -> float:
    """Return the CPU time of the updates alone: no import, input, prediction or output."""
    random, bearings, messages = np.random.default_rng(0), [], []
    for *_, x, y, z, azimuth, elevation in crowd_rows(targets, _TIMED_STEPS):
        own = GaussianStatePrediction(random.normal(0.0, 5.0, 6), np.eye(6))
        model = bearing_model((x, y, z), STD, 6)
        seen = Detection([Elevation(elevation), Bearing(azimuth)], measurement_model=model)
        bearings.append(SingleHypothesis(own, seen))
        for _ in range(ROBOTS - 1):
            center = own.state_vector + random.normal(0.0, 0.3, (6, 1))
            messages.append(SingleHypothesis(own, peer_detection(center, 1.1 * np.eye(6))))
    start = process_time()
    for updater, inputs in ((ExtendedKalmanUpdater(), bearings), (chernoff_updater(6), messages)):
        for hypothesis in inputs:
            updater.update(hypothesis)
    return (process_time() - start) * STEPS / _TIMED_STEPS


def report_periods() -> None:
    with tempfile.TemporaryDirectory() as folder:
        few, many = Path(folder, "few.csv"), Path(folder, "many.csv")
        write_log(few, 50)
        write_log(many, 500)
        ours, theirs = np.median([(_replay(few), _stone_soup(50)) for _ in range(_TURNS)], axis=0)
        crowded = _replay(many)
    print_heading("Six robots for 100 steps", ("Work", "CPU (s)", "Ratio"))
    print_row(("Stone Soup's updates alone, 50 targets", theirs, ""))
    faster, longer = theirs / ours, crowded / ours
    print_row(("`replay`, 50 targets", ours, faster))
    print_row(("`replay`, 500 targets", crowded, longer))


def report_commands() -> None:
    print_heading("Commands", ("Command", "CPU (s)", "Elapsed (s)"))
    for profile in ("paper", "calibrated"):
        arguments = "study", "--scenario", "monte_carlo", "--profile", profile
        print_row((f"`{' '.join(arguments)}`", *_command(*arguments)))
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        lines = (
            f"{index / 100},robot{index % 2},{x},{y},{angle}\n"
            for index, ((x, y), angle) in enumerate(planar_bearings(20_000))
        )
        log.write_text("time,robot,x,y,bearing\n" + "".join(lines))
        print_row(("`replay` of one static target for 200 s", *_command("replay", str(log))))
