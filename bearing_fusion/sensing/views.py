"""All that one sensor saw at one instant, from the messages that carry directions.

Messages are read by their fields alone, so that the node and replay share this code.
"""

from math import hypot, inf, isfinite
from typing import Any, NamedTuple

from ..outcome import Outcome, Reason, Refusal
from ..sets.matrices import Vector
from ..settings.limits import (
    LARGEST_ANGLE,
    LARGEST_COORDINATE,
    LARGEST_ELEVATION,
    LARGEST_STD,
    SMALLEST_STD,
)
from ..settings.settings import Settings
from .checks import bearing_fault
from .poses.frames import frame_of, nanoseconds_of
from .poses.pose import Pose
from .ray import Outline, unit_vector
from .selection import Selection

# Well below the largest noise, so that the attitude's error can still be added.
WIDEST = 0.4  # rad
# The places of x, y and z in a pose's 6 x 6 covariance.
_OF_POSITION = (0, 1, 2, 6, 7, 8, 12, 13, 14)


class Bearing(NamedTuple):
    """A unit vector in the sensor's frame. The rest is as in a Ray.

    A depth camera gives the thing's `point` instead of a range, and may give its 3 x 3
    `covariance`. The direction may then be empty.
    """

    direction: Vector
    target: str = ""
    std: float = 0.0
    class_id: str = ""
    score: float = 1.0
    range: float = 0.0
    range_std: float = 0.0
    box: Outline | None = None
    point: Vector = ()
    covariance: Vector = ()


class View(NamedTuple):
    """It may be empty: the sensor looked, and saw nothing. A stamp of 0 means the latest pose.

    `faults` has an outcome for each bearing that was left out as unusable. A camera's directions
    are in optical axes, whatever its frame is called. `field` is the sensor's field of view.
    `point_frame` is the frame of the bearings' points. `offset` is the camera's pose in `frame`,
    if that is another camera's.
    """

    nanoseconds: int
    frame: str
    bearings: tuple[Bearing, ...]
    faults: tuple[Outcome, ...] = ()
    from_camera: bool = False
    field: Outline | None = None
    point_frame: str = ""
    offset: Pose | None = None


def without_latency(view: View, settings: Settings, arrival: float) -> View:
    """Return the view with the stamp of its measurement. One without a stamp has `arrival` (s)."""
    if not settings.sensor_latency:
        return view
    stamp = view.nanoseconds or round(arrival * 1e9)
    # 0 would mean the latest.
    return view._replace(nanoseconds=stamp - round(settings.sensor_latency * 1e9) or 1)


def view_from_angles(message: Any) -> View:
    """Read a Bearing, or raise Refusal."""
    azimuth, elevation, std = message.azimuth, message.elevation, message.std
    if not (abs(azimuth) <= LARGEST_ANGLE and abs(elevation) <= LARGEST_ELEVATION):
        raise Refusal(Reason.INVALID, bearing_fault(0.0, (), azimuth, elevation, std))
    bearing = Bearing(unit_vector(azimuth, elevation), message.target_id, _checked_std(std))
    return View(nanoseconds_of(message.header), frame_of(message.header, "bearing"), (bearing,))


def view_from_vector(message: Any, ranged: bool = False) -> View:
    """Read a Vector3Stamped, whose length is its range if it is `ranged`, or raise Refusal."""
    direction, length = _polar(message.vector)
    bearing = Bearing(direction, range=length if ranged else 0.0)
    return View(nanoseconds_of(message.header), frame_of(message.header, "bearing"), (bearing,))


def view_from_array(message: Any, selection: Selection, now: float) -> View:
    """Read a BearingArray that came at `now`, or raise Refusal."""
    frame, bearings, faults = frame_of(message.header, "bearing array"), [], []
    for item in message.bearings:
        try:
            score = checked_score(item.score) or 1.0
            if selection.wants(item.class_id, score, now):
                target = item.target_id or selection.name_by_class(item.class_id)
                std = _checked_std(item.std)
                direction, length = _polar(item.direction)
                distance = length if selection.settings.sensor_ranges else 0.0
                bearings.append(Bearing(direction, target, std, item.class_id, score, distance))
        except Refusal as refusal:
            faults.append(refusal.outcome)
    return View(nanoseconds_of(message.header), frame, tuple(bearings), tuple(faults))


def view_from_points(message: Any, selection: Selection, now: float) -> View:
    """Read a Detection3DArray that came at `now`, or raise Refusal."""
    stamp, frame = stamp_and_frame(message, *message.detections[:1])
    frame = frame or selection.settings.camera_frame or frame_of(message.header, "3D detection")
    bearings, faults = [], []
    for item in message.detections:
        class_id, score, guess = likeliest(item)
        try:
            if selection.wants(class_id, checked_score(score), now):
                # depthai has the place in the hypothesis alone, and pixels in the box.
                point = _parts(guess.pose.position) if guess else ()
                point = point if any(point) else _parts(item.bbox.center.position)
                _check_point(point, frame)
                named = Bearing((), selection.name(class_id, item.id), 0.0, class_id, score)
                spread = [guess.covariance[i] for i in _OF_POSITION] if guess else ()
                bearings.append(named._replace(point=point, covariance=tuple(spread)))
        except Refusal as refusal:
            faults.append(refusal.outcome)
    return View(stamp, frame, tuple(bearings), tuple(faults), point_frame=frame)


def stamp_and_frame(*messages: Any) -> tuple[int, str]:
    """Return the first that are stated. Some detectors fill in only their detections' headers."""
    stamp = next(filter(None, (nanoseconds_of(each.header) for each in messages)), 0)
    return stamp, next(filter(None, (each.header.frame_id.lstrip("/") for each in messages)), "")


def likeliest(detection: Any) -> tuple[str, float, Any]:
    """Return the class, score and pose of the best hypothesis of a vision_msgs detection."""
    guesses = [(r.hypothesis.class_id, r.hypothesis.score, r.pose) for r in detection.results]
    return max(guesses, key=lambda guess: guess[1], default=("", 1.0, None))


def checked_score(score: float) -> float:
    if not isfinite(score):
        raise Refusal(Reason.INVALID, "the score is not finite")
    return score


def _checked_std(std: float) -> float:
    if not (std == 0.0 or SMALLEST_STD <= std <= LARGEST_STD):
        raise Refusal(Reason.INVALID, bearing_fault(0.0, (), 0.0, 0.0, std))
    return std


def _parts(vector: Any) -> Vector:
    return (vector.x, vector.y, vector.z)


def _check_point(point: Vector, frame: str) -> None:
    if not sum(map(abs, point)) <= LARGEST_COORDINATE:
        raise Refusal(Reason.INVALID, "the 3D detection's place is not finite, so it has no range")
    if not any(point) or ("optical" in frame and point[2] <= 0.0):
        cause = "the 3D detection has no range: its place is zero, or its depth is not positive"
        raise Refusal(Reason.INVALID, cause)


def _polar(vector: Any) -> tuple[Vector, float]:
    x, y, z = _parts(vector)
    length = hypot(x, y, z)
    if not 1e-12 < length < 1e12:
        fault = "zero" if length < 1.0 else "absurdly long" if length < inf else "not finite"
        raise Refusal(Reason.INVALID, f"the bearing vector is {fault}")
    return (x / length, y / length, z / length), length
