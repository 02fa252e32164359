"""Runs two robots and a target in Gazebo Harmonic, with bearings made from their true poses."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from bearing_fusion.ros.fleet.launching import fleet_arguments, fleet_nodes
from bearing_fusion.settings.files import shipped
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    folder = shipped("config", "gazebo")
    flags = DeclareLaunchArgument(
        "gz_flags", default_value="-r", description="Flags for gz sim. '-r -s' has no window."
    )
    launch_file = PathJoinSubstitution(
        [FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"]
    )
    gazebo = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(launch_file),
        launch_arguments=[
            ("gz_args", [LaunchConfiguration("gz_flags"), f" {folder / 'world.sdf'}"]),
            ("on_exit_shutdown", "true"),
        ],
    )
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(folder / "bridge.yaml")}],
        output="screen",
    )
    fleet = OpaqueFunction(
        function=fleet_nodes, args=[str(folder / "scenario.yaml")], kwargs={"from_odometry": True}
    )
    return LaunchDescription([flags, *fleet_arguments(), gazebo, bridge, fleet])
