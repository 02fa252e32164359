"""Tells the messages that were still on their way when the clock jumped back."""

# Stamps this near the old time are of the old time.
_NEAR = 10.0  # s
# Localisers date map -> odom ahead, so that it stays valid until their next one.
POSTDATED = 3.0  # s
# After a short jump, old stamps look like postdated ones. They are dropped for this long.
_IN_FLIGHT = 0.5  # s


class ClockJump:
    """`before` is the last time that was seen before it."""

    def __init__(self, before: float) -> None:
        self._before = before
        self._after: float | None = None

    def predates(self, stamp: float, now: float) -> bool:
        """Tell whether a message with this stamp, which came at `now`, is from before the jump."""
        if self._after is None:
            self._after = now
        if not abs(stamp - self._before) < min(abs(stamp - now), _NEAR):
            return False
        return stamp - now > POSTDATED or now - self._after < _IN_FLIGHT
