"""A recording of cameras, replayed with config/people.yaml, and scored for the worst robot."""

import random
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bearing_fusion import Estimate
from bearing_fusion.estimation.constants import CHI_SQUARE_95
from bearing_fusion.replay.log import Row
from bearing_fusion.replay.player import FleetSettings, replay
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import load_csv
from bearing_fusion.replay.tracking_scores import Sample, samples_of, score_tracking

from ..report import print_heading, print_row
from .agreement import GATE, agreement, share
from .crowds import PEOPLE

SETTINGS_OF = cache(FleetSettings(PEOPLE))
HEADINGS = ("MOTA", "IDF1", "Id switches", "False", "Missed", "RMS error (m)", "Same id", "Inside")
_LOSS, _DELAY = 0.3, 0.1


class Recorded(NamedTuple):
    name: str
    rows: list[Row]
    truth: list[Sample]


def load(folder: Path) -> Recorded:
    rows = sorted(load_csv(folder / "rays.csv", SETTINGS_OF, None, {}).rows)
    return Recorded(folder.name, rows, list(samples_of(Truth(folder / "truth.csv").paths)))


def worst_cells(truth: Sequence[Sample], fleet: Mapping[str, Sequence[Sample]]) -> list[object]:
    """Return the worst of each figure over the robots, and how often they agree on an id."""
    mota, idf1, *faults = zip(*(score_tracking(truth, own) for own in fleet.values()), strict=True)
    worst = (max(filter(None, column), default=0) for column in faults)
    same = f"{share(agreement(truth, fleet).values()):.1f}%" if len(fleet) > 1 else ""
    return [f"{min(mota):.1f}", f"{min(idf1):.1f}", *worst, same]


def replayed_cells(rows: Sequence[Row], truth: Sequence[Sample], **network: object) -> list[object]:
    fleet: dict[str, list[Sample]] = {row.robot: [] for row in rows}
    held: dict[float, list[Estimate]] = {}

    def keep(estimate: Estimate) -> None:
        fleet[estimate.source_id].append((estimate.time, estimate.target_id, *estimate.state[:2]))
        if estimate.source_id == rows[0].robot:
            held.setdefault(round(estimate.time, 3), []).append(estimate)

    replay(rows, SETTINGS_OF, keep, **network)
    return [*worst_cells(truth, fleet), f"{_inside(truth, held):.1%}"]


def _inside(truth: Sequence[Sample], held: Mapping[float, Sequence[Estimate]]) -> float:
    """Return how often, seen from above, the nearest track's 95% ellipse holds the target."""
    inside = []
    for time, _, *place in truth:
        offsets = [(each.center[:2] - place, each) for each in held.get(round(time, 3), ())]
        offset, nearest = min(offsets, key=lambda pair: pair[0] @ pair[0], default=(None, None))
        if nearest and offset @ offset <= GATE**2:
            square = offset @ np.linalg.solve(nearest.position_covariance[:2, :2], offset)
            inside.append(square <= CHI_SQUARE_95[2])
    return float(np.mean(inside))


def report_recorded(folder: Path, parts: Sequence[str]) -> None:
    name, rows, truth = load(folder)
    print_heading(f"{name}: the worst robot", ("Route", *HEADINGS))
    if "replay" in parts:
        print_row(("replay", *replayed_cells(rows, truth)))
    if "lossy" in parts:
        draw = random.Random(0).random
        cells = replayed_cells(rows, truth, delay=_DELAY, lost=lambda: draw() < _LOSS)
        print_row((f"{_LOSS:.0%} loss, {1000 * _DELAY:.0f} ms delay", *cells))
    if "nodes" in parts and (folder / "boxes.csv").is_file():
        try:
            from .played import played
        except ImportError as error:
            print_row((f"real nodes: not run, since {error.name} is not installed",))
        else:
            print_row(("pixels into real nodes", *worst_cells(truth, played(folder))))
    if "central" in parts:
        from .central import central_tracks

        tracks = central_tracks(rows, SETTINGS_OF("central"))
        print_row(("central, Stone Soup", *worst_cells(truth, {"central": tracks})))
