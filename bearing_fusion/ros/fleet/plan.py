"""The parameters that put a scenario on real nodes, for the launch files and the demo."""

import math
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ...settings.files import shipped
from ...settings.settings import SPECS, Settings
from ...sim.scenario import Scenario
from ...sim.world import World


def link_namespace(scenario: Scenario, speaker: str, listener: str) -> str:
    """Return where `listener` hears `speaker`: on a bad network, through the simulator."""
    return f"link/{listener}/{speaker}" if scenario.loss or scenario.delay else speaker


def estimator_parameters(world: World, robot: str, pose_source: str = "") -> dict[str, Any]:
    """Return the robot's parameters that differ from the defaults."""
    scenario = world.scenario
    pose_source = pose_source or ("gps" if scenario.gps else "pose")
    peers = [link_namespace(scenario, peer, robot) for peer in scenario.robots[robot].hears]
    # A reliable subscription gets even the bearings sent just after it was matched.
    changes: dict[str, Any] = {
        "peers": peers,
        "pose.source": pose_source,
        "qos.sensor_reliability": "reliable",
    }
    if scenario.gps:
        # On real nodes the receiver's error comes in its fixes.
        changes["pose.position_std"] = scenario.robots[robot].settings.pose_position_std
    if not peers:
        changes["method"] = "none"
    settings, defaults = world.settings[robot].updated(changes), Settings()
    values = {key: settings.get(key) for key in SPECS if settings.get(key) != defaults.get(key)}
    return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}


def gazebo_arguments(flags: str, world: Path) -> str:
    """ros_gz_sim hands these to a shell."""
    return f"{flags} {shlex.quote(str(world))}"


def rviz_config(scenario: Scenario) -> str:
    """Return the shipped rviz configuration, with a display for each of this scenario's robots."""
    config = yaml.safe_load(shipped("config", "fleet.rviz").read_text())
    manager = config["Visualization Manager"]
    template = next(display for display in manager["Displays"] if display["Name"] == "robot1")
    manager["Displays"] = [d for d in manager["Displays"] if not d["Name"].startswith("robot")] + [
        {**template, "Name": robot, "Topic": {**template["Topic"], "Value": f"/{robot}/markers"}}
        for robot in scenario.robots
    ]
    # Every robot names every target, which would blur the letters.
    truth, _, *others = manager["Displays"][1:]
    for display in others:
        display["Namespaces"] = {f"{display['Name']}/{kind}": False for kind in ("label", "trail")}
    truth["Namespaces"] = {"truth_name": not scenario.by_geometry}
    manager["Global Options"]["Fixed Frame"] = scenario.settings.world_frame
    world = World(scenario, 0)
    places = np.vstack([*world.positions.values(), *world.targets.values()])[:, :2]
    x, y = (0.5 * (places.min(axis=0) + places.max(axis=0))).tolist()
    width = max(float(np.ptp(places, axis=0).max()), 1.0)
    view, grid = manager["Views"]["Current"], manager["Displays"][0]
    view["Distance"], view["Focal Point"] = 1.9 * width, {"X": x, "Y": y, "Z": 0}
    grid["Cell Size"] = cell = 10.0 ** round(math.log10(width / 10.0))
    grid["Plane Cell Count"] = 2 * math.ceil(0.6 * width / cell)
    grid["Offset"] = {"X": cell * round(x / cell), "Y": cell * round(y / cell), "Z": 0}
    return yaml.safe_dump(config, sort_keys=False)
