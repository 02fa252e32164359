"""The launch actions that the launch files share."""

import atexit
import os
import tempfile
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from ...settings.schema import Spec
from ...settings.settings import METHODS, PROFILES
from ...sim.scenario import Scenario, load_scenario
from ...sim.world import World
from .plan import estimator_parameters, rviz_config

PACKAGE = "bearing_fusion"


def fleet_arguments() -> list[DeclareLaunchArgument]:
    arguments = (
        ("method", "", f"One of {', '.join(METHODS)}. Empty: the scenario's."),
        ("profile", "", f"One of {', '.join(PROFILES)}. Empty: the scenario's."),
        ("seed", "0", "The seed of the simulated noise."),
        ("rviz", "false", "Whether to start rviz2."),
    )
    return [DeclareLaunchArgument(n, default_value=d, description=t) for n, d, t in arguments]


def fleet_nodes(context: Any, scenario_name: str, *, from_odometry: bool = False) -> list[Node]:
    """Return the simulator, an estimator for each robot and maybe rviz."""
    given = context.launch_configurations
    scenario = load_scenario(scenario_name).with_settings(
        method=given["method"] or None, profile=given["profile"] or None
    )
    world = World(scenario, Spec(int, low=0, high=2**32).check("seed", given["seed"]))
    clock = {"use_sim_time": from_odometry}
    simulator = {"scenario": scenario_name, "seed": world.seed, "from_odometry": from_odometry}
    nodes = [_node("simulated_target", "", {**simulator, **clock})]
    for robot in scenario.robots:
        parameters = estimator_parameters(world, robot, "odom" if from_odometry else "pose")
        nodes.append(_node("estimator", robot, {**parameters, **clock}))
    if given["rviz"].lower() in ("true", "1"):
        nodes += _rviz_nodes(scenario, clock)
    return nodes


def _node(executable: str, namespace: str, parameters: dict[str, Any]) -> Node:
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=namespace or None,
        parameters=[parameters],
        output="screen",
    )


def _rviz_nodes(scenario: Scenario, clock: dict[str, bool]) -> list[Node]:
    with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as file:
        file.write(rviz_config(scenario))
    atexit.register(os.unlink, file.name)
    # rviz marks its fixed frame as an error until tf has heard of it.
    frames = ["--frame-id", scenario.settings.world_frame, "--child-frame-id", "simulation"]
    return [
        Node(package="rviz2", executable="rviz2", arguments=["-d", file.name], parameters=[clock]),
        Node(package="tf2_ros", executable="static_transform_publisher", arguments=frames),
    ]
