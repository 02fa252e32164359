"""Keeps the estimates that a reset forgot from coming straight back from peers."""

from collections.abc import Mapping
from math import inf

from ..outcome import DISJOINT
from ..settings.settings import Settings
from .belief import Belief
from .motion import predict
from .track import Profile, Track


class Holdoff:
    def __init__(self) -> None:
        self.forgotten: dict[str, Belief] = {}
        self._until = -inf

    def begin(self, tracks: Mapping[str, Track], now: float, settings: Settings) -> None:
        known = self.forgotten if now < self._until else {}
        known.update({target: track.belief for target, track in tracks.items()})
        self.forgotten = dict(list(known.items())[-settings.tracks_limit :])
        self._until = now + settings.network_reset_holdoff

    def blocks(self, target: str, peer: Belief, now: float, profile: Profile) -> bool:
        if now >= self._until:
            self.forgotten = {}
        old = self.forgotten.get(target)
        if old is None:
            return False
        if profile.settings.moving:
            old = predict(old, peer.time, profile.settings)
        return profile.fuse(old, peer, 1)[1] is not DISJOINT
