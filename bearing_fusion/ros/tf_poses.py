"""Sensor poses from tf2. This module is imported only when `pose.source` is tf."""

from collections.abc import Callable

import tf2_ros
from rclpy.node import Node
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from ..core.outcome import Reason, Refusal
from ..core.pose import Pose, checked_pose
from ..core.settings import Settings
from .qos import qos


class TfPoses:
    """Feeds the buffer itself, because a TransformListener cannot say when a transform came."""

    def __init__(self, node: Node, settings: Settings, on_transform: Callable[[], None]) -> None:
        self._settings = settings
        self._on_transform = on_transform
        self._buffer = tf2_ros.Buffer()
        # Fleets put transforms either on the global topics or on each robot's own.
        for prefix in {"/", node.get_namespace().rstrip("/") + "/"}:
            moving = qos(100, settings.qos_sensor_reliability)
            node.create_subscription(TFMessage, prefix + "tf", self._on_moving, moving)
            static = qos(100, latched=True)
            node.create_subscription(TFMessage, prefix + "tf_static", self._on_static, static)

    def sensor_pose(self, frame: str, stamp: float, last_try: bool) -> Pose | None:
        world = self._settings.world_frame
        source = self._settings.pose_base_frame if frame == world else frame
        try:
            time = Time(nanoseconds=max(round(stamp * 1e9), 0))
            found = self._buffer.lookup_transform_core(world, source, time).transform
        except tf2_ros.TransformException as error:
            if last_try:
                raise Refusal(Reason.NO_POSE, f"tf from '{source}' to '{world}': {error}") from None
            return None
        return checked_pose(found.translation, found.rotation)

    def clear(self) -> None:
        # tf2 keeps the static transforms, which would not be sent again.
        self._buffer.clear()

    def _on_moving(self, message: TFMessage) -> None:
        self._take(message, self._buffer.set_transform)

    def _on_static(self, message: TFMessage) -> None:
        self._take(message, self._buffer.set_transform_static)

    def _take(self, message: TFMessage, store: Callable[[object, str], None]) -> None:
        # First, so that a jump of the clock clears the old transforms and not these.
        self._on_transform()
        for transform in message.transforms:
            store(transform, "bearing_fusion")
        self._on_transform()
