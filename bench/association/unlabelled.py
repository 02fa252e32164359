"""Recordings of things other than people, with their ids taken off."""

import tempfile
from pathlib import Path

import numpy as np

from bearing_fusion import Estimate, Settings
from bearing_fusion.replay.player import replay
from bearing_fusion.replay.scoring.in_view import compare
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import load_csv
from bearing_fusion.replay.tracking_scores import reported_at, score_tracking

from ..accuracy.mrclam import convert
from ..accuracy.recorded import MOVING
from ..report import print_heading, print_row

_FAR, _TOGETHER, _LATELY = 1.5, 0.2, 1.0  # m, s, s


def report_drone(folder: Path) -> None:
    """It is told only the range, and scored while two cameras see it."""
    settings = Settings(
        dimension=3,
        motion_model="constant_velocity",
        sensor_max_range=200,
        association_mode="geometry",
    )
    rows = sorted(load_csv(folder / "rays_labelled.csv", lambda _: settings, None, {}).rows)
    (path,), times = Truth(folder / "truth.csv").paths.values(), [row.time for row in rows]
    spans = np.searchsorted(times, path[:, :1] - (_TOGETHER, 0.0))
    path = path[[len({row.robot for row in rows[start:end]}) >= 2 for start, end in spans]]
    fleet: dict[str, dict[float, dict[str, np.ndarray]]] = {row.robot: {} for row in rows}

    def keep(each: Estimate) -> None:
        values = np.append(each.center, each.ellipsoid().shape)
        fleet[each.source_id].setdefault(each.time, {})[each.target_id] = values

    replay(rows, lambda _: settings, keep)
    table = []
    for reports in fleet.values():
        moments, errors, inside = list(reports), np.full(len(path), np.inf), []
        for index, (time, *place) in enumerate(path):
            if held := reported_at(time, reports, moments, 0.25).values():
                nearest = min(held, key=lambda values: np.linalg.norm(values[:3] - place))
                errors[index] = np.linalg.norm(miss := nearest[:3] - place)
                inside.append(miss @ np.linalg.solve(nearest[3:].reshape(3, 3), miss) <= 1.0)
        table.append((np.mean(errors > _FAR), np.median(errors), -np.mean(inside)))
    far, median, outside = np.max(table, axis=0)
    print_heading(
        f"{folder.name}: the worst robot",
        (f"Over {_FAR} m off, or no track", "Median error (m)", "Inside"),
    )
    print_row((f"{far:.2%}", median, f"{-outside:.1%}"))


def report_robots(source: Path) -> None:
    """MRCLAM's robots follow each other by bearing and range. One counts while it was just seen."""
    settings = MOVING.updated({"association.mode": "geometry"})
    with tempfile.TemporaryDirectory() as name:
        convert(source, Path(name), ranges=True)
        rows = sorted(load_csv(Path(name, "robots.csv"), lambda _: MOVING, None, {}).rows)
        paths = Truth(Path(name, "robots_truth.csv")).paths
    estimates: list[Estimate] = []
    replay([row._replace(target="") for row in rows], lambda _: settings, estimates.append)
    times = np.arange(rows[0].time, rows[-1].time, 1.0 / settings.publish_rate)
    targets = {
        n: np.column_stack([np.interp(times, p[:, 0], p[:, axis]) for axis in (1, 2)])
        for n, p in paths.items()
    }
    seen = ([row.time for row in rows if row.target == name] for name in targets)
    shown = np.transpose(
        [np.searchsorted(own, times) > np.searchsorted(own, times - _LATELY) for own in seen]
    )
    table = []
    for robot in targets:
        found = compare(
            times, targets, shown, (each for each in estimates if each.source_id == robot)
        )
        scores = score_tracking(found.truth, found.tracks, max_gap=0.0)
        table.append(
            (scores.mota, scores.idf1, 100.0 * found.inside.mean(), np.median(found.errors))
        )
    print_heading(
        f"{source.name}'s robots: the worst robot",
        ("MOTA", "IDF1", "Inside (%)", "Median error (m)"),
    )
    print_row((*np.min(table, axis=0)[:3].tolist(), float(np.max(table, axis=0)[3])))
