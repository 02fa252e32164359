"""Applies inputs to a belief in the order of their times, whatever order they arrive in."""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import Any

from ..outcome import Outcome, Reason, Refusal, Status
from ..settings.settings import Settings
from .belief import Belief, in_bounds
from .motion import predict

# A time, a profile's `observe` or `fuse`, and the two arguments that follow its belief.
Entry = tuple[float, Callable[[Belief, Any, Any], tuple[Belief, Outcome]], Any, Any]
LONGEST_HISTORY = 256


class Timeline:
    """The recent inputs of a moving target, each with the belief from before it."""

    __slots__ = ("_history", "_oldest")

    def __init__(self) -> None:
        self._history: deque[tuple[Belief, Entry]] = deque()
        # Inputs before this time can no longer be put in their place.
        self._oldest = -inf

    def apply(
        self, belief: Belief, entry: Entry, settings: Settings, crowd: int
    ) -> tuple[Belief, Outcome]:
        """Rewind to the entry's time, apply it, and apply the later ones again."""
        time, history = entry[0], self._history
        if belief.time - time > settings.motion_max_delay or time < self._oldest:
            raise Refusal(
                Reason.TOO_LATE,
                f"it is {belief.time - time:.3g} s behind the track, which keeps motion.max_delay "
                f"= {settings.motion_max_delay:g} s and at most {LONGEST_HISTORY} inputs",
            )
        place = len(history)
        while place and history[place - 1][1][0] > time:
            place -= 1
        later = [history[index][1] for index in range(place, len(history))]
        current = history[place][0] if later else belief
        redone, outcomes = [], []
        for each in (entry, *later):
            when, step, item, count = each
            redone.append((current, each))
            current, outcome = step(predict(current, when, settings, crowd), item, count)
            outcomes.append(outcome)
            if outcomes[0].status is Status.REFUSED:
                return belief, outcome
        if current.time < belief.time:
            current = predict(current, belief.time, settings, crowd)
        if in_bounds(current.state, current.noise):
            for _ in later:
                history.pop()
            for before, each in redone:
                self.record(before, each, settings)
        return current, outcomes[0]

    def record(self, before: Belief, entry: Entry, settings: Settings) -> None:
        """Remember an input that has been applied, and is the latest."""
        history, horizon = self._history, entry[0] - settings.motion_max_delay
        history.append((before, entry))
        while len(history) > LONGEST_HISTORY or history[0][1][0] < horizon:
            self._oldest = history.popleft()[1][0]
