"""What a sensor gives a Tracker, and what Trackers send each other besides estimates."""

from collections.abc import Sequence
from math import cos, dist, hypot
from typing import NamedTuple

import numpy as np

from ..outcome import Reason, Refusal
from ..sensing.ray import Outline
from ..sets.matrices import Array, Vector
from ..sets.stacks import are_positive, symmetric
from ..settings.association import MOST_DETECTIONS, MOST_TRACKS
from ..settings.limits import (
    LARGEST_ANGLE,
    LARGEST_COORDINATE,
    LARGEST_STD,
    LARGEST_TIME,
    LARGEST_VARIANCE,
    LONGEST_ID,
    SMALLEST_STD,
)  # fmt: skip
from .constants import LONGEST_LABEL, MOST_SENSORS, MOST_VIEWS, PARALLAX, SAME_PLACE


class Detection(NamedTuple):
    """A bearing with no id, in the world frame (rad). `std` = 0 means the configured noise.

    `range`, `range_std` and `box` are as in a Ray.
    """

    azimuth: float
    elevation: float = 0.0
    std: float = 0.0
    class_id: str = ""
    score: float = 1.0
    range: float = 0.0
    range_std: float = 0.0
    box: Outline | None = None


class Body(NamedTuple):
    """What is known of a target besides its place. A size (m) of 0 is not known."""

    class_id: str
    probability: float
    height: float = 0.0
    width: float = 0.0


class RayView(NamedTuple):
    """All that one sensor saw at one instant. `values` has azimuth, elevation, std and score.

    `ranges` has each detection's range and its standard deviation, or zeros. `boxes` has the four
    angles of its Outline, or zeros, and `cut` its four flags. None stands for all zeros. `field`
    has the four angles of the field of view. A view that was too long for one packet comes in
    `parts`, of which this is number `part`, from 0.
    """

    time: float
    sensor: str
    position: Vector
    position_std: float
    values: Array
    classes: Sequence[str]
    ranges: Array | None = None
    boxes: Array | None = None
    cut: Array | None = None
    rotation: Vector = ()
    field: Vector = ()
    part: int = 0
    parts: int = 1


class Facts(NamedTuple):
    """A robot's confirmed tracks at `time`, one row each. TrackReport.msg explains the columns.

    `probabilities` are those of being real. `sizes` has each target's height and width (m), then
    their standard deviations. Both are None from a robot that does not know them.
    """

    time: float
    ids: Sequence[str]
    classes: Sequence[str]
    born: Array
    claimed: Array
    seen: Array
    supported: Array
    states: Array
    covariances: Array
    probabilities: Array | None = None
    sizes: Array | None = None


class Report(NamedTuple):
    """The content of a `TrackReport` message. No view from before `complete_until` is to come.

    Any share of its views and tracks makes a report too. `origin` is the sender's `geo.origin`.
    """

    source_id: str
    instance: int
    time: float
    dimension: int
    complete_until: float
    views: Sequence[RayView]
    facts: Facts
    origin: Vector = ()


def check_report(report: Report, dimension: int, states: int) -> None:
    """Raise Refusal unless the report is sound, and fits a robot with this many states."""
    facts, count = report.facts, len(report.facts.ids)
    if report.dimension != dimension:
        cause = f"its dimension is {report.dimension}, and ours is {dimension}"
        raise Refusal(Reason.OTHER_DIMENSION, cause)
    times = (report.time, report.complete_until, facts.time, *(v.time for v in report.views))
    _require(all(abs(time) <= LARGEST_TIME for time in times), "a time is not finite")
    _require(
        len(report.views) <= MOST_VIEWS * MOST_SENSORS and count <= MOST_TRACKS, "it is too long"
    )
    if not count:
        return
    if facts.states.shape[1] != states:
        raise Refusal(Reason.OTHER_MOTION_MODEL, "its tracks are of another motion.model")
    stamps = (facts.born, facts.claimed, facts.seen, facts.supported)
    _require(
        all(len(column) == count for column in (*stamps, facts.classes, facts.states))
        and facts.covariances.shape == (count, states, states),
        "its lists of track facts differ in length",
    )
    _require(
        len(set(facts.ids)) == count and all(0 < len(name) <= LONGEST_ID for name in facts.ids),
        "a track's id is empty, too long or repeated",
    )
    _require(max(map(len, facts.classes)) <= LONGEST_LABEL, "a class's name is too long")
    _require(
        (np.abs(stamps) <= LARGEST_TIME).all()
        and (np.abs(facts.states) <= LARGEST_COORDINATE).all()
        and (np.abs(facts.covariances) <= LARGEST_VARIANCE).all(),
        "a track's values are not finite, or absurdly large",
    )
    _require(are_positive(symmetric(facts.covariances)), "a covariance is not positive definite")
    _require(
        _within(facts.probabilities, (count,), 0.0, 1.0)
        and _within(facts.sizes, (count, 4), 0.0, LARGEST_COORDINATE),
        "a track's probability or size is not finite, or out of range",
    )


def check_order(report: Report, slack: float) -> None:
    """Raise Refusal if a time is over `slack` (s) after the report's own. It would never lapse."""
    facts = report.facts
    latest = (
        np.max((facts.claimed, facts.seen, facts.supported), initial=facts.time)
        if facts.ids
        else 0.0
    )
    _require(max(latest, report.complete_until) <= report.time + slack, "it tells of the future")


def check_view(view: RayView, dimension: int) -> None:
    """Raise Refusal unless a peer's view is sound."""
    count = len(view.classes)
    _require(view.values.shape == (count, 4), "a view's lists differ in length")
    _require(count <= MOST_DETECTIONS, "a view is too long")
    longest = max(map(len, (view.sensor, *view.classes)))
    _require(longest <= LONGEST_LABEL, "a sensor's or a class's name is too long")
    stds, scores = view.values[:, 2:].T
    _require(
        len(view.position) == dimension
        and sum(map(abs, view.position)) <= LARGEST_COORDINATE
        and 0.0 <= view.position_std <= LARGEST_COORDINATE
        and np.isfinite(view.values).all()
        and ((stds >= SMALLEST_STD) & (stds <= LARGEST_STD) & (scores > 0) & (scores <= 1)).all(),
        "a view has a value that is not finite, or out of range",
    )
    _require(
        _within(view.ranges, (count, 2), 0.0, LARGEST_COORDINATE)
        and (view.ranges is None or (view.ranges[:, 1] >= SMALLEST_STD * view.ranges[:, 0]).all())
        and _within(view.boxes, (count, 4), -LARGEST_ANGLE, LARGEST_ANGLE)
        and _within(view.cut, (count, 4), 0.0, 1.0)
        and 0 <= view.part < view.parts,
        "a view has a range or a box that is not finite, or out of range",
    )
    check_attitude(view.rotation, view.field)


def check_attitude(rotation: Vector, field: Vector) -> None:
    """Raise Refusal unless a sensor's rotation and field of view are sound, or not given."""
    if len(rotation) and not (len(rotation) == 4 and 0.9 < hypot(*rotation) < 1.1):
        raise Refusal(Reason.INVALID, "the sensor's rotation is no unit quaternion (x, y, z, w)")
    if len(field) and not (len(field) == 4 and sum(map(abs, field)) <= 4.0 * LARGEST_ANGLE):
        raise Refusal(Reason.INVALID, "the field of view has not four finite angles (rad)")


def _within(values: Array | None, shape: tuple[int, ...], low: float, high: float) -> bool:
    return values is None or (
        values.shape == shape and bool(((values >= low) & (values <= high)).all())
    )


def from_one_pose(first: RayView, second: RayView) -> bool:
    """Tell whether two poses differ by no more than two readings of one would."""
    a, b = first.rotation, second.rotation
    turned = a and b and abs(np.dot(a, b)) < cos(0.5 * PARALLAX) * hypot(*a) * hypot(*b)
    return not turned and dist(first.position, second.position) < SAME_PLACE


def joined_views(first: RayView, second: RayView) -> RayView:
    """Return one view with the detections of two parts."""

    def both(name: str, columns: int) -> Array | None:
        parts = [(getattr(view, name), len(view.classes)) for view in (first, second)]
        if all(values is None for values, _ in parts):
            return None
        return np.vstack(
            [np.zeros((n, columns)) if values is None else values for values, n in parts]
        )

    values, classes = np.vstack((first.values, second.values)), [*first.classes, *second.classes]
    return first._replace(
        values=values,
        classes=classes,
        ranges=both("ranges", 2),
        boxes=both("boxes", 4),
        cut=both("cut", 4),
    )


def best_of(view: RayView, count: int) -> RayView:
    """Return the view with only so many detections, those of the highest scores."""
    best = np.argsort(-view.values[:, 3], kind="stable")[:count]
    ranges, boxes, cut = (
        None if each is None else each[best] for each in (view.ranges, view.boxes, view.cut)
    )
    classes = [view.classes[index] for index in best]
    return view._replace(
        values=view.values[best], classes=classes, ranges=ranges, boxes=boxes, cut=cut
    )


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise Refusal(Reason.INVALID, f"the report cannot be used: {fault}")


def joined_facts(first: Facts, second: Facts) -> Facts:
    """Return the facts of two shares of one report."""
    new = [index for index, name in enumerate(second.ids) if name not in first.ids]
    if not new:
        return first
    lists = (
        [*ours, *(theirs[index] for index in new)]
        for ours, theirs in zip(first[1:3], second[1:3], strict=True)
    )
    arrays = (
        None if ours is None or theirs is None else np.concatenate((ours, theirs[new]))
        for ours, theirs in zip(first[3:], second[3:], strict=True)
    )
    return Facts._make((first.time, *lists, *arrays))
