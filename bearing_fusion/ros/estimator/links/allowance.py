"""Keeps one topic of a peer to its share of network.max_rate."""

from collections.abc import Callable
from math import inf
from time import monotonic

from ....outcome import Reason, Refusal


class Allowance:
    """`rate` gives how many estimates a second may be read, and `burst` how many at once."""

    def __init__(self, topic: str, rate: Callable[[], float], burst: float) -> None:
        self._topic, self._rate, self._burst = topic, rate, burst
        # `asked` is when the last message came.
        self._left, self.asked = burst, -inf

    def admit(self) -> None:
        """Take one for a message that is not yet decoded, or raise Refusal."""
        moment = monotonic()
        self._left = min(self._left + (moment - self.asked) * self._rate(), self._burst)
        self.asked = moment
        if self._left < 1.0:
            cause = f"'{self._topic}' sends more than its share of network.max_rate"
            raise Refusal(Reason.FLOOD, cause)
        self._left -= 1.0

    def charge(self, estimates: int) -> None:
        """Take the rest for an admitted message that held this many. It may leave a debt."""
        self._left -= max(estimates - 1, 0)
