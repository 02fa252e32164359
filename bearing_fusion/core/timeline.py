"""Applies inputs to a belief in the order of their times, whatever order they arrive in."""

from collections import deque
from collections.abc import Callable
from typing import Any

from .belief import Belief, in_bounds
from .motion import predict
from .outcome import Outcome, Reason, Refusal, Status
from .settings import Settings

# A profile's `observe` or `fuse`, with the input and the count that it takes.
Step = Callable[[Belief, Any, Any], tuple[Belief, Outcome]]
LONGEST_HISTORY = 512


class Timeline:
    """The recent inputs of a moving target, each with the belief from before it."""

    __slots__ = ("_history", "_oldest")

    def __init__(self) -> None:
        self._history: deque[tuple[float, Belief, Step, Any, Any]] = deque()
        # Inputs before this time can no longer be put in their place.
        self._oldest = -float("inf")

    def apply(
        self,
        belief: Belief,
        time: float,
        step: Step,
        item: Any,
        count: Any,
        settings: Settings,
        crowd: int,
    ) -> tuple[Belief, Outcome]:
        """Rewind to `time`, apply the input, and apply the later ones again."""
        lateness = belief.time - time
        if lateness > settings.motion_max_delay or time < self._oldest:
            raise Refusal(
                Reason.TOO_LATE,
                f"it is {lateness:.3g} s behind the track, which keeps motion.max_delay = "
                f"{settings.motion_max_delay:g} s and at most {LONGEST_HISTORY} inputs",
            )
        history = self._history
        place = len(history)
        while place and history[place - 1][0] > time:
            place -= 1
        later = [history[index] for index in range(place, len(history))]
        before = later[0][1] if later else belief
        current, outcome = step(predict(before, time, settings, crowd), item, count)
        if outcome.status is Status.REFUSED:
            return belief, outcome
        entries = [(time, before, step, item, count)]
        for when, _, later_step, later_item, later_count in later:
            entries.append((when, current, later_step, later_item, later_count))
            current = later_step(predict(current, when, settings, crowd), later_item, later_count)[
                0
            ]
        if current.time < belief.time:
            current = predict(current, belief.time, settings, crowd)
        if in_bounds(current.state, current.noise):
            for _ in later:
                history.pop()
            for entry in entries:
                self.record(*entry, settings)
        return current, outcome

    def record(
        self, time: float, before: Belief, step: Step, item: Any, count: Any, settings: Settings
    ) -> None:
        """Remember an input that has been applied, and is the latest."""
        history = self._history
        history.append((time, before, step, item, count))
        while len(history) > LONGEST_HISTORY or history[0][0] < time - settings.motion_max_delay:
            self._oldest = history.popleft()[0]
