"""Times the publications: at publish_rate, and in step with a sensor that has that rate too.

At a fixed phase, a frame that comes just after a publication waits for a whole period and then for
the work on it. Bringing one publication forward puts all later frames in a better place.
"""

from collections.abc import Callable

from rclpy.clock import Clock
from rclpy.node import Node

# In periods: how long a bearing should wait at most, which leaves the rest for the work on it.
_LONGEST_WAIT = 0.5
# In periods: how far publications may be brought forward for each one. It bounds their rate.
_EARNED = 0.01


class Pacer:
    def __init__(self, node: Node, clock: Clock, rate: float, publish: Callable[[], None]) -> None:
        self._publish, self._period = publish, 1.0 / rate
        self._timer = node.create_timer(self._period, self._on_time, clock=clock)
        self._credit = 1.0 - _LONGEST_WAIT
        self._bearing_waits = self._early = False

    def set_rate(self, rate: float) -> None:
        self._period = 1.0 / rate
        self._restart(self._period)

    def note_bearing(self) -> None:
        if self._bearing_waits:
            return
        self._bearing_waits = True
        wait = 1e-9 * self._timer.time_until_next_call() / self._period
        if (advance := min(wait - _LONGEST_WAIT, self._credit)) > 0.0:
            self._credit, self._early = self._credit - advance, True
            self._restart((wait - advance) * self._period)

    def _on_time(self) -> None:
        if self._early:
            self._restart(self._period)
        self._credit = min(self._credit + _EARNED, 1.0 - _LONGEST_WAIT)
        self._bearing_waits = self._early = False
        self._publish()

    def _restart(self, seconds: float) -> None:
        self._timer.timer_period_ns = round(seconds * 1e9)
        self._timer.reset()
