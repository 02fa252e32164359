"""Passes estimates among estimators in one process, at their publish rates, in given time."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from itertools import product

from ..association.choice import Follower
from ..estimation.estimate import Estimate
from ..outcome import Reason

# Times that should coincide may differ by rounding, most of all when counted from 1970.
_INSTANT = 2e-6
# A long gap in a log gets this many exchanges at most. The fleet has agreed long before.
_MOST_IN_A_GAP = 100
# Up to this many periods without a bearing are an occlusion, and are run in full.
_SHORT_GAP = 30
_NO_NEWS = (Reason.DUPLICATE, Reason.NOTHING_NEW)


class Network:
    """`hears` names each robot's peers. `lost` is asked once for each message and listener."""

    def __init__(
        self,
        estimators: Mapping[str, Follower],
        hears: Mapping[str, Iterable[str]],
        *,
        start: float = 0.0,
        delay: float = 0.0,
        lost: Callable[[], bool] | None = None,
        on_send: Callable[[Estimate], None] | None = None,
    ) -> None:
        self._start, self._delay, self._lost, self._on_send = start, delay, lost, on_send
        self._estimators = estimators
        self.connect(hears)
        # Robots with one publish rate speak together.
        self._groups: dict[float, list[Follower]] = {}
        for name, estimator in estimators.items():
            if self._listeners[name] or on_send:
                self._groups.setdefault(estimator.settings.publish_rate, []).append(estimator)
        self._moving = any(estimator.settings.moving for estimator in estimators.values())
        # The paper's method shrinks with each exchange. A calibrated static fleet comes to rest.
        settings = [estimator.settings for estimator in estimators.values()]
        self._rests = not self._moving and all(each.profile != "paper" for each in settings)
        # It can as well do so later, unless its tracks may be gone by then.
        self._brief = self._moving or (self._rests and not any(s.tracks_expiry for s in settings))
        others = len(estimators) - 1
        # The most links between two robots, or a bound on it.
        self._hops = 1 if all(len(each) == others for each in self._listeners.values()) else others
        self.last_exchange = start
        self._turns = dict.fromkeys(self._groups, 0)
        self._next = start if self._groups else math.inf
        self._in_flight: deque[tuple[float, dict[Follower, list[Estimate]]]] = deque()

    def due_before(self, time: float) -> bool:
        return time - _INSTANT >= self._next or bool(self._in_flight)

    def connect(self, hears: Mapping[str, Iterable[str]]) -> None:
        """Set who hears whom. Later calls cut links, or bring them back."""
        self._listeners: dict[str, list[Follower]] = {name: [] for name in self._estimators}
        for name, estimator in self._estimators.items():
            if estimator.settings.method != "none":
                for peer in hears[name]:
                    self._listeners[peer].append(estimator)

    def run_before(self, time: float) -> None:
        """Do all that falls before `time`, but nothing at it."""
        if self.due_before(time):
            self._run(time - _INSTANT)

    def settle_before(self, time: float) -> None:
        """As `run_before`, but in a long gap stop once the last bearings have reached everyone."""
        period = 1.0 / min(self._groups, default=1.0)
        if time - self._next <= (_SHORT_GAP + self._hops) * period:
            self.run_before(time)
            return
        end = time - _INSTANT
        limit = self._next + (self._hops + 0.5) * period if self._brief else end
        for _ in range(_MOST_IN_A_GAP):
            if self._next > limit or not self._exchange():
                break
        # Repeats just before `time` show that a peer is still there. Old predictions are no use.
        self._skip_to(end + period * (self._moving and len(self._groups) == 1))

    def run_through(self, time: float) -> None:
        self._run(time + _INSTANT)

    def flush(self, time: float) -> None:
        """Let every robot speak once more, due or not, and a fleet that can come to rest do so."""
        for _ in range(_MOST_IN_A_GAP):
            for speakers in self._groups.values():
                self._send(speakers, time)
            if not (self._deliver(math.inf) and self._rests):
                break

    def _run(self, end: float) -> None:
        exchanges = 0
        while self._next <= end:
            news = self._exchange()
            exchanges += 1
            if self._next <= end and (not news or exchanges >= _MOST_IN_A_GAP):
                self._skip_to(end)
        if self._in_flight:
            self._deliver(end)

    def _exchange(self) -> bool:
        """Let those speak whose turn is next. Return whether that may have changed anything."""
        turns, now = self._turns, self._next
        if self._in_flight:
            self._deliver(now - _INSTANT)
        self._next, self.last_exchange = math.inf, now
        for rate, speakers in self._groups.items():
            if self._start + turns[rate] / rate <= now:
                turns[rate] += 1
                self._send(speakers, now)
            if (due := self._start + turns[rate] / rate) < self._next:
                self._next = due
        return bool(self._deliver(now) or self._delay or self._lost or len(turns) > 1)

    def _skip_to(self, end: float) -> None:
        """Leave out every turn before the last that falls by `end`."""
        turns = self._turns
        for rate in turns:
            turns[rate] = max(turns[rate], math.floor((end - self._start) * rate))
        self._next = min(self._start + turns[rate] / rate for rate in turns)

    def _send(self, speakers: list[Follower], now: float) -> None:
        post: dict[Follower, list[Estimate]] = {}
        for speaker in speakers:
            estimates, listeners = speaker.broadcast(now), self._listeners[speaker.source_id]
            if self._on_send:
                for estimate in estimates:
                    self._on_send(estimate)
            if self._lost:
                for estimate, listener in product(estimates, listeners):
                    if not self._loses(estimate):
                        post.setdefault(listener, []).append(estimate)
            else:
                for listener in listeners:
                    post.setdefault(listener, []).extend(estimates)
        self._in_flight.append((now + self._delay, post))

    def _loses(self, estimate: Estimate) -> bool:
        return bool(self._lost and self._lost())

    def _deliver(self, end: float) -> bool:
        """Return whether any listener heard something new."""
        in_flight, news = self._in_flight, False
        while in_flight and in_flight[0][0] <= end:
            arrival, post = in_flight.popleft()
            for listener, estimates in post.items():
                for outcome in listener.add_peers(estimates, arrival):
                    news = news or outcome.reason not in _NO_NEWS
        return news
