"""Runs two robots and a target in Gazebo Harmonic, with bearings made from their true poses."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource

from bearing_fusion.ros.fleet.launching import (
    fleet_arguments,
    fleet_nodes,
    installed_node,
    share_of,
)
from bearing_fusion.ros.fleet.plan import gazebo_arguments
from bearing_fusion.settings.files import shipped
from launch import Action, LaunchContext, LaunchDescription


def everything(context: LaunchContext) -> list[Action]:
    """Nothing starts until all of it has been found and checked."""
    folder = shipped("config", "gazebo")
    fleet = fleet_nodes(context, str(folder / "scenario.yaml"), from_odometry=True)
    arguments = gazebo_arguments(context.launch_configurations["gz_flags"], folder / "world.sdf")
    gazebo = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(share_of("ros_gz_sim") / "launch" / "gz_sim.launch.py")),
        launch_arguments=[("gz_args", arguments), ("on_exit_shutdown", "true")],
    )
    bridge = installed_node(
        context,
        "ros_gz_bridge",
        "parameter_bridge",
        parameters=[{"config_file": str(folder / "bridge.yaml")}],
        output="screen",
    )
    return [gazebo, bridge, *fleet]


def generate_launch_description() -> LaunchDescription:
    flags = DeclareLaunchArgument(
        "gz_flags", default_value="-r", description="Flags for gz sim. '-r -s' has no window."
    )
    return LaunchDescription([flags, *fleet_arguments(), OpaqueFunction(function=everything)])
