"""Subscribes to each camera's calibration, and holds its boxes until that has come."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.validate_topic_name import validate_topic_name

from ....outcome import Outcome, Refusal
from ....sensing.cameras.cameras import Cameras, Picture
from ....sensing.inputs import in_channel
from ....sensing.selection import Selection
from ....sensing.views import View
from ....settings.schema import InputError
from ...qos import qos
from .input_topics import InputTopics


class CameraTopics:
    """`offer` is given each view, and the time. `channels` are the cameras' namespaces."""

    def __init__(
        self,
        node: Node,
        topics: InputTopics,
        selection: Selection,
        offer: Callable[[View, float], None],
        report: Callable[[Outcome], None],
    ) -> None:
        self._node, self._topics, self._selection = node, topics, selection
        self._offer, self._report = offer, report
        self._cameras = Cameras(selection)
        self.cautions = self._cameras.cautions
        self.waiting: deque[tuple[float, str, Picture]] = deque()
        settings = selection.settings
        self.channels = list(dict.fromkeys(settings.camera_namespaces)) or [""]
        self._not_latched = set(self.channels)
        for channel in self.channels:
            try:
                validate_topic_name(in_channel(channel, "camera_info"))
            except InvalidTopicNameException:
                raise InputError(f"camera.namespaces: '{channel}' is not a ROS namespace") from None
            self._listen(channel, qos(10, settings.qos_sensor_reliability))

    def add(self, picture: Picture, channel: str, now: float) -> None:
        if not self._try(now, channel, picture, now):
            self.waiting.append((now, channel, picture))

    def discover(self) -> None:
        """Ask for a calibration that was published once, before this node started.

        Asking an ordinary publisher for its past would make both nodes log a complaint.
        """
        for channel in sorted(self._not_latched):
            topic = self._node.resolve_topic_name(in_channel(channel, "camera_info"))
            found = self._node.get_publishers_info_by_topic(topic)
            if any(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in found):
                self._not_latched.remove(channel)
                self._listen(channel, qos(10, latched=True))

    def retry(self, now: float) -> None:
        self.waiting = deque(item for item in self.waiting if not self._try(*item, now))

    def _listen(self, channel: str, profile: QoSProfile) -> None:
        handle = partial(self._on_info, channel)
        self._topics.listen(in_channel(channel, "camera_info"), handle, self._report, profile)

    def _on_info(self, channel: str, _: str, message: Any, now: float) -> None:
        self._cameras.add_info(message, channel)
        self.retry(now)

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
