"""Reads a table of named columns as people and spreadsheets save it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

from ...settings.files import from_windows_1252, open_text
from ...settings.schema import InputError
from .columns import Column, Layout, checked_columns, named_columns, with_units

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # lines
# How people, R, pandas and spreadsheets write that there is no value.
_MISSING = frozenset(("", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "-", "--", "?"))
_GAPS = _MISSING | {"nan"}
_REMEMBERED = 10_000
Value = TypeVar("Value")


class Table:
    """`renames` gives our title for each of the file's. `columns` are those that can be read."""

    def __init__(self, path: Path, layout: Layout, renames: Mapping[str, str]) -> None:
        self.path = path
        self.line = 0
        # The last that was stated. Sheets often have it only where it changes.
        self.date = ""
        self.warnings: list[str] = []
        self._recoded = False
        self._decimal_marks: dict[str, str] = {}
        self._names: dict[tuple[str, str], str] = {}
        self._spellings: dict[tuple[str, str], str] = {}
        self._header_line, self._delimiter, self._header = self._find_header(layout, renames)
        self.all_columns = named_columns(self._header, renames)
        self._units_row: list[str] = []
        first = next(self._filled_rows(), [])
        self.line = self._header_line
        try:
            if measured := with_units(self.all_columns, first, layout):
                self.all_columns, self._units_row = measured, first
            self.columns: dict[str, Column] = checked_columns(self.all_columns, layout)
        except ValueError as fault:
            raise self.error(str(fault)) from None
        self._places = {name: column.place for name, column in self.columns.items()}

    def rows(self) -> Iterator[list[str]]:
        """Yield the cells of each row that holds data, and keep `line` and `date` up to date."""
        width = len(self._header)
        for cells in self._filled_rows():
            if cells == self._units_row or (cells[0].startswith("#") and len(cells) != width):
                continue
            if len(cells) < width or "".join(cells[width:]).strip():
                hint = "; are the decimals written with commas?" * (
                    len(cells) > width and self._delimiter == ","
                )
                raise self.error(f"the row has {len(cells)} cells, but the header {width}{hint}")
            self.date = self.text(cells, "date") or self.date
            yield cells

    def number(self, cells: list[str], column: str, default: float | None = None) -> float:
        place = self._places.get(column)
        text = "" if place is None else cells[place]
        try:
            value = float(text)
        except ValueError:
            if default is not None and self.is_missing(cells, column):
                return default
            value = self._unusual_number(text, column)
        else:
            if self._delimiter != "," and "." in text:
                self._note_mark(".", text)
        if not math.isfinite(value):
            raise self.error(f"{column} is '{text}', which is not a finite number")
        return value

    def text(self, cells: list[str], column: str) -> str:
        place = self._places.get(column)
        return "" if place is None else cells[place].strip()

    def has_gaps(self, cells: list[str]) -> bool:
        """Tell at little cost whether any cell may stand for no value."""
        return not _GAPS.isdisjoint(map(str.strip, "\n".join(cells).lower().split("\n")))

    def once(self, read: Callable[..., Value], *columns: str) -> Callable[..., Value]:
        """Return `read` with a memory, since the rows of one frame repeat most of their cells.

        Its result must follow from these columns of its cells, and from its further arguments.
        """
        places = [self._places[column] for column in columns if column in self._places]
        chosen, known = itemgetter(*places) if places else len, dict[object, Value]()

        def recall(cells: list[str], *more: object) -> Value:
            if (key := (chosen(cells), more)) not in known:
                if len(known) >= _REMEMBERED:
                    known.clear()
                known[key] = read(cells, *more)
            return known[key]

        return recall

    def is_missing(self, cells: list[str], column: str) -> bool:
        return self.text(cells, column).lower() in _MISSING

    def name(self, cells: list[str], column: str, default: str | None = None) -> str:
        place = self._places.get(column)
        text = "" if place is None else cells[place]
        if (column, text) not in self._names:
            self._names[column, text] = self._checked_name(text, column)
        if (name := self._names[column, text] or default) is not None:
            return name
        raise self.error(f"{column} is empty")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def _checked_name(self, text: str, column: str) -> str:
        name = unicodedata.normalize("NFC", text).strip(" \t\u00a0\u200b\0").removeprefix("'")
        if column == "class":
            return name
        if "\ufffd" in name:
            raise self.error(f"the {column} '{name}' is not UTF-8; save the file as UTF-8")
        if re.search(r"[\x00-\x1f]", name):
            raise self.error(f"the {column} {name!r} has a control character in it")
        if self._recoded and not name.isascii() and not self.warnings:
            self.warnings.append(
                f"not UTF-8: {self.path} is read as Windows-1252; if the {column} '{name}' is "
                "spelt wrongly here, save the file as UTF-8"
            )
        # A slip of the keyboard would otherwise add a robot or a target in silence.
        likeness = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := self._spellings.setdefault((column, likeness), name)) != name:
            raise self.error(f"the {column} '{name}' is nearly '{other}'; spell it one way")
        return name

    def _unusual_number(self, text: str, column: str) -> float:
        plain = text.strip().replace("\u2212", "-")
        if plain.count(",") == 1 and "." not in plain:
            if (
                self._delimiter == ","
                and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", plain)
                and "," not in self._decimal_marks
            ):
                raise self.error(
                    f"{column} is '{text}': decimal comma or thousands separator? Use points"
                )
            self._note_mark(",", text)
            plain = plain.replace(",", ".")
        try:
            return float(plain)
        except ValueError:
            wanted = "seconds, or a date and time" if column == "time" else "a number"
            raise self.error(f"{column} is '{text}', but must be {wanted}") from None

    def _note_mark(self, mark: str, text: str) -> None:
        marks = self._decimal_marks
        if mark not in marks:
            marks[mark] = f"'{text}' on line {self.line}"
            if len(marks) > 1:
                raise self.error(f"decimal marks are mixed: {marks['.']} and {marks[',']}")

    def _lines(self) -> Iterator[str]:
        with open_text(self.path, keep_bytes=True) as file:
            for line in file:
                if not line.isascii() and (recoded := from_windows_1252(line)) != line:
                    line, self._recoded = recoded, True
                yield line

    def _filled_rows(self) -> Iterator[list[str]]:
        lines = islice(self._lines(), self._header_line, None)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                self.line = self._header_line + reader.line_num
                if "".join(cells).strip(" \t\u00a0\x1a") and cells != self._header:
                    yield cells
        except csv.Error as error:
            raise self.error(f"not a CSV row: {error}") from None

    def _find_header(
        self, layout: Layout, renames: Mapping[str, str]
    ) -> tuple[int, str, list[str]]:
        best = (layout.missing(set()), 1)
        for text in islice(self._lines(), _HEADER_WITHIN):
            self.line += 1
            for delimiter in _DELIMITERS:
                line = text[:10_000].replace("\0", "")
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                missing = layout.missing({c.name for c in named_columns(cells, renames)})
                if not missing:
                    while not cells[-1].strip():
                        cells.pop()
                    return self.line, delimiter, cells
                if len(missing) < len(best[0]):
                    best = (missing, self.line)
        missing, self.line = best
        raise self.error(
            f"the header lacks {', '.join(missing)}; it needs {layout.describe()}; "
            f"--column {missing[0]}=TITLE takes a column of another title"
        )
