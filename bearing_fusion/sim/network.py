"""Passes estimates among estimators in one process, at their publish rates, in given time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping

from ..estimation.estimate import Estimate
from ..estimation.estimator import Estimator
from ..outcome import Reason

# Times that should coincide may differ by rounding, most of all when counted from 1970.
_INSTANT = 2e-6
# A long gap in a log gets this many exchanges at most. The fleet has agreed long before.
_MOST_IN_A_GAP = 100
# Up to this many periods without a bearing are an occlusion, and are run in full.
_SHORT_GAP = 30


class Network:
    """`hears` names each robot's peers. `lost` is asked once for each message and listener."""

    def __init__(
        self,
        estimators: Mapping[str, Estimator],
        hears: Mapping[str, Iterable[str]],
        *,
        start: float = 0.0,
        delay: float = 0.0,
        lost: Callable[[], bool] | None = None,
        on_send: Callable[[Estimate], None] | None = None,
    ) -> None:
        self._start, self._delay, self._lost, self._on_send = start, delay, lost, on_send
        self._listeners: dict[str, list[Estimator]] = {name: [] for name in estimators}
        for name, estimator in estimators.items():
            if estimator.settings.method != "none":
                for peer in hears[name]:
                    self._listeners[peer].append(estimator)
        # Robots with one publish rate speak together.
        self._groups: dict[float, list[Estimator]] = {}
        for name, estimator in estimators.items():
            if self._listeners[name] or on_send:
                self._groups.setdefault(estimator.settings.publish_rate, []).append(estimator)
        self._moving = any(estimator.settings.moving for estimator in estimators.values())
        others = len(estimators) - 1
        # The most links between two robots, or a bound on it.
        self._hops = 1 if all(len(each) == others for each in self._listeners.values()) else others
        self.last_exchange = start
        self._turns = dict.fromkeys(self._groups, 0)
        self._next = start if self._groups else math.inf
        self._in_flight: deque[tuple[float, Estimator, Estimate]] = deque()

    def run_before(self, time: float) -> None:
        """Do all that falls before `time`, but nothing at it."""
        if time - _INSTANT >= self._next or self._in_flight:
            self._run(time - _INSTANT)

    def cross_gap(self, time: float) -> None:
        """As `run_before`, but in a long gap do only what the last bearings need to reach everyone.

        The prediction of a moving target is news in every period, so no silence would end it.
        """
        if time - _INSTANT >= self._next and self._moving:
            period = 1.0 / min(self._groups)
            if time - self._next > (_SHORT_GAP + self._hops) * period:
                self._run(self._next + (self._hops + 0.5) * period)
                for rate in self._turns:
                    self._turns[rate] = math.ceil((time - _INSTANT - self._start) * rate)
                self._next = min(self._start + turn / rate for rate, turn in self._turns.items())
        self.run_before(time)

    def run_through(self, time: float) -> None:
        self._run(time + _INSTANT)

    def flush(self, time: float) -> None:
        """Let every robot speak once more, whether it is due or not."""
        for speakers in self._groups.values():
            self._send(speakers, time)
        self._deliver(math.inf)

    def _run(self, end: float) -> None:
        turns, exchanges = self._turns, 0
        while (now := self._next) <= end:
            if self._in_flight:
                self._deliver(now - _INSTANT)
            self._next, self.last_exchange = math.inf, now
            for rate, speakers in self._groups.items():
                if self._start + turns[rate] / rate <= now:
                    turns[rate] += 1
                    self._send(speakers, now)
                if (due := self._start + turns[rate] / rate) < self._next:
                    self._next = due
            news = self._deliver(now) or self._delay or self._lost or len(turns) > 1
            exchanges += 1
            if self._next <= end and (not news or exchanges >= _MOST_IN_A_GAP):
                for rate in turns:
                    turns[rate] = max(turns[rate], math.floor((end - self._start) * rate))
                self._next = min(self._start + turns[rate] / rate for rate in turns)
        if self._in_flight:
            self._deliver(end)

    def _send(self, speakers: list[Estimator], now: float) -> None:
        for speaker in speakers:
            for estimate in speaker.broadcast(now):
                if self._on_send:
                    self._on_send(estimate)
                for listener in self._listeners[estimate.source_id]:
                    if not (self._lost and self._lost()):
                        self._in_flight.append((now + self._delay, listener, estimate))

    def _deliver(self, end: float) -> bool:
        """Return whether any listener heard something other than a repeat."""
        in_flight, news = self._in_flight, False
        while in_flight and in_flight[0][0] <= end:
            arrival, listener, estimate = in_flight.popleft()
            if listener.add_peer(estimate, arrival).reason is not Reason.DUPLICATE:
                news = True
        return news
