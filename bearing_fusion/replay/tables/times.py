"""Reads a table's times: numbers, timestamps, or a date and a time of day.

A cell often cannot tell what it means, so the column is judged as a whole.
"""

import re
from datetime import datetime, timezone, tzinfo
from functools import cache

import numpy as np
from dateutil import parser, tz

from ...sets.matrices import Array
from ...settings.limits import LARGEST_TIME
from ...settings.schema import InputError
from .table import Table

_DAY = 86_400.0  # s
_PER_SECOND = {"": 1, "s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# Spreadsheets count days from 30 December 1899. These are 1970, and the years 2000 to 2050.
_DAY_OF_1970 = 25_569
_LIKELY_DAYS = (36_526, 54_789)
# A day and a month in either order. dateutil would choose one for each cell, in silence.
_EITHER_ORDER = re.compile(r"(?<![\d:./-])(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4}|\d\d)(?!\d)")
# Such as 20250614_235500. As seconds it would be absurd.
_COMPACT = re.compile(r"(20\d\d[01]\d[0-3]\d)_?(\d{6})")
# What a text leaves out is taken from the default, so two defaults show whether it is whole.
_DEFAULTS = datetime(1972, 1, 1), datetime(1976, 3, 2)


class Times:
    """Takes the time of each row in turn, and gives all of them in seconds at the end."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._unit = table.columns["time"].unit
        self._counts: list[float] = []
        # For the rows that have them: the text of a time that is no number, and of a date.
        self._texts: dict[int, str] = {}
        self._dates: list[str] = []
        self._lines: list[int] = []
        self._padded, self._read = False, table.once(self._count_or_text, "time")

    def add(self, cells: list[str]) -> None:
        table, (count, text) = self._table, self._read(cells)
        if text:
            self._texts[len(self._counts)] = text
        if "date" in table.columns:
            self._dates.append(table.date)
        self._counts.append(count)
        self._lines.append(table.line)

    def seconds(self) -> list[float]:
        """Times without a zone are UTC. Raise InputError for what cannot be told."""
        times, texts = np.array(self._counts), self._texts
        if texts:
            if self._dates:
                texts = {row: self._dated(text, self._dates[row]) for row, text in texts.items()}
            times[list(texts)] = self._parsed(texts)
        elif not self._unit:
            times = self._without_unit(times)
        elif self._dates and np.abs(times).max() <= _DAY:
            times = self._on_their_dates(times)
        seconds: list[float] = times.tolist()
        return seconds

    def _count_or_text(self, cells: list[str]) -> tuple[float, str]:
        text = self._table.text(cells, "time")
        if not self._unit and (compact := _COMPACT.fullmatch(text)):
            text = "T".join(compact.groups())
        if re.search(r"[:/ ]|\d[-T]|[a-z]{3}-|\..*\.", text):
            return 0.0, text
        self._padded |= len(text) >= 5 and text[0] == "0" and text[1].isdecimal()
        return self._seconds(self._table.number(cells, "time"), text), ""

    def _seconds(self, count: float, text: str) -> float:
        if self._unit == "days":
            # Below 1 it is a time of day. A day number has about a microsecond of rounding.
            return round((count - _DAY_OF_1970 * (count >= 1.0)) * _DAY, 4)
        # A float cannot hold today's time in nanoseconds.
        count = int(text) if count > 1e15 and text.isdecimal() else count
        if abs(seconds := count / _PER_SECOND[self._unit]) <= LARGEST_TIME:
            return seconds
        fault = f"time is {count:.0f}, too large for {self._unit or 'seconds'}"
        for word, unit in (("milliseconds", "ms"), ("microseconds", "us"), ("nanoseconds", "ns")):
            if abs(count) / _PER_SECOND[unit] <= LARGEST_TIME:
                raise self._table.error(f"{fault}; if it is in {word}, name the column time_{unit}")
        raise self._table.error(f"time is {count:g}, which is absurdly large")

    def _without_unit(self, counts: Array) -> Array:
        """Numbers are seconds, unless they are clearly hhmmss. Say where they may be neither."""
        table, title = self._table, self._table.columns["time"].title
        hours, minutes, seconds = counts // 10_000, counts // 100 % 100, counts % 100
        # Seconds that pass a full hundred would go through 60 to 99.
        clock = bool(
            np.ptp(counts // 100) > 0 and counts.min() >= 0
            and hours.max() < 24 and max(minutes.max(), seconds.max()) < 60
        )  # fmt: skip
        if clock and self._dates and (self._padded or counts.max() > _DAY):
            times: Array = self._midnights() + 3600.0 * hours + 60.0 * minutes + seconds
            return times
        doubt: tuple[str, ...] = ()
        if clock and (self._dates or self._padded or counts.min() >= 10_000):
            doubt = "times of day such as 235500", "write them as 23:55:00, beside a date column"
        elif _like_days(counts) or (self._dates and 0 < counts.min() < counts.max() < 1):
            doubt = "spreadsheet dates", "save them as dates, or name the column time_days"
        elif counts.max() <= 24.0 and self._start_again(counts):
            doubt = "hours, or days", "write them as 23:55:00"
        if doubt and len(set(self._dates)) > 1:
            raise self._error(
                0, f"'{title}' cannot be joined to '{table.columns['date'].title}', since it may "
                f"hold {doubt[0]}; if so, {doubt[1]}, and if it holds seconds, name it time_s"
            )  # fmt: skip
        if doubt:
            table.warnings.append(
                f"times may not be seconds: '{title}' in {table.path} is read as seconds, but "
                f"looks like {doubt[0]}; if so, {doubt[1]}, and if not, name it time_s"
            )
        return self._on_their_dates(counts) if np.abs(counts).max() <= _DAY else counts

    def _on_their_dates(self, times: Array) -> Array:
        """Seconds that start again on a later date count from that day's midnight."""
        return self._midnights() + times if self._start_again(times) else times

    def _start_again(self, times: Array) -> bool:
        if len(set(self._dates)) < 2:
            return False
        return bool((np.diff(times[np.lexsort((times, self._midnights()))]) < 0.0).any())

    def _midnights(self) -> Array:
        dated = {row: self._dated("0:00", date) for row, date in enumerate(self._dates)}
        return np.array(self._parsed(dated))

    def _dated(self, time: str, date: str) -> str:
        if not re.match(r"\d\d?(:| ?[ap]\.?m)", time, re.I):
            return time
        if date.isdecimal() and _LIKELY_DAYS[0] <= int(date) <= _LIKELY_DAYS[1]:
            date = str(np.datetime64(int(date) - _DAY_OF_1970, "D"))
        # A spreadsheet may have given the date a time of its own.
        return f"{re.sub(r'[ T](00?:00(:00)?|12:00(:00)? AM)$', '', date)} {time}".strip()

    def _parsed(self, texts: dict[int, str]) -> list[float]:
        # dateutil would choose an order for each, and may put two days a year apart.
        short = {text[:6]: row for row, text in texts.items() if re.match(r"\d{6} ", text)}
        if len(short) > 1:
            raise self._unordered(min(short.values()), texts)
        day_first, parse, found = self._day_first(texts), cache(_timestamp), []
        for row, text in texts.items():
            try:
                found.append(parse(text, day_first))
            except (ValueError, OverflowError) as error:
                raise self._error(row, f"time is '{text}', but must be {_wanted(error)}") from None
        return found

    def _day_first(self, texts: dict[int, str]) -> bool:
        """One day past the 12th settles the order for the whole column."""
        dates = {row: found for row, text in texts.items() if (found := _EITHER_ORDER.search(text))}
        first, second = (any(int(date[place]) > 12 for date in dates.values()) for place in (1, 2))
        for row, date in dates.items():
            # 25/06/14 may also start with its year.
            if (first == second and date[1] != date[2]) or (first and len(date[3]) == 2):
                raise self._unordered(row, texts)
        return first

    def _unordered(self, row: int, texts: dict[int, str]) -> InputError:
        return self._error(
            row, f"time is '{texts[row]}', but must be written year first, as in "
            "2025-06-14 09:00: the order of day and month cannot be told"
        )  # fmt: skip

    def _error(self, row: int, cause: str) -> InputError:
        self._table.line = self._lines[row]
        return self._table.error(cause)


class _UnclearError(ValueError):
    """Its text ends the sentence "time must be"."""


def _wanted(error: Exception) -> str:
    usual = "seconds, or a date and time such as 2025-06-14 09:00:00"
    return str(error) if isinstance(error, _UnclearError) else usual


def _timestamp(text: str, day_first: bool) -> float:
    try:
        # isoparse would also take a bare year or month.
        moment = parser.isoparse(text if len(text) >= len("2025-06-14") else "")
    except ValueError:
        # dateutil reads UTC+2 as POSIX does, two hours west, and would swap in 2025/06/07.
        text = re.sub(r"(UTC|GMT) ?(?=[+-]\d)", "", text, flags=re.I)
        day_first = day_first and bool(_EITHER_ORDER.search(text))
        moment, other = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=_zone)
            for default in _DEFAULTS
        )
        if moment != other:
            raise _UnclearError("a whole date and time; a date column may give the day") from None
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if name and offset is None:
        raise _UnclearError(f"in UTC or have an offset such as +02:00, in place of {name}")
    return None if offset is None else tz.tzoffset(name, offset)


def _like_days(counts: Array) -> bool:
    """Tell whether these are recent day numbers that fall on whole seconds of their days."""
    distinct = np.unique(counts)
    if len(distinct) < 2 or distinct[0] < _LIKELY_DAYS[0] or distinct[-1] > _LIKELY_DAYS[1]:
        return False
    # As seconds they would be faster than any detector, or have no reason to fall on minutes.
    minutes = distinct * 1440.0
    on_minutes = np.abs(minutes - np.round(minutes)).max() < 0.01 and (distinct % 1.0).any()
    return bool(on_minutes or np.median(np.diff(distinct)) < 0.005)
