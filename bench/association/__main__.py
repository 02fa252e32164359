"""Tracking without ids: on recordings, beside a central tracker, on bad links, and its cost."""

import argparse
from pathlib import Path

from .cost import report_cost
from .halls import people_settings, report_halls
from .honesty import report_honesty
from .landmarks import report_landmarks
from .partition import report_partition
from .recorded import report_recorded
from .simulated import report_crowds
from .unlabelled import report_drone, report_robots

_ROUTES = ("replay", "uncalibrated", "rays", "few", "rough", "lossy", "nodes", "central")
_SIMULATED = (
    "halls",
    "rough-halls",
    "uncalibrated-halls",
    "hard-halls",
    "honesty",
    "hall-nodes",
    "crowds",
    "cost",
)
_PARTS = (*_ROUTES, "partition", "landmarks", "robots", "drone", *_SIMULATED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders",
        nargs="*",
        type=Path,
        help="MRCLAM runs; folders with boxes.csv, cameras.json, rays.csv and truth.csv; and "
        "flights, with rays_labelled.csv and truth.csv",
    )
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS, metavar="PART")
    parser.add_argument("--halls", type=int, default=20, help="how many are drawn")
    parser.add_argument("--crowds", type=int, default=8, help="how many are drawn")
    parser.add_argument("--seed", type=int, default=100, help="the first seed")
    parser.add_argument("--plot", type=Path, help="where to draw the probabilities")
    options = parser.parse_args()
    for folder in options.folders:
        if not any(
            (folder / name).is_file() for name in ("Barcodes.dat", "boxes.csv", "rays_labelled.csv")
        ):
            parser.error(f"{folder} has no Barcodes.dat, boxes.csv or rays_labelled.csv")
    for folder in options.folders:
        _report_recording(folder, options.only, options.seed)
    halls = range(options.seed, options.seed + options.halls)
    uncalibrated = people_settings({"sensor.calibrate": False})
    reports = (
        lambda: report_halls(halls),
        lambda: report_halls(halls, rough=True),
        lambda: report_halls(halls, settings=uncalibrated),
        lambda: report_halls(halls, children=0.3, sitting=0.5, tables=4),
        lambda: report_honesty(halls, options.plot),
        _report_hall_on_nodes,
        lambda: report_crowds(range(options.seed, options.seed + options.crowds)),
        report_cost,
    )
    for part, report in zip(_SIMULATED, reports, strict=True):
        if part in options.only:
            report()


def _report_recording(folder: Path, parts: list[str], seed: int) -> None:
    if (folder / "Barcodes.dat").is_file():
        reports = {"landmarks": report_landmarks, "robots": report_robots}
    elif (folder / "boxes.csv").is_file():
        if set(_ROUTES) & set(parts):
            report_recorded(folder, parts, seed)
        reports = {"partition": report_partition} if (folder / "rays.csv").is_file() else {}
    else:
        reports = {"drone": report_drone}
    for part, report in reports.items():
        if part in parts:
            report(folder)


def _report_hall_on_nodes() -> None:
    from .hall_nodes import report_hall_on_nodes

    report_hall_on_nodes()


if __name__ == "__main__":
    main()
