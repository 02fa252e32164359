"""Starts one robot's estimator."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from bearing_fusion.ros.fleet.launching import own_node
from bearing_fusion.settings.files import parse_yaml, shipped
from bearing_fusion.settings.schema import Spec
from launch import LaunchContext, LaunchDescription

TOPICS = ("detections", "detections_3d", "camera_info")


def estimator(context: LaunchContext) -> list[Node]:
    given, parameters = context.launch_configurations, {}
    if text := given["use_sim_time"]:
        value = parse_yaml(text, "use_sim_time")
        parameters["use_sim_time"] = Spec(bool).check("use_sim_time", value)
    # Given as a parameter, a missing file would be skipped and the defaults used.
    file = ["--params-file", given["params_file"]]
    rules = [(name, given[name]) for name in TOPICS if given[name] != name]
    namespace = given["namespace"]
    return [own_node("estimator", namespace, parameters, ros_arguments=file, remappings=rules)]


def generate_launch_description() -> LaunchDescription:
    arguments = (
        ("namespace", "robot1", "The robot's namespace, and so its name in the fleet."),
        ("params_file", str(shipped("config", "estimator.yaml")), "The parameter file."),
        ("use_sim_time", "", "Whether to follow /clock. Empty: as the parameter file says."),
        *((name, name, f"The topic to read as `{name}`.") for name in TOPICS),
    )
    declared = [DeclareLaunchArgument(n, default_value=d, description=t) for n, d, t in arguments]
    return LaunchDescription([*declared, OpaqueFunction(function=estimator)])
