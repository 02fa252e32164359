"""The settings that place a bearing in the world."""

from dataclasses import dataclass
from typing import Any

from .fields import choice, names, point, setting, tunable
from .limits import LARGEST_ANGLE
from .places import HIGHEST, place_fault
from .schema import InputError, Spec

_MOST_SENSORS = 32
_ANGLE = Spec(float, unit="rad", low=-LARGEST_ANGLE, high=LARGEST_ANGLE)
# How far each `detections.point` lies below the middle of a body or its box, in heights.
BELOW_MIDDLE = {"center": 0.0, "bottom": 0.5, "top": -0.5}


def _turn(meaning: str) -> Any:
    return setting(
        (0.0, 0.0, 0.0),
        meaning,
        "rad",
        kind=float,
        low=-LARGEST_ANGLE,
        high=LARGEST_ANGLE,
        lengths=(3,),
    )


@dataclass(frozen=True, kw_only=True)
class SensingSettings:
    sensor_position: tuple[float, ...] = point(
        (0.0, 0.0, 0.0), "Where the sensor is on the robot. Not used with tf."
    )
    sensor_rpy: tuple[float, ...] = _turn(
        "The mount's roll, pitch and yaw, for a sensor that looks along x. Not used with tf."
    )
    sensor_axes: str = choice(
        ("auto", "body", "optical"),
        "Whether the sensor looks along x or z. auto: z if its frame's name has `optical` in it. "
        "With tf it matters only for a camera's frame, and auto is z.",
    )
    sensor_frames: tuple[str, ...] = names(
        "Without tf, the frames of the sensors that have mounts of their own.", _MOST_SENSORS
    )
    sensor_mounts: tuple[float, ...] = setting(
        (),
        "x, y, z (m), roll, pitch and yaw (rad) for each of `sensor.frames`, in one list.",
        kind=float,
        low=-1e4,
        high=1e4,
        lengths=range(6 * _MOST_SENSORS + 1),
    )

    camera_namespaces: tuple[str, ...] = names(
        "Where each camera's `detections` and `camera_info` are. Empty: beside the node.",
        _MOST_SENSORS,
    )
    camera_frame: str = setting("", "Replaces the frame id in the messages of a single camera.")
    camera_image: str = choice(
        ("auto", "raw", "rectified"),
        "The image that the detector is given. auto: raw, with a warning if it matters.",
    )

    detections_classes: tuple[str, ...] = names("The classes to use. Empty: all.", 1024)
    detections_min_score: float = tunable(0.0, 0.0, 100.0, "", "The least score to use.")
    detections_target: str = choice(
        ("class", "id", "none"),
        "What names the target of a box, with `association.mode: ids`. none: all are `target`.",
    )
    detections_point: str = choice(
        ("center", "bottom", "top"), "The point of a box that is tracked. The same on every robot."
    )
    detections_image_size: tuple[float, ...] = setting(
        (),
        "The width and height of the image that the boxes are in. Empty: the camera's.",
        "pixels",
        kind=float,
        low=1.0,
        high=1e6,
        lengths=(0, 2),
    )
    detections_resize: str = choice(
        ("stretch", "letterbox", "pad", "crop"),
        "How the camera's image was brought to that size. letterbox has bars on both sides, pad "
        "has one to the right or below, and crop keeps the middle.",
    )

    pose_source: str = choice(
        ("tf", "odom", "pose", "fixed", "gps"), "Where the robot's pose comes from."
    )
    pose_position: tuple[float, ...] = point((0.0, 0.0, 0.0), "The position of a fixed robot.")
    pose_yaw: float = setting(
        0.0, "The heading of a fixed robot.", "rad", low=-LARGEST_ANGLE, high=LARGEST_ANGLE
    )
    pose_position_std: float = tunable(
        0.0, 0.0, 1e6, "m", "The bias of the robot's position (calibrated profile)."
    )
    pose_base_frame: str = setting(
        "base_link",
        "The robot's own frame. With tf, bearings that are given in the world frame start there.",
    )
    pose_antenna: tuple[float, ...] = point(
        (0.0, 0.0, 0.0), "Where the GPS antenna is on the robot, unless tf says."
    )
    pose_imu_rpy: tuple[float, ...] = _turn(
        "The IMU's roll, pitch and yaw on the robot, unless tf says."
    )
    pose_imu_std: float = tunable(
        0.0, 0.0, 0.5, "rad", "The error of an IMU that states none. 0: 0.05, with a warning."
    )
    pose_timeout: float = tunable(1.0, 0.0, 60.0, "s", "How long a bearing waits for its pose.")

    geo_origin: tuple[float, ...] = setting(
        (),
        "The latitude, longitude (degrees) and height above the WGS 84 ellipsoid (m) of the world "
        "frame's origin, where x is east, y north and z up. The same on every robot. Empty: none.",
        kind=float,
        low=-HIGHEST,
        high=HIGHEST,
        lengths=(0, 3),
    )
    geo_declination: float = setting(
        0.0,
        "How far east of true north the IMU's north is.",
        "rad",
        low=-0.5 * LARGEST_ANGLE,
        high=0.5 * LARGEST_ANGLE,
    )

    def _settle_sensing(self) -> None:
        """Check what the fields' own bounds cannot."""
        if not self.pose_base_frame.strip("/ "):
            raise InputError("pose.base_frame: must not be empty")
        if self.geo_origin and (fault := place_fault(*self.geo_origin)):
            raise InputError(f"geo.origin: {fault}")
        if self.pose_source == "gps" and not self.geo_origin:
            raise InputError(
                "geo.origin: pose.source gps needs it, as [latitude, longitude, height], "
                "with the same values on every robot"
            )
        # tf2 has no leading slashes, and [""] is how ROS parameter files spell an empty list.
        for name in ("pose_base_frame", "camera_frame"):
            object.__setattr__(self, name, getattr(self, name).lstrip("/"))
        for name in ("sensor_frames", "camera_namespaces", "detections_classes"):
            object.__setattr__(self, name, tuple(filter(None, getattr(self, name))))
        object.__setattr__(self, "sensor_frames", tuple(f.lstrip("/") for f in self.sensor_frames))
        self._check_mounts()
        if self.camera_frame and len(self.camera_namespaces) > 1:
            raise InputError("camera.frame: is for one camera, but camera.namespaces has several")

    def _check_mounts(self) -> None:
        frames, values = self.sensor_frames, self.sensor_mounts
        if len(set(frames)) < len(frames):
            raise InputError("sensor.frames: a frame appears twice")
        if len(values) != 6 * len(frames):
            raise InputError(
                f"sensor.mounts: needs 6 values for each of sensor.frames, {6 * len(frames)} in "
                f"all, but has {len(values)}"
            )
        for index, value in enumerate(values):
            if index % 6 >= 3:
                _ANGLE.check(f"sensor.mounts[{index}]", value)
