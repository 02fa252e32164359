"""Warnings about a replay that no estimator can give, because they need the whole log."""

from collections.abc import Callable, Mapping, Sequence
from math import dist

import numpy as np

from ..outcome import Reason, Status
from ..sensing.ray import unit_vector
from ..sets.matrices import Vector
from ..settings.settings import Settings
from .log import Row
from .player import Replay

# A row is stray if it lies this many times the length of the log's middle away from that middle.
_STRAY = 20.0
_LONG_UNSEEN = 5.0  # s
_MANY_OUTLIERS = 0.2
_FAR_APART = 6.0  # standard deviations
_FEW_FRAMES = 0.02
_LEVEL = 0.01  # rad


def doubts(
    rows: Sequence[Row], settings_of: Callable[[str], Settings], result: Replay
) -> list[str]:
    """Return "headline: text" for each."""
    fleet = {robot: settings_of(robot) for robot in {row.robot for row in rows}}
    timed = any(settings.moving or settings.tracks_expiry for settings in fleet.values())
    warnings = _stray_times(rows) if timed else []
    if any(abs(row.elevation) > _LEVEL and fleet[row.robot].dimension == 2 for row in rows):
        warnings.append(
            "elevations unused: the log has elevations, but dimension is 2; "
            "--set dimension=3 would use them"
        )
    return warnings + _shared_names(rows, fleet) + _predictions(rows, result) + _refusals(result)


def _stray_times(rows: Sequence[Row]) -> list[str]:
    times = np.sort([row.time for row in rows])
    edge = max(len(times) // 10, 1)
    if len(times) <= 2 * edge:
        return []
    first, last = times[edge], times[-1 - edge]
    away = np.maximum(first - times, times - last)
    count = int((away > _STRAY * (last - first) + _LONG_UNSEEN).sum())
    if not count:
        return []
    worst = times[away.argmax()]
    robot = next(row.robot for row in rows if row.time == worst)
    return [
        f"stray time: {count} of {len(times)} rows lie far from the rest, such as {robot}'s at "
        f"{worst:.3f}, {away.max():.0f} s {'after' if worst > last else 'before'} them; a track "
        "does not last across such a gap, so correct those times or remove the rows"
    ]


def _shared_names(rows: Sequence[Row], fleet: Mapping[str, Settings]) -> list[str]:
    """Find frames in which one target's name is on bearings too far apart for noise."""
    frames: dict[tuple[float, str, str, str, Vector], Row] = {}
    shared = {}
    for row in rows:
        key, settings = (
            (row.time, row.robot, row.sensor, row.target, row.position),
            fleet[row.robot],
        )
        first = frames.setdefault(key, row)
        if first is not row and settings.association_mode == "ids":
            apart = dist(*(unit_vector(each.azimuth, each.elevation) for each in (first, row)))
            if apart > _FAR_APART * (max(first.std, row.std) or settings.sensor_bearing_std):
                shared[key] = row
    if len(shared) <= _FEW_FRAMES * len(frames):
        return []
    row = next(iter(shared.values()))
    return [
        f"one name for several things: {len(shared)} times a sensor sees one target in two "
        f"directions at once, as {row.robot} sees '{row.target}' at {row.time:.3f}, so the "
        "estimate may be neither; give each its own name, or set association.mode to geometry"
    ]


def _predictions(rows: Sequence[Row], result: Replay) -> list[str]:
    seen: dict[str, float] = {}
    for row in rows:
        seen[row.target] = max(row.time, seen.get(row.target, row.time))
    ages = {
        target: age
        for (_, target), estimate in result.estimates.items()
        if len(estimate.velocity)
        and (age := estimate.time - seen.get(target, estimate.time)) > _LONG_UNSEEN
    }
    if not ages:
        return []
    oldest = max(ages, key=ages.__getitem__)
    others = f", and {len(ages) - 1} more are over {_LONG_UNSEEN:g} s old" * (len(ages) > 1)
    return [
        f"long unseen: the last estimate of '{oldest}' is a prediction {ages[oldest]:.0f} s past "
        f"its last bearing{others}; --output has the estimates from when a target was in view"
    ]


def _refusals(result: Replay) -> list[str]:
    total, warnings = sum(result.counts.values()), []
    for (status, reason), count in sorted(result.counts.items()):
        if reason is Reason.DUPLICATE:
            warnings.append(f"repeated rows: {count} of {total} repeat another, and are left out")
        elif reason is Reason.UNMATCHED:
            continue  # False detections are expected. A tracker warns when they are many.
        elif status is Status.REFUSED and (
            reason is not Reason.OUTLIER or count > _MANY_OUTLIERS * total
        ):
            detail = result.refusals[reason].detail
            warnings.append(f"bearings refused: {count} of {total} as {reason}; the last: {detail}")
    return warnings
