"""Turns a view's bearings into the world frame."""

from math import atan2, hypot
from typing import NamedTuple

from ..outcome import Reason, Refusal
from ..sets.matrices import Vector
from ..settings.limits import LARGEST_STD
from ..settings.settings import Settings
from .poses.frames import PoseSource
from .poses.mounts import OPTICAL
from .poses.pose import multiply, rotate
from .views import View


class PlacedBearing(NamedTuple):
    """Angles in the world frame. `std` includes the attitude's error; 0 is the configured noise."""

    azimuth: float
    elevation: float
    std: float
    target: str
    class_id: str
    score: float


class PlacedView(NamedTuple):
    """`position_std` is the pose's own error, without `pose.position_std`."""

    frame: str
    position: Vector
    position_std: float
    bearings: tuple[PlacedBearing, ...]


def place(
    view: View, poses: PoseSource, settings: Settings, last_try: bool = True, now: float = 0.0
) -> PlacedView | None:
    """Return None while the pose may still come. On the last try, raise Refusal instead."""
    pose = poses.pose_at(view.frame, view.nanoseconds, last_try)
    if pose is None:
        return None
    absolute, rotation = view.frame == settings.world_frame, pose.rotation
    if view.from_camera and not poses.is_optical(view.frame):
        rotation = multiply(rotation, OPTICAL)
    elif view.from_camera and settings.pose_source == "tf" and settings.sensor_axes == "auto":
        _doubt_axes(view.frame, rotation, poses, now)
    placed = []
    for direction, target, std, class_id, score in view.bearings:
        x, y, z = direction if absolute else rotate(rotation, direction)
        if pose.angle_std and not absolute:
            std = hypot(std or settings.sensor_bearing_std, pose.angle_std)
            if std > LARGEST_STD:
                cause = f"the pose's heading is uncertain by {pose.angle_std:g} rad"
                raise Refusal(Reason.NO_POSE, cause)
        angles = atan2(y, x), atan2(z, hypot(x, y))
        placed.append(PlacedBearing(*angles, std, target, class_id, score))
    return PlacedView(view.frame, pose.position, pose.position_std, tuple(placed))


def _doubt_axes(frame: str, rotation: Vector, poses: PoseSource, now: float) -> None:
    """Simulators often stamp images with the camera's link, whose z is up and not forward."""
    if "optical" not in frame and rotate(rotation, (0.0, 0.0, 1.0))[2] > 0.5:
        poses.cautions.note(
            f"camera axes: read as an optical frame, '{frame[:80]}' looks at the sky; set "
            "sensor.axes to body if it has x forward, or to optical if that is right",
            now,
        )
