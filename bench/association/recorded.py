"""A recording of cameras, replayed with config/people.yaml, and scored for the worst robot."""

import random
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from bearing_fusion import Estimate, Settings
from bearing_fusion.association.matching.pairing import best_pairs
from bearing_fusion.estimation.constants import CHI_SQUARE_95
from bearing_fusion.replay.log import Row
from bearing_fusion.replay.player import FleetSettings, replay
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import load_csv
from bearing_fusion.replay.tracking_scores import Sample, frames_of, samples_of, score_tracking

from ..report import print_heading, print_row
from .agreement import GATE, agreement, share
from .crowds import PEOPLE
from .footage import box_rows, cameras_in, roughened

SETTINGS_OF = cache(FleetSettings(PEOPLE))
HEADINGS = (
    "MOTA",
    "IDF1",
    "RMS error (m)",
    "Same id",
    "Inside",
    "Median semi-axis (m)",
    "Warnings",
)
_LOSS, _DELAY = 0.3, 0.1
# Where the truth of CMC2 is complete: the least x and y, then the greatest.
_LABELLED = {"cmc2": (1.9, -0.1, 6.5, 3.5)}


def base_of(folder: Path) -> Path:
    """A folder with another detector's boxes, such as cmc2_stock, shares the rest with cmc2."""
    return (
        folder
        if (folder / "truth.csv").is_file()
        else folder.with_name(folder.name.rpartition("_")[0])
    )


def ray_rows(folder: Path) -> list[Row]:
    return sorted(load_csv(folder / "rays.csv", SETTINGS_OF, None, {}).rows)


def truth_of(folder: Path) -> list[Sample]:
    return list(samples_of(Truth(base_of(folder) / "truth.csv").paths))


def worst_cells(truth: Sequence[Sample], fleet: Mapping[str, Sequence[Sample]]) -> list[object]:
    """Return the worst of each figure over the robots, and how often they agree on an id."""
    mota, idf1, *_, rms = zip(*(score_tracking(truth, own) for own in fleet.values()), strict=True)
    same = f"{share(agreement(truth, fleet).values()):.1f}%" if len(fleet) > 1 else ""
    return [f"{min(mota):.1f}", f"{min(idf1):.1f}", max(each or 0.0 for each in rms), same]


def replayed_cells(
    rows: Sequence[Row],
    truth: Sequence[Sample],
    settings: Settings,
    region: Sequence[float] = (),
    **network: Any,
) -> list[object]:
    """Tracks outside the `region` are not scored."""
    fleet: dict[str, list[Estimate]] = {row.robot: [] for row in rows}

    def keep(each: Estimate) -> None:
        if not region or (
            region[0] <= each.state[0] <= region[2] and region[1] <= each.state[1] <= region[3]
        ):
            fleet[each.source_id].append(each)

    warnings = replay(rows, lambda _: settings, keep, **network).warnings
    samples = {
        name: [(e.time, e.target_id, *e.state[:2]) for e in own] for name, own in fleet.items()
    }
    inside, semi_axes = np.transpose([_ellipses(truth, own) for own in fleet.values()])
    named = ", ".join(sorted({text.partition(":")[0] for text in warnings}))
    return [*worst_cells(truth, samples), f"{inside.min():.1%}", semi_axes.max(), named]


def _ellipses(truth: Sequence[Sample], estimates: Sequence[Estimate]) -> tuple[float, float]:
    """Return how often, seen from above, the 95% ellipse holds the target, and its median size."""
    held: dict[float, list[Estimate]] = {}
    for each in estimates:
        held.setdefault(round(each.time, 3), []).append(each)
    inside, semi_axes = [], []
    for time, targets in frames_of(truth).items():
        own, places = held.get(round(time, 3), []), list(targets.values())
        apart = cdist(places, np.reshape([each.state[:2] for each in own], (-1, 2)))
        for target, track in zip(*best_pairs(GATE**2 - apart**2), strict=True):
            miss, shape = (
                own[track].center[:2] - places[target],
                CHI_SQUARE_95[2] * own[track].position_covariance[:2, :2],
            )
            inside.append(miss @ np.linalg.solve(shape, miss) <= 1.0)
            semi_axes.append(np.sqrt(np.linalg.eigvalsh(shape)[1]))
    return float(np.mean(inside)), float(np.median(semi_axes))


def _routes(folder: Path, parts: Sequence[str], seed: int) -> Iterator[tuple[str, list[object]]]:
    truth, people, cameras = truth_of(folder), SETTINGS_OF(""), cameras_in(base_of(folder))
    rows, region = box_rows(folder, cameras, people), _LABELLED.get(base_of(folder).name, ())
    if folder != base_of(folder):
        yield "Boxes, in the labelled area", replayed_cells(rows, truth, people, region)
        return
    if "replay" in parts:
        yield "Boxes", replayed_cells(rows, truth, people)
        if region:
            yield "In the labelled area", replayed_cells(rows, truth, people, region)
    if "uncalibrated" in parts:
        yield (
            "sensor.calibrate: false",
            replayed_cells(rows, truth, people.updated({"sensor.calibrate": False})),
        )
    if "rays" in parts:
        yield "Bearings alone", replayed_cells(ray_rows(folder), truth, bearings_alone())
    if "few" in parts and region:
        for chosen in ("1", "3", "12", "13"):
            own = [row for row in rows if row.robot[-1] in chosen]
            yield f"Camera {' and '.join(chosen)}", replayed_cells(own, truth, people)
    if "rough" in parts:
        for name, yaw, start in (
            ("Rough poses, from 10 s", 0.0, 10.0),
            ("5° of yaw, from 30 s", 5.0, 30.0),
        ):
            off = box_rows(folder, roughened(cameras, seed, yaw), people)
            yield name, replayed_cells(off, [each for each in truth if each[0] >= start], people)
    if "lossy" in parts:
        draw = random.Random(seed).random
        cells = replayed_cells(rows, truth, people, delay=_DELAY, lost=lambda: draw() < _LOSS)
        yield f"{_LOSS:.0%} loss, {1000 * _DELAY:.0f} ms delay", cells
    if "nodes" in parts:
        from .played import played

        yield "Pixels into real nodes", worst_cells(truth, played(folder))
    if "central" in parts:
        from .central import central_tracks

        tracks = central_tracks(ray_rows(folder), bearings_alone())
        yield "Central, Stone Soup", worst_cells(truth, {"central": tracks})


def bearings_alone() -> Settings:
    """Return the settings for surveyed cameras that give no range."""
    return SETTINGS_OF("").updated(
        {
            "target": {"height": (), "floor": ()},
            "sensor.bias_std": 0.002,
            "pose.position_std": 0.0,
            "association": {"height": (0.4, 1.3), "steady_height": True, "sure_score": 0.7},
        }
    )


def report_recorded(folder: Path, parts: Sequence[str], seed: int) -> None:
    print_heading(f"{folder.name}: the worst robot", ("Route", *HEADINGS))
    for name, cells in _routes(folder, parts, seed):
        print_row((name, *cells))
