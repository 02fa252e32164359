"""Publishes what peers read. Each kind of message is built only while someone subscribes."""

from array import array
from math import inf
from time import monotonic
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from bearing_fusion.msg import EllipseEstimate, EstimateBatch, PeerPacket, TrackReport

from ....association.choice import Follower
from ....association.report import Report
from ....association.tracker import Tracker
from ....estimation.estimate import Estimate
from ....radio.writer import origin_packet, write_packets
from ...batch_conversion import fill_batch
from ...conversion import fill_estimate, time_message
from ...qos import qos
from ...report_conversion import report_messages
from .peer_topics import batch_topic, packet_topic, report_topic

_ORIGIN_PERIOD = 1.0  # s


class Transmitter:
    def __init__(self, node: Node, estimator: Follower) -> None:
        self._estimator, settings = estimator, estimator.settings
        profile, tracking = qos(settings.qos_depth), isinstance(estimator, Tracker)
        self.estimate_topic: str = node.resolve_topic_name("estimate")
        # First, so that a peer does not take us for a robot that has none, and ask for the rest.
        self._packets: Any = None
        if tracking or settings.geo_origin:
            name = packet_topic(self.estimate_topic)
            self._packets = node.create_publisher(PeerPacket, name, profile)
        self._singles = node.create_publisher(EllipseEstimate, "estimate", profile)
        name = batch_topic(self.estimate_topic)
        self._batches = node.create_publisher(EstimateBatch, name, profile)
        # They are one topic, unless `estimate` or `track_report` has been remapped.
        names = ["track_report"] * tracking
        if tracking and self.estimate_topic.endswith("/estimate"):
            names.append(report_topic(self.estimate_topic))
        self._reports = [
            node.create_publisher(TrackReport, name, profile)
            for name in {node.resolve_topic_name(name): name for name in names}.values()
        ]
        self._header = Header(frame_id=settings.world_frame)
        sender = {"header": self._header, "source_id": estimator.source_id}
        self._single = EllipseEstimate(header=self._header)
        self._batch = EstimateBatch(**sender, dimension=settings.dimension)
        self._packet = PeerPacket(**sender, version=PeerPacket.VERSION)
        self._periods, self._origin_due = 0, -inf

    def publish(self, now: float) -> None:
        estimator = self._estimator
        self._header.stamp = time_message(now)
        self._batch.instance = self._packet.instance = estimator.roster.instance
        # This brings the tracks up to date, even while nobody listens.
        estimator.targets(now)
        if isinstance(estimator, Tracker):
            self._publish_report(estimator.report(now))
        elif self._packets and self._packets.get_subscription_count():
            self._publish_origin()
        batched, singly = (each.get_subscription_count() for each in (self._batches, self._singles))
        estimates = estimator.broadcast(now) if batched or singly else []
        if batched:
            self._publish_batches(estimates)
        if singly:
            for estimate in estimates:
                self._singles.publish(fill_estimate(self._single, estimate))

    def _publish_report(self, report: Report) -> None:
        settings = self._estimator.settings
        if self._packets.get_subscription_count():
            self._periods += 1
            for data in write_packets(report, self._periods, settings.world_frame):
                self._publish_packet(data)
        for publisher in self._reports:
            if publisher.get_subscription_count():
                for message in report_messages(report, settings.world_frame):
                    publisher.publish(message)

    def _publish_origin(self) -> None:
        if (moment := monotonic()) >= self._origin_due:
            self._origin_due = moment + _ORIGIN_PERIOD
            self._publish_packet(origin_packet(self._estimator.settings.geo_origin))

    def _publish_packet(self, data: bytes) -> None:
        self._packet.data = array("B", data)
        self._packets.publish(self._packet)

    def _publish_batches(self, estimates: list[Estimate]) -> None:
        message, most = self._batch, self._estimator.settings.network_batch_limit
        for start in range(0, max(len(estimates), 1), most):
            message.sequence += 1
            self._batches.publish(fill_batch(message, estimates[start : start + most]))
