"""Runs any scenario on real nodes: a simulated target, and an estimator for each robot."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from bearing_fusion.ros.fleet.launching import fleet_arguments, fleet_nodes
from launch import LaunchContext, LaunchDescription


def nodes(context: LaunchContext) -> list[Node]:
    return fleet_nodes(context, context.launch_configurations["scenario"])


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument(
        "scenario", default_value="two_agents", description="A file, or a shipped scenario's name."
    )
    return LaunchDescription([scenario, *fleet_arguments(), OpaqueFunction(function=nodes)])
