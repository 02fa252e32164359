"""Spreads a report over packets, each of which fits one frame and is of use alone."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..association.report import Facts, RayView, Report
from ..sets.matrices import Array, Vector
from ..sets.stacks import identity
from ..settings.limits import LARGEST_STD
from . import layout
from .layout import BETWEEN_TEXTS, LOG16, Period, as_log16

# What the message's other fields take at most, besides the two names, with their padding.
_ENVELOPE = 48
# Tracks go in the fine layout if the usual one would move or widen one by over this share of a
# standard deviation in any direction. It takes an ellipse some fifty times as long as it is wide.
_ROUNDING = 0.02
# Added to the variances, as a share, so that a needle has a factor which 32 bits can hold.
_THICKENING = 1e-12
# Rounding up must not take a sound value past the receiver's limit.
_WIDEST = LOG16[as_log16(LARGEST_STD) - 1]


def origin_packet(origin: Vector) -> bytes:
    return _section(layout.ORIGIN, layout.PLACE.pack(*origin)) if origin else b""


def write_packets(report: Report, number: int, frame: str) -> list[bytes]:
    """Return each packet's data. `number` counts the sender's reports. `frame` is the world's."""
    facts, origin = report.facts, origin_packet(report.origin)
    room = layout.FRAME_BYTES - _ENVELOPE - len(_bytes(report.source_id) + _bytes(frame))
    room -= len(origin) + layout.SECTION.size + layout.REPORT_HEAD.size
    bodies: list[bytes] = []
    for section in (each for view in report.views for each in _view_sections(view, room)):
        if bodies and len(bodies[-1]) + len(section) <= room:
            bodies[-1] += section
        else:
            bodies.append(section)
    view_packets, states, flags, anchor = len(bodies), 0, 0, _padded(())
    if len(facts.ids):
        states, anchor = facts.states.shape[1], _padded(facts.states[0, : report.dimension])
        flags, rows = _track_rows(facts, report.time, anchor[: report.dimension])
        _add_tracks(bodies, rows, facts, room)
    times = report.complete_until, facts.time
    period = Period(number % 2**16, view_packets, report.dimension, states, flags, *times, *anchor)
    return [
        origin + _section(layout.REPORT, layout.REPORT_HEAD.pack(index, *period)) + body
        for index, body in enumerate(bodies or [b""])
    ]


def _view_sections(view: RayView, room: int) -> Iterator[bytes]:
    flags, rows = _detection_rows(view)
    extras = b""
    for flag, values in ((layout.ROTATION, view.rotation), (layout.FIELD, view.field)):
        if len(values):
            flags, extras = flags | flag, extras + layout.FOUR.pack(*values[:4])
    sensor, classes = _bytes(view.sensor), [_bytes(each) for each in view.classes]
    room -= layout.SECTION.size + layout.VIEW_HEAD.size + len(extras) + len(sensor)
    sizes, ends = [rows.itemsize] * len(rows), [0]
    while len(ends) == 1 or ends[-1] < len(rows):
        ends.append(min(max(_end(sizes, classes, ends[-1], room), ends[-1] + 1), len(rows)))
    # As a ROS stamp would give it back, so that a repeat which comes in a TrackReport is known.
    seconds, nanoseconds = divmod(round(view.time * 1e9), 10**9)
    place = seconds + nanoseconds * 1e-9, *_padded(view.position), as_log16(view.position_std)
    parts = len(ends) - 1
    for part, (start, end) in enumerate(pairwise(ends)):
        numbers = view.part * parts + part, view.parts * parts, end - start
        head = layout.VIEW_HEAD.pack(*place, *numbers, flags) + extras
        yield _section(layout.VIEW, head + _table(rows[start:end], [sensor], classes[start:end]))


def _detection_rows(view: RayView) -> tuple[int, Array]:
    ranges = view.ranges if view.ranges is not None and view.ranges.any() else None
    boxes = view.boxes if view.boxes is not None and view.boxes.any() else None
    flags = layout.RANGES * (ranges is not None) | layout.BOXES * (boxes is not None)
    rows = np.zeros(len(view.values), layout.detection_row(flags))
    rows["angles"] = view.values[:, :2]
    rows["std_and_score"] = as_log16(np.minimum(view.values[:, 2:], (_WIDEST, 1.0)))
    if ranges is not None:
        rows["range"], rows["range_std"] = ranges[:, 0], as_log16(ranges[:, 1])
    if boxes is not None:
        rows["box"] = boxes
        if view.cut is not None:
            rows["cut"] = view.cut @ (1, 2, 4, 8)
    return flags, rows


def _track_rows(facts: Facts, sent: float, anchor: Vector) -> tuple[int, Array]:
    """The covariance goes as its Cholesky factor, so that it stays positive however it is rounded.

    For rounding errors E, (s L + E)(s L + E)ᵀ is no smaller than L Lᵀ if s ≥ 1 + ‖L⁻¹ E‖.
    """
    size = facts.states.shape[1]
    states = facts.states - np.append(anchor, np.zeros(size - len(anchor)))
    factors = np.linalg.cholesky(facts.covariances * (1.0 + _THICKENING * identity(size)))
    whitening = np.abs(np.linalg.inv(factors))
    # Each row is below 2 to the power of this, even when it has been widened.
    exponents = np.frexp((1.0 + 2.0 * _ROUNDING) * np.abs(factors).max(axis=2))[1] - 15
    errors = np.ldexp(0.5, exponents)[:, :, None] * np.tri(size)
    widening = np.linalg.norm(whitening @ errors, axis=(1, 2))
    moves = whitening @ np.abs(states - states.astype(np.float32))[:, :, None]
    flags = layout.PROBABILITIES * (facts.probabilities is not None)
    flags |= layout.SIZES * (facts.sizes is not None)
    flags |= layout.CLAIMS * bool(facts.claimed.any())
    if max(widening.max(), moves.max()) > _ROUNDING:
        flags, exponents, widening = flags | layout.FINE, exponents - 16, widening / 2**16
    whole = np.ldexp(factors * (1.0 + widening)[:, None, None], -exponents[:, :, None])
    rows = np.zeros(len(states), layout.track_row(size, flags))
    below, beside = layout.lower_triangle(size)
    rows["born"], rows["state"] = facts.born, states
    rows["exponents"], rows["factor"] = exponents, np.rint(whole[:, below, beside])
    # Never younger, or robots that pass a track to and fro would keep it alive.
    rows["ages"] = as_log16(sent - np.column_stack((facts.seen, facts.supported)))
    if facts.probabilities is not None:
        with np.errstate(divide="ignore"):
            rows["log_odds"] = np.log(facts.probabilities) - np.log1p(-facts.probabilities)
    if facts.sizes is not None:
        rows["size"] = as_log16(facts.sizes)
    if flags & layout.CLAIMS:
        rows["claimed"] = facts.claimed
    return flags, rows


def _add_tracks(bodies: list[bytes], rows: Array, facts: Facts, room: int) -> None:
    """Fill up the packets that there are, and then start new ones."""
    ids, classes = ([_bytes(each) for each in texts] for texts in (facts.ids, facts.classes))
    sizes = [rows.itemsize + len(each) + 1 for each in ids]
    start = index = 0
    while start < len(rows):
        if index == len(bodies):
            bodies.append(b"")
        end = _end(sizes, classes, start, room - len(bodies[index]) - layout.SECTION.size)
        if not bodies[index]:
            end = max(end, start + 1)
        if end > start:
            table = _table(rows[start:end], ids[start:end], classes[start:end])
            bodies[index] += _section(layout.TRACKS, bytes([end - start]) + table)
        start, index = end, index + 1


def _end(sizes: Sequence[int], classes: Sequence[bytes], start: int, room: int) -> int:
    """Return the first row that does not fit. The name of each class is written once."""
    named = set()
    for row in range(start, len(sizes)):
        room -= sizes[row]
        if classes[row] not in named:
            named.add(classes[row])
            room -= len(classes[row]) + 1
        if room < 0:
            return row
    return len(sizes)


def _table(rows: Array, names: Sequence[bytes], classes: Sequence[bytes]) -> bytes:
    numbers: dict[bytes, int] = {}
    rows["class"] = [numbers.setdefault(each, len(numbers)) for each in classes]
    return rows.tobytes() + BETWEEN_TEXTS.join((*names, *numbers))


def _section(kind: int, body: bytes) -> bytes:
    return layout.SECTION.pack(kind, len(body)) + body


def _padded(point: Vector | Array) -> tuple[float, float, float]:
    x, y, z = (*point, 0.0, 0.0, 0.0)[:3]
    return x, y, z


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")
