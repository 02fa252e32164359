"""The simulated network of a fleet in which robots match by geometry."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..association.choice import Follower
from ..association.report import Report
from ..association.tracker import Tracker
from ..estimation.estimate import Estimate
from .network import Network


class ReportNetwork(Network):
    """In each exchange the reports go first, and then the estimates, with the same loss and delay.

    `on_exchange` is given each robot that spoke and the time, once it has heard the others.
    """

    def __init__(
        self,
        robots: Mapping[str, Follower],
        hears: Mapping[str, Iterable[str]],
        on_exchange: Callable[[Follower, float], None] | None = None,
        **options: Any,
    ) -> None:
        # A tracker must be driven even if nobody listens.
        super().__init__(robots, hears, on_send=_ignore, **options)
        self._on_exchange = on_exchange
        self._reports: deque[tuple[float, Tracker, Report]] = deque()

    def _send(self, speakers: list[Follower], now: float) -> None:
        for speaker in speakers:
            if isinstance(speaker, Tracker):
                report = speaker.report(now)
                for listener in self._listeners[speaker.source_id]:
                    if isinstance(listener, Tracker) and not (self._lost and self._lost()):
                        self._reports.append((now + self._delay, listener, report))
        self._deliver_reports(now)
        super()._send(speakers, now)
        if self._on_exchange:
            self._deliver(now)
            for speaker in speakers:
                self._on_exchange(speaker, now)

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
