"""Subscribes to each camera's boxes and calibration, and holds boxes until the latter has come."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import CameraInfo

from bearing_fusion.msg import BoxArray

from ...outcome import Outcome, Refusal
from ...sensing.cameras.cameras import Cameras, Picture
from ...sensing.cameras.pictures import picture_from_boxes, picture_of
from ...sensing.selection import Selection
from ...sensing.views import View
from ...settings.schema import InputError
from ..qos import qos
from .inbox import Channel, Inbox

try:
    from vision_msgs.msg import Detection2DArray
except ImportError:  # It has no wheel.
    Detection2DArray = None

_TYPE = "vision_msgs/msg/Detection2DArray"


class CameraTopics:
    """`offer` is given each view, and the time. `notify` is called as soon as boxes come."""

    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        selection: Selection,
        offer: Callable[[View, float], None],
        report: Callable[[Outcome], None],
        notify: Callable[[], None],
    ) -> None:
        self._node, self._inbox, self._selection = node, inbox, selection
        self._offer, self._report, self._notify = offer, report, notify
        self._cameras = Cameras(selection)
        self.cautions = self._cameras.cautions
        self.waiting: deque[tuple[float, str, Picture]] = deque()
        settings = selection.settings
        self._channels = list(dict.fromkeys(settings.camera_namespaces)) or [""]
        self._not_latched = set(self._channels)
        self._boxes: dict[str, Channel] = {}
        # Of boxes, at the last look.
        self.publishers = 0
        for channel in self._channels:
            try:
                validate_topic_name(_topic(channel, "detections"))
            except InvalidTopicNameException:
                raise InputError(f"camera.namespaces: '{channel}' is not a ROS namespace") from None
            if Detection2DArray is not None:
                self._listen_for_boxes(channel)
            self._listen_for_info(channel, qos(10, settings.qos_sensor_reliability))
            handle = partial(self._on_detections, picture_from_boxes, channel)
            profile = qos(settings.qos_depth, settings.qos_sensor_reliability)
            inbox.subscribe(
                Channel(BoxArray, _topic(channel, "boxes"), handle, report), profile, notify
            )

    def discover(self, now: float) -> None:
        """Fit the subscriptions to what is published."""
        self.publishers = 0
        for channel in self._channels:
            types = [found.topic_type for found in self._publishers_of(channel, "detections")]
            self.publishers += types.count(_TYPE)
            if Detection2DArray is not None:
                self._follow_type(channel, types)
            self._follow_latching(channel)
        if Detection2DArray is None and self.publishers:
            self.cautions.note(
                "no vision_msgs: 'detections' has a publisher, but its type is not installed; "
                "install ros-$ROS_DISTRO-vision-msgs, or publish 'bearings'",
                now,
            )

    def retry(self, now: float) -> None:
        self.waiting = deque(item for item in self.waiting if not self._try(*item, now))

    def _publishers_of(self, channel: str, name: str) -> Any:
        topic = self._node.resolve_topic_name(_topic(channel, name))
        return self._node.get_publishers_info_by_topic(topic)

    def _follow_type(self, channel: str, types: list[str]) -> None:
        """apriltag_ros has a `detections` of its own, and a topic of two types is not recorded."""
        if _TYPE in types and channel not in self._boxes:
            self._listen_for_boxes(channel)
        elif types and _TYPE not in types and channel in self._boxes:
            self._inbox.unsubscribe(self._boxes.pop(channel))

    def _follow_latching(self, channel: str) -> None:
        """Ask for a calibration that was published once, before this node started.

        Asking an ordinary publisher for its past would make both nodes log a complaint.
        """
        if channel in self._not_latched and any(
            found.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for found in self._publishers_of(channel, "camera_info")
        ):
            self._not_latched.remove(channel)
            self._listen_for_info(channel, qos(10, latched=True))

    def _listen_for_boxes(self, channel: str) -> None:
        topic, handle = (
            _topic(channel, "detections"),
            partial(self._on_detections, picture_of, channel),
        )
        settings = self._selection.settings
        self._boxes[channel] = Channel(Detection2DArray, topic, handle, self._report)
        profile = qos(settings.qos_depth, settings.qos_sensor_reliability)
        self._inbox.subscribe(self._boxes[channel], profile, self._notify)

    def _listen_for_info(self, channel: str, profile: Any) -> None:
        topic, handle = _topic(channel, "camera_info"), partial(self._on_info, channel)
        self._inbox.subscribe(Channel(CameraInfo, topic, handle, self._report), profile)

    def _on_info(self, channel: str, message: CameraInfo, now: float) -> None:
        self._cameras.add_info(message, channel)
        self.retry(now)

    def _on_detections(
        self, read: Callable[[Any], Picture], channel: str, message: Any, now: float
    ) -> None:
        item = (now, channel, read(message))
        if not self._try(*item, now):
            self.waiting.append(item)

    def _try(self, arrival: float, channel: str, picture: Picture, now: float) -> bool:
        """Return whether the picture has been dealt with."""
        settings = self._selection.settings
        # Without a stamp, a picture that had waited would be given a later pose.
        may_wait = picture.nanoseconds or (settings.pose_source == "fixed" and not settings.moving)
        patience = settings.motion_max_delay if settings.moving else settings.network_timeout
        crowded = arrival == now and len(self.waiting) >= settings.qos_depth
        last_try = not may_wait or crowded or now - arrival >= patience
        try:
            view = self._cameras.view(picture, now, channel, last_try)
            if view is not None:
                self._offer(view, now)
        except Refusal as refusal:
            for _ in picture.boxes or (None,):
                self._report(refusal.outcome)
            return True
        return view is not None


def _topic(channel: str, name: str) -> str:
    return f"{channel.rstrip('/')}/{name}" if channel else name
