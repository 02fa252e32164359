"""Runs the paper's scenario: two robots and one target."""

from launch.actions import OpaqueFunction

from bearing_fusion.ros.fleet.launching import fleet_arguments, fleet_nodes
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    nodes = OpaqueFunction(function=fleet_nodes, args=["two_agents"])
    return LaunchDescription([*fleet_arguments(), nodes])
