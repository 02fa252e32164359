"""Keeps the estimates that a reset forgot from coming straight back from peers."""

from collections.abc import Iterable
from math import inf

from ..sets.fusion import overlaps
from ..settings.settings import Settings
from .estimate import Estimate
from .motion import moved
from .peer_checks import checked_values


class Holdoff:
    def __init__(self) -> None:
        self.forgotten: dict[str, Estimate] = {}
        self._until = -inf

    def begin(self, estimates: Iterable[Estimate], now: float, settings: Settings) -> None:
        known = self.forgotten if now < self._until else {}
        known.update({estimate.target_id: estimate for estimate in estimates})
        self.forgotten = dict(list(known.items())[-settings.tracks_limit :])
        self._until = now + settings.network_reset_holdoff

    def blocks(self, target: str, heard: Estimate, now: float, settings: Settings) -> bool:
        if now >= self._until:
            self.forgotten = {}
        old = self.forgotten.get(target)
        if old is None:
            return False
        state, covariance, _ = checked_values(heard, settings)
        heard = heard._replace(dimension=old.dimension, state=state, covariance=covariance)
        old = moved(old, heard.time, settings)
        return overlaps(old.ellipsoid(old.scale), heard.ellipsoid(max(heard.scale, old.scale)))
