"""Reads a table of named columns as people and spreadsheets save it."""

import csv
import difflib
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from datetime import datetime, timezone
from itertools import islice
from pathlib import Path

from ..settings.files import open_text
from ..settings.schema import InputError

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # lines
_UNITS = {
    "m": "",
    "s": "",
    "sec": "",
    "rad": "",
    "radians": "",
    "deg": "_deg",
    "degrees": "_deg",
    "°": "_deg",
}
_ISO = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)([.,]\d+)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?", re.I
)


class Table:
    """`columns` says of each known column whether it is required. `NAME_deg` stands for `NAME`."""

    def __init__(self, path: Path, columns: Mapping[str, bool]) -> None:
        self.path = path
        self.line = 0
        self._columns = columns
        self._decimal_marks: dict[str, str] = {}
        self._names: dict[tuple[str, str], str] = {}
        self._spellings: dict[tuple[str, str], str] = {}
        self._header_line, self._delimiter, self._header = self._find_header()
        names = [self._column(cell) for cell in self._header]
        self.index: dict[str, int] = {}
        for place, name in enumerate(names):
            if name in columns:
                base = name.removesuffix("_deg")
                if base in self.index or f"{base}_deg" in self.index:
                    raise self.error(f"there are two columns for '{base}'")
                self.index[name] = place
        present = {name.removesuffix("_deg") for name in self.index}
        absent = [name for name in columns if name.removesuffix("_deg") not in present]
        for name in set(names) - set(columns):
            # Passing over a misspelt column would give wrong results in silence.
            if close := difflib.get_close_matches(name, absent, n=1, cutoff=0.8):
                raise self.error(f"unknown column '{name}'; did you mean '{close[0]}'?")

    def rows(self) -> Iterator[list[str]]:
        """Yield the cells of each row that holds data, and keep `line` up to date."""
        width = len(self._header)
        with open_text(self.path) as file:
            lines = islice(file, self._header_line, None)
            reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    self.line = self._header_line + reader.line_num
                    if not "".join(cells).strip(" \t\u00a0\x1a") or cells == self._header:
                        continue
                    if cells[0].startswith("#") and len(cells) != width:
                        continue
                    if len(cells) < width or "".join(cells[width:]).strip():
                        hint = "; are the decimals written with commas?" * (
                            len(cells) > width and self._delimiter == ","
                        )
                        raise self.error(
                            f"the row has {len(cells)} cells, but the header {width}{hint}"
                        )
                    yield cells
            except csv.Error as error:
                raise self.error(f"not a CSV row: {error}") from None

    def number(self, cells: list[str], column: str, default: float | None = None) -> float:
        place = self.index.get(column)
        text = "" if place is None else cells[place]
        try:
            value = float(text)
        except ValueError:
            if default is not None and not text.strip():
                return default
            value = self._unusual_number(text, column)
        else:
            if self._delimiter != "," and "." in text:
                self._note_mark(".", text)
        if not math.isfinite(value):
            raise self.error(f"{column} is '{text}', which is not a finite number")
        return value

    def time(self, cells: list[str], column: str = "time") -> float:
        """Read seconds, or an ISO 8601 timestamp, which is in UTC unless it says otherwise."""
        text = cells[self.index[column]]
        found = _ISO.fullmatch(text.strip()) if ":" in text else None
        if found is None:
            return self.number(cells, column)
        day, clock, fraction, zone = found.groups()
        digits = re.sub(r"\D", "", zone or "").ljust(4, "0")
        offset = (int(digits[:2]) * 60 + int(digits[2:])) * (-60 if "-" in (zone or "") else 60)
        try:
            moment = datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=timezone.utc)
        except ValueError as error:
            raise self.error(f"{column} is '{text}': {error}") from None
        return moment.timestamp() - offset + float("0." + (fraction or ".0")[1:])

    def name(self, cells: list[str], column: str, default: str | None = None) -> str:
        place = self.index.get(column)
        text = "" if place is None else cells[place]
        if (column, text) not in self._names:
            self._names[column, text] = self._checked_name(text, column)
        if name := self._names[column, text] or default:
            return name
        raise self.error(f"{column} is empty")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def _checked_name(self, text: str, column: str) -> str:
        name = unicodedata.normalize("NFC", text).strip(" \t\u00a0\u200b\0").removeprefix("'")
        if "\ufffd" in name:
            raise self.error(f"the {column} '{name}' is not UTF-8; save the file as UTF-8")
        if re.search(r"[\x00-\x1f]", name):
            raise self.error(f"the {column} {name!r} has a control character in it")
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
            wanted = "seconds or an ISO 8601 timestamp" if column == "time" else "a number"
            raise self.error(f"{column} is '{text}', but must be {wanted}") from None

    def _note_mark(self, mark: str, text: str) -> None:
        marks = self._decimal_marks
        if mark not in marks:
            marks[mark] = f"'{text}' on line {self.line}"
            if len(marks) > 1:
                raise self.error(f"decimal marks are mixed: {marks['.']} and {marks[',']}")

    def _column(self, cell: str) -> str:
        name = re.sub(r"[\s\-()\[\]]+", "_", cell.lower().replace("\ufeff", "")).strip("_#")
        stem, _, unit = name.rpartition("_")
        if stem in self._columns and unit in ("ms", "us", "ns", "min", "mm", "cm", "km", "ft"):
            raise self.error(f"the column '{cell}' must be in seconds, metres, radians or degrees")
        return stem + _UNITS[unit] if stem and unit in _UNITS else name

    def _find_header(self) -> tuple[int, str, list[str]]:
        required = [name for name, needed in self._columns.items() if needed]
        best: tuple[list[str], int] = (required, 1)
        with open_text(self.path) as file:
            for self.line, text in enumerate(islice(file, _HEADER_WITHIN), start=1):
                for delimiter in _DELIMITERS:
                    line = text[:10_000].replace("\0", "")
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                    names = {self._column(cell).removesuffix("_deg") for cell in cells}
                    missing = [name for name in required if name not in names]
                    if not missing:
                        while not cells[-1].strip():
                            cells.pop()
                        return self.line, delimiter, cells
                    if len(missing) < len(best[0]):
                        best = (missing, self.line)
        missing, self.line = best
        raise self.error(f"the header lacks {', '.join(missing)}; it needs {', '.join(required)}")
