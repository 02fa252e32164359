"""Keeps a link to each peer: those that are listed, or those that appear."""

from collections.abc import Callable
from time import monotonic

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name

from ....association.choice import Follower
from ....association.report import Report
from ....association.tracker import Tracker
from ....outcome import Outcome, Reason, refused
from ....radio.origins import Origins
from ....radio.reader import Collector
from ....settings.schema import InputError
from ..backlog import Backlog
from ..inbox import Inbox
from .peer_link import Listener, PeerLink

_TYPE = "bearing_fusion/msg/EllipseEstimate"


class PeerLinks:
    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        estimator: Follower,
        backlog: Backlog,
        own_topic: str,
        report: Callable[[Outcome], None],
    ) -> None:
        self._node, self._estimator = node, estimator
        self._own_topic, self._report = own_topic, report
        self._collector, self._origins = Collector(), Origins(estimator.settings)
        takers = backlog, self._collector, self._origins, self._add_report, report
        self._listener = Listener(node, inbox, estimator, *takers, self._share)
        self._senders = 1
        # By the topic of the peer's estimates.
        self._links: dict[str, PeerLink] = {}
        settings = estimator.settings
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
                self._link(topic)

    def discover(self) -> None:
        node, links = self._node, self._links
        for link in links.values():
            link.choose_route()
        moment = monotonic()
        self._senders = max(sum(link.is_sending(moment) for link in links.values()), 1)
        # Another publisher here is a second robot in this namespace, or this one before a crash.
        if self._own_topic not in links and node.count_publishers(self._own_topic) > 1:
            self._link(self._own_topic)
        settings = self._estimator.settings
        if settings.peers:
            return
        found = [
            topic
            for topic, types in node.get_topic_names_and_types()
            if topic.endswith("/estimate") and types == [_TYPE] and topic not in links
            if topic != self._own_topic and node.count_publishers(topic)
        ]
        for topic in found:
            if len(links) >= settings.network_max_peers and not self._drop_departed():
                limit = f"network.max_peers = {settings.network_max_peers}"
                self._report(refused(Reason.PEER_LIMIT, f"{topic} is past {limit}"))
                return
            self._link(topic)

    def deliver(self) -> None:
        """Give the tracker the packets that have come."""
        for report, arrival in self._collector.take():
            self._add_report(report, arrival)

    def warnings(self) -> list[str]:
        moment = monotonic()
        silent = [topic for topic, link in self._links.items() if not link.is_sending(moment)]
        return (
            self._origins.warnings(moment, self._estimator.settings.network_timeout)
            + [
                f"wrong type: the peer's topic '{topic}' has {found.topic_type[:200]}, and we read "
                f"{_TYPE}; check peers, or remap one of the two"
                for topic in silent
                for found in self._node.get_publishers_info_by_topic(topic)
                if found.topic_type != _TYPE
            ][:1]
        )

    def connected(self) -> int:
        """Return how many of the peers' topics have a publisher."""
        return sum(link.is_published() for link in self._others())

    def batched(self) -> int:
        """Return how many peers are heard by their batches or packets alone."""
        return sum(link.is_batched() for link in self._others())

    def _others(self) -> list[PeerLink]:
        return [link for topic, link in self._links.items() if topic != self._own_topic]

    def _link(self, topic: str) -> None:
        self._links[topic] = PeerLink(self._listener, topic)

    def _add_report(self, report: Report, arrival: float) -> None:
        assert isinstance(self._estimator, Tracker)
        try:
            outcome = self._estimator.add_report(report, arrival)
        except Exception as error:  # A node never dies of a message.
            outcome = refused(Reason.INVALID, f"a report cannot be used: {error!r}")
        self._report(outcome)

    def _share(self) -> float:
        return self._estimator.settings.network_max_rate / self._senders

    def _drop_departed(self) -> bool:
        for topic, link in self._links.items():
            if not link.is_published():
                link.close()
                del self._links[topic]
                return True
        return False
