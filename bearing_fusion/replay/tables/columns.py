"""Works out what each column of a table holds, and in what unit."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...settings.schema import InputError

# For each kind of value, its units. The first is meant where none is given.
TEXT: tuple[str, ...] = ()
TIME = ("s", "ms", "us", "ns", "days")
LENGTH = ("m",)
ANGLE = ("rad", "deg")
DEGREES = ("deg",)

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "days": "day days",
    "m": "m metre metres meter meters",
    "rad": "rad radian radians",
    "deg": "deg degree degrees ° º",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Known only so that a column in one of these is refused, and not passed over.
_UNITS |= {
    unit: unit for unit in ("min", "h", "mm", "cm", "km", "ft", "feet", "mrad", "mil", "gon")
}
_SHORT_NAMES = {
    "lat": "latitude",
    "lon": "longitude",
    "long": "longitude",
    "lng": "longitude",
    "alt": "altitude",
    "class_id": "class",
}
# Passing over a misspelling of one of these would give wrong results in silence.
_VITAL = ("time", "robot", "target", "heading", "elevation", "std", "z")
# These never stop a replay. Of several with one name, the first in a unit that fits is read.
_REMARKS = ("class", "score", "date", "range", "range_std")


class Layout(NamedTuple):
    """`units` has the known columns. Of each item of `needs`, one alternative must be there."""

    units: Mapping[str, tuple[str, ...]]
    needs: Sequence[Sequence[tuple[str, ...]]]

    def missing(self, names: set[str]) -> list[str]:
        lacking = ([[n for n in group if n not in names] for group in need] for need in self.needs)
        return [name for groups in lacking for name in min(groups, key=len)]

    def spare(self, names: set[str]) -> set[str]:
        """Return the columns of the alternatives that lose to an earlier one."""
        spare = set()
        for need in self.needs:
            chosen = next(group for group in need if names.issuperset(group))
            spare |= {name for group in need if group != chosen for name in group}
        return spare

    def describe(self) -> str:
        choices = ([" and ".join(group) for group in need] for need in self.needs)
        return ", ".join(first + "".join(f" (or {o})" for o in rest) for first, *rest in choices)


class Column(NamedTuple):
    """`unit` is empty where the file states none. `title` is the file's own text."""

    name: str
    unit: str
    place: int
    title: str


def parse_renames(options: Sequence[str], layout: Layout) -> dict[str, str]:
    """Turn `OURS=THEIRS` options into our title for each of theirs."""
    renames: dict[str, str] = {}
    for option in options:
        ours, _, theirs = option.partition("=")
        if not theirs.strip():
            raise InputError(f"--column {option}: write it as OURS=THEIRS")
        if split_title(ours)[0] not in layout.units:
            known = ", ".join(layout.units)
            raise InputError(f"--column {option}: '{ours}' is not one of ours, which are {known}")
        if renames.setdefault(theirs.strip(), ours) != ours:
            raise InputError(f"--column {option}: '{theirs}' is given twice")
    return renames


def split_title(title: str) -> tuple[str, str]:
    """Return the name and the unit of a title such as `Time (ms)` or `bearing_deg`."""
    name = _plain(title)
    stem, _, last = name.rpartition("_")
    name, unit = (stem, _UNITS[last]) if stem and last in _UNITS else (name, "")
    return _SHORT_NAMES.get(name, name), unit


def named_columns(titles: Sequence[str], renames: Mapping[str, str]) -> list[Column]:
    """Name every column. A renamed one displaces any that had its new name."""
    own = [Column(*split_title(title), place, title.strip()) for place, title in enumerate(titles)]
    renamed = {}
    for theirs, ours in renames.items():
        name, unit = split_title(ours)
        for column in columns_titled(theirs, own):
            renamed[column.place] = column._replace(name=name, unit=unit or column.unit)
    taken = {column.name for column in renamed.values()}
    return [renamed.get(c.place, c) for c in own if c.place in renamed or c.name not in taken]


def columns_titled(title: str, columns: Sequence[Column]) -> list[Column]:
    """The title may leave out the unit, and differ in case and spacing."""
    plain = _plain(title)
    exact = [column for column in columns if _plain(column.title) == plain]
    return exact or [
        column
        for column in columns
        if _plain(column.title).rpartition("_")[0] == plain and column.unit
    ]


def with_units(columns: Sequence[Column], cells: Sequence[str], layout: Layout) -> list[Column]:
    """Return the columns with the units in `cells`, or nothing if that is not a row of units."""
    measured = [c for c in columns if layout.units.get(c.name) and c.place < len(cells)]
    words = {column.place: _plain(cells[column.place]) for column in measured}
    dashes = not any(words.values()) and any("-" in cells[place] for place in words)
    named = _UNITS.keys() & words.values()
    if any(word[:1].isdigit() for word in words.values()) or not (named or dashes):
        return []
    result = []
    for column in columns:
        word = words.get(column.place, "")
        # Above ISO timestamps stands a format or a zone.
        if column.name == "time" and re.match("utc|iso|yyyy|hh|dd|mm_dd", word):
            word = ""
        unit = _UNITS.get(word, word)
        if unit and column.unit and unit != column.unit:
            raise ValueError(f"'{column.title}' is in {column.unit}, but the row below says {unit}")
        result.append(column._replace(unit=unit or column.unit))
    return result


def checked_columns(columns: Sequence[Column], layout: Layout) -> dict[str, Column]:
    """Return the columns to read, or raise ValueError for what is ambiguous."""
    names = {column.name for column in columns}
    usable = {c.name for c in columns if _unit_fits(c, layout)}
    spare = layout.spare(names if layout.missing(usable) else usable)
    if "latitude" in spare and ("z" in names or "altitude" not in usable):
        spare.add("altitude")
    found: dict[str, Column] = {}
    for column in columns:
        if column.name not in layout.units:
            absent = [name for name in _VITAL if name in layout.units and name not in names]
            if close := difflib.get_close_matches(column.name, absent, n=1, cutoff=0.8):
                raise ValueError(f"unknown column '{column.title}'; did you mean '{close[0]}'?")
        elif column.name in spare or (column.name in _REMARKS and column.name in found):
            continue
        elif not _unit_fits(column, layout):
            if column.name not in usable and column.name not in _REMARKS:
                raise ValueError(_unit_fault(column, layout))
        elif (other := found.setdefault(column.name, column)) is not column:
            raise ValueError(
                f"there are two columns for '{column.name}'; "
                f"choose one, as in --column '{column.name}={other.title}'"
            )
    return found


def _unit_fits(column: Column, layout: Layout) -> bool:
    units = layout.units.get(column.name)
    return not units or column.unit in ("", *units)


def _unit_fault(column: Column, layout: Layout) -> str:
    wanted = " or ".join(layout.units[column.name])
    fault = (
        f"the column '{column.title}' is in {column.unit}, but {column.name} must be in {wanted}"
    )
    if column.unit == "deg" and column.name in ("x", "y"):
        fault += "; for degrees, name the columns longitude and latitude"
    return fault


def _plain(text: str) -> str:
    text = text.lower().replace("\ufeff", "").replace("°", " ° ")
    return re.sub(r"[\s\-_/()\[\]]+", "_", text).strip("_#")
