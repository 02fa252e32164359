"""`bearing-fusion replay`."""

from argparse import Namespace
from contextlib import ExitStack
from functools import cache
from typing import Any

from ..estimation.estimate import Estimate
from ..replay.bag_log import is_bag, read_bag_log
from ..replay.csv_log import read_csv_log
from ..replay.player import FleetSettings, Replay, replay
from ..replay.track_file import TrackWriter
from ..replay.truth import Truth
from ..sets.matrices import Vector
from ..settings.schema import InputError
from ..sim.scoring import summarise
from .output import PICTURES, SCORE_HEADINGS, check_writable, note, print_json, print_table


def run(options: Namespace) -> int:
    settings_of = cache(FleetSettings(options.params, options.set))
    _check_outputs(options)
    truth = Truth(options.truth) if options.truth else None
    if is_bag(options.log):
        rows = read_bag_log(options.log, settings_of, note)
    else:
        rows = read_csv_log(options.log, settings_of, note)
    if any(row.elevation and settings_of(row.robot).dimension == 2 for row in rows[:1000]):
        note("the log has elevations, but dimension is 2; --set dimension=3 would use them")
    if truth and not truth.paths.keys() & {row.target for row in rows}:
        raise InputError(
            f"{options.truth}: it has none of the log's targets, such as '{rows[0].target}'"
        )

    tracks: dict[tuple[str, str], list[Vector]] = {}
    with ExitStack() as stack:
        writer = None
        if options.output:
            writer = TrackWriter(stack.enter_context(options.output.open("w", encoding="utf-8")))

        def keep(estimate: Estimate) -> None:
            if writer:
                writer.write(estimate)
            if options.plot and len(estimate.state) > estimate.dimension:
                tracks.setdefault((estimate.source_id, estimate.target_id), []).append(
                    estimate.state
                )

        result = replay(rows, settings_of, keep)
    _report(result, truth, options.json)
    if options.plot:
        from ..plots.maps import plot_replay

        plot_replay(
            rows, tracks, result.estimates.values(), truth.paths if truth else {}, options.plot
        )
    for path in filter(None, (options.output, options.plot)):
        note(f"wrote {path}")
    return 0


def _check_outputs(options: Namespace) -> None:
    check_writable(options.output)
    check_writable(options.plot, PICTURES)
    inputs = [path.resolve() for path in (options.log, options.params, options.truth) if path]
    if options.output and options.output.resolve() in inputs:
        raise InputError(f"{options.output}: --output would overwrite an input")


def _report(result: Replay, truth: Truth | None, as_json: bool) -> None:
    estimates = list(result.estimates.values())
    scores = [truth.score(estimate) if truth else None for estimate in estimates]
    counts = {
        f"{status}.{reason}": count for (status, reason), count in sorted(result.counts.items())
    }
    note("bearings: " + ", ".join(f"{count} {name}" for name, count in counts.items()))
    for reason, outcome in result.refusals.items():
        note(f"last {reason}: {outcome.detail}")
    summary = summarise(filter(None, scores))
    if as_json:
        entries = [
            _entry(estimate) | (found._asdict() if found else {})
            for estimate, found in zip(estimates, scores, strict=True)
        ]
        print_json(
            {"estimates": entries, "bearings": counts, **({"truth": summary} if truth else {})}
        )
        return
    headings = ["robot", "target", "center (m)", "95% semi-axis (m)", "error (m)", "inside 95%"]
    rows = []
    for estimate, found in zip(estimates, scores, strict=True):
        center = ", ".join(f"{value:.3f}" for value in estimate.center)
        row = (*estimate[:2], center, float(estimate.ellipsoid().semi_axes[0]))
        rows.append((*row, found and found.error, found and found.inside95) if truth else row)
    print_table(headings if truth else headings[:4], rows)
    if truth:
        print()
        print_table(("", *SCORE_HEADINGS), [("all", *summary.values())])


def _entry(estimate: Estimate) -> dict[str, Any]:
    return {
        "robot": estimate.source_id,
        "target": estimate.target_id,
        "time": estimate.time,
        "center": estimate.center.tolist(),
        "covariance": estimate.position_covariance.tolist(),
    }
