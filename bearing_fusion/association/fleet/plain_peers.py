"""Reads track facts from the estimates of peers that send no reports."""

from collections.abc import Container, Sequence

import numpy as np

from ...estimation.estimate import Estimate
from ...estimation.motion import moved
from ...estimation.peer_checks import checked_values
from ...outcome import Reason, Refusal
from ...settings.limits import LARGEST_TIME, LONGEST_ID
from ...settings.settings import DEFAULT_TARGET, Settings
from ..constants import LOST_AFTER
from ..report import Facts
from .naming import is_made_up


class PlainPeers:
    """Keeps each one's estimates, since it need not send all of them in every period."""

    def __init__(self) -> None:
        self._held: dict[str, dict[str, tuple[Estimate, float]]] = {}
        self.news: set[str] = set()

    def add(self, estimate: Estimate, now: float, settings: Settings) -> None:
        """Keep an estimate that came at `now`, or raise Refusal."""
        if not (abs(estimate.time) <= LARGEST_TIME >= estimate.age >= 0.0):
            raise Refusal(Reason.INVALID, "its time or age is not finite, or of an absurd size")
        if len(estimate.target_id) > LONGEST_ID:
            raise Refusal(Reason.INVALID, f"target_id is longer than {LONGEST_ID} characters")
        estimate, held = _checked(estimate, settings), self._held.setdefault(estimate.source_id, {})
        # Without bearings of its own, a made-up id is our own track coming back.
        echo = not estimate.bearings and is_made_up(estimate.target_id)
        if not echo and (estimate.target_id in held or len(held) < settings.association_max_tracks):
            held[estimate.target_id] = estimate, now
            self.news.add(estimate.source_id)

    def take_facts(self, now: float, known: Container[str], settings: Settings) -> dict[str, Facts]:
        """Return the facts of those that have sent news, and forget all but the `known`."""
        life, facts = LOST_AFTER if settings.moving else settings.network_timeout, {}
        for source in self.news:
            held = self._held[source] = {
                k: v for k, v in self._held[source].items() if now - v[1] <= life
            }
            if held:
                facts[source] = _facts([each for each, _ in held.values()], now, settings)
        self.news.clear()
        self._held = {name: held for name, held in self._held.items() if name in known}
        return facts


def _checked(estimate: Estimate, settings: Settings) -> Estimate:
    """Return the estimate in our dimension and motion model, or raise Refusal."""
    state, covariance, _ = checked_values(estimate, settings)
    return estimate._replace(
        target_id=estimate.target_id or DEFAULT_TARGET,
        dimension=settings.dimension,
        state=state,
        covariance=covariance,
    )


def _facts(estimates: Sequence[Estimate], now: float, settings: Settings) -> Facts:
    """Such a peer cannot take another id, so one that it was given counts as the oldest of all."""
    count, states = len(estimates), len(estimates[0].state)
    present = [moved(estimate, now, settings) for estimate in estimates]
    seen = np.array([min(estimate.time, now) - estimate.age for estimate in estimates])
    return Facts(
        time=now,
        ids=[estimate.target_id for estimate in estimates],
        classes=[""] * count,
        born=np.array([now if is_made_up(each.target_id) else -1.0 for each in estimates]),
        claimed=np.zeros(count),
        seen=seen,
        supported=seen if settings.moving else np.full(count, now),
        states=np.array([estimate.state for estimate in present]),
        covariances=np.reshape([each.covariance for each in present], (count, states, states)),
    )
