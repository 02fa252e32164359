"""What each peer last said about one target, and the vote on whether to give a track up."""

from math import inf

from .estimate import Estimate

# A peer opposes a track after this many disjoint estimates in a row.
PERSISTENT = 3
# It counts as following a moving target for this long after its last bearing.
LATELY = 2.0  # s


class Opinion:
    """One peer's record. A witness is a peer that has used bearings of its own."""

    __slots__ = (
        "bearings", "bearings_before", "content", "discredited", "disputes", "heard", "instance",
        "looked", "own_bearings_before", "restarts", "restarts_agreed", "round", "stamp",
        "suspect",
    )  # fmt: skip

    def __init__(self, estimate: Estimate) -> None:
        self.instance = estimate.instance
        self.stamp = self.heard = self.looked = -inf
        # The values of its last estimate, if they need no second look.
        self.content: object = None
        self.round = -1
        self.bearings = 0
        self.restarts = self.restarts_agreed = estimate.restarts
        self.disputes = self.bearings_before = self.own_bearings_before = 0
        # It backed an estimate that was given up; and did so on hearsay, against a witness.
        self.suspect = self.discredited = False

    def agree(self, content: object) -> None:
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
    def bearings_in_dispute(self) -> int:
        return self.bearings - self.bearings_before

    @property
    def restarted(self) -> bool:
        return self.restarts != self.restarts_agreed


class Opinions:
    """The records of all peers for one target."""

    __slots__ = ("_crowd", "_crowd_until", "_round", "by_name", "rank", "round_size", "witnesses")

    def __init__(self) -> None:
        self.by_name: dict[str, Opinion] = {}
        # How many peers have spoken in this round. A round ends when one speaks again.
        self.rank = self._round = 0
        # How many speak in a whole round.
        self.round_size = 0
        # Both count this robot too.
        self.witnesses = self._crowd = 1
        self._crowd_until = -inf

    def note(self, estimate: Estimate, now: float) -> Opinion:
        """Update and return the sender's record. A restarted process gets a new one."""
        opinion = self.by_name.get(estimate.source_id)
        if opinion is None or opinion.instance != estimate.instance:
            opinion = self.by_name[estimate.source_id] = Opinion(estimate)
        opinion.stamp, opinion.heard = estimate.time, now
        if estimate.bearings != opinion.bearings:
            if not opinion.bearings:
                self.witnesses = 2 + sum(other.bearings > 0 for other in self.by_name.values())
            opinion.bearings, opinion.looked = estimate.bearings, now
        if estimate.restarts != opinion.restarts:
            opinion.restarts = estimate.restarts
            opinion.suspect = opinion.discredited = False
        if opinion.round == self._round:
            self._round += 1
            self.round_size, self.rank = self.rank, 0
        opinion.round = self._round
        self.rank += 1
        if self.rank > self.round_size:
            self.round_size = self.rank
        return opinion

    def count_crowd(self, now: float) -> None:
        agreeing = (opinion for opinion in self.by_name.values() if not opinion.disputes)
        self._crowd = 1 + sum(now - opinion.looked <= LATELY for opinion in agreeing)
        self._crowd_until = now + LATELY

    def crowd(self, time: float) -> int:
        """Return how many robots are averaging their bearings of this target at `time`."""
        return self._crowd if time <= self._crowd_until else 1

    def vote(self, since: float) -> tuple[int, int]:
        """Return the lead against the track among peers heard `since`, and the witnesses against.

        Witnesses decide. Only if they are level do all peers.
        """
        against = witnesses = everyone = 0
        for opinion in self.by_name.values():
            if opinion.heard >= since:
                vote = 1 if opinion.opposed else -1
                everyone += vote
                if opinion.bearings:
                    witnesses += vote
                    against += vote > 0
        return witnesses or everyone, against

    def discredit_hearsay(self) -> None:
        for opinion in self.by_name.values():
            if not (opinion.bearings or opinion.disputes):
                opinion.discredited = True

    def start_over(self) -> None:
        for opinion in self.by_name.values():
            opinion.suspect = not opinion.disputes
            opinion.agree(None)
