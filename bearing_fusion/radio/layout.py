"""The bytes in a PeerPacket's `data`. PeerPacket.msg explains each field."""

from functools import cache
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..sets.matrices import Array

VERSION, FRAME_BYTES, MAX_DATA_BYTES = 1, 1280, 1472

# The kinds of section.
ORIGIN, REPORT, VIEW, TRACKS = 1, 2, 3, 4
SECTION, PLACE, FOUR = Struct("<BH"), Struct("<3d"), Struct("<4f")
REPORT_HEAD, VIEW_HEAD = Struct("<HHHBBBdd3d"), Struct("<d3dHHHBB")
# The flags of a report, and of a view.
FINE, PROBABILITIES, SIZES, CLAIMS = 1, 2, 4, 8
ROTATION, FIELD, RANGES, BOXES = 1, 2, 4, 8
# No UTF-8 holds this byte.
BETWEEN_TEXTS = b"\xff"

# The value of each log16. They are 0.07% apart, from 1e-12 to 1.7e7.
LOG16 = np.append(0.0, np.exp2(np.arange(1, 2**16) / 1024 - 40))


class Period(NamedTuple):
    """The report section, after its index."""

    number: int
    view_packets: int
    dimension: int
    states: int
    flags: int
    complete_until: float
    tracks_time: float
    x: float
    y: float
    z: float


def as_log16(values: ArrayLike) -> Array:
    codes: Array = np.searchsorted(LOG16[:-1], values)
    return codes


@cache
def detection_row(flags: int) -> "np.dtype[Any]":
    fields: list[Any] = [("angles", "<f4", 2), ("std_and_score", "<u2", 2), ("class", "u1")]
    if flags & RANGES:
        fields += [("range", "<f4"), ("range_std", "<u2")]
    if flags & BOXES:
        fields += [("box", "<f4", 4), ("cut", "u1")]
    return np.dtype(fields)


@cache
def track_row(states: int, flags: int) -> "np.dtype[Any]":
    real, whole = ("<f8", "<i4") if flags & FINE else ("<f4", "<i2")
    fields: list[Any] = [
        ("born", "<f8"),
        ("ages", "<u2", 2),
        ("state", real, states),
        ("exponents", "i1", states),
        ("factor", whole, states * (states + 1) // 2),
        ("class", "u1"),
    ]
    if flags & PROBABILITIES:
        fields.append(("log_odds", "<f2"))
    if flags & SIZES:
        fields.append(("size", "<u2", 4))
    if flags & CLAIMS:
        fields.append(("claimed", "<f8"))
    return np.dtype(fields)


@cache
def lower_triangle(size: int) -> tuple[Array, Array]:
    rows, columns = np.tril_indices(size)
    return rows, columns
