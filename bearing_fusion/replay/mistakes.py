"""Looks for gross mistakes in a log with ids, with all robots' rays, which no one robot hears."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ..calibration.mistakes.monitor import KEPT, MOST_TARGETS, SPACING, find_mistakes
from ..sensing.ray import Ray
from ..settings.settings import Settings
from .log import Row

# The search grows with the square of their number.
_MOST_ROBOTS = 12


def mistakes_in(rows: Sequence[Row], fleet: Mapping[str, Settings]) -> list[str]:
    """Try the start of the log, and then its end. The rows are in time order."""
    seen = dict.fromkeys((row.robot, row.target) for row in rows)
    robots = sorted(_commonest((robot for robot, _ in seen), _MOST_ROBOTS))
    targets = _commonest((target for robot, target in seen if robot in robots), 2 * MOST_TARGETS)
    rows = [row for row in rows if row.target in targets and row.robot in robots]
    settings = fleet[robots[0]]
    # Boxes can be tried in other images only if all were read from the same one.
    alike = len({(fleet[r].detections_image_size, fleet[r].detections_resize) for r in robots}) == 1
    for ordered in (rows, rows[::-1]):
        series, full = _thinned(ordered)
        sensors: dict[tuple[str, str], list[Ray]] = {}
        for (robot, sensor, _), kept in sorted(series.items()):
            sensors.setdefault((robot, sensor), []).extend(
                _ray(row, fleet[robot], alike) for row in kept
            )
        found = find_mistakes(sensors, settings)
        if found or not full:
            break
    return found


def _commonest(names: Iterable[str], most: int) -> set[str]:
    return {name for name, _ in Counter(names).most_common(most)}


def _thinned(rows: Sequence[Row]) -> tuple[dict[tuple[str, str, str], list[Row]], bool]:
    """Return the first rows of each robot, sensor and target, and whether others follow."""
    series: dict[tuple[str, str, str], list[Row]] = {}
    for row in rows:
        kept = series.setdefault((row.robot, row.sensor, row.target), [row])
        last = kept[-1]
        # A log without robots' names has several places at one time.
        apart = abs(row.time - last.time) >= SPACING or (
            row.time == last.time and row.position != last.position
        )
        if apart and len(kept) < KEPT:
            kept.append(row)
    return series, any(len(kept) == KEPT for kept in series.values())


def _ray(row: Row, settings: Settings, with_image: bool) -> Ray:
    box = row.box and (row.box if with_image else row.box._replace(image=()))
    return Ray(
        *(row.time, row.position, row.azimuth, row.elevation),
        std=row.std or settings.sensor_bearing_std,
        position_std=row.position_std,
        target=row.target,
        range=row.range,
        box=box or None,
        rotation=row.rotation,
    )
