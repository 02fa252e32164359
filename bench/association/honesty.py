"""Whether a tracker's probabilities and corrections are as good as it says, in random halls."""

from collections.abc import Iterable
from itertools import groupby, pairwise
from operator import attrgetter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bearing_fusion import Detection, Tracker
from bearing_fusion.replay.log import Row

from ..report import print_heading, print_row
from .agreement import GATE
from .halls import Hall, people_settings, random_hall

_BINS = (0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995, 1.0)
_SETTLED = 20.0  # s


def _watched(hall: Hall) -> tuple[list[tuple[float, bool]], list[np.ndarray]]:
    """One tracker hears every camera, as each robot does.

    Return each published track's probability and whether someone is there, and once a second each
    camera's error in yaw, less the fleet's mean, with its stated standard deviation.
    """
    tracker, tracks, yaws = Tracker(people_settings()), [], []
    frame = attrgetter("time", "robot")
    views = [
        list(seen) for _, seen in groupby(sorted((*hall.rows, *hall.blanks), key=frame), frame)
    ][::-1]
    for step, now in enumerate(hall.times.tolist()):
        while views and views[-1][0].time <= now:
            first = (seen := views.pop())[0]
            boxes = [
                Detection(r.azimuth, r.elevation, r.std, score=r.score, box=r.box)
                for r in seen
                if isinstance(r, Row)
            ]
            tracker.add_detections(
                first.time,
                first.position,
                boxes,
                sensor=first.robot,
                rotation=first.rotation,
                field=first.field,
            )
        estimates, bodies = tracker.estimates(now), tracker.bodies()
        people = np.array([path[step, :2] for path in hall.targets.values()])
        for each in estimates:
            real = np.linalg.norm(people - each.center[:2], axis=1).min() < GATE
            tracks.append((bodies[each.target_id].probability, real))
        if now >= _SETTLED and step % 10 == 0:
            found = tracker.corrections()
            true = [
                np.interp(now, (e := hall.errors[each.sensor]).times, e.turn[:, 2])
                for each in found
            ]
            errors = np.array([each.turn[2] for each in found]) - true
            yaws.append(
                np.column_stack((errors - errors.mean(), [each.turn_std[2] for each in found]))
            )
    return tracks, yaws


def report_honesty(seeds: Iterable[int], plot: Path | None = None) -> None:
    runs = [_watched(random_hall(seed, rough=True)) for seed in seeds]
    errors, stds = np.degrees(np.concatenate([each for _, yaws in runs for each in yaws])).T
    print_heading(
        "Learnt yaw in rough halls",
        ("RMS error (°)", "Median deviation (°)", "In the 95% interval"),
    )
    print_row(
        (
            np.sqrt(np.mean(errors**2)),
            np.median(stds),
            f"{np.mean(np.abs(errors) < 1.96 * stds):.1%}",
        )
    )
    stated, real = np.concatenate([tracks for tracks, _ in runs]).T
    bins = [(stated > low) & (stated <= high) for low, high in pairwise(_BINS)]
    table = np.array(
        [(each.sum(), stated[each].mean(), real[each].mean()) for each in bins if each.any()]
    )
    print_heading("Probabilities of published tracks", ("Estimates", "Stated", "Real"))
    for count, *shares in table:
        print_row((int(count), *(f"{each:.1%}" for each in shares)))
    if plot:
        axes = (figure := Figure((4.4, 3.6), layout="constrained")).subplots()
        axes.plot((0, 1), (0, 1), color="0.7", label="Ideal")
        axes.plot(*table[:, 1:].T, "o-", label="Measured")
        for count, *point in table[table[:, 1] < 0.9]:
            axes.annotate(
                f"n = {count:.0f}", point, (0, -14), textcoords="offset points", ha="center"
            )
        axes.set(xlabel="Stated probability", ylabel=f"Share within {GATE:g} m of a person")
        axes.legend()
        figure.savefig(plot, dpi=110)
