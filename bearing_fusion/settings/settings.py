"""Every setting, declared once. ROS parameters, `--set` and the manual's table follow from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .association import AssociationSettings
from .fields import choice, point, setting, tunable
from .limits import LARGEST_STD, SMALLEST_STD
from .schema import InputError, Spec, flatten, unknown_key
from .sensing import SensingSettings

DEFAULT_TARGET = "target"
PROFILES = ("calibrated", "paper")
METHODS = ("cce", "ci", "ici", "kalman", "none")
# The keys with a dot in them, in the order of the manual's table.
_GROUPS = (
    "sensor", "camera", "detections", "pose", "geo", "target", "motion", "prior", "fusion",
    "association", "tracks", "network", "qos",
)  # fmt: skip
_RELIABILITY = ("best_effort", "reliable")


@dataclass(frozen=True, kw_only=True)
class Settings(AssociationSettings, SensingSettings):
    """One robot's settings. The key `sensor.max_range` is the argument `sensor_max_range`.

    Bad values raise a ValueError that names the key and the cause.
    """

    profile: str = choice(PROFILES, "The accurate estimator, or Algorithm 1 as published.")
    method: str = choice(
        METHODS, "How peers are fused. With geometry, all but none mean cce.", tunable=True
    )
    dimension: int = choice((2, 3), "Locate targets in the plane or in space.")
    world_frame: str = setting("map", "The frame that the whole fleet shares.")
    source_id: str = setting("", "This robot's name in the fleet. Empty: its namespace.")
    peers: tuple[str, ...] = setting(
        (), "The namespaces to listen to. Empty: discover them.", kind=str, lengths=range(1025)
    )
    publish_rate: float = tunable(10.0, 0.001, 1000.0, "Hz", "How often estimates are sent.")
    primary_target: str = setting(
        DEFAULT_TARGET,
        "The target of `estimate_pose` and of the prior.",
        tunable=True,
    )

    sensor_min_range: float = tunable(0.5, 0.0, 1e7, "m", "The nearest a target can be seen.")
    sensor_max_range: float = tunable(70.0, 1e-3, 1e7, "m", "The farthest a target can be seen.")
    sensor_bearing_std: float = tunable(
        0.035, SMALLEST_STD, LARGEST_STD, "rad", "The noise of a bearing that states none."
    )
    sensor_bias_std: float = tunable(
        0.005, 0.0, LARGEST_STD, "rad", "The sensor's angular bias (calibrated profile)."
    )
    sensor_ranges: bool = setting(
        False, "Whether the length of a vector in `bearings` or `bearing_vector` is its range."
    )
    sensor_range_std: float = tunable(
        0.05, 1e-6, 1.0, "", "The relative noise of a range that states none."
    )
    sensor_latency: float = tunable(0.0, -10.0, 10.0, "s", "How late the sensor's stamps are.")
    sensor_calibrate: bool = setting(
        True,
        "Learn each sensor's turn, shift and delay. `sensor.bias_std`, `pose.position_std` and "
        "`sensor.latency` are then first guesses.",
    )

    target_height: tuple[float, ...] = point(
        (),
        "The mean and standard deviation of an upright target's height. With it a box's size "
        "gives a range. Empty: not known.",
        (0, 2),
    )
    target_floor: tuple[float, ...] = point(
        (),
        "The z of the ground that targets stand on, and its standard deviation. With it a ray "
        "that points down gives a range. Empty: not known.",
        (0, 2),
    )

    motion_model: str = choice(("static", "constant_velocity"), "How targets move.")
    motion_acceleration_noise: float = tunable(
        0.1, 0.0, 1e4, "m²/s³", "The spectral density of a moving target's acceleration."
    )
    motion_max_speed: float = tunable(
        5.0, 1e-3, 1e4, "m/s", "The highest speed expected of a newly seen moving target."
    )
    motion_max_delay: float = tunable(
        1.0, 0.0, 60.0, "s", "How late a bearing of a moving target may arrive."
    )

    prior_center: tuple[float, ...] = point(
        (), "A first guess of the primary target's position. Empty: none.", (0, 2, 3)
    )
    prior_std: float = setting(
        10.0, "The standard deviation of that guess on each axis.", "m", low=1e-6, high=1e7
    )

    fusion_criterion: str = choice(
        ("auto", "det", "trace", "fixed"),
        "How the weight is chosen. auto: det in the paper profile, equal shares in calibrated. "
        "Not used with geometry.",
        tunable=True,
    )
    fusion_weight: float = tunable(0.5, 0.0, 1.0, "", "The own estimate's weight, if fixed.")

    tracks_limit: int = setting(1000, "The most targets tracked at once.", low=1, high=100_000)
    tracks_expiry: float = tunable(
        0.0, 0.0, 1e9, "s", "Drop a target after this long without news of it. 0: never."
    )

    network_max_peers: int = setting(64, "The most peers heard at once.", low=1, high=1024)
    network_max_rate: float = tunable(
        5000.0, 1.0, 1e9, "Hz", "The most peer estimates read in a second, shared among the peers."
    )
    network_timeout: float = tunable(
        5.0, 0.01, 1e6, "s", "A peer or a sensor that is silent for this long counts as gone."
    )
    network_max_clock_skew: float = tunable(
        0.5, 0.0, 1e6, "s", "For moving targets, how far a peer's stamp may be from this clock."
    )
    network_reset_holdoff: float = tunable(
        5.0, 0.0, 1e6, "s", "How long after a reset the old estimate is refused from peers."
    )
    network_repeat_limit: int = tunable(
        16, 1, 100_000, "", "The most unchanged estimates sent again in one period, in turns."
    )
    network_batch_limit: int = tunable(128, 1, 1024, "", "The most estimates sent in one batch.")

    qos_sensor_reliability: str = choice(
        _RELIABILITY, "For bearings and poses. best_effort also hears reliable publishers."
    )
    qos_peer_reliability: str = choice(
        _RELIABILITY, "For the estimates of peers. best_effort asks for no retransmission."
    )
    qos_depth: int = setting(
        1000, "The queue length for bearings and for estimates.", low=1, high=100_000
    )

    def __post_init__(self) -> None:
        for key, spec in SPECS.items():
            object.__setattr__(self, _attribute(key), spec.check(key, self.get(key)))
        self._settle_sensing()
        self._settle_association(self.dimension, self.profile)
        if self.sensor_min_range >= self.sensor_max_range:
            raise InputError(
                f"sensor.min_range: {self.sensor_min_range:g} m must be below "
                f"sensor.max_range, {self.sensor_max_range:g} m"
            )
        # With a decimal comma, [1,7] is a mean of 1 and a deviation of 7.
        if self.target_height and not 0.0 < self.target_height[1] < self.target_height[0]:
            raise InputError(
                "target.height: write [mean, standard deviation], such as [1.7, 0.1], with the "
                "second above 0 and below the first"
            )
        if self.target_floor and self.target_floor[1] < 0.0:
            raise InputError("target.floor: write [z, standard deviation], the second not below 0")
        if 0 < len(self.prior_center) < self.dimension:
            raise InputError("prior.center: needs 3 values when dimension is 3")
        for key in ("world_frame", "primary_target"):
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

    def check_change(self, new: Settings) -> None:
        """Raise InputError if `new` differs in a setting that cannot change while running."""
        for key, spec in SPECS.items():
            if not spec.tunable and new.get(key) != self.get(key):
                raise InputError(f"{key}: cannot change while running")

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


def _place(field: dataclasses.Field[Any]) -> int:
    group = field.name.split("_")[0]
    return _GROUPS.index(group) if group in _GROUPS else -1


SPECS: dict[str, Spec] = {
    _key(field.name): field.metadata["spec"]
    for field in sorted(dataclasses.fields(Settings), key=_place)
}
