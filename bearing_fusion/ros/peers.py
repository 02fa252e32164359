"""Subscribes to the estimates of peers: those that are listed, or those that appear."""

from collections.abc import Callable
from time import monotonic

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.validate_full_topic_name import validate_full_topic_name

from bearing_fusion.msg import EllipseEstimate

from ..core.estimator import Estimator
from ..core.frames import require_world_frame
from ..core.outcome import Outcome, Reason, Refusal, refused
from ..core.schema import InputError
from .conversion import estimate_from
from .qos import qos

_TYPE = "bearing_fusion/msg/EllipseEstimate"


class _Link:
    __slots__ = ("allowance", "heard", "subscription", "topic")

    def __init__(self, topic: str, allowance: float) -> None:
        self.topic = topic
        self.allowance = allowance
        self.heard = monotonic()
        self.subscription: object = None


class PeerLinks:
    def __init__(
        self,
        node: Node,
        estimator: Estimator,
        own_topic: str,
        now: Callable[[], float],
        report: Callable[[Outcome], None],
    ) -> None:
        self._node, self._estimator, self._own_topic = node, estimator, own_topic
        self._now, self._report = now, report
        self._links: dict[str, _Link] = {}
        settings = estimator.settings
        # Enough for a peer to send all its tracks at once, twice.
        self._burst = 2.0 * max(settings.tracks_limit, 100)
        if len(settings.peers) > settings.network_max_peers:
            raise InputError(f"peers: more than network.max_peers = {settings.network_max_peers}")
        for peer in settings.peers:
            topic = f"/{peer}/estimate"
            try:
                validate_full_topic_name(topic)
            except InvalidTopicNameException:
                raise InputError(f"peers: '{peer}' is not a valid ROS namespace") from None
            # So that a whole fleet can share one list.
            if topic != own_topic and topic not in self._links:
                self._subscribe(topic)

    def discover(self) -> None:
        node = self._node
        # Another publisher here is a second robot in this namespace, or this one before a crash.
        if self._own_topic not in self._links and node.count_publishers(self._own_topic) > 1:
            self._subscribe(self._own_topic)
        settings = self._estimator.settings
        if settings.peers:
            return
        found = [
            topic
            for topic, types in node.get_topic_names_and_types()
            if topic.endswith("/estimate") and types == [_TYPE] and topic not in self._links
            if topic != self._own_topic and node.count_publishers(topic)
        ]
        for topic in found:
            if len(self._links) >= settings.network_max_peers and not self._drop_departed():
                limit = f"network.max_peers = {settings.network_max_peers}"
                self._report(refused(Reason.PEER_LIMIT, f"{topic} is past {limit}"))
                return
            self._subscribe(topic)

    def _drop_departed(self) -> bool:
        for topic, link in self._links.items():
            if not self._node.count_publishers(topic):
                self._node.destroy_subscription(link.subscription)
                del self._links[topic]
                return True
        return False

    def _subscribe(self, topic: str) -> None:
        settings = self._estimator.settings
        link = self._links[topic] = _Link(topic, self._burst)
        # Raw, so that a flood can be dropped before the cost of decoding it.
        link.subscription = self._node.create_subscription(
            EllipseEstimate,
            topic,
            lambda data: self._report(self._receive(link, data)),
            qos(settings.qos_depth, settings.qos_peer_reliability),
            raw=True,
        )

    def _receive(self, link: _Link, data: bytes) -> Outcome:
        estimator = self._estimator
        settings = estimator.settings
        moment = monotonic()
        earned = (moment - link.heard) * settings.network_max_rate / len(self._links)
        link.heard, link.allowance = moment, min(link.allowance + earned, self._burst)
        if link.allowance < 1.0:
            return refused(Reason.FLOOD, f"{link.topic} sends more than its share")
        link.allowance -= 1.0
        try:
            message = deserialize_message(data, EllipseEstimate)
        except Exception:  # rclpy's errors for bad bytes have no common base.
            return refused(Reason.INVALID, f"a message on {link.topic} cannot be decoded")
        if message.header.frame_id != settings.world_frame:
            try:
                require_world_frame(message.header, settings, f"estimate on {link.topic}")
            except Refusal as refusal:
                return refusal.outcome
        now = self._now()
        estimate = estimate_from(message, now)
        if not estimate.instance and estimate.source_id != estimator.source_id:
            # The topic is then the only thing that tells two robots with one id apart.
            estimate = estimate._replace(instance=hash(link.topic))
        return estimator.add_peer(estimate, now)
