"""Subscribes to each camera's boxes and calibration, and holds boxes until the latter has come."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from sensor_msgs.msg import CameraInfo

from ...outcome import Outcome, Refusal
from ...sensing.cameras import Cameras, Picture, picture_of
from ...sensing.selection import Selection
from ...sensing.views import View
from ...settings.schema import InputError
from ..qos import qos
from .inbox import Channel, Inbox

try:
    from vision_msgs.msg import Detection2DArray
except ImportError:  # It has no wheel.
    Detection2DArray = None


class CameraTopics:
    """`offer` is given each view, and the time."""

    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        selection: Selection,
        offer: Callable[[View, float], None],
        report: Callable[[Outcome], None],
    ) -> None:
        self._node, self._inbox, self._selection = node, inbox, selection
        self._offer, self._report = offer, report
        self._cameras = Cameras(selection)
        self.cautions = self._cameras.cautions
        self.waiting: deque[tuple[float, str, Picture]] = deque()
        settings = selection.settings
        self._channels = list(dict.fromkeys(settings.camera_namespaces)) or [""]
        self._not_latched = set(self._channels)
        self.topics = [_topic(channel, "detections") for channel in self._channels]
        profile = qos(settings.qos_depth, settings.qos_sensor_reliability)
        for channel, topic in zip(self._channels, self.topics, strict=True):
            try:
                node.resolve_topic_name(topic)
            except RuntimeError:
                raise InputError(f"camera.namespaces: '{channel}' is not a ROS namespace") from None
            if Detection2DArray is not None:
                handle = partial(self._on_detections, channel)
                inbox.subscribe(Channel(Detection2DArray, topic, handle, report), profile)
                self._listen_for_info(channel, qos(10, settings.qos_sensor_reliability))

    def discover(self, now: float) -> None:
        """Ask for a calibration that was published once, before this node started."""
        node = self._node
        if Detection2DArray is None:
            if any(node.count_publishers(node.resolve_topic_name(t)) for t in self.topics):
                self.cautions.note(
                    "no vision_msgs: 'detections' has a publisher, but its type is not installed; "
                    "install ros-$ROS_DISTRO-vision-msgs, or publish 'bearings'",
                    now,
                )
            return
        for channel in list(self._not_latched):
            topic = node.resolve_topic_name(_topic(channel, "camera_info"))
            offers = [found.qos_profile for found in node.get_publishers_info_by_topic(topic)]
            # Asking an ordinary publisher for its past makes both nodes log a complaint.
            if any(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
                self._not_latched.remove(channel)
                self._listen_for_info(channel, qos(10, latched=True))

    def retry(self, now: float) -> None:
        self.waiting = deque(item for item in self.waiting if not self._try(*item, now))

    def _listen_for_info(self, channel: str, profile: Any) -> None:
        topic, handle = _topic(channel, "camera_info"), partial(self._on_info, channel)
        self._inbox.subscribe(Channel(CameraInfo, topic, handle, self._report), profile)

    def _on_info(self, channel: str, message: CameraInfo, now: float) -> None:
        self._cameras.add_info(message, channel)
        self.retry(now)

    def _on_detections(self, channel: str, message: Any, now: float) -> None:
        item = (now, channel, picture_of(message))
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
        except Refusal as refusal:
            for _ in picture.boxes or (None,):
                self._report(refusal.outcome)
            return True
        if view is not None:
            self._offer(view, now)
        return view is not None


def _topic(channel: str, name: str) -> str:
    return f"{channel.rstrip('/')}/{name}" if channel else name
