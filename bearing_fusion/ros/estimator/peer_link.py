"""The topics of one peer: its estimates, singly and in batches, and its reports."""

from collections.abc import Callable
from functools import partial
from math import inf
from time import monotonic
from typing import NamedTuple

from rclpy.node import Node

from bearing_fusion.msg import EllipseEstimate, EstimateBatch, TrackReport

from ...association.choice import Follower
from ...association.tracker import Tracker
from ...estimation.estimate import Estimate
from ...outcome import Outcome, Refusal
from ...sensing.poses.frames import require_world_frame
from ..batch_conversion import estimates_from
from ..conversion import estimate_from
from ..qos import qos
from ..report_conversion import report_from
from .allowance import Allowance
from .backlog import Backlog
from .inbox import Channel, Inbox
from .reception import SILENCE, Reception

_REPORTS_KEPT = 10


def batch_topic(estimate_topic: str) -> str:
    """It follows a remapping of `estimate`, so that batches do not go round a user's relay."""
    return f"{estimate_topic}_batch"


class Listener(NamedTuple):
    """What all of a node's links share. `rate` gives one peer's share of network.max_rate."""

    node: Node
    inbox: Inbox
    estimator: Follower
    backlog: Backlog
    report: Callable[[Outcome], None]
    rate: Callable[[], float]


class _Route:
    """One of the two ways that estimates come by."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.heard = channel, -inf
        # By instance and target: the time of the last estimate that was taken from here.
        self.taken: dict[tuple[int, str], float] = {}


class PeerLink:
    """Reads single estimates only while the batches cannot be relied on."""

    def __init__(self, listener: Listener, topic: str) -> None:
        self._listener, self._topic = listener, topic
        node, _, estimator, _, report, rate = listener
        settings, self._reception = estimator.settings, Reception()
        # Enough for a peer to send all its tracks at once, twice.
        self._burst = 2 * max(settings.tracks_limit, 100)
        # Unlike a subscription, a count of publishers takes no notice of remapping.
        self._resolved = node.resolve_topic_name(topic)
        name, admit = batch_topic(self._resolved), Allowance(topic, rate, self._burst).admit
        self._batch_allowance = Allowance(name, rate, self._burst)
        self._singles = _Route(Channel(EllipseEstimate, topic, self._on_single, report, admit))
        self._batches = _Route(
            Channel(EstimateBatch, name, self._on_batch, report, self._admit_batch)
        )
        self._channels = [self._singles.channel, self._batches.channel]
        for channel in self._channels:
            self._open(channel, settings.qos_depth)
        if isinstance(estimator, Tracker):
            name = topic.removesuffix("estimate") + "track_report"
            admit, take = Allowance(name, rate, self._burst).admit, self._on_report
            self._channels.append(
                Channel(TrackReport, name, partial(take, estimator), report, admit)
            )
            self._open(self._channels[-1], _REPORTS_KEPT)

    def is_published(self) -> bool:
        return bool(self._listener.node.count_publishers(self._resolved))

    def is_batched(self) -> bool:
        return self._singles.channel.subscription is None

    def choose_route(self) -> None:
        moment, singles = monotonic(), self._singles.channel
        for route in (self._singles, self._batches):
            if moment - route.heard > SILENCE:
                route.taken.clear()
        count = self._listener.node.count_publishers
        # A further publisher of single estimates would be missed.
        if self._reception.is_good(moment) and (
            count(self._resolved) <= count(self._batches.channel.topic)
        ):
            self._listener.inbox.unsubscribe(singles)
        elif self.is_batched():
            self._open(singles, self._listener.estimator.settings.qos_depth)

    def close(self) -> None:
        self._listener.inbox.empty()
        for channel in self._channels:
            self._listener.inbox.unsubscribe(channel)

    def _open(self, channel: Channel, depth: int) -> None:
        reliability = self._listener.estimator.settings.qos_peer_reliability
        self._listener.inbox.subscribe(channel, qos(depth, reliability))

    def _admit_batch(self) -> None:
        try:
            self._batch_allowance.admit()
        except Refusal:
            self._reception.note_unread(monotonic())
            raise

    def _on_single(self, message: EllipseEstimate, now: float) -> None:
        self._take(message, [estimate_from(message, now)], self._singles, self._batches, now)

    def _on_batch(self, message: EstimateBatch, now: float) -> None:
        self._batch_allowance.charge(min(len(message.target_ids), EstimateBatch.MAX_ESTIMATES))
        self._take(message, estimates_from(message, now), self._batches, self._singles, now)
        self._reception.note(message.sequence, monotonic())

    def _on_report(self, tracker: Tracker, message: TrackReport, now: float) -> None:
        require_world_frame(message.header, tracker.settings, f"report beside {self._topic}")
        outcome = tracker.add_report(report_from(message), now)
        if not outcome.used:
            self._listener.report(outcome)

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
        if estimates and message.header.frame_id != estimator.settings.world_frame:
            require_world_frame(message.header, estimator.settings, f"estimate on {self._topic}")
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
