"""Sensor poses from tf2. This module is imported only when `pose.source` is tf."""

from collections.abc import Iterator

import tf2_ros
from rclpy.qos import QoSProfile
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from ...outcome import Reason, Refusal
from ...sensing.pose import Pose, checked_pose
from ...settings.settings import Settings
from ..qos import qos
from .inbox import Handler


class TfPoses:
    """The node feeds it: a TransformListener could not keep transforms in order with bearings."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._buffer = tf2_ros.Buffer()

    def topics(self, namespace: str) -> Iterator[tuple[type, str, Handler, QoSProfile]]:
        # Fleets put transforms either on the global topics or on each robot's own.
        moving = qos(100, self._settings.qos_sensor_reliability)
        for prefix in {"/", namespace.rstrip("/") + "/"}:
            yield TFMessage, prefix + "tf", self._on_moving, moving
            yield TFMessage, prefix + "tf_static", self._on_static, qos(100, latched=True)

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

    def _on_moving(self, message: TFMessage, _: float) -> None:
        for transform in message.transforms:
            self._buffer.set_transform(transform, "bearing_fusion")

    def _on_static(self, message: TFMessage, _: float) -> None:
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "bearing_fusion")
