"""Subscribes to the estimates of peers: those that are listed, or those that appear."""

from collections.abc import Callable
from functools import partial
from time import monotonic

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name

from bearing_fusion.msg import EllipseEstimate, TrackReport

from ...association.choice import Follower
from ...association.tracker import Tracker
from ...estimation.estimate import Estimate
from ...outcome import Outcome, Reason, Refusal, refused
from ...sensing.frames import require_world_frame
from ...settings.schema import InputError
from ..conversion import estimate_from
from ..qos import qos
from ..report_conversion import report_from
from .inbox import Channel, Inbox

_TYPE = "bearing_fusion/msg/EllipseEstimate"
# Estimates that come within this time are fused together, as if they had come at once.
_TOGETHER = 0.1  # s
_REPORTS_KEPT = 10


class PeerLinks:
    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        estimator: Follower,
        own_topic: str,
        report: Callable[[Outcome], None],
    ) -> None:
        self._node, self._inbox, self._estimator = node, inbox, estimator
        self._own_topic, self._report = own_topic, report
        self._channels: dict[str, Channel] = {}
        # By the topic of a peer's estimates: the channel of its reports, and when the last came.
        self._report_channels: dict[str, Channel] = {}
        self._reported: dict[str, float] = {}
        # Estimates that are yet to be fused, and when each came.
        self.waiting: list[tuple[Estimate, float]] = []
        # For each topic: how many messages it may still send, and when that was worked out.
        self._allowances: dict[str, tuple[float, float]] = {}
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
            if topic != own_topic and topic not in self._channels:
                self._subscribe(topic)

    def discover(self) -> None:
        node, channels = self._node, self._channels
        self._follow_reports()
        # Another publisher here is a second robot in this namespace, or this one before a crash.
        if self._own_topic not in channels and node.count_publishers(self._own_topic) > 1:
            self._subscribe(self._own_topic)
        settings = self._estimator.settings
        if settings.peers:
            return
        found = [
            topic
            for topic, types in node.get_topic_names_and_types()
            if topic.endswith("/estimate") and types == [_TYPE] and topic not in channels
            if topic != self._own_topic and node.count_publishers(topic)
        ]
        for topic in found:
            if len(channels) >= settings.network_max_peers and not self._drop_departed():
                limit = f"network.max_peers = {settings.network_max_peers}"
                self._report(refused(Reason.PEER_LIMIT, f"{topic} is past {limit}"))
                return
            self._subscribe(topic)

    def fuse_waiting(self) -> None:
        if waiting := self.waiting:
            self.waiting = []
            for outcome in self._estimator.add_peers([e for e, _ in waiting], waiting[-1][1]):
                self._report(outcome)

    def connected(self) -> int:
        """Return how many of the peers' topics have a publisher."""
        others = (topic for topic in self._channels if topic != self._own_topic)
        return sum(self._node.count_publishers(topic) > 0 for topic in others)

    def _drop_departed(self) -> bool:
        for topic, channel in self._channels.items():
            if not self._node.count_publishers(topic):
                self._inbox.empty()
                self._close(channel)
                self._reported.pop(topic, None)
                del self._channels[topic], self._allowances[topic]
                if reports := self._report_channels.pop(topic, None):
                    self._close(reports)
                return True
        return False

    def _follow_reports(self) -> None:
        """A report holds its sender's estimates, so they need not be read one by one as well."""
        settings = self._estimator.settings
        for topic, moment in list(self._reported.items()):
            if monotonic() - moment <= settings.network_timeout:
                self._close(self._channels[topic])
                continue
            del self._reported[topic]
            if self._channels[topic].subscription is None:
                self._listen(self._channels[topic], settings.qos_depth)

    def _listen(self, channel: Channel, depth: int) -> None:
        self._inbox.subscribe(channel, qos(depth, self._estimator.settings.qos_peer_reliability))

    def _close(self, channel: Channel) -> None:
        if channel.subscription is not None:
            self._node.destroy_subscription(channel.subscription)
            channel.subscription = None

    def _subscribe(self, topic: str) -> None:
        settings = self._estimator.settings
        receive, admit = partial(self._receive, topic), partial(self._admit, topic)
        self._channels[topic] = Channel(EllipseEstimate, topic, receive, self._report, admit)
        self._allowances[topic] = (self._burst, monotonic())
        self._listen(self._channels[topic], settings.qos_depth)
        if isinstance(self._estimator, Tracker):
            name = topic.removesuffix("estimate") + "track_report"
            take = partial(self._receive_report, self._estimator, topic)
            self._report_channels[topic] = Channel(TrackReport, name, take, self._report, admit)
            self._listen(self._report_channels[topic], _REPORTS_KEPT)

    def _admit(self, topic: str) -> None:
        (allowance, then), moment = self._allowances[topic], monotonic()
        share = self._estimator.settings.network_max_rate / len(self._channels)
        allowance = min(allowance + (moment - then) * share, self._burst)
        if allowance < 1.0:
            raise Refusal(Reason.FLOOD, f"'{topic}' sends more than its share of network.max_rate")
        self._allowances[topic] = (allowance - 1.0, moment)

    def _receive(self, topic: str, message: EllipseEstimate, now: float) -> None:
        estimator = self._estimator
        if message.header.frame_id != estimator.settings.world_frame:
            require_world_frame(message.header, estimator.settings, f"estimate on {topic}")
        estimate = estimate_from(message, now)
        if not estimate.instance and estimate.source_id != estimator.source_id:
            # The topic is then the only thing that tells two robots with one id apart.
            estimate = estimate._replace(instance=hash(topic))
        self._queue([estimate], now)

    def _receive_report(
        self, tracker: Tracker, topic: str, message: TrackReport, now: float
    ) -> None:
        require_world_frame(message.header, tracker.settings, f"report beside {topic}")
        report, estimates = report_from(message)
        outcome = tracker.add_report(report, now)
        if outcome.used:
            self._reported[topic] = monotonic()
            self._queue(estimates, now)
        else:
            self._report(outcome)

    def _queue(self, estimates: list[Estimate], now: float) -> None:
        if self.waiting and now - self.waiting[0][1] > _TOGETHER:
            self.fuse_waiting()
        self.waiting += [(estimate, now) for estimate in estimates]
