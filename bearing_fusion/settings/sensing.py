"""The settings that place a bearing in the world."""

from dataclasses import dataclass

from .fields import choice, point, setting, tunable
from .limits import LARGEST_ANGLE
from .places import HIGHEST, place_fault
from .schema import InputError


@dataclass(frozen=True, kw_only=True)
class SensingSettings:
    sensor_position: tuple[float, ...] = point(
        (0.0, 0.0, 0.0), "Where the sensor is mounted on the robot. Not used with tf."
    )
    sensor_rpy: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "The mount's roll, pitch and yaw, for a sensor that looks along x. Not used with tf.",
        "rad",
        kind=float,
        low=-LARGEST_ANGLE,
        high=LARGEST_ANGLE,
        lengths=(3,),
    )
    sensor_axes: str = choice(
        ("auto", "body", "optical"),
        "Whether the sensor looks along x or z. auto: z if its frame's name has `optical` in it. "
        "Not used with tf.",
    )

    pose_source: str = choice(("tf", "odom", "pose", "fixed"), "Where the robot's pose comes from.")
    pose_position: tuple[float, ...] = point((0.0, 0.0, 0.0), "The position of a fixed robot.")
    pose_yaw: float = setting(
        0.0, "The heading of a fixed robot.", "rad", low=-LARGEST_ANGLE, high=LARGEST_ANGLE
    )
    pose_position_std: float = tunable(
        0.0, 0.0, 1e6, "m", "The lasting error of the robot's position (calibrated)."
    )
    pose_base_frame: str = setting(
        "base_link", "With tf, the origin of bearings that are given in the world frame."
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

    def _settle_sensing(self) -> None:
        """Check what the fields' own bounds cannot."""
        if not self.pose_base_frame.strip("/ "):
            raise InputError("pose.base_frame: must not be empty")
        if self.geo_origin and (fault := place_fault(*self.geo_origin)):
            raise InputError(f"geo.origin: {fault}")
