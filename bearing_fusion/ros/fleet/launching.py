"""The launch actions that the launch files share."""

import atexit
import os
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from ...settings.schema import InputError, Spec
from ...settings.settings import METHODS, PROFILES
from ...sim.scenario import Scenario, load_scenario
from ...sim.world import World
from ..launcher import LAUNCHER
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
    nodes = [_fleet_node("simulated_target", "", {**simulator, **clock})]
    for robot in scenario.robots:
        parameters = estimator_parameters(world, robot, "odom" if from_odometry else "")
        nodes.append(_fleet_node("estimator", robot, {**parameters, **clock}))
    if given["rviz"].lower() in ("true", "1"):
        nodes += _rviz_nodes(context, scenario, clock)
    return nodes


def own_node(executable: str, namespace: str, parameters: dict[str, Any], **options: Any) -> Node:
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=namespace or None,
        parameters=[parameters] if parameters else None,
        output="screen",
        # A launch that fails while its processes are starting exits without ending them.
        additional_env={LAUNCHER: str(os.getpid())},
        **options,
    )


def installed_node(context: Any, package: str, executable: str, **options: Any) -> Node:
    """Fail now if it is missing. Launch itself finds that out after it has started the others."""
    share_of(package)
    ExecutableInPackage(executable=executable, package=package).perform(context)
    return Node(package=package, executable=executable, **options)


def share_of(package: str) -> Path:
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        apt_name = "ros-$ROS_DISTRO-" + package.replace("_", "-")
        raise InputError(f"{package} is not installed: sudo apt install {apt_name}") from None


def _fleet_node(executable: str, namespace: str, parameters: dict[str, Any]) -> Node:
    def on_exit(event: Any, _: Any) -> Shutdown | None:
        # The others would wait for it for ever. A robot that is stopped on purpose just leaves.
        return Shutdown(reason=f"{executable} failed") if event.returncode > 0 else None

    return own_node(executable, namespace, parameters, on_exit=on_exit)


def _rviz_nodes(context: Any, scenario: Scenario, clock: dict[str, bool]) -> list[Node]:
    with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as file:
        file.write(rviz_config(scenario))
    atexit.register(os.unlink, file.name)
    # rviz marks its fixed frame as an error until tf has heard of it.
    frames = ["--frame-id", scenario.settings.world_frame, "--child-frame-id", "simulation"]
    return [
        installed_node(context, "rviz2", "rviz2", arguments=["-d", file.name], parameters=[clock]),
        installed_node(context, "tf2_ros", "static_transform_publisher", arguments=frames),
    ]
