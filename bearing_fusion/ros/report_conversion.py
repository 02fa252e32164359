"""Between a tracker's Report and the TrackReport message."""

from typing import Any

import numpy as np

from bearing_fusion.msg import RayView as RayViewMessage
from bearing_fusion.msg import TrackReport

from ..association.report import Facts, RayView, Report
from ..outcome import Reason, Refusal
from .conversion import point_message, time_message
from .packing import STATE_SIZES, doubles, squares, triangles

_VIEW_COLUMNS = ("azimuths", "elevations", "stds", "scores")
_TIME_COLUMNS = ("born", "claimed", "seen", "supported")


def report_messages(report: Report, frame: str) -> list[TrackReport]:
    """Spread the views over as many messages as it takes.

    The last has the tracks, and says that the views are complete.
    """
    views, most = report.views, TrackReport.MAX_VIEWS
    shares = [views[start : start + most] for start in range(0, max(len(views), 1), most)]
    none = Facts(report.facts.time, [], [], *np.zeros((4, 0)), *np.zeros((2, 0, 2)))
    early = report._replace(complete_until=0.0, facts=none)
    reports = [early._replace(views=share) for share in shares[:-1]]
    return [report_message(each, frame) for each in (*reports, report._replace(views=shares[-1]))]


def report_message(report: Report, frame: str) -> TrackReport:
    message, facts = TrackReport(), report.facts
    message.header.stamp, message.header.frame_id = time_message(report.time), frame
    message.source_id, message.instance = report.source_id, report.instance
    message.dimension = report.dimension
    message.views = [_view_message(view) for view in report.views]
    message.complete_until = time_message(max(report.complete_until, 0.0))
    message.tracks_stamp = time_message(facts.time)
    message.target_ids, message.class_ids = list(facts.ids), list(facts.classes)
    for name in (*_TIME_COLUMNS, "states"):
        setattr(message, name, doubles(getattr(facts, name)))
    message.covariances = triangles(facts.covariances, facts.states.shape[1])
    return message


def report_from(message: TrackReport) -> Report:
    """Copy the values unchecked. Raise Refusal if the lists do not fit together."""
    if len(message.views) > TrackReport.MAX_VIEWS:
        raise Refusal(Reason.INVALID, f"the report is too long, with {len(message.views)} views")
    size, count = message.dimension, len(message.target_ids)
    width = len(message.states) // max(count, 1)
    sent, complete = _seconds(message.header.stamp), _seconds(message.complete_until)
    try:
        if width not in (0, *STATE_SIZES):
            raise ValueError
        states = np.reshape(message.states, (count, width))
        covariances = squares(message.covariances, count, width).reshape(count, width, width)
        views = [_view_from(view, size) for view in message.views]
    except ValueError:
        raise Refusal(Reason.INVALID, "the report's lists differ in length") from None
    born, claimed, seen, supported = (np.array(getattr(message, name)) for name in _TIME_COLUMNS)
    named = _seconds(message.tracks_stamp), message.target_ids, message.class_ids
    facts = Facts(*named, born, claimed, seen, supported, states, covariances)
    return Report(message.source_id, message.instance, sent, size, complete, views, facts)


def _view_message(view: RayView) -> RayViewMessage:
    message = RayViewMessage()
    message.stamp, message.sensor = time_message(view.time), view.sensor
    message.position, message.position_std = point_message(view.position), view.position_std
    for name, column in zip(_VIEW_COLUMNS, view.values.T, strict=True):
        setattr(message, name, doubles(column))
    message.class_ids = list(view.classes)
    return message


def _view_from(message: RayViewMessage, size: int) -> RayView:
    place = (message.position.x, message.position.y, message.position.z)[:size]
    values = np.column_stack([getattr(message, name) for name in _VIEW_COLUMNS])
    time, spread = _seconds(message.stamp), message.position_std
    return RayView(time, message.sensor, place, spread, values, message.class_ids)


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)
