"""MRCLAM's landmarks, with their ids and without."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from bearing_fusion import Settings
from bearing_fusion.association.matching.pairing import best_pairs
from bearing_fusion.replay.player import replay
from bearing_fusion.replay.scoring.truth import Truth
from bearing_fusion.replay.tables.csv_log import load_csv

from ..accuracy.mrclam import SETTINGS, convert
from ..report import print_heading, print_row
from .agreement import GATE


def report_landmarks(source: Path) -> None:
    settings = Settings.from_mapping(SETTINGS)
    with tempfile.TemporaryDirectory() as name:
        convert(source, Path(name))
        rows = load_csv(Path(name, "landmarks.csv"), lambda _: settings, None, {}).rows
        truth = [path[0, 1:3] for path in Truth(Path(name, "landmarks_truth.csv")).paths.values()]
    headings = ("Mode", f"Found, of {len(truth)}", "Ghosts", "RMS error (m)")
    print_heading(f"{source.name}: the worst robot at the end", headings)
    for mode, log in (("ids", rows), ("geometry", [row._replace(target="") for row in rows])):
        chosen = settings.updated({"association.mode": mode})
        estimates = replay(log, lambda _, chosen=chosen: chosen).estimates.values()
        found, ghosts, errors = [], [], []
        for robot in {row.robot for row in rows}:
            centers = [each.center for each in estimates if each.source_id == robot]
            apart = cdist(truth, np.reshape(centers, (-1, 2)))
            matched = apart[best_pairs(GATE**2 - apart**2)]
            found.append(len(matched))
            ghosts.append(len(centers) - len(matched))
            errors.append(float(np.sqrt(np.mean(matched**2))))
        print_row((mode, min(found), max(ghosts), max(errors)))
