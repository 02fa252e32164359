"""The simulated network of a fleet in which robots match by geometry."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..association.choice import Follower
from ..association.report import Report
from ..association.tracker import Tracker
from ..estimation.estimate import Estimate
from ..radio.reader import Collector, read_packet
from ..radio.writer import write_packets
from .network import Network


class ReportNetwork(Network):
    """Trackers send each other reports. Estimates follow, to and from any robot with ids.

    `on_exchange` is given each robot that spoke and the time, once it has heard the others.
    With `packets` reports go in packets as between real nodes, and each is lost on its own.
    """

    def __init__(
        self,
        robots: Mapping[str, Follower],
        hears: Mapping[str, Iterable[str]],
        on_exchange: Callable[[Follower, float], None] | None = None,
        *,
        packets: bool = False,
        **options: Any,
    ) -> None:
        # A tracker must be driven even if nobody listens.
        super().__init__(robots, hears, on_send=_ignore, **options)
        self._on_exchange, self._packets = on_exchange, packets
        self._reports: deque[tuple[float, Tracker, Report]] = deque()

    def _send(self, speakers: list[Follower], now: float) -> None:
        for speaker in speakers:
            if isinstance(speaker, Tracker):
                self._send_report(speaker, now)
        self._deliver_reports(now)
        plain = []
        for speaker in speakers:
            heard_by = self._listeners[speaker.source_id]
            if all(isinstance(each, Tracker) for each in (speaker, *heard_by)):
                speaker.targets(now)  # It matches what has come.
            else:
                plain.append(speaker)
        super()._send(plain, now)
        if self._on_exchange:
            self._deliver(now)
            for speaker in speakers:
                self._on_exchange(speaker, now)

    def _send_report(self, speaker: Tracker, now: float) -> None:
        report, name = speaker.report(now), speaker.source_id
        if self._packets:
            written = write_packets(report, 0, speaker.settings.world_frame)
            packets = [read_packet(data) for data in written]
        for listener in self._listeners[name]:
            if not isinstance(listener, Tracker):
                continue
            if self._packets:
                collector = Collector()
                for packet in filter(self._arrives, packets):
                    collector.add(packet, name, report.instance, now, now)
                heard = [share for share, _ in collector.take()]
            else:
                heard = list(filter(self._arrives, [report]))
            self._reports += ((now + self._delay, listener, each) for each in heard)

    def _arrives(self, _: object) -> bool:
        return not (self._lost and self._lost())

    def _deliver(self, end: float) -> bool:
        self._deliver_reports(end)
        super()._deliver(end)
        # Tracks are confirmed and ended by the clock too, so no exchange is idle.
        return True

    def _deliver_reports(self, end: float) -> None:
        while self._reports and self._reports[0][0] <= end:
            arrival, listener, report = self._reports.popleft()
            listener.add_report(report, arrival)


def _ignore(_: Estimate) -> None:
    pass
