"""Where the sensors sit on a robot that has no tf."""

from ...sets.matrices import Vector
from ...settings.settings import Settings
from .pose import HERE, Pose, compose, from_roll_pitch_yaw, multiply

# REP 103: an optical frame has z forward, x right and y down.
OPTICAL = (-0.5, 0.5, -0.5, 0.5)
FROM_OPTICAL = (0.5, -0.5, 0.5, 0.5)
# Stands for the robot's own frame. Any other frame is taken for a sensor's.
BODY = ""


class Mounts:
    def __init__(self, settings: Settings) -> None:
        self._axes = settings.sensor_axes
        self._default = _both_axes(spatial(settings.sensor_position), settings.sensor_rpy)
        values = settings.sensor_mounts
        self._named = {
            frame: _both_axes(values[6 * i : 6 * i + 3], values[6 * i + 3 : 6 * i + 6])
            for i, frame in enumerate(settings.sensor_frames)
        }

    def is_optical(self, frame: str) -> bool:
        return named_optical(frame, self._axes)

    def is_stated(self, frame: str) -> bool:
        return frame in self._named or self._default[0] != HERE

    def is_turned(self, frame: str) -> bool:
        return self._named.get(frame, self._default)[0].rotation != HERE.rotation

    def of(self, frame: str) -> Pose:
        if frame == BODY:
            return HERE
        return self._named.get(frame, self._default)[self.is_optical(frame)]

    def on(self, robot: Pose, frame: str) -> Pose:
        """Return the world pose of a sensor's frame."""
        mount = self.of(frame)
        return robot if mount == HERE else compose(robot, mount)


def named_optical(frame: str, axes: str) -> bool:
    return axes == "optical" or (axes == "auto" and "optical" in frame)


def spatial(point: Vector) -> Vector:
    return (*point, 0.0)[:3]


def _both_axes(offset: Vector, angles: Vector) -> tuple[Pose, Pose]:
    turn = from_roll_pitch_yaw(*angles)
    return Pose(offset, turn), Pose(offset, multiply(turn, OPTICAL))
