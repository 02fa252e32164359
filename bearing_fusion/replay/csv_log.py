"""Reads the CSV log. docs/replay.md has its columns."""

import math
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from tqdm import tqdm

from ..sensing.checks import bearing_fault
from ..settings.limits import LARGEST_ANGLE, LARGEST_ELEVATION, LARGEST_STD, LONGEST_ID
from ..settings.schema import InputError
from ..settings.settings import DEFAULT_TARGET, Settings
from .log import Row
from .table import Table

# A heading may count whole turns, so it is judged over the whole log.
_ANGLES = {
    "bearing": LARGEST_ANGLE,
    "heading": math.inf,
    "elevation": LARGEST_ELEVATION,
    "std": LARGEST_STD,
}
_COLUMNS = {
    **dict.fromkeys(("target", "z", *_ANGLES, *(f"{name}_deg" for name in _ANGLES)), False),
    **dict.fromkeys(("time", "robot", "x", "y", "bearing"), True),
}
_FASTEST_TURN = 3.0  # rad/s


def read_csv_log(
    path: Path, settings_of: Callable[[str], Settings], warn: Callable[[str], None]
) -> list[Row]:
    table = Table(path, _COLUMNS)
    present = {name.removesuffix("_deg"): name for name in table.index}
    angles = [(name, present[name]) for name in _ANGLES if name in present]
    # The columns whose cells each robot must fill. Other empty cells mean zero.
    needed: dict[str, tuple[str, ...]] = {}
    headings: dict[str, list[tuple[float, float, int]]] = {}
    rows = []
    for cells in tqdm(table.rows(), "reading", unit="row", leave=False, mininterval=0.5):
        robot, target = table.name(cells, "robot"), table.name(cells, "target", DEFAULT_TARGET)
        if max(len(robot), len(target)) > LONGEST_ID:
            raise table.error(f"a name is longer than {LONGEST_ID} characters")
        if robot not in needed:
            spatial = settings_of(robot).dimension == 3
            if spatial and "elevation" not in present:
                raise table.error("dimension is 3, but there is no elevation column")
            needed[robot] = ("bearing", "elevation", "z") if spatial else ("bearing",)
        values = dict.fromkeys((*_ANGLES, "z"), 0.0)
        for name, column in angles:
            value = table.number(cells, column, None if name in needed[robot] else 0.0)
            values[name] = _radians(table, name, column, value)
        if "z" in present:
            values["z"] = table.number(cells, "z", None if "z" in needed[robot] else 0.0)
        time = table.time(cells)
        position = (table.number(cells, "x"), table.number(cells, "y"), values["z"])
        azimuth = math.remainder(values["bearing"] + values["heading"], math.tau)
        if fault := bearing_fault(time, position, azimuth, values["elevation"], values["std"]):
            raise table.error(fault)
        rows.append(Row(time, robot, target, position, azimuth, values["elevation"], values["std"]))
        if "heading" in table.index:
            headings.setdefault(robot, []).append((time, values["heading"], table.line))
    if not rows:
        raise table.error("there are no rows below the header")
    for found in headings.values():
        _check_headings(path, sorted(found), warn)
    return rows


def _radians(table: Table, name: str, column: str, value: float) -> float:
    limit = _ANGLES[name]
    if column != name:
        if abs(value) > math.degrees(limit):
            raise table.error(f"{column} is {value:g}, past {math.degrees(limit):.0f} degrees")
        return math.radians(value)
    if abs(value) > limit:
        raise table.error(_like_degrees(name, value))
    return value


def _check_headings(
    path: Path, headings: list[tuple[float, float, int]], warn: Callable[[str], None]
) -> None:
    """Past a full turn, headings are radians only if they get there as a robot can turn."""
    beyond = next((each for each in headings if abs(each[1]) > LARGEST_ANGLE), None)
    if beyond is None:
        return
    _, value, line = beyond
    if beyond is headings[0] or any(
        abs(after[1] - before[1]) > 0.5 + _FASTEST_TURN * (after[0] - before[0])
        for before, after in pairwise(headings)
    ):
        raise InputError(f"{path}, line {line}: {_like_degrees('heading', value)}")
    warn(f"{path}, line {line}: heading is {value:g}, read as radians; for degrees use heading_deg")


def _like_degrees(name: str, value: float) -> str:
    return (
        f"{name} is {value:g}, which looks like degrees in a column of radians; "
        f"if it is, name the column {name}_deg"
    )
