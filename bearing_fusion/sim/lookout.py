"""Passes a simulated camera's frames through the sensing code that the node runs on real ones."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..sensing.cameras.cameras import Cameras, Picture
from ..sensing.placing import PlacedView, place
from ..sensing.poses.frames import MountedPoses
from ..sensing.poses.pose import Pose
from ..sensing.poses.pose_history import PoseHistory
from ..sensing.selection import Selection
from ..sensing.views import without_latency
from ..settings.settings import Settings
from .footage import Footage, Frame

# A view, and the time at which the robot takes it to have been seen.
Sighting = tuple[float, PlacedView]


def camera_frame(robot: str) -> str:
    return f"{robot}/camera_optical"


def info_fields(
    image: Sequence[float],
    matrix: ArrayLike,
    model: str = "plumb_bob",
    distortion: Sequence[float] = (0.0,) * 5,
) -> dict[str, Any]:
    """Return the fields of a single camera's CameraInfo, from its image's size and its K."""
    return {
        "width": int(image[0]),
        "height": int(image[1]),
        "distortion_model": model,
        "d": list(distortion),
        "k": np.ravel(matrix),
        "r": np.eye(3).ravel(),
        "p": np.column_stack((matrix, np.zeros(3))).ravel(),
    }


def calibration(footage: Footage) -> dict[str, Any]:
    (width, height), focal = footage.camera.image, footage.focal
    matrix = ((focal, 0, 0.5 * width), (0, focal, 0.5 * height), (0, 0, 1))
    return info_fields((width, height), matrix)


def calibrated_camera(frame: str, fields: dict[str, Any], settings: Settings) -> Cameras:
    """Return the sensing code's camera as it is after a CameraInfo with these fields."""
    cameras, header = Cameras(Selection(settings)), SimpleNamespace(frame_id=frame)
    window = SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0)
    cameras.add_info(SimpleNamespace(**fields, header=header, roi=window, binning_x=0, binning_y=0))
    return cameras


def placed_views(footage: Footage, robot: str, settings: Settings) -> list[Sighting | None]:
    """Return each frame's view, or None if `sensor.latency` puts it before the first pose."""
    name = camera_frame(robot)
    cameras = calibrated_camera(name, calibration(footage), settings)
    poses = _StatedPoses(footage, settings)

    def sighting(frame: Frame) -> Sighting | None:
        view = cameras.view(Picture(round(1e9 * frame.stamp), name, frame.boxes), frame.stamp)
        view = view and without_latency(view, settings, frame.stamp)
        placed = view and place(view, poses, settings)
        return (1e-9 * view.nanoseconds, placed) if view and placed else None

    return list(map(sighting, footage.frames))


class _StatedPoses(MountedPoses):
    def __init__(self, footage: Footage, settings: Settings) -> None:
        super().__init__(settings)
        self._stated = PoseHistory(len(footage.frames) + 1)
        for stamp, pose, _ in footage.frames:
            self._stated.add(stamp, pose)

    def pose_at(self, frame: str, nanoseconds: int, last_try: bool) -> Pose | None:
        pose = self._stated.at(1e-9 * nanoseconds, last_try=last_try)
        return pose and self._mounts.on(pose, frame)
