"""Prints the result of a replay, as tables or as JSON."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..calibration.advice import advice, figures
from ..calibration.correction import Correction
from ..calibration.mistakes import names_a_mistake
from ..estimation.estimate import Estimate
from ..outcome import Reason, Status
from ..replay.geojson import place_of
from ..replay.player import Replay
from ..replay.scoring.truth import Truth
from ..replay.tracking_scores import TrackingScores
from ..sensing.poses.globe import Globe
from ..settings.settings import Settings
from ..sim.scoring import Score, summarise
from ..text import printable
from .output import SCORE_HEADINGS, TRACKING_HEADINGS, note, print_json, print_table


def report(
    result: Replay,
    globe: Globe | None,
    truth: Truth | None,
    warnings: list[str],
    as_json: bool,
    tracking: Mapping[str, TrackingScores] | None = None,
    settings_of: Callable[[str], Settings] = lambda _: Settings(),
) -> None:
    # Corrections that make up for a gross mistake are no values for a mount.
    sound = not any(map(names_a_mistake, warnings))
    sensors = [(c, advice(c, settings_of(c.source_id)) * sound) for c in result.corrections]
    estimates = list(result.estimates.values())
    scores = [truth.score(estimate) if truth else None for estimate in estimates]
    summary = summarise(filter(None, scores))
    horizontal = truth is not None and any(map(truth.is_horizontal, estimates))
    counts = {
        f"{status}.{reason}": count for (status, reason), count in sorted(result.counts.items())
    }
    note("bearings: " + ", ".join(f"{count} {name}" for name, count in counts.items()))
    for reason, outcome in result.refusals.items():
        note(f"last {reason}: {outcome.detail}")
    if as_json:
        document = {
            "estimates": [_entry(*pair, globe) for pair in zip(estimates, scores, strict=True)],
            "bearings": counts,
            "repeated_rows": result.counts[Status.REFUSED, Reason.DUPLICATE],
            "learnt": result.learnt,
            "sensors": [_sensor(*pair) for pair in sensors],
            "warnings": warnings,
        }
        extras: dict[str, Any] = {
            "origin": globe and globe.origin,
            "truth": truth and {**summary, "horizontal": horizontal},
            "tracking": tracking and {robot: s._asdict() for robot, s in tracking.items()},
        }
        print_json(document | {key: value for key, value in extras.items() if value})
    else:
        error = "horizontal error (m)" if horizontal else "error (m)"
        _print_estimates(estimates, scores, globe, (error, "inside 95%") if truth else ())
        _print_learnt(result.learnt)
        _print_sensors(sensors)
        if tracking:
            print()
            print_table(TRACKING_HEADINGS, ((robot, *s) for robot, s in tracking.items()))
        if truth:
            print()
            title = "horizontal" if horizontal else "all"
            print_table(("", *SCORE_HEADINGS), [(title, *summary.values())])
    # Last, where a long table cannot push them out of sight.
    for warning in warnings:
        note(f"warning: {warning}")


def _entry(estimate: Estimate, found: Score | None, globe: Globe | None) -> dict[str, Any]:
    return {
        "robot": estimate.source_id,
        "target": estimate.target_id,
        "time": estimate.time,
        "center": estimate.center.tolist(),
        "covariance": estimate.position_covariance.tolist(),
        **(place_of(estimate, globe) if globe else {}),
        **(found._asdict() if found else {}),
    }


def _sensor(correction: Correction, text: str) -> dict[str, Any]:
    """`turn` and `shift` hold now, and `mount` is the part of them that lasts."""
    c, degree = correction, np.degrees(1.0)
    quantities = (
        ("turn", "deg", degree, c.turn, c.turn_std),
        ("shift", "cm", 100.0, c.shift, c.shift_std),
        ("delay", "ms", 1e3, c.delay, c.delay_std),
        ("mount_turn", "deg", degree, c.mount[3:], c.mount_std[3:]),
        ("mount_shift", "cm", 100.0, c.mount[:3], c.mount_std[:3]),
    )
    entry = {"robot": c.source_id, "sensor": c.sensor, "noise_deg": float(degree * c.noise)}
    for name, unit, factor, value, std in quantities:
        entry[f"{name}_{unit}"] = np.multiply(factor, value).tolist()
        entry[f"{name}_std_{unit}"] = np.multiply(factor, std).tolist()
    return entry | {"advice": text}


def _print_sensors(sensors: Sequence[tuple[Correction, str]]) -> None:
    if not sensors:
        return
    rows = [{"robot": c.source_id, "sensor": c.sensor or None, **figures(c)} for c, _ in sensors]
    print()
    print_table(list(rows[0]), (list(row.values()) for row in rows))
    if texts := [text for _, text in sensors if text]:
        print("", *map(printable, texts), sep="\n")


def _print_estimates(
    estimates: Sequence[Estimate],
    scores: Sequence[Score | None],
    globe: Globe | None,
    score_headings: Sequence[str],
) -> None:
    where, rows = "center (m)", []
    for estimate, found in zip(estimates, scores, strict=True):
        cells = [f"{value:.3f}" for value in estimate.center]
        if globe:
            place = place_of(estimate, globe)
            where = ", ".join(place)
            pairs = zip(place.values(), (7, 7, 2), strict=False)
            cells = ["-" if value is None else f"{value:.{digits}f}" for value, digits in pairs]
        row = (*estimate[:2], ", ".join(cells), float(estimate.ellipsoid().semi_axes[0]))
        scored = (found and found.error, found and found.inside95) if score_headings else ()
        rows.append((*row, *scored))
    print_table(("robot", "target", where, "95% semi-axis (m)", *score_headings), rows)


def _print_learnt(learnt: dict[str, dict[str, float]]) -> None:
    keys = list(dict.fromkeys(key for values in learnt.values() for key in values))
    if keys:
        print()
        rows = (
            (robot, *(f"{values[key]:.3g}" if key in values else None for key in keys))
            for robot, values in learnt.items()
        )
        print_table(("learnt by", *keys), rows)
