"""The topics that each pose source listens to."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu, NavSatFix

from ...sensing.poses.frames import MountedPoses, PoseSource
from ...sensing.poses.gps import GpsPoses
from ...sensing.poses.tf_rules import TfPoses, tf_topics
from ...settings.schema import InputError
from ...settings.settings import Settings
from ..qos import qos
from .inbox import Handler


class PoseTopic(NamedTuple):
    kind: type
    name: str
    take: Handler
    profile: QoSProfile


def pose_source(
    settings: Settings, node: Node, on_misplaced: Callable[[str], None]
) -> tuple[PoseSource, list[PoseTopic]]:
    profile = qos(settings.qos_depth, settings.qos_sensor_reliability)
    if settings.pose_source == "tf":
        return _tf(settings, node, on_misplaced)
    if settings.pose_source == "gps":
        gps = GpsPoses(settings)
        fix = PoseTopic(NavSatFix, "fix", gps.add_fix, profile)
        return gps, [fix, PoseTopic(Imu, "imu", gps.add_imu, profile)]
    poses = MountedPoses(settings)
    if settings.pose_source == "fixed":
        return poses, []
    kind = Odometry if settings.pose_source == "odom" else PoseStamped
    return poses, [PoseTopic(kind, settings.pose_source, poses.add, profile)]


def _tf(
    settings: Settings, node: Node, on_misplaced: Callable[[str], None]
) -> tuple[PoseSource, list[PoseTopic]]:
    try:
        from tf2_msgs.msg import TFMessage

        from .tf_store import Tf2Store
    except ImportError as error:
        raise InputError(
            f"pose.source is tf, but tf2_ros cannot be imported ({error}). Install "
            "ros-$ROS_DISTRO-tf2-ros-py, or set pose.source to odom, pose, gps or fixed"
        ) from None
    poses = TfPoses(settings, Tf2Store, on_misplaced)
    topics: dict[str, PoseTopic] = {}
    for name, own, static in tf_topics(node.get_namespace()):
        profile = qos(100, latched=True) if static else qos(100, settings.qos_sensor_reliability)
        take = partial(poses.add, own=own, static=static)
        # With the usual remapping of /tf to tf, the two are one topic.
        topics.setdefault(node.resolve_topic_name(name), PoseTopic(TFMessage, name, take, profile))
    return poses, list(topics.values())
