"""Starts one robot's estimator."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from bearing_fusion.settings.files import shipped
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    arguments = (
        ("namespace", "robot1", "The robot's namespace, and so its name in the fleet."),
        ("params_file", str(shipped("config", "estimator.yaml")), "The parameter file."),
        ("use_sim_time", "false", "Follow /clock, unless the parameter file says otherwise."),
    )
    estimator = Node(
        package="bearing_fusion",
        executable="estimator",
        namespace=LaunchConfiguration("namespace"),
        parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time")}],
        # Given as a parameter, a missing file would be skipped and the defaults used.
        ros_arguments=["--params-file", LaunchConfiguration("params_file")],
        output="screen",
    )
    declared = [DeclareLaunchArgument(n, default_value=d, description=t) for n, d, t in arguments]
    return LaunchDescription([*declared, estimator])
