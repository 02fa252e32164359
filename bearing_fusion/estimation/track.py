"""What one robot keeps about one target, whatever the profile."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from ..sensing.ray import Ray


@dataclass(slots=True)
class Heard:
    """What one peer last said about the target. `slot` is its place in a profile's arrays."""

    slot: int
    instance: int
    restarts: int
    stamp: float = -inf
    arrival: float = -inf
    # A peer that has used bearings of its own is a witness.
    bearings: int = 0
    # Its estimates in a row that could not be fused, and whether it has restarted since it agreed.
    disputes: int = 0
    restarted: bool = False
    # It backed an estimate that was outvoted, and until then it cannot bring that back.
    barred: float = -inf
    # The values of its last estimate, if they need no second look.
    content: object = None
    # For a static target: that estimate, whether it passed the gate, and is still to be fused.
    belief: Any = None
    agreed: bool = False
    fresh: bool = False


@dataclass(slots=True, eq=False)
class Track:
    """The profile keeps the numbers, under `row`."""

    target: str
    row: int
    # When anyone last saw the target.
    last_news: float
    started: bool = False
    bearings: int = 0
    restarts: int = 0
    # The share of the recent bearings that were far from the estimate.
    missing: float = 0.0
    last_ray: Ray | None = None
    heard: dict[str, Heard] = field(default_factory=dict)
    # The rest is the calibrated profile's: what it keeps beside any arrays, and the newest
    # bearings' values, to know a repeat.
    filter: Any = None
    remembered: dict[object, None] = field(default_factory=dict)
    # Whether the estimate holds more than own rays, and whether anyone has a new bearing for it.
    borrowed: bool = False
    news: bool = False
    # A peer that has just outvoted it, and why it restarted, until an outcome has said so.
    winner: Heard | None = None
    cause: str = ""

    def note_restart(self, cause: str) -> None:
        self.restarts += 1
        self.cause = f"{cause}, so the track of '{self.target}' restarted"

    def forget_peers(self) -> None:
        self.borrowed, self.winner = False, None
        for peer in self.heard.values():
            peer.content, peer.agreed, peer.fresh = None, False, False
