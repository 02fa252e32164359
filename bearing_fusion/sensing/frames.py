"""Turns a bearing in a sensor's frame into one in the world frame.

Messages are read by their fields alone, so that the node and the bag reader share this code.
"""

from collections.abc import Sequence
from math import atan2, hypot, inf
from typing import Any, NamedTuple, Protocol

from ..outcome import Reason, Refusal
from ..sets.matrices import Vector
from ..settings.limits import LARGEST_ANGLE, LARGEST_ELEVATION, LARGEST_STD, SMALLEST_STD
from ..settings.settings import Settings
from .cautions import Cautions
from .checks import bearing_fault
from .mounts import Mounts, spatial
from .pose import Pose, checked_pose, from_roll_pitch_yaw, rotate
from .pose_history import PoseHistory
from .ray import unit_vector


class Bearing(NamedTuple):
    """A direction in `frame`, as a driver gave it. A `stamp` of zero means the latest pose."""

    stamp: float
    frame: str
    target: str
    direction: Vector
    std: float


class PoseSource(Protocol):
    cautions: Cautions

    def pose_at(self, frame: str, nanoseconds: int, last_try: bool) -> Pose | None:
        """Return the world pose of a sensor's frame, or None if it may still come.

        A stamp of 0 means the latest. On the last try, raise a Refusal that says what is missing.
        """

    def is_optical(self, frame: str) -> bool:
        """Tell whether a camera with this frame looks along its z, and not its x."""

    def configure(self, settings: Settings) -> None: ...

    def clear(self) -> None: ...


def nanoseconds_of(header: Any) -> int:
    """A float holds today's time to 0.2 microseconds only, and tf2 compares stamps exactly."""
    return int(header.stamp.sec) * 1_000_000_000 + int(header.stamp.nanosec)


def stamp_of(header: Any) -> float:
    stamp = header.stamp
    seconds: float = stamp.sec + stamp.nanosec * 1e-9
    return seconds


def frame_of(header: Any, what: str) -> str:
    frame: str = header.frame_id.lstrip("/")
    if not frame:
        raise Refusal(Reason.WRONG_FRAME, f"the {what} has an empty header.frame_id")
    return frame


def require_world_frame(header: Any, settings: Settings, what: str) -> None:
    frame = frame_of(header, what)
    if frame != settings.world_frame:
        raise Refusal(
            Reason.WRONG_FRAME,
            f"the {what} is in frame '{frame[:80]}', but world_frame is '{settings.world_frame}'",
        )


def bearing_from_angles(message: Any) -> Bearing:
    azimuth, elevation, std = message.azimuth, message.elevation, message.std
    if not (
        abs(azimuth) <= LARGEST_ANGLE
        and abs(elevation) <= LARGEST_ELEVATION
        and (std == 0.0 or SMALLEST_STD <= std <= LARGEST_STD)
    ):
        raise Refusal(Reason.INVALID, bearing_fault(0.0, (), azimuth, elevation, std))
    header, direction = message.header, unit_vector(azimuth, elevation)
    return Bearing(stamp_of(header), frame_of(header, "bearing"), message.target_id, direction, std)


def bearing_from_vector(message: Any) -> Bearing:
    x, y, z = message.vector.x, message.vector.y, message.vector.z
    length = hypot(x, y, z)
    if not 1e-12 < length < 1e12:
        fault = "zero" if length < 1.0 else "absurdly long" if length < inf else "not finite"
        raise Refusal(Reason.INVALID, f"the bearing vector is {fault}")
    header, direction = message.header, (x / length, y / length, z / length)
    return Bearing(stamp_of(header), frame_of(header, "bearing"), "", direction, 0.0)


def world_angles(bearing: Bearing, pose: Pose, settings: Settings) -> tuple[float, float, float]:
    """Return the azimuth, elevation and standard deviation, with the pose's own error added."""
    absolute = bearing.frame == settings.world_frame
    x, y, z = bearing.direction if absolute else rotate(pose.rotation, bearing.direction)
    std = bearing.std
    if pose.angle_std and not absolute:
        std = hypot(std or settings.sensor_bearing_std, pose.angle_std)
        if std > LARGEST_STD:
            raise Refusal(
                Reason.NO_POSE, f"the pose's heading is uncertain by {pose.angle_std:g} rad"
            )
    return atan2(y, x), atan2(z, hypot(x, y)), std


def no_pose_at(stamp: float, topic: str, times: Sequence[float]) -> Refusal:
    if not times:
        return Refusal(Reason.NO_POSE, f"no usable pose has come on the topic '{topic}'")
    return Refusal(
        Reason.NO_POSE,
        f"there is none at the bearing's stamp, {stamp:.3f}; those on '{topic}' "
        f"run from {times[0]:.3f} to {times[-1]:.3f}, and must share its clock",
    )


class MountedPoses:
    """The robot's fixed or published pose, and the sensor's mount on it."""

    def __init__(self, settings: Settings, limit: int = 4096) -> None:
        self._settings = settings
        self._limit = limit
        self._mounts = Mounts(settings)
        self._fixed: Pose | None = None
        if settings.pose_source == "fixed":
            heading = from_roll_pitch_yaw(0.0, 0.0, settings.pose_yaw)
            self._fixed = Pose(spatial(settings.pose_position), heading)
        self._history = PoseHistory(limit)
        self._latest: Pose | None = None
        self.cautions = Cautions()

    def add(self, message: Any, now: float) -> None:
        """Take a PoseStamped or an Odometry, or raise Refusal."""
        require_world_frame(message.header, self._settings, "pose")
        self._latest = pose_of(message, self._settings.dimension)
        self._history.add(stamp_of(message.header) or now, self._latest)

    def pose_at(self, frame: str, nanoseconds: int, last_try: bool) -> Pose | None:
        return self.sensor_pose(frame, nanoseconds * 1e-9, last_try)

    def sensor_pose(self, frame: str, stamp: float, last_try: bool) -> Pose | None:
        robot = self._fixed or (
            self._history.at(stamp, last_try=last_try) if stamp else self._latest
        )
        if robot is not None:
            return self._mounts.on(robot, frame)
        if last_try:
            raise no_pose_at(stamp, self._settings.pose_source, self._history.times)
        return None

    def is_optical(self, frame: str) -> bool:
        return self._mounts.is_optical(frame)

    def configure(self, settings: Settings) -> None:
        self._settings = settings

    def clear(self) -> None:
        self._history = PoseHistory(self._limit)
        self._latest = None


def pose_of(message: Any, dimension: int) -> Pose:
    """Read a PoseStamped or an Odometry."""
    pose, covariance = message.pose, ()
    if hasattr(pose, "covariance"):
        pose, covariance = pose.pose, pose.covariance
    return checked_pose(pose.position, pose.orientation, covariance, dimension)
