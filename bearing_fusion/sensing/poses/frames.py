"""Stamps and frames, and where a sensor's frame is in the world.

Messages are read by their fields alone, so that the node and the bag reader share this code.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from ...outcome import Reason, Refusal
from ...settings.settings import Settings
from ..cautions import Cautions
from .mounts import Mounts, spatial
from .pose import Pose, checked_pose, from_roll_pitch_yaw
from .pose_history import PoseHistory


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
        stamp = nanoseconds * 1e-9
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
