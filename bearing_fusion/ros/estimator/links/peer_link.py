"""The topics of one peer: its packets, its estimates singly and in batches, and its reports."""

from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Any, NamedTuple

from rclpy.node import Node

from bearing_fusion.msg import EllipseEstimate, EstimateBatch, PeerPacket, TrackReport

from ....association.choice import Follower
from ....association.report import Report
from ....association.tracker import Tracker
from ....estimation.estimate import Estimate
from ....outcome import Outcome, Refusal
from ....radio.origins import Origins
from ....radio.reader import Collector, read_packet
from ....sensing.poses.frames import require_world_frame, stamp_of
from ...batch_conversion import estimates_from
from ...conversion import estimate_from
from ...qos import qos
from ...report_conversion import report_from
from ..backlog import Backlog
from ..inbox import Channel, Handler, Inbox
from .allowance import Allowance
from .peer_topics import batch_topic, packet_topic, report_topic
from .reception import SILENCE, Reception


class Listener(NamedTuple):
    """What all of a node's links share. `rate` gives one peer's share of network.max_rate."""

    node: Node
    inbox: Inbox
    estimator: Follower
    backlog: Backlog
    collector: Collector
    origins: Origins
    add_report: Callable[[Report, float], None]
    tally: Callable[[Outcome], None]
    rate: Callable[[], float]


class _Route:
    """One of the two ways that estimates come by."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.heard = channel, -inf
        # By instance and target: the time of the last estimate that was taken from here.
        self.taken: dict[tuple[int, str], float] = {}


class PeerLink:
    """Subscribes to the fewest topics that bring all that the peer says.

    Between robots with geometry that is the packets. Otherwise it is the batches, and the single
    estimates too while those cannot be relied on.
    """

    def __init__(self, listener: Listener, topic: str) -> None:
        self._listener, self._topic = listener, topic
        settings, self._reception = listener.estimator.settings, Reception()
        self._tracking = isinstance(listener.estimator, Tracker)
        # Enough for a peer to send all its tracks at once, twice.
        self._burst = 2 * max(settings.tracks_limit, 100)
        self._allowances: dict[type, Allowance] = {}
        resolved = listener.node.resolve_topic_name(topic)
        self._singles = _Route(self._channel(EllipseEstimate, topic, self._on_single))
        self._batches = _Route(self._channel(EstimateBatch, batch_topic(resolved), self._on_batch))
        self._batches.channel.admit = self._admit_batch
        self._reports = self._channel(TrackReport, report_topic(topic), self._on_report)
        self._packets = self._channel(PeerPacket, packet_topic(resolved), self._on_packet)
        self._channels = self._packets, self._singles.channel, self._batches.channel, self._reports
        # Unlike a subscription, a count of publishers takes no notice of remapping.
        self._names = [listener.node.resolve_topic_name(each.topic) for each in self._channels]
        # Whether the last packet held no report for us, and the instance of the last that did.
        self._needs_more = not self._tracking
        self._streaming: int | None = None
        self.choose_route()

    def is_published(self) -> bool:
        return any(map(self._listener.node.count_publishers, self._names[:2]))

    def is_batched(self) -> bool:
        return self._singles.channel.subscription is None and self.is_published()

    def is_sending(self, moment: float) -> bool:
        return any(moment - each.asked <= SILENCE for each in self._allowances.values())

    def choose_route(self) -> None:
        moment, settings = monotonic(), self._listener.estimator.settings
        for route in (self._singles, self._batches):
            if moment - route.heard > SILENCE:
                route.taken.clear()
        packets, singles, batches, reports = map(self._listener.node.count_publishers, self._names)
        # A publisher that has no counterpart on the other topic would be missed.
        more = self._needs_more or max(singles, batches, reports) > packets
        wanted = (
            self._tracking or settings.geo_origin,
            more and (singles > batches or not self._reception.is_good(moment)),
            more,
            more and self._tracking,
        )
        profile = qos(settings.qos_depth, settings.qos_peer_reliability)
        for channel, want in zip(self._channels, wanted, strict=True):
            if not want:
                self._listener.inbox.unsubscribe(channel)
            elif channel.subscription is None:
                self._listener.inbox.subscribe(channel, profile)

    def close(self) -> None:
        self._listener.inbox.empty()
        for channel in self._channels:
            self._listener.inbox.unsubscribe(channel)

    def _channel(self, kind: type, topic: str, handle: Handler) -> Channel:
        self._allowances[kind] = allowance = Allowance(topic, self._listener.rate, self._burst)
        return Channel(kind, topic, handle, self._listener.tally, allowance.admit)

    def _admit_batch(self) -> None:
        try:
            self._allowances[EstimateBatch].admit()
        except Refusal:
            self._reception.note_unread(monotonic())
            raise

    def _on_single(self, message: EllipseEstimate, now: float) -> None:
        self._take(message, [estimate_from(message, now)], self._singles, self._batches, now)

    def _on_batch(self, message: EstimateBatch, now: float) -> None:
        count = min(len(message.target_ids), EstimateBatch.MAX_ESTIMATES)
        self._allowances[EstimateBatch].charge(count)
        self._take(message, estimates_from(message, now), self._batches, self._singles, now)
        self._reception.note(message.sequence, monotonic())

    def _on_report(self, message: TrackReport, now: float) -> None:
        if message.instance != self._streaming:
            self._require_our_frame(message, "report")
            self._listener.add_report(report_from(message), now)

    def _on_packet(self, message: PeerPacket, now: float) -> None:
        # If this one cannot be read, the other topics may still be.
        self._needs_more, self._streaming = True, None
        packet = read_packet(message.data.tobytes(), message.version)
        self._listener.origins.note(message.source_id, packet.origin, monotonic())
        if self._tracking and packet.period:
            self._needs_more, self._streaming = False, message.instance
            self._require_our_frame(message, "packet")
            sent = message.source_id, message.instance, stamp_of(message.header)
            self._listener.collector.add(packet, *sent, now)

    def _require_our_frame(self, message: Any, what: str) -> None:
        settings = self._listener.estimator.settings
        if message.header.frame_id != settings.world_frame:
            require_world_frame(message.header, settings, f"{what} from {self._topic}")
        self._listener.origins.require_ours(message.source_id)

    def _take(
        self,
        message: EllipseEstimate | EstimateBatch,
        estimates: list[Estimate],
        route: _Route,
        other: _Route,
        now: float,
    ) -> None:
        """Pass on those that have not come by the other route: a repeat could count as a vote."""
        estimator, instance = self._listener.estimator, message.instance
        if instance == self._streaming:
            return
        if estimates:
            self._require_our_frame(message, "estimate")
        if other.taken:
            before = other.taken.get
            estimates = [e for e in estimates if e.time > before((instance, e.target_id), -inf)]
        if len(route.taken) > self._burst:
            route.taken.clear()
        for estimate in estimates:
            route.taken[instance, estimate.target_id] = estimate.time
        route.heard = monotonic()
        if not instance and message.source_id != estimator.source_id:
            # The topic is then the only thing that tells two robots with one id apart.
            estimates = [each._replace(instance=hash(self._topic)) for each in estimates]
        self._listener.backlog.add_estimates(estimates, now)
