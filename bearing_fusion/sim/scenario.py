"""The scenario file: the one description of a simulated fleet. docs/scenarios.md has its keys."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..sets.matrices import Vector
from ..settings.files import read_yaml_mapping, shipped
from ..settings.limits import LARGEST_ANGLE, LARGEST_COORDINATE, LARGEST_STD
from ..settings.parameter_file import ParameterFile
from ..settings.schema import InputError, Spec, flatten, suggestion
from ..settings.settings import SPECS, Settings
from . import crowd, paths
from .camera import Bodies, Camera, PoseErrors, read_part
from .crowd import Crowd
from .section import Section

FORMAT_VERSION = 1
NAMESPACE = r"[A-Za-z](_?[A-Za-z0-9])*"
_TOP_KEYS = (
    "version", "steps", "rate", "runs", "settings", "sensor", "random", "random_prior",
    "network", "gps", "targets", "crowd", "robots", "parameters", "camera", "pose_errors",
    "bodies", "furniture",
)  # fmt: skip
_OF_CAMERAS = ("camera", "pose_errors")
_BIAS = "sensor.bias_std"
_PROBABILITY = Spec(float, low=0.0, high=1.0)
_ANGLE = Spec(float, unit="rad", low=-LARGEST_ANGLE, high=LARGEST_ANGLE)
_BLOCK = Spec(float, unit="m", low=-LARGEST_COORDINATE, high=LARGEST_COORDINATE, lengths=(4,))
_SENSOR_SPECS = {
    "field_of_view": Spec(float, unit="rad", low=0.0, high=LARGEST_ANGLE),
    "detection_probability": _PROBABILITY,
    "outlier_probability": _PROBABILITY,
    "noise": Spec(float, unit="rad", low=0.0, high=LARGEST_STD),
    "bias": Spec(float, unit="rad", low=-LARGEST_STD, high=LARGEST_STD),
    "false_detections": Spec(float, low=0.0, high=1000.0),
    "target_radius": Spec(float, unit="m", low=0.0, high=1000.0),
    "target_std": Spec(float, unit="m", low=0.0, high=1000.0),
    "every": Spec(int, low=1, high=10_000),
}
# They must be the same for the whole fleet, or follow from other parts of the file.
_FLEET_WIDE = ("dimension", "world_frame", "primary_target", "geo.origin", "association.mode")
_DERIVED = (
    "peers", "source_id", "sensor.position", "sensor.rpy", "sensor.axes", "sensor.frames",
    "sensor.mounts", "pose.source", "geo.declination",
)  # fmt: skip


@dataclass(frozen=True)
class Sensor:
    """What a simulated sensor really does. None means as the robot's settings say."""

    field_of_view: float = 2.0 * math.pi
    detection_probability: float = 1.0
    outlier_probability: float = 0.0
    noise: float | None = None
    bias: float | None = None
    false_detections: float = 0.0
    target_radius: float = 0.0
    target_std: float = 0.0
    every: int = 1


@dataclass(frozen=True)
class Robot:
    path: paths.Path
    heading: float | None
    sensor: Sensor
    settings: Settings
    hears: tuple[str, ...]
    # The default of `sensor.bias_std` is the estimator's caution, and no part of the world.
    states_bias: bool = False
    # With a camera, `sensor` is not used.
    camera: Camera | None = None
    pose_errors: PoseErrors = dataclasses.field(default_factory=PoseErrors)


@dataclass(frozen=True)
class Draw:
    """A setting drawn anew for each robot and run: max(|N(mean, std²)|, floor)."""

    mean: float
    std: float
    floor: float


@dataclass(frozen=True)
class Gps:
    """Each robot's receiver. `std` (m) is that of its lasting error on each axis."""

    rate: float
    std: float


@dataclass(frozen=True)
class Scenario:
    name: str
    steps: int
    rate: float
    runs: int
    robots: Mapping[str, Robot]
    targets: Mapping[str, paths.Path]
    draws: Mapping[str, Draw]
    random_prior: bool
    loss: float
    delay: float
    gps: Gps | None = None
    crowd: Crowd | None = None
    bodies: Bodies = dataclasses.field(default_factory=Bodies)
    furniture: tuple[Vector, ...] = ()

    @property
    def settings(self) -> Settings:
        """The first robot's."""
        return next(iter(self.robots.values())).settings

    @property
    def by_geometry(self) -> bool:
        """Whether the bearings carry no ids."""
        return self.settings.association_mode == "geometry"

    def with_settings(self, **values: Any) -> Scenario:
        """Return a copy in which every robot has these settings. None leaves one as it is."""
        given = {key: value for key, value in values.items() if value is not None}
        robots = {
            name: dataclasses.replace(
                robot,
                settings=robot.settings.updated(given),
                states_bias=robot.states_bias or _BIAS in flatten(given),
            )
            for name, robot in self.robots.items()
        }
        return dataclasses.replace(self, robots=robots)


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("config", "scenarios").glob("*.yaml"))}


def load_scenario(name_or_path: str | Path) -> Scenario:
    """Load a file, or a shipped scenario by name. A mistake raises InputError."""
    path, known = Path(name_or_path), shipped_scenarios()
    if not path.is_file():
        if str(path) not in known:
            raise InputError(
                f"{path}: no such file, and not one of the shipped scenarios "
                f"({', '.join(known)}){suggestion(str(path), known)}"
            )
        path = known[str(path)]
    content = read_yaml_mapping(path)
    try:
        return parse_scenario(content, path.stem, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_scenario(
    content: Mapping[str, Any], name: str = "scenario", folder: Path = Path()
) -> Scenario:
    """`folder` is where a parameter file is looked for, before the shipped ones."""
    top = Section(content, "", _TOP_KEYS)
    if (version := top.get("version", Spec(int, low=1), FORMAT_VERSION)) > FORMAT_VERSION:
        raise top.error("version", f"{version} needs a newer bearing_fusion")
    rate = top.get("rate", Spec(float, unit="Hz", low=0.001, high=1000.0), 10.0)
    targets, robots = top.child("targets"), top.child("robots")
    for key, given in (("targets", targets.content or "crowd" in top), ("robots", robots.content)):
        if not given:
            raise top.error(key, "needs at least one entry")
    defaults = {"publish_rate": rate, "primary_target": next(iter(targets), "person1")}
    base = Settings.from_mapping(defaults).updated(_read_parameters(top, folder))
    common = _read_settings(top, base, _DERIVED)
    people = None
    if "crowd" in top:
        people = crowd.read_crowd(top.child("crowd", crowd.KEYS), common.dimension)
        if shared := [target for target in targets if target in people.names]:
            raise targets.error(shared[0], "that is the name of one of the crowd")
    if common.primary_target not in (*targets, *(people.names if people else ())):
        raise top.error("settings.primary_target", f"there is no target '{common.primary_target}'")
    sensor = _read_sensor(top, Sensor(), common)
    network = top.child("network", ("links", "loss", "delay"))
    hears = _read_links(network, list(robots))
    states_bias = _states_bias(top) or _BIAS in top.child("random").content
    furniture = top.items("furniture", _BLOCK) if "furniture" in top else ()
    if any(min(block[2:]) <= 0.0 for block in furniture):
        raise top.error("furniture", "write [x, y, radius, height], with the last two positive")
    fleet = {
        robot: _read_robot(top, robot, common, sensor, hears[robot], states_bias)
        for robot in robots
    }
    cameras = {robot.camera is not None for robot in fleet.values()}
    for key, needed in (("sensor", False), ("bodies", True), ("furniture", True)):
        if key in top and needed not in cameras:
            raise top.error(
                key, f"is not used, as {'no' if needed else 'every'} robot has a camera"
            )
    return Scenario(
        name=name,
        steps=top.get("steps", Spec(int, low=1, high=1e7), 300),
        rate=rate,
        runs=top.get("runs", Spec(int, low=1, high=1e7), 100),
        robots=fleet,
        targets={
            target: paths.read_path(targets.child(target, paths.KEYS), common.dimension)
            for target in targets
        },
        draws=_read_draws(top),
        random_prior=top.get("random_prior", Spec(bool), False),
        loss=network.get("loss", _PROBABILITY, 0.0),
        delay=network.get("delay", Spec(float, unit="s", low=0.0, high=60.0), 0.0),
        gps=_read_gps(top, common),
        crowd=people,
        bodies=read_part(top, "bodies", Bodies()),
        furniture=furniture,
    )


def _read_parameters(top: Section, folder: Path) -> dict[str, Any]:
    if not (name := top.get("parameters", Spec(str), "")):
        return {}
    path = folder / name if (folder / name).is_file() else shipped("config") / name
    if not path.is_file():
        raise top.error("parameters", f"'{name}' is neither beside the scenario nor shipped")
    values = flatten(ParameterFile(path).values_for("/estimator"))
    return {key: value for key, value in values.items() if key not in _DERIVED}


def _read_gps(top: Section, settings: Settings) -> Gps | None:
    if "gps" not in top:
        return None
    section = top.child("gps", ("rate", "std"))
    if not settings.geo_origin:
        raise top.error("gps", "needs geo.origin in the settings")
    rate = section.get("rate", Spec(float, unit="Hz", low=0.5, high=1000.0), 1.0)
    return Gps(rate, section.get("std", Spec(float, unit="m", low=0.001, high=1000.0), 1.0))


def _read_settings(parent: Section, base: Settings, barred: tuple[str, ...]) -> Settings:
    section = parent.child("settings")
    for key in flatten(section.content):
        if key in barred:
            cause = (
                "belongs in the top settings" if key in _FLEET_WIDE else "is set by the scenario"
            )
            raise section.error(key, cause)
    try:
        return base.updated(section.content)
    except InputError as error:
        raise InputError(f"{section.where}{error}") from None


def _read_sensor(parent: Section, base: Sensor, settings: Settings) -> Sensor:
    section = parent.child("sensor", _SENSOR_SPECS)
    given = {key: section.require(key, _SENSOR_SPECS[key]) for key in section}
    if given.get("false_detections") and settings.association_mode != "geometry":
        raise section.error(
            "false_detections", "have no id, so they need association.mode geometry"
        )
    return dataclasses.replace(base, **given)


def _read_robot(
    top: Section,
    name: str,
    settings: Settings,
    sensor: Sensor,
    hears: list[str],
    states_bias: bool,
) -> Robot:
    robots = top.child("robots")
    if not re.fullmatch(NAMESPACE, name):
        raise robots.error(name, "a robot's name is its namespace: use letters, digits and _")
    section = robots.child(name, (*paths.KEYS, "heading", "sensor", "settings", *_OF_CAMERAS))
    camera, errors = None, PoseErrors()
    filming = "camera" in top or "camera" in section
    for parent in (top, section):
        if filming:
            camera = read_part(parent, "camera", camera or Camera())
            errors = read_part(parent, "pose_errors", errors)
        elif "pose_errors" in parent:
            raise parent.error("pose_errors", f"needs a camera, and '{name}' has none")
    if camera and camera.min_range >= camera.max_range:
        raise section.error("camera", "its min_range must be below its max_range")
    if filming and (settings.dimension, settings.association_mode) != (3, "geometry"):
        raise section.error("camera", "needs dimension 3 and association.mode geometry")
    if filming and ("gps" in top or "sensor" in section):
        raise section.error("camera", "goes neither with gps nor with a sensor of the robot's own")
    return Robot(
        paths.read_path(section, settings.dimension),
        section.get("heading", _ANGLE, None),
        _read_sensor(section, sensor, settings),
        _read_settings(section, settings, _DERIVED + _FLEET_WIDE),
        tuple(hears),
        states_bias or _states_bias(section),
        camera,
        errors,
    )


def _states_bias(parent: Section) -> bool:
    return _BIAS in flatten(parent.child("settings").content)


def _read_links(network: Section, names: list[str]) -> dict[str, list[str]]:
    """Return whom each robot hears."""
    if isinstance(network.content.get("links"), list):
        pairs = network.items("links", Spec(str, choices=tuple(names), lengths=(2,)))
    elif network.get("links", Spec(str, choices=("all", "ring")), "all") == "ring":
        pairs = tuple(zip(names, names[1:] + names[:1], strict=True))
    else:
        return {name: [other for other in names if other != name] for name in names}
    hears: dict[str, list[str]] = {name: [] for name in names}
    for first, second in pairs:
        if first != second and second not in hears[first]:
            hears[first].append(second)
            hears[second].append(first)
    return hears


def _read_draws(top: Section) -> dict[str, Draw]:
    numeric = [key for key, spec in SPECS.items() if spec.kind is float and spec.lengths is None]
    section = top.child("random", numeric)
    draws = {}
    for key in section:
        draw, spec = section.child(key, ("mean", "std", "floor")), SPECS[key]
        spread = Spec(float, unit=spec.unit, low=0.0, high=spec.high)
        floor = draw.get("floor", spec, max(spec.low, 0.0))
        draws[key] = Draw(draw.require("mean", spec), draw.require("std", spread), floor)
    return draws
