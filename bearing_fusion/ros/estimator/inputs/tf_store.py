"""tf2 as the store of transforms. It has no wheel, so this module is imported only on demand."""

import tf2_ros
from geometry_msgs.msg import TransformStamped
from rclpy.duration import Duration
from rclpy.time import Time

from ....outcome import Refusal
from ....sensing.poses.pose import Pose, checked_pose
from ....sensing.poses.tf_links import Sample

_AUTHORITY = "bearing_fusion"


class Tf2Store:
    """The node feeds it: a TransformListener could not keep transforms in order with bearings."""

    def __init__(self, seconds: float) -> None:
        self._buffer = tf2_ros.BufferCore(Duration(seconds=seconds))
        self._message = TransformStamped()
        self._forgotten = ""

    def put(self, child: str, sample: Sample, static: bool) -> None:
        message = self._message
        message.header.frame_id, message.child_frame_id = sample.parent, child
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(sample.nanoseconds, 1_000_000_000)
        shift, turn = message.transform.translation, message.transform.rotation
        shift.x, shift.y, shift.z = sample.pose.position
        turn.x, turn.y, turn.z, turn.w = sample.pose.rotation
        # tf2 cannot delete a frame, but drops its history when it is once set as static.
        if static or child == self._forgotten:
            self._buffer.set_transform_static(message, _AUTHORITY)
        if not static:
            self._buffer.set_transform(message, _AUTHORITY)
        self._forgotten = ""

    def forget(self, child: str) -> None:
        self._forgotten = child

    def lookup(self, world: str, frame: str, nanoseconds: int) -> Pose:
        if nanoseconds < 0:
            raise LookupError("the stamp is negative")
        try:
            time = Time(nanoseconds=nanoseconds)
            found = self._buffer.lookup_transform_core(world, frame, time).transform
            return checked_pose(found.translation, found.rotation)
        except (tf2_ros.TransformException, Refusal) as error:
            raise LookupError(str(error)) from None
