"""Every setting, declared once. ROS parameters, `--set` and the manual's table follow from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .limits import LARGEST_ANGLE, LARGEST_COORDINATE, LARGEST_STD, SMALLEST_STD
from .schema import InputError, Spec, flatten, unknown_key

DEFAULT_TARGET = "target"
PROFILES = ("calibrated", "paper")
METHODS = ("cce", "ci", "ici", "kalman", "none")
_GROUPS = ("sensor", "pose", "motion", "prior", "fusion", "tracks", "network", "qos")
_RELIABILITY = ("best_effort", "reliable")


def _setting(default: Any, meaning: str, unit: str = "", **limits: Any) -> Any:
    kind = limits.pop("kind", type(default))
    spec = Spec(kind, meaning, unit, **limits)
    return dataclasses.field(default=default, metadata={"spec": spec})


def _choice(choices: tuple[Any, ...], meaning: str, *, tunable: bool = False) -> Any:
    return _setting(choices[0], meaning, choices=choices, tunable=tunable)


def _tunable(default: float, low: float, high: float, unit: str, meaning: str) -> Any:
    return _setting(default, meaning, unit, low=low, high=high, tunable=True)


def _point(default: tuple[float, ...], meaning: str, lengths: tuple[int, ...] = (2, 3)) -> Any:
    reach = LARGEST_COORDINATE
    return _setting(default, meaning, "m", kind=float, low=-reach, high=reach, lengths=lengths)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """One robot's settings. The key `sensor.max_range` is the argument `sensor_max_range`.

    Bad values raise a ValueError that names the key and the cause.
    """

    profile: str = _choice(PROFILES, "The accurate estimator, or Algorithm 1 as published.")
    method: str = _choice(METHODS, "How the estimates of peers are fused.", tunable=True)
    dimension: int = _choice((2, 3), "Locate targets in the plane or in space.")
    world_frame: str = _setting("map", "The frame that the whole fleet shares.")
    source_id: str = _setting("", "This robot's name in the fleet. Empty: its namespace.")
    peers: tuple[str, ...] = _setting(
        (), "The namespaces to listen to. Empty: discover them.", kind=str, lengths=range(1025)
    )
    publish_rate: float = _tunable(10.0, 0.001, 1000.0, "Hz", "How often estimates are sent.")
    primary_target: str = _setting(
        DEFAULT_TARGET, "The target of `estimate_pose` and of the prior.", tunable=True
    )

    sensor_min_range: float = _tunable(0.5, 0.0, 1e7, "m", "The nearest a target can be seen.")
    sensor_max_range: float = _tunable(70.0, 1e-3, 1e7, "m", "The farthest a target can be seen.")
    sensor_bearing_std: float = _tunable(
        0.035, SMALLEST_STD, LARGEST_STD, "rad", "The noise of a bearing that states none."
    )
    sensor_bias_std: float = _tunable(
        0.0, 0.0, LARGEST_STD, "rad", "The bearing error that does not average out (calibrated)."
    )
    sensor_position: tuple[float, ...] = _point(
        (0.0, 0.0, 0.0), "Where the sensor is mounted on the robot. Not used with tf."
    )
    sensor_rpy: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0),
        "The mount's roll, pitch and yaw, for a sensor that looks along x. Not used with tf.",
        "rad",
        kind=float,
        low=-LARGEST_ANGLE,
        high=LARGEST_ANGLE,
        lengths=(3,),
    )
    sensor_axes: str = _choice(
        ("auto", "body", "optical"),
        "Whether the sensor looks along x or z. auto: z if its frame's name has `optical` in it. "
        "Not used with tf.",
    )

    pose_source: str = _choice(
        ("tf", "odom", "pose", "fixed"), "Where the robot's pose comes from."
    )
    pose_position: tuple[float, ...] = _point((0.0, 0.0, 0.0), "The position of a fixed robot.")
    pose_yaw: float = _setting(
        0.0, "The heading of a fixed robot.", "rad", low=-LARGEST_ANGLE, high=LARGEST_ANGLE
    )
    pose_base_frame: str = _setting(
        "base_link", "With tf, the origin of bearings that are given in the world frame."
    )
    pose_timeout: float = _tunable(1.0, 0.0, 60.0, "s", "How long a bearing waits for its pose.")

    motion_model: str = _choice(("static", "constant_velocity"), "How targets move.")
    motion_acceleration_noise: float = _tunable(
        0.1, 0.0, 1e4, "m²/s³", "The spectral density of a moving target's acceleration."
    )
    motion_max_speed: float = _tunable(
        5.0, 1e-3, 1e4, "m/s", "The highest speed expected of a newly seen moving target."
    )
    motion_max_delay: float = _tunable(
        1.0, 0.0, 60.0, "s", "How late a bearing of a moving target may arrive."
    )

    prior_center: tuple[float, ...] = _point(
        (), "A first guess of the primary target's position. Empty: none.", (0, 2, 3)
    )
    prior_std: float = _setting(
        10.0, "The standard deviation of that guess on each axis.", "m", low=1e-6, high=1e7
    )

    fusion_criterion: str = _choice(
        ("auto", "det", "trace", "fixed"),
        "How the weight is chosen. auto: det in the paper profile, equal shares in calibrated.",
        tunable=True,
    )
    fusion_weight: float = _tunable(0.5, 0.0, 1.0, "", "The own estimate's weight, if fixed.")

    tracks_limit: int = _setting(
        1000, "The most targets tracked at once. Own bearings go first.", low=1, high=100_000
    )
    tracks_expiry: float = _tunable(
        0.0, 0.0, 1e9, "s", "Drop a target after this long without news of it. 0: never."
    )

    network_max_peers: int = _setting(64, "The most peers heard at once.", low=1, high=1024)
    network_max_rate: float = _tunable(
        5000.0, 1.0, 1e9, "Hz", "The most peer messages read in a second, shared among the peers."
    )
    network_timeout: float = _tunable(
        5.0, 0.01, 1e6, "s", "A peer or a sensor that is silent for this long counts as gone."
    )
    network_max_clock_skew: float = _tunable(
        0.5, 0.0, 1e6, "s", "For moving targets, how far a peer's stamp may be from this clock."
    )
    network_reset_holdoff: float = _tunable(
        5.0, 0.0, 1e6, "s", "How long after a reset the old estimate is refused from peers."
    )
    network_repeat_limit: int = _tunable(
        16, 1, 100_000, "", "The most unchanged estimates sent again in one period, in turns."
    )

    qos_sensor_reliability: str = _choice(
        _RELIABILITY, "For bearings and poses. best_effort also hears reliable publishers."
    )
    qos_peer_reliability: str = _choice(
        _RELIABILITY, "For the estimates of peers. best_effort asks for no retransmission."
    )
    qos_depth: int = _setting(
        1000, "The queue length for bearings and for estimates.", low=1, high=100_000
    )

    def __post_init__(self) -> None:
        for key, spec in SPECS.items():
            object.__setattr__(self, _attribute(key), spec.check(key, self.get(key)))
        if self.sensor_min_range >= self.sensor_max_range:
            raise InputError(
                f"sensor.min_range: {self.sensor_min_range:g} m must be below "
                f"sensor.max_range, {self.sensor_max_range:g} m"
            )
        if 0 < len(self.prior_center) < self.dimension:
            raise InputError("prior.center: needs 3 values when dimension is 3")
        for key in ("world_frame", "primary_target", "pose.base_frame"):
            if not self.get(key).strip("/ "):
                raise InputError(f"{key}: must not be empty")
        # tf2 has no leading slashes, and [""] is how ROS parameter files spell an empty list.
        object.__setattr__(self, "world_frame", self.world_frame.lstrip("/"))
        object.__setattr__(self, "peers", tuple(filter(None, (p.strip("/") for p in self.peers))))

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Settings:
        """Build settings from dotted or nested keys, as in a parameter file."""
        return cls().updated(values)

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """Return a copy with these dotted or nested keys changed."""
        flat = flatten(values)
        for key in flat:
            if key not in SPECS:
                raise unknown_key(key, SPECS)
        return dataclasses.replace(self, **{_attribute(key): flat[key] for key in flat})

    def get(self, key: str) -> Any:
        return getattr(self, _attribute(key))

    @property
    def moving(self) -> bool:
        return self.motion_model == "constant_velocity"


def _attribute(key: str) -> str:
    return key.replace(".", "_")


def _key(attribute: str) -> str:
    grouped = attribute.split("_")[0] in _GROUPS
    return attribute.replace("_", ".", 1) if grouped else attribute


SPECS: dict[str, Spec] = {
    _key(field.name): field.metadata["spec"] for field in dataclasses.fields(Settings)
}
