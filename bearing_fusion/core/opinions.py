"""What each peer last said about one target, and the vote on whether to give a track up."""

from collections.abc import Iterable

from .estimate import Estimate

# A peer opposes a track after this many disjoint estimates in a row.
PERSISTENT = 3
# It is looking at the target if it has used this many more bearings since the first of them.
LOOKING = 5


class Opinion:
    __slots__ = (
        "bearings", "bearings_before", "content", "disputes", "heard", "instance", "looked",
        "own_bearings_before", "restarts", "restarts_agreed", "round", "stamp",
    )  # fmt: skip

    def __init__(self, estimate: Estimate) -> None:
        self.instance = estimate.instance
        self.stamp = self.heard = self.looked = -float("inf")
        # A hash of the last estimate that needs no second look.
        self.content: int | None = None
        self.round = -1
        self.bearings = 0
        self.restarts = self.restarts_agreed = estimate.restarts
        self.disputes = self.bearings_before = self.own_bearings_before = 0

    def agree(self, content: int) -> None:
        self.content = content
        self.disputes = 0
        self.restarts_agreed = self.restarts

    def dispute(self, own_bearings: int) -> None:
        if not self.disputes:
            self.bearings_before = self.bearings
            self.own_bearings_before = own_bearings
        self.content = None
        self.disputes += 1

    @property
    def opposed(self) -> bool:
        return self.disputes >= PERSISTENT

    @property
    def looking(self) -> bool:
        return self.bearings - self.bearings_before >= LOOKING

    @property
    def restarted(self) -> bool:
        return self.restarts != self.restarts_agreed


def outvoted(challenger: Opinion, opinions: Iterable[Opinion]) -> tuple[bool, int]:
    """Return whether the peers vote against the track, and how many witnesses oppose it.

    Witnesses, the peers that have seen the target themselves, decide. Then all peers do.
    A tie goes to a challenger that has found a reason to restart since it last agreed.
    """
    against = witnesses = everyone = 0
    for opinion in opinions:
        vote = 1 if opinion.opposed else -1
        everyone += vote
        if opinion.bearings:
            witnesses += vote
            against += vote > 0
    return (witnesses, everyone, challenger.restarted) > (0, 0, False), against
