"""Sensor poses from a satellite receiver's fixes and an IMU's attitude.

`NavSatFix` and `Imu` are read by their fields alone, so that the node and replay share this code.
"""

from math import acos, dist, hypot, isnan, sqrt
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...outcome import Reason, Refusal
from ...sets.matrices import Vector
from ...settings.limits import LARGEST_VARIANCE
from ...settings.places import place_fault
from ...settings.settings import Settings
from ..cautions import Cautions
from .fix_history import FixHistory
from .frames import no_pose_at, stamp_of
from .globe import Globe
from .mounts import BODY, FROM_OPTICAL, OPTICAL, Mounts, spatial
from .pose import (
    HERE,
    LEVEL,
    Pose,
    checked_rotation,
    compose,
    from_roll_pitch_yaw,
    inverse,
    multiply,
    rotate,
)
from .pose_history import PoseHistory
from .tf_rules import TfPoses

_STATUS_UNSET, _STATUS_FIX = -2, 0
_COVARIANCE_UNKNOWN = 0
# A receiver with no corrections, under an open sky.
_ASSUMED_STD = 5.0  # m
# A magnetic compass on a vehicle.
_ASSUMED_ANGLE_STD = 0.05  # rad
_FARTHEST = 5e5  # m


class GpsPoses:
    """`tf` has the static transforms, for the mounts of the antenna, the IMU and the sensors.

    Whoever hears those adds them to it. Where it has none, the mounts are those in the settings.
    """

    def __init__(self, settings: Settings, limit: int = 4096, tf: TfPoses | None = None) -> None:
        self._limit, self._tf = limit, tf
        self._frames = {"fix": "", "imu": ""}
        self._antenna = Pose(spatial(settings.pose_antenna))
        self._imu = HERE._replace(rotation=from_roll_pitch_yaw(*settings.pose_imu_rpy))
        self._globe = Globe(settings.geo_origin)
        self._mounts = Mounts(settings)
        self._to_true_north = from_roll_pitch_yaw(0.0, 0.0, -settings.geo_declination)
        self.cautions = tf.cautions if tf else Cautions()
        # The last height that a fix gave, in metres above the ellipsoid.
        self.height = settings.geo_origin[2]
        self.configure(settings)
        self.clear()

    def configure(self, settings: Settings) -> None:
        self._settings = settings

    def is_optical(self, frame: str) -> bool:
        mount = self._sensor_in_tf(frame)
        if mount is None or self._settings.sensor_axes != "auto" or "optical" in frame:
            return self._mounts.is_optical(frame)
        # A frame whose z is up is the camera's link.
        return rotate(mount.rotation, (0.0, 0.0, 1.0))[2] < 0.5

    def clear(self) -> None:
        self._fixes, self._attitudes = FixHistory(self._limit), PoseHistory(self._limit)
        self._latest, self._arrival = {"fix": 0.0, "imu": 0.0}, 0.0
        self._faults: dict[str, str] = {}
        self.cautions.clear()

    def add_fix(self, message: Any, now: float) -> None:
        """Take a NavSatFix that came at `now`, or raise Refusal."""
        place = self._place(message)
        position = self._globe.to_world(place)
        if (distance := float(np.linalg.norm(position))) > _FARTHEST:
            raise self._fault(
                "fix",
                f"the fix at latitude {place[0]:.4f}, longitude {place[1]:.4f} is "
                f"{distance / 1e3:.0f} km from geo.origin, past {_FARTHEST / 1e3:.0f} km",
            )
        std = self._position_std(message, now)
        if message.status.status == _STATUS_UNSET:
            self.cautions.note(
                "fix status unset: the receiver's driver does not say whether it has a fix, so "
                "every position is used; make it set status.status",
                now,
            )
        turn = Rotation.from_matrix(self._globe.rotation(place)).as_quat()
        self.height = place[2]
        pose = Pose(tuple(position.tolist()), tuple(turn.tolist()), std)
        self._fixes.add(self._accept("fix", message, now), pose)

    def add_imu(self, message: Any, now: float) -> None:
        """Take an Imu that came at `now`, or raise Refusal."""
        turn, variances = message.orientation, [*map(float, message.orientation_covariance[::4])]
        if variances[0] == -1.0 or not (turn.x or turn.y or turn.z or turn.w):
            cause = "the IMU gives no orientation; remap 'imu' to an attitude filter's output"
            raise self._fault("imu", cause)
        if message.header.frame_id.endswith("_ned"):
            raise self._fault(
                "imu",
                "the IMU's attitude is north-east-down, as its frame's name says; remap 'imu' to "
                "the driver's east-north-up topic, or convert the attitude itself, since a new "
                "frame name or transform does not",
            )
        rotation = checked_rotation(turn, "IMU")
        used = variances if self._settings.dimension == 3 else variances[2:]
        if not all(0.0 <= variance <= LARGEST_VARIANCE for variance in used):
            cause = "the IMU's orientation has a negative or absurd variance"
            raise self._fault("imu", cause, Reason.INVALID)
        if rotation == LEVEL and not any(variances):
            self.cautions.note(
                "attitude unset: the IMU's orientation and its covariance are the message's "
                "defaults, which read as level and facing east; check that it gives an attitude",
                now,
            )
        std = sqrt(max(used)) or self._settings.pose_imu_std
        if not std:
            std = _ASSUMED_ANGLE_STD
            self.cautions.note(
                f"attitude accuracy unknown: the IMU's orientation has no covariance, so {std:g} "
                "rad is assumed; set pose.imu_std to its error",
                now,
            )
        pose = Pose((0.0, 0.0, 0.0), multiply(self._to_true_north, rotation), 0.0, std)
        self._attitudes.add(self._accept("imu", message, now), pose)

    def pose_at(self, frame: str, nanoseconds: int, last_try: bool) -> Pose | None:
        # The latest fix may be a second old, so without a stamp the latest reading tells the time.
        time = nanoseconds * 1e-9 or max(self._latest.values())
        settle = last_try or not nanoseconds
        fix = self._fixes.at(time, last_try=settle)
        attitude = self._attitudes.at(time, last_try=settle)
        antenna = self._antenna_for(frame)
        mount = self._sensor_in_tf(frame) or self._mounts.of(frame)
        if fix and attitude:
            imu = self._imu_for(frame, mount)
            rotation = multiply(multiply(fix.rotation, attitude.rotation), inverse(imu).rotation)
            at_antenna = Pose(fix.position, rotation, fix.position_std, attitude.angle_std)
            return compose(compose(at_antenna, inverse(Pose(antenna))), mount)
        if fix and frame == self._settings.world_frame and (last_try or not self._attitudes.times):
            # Such a bearing needs no attitude, but the sensor may then be on any side of the fix.
            size = self._settings.dimension
            reach = dist(mount.position[:size], antenna[:size])
            return Pose(fix.position, LEVEL, hypot(fix.position_std, reach))
        if not last_try:
            return None
        topic, history = ("imu", self._attitudes) if fix else ("fix", self._fixes)
        if topic in self._faults:
            raise Refusal(Reason.NO_POSE, self._faults[topic])
        raise no_pose_at(time, topic, history.times)

    def _antenna_for(self, frame: str) -> Vector:
        """A sensor's mount in the settings counts from the antenna, unless they place that too."""
        if self._mounts.is_stated(frame) and self._antenna == HERE:
            return HERE.position
        return (self._in_tf(self._frames["fix"]) or self._antenna).position

    def _imu_for(self, frame: str, mount: Pose) -> Pose:
        """A sensor's mount in the settings may already make up for an IMU that tf has turned."""
        imu = self._in_tf(self._frames["imu"]) or self._imu
        if self._imu != HERE or not self._mounts.is_turned(frame):
            return imu
        known = None if frame == self._settings.world_frame else self._in_tf(frame)
        likely = [OPTICAL if self._mounts.is_optical(frame) else LEVEL]
        if known:
            # A camera's frame may be optical in tf without being named so.
            likely = [multiply(known.rotation, axes) for axes in (LEVEL, OPTICAL, FROM_OPTICAL)]
        on_robot, on_imu = (
            min(_angle_between(turn, each) for each in likely)
            for turn in (mount.rotation, multiply(imu.rotation, mount.rotation))
        )
        if not known and _angle_between(imu.rotation, LEVEL) > self._settings.sensor_bias_std:
            axes = "IMU's" if on_imu < on_robot else "robot's"
            self.cautions.note(
                f"mount unclear: tf has the IMU turned, and the settings' mount of '{frame[:80]}' "
                f"is taken to be in the {axes} axes; give it in the robot's and set pose.imu_rpy "
                "as in tf, or put the sensor in tf",
                self._arrival,
            )
        return HERE if on_imu < on_robot else imu

    def _in_tf(self, frame: str) -> Pose | None:
        if self._tf is None or frame in (BODY, self._settings.pose_base_frame):
            return None
        return self._tf.mount_of(frame)

    def _sensor_in_tf(self, frame: str) -> Pose | None:
        """A sensor's mount in the settings wins, since it was put there on purpose."""
        if frame == self._settings.world_frame or self._mounts.is_stated(frame):
            return None
        return self._in_tf(frame)

    def _accept(self, topic: str, message: Any, now: float) -> float:
        self._faults.pop(topic, None)
        self._arrival = now
        self._frames[topic] = message.header.frame_id.lstrip("/")
        self._latest[topic] = stamp_of(message.header) or now
        return self._latest[topic]

    def _fault(self, topic: str, cause: str, reason: Reason = Reason.NO_POSE) -> Refusal:
        """Remember the cause, so that the bearings that it costs can name it."""
        self._faults[topic] = cause
        return Refusal(reason, cause)

    def _place(self, message: Any) -> tuple[float, float, float]:
        status, height = message.status.status, message.altitude
        blank = message.latitude == 0.0 == message.longitude
        if status < _STATUS_FIX and (status != _STATUS_UNSET or blank):
            raise self._fault("fix", "the receiver has no fix")
        if isnan(height):
            if self._settings.dimension == 3:
                raise self._fault("fix", "the fix has no height, which dimension 3 needs")
            height = self.height
        if fault := place_fault(message.latitude, message.longitude, height):
            raise self._fault("fix", f"in the fix, {fault}", Reason.INVALID)
        return message.latitude, message.longitude, height

    def _position_std(self, message: Any, now: float) -> float:
        size = self._settings.dimension
        covariance = np.reshape(message.position_covariance, (3, 3))[:size, :size]
        if message.position_covariance_type == _COVARIANCE_UNKNOWN or not covariance.any():
            if self._settings.pose_position_std:
                return 0.0  # The estimator adds that setting.
            self.cautions.note(
                f"fix accuracy unknown: the fix has no covariance, so {_ASSUMED_STD:g} m is "
                "assumed; set pose.position_std to the receiver's error",
                now,
            )
            return _ASSUMED_STD
        if not (
            (np.abs(covariance) <= LARGEST_VARIANCE).all() and covariance.diagonal().min() >= 0
        ):
            cause = "the fix's covariance has a negative or absurd variance"
            raise self._fault("fix", cause, Reason.INVALID)
        return sqrt(np.linalg.eigvalsh(covariance)[-1])


def _angle_between(first: Vector, second: Vector) -> float:
    return 2.0 * acos(min(abs(sum(a * b for a, b in zip(first, second, strict=True))), 1.0))
