"""Between a tracker's Report and the TrackReport message."""

from array import array
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bearing_fusion.msg import RayView as RayViewMessage
from bearing_fusion.msg import TrackReport

from ..association.report import Facts, RayView, Report
from ..estimation.estimate import Estimate
from ..outcome import Reason, Refusal
from ..sets.matrices import Array
from .conversion import point_message, time_message

_VIEW_COLUMNS = ("azimuths", "elevations", "stds", "scores")
_TIME_COLUMNS = ("born", "claimed", "seen", "supported")


def report_message(report: Report, estimates: Sequence[Estimate], frame: str) -> TrackReport:
    """`estimates` has one for each of the report's tracks."""
    message, facts = TrackReport(), report.facts
    message.header.stamp, message.header.frame_id = time_message(report.time), frame
    message.source_id, message.instance = report.source_id, report.instance
    message.dimension = report.dimension
    message.views = [_view_message(view) for view in report.views]
    message.complete_until = time_message(max(report.complete_until, 0.0))
    message.tracks_stamp = time_message(facts.time)
    message.target_ids, message.class_ids = list(facts.ids), list(facts.classes)
    for name in (*_TIME_COLUMNS, "states"):
        setattr(message, name, _doubles(getattr(facts, name)))
    by_id, width = {each.target_id: each for each in estimates}, facts.states.shape[1]
    estimates = [by_id[name] for name in facts.ids]
    message.covariances = _triangles(facts.covariances, width)
    message.estimate_states = _doubles([each.state for each in estimates])
    message.estimate_covariances = _triangles([each.covariance for each in estimates], width)
    message.estimate_bias_covariances = _triangles([e.bias_covariance for e in estimates], width)
    message.estimate_scales = _doubles([each.scale for each in estimates])
    message.estimate_ages = _doubles([each.age for each in estimates])
    message.estimate_bearings = [each.bearings for each in estimates]
    message.estimate_restarts = [each.restarts for each in estimates]
    return message


def report_from(message: TrackReport) -> tuple[Report, list[Estimate]]:
    """Copy the values unchecked. Raise Refusal if the lists do not fit together."""
    size, count = message.dimension, len(message.target_ids)
    width = len(message.states) // max(count, 1)
    sent, complete = _seconds(message.header.stamp), _seconds(message.complete_until)
    try:
        if width not in (0, 2, 3, 4, 6):
            raise ValueError
        states = np.reshape(message.states, (count, width))
        covariances = _squares(message.covariances, count, width).reshape(count, width, width)
        views = [_view_from(view, size) for view in message.views]
        estimates = _estimates_from(message, sent, count, width)
    except ValueError:
        raise Refusal(Reason.INVALID, "the report's lists differ in length") from None
    born, claimed, seen, supported = (np.array(getattr(message, name)) for name in _TIME_COLUMNS)
    named = _seconds(message.tracks_stamp), message.target_ids, message.class_ids
    facts = Facts(*named, born, claimed, seen, supported, states, covariances)
    report = Report(message.source_id, message.instance, sent, size, complete, views, facts)
    return report, estimates


def _estimates_from(message: TrackReport, time: float, count: int, width: int) -> list[Estimate]:
    source, size, instance = message.source_id, message.dimension, message.instance
    rows = zip(
        message.target_ids,
        map(tuple, np.reshape(message.estimate_states, (count, width)).tolist()),
        map(tuple, _squares(message.estimate_covariances, count, width).tolist()),
        message.estimate_scales,
        map(tuple, _squares(message.estimate_bias_covariances, count, width).tolist()),
        message.estimate_ages,
        message.estimate_bearings,
        message.estimate_restarts,
        strict=True,
    )
    return [Estimate._make((source, name, time, size, *rest, instance)) for name, *rest in rows]


@cache
def _places(width: int) -> tuple[Array, Array]:
    """Return where a triangle's values lie in the flat square, and the square's in the triangle."""
    rows, columns = np.triu_indices(width)
    back = np.zeros((width, width), dtype=int)
    back[rows, columns] = back[columns, rows] = np.arange(len(rows))
    return rows * width + columns, back.ravel()


def _triangles(squares: ArrayLike, width: int) -> "array[float]":
    return _doubles(np.reshape(squares, (-1, width * width))[:, _places(width)[0]])


def _squares(triangles: ArrayLike, count: int, width: int) -> Array:
    kept, back = _places(width)
    return np.reshape(triangles, (count, len(kept)))[:, back]


def _view_message(view: RayView) -> RayViewMessage:
    message = RayViewMessage()
    message.stamp, message.sensor = time_message(view.time), view.sensor
    message.position, message.position_std = point_message(view.position), view.position_std
    for name, column in zip(_VIEW_COLUMNS, view.values.T, strict=True):
        setattr(message, name, _doubles(column))
    message.class_ids = list(view.classes)
    return message


def _view_from(message: RayViewMessage, size: int) -> RayView:
    place = (message.position.x, message.position.y, message.position.z)[:size]
    values = np.column_stack([getattr(message, name) for name in _VIEW_COLUMNS])
    time, spread = _seconds(message.stamp), message.position_std
    return RayView(time, message.sensor, place, spread, values, message.class_ids)


def _doubles(values: ArrayLike) -> "array[float]":
    return array("d", np.asarray(values, dtype=float).tobytes())


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)
