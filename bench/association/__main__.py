"""Tracking without ids: on recordings, beside a central tracker, on bad links, and its cost."""

import argparse
from pathlib import Path

from .cost import report_cost
from .landmarks import report_landmarks
from .partition import report_partition
from .recorded import report_recorded
from .simulated import report_crowds

_ROUTES = ("replay", "lossy", "nodes", "central")
_PARTS = (*_ROUTES, "partition", "landmarks", "cost", "crowds")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders",
        nargs="*",
        type=Path,
        help="MRCLAM runs, and folders with rays.csv and truth.csv; real nodes also need "
        "boxes.csv and cameras.json",
    )
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS, metavar="PART")
    parser.add_argument("--crowds", type=int, default=8, help="how many are drawn")
    parser.add_argument("--first-crowd", type=int, default=100, help="the first one's seed")
    options = parser.parse_args()
    for folder in options.folders:
        if not ((folder / "Barcodes.dat").is_file() or (folder / "rays.csv").is_file()):
            parser.error(f"{folder} has neither Barcodes.dat nor rays.csv")
    for folder in options.folders:
        if (folder / "Barcodes.dat").is_file():
            if "landmarks" in options.only:
                report_landmarks(folder)
            continue
        if set(_ROUTES) & set(options.only):
            report_recorded(folder, options.only)
        if "partition" in options.only:
            report_partition(folder)
    if "cost" in options.only:
        report_cost()
    if "crowds" in options.only:
        report_crowds(range(options.first_crowd, options.first_crowd + options.crowds))


if __name__ == "__main__":
    main()
