"""Reads packets, and joins those of one period into a report.

Only the structure is checked here. The tracker checks the values, whichever way they came.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..association.report import Facts, RayView, Report
from ..outcome import Reason, Refusal
from ..sets.matrices import Vector
from ..settings.limits import LARGEST_TIME
from ..settings.places import place_fault
from . import layout
from .layout import LOG16, Period

_NAMES = {
    layout.ORIGIN: "origin",
    layout.REPORT: "report",
    layout.VIEW: "view",
    layout.TRACKS: "tracks",
}


class Tracks(NamedTuple):
    """The rows stay bytes, so that a period's can be decoded together."""

    rows: bytes
    ids: list[str]
    classes: list[str]


@dataclass
class Packet:
    """Without a `period` it is from a robot with ids."""

    origin: Vector = ()
    number: int = 0
    period: Period | None = None
    views: list[RayView] = field(default_factory=list)
    tracks: list[Tracks] = field(default_factory=list)


def read_packet(data: bytes, version: int = layout.VERSION) -> Packet:
    """Return what `data` holds, or raise Refusal."""
    if version != layout.VERSION:
        raise _refusal(f"its version is {version}, and this program reads {layout.VERSION}")
    if len(data) > layout.MAX_DATA_BYTES:
        raise _refusal(f"it has {len(data)} bytes, and may have {layout.MAX_DATA_BYTES}")
    packet = Packet()
    for kind, body in _sections(data):
        try:
            _read_section(packet, kind, body)
        except (struct.error, IndexError):
            cause = "is of the wrong length, or lacks a name"
            raise _refusal(f"its {_NAMES[kind]} section {cause}") from None
        except ValueError as error:
            raise _refusal(f"its {_NAMES[kind]} section is malformed: {error}") from None
    return packet


class Collector:
    """Holds packets until `take`. A report costs the tracker much the same however short it is."""

    def __init__(self) -> None:
        # By sender and period: the packets not yet taken, and when the last came.
        self._waiting: dict[tuple[Any, ...], tuple[list[Packet], float]] = {}
        # The numbers of all that have come, since a period's packets may straddle a `take`.
        self._numbers: dict[tuple[Any, ...], set[int]] = {}

    def add(self, packet: Packet, source_id: str, instance: int, time: float, now: float) -> None:
        key = source_id, instance, time, packet.period
        numbers = self._numbers.setdefault(key, set())
        if packet.number not in numbers:
            numbers.add(packet.number)
            self._waiting[key] = [*self._waiting.get(key, ((),))[0], packet], now

    def take(self) -> list[tuple[Report, float]]:
        """Return a report for each period that has come, whole or not, and its time of arrival."""
        waiting, self._waiting = self._waiting, {}
        self._numbers = {key: self._numbers[key] for key in waiting}
        return [(self._report(key, packets), now) for key, (packets, now) in waiting.items()]

    def _report(self, key: tuple[Any, ...], packets: list[Packet]) -> Report:
        source_id, instance, time, period = key
        whole = sum(each < period.view_packets for each in self._numbers[key])
        return Report(
            source_id,
            instance,
            time,
            period.dimension,
            # A packet that is missing may hold a view which a later period will bring again.
            period.complete_until if whole == period.view_packets else -LARGEST_TIME,
            [view for packet in packets for view in packet.views],
            _facts(period, time, [tracks for packet in packets for tracks in packet.tracks]),
            packets[0].origin,
        )


def _sections(data: bytes) -> Iterator[tuple[int, bytes]]:
    end = 0
    while end < len(data):
        kind, start = data[end], end + layout.SECTION.size
        end = start + int.from_bytes(data[end + 1 : start], "little")
        if end > len(data):
            raise _refusal("a section runs past its end")
        if kind in _NAMES:
            yield kind, data[start:end]


def _read_section(packet: Packet, kind: int, body: bytes) -> None:
    period = packet.period
    if kind == layout.ORIGIN:
        packet.origin = layout.PLACE.unpack(body)
        _require(not (fault := place_fault(*packet.origin)), fault)
    elif kind == layout.REPORT:
        _require(period is None, "it comes twice")
        packet.number, *values = layout.REPORT_HEAD.unpack(body)
        packet.period = period = Period(*values)
        size, states = period.dimension, period.states
        _require(size in (2, 3), f"the dimension is {size}")
        _require(states in (0, size, 2 * size), f"{states} states do not fit dimension {size}")
        _require(period.flags < 2 * layout.CLAIMS, "it has an unknown flag")
    elif period is None:
        raise ValueError("no report section comes before it")
    elif kind == layout.VIEW:
        packet.views.append(_view(body, period.dimension))
    else:
        _require(period.states, "the report says that there are none")
        row = layout.track_row(period.states, period.flags)
        packet.tracks.append(Tracks(*_table(body[1:], row, body[0], body[0])))


# Most views are repeats.
@lru_cache(maxsize=256)
def _view(body: bytes, dimension: int) -> RayView:
    time, x, y, z, spread, part, parts, count, flags = layout.VIEW_HEAD.unpack_from(body)
    _require(flags < 2 * layout.BOXES, "it has an unknown flag")
    _require(part < parts, f"it is part {part} of {parts}")
    start, extras = layout.VIEW_HEAD.size, dict[str, Any]()
    for flag, name in ((layout.ROTATION, "rotation"), (layout.FIELD, "field")):
        if flags & flag:
            extras[name], start = layout.FOUR.unpack_from(body, start), start + layout.FOUR.size
    row = layout.detection_row(flags)
    data, (sensor,), classes = _table(body[start:], row, count, 1)
    rows = np.frombuffer(data, row)
    with np.errstate(invalid="ignore"):
        values = np.concatenate((rows["angles"], LOG16[rows["std_and_score"]]), axis=1)
        if flags & layout.RANGES:
            extras["ranges"] = np.column_stack((rows["range"], LOG16[rows["range_std"]]))
        if flags & layout.BOXES:
            extras["boxes"] = rows["box"].astype(float)
            extras["cut"] = (rows["cut"][:, None] & (1, 2, 4, 8)) > 0
    place = (x, y, z)[:dimension], float(LOG16[spread])
    return RayView(time, sensor, *place, values, classes, part=part, parts=parts, **extras)


def _table(
    body: bytes, row: "np.dtype[Any]", count: int, names: int
) -> tuple[bytes, list[str], list[str]]:
    """Return the rows, the names that lead the texts, and each row's class."""
    end = count * row.itemsize
    _require(end <= len(body), f"it is too short for {count} rows")
    texts = [text.decode() for text in body[end:].split(layout.BETWEEN_TEXTS)]
    numbers = np.frombuffer(body, row, count)["class"].tolist()
    return body[:end], texts[:names], [texts[names + number] for number in numbers]


def _facts(period: Period, sent: float, shares: Sequence[Tracks]) -> Facts:
    size = period.states or period.dimension
    rows = np.frombuffer(
        b"".join(each.rows for each in shares), layout.track_row(size, period.flags)
    )
    below, beside = layout.lower_triangle(size)
    factors = np.zeros((len(rows), size, size))
    factors[:, below, beside] = rows["factor"]
    factors = np.ldexp(factors, rows["exponents"][:, :, None])
    claimed = rows["claimed"].copy() if period.flags & layout.CLAIMS else np.zeros(len(rows))
    probabilities = None
    with np.errstate(all="ignore"):
        states = rows["state"].astype(float)
        states[:, : period.dimension] += (period.x, period.y, period.z)[: period.dimension]
        if period.flags & layout.PROBABILITIES:
            probabilities = 1.0 / (1.0 + np.exp(-rows["log_odds"].astype(float)))
    seen, supported = sent - LOG16[rows["ages"].T]
    return Facts(
        period.tracks_time,
        [name for each in shares for name in each.ids],
        [name for each in shares for name in each.classes],
        *(rows["born"].copy(), claimed, seen, supported),
        *(states, factors @ factors.swapaxes(1, 2), probabilities),
        LOG16[rows["size"]] if period.flags & layout.SIZES else None,
    )


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _refusal(cause: str) -> Refusal:
    return Refusal(Reason.INVALID, f"the packet cannot be read: {cause}")
