"""Turns a view's bearings into the world frame."""

from math import atan2, hypot
from typing import Any, NamedTuple

from ..outcome import Reason, Refusal
from ..sets.matrices import Vector
from ..settings.limits import LARGEST_STD
from ..settings.settings import Settings
from .points import pose_of_points, ranged
from .poses.frames import PoseSource
from .poses.mounts import FROM_OPTICAL, OPTICAL, named_optical
from .poses.pose import LEVEL, compose, inverse, multiply, rotate
from .ray import Outline, Ray
from .views import View


class PlacedBearing(NamedTuple):
    """A Detection's fields, and then the target. `std` includes the attitude's error."""

    azimuth: float
    elevation: float
    std: float
    class_id: str
    score: float
    range: float
    range_std: float
    box: Outline | None
    target: str


class PlacedView(NamedTuple):
    """`position_std` is the pose's own error, without `pose.position_std`.

    `rotation` is as in a Ray. It is empty for bearings that were given in the world frame.
    """

    frame: str
    position: Vector
    position_std: float
    bearings: tuple[PlacedBearing, ...]
    rotation: Vector = ()
    field: Outline | None = None

    def rays(self, time: float) -> list[Ray]:
        """Return what `Estimator.add_bearings` takes."""
        frame, position, position_std, bearings, rotation, _ = self
        return [
            Ray(time, position, *b[:3], position_std, b.target, *b[5:8], rotation, frame)
            for b in bearings
        ]

    def detection_arguments(self, time: float) -> dict[str, Any]:
        """Return the keyword arguments of `Tracker.add_detections`, but for `now`."""
        return {
            "time": time,
            "position": self.position,
            "detections": [bearing[:-1] for bearing in self.bearings],
            "sensor": self.frame,
            "position_std": self.position_std,
            "rotation": self.rotation,
            "field": self.field,
        }


def place(
    view: View, poses: PoseSource, settings: Settings, last_try: bool = True, now: float = 0.0
) -> PlacedView | None:
    """Return None while the pose may still come. On the last try, raise Refusal instead."""
    pose = poses.pose_at(view.frame, view.nanoseconds, last_try)
    if pose is None:
        return None
    frame, absolute = view.frame, view.frame == settings.world_frame
    if absolute:
        pose = pose._replace(rotation=LEVEL)
    elif view.from_camera and not poses.is_optical(frame):
        pose = pose._replace(rotation=multiply(pose.rotation, OPTICAL))
    elif view.from_camera and settings.pose_source == "tf" and settings.sensor_axes == "auto":
        _doubt_axes(frame, pose.rotation, poses, now)
    if view.offset:
        frame, pose = f"{frame}:right", compose(pose, view.offset)
    bearings, rotation = view.bearings, pose.rotation
    if view.point_frame:
        holder = pose_of_points(view, poses, settings, last_try)
        if holder is None:
            return None
        bearings = tuple(ranged(view, compose(inverse(pose), holder), poses.cautions, now))
    placed = []
    for direction, target, std, *rest, _, _ in bearings:
        x, y, z = rotate(rotation, direction)
        if pose.angle_std and not absolute:
            std = hypot(std or settings.sensor_bearing_std, pose.angle_std)
            if std > LARGEST_STD:
                cause = f"the pose's heading is uncertain by {pose.angle_std:g} rad"
                raise Refusal(Reason.NO_POSE, cause)
        angles = atan2(y, x), atan2(z, hypot(x, y))
        placed.append(PlacedBearing._make((*angles, std, *rest, target)))
    if absolute:
        rotation = ()
    elif view.from_camera or named_optical(view.frame, settings.sensor_axes):
        rotation = multiply(rotation, FROM_OPTICAL)
    return PlacedView(frame, pose.position, pose.position_std, tuple(placed), rotation, view.field)


def _doubt_axes(frame: str, rotation: Vector, poses: PoseSource, now: float) -> None:
    """Simulators often stamp images with the camera's link, whose z is up and not forward."""
    if "optical" not in frame and rotate(rotation, (0.0, 0.0, 1.0))[2] > 0.5:
        poses.cautions.note(
            f"camera axes: read as an optical frame, '{frame[:80]}' looks at the sky; set "
            "sensor.axes to body if it has x forward, or to optical if that is right",
            now,
        )
