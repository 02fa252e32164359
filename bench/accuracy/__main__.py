"""Accuracy on simulated fleets and on recordings, beside Stone Soup and central solvers."""

import argparse
import tempfile
from pathlib import Path

from bearing_fusion.plots.maps import new_figure
from bearing_fusion.sim.scoring import Score, summarise

from ..stone_soup import StoneSoupEstimator
from .cases import cases
from .field import report_collars, report_drone
from .mismatch import report_mismatches
from .mrclam import TURNS, convert
from .recorded import report_landmarks, report_robots
from .recovery import report_recovery
from .rough import report_rough
from .simulated import report_simulated
from .sweep import report_sweep

_STYLES = {"calibrated": "C3o", "paper": "C0s", "Stone Soup": "C2^", "central": "k|"}


def draw(results: dict[str, dict[str, list[Score]]], path: Path) -> None:
    figure, (errors, coverage) = new_figure(10.0, 1.2 + 0.27 * len(results), 2)
    for label, style in reversed(_STYLES.items()):
        rows = [(row, summarise(r[label])) for row, r in enumerate(results.values()) if label in r]
        places = [row for row, _ in rows]
        size = 13 if label == "central" else 6
        errors.semilogx([f["rms_error"] for _, f in rows], places, style, ms=size, label=label)
        coverage.plot([100 * f["coverage95"] for _, f in rows], places, style, ms=size)
    errors.set(xlabel="RMS error (m)", yticks=range(len(results)), yticklabels=list(results))
    coverage.set(
        xlabel="truth inside the 95% ellipse (%)", yticks=range(len(results)), yticklabels=[]
    )
    coverage.axvline(95, color="0.5", lw=0.8)
    for axes in (errors, coverage):
        axes.set_ylim(len(results) - 0.5, -0.5)
        axes.grid(alpha=0.3)
    errors.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=len(_STYLES), fontsize=8)
    figure.savefig(path, dpi=90)


def main() -> None:
    known = cases()
    parts = [*known, "mismatch", "rough", "sweep", "recovery", "landmarks", "robots", "nodes"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mrclam", nargs="?", type=Path, help="the folder of one MRCLAM run")
    parser.add_argument("--drone", type=Path, help="a folder with rays_labelled.csv and truth.csv")
    parser.add_argument("--collars", type=Path, help="a folder with log.csv and truth.csv")
    parser.add_argument("--fleets", type=int, default=1000, help="how many the sweep draws")
    parser.add_argument("--first-fleet", type=int, default=10_000, help="for sweep and rough")
    parser.add_argument("--bearings", type=int, default=3000, help="the most in a sweep's fleet")
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--only", nargs="*", choices=parts, default=parts, metavar="PART")
    parser.add_argument(
        "--quick", action="store_true", help="skip the paper profile and Stone Soup"
    )
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if options.mrclam and not (options.mrclam / "Barcodes.dat").is_file():
        parser.error(f"{options.mrclam} has no Barcodes.dat, so is not an MRCLAM run")

    results, first = {}, options.first_fleet
    if chosen := {name: case for name, case in known.items() if name in options.only}:
        peer = None if options.quick else StoneSoupEstimator
        results = report_simulated(chosen, options.seeds, peer)
    if "mismatch" in options.only:
        report_mismatches(options.seeds)
    if "rough" in options.only:
        report_rough(range(first, first + max(options.seeds // 8, 1)))
    if "sweep" in options.only:
        report_sweep(range(first, first + options.fleets), options.bearings)
    if options.drone:
        report_drone(options.drone)
    if options.collars:
        report_collars(options.collars)
    if "recovery" in options.only:
        report_recovery(options.seeds)
    if options.mrclam:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            convert(options.mrclam, folder)
            convert(options.mrclam, folder / "turned", TURNS)
            convert(options.mrclam, folder / "ranged", ranges=True)
            if "landmarks" in options.only:
                results["MRCLAM landmarks"] = report_landmarks(folder, StoneSoupEstimator)
            if "robots" in options.only:
                report_robots(folder)
            if "nodes" in options.only:
                from .played import report_played

                report_played(folder)
    if options.plot:
        draw(results, options.plot)


if __name__ == "__main__":
    main()
