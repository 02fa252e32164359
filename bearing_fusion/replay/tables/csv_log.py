"""Reads the CSV log. docs/replay.md has its columns."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...sensing.checks import bearing_fault
from ...sensing.selection import Selection
from ...settings.limits import LARGEST_ANGLE, LARGEST_ELEVATION, LARGEST_STD, LONGEST_ID
from ...settings.schema import InputError
from ...settings.settings import DEFAULT_TARGET, Settings
from ...sim.progress import progress
from ..log import DEFAULT_ROBOT, Log, Row
from .columns import ANGLE, LENGTH, TEXT, TIME, Layout, columns_titled
from .headings import check_headings, like_degrees
from .places import (
    POSITION_NEED,
    POSITION_UNITS,
    Positions,
    about_z,
    far_from_origin,
    globe_amid,
    like_coordinates,
    rows_in_world,
    shared_globe,
)
from .ranges import Ranges
from .table import Table
from .times import Times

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
        **dict.fromkeys(("robot", "target", "class", "score", "date"), TEXT),
        **dict.fromkeys(("range", "range_std"), LENGTH),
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
    for cells in progress(table.rows(), "reading", "row"):
        reader.read(cells)
    rows, warnings = reader.finish()
    rows = _selected(table, rows, settings_of)
    globe = shared_globe({row.robot: settings_of(row.robot) for row in rows})
    if reader.positions.geographic:
        globe = globe or globe_amid(np.array([row.position for row in rows]))
        rows = rows_in_world(rows, [settings_of(row.robot).dimension == 3 for row in rows], globe)
        warnings += far_from_origin(rows)
    else:
        warnings += like_coordinates(table, rows)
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
        self._times, self._ranges = Times(table), Ranges(table)
        # Each row's fields after its time, and the lines of the rows that lack a part.
        self._fields: list[tuple[Any, ...]] = []
        self._left_out: list[int] = []
        self._headings: dict[str, list[tuple[int, float, int]]] = {}
        self._score_fault = ""
        self._names = table.once(self._read_names, "robot", "target", "class")
        self._position = table.once(self.positions.read, *POSITION_UNITS)

    def read(self, cells: list[str]) -> None:
        table, gaps = self._table, self._table.has_gaps(cells)
        if gaps and (self._lacks(cells, self._direction) or self.positions.is_missing(cells)):
            self._left_out.append(table.line)
            return
        robot, target, class_id = self._names(cells)
        # Empty cells mean zero, except in the columns that the robot needs.
        unless_spatial = None if self._settings_of(robot).dimension == 3 else 0.0
        if unless_spatial is None and "elevation" not in table.columns:
            raise table.error("dimension is 3, but there is no elevation column")
        # An empty heading is 0, but one that is marked as missing is not known.
        if gaps and (
            (unless_spatial is None and self._lacks(cells, "elevation"))
            or (self._relative and table.text(cells, "heading") and self._lacks(cells, "heading"))
        ):
            self._left_out.append(table.line)
            return
        heading = self._angle(cells, "heading", 0.0) if self._relative else 0.0
        azimuth = self._from_x(self._angle(cells, self._direction, None) + heading)
        elevation = self._angle(cells, "elevation", unless_spatial)
        std = self._angle(cells, "std", 0.0)
        self._times.add(cells)
        position = self._position(cells, unless_spatial)
        if fault := bearing_fault(0.0, position, azimuth, elevation, std):
            raise table.error(fault)
        rotation = about_z(self._from_x(heading)) if self._relative else ()
        if self._relative and table.columns["heading"].unit != "deg":
            self._headings.setdefault(robot, []).append((len(self._fields), heading, table.line))
        ray = robot, target, position, azimuth, elevation, std, 0.0
        rest = class_id, self._score(cells), "", *self._ranges.read(cells), (), rotation
        self._fields.append(ray + rest)

    def finish(self) -> tuple[list[Row], list[str]]:
        """Return the rows, at their stamps less `sensor.latency`, and the warnings."""
        table, left_out = self._table, self._left_out
        if not self._fields:
            lacking = (
                f"that have a {self._direction} and a position" if left_out else "below the header"
            )
            raise table.error(f"there are no rows {lacking}")
        times = self._times.seconds()
        rows, found = self._ranges.checked(
            [
                Row(time - self._settings_of(fields[0]).sensor_latency, *fields)
                for time, fields in zip(times, self._fields, strict=True)
            ]
        )
        for each in self._headings.values():
            found += check_headings(table.path, sorted((times[i], h, n) for i, h, n in each))
        if left_out:
            found.append(
                f"rows left out: {len(left_out)} of {len(left_out) + len(rows)} lack an angle "
                f"or their position; the first is {table.path}, line {left_out[0]}"
            )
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
        return rows, table.warnings + found

    def _read_names(self, cells: list[str]) -> tuple[str, str, str]:
        table = self._table
        robot = table.name(cells, "robot", self._unnamed)
        target = table.name(cells, "target", DEFAULT_TARGET)
        if max(len(robot), len(target)) > LONGEST_ID:
            raise table.error(f"a name is longer than {LONGEST_ID} characters")
        return robot, target, table.name(cells, "class", "")

    def _lacks(self, cells: list[str], name: str) -> bool:
        return self._table.is_missing(cells, name) or self._table.text(cells, name).lower() == "nan"

    def _from_x(self, angle: float) -> float:
        return math.remainder(0.5 * math.pi - angle if self._clockwise else angle, math.tau)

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
