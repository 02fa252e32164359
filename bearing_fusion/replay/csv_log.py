"""Reads the CSV log. docs/replay.md has its columns."""

import math
import sys
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from ..core.bearing import bearing_fault
from ..core.limits import LARGEST_ANGLE, LARGEST_ELEVATION, LARGEST_STD, LONGEST_ID
from ..core.settings import DEFAULT_TARGET, Settings
from .log import Row
from .table import Table

_ANGLES = {
    "bearing": LARGEST_ANGLE,
    "heading": LARGEST_ANGLE,
    "elevation": LARGEST_ELEVATION,
    "std": LARGEST_STD,
}
_COLUMNS = {
    **dict.fromkeys(("target", "z", *_ANGLES, *(f"{name}_deg" for name in _ANGLES)), False),
    **dict.fromkeys(("time", "robot", "x", "y", "bearing"), True),
}


def read_csv_log(path: Path, settings_of: Callable[[str], Settings]) -> list[Row]:
    table = Table(path, _COLUMNS)
    present = {name.removesuffix("_deg"): name for name in table.index}
    angles = [(name, present[name]) for name in _ANGLES if name in present]
    # The columns whose cells each robot must fill. Other empty cells mean zero.
    needed: dict[str, tuple[str, ...]] = {}
    rows = []
    for cells in tqdm(table.rows(), "reading", unit="row", leave=False, delay=1.0):
        robot = sys.intern(table.text(cells, "robot"))
        if robot not in needed:
            spatial = settings_of(robot).dimension == 3
            if spatial and "elevation" not in present:
                raise table.error("dimension is 3, but there is no elevation column")
            needed[robot] = ("bearing", "elevation", "z") if spatial else ("bearing",)
        values = dict.fromkeys(_ANGLES, 0.0)
        for name, column in angles:
            values[name] = _angle(
                table, cells, name, column, None if name in needed[robot] else 0.0
            )
        z = 0.0
        if "z" in present:
            z = table.number(cells, "z", None if "z" in needed[robot] else 0.0)
        row = Row(
            table.time(cells),
            robot,
            sys.intern(table.text(cells, "target", DEFAULT_TARGET)),
            (table.number(cells, "x"), table.number(cells, "y"), z),
            math.remainder(values["bearing"] + values["heading"], math.tau),
            values["elevation"],
            values["std"],
        )
        if fault := bearing_fault(row.time, row.position, row.azimuth, row.elevation, row.std):
            raise table.error(fault)
        if max(len(row.robot), len(row.target)) > LONGEST_ID:
            raise table.error(f"a name is longer than {LONGEST_ID} characters")
        rows.append(row)
    if not rows:
        raise table.error("there are no rows below the header")
    return rows


def _angle(table: Table, cells: list[str], name: str, column: str, default: float | None) -> float:
    value, limit = table.number(cells, column, default), _ANGLES[name]
    if column != name:
        if abs(value) > math.degrees(limit):
            raise table.error(f"{column} is {value:g}, past {math.degrees(limit):.0f} degrees")
        return math.radians(value)
    if abs(value) > limit:
        raise table.error(
            f"{name} is {value:g}, which looks like degrees in a column of radians; "
            f"if it is, name the column {name}_deg"
        )
    return value
