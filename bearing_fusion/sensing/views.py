"""All that one sensor saw at one instant, from the messages that carry directions.

Messages are read by their fields alone, so that the node and replay share this code.
"""

from math import hypot, inf, isfinite
from typing import Any, NamedTuple

from ..outcome import Outcome, Reason, Refusal
from ..sets.matrices import Vector
from ..settings.limits import LARGEST_ANGLE, LARGEST_ELEVATION, LARGEST_STD, SMALLEST_STD
from ..settings.settings import Settings
from .checks import bearing_fault
from .poses.frames import frame_of, nanoseconds_of
from .ray import Outline, unit_vector
from .selection import Selection


class Bearing(NamedTuple):
    """A unit vector in the sensor's frame. The rest is as in a Ray."""

    direction: Vector
    target: str = ""
    std: float = 0.0
    class_id: str = ""
    score: float = 1.0
    range: float = 0.0
    range_std: float = 0.0
    box: Outline | None = None


class View(NamedTuple):
    """It may be empty: the sensor looked, and saw nothing. A stamp of 0 means the latest pose.

    `faults` has an outcome for each bearing that was left out as unusable. A camera's directions
    are in optical axes, whatever its frame is called. `field` is the sensor's field of view.
    """

    nanoseconds: int
    frame: str
    bearings: tuple[Bearing, ...]
    faults: tuple[Outcome, ...] = ()
    from_camera: bool = False
    field: Outline | None = None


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


def view_from_vector(message: Any) -> View:
    """Read a Vector3Stamped, or raise Refusal."""
    bearing = Bearing(_unit(message.vector))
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
                bearings.append(Bearing(_unit(item.direction), target, std, item.class_id, score))
        except Refusal as refusal:
            faults.append(refusal.outcome)
    return View(nanoseconds_of(message.header), frame, tuple(bearings), tuple(faults))


def checked_score(score: float) -> float:
    if not isfinite(score):
        raise Refusal(Reason.INVALID, "the score is not finite")
    return score


def _checked_std(std: float) -> float:
    if not (std == 0.0 or SMALLEST_STD <= std <= LARGEST_STD):
        raise Refusal(Reason.INVALID, bearing_fault(0.0, (), 0.0, 0.0, std))
    return std


def _unit(vector: Any) -> Vector:
    x, y, z = vector.x, vector.y, vector.z
    length = hypot(x, y, z)
    if not 1e-12 < length < 1e12:
        fault = "zero" if length < 1.0 else "absurdly long" if length < inf else "not finite"
        raise Refusal(Reason.INVALID, f"the bearing vector is {fault}")
    return (x / length, y / length, z / length)
