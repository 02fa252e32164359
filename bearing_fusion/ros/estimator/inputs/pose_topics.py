"""The topics that each pose source listens to."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ....sensing.poses.frames import MountedPoses, PoseSource
from ....sensing.poses.gps import GpsPoses
from ....sensing.poses.tf_rules import TfPoses, tf_topics
from ....settings.schema import InputError
from ....settings.settings import Settings
from ...qos import qos
from ..inbox import Handler


class PoseTopic(NamedTuple):
    name: str
    take: Handler
    profile: QoSProfile
    # Mounts alone must not hide that a receiver is silent.
    gives_pose: bool = True


def pose_source(
    settings: Settings, node: Node, on_misplaced: Callable[[str], None]
) -> tuple[PoseSource, list[PoseTopic]]:
    profile = qos(settings.qos_depth, settings.qos_sensor_reliability)
    if settings.pose_source == "tf":
        try:
            return _tf(settings, node, on_misplaced, moving=True)
        except ImportError as error:
            raise InputError(
                f"pose.source is tf, but tf2_ros cannot be imported ({error}). Install "
                "ros-$ROS_DISTRO-tf2-ros-py, or set pose.source to odom, pose, gps or fixed"
            ) from None
    if settings.pose_source == "gps":
        try:
            mounts, topics = _tf(settings, node, on_misplaced, moving=False)
        except ImportError:  # The mounts are then those in the settings.
            mounts, topics = None, []
        gps = GpsPoses(settings, tf=mounts)
        topics += PoseTopic("fix", gps.add_fix, profile), PoseTopic("imu", gps.add_imu, profile)
        return gps, topics
    poses = MountedPoses(settings)
    if settings.pose_source == "fixed":
        return poses, []
    return poses, [PoseTopic(settings.pose_source, poses.add, profile)]


def _tf(
    settings: Settings, node: Node, on_misplaced: Callable[[str], None], *, moving: bool
) -> tuple[TfPoses, list[PoseTopic]]:
    """Without `moving`, only static transforms are heard. Raises ImportError without tf2."""
    from .tf_store import Tf2Store

    poses = TfPoses(settings, Tf2Store, on_misplaced)
    topics: dict[str, PoseTopic] = {}
    for name, own, static in tf_topics(node.get_namespace()):
        profile = qos(100, latched=True) if static else qos(100, settings.qos_sensor_reliability)
        take = partial(poses.add, own=own, static=static)
        if static or moving:
            # With the usual remapping of /tf to tf, the two are one topic.
            topics.setdefault(node.resolve_topic_name(name), PoseTopic(name, take, profile, moving))
    return poses, list(topics.values())
