"""Reads the CSV log. docs/replay.md has its columns."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from ...sensing.checks import bearing_fault
from ...sensing.selection import Selection
from ...settings.limits import LARGEST_ANGLE, LARGEST_ELEVATION, LARGEST_STD, LONGEST_ID
from ...settings.schema import InputError
from ...settings.settings import DEFAULT_TARGET, Settings
from ...sim.progress import progress
from ..log import DEFAULT_ROBOT, Log, Row
from .columns import ANGLE, TEXT, TIME, Layout, columns_titled
from .conventions import other_convention
from .headings import check_headings, like_degrees
from .places import (
    POSITION_NEED,
    POSITION_UNITS,
    Positions,
    far_from_origin,
    globe_amid,
    like_coordinates,
    rows_in_world,
    shared_globe,
)
from .table import Table

# A heading may count whole turns, so it is judged over the whole log.
_LARGEST = {
    "bearing": LARGEST_ANGLE,
    "compass": LARGEST_ANGLE,
    "heading": math.inf,
    "elevation": LARGEST_ELEVATION,
    "std": LARGEST_STD,
}
LOG_LAYOUT = Layout(
    {
        "time": TIME,
        **dict.fromkeys(("robot", "target", "class", "score"), TEXT),
        **POSITION_UNITS,
        **dict.fromkeys(_LARGEST, ANGLE),
    },
    needs=([("time",)], POSITION_NEED, [("bearing",), ("compass",)]),
)


def read_csv_log(
    path: Path, settings_of: Callable[[str], Settings], warn: Callable[[str], None]
) -> list[Row]:
    """Return the rows of a log that needs no options."""
    log = load_csv(path, settings_of, None, {})
    for warning in log.warnings:
        warn(warning)
    return log.rows


def load_csv(
    path: Path,
    settings_of: Callable[[str], Settings],
    angles: str | None,
    renames: Mapping[str, str],
) -> Log:
    """`angles` is ccw, compass, or None if the user has not said."""
    table = Table(path, LOG_LAYOUT, renames)
    for theirs, ours in renames.items():
        if not columns_titled(theirs, table.all_columns):
            titles = ", ".join(column.title for column in table.all_columns)
            raise table.error(f"--column {ours}={theirs}: there is no such column, only {titles}")
    settings_of = cache(settings_of)
    reader = _RowReader(table, settings_of, angles)
    rows = [reader.read(cells) for cells in progress(table.rows(), "reading", "row")]
    if not rows:
        raise table.error("there are no rows below the header")
    warnings = table.warnings + reader.warnings()
    rows = _selected(table, rows, settings_of)
    fleet = [settings_of(robot) for robot in {row.robot for row in rows}]
    globe = shared_globe(fleet)
    if reader.positions.geographic:
        globe = globe or globe_amid(np.array([row.position for row in rows]))
        rows = rows_in_world(rows, [settings_of(row.robot).dimension == 3 for row in rows], globe)
        warnings += far_from_origin(rows)
    else:
        warnings += like_coordinates(table, rows)
    # Without ids there is no telling which rays should meet.
    named = all(settings.association_mode == "ids" for settings in fleet)
    if named and (fits := other_convention(rows, any(settings.moving for settings in fleet))):
        warnings.append(reader.convention_warning(*fits))
    return Log(rows, globe, warnings)


def _selected(table: Table, rows: list[Row], settings_of: Callable[[str], Settings]) -> list[Row]:
    """Keep the classes and scores that the settings ask for, where the log states them."""
    selections = {}
    for robot in {row.robot for row in rows}:
        settings = settings_of(robot)
        classes = settings.detections_classes if "class" in table.columns else ()
        selections[robot] = Selection(settings.updated({"detections.classes": classes}))
    scored = "score" in table.columns
    kept = [
        r
        for r in rows
        if selections[r.robot].wants(r.class_id, r.score if scored else math.inf, r.time)
    ]
    if not kept:
        raise InputError(f"{table.path}: detections.classes and detections.min_score leave no row")
    return kept


class _RowReader:
    """Makes rows with counter-clockwise radians, at the positions as the file gives them."""

    def __init__(
        self, table: Table, settings_of: Callable[[str], Settings], angles: str | None
    ) -> None:
        self._table = table
        self._settings_of = settings_of
        self.positions = Positions(table)
        self._direction = "bearing" if "bearing" in table.columns else "compass"
        if self.positions.geographic and self._direction == "bearing" and angles is None:
            raise table.error(
                "with latitude and longitude, say how bearing is meant: --angles compass for "
                "clockwise from north, or --angles ccw for counter-clockwise from east"
            )
        self._clockwise = angles == "compass" or self._direction == "compass"
        self._relative = self._direction == "bearing" and "heading" in table.columns
        self._unnamed = None if "robot" in table.columns else DEFAULT_ROBOT
        self._headings: dict[str, list[tuple[float, float, int]]] = {}
        self._score_fault = ""

    def read(self, cells: list[str]) -> Row:
        table = self._table
        robot = table.name(cells, "robot", self._unnamed)
        target, class_id = (
            table.name(cells, "target", DEFAULT_TARGET),
            table.name(cells, "class", ""),
        )
        if max(len(robot), len(target)) > LONGEST_ID:
            raise table.error(f"a name is longer than {LONGEST_ID} characters")
        # Empty cells mean zero, except in the columns that the robot needs.
        unless_spatial = None if self._settings_of(robot).dimension == 3 else 0.0
        if unless_spatial is None and "elevation" not in table.columns:
            raise table.error("dimension is 3, but there is no elevation column")
        azimuth = self._angle(cells, self._direction, None)
        heading = self._angle(cells, "heading", 0.0) if self._relative else 0.0
        azimuth += heading
        azimuth = math.remainder(0.5 * math.pi - azimuth if self._clockwise else azimuth, math.tau)
        elevation = self._angle(cells, "elevation", unless_spatial)
        std = self._angle(cells, "std", 0.0)
        time, position = table.time(cells), self.positions.read(cells, unless_spatial)
        if fault := bearing_fault(time, position, azimuth, elevation, std):
            raise table.error(fault)
        if self._relative and table.columns["heading"].unit != "deg":
            self._headings.setdefault(robot, []).append((time, heading, table.line))
        score = self._score(cells)
        return Row(time, robot, target, position, azimuth, elevation, std, 0.0, class_id, score)

    def warnings(self) -> list[str]:
        table = self._table
        found = [
            w for each in self._headings.values() for w in check_headings(table.path, sorted(each))
        ]
        if self._score_fault:
            found.append(f"unreadable score: {self._score_fault}; such a score counts as 1")
        names = {column.name for column in table.all_columns}
        if names >= {"bearing", "compass"}:
            found.append(
                "unused column: bearing is read and compass is not; if bearing is relative to it, "
                "name it heading and give --angles compass"
            )
        elif names >= {"compass", "heading"}:
            found.append(
                "unused column: compass is from north, so heading is not read; if it is relative "
                "to the heading, name it bearing and give --angles compass"
            )
        return found

    def convention_warning(self, given: float, other: float) -> str:
        if not self._clockwise:
            meaning, advice = "clockwise from north", "give --angles compass"
        else:
            rename = "name the column bearing and " * (self._direction == "compass")
            meaning, advice = "counter-clockwise from x or east", f"{rename}give --angles ccw"
        return (
            f"angle convention: the rays miss each other by {math.degrees(given):.1f}°, but by "
            f"only {math.degrees(other):.1f}° if the angles are {meaning}; if they are, {advice}"
        )

    def _angle(self, cells: list[str], name: str, default: float | None) -> float:
        column = self._table.columns.get(name)
        if column is None:
            return 0.0
        value, limit = self._table.number(cells, name, default), _LARGEST[name]
        if column.unit == "deg":
            if abs(value) > math.degrees(limit):
                raise self._table.error(
                    f"{name}_deg is {value:g}, past {math.degrees(limit):.0f} degrees"
                )
            return math.radians(value)
        if abs(value) > limit:
            raise self._table.error(like_degrees(name, value))
        return value

    def _score(self, cells: list[str]) -> float:
        if "score" not in self._table.columns:
            return 1.0
        try:
            return self._table.number(cells, "score", 1.0)
        except InputError as error:
            # A column of that title may be a remark, which must not stop the replay.
            self._score_fault = self._score_fault or str(error)
            return 1.0
