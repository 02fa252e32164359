"""Applies inputs to a moving target's set in the order of their times, however they arrive."""

from collections import deque
from collections.abc import Callable
from math import inf

import numpy as np

from ...outcome import Outcome
from ...sets.matrices import as_array, as_flat, positive
from ...settings.settings import Settings
from ..motion import predict, too_late
from ..peer_checks import in_bounds
from .algorithm import Belief

# An input's time, and the step that fuses it.
Entry = tuple[float, Callable[[Belief], tuple[Belief, Outcome]]]
LONGEST_HISTORY = 256


def belief_at(belief: Belief, time: float, settings: Settings) -> Belief:
    if time == belief.time or not settings.moving:
        return belief
    step, density = time - belief.time, settings.motion_acceleration_noise
    center, shape = predict(np.array(belief.center), as_array(belief.shape), step, density)
    return Belief(time, as_flat(center), positive(shape))


class Timeline:
    """The recent inputs, each with the belief from before it."""

    def __init__(self) -> None:
        self._history: deque[tuple[Belief, Entry]] = deque()
        # Inputs before this time can no longer be put in their place.
        self._oldest = -inf

    def apply(self, belief: Belief, entry: Entry, settings: Settings) -> tuple[Belief, Outcome]:
        """Rewind to the entry's time, apply it, and apply the later ones again."""
        time, history = entry[0], self._history
        if belief.time - time > settings.motion_max_delay or time < self._oldest:
            more = f" and at most {LONGEST_HISTORY} inputs"
            return belief, too_late(belief.time - time, settings, more)
        place = len(history)
        while place and history[place - 1][1][0] > time:
            place -= 1
        later = [history[index][1] for index in range(place, len(history))]
        current = history[place][0] if later else belief
        redone, outcomes = [], []
        for when, step in (entry, *later):
            redone.append((current, (when, step)))
            current, outcome = step(belief_at(current, when, settings))
            outcomes.append(outcome)
        current = belief_at(current, max(current.time, belief.time), settings)
        if in_bounds(current.center, current.shape):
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
