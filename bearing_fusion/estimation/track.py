"""What one robot keeps about one target, whatever the profile."""

from dataclasses import dataclass, field
from math import inf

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
