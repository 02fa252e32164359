"""An estimator's tracks: how many there may be, when they expire, and which are due to be sent."""

from itertools import islice

from ..outcome import Reason, Refusal
from ..settings.limits import LONGEST_ID
from .track import Track


class TrackTable:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.tracks: dict[str, Track] = {}
        # Ordered sets of targets: not sent since they changed, not seen by this robot, and all of
        # them in the order of their turns to be sent again.
        self.changed: dict[str, None] = {}
        self.hearsay: dict[str, None] = {}
        self._turns: dict[str, None] = {}
        self._free_rows: list[int] = []

    def add(self, target: str, now: float, *, seen: bool) -> Track:
        """Return a new track, or raise Refusal if the id is bad or there is no room."""
        if not (isinstance(target, str) and len(target) <= LONGEST_ID):
            raise Refusal(
                Reason.INVALID, f"target_id must be text of at most {LONGEST_ID} characters"
            )
        if len(self.tracks) >= self._limit:
            if not (seen and self.hearsay):
                raise Refusal(
                    Reason.TRACK_LIMIT, f"'{target}' is past tracks.limit = {self._limit}"
                )
            # A peer's flood of ids must not blind us.
            self.drop(next(reversed(self.hearsay)))
        row = self._free_rows.pop() if self._free_rows else len(self.tracks)
        self.tracks[target], self._turns[target] = Track(target, row, now), None
        if not seen:
            self.hearsay[target] = None
        return self.tracks[target]

    def drop(self, target: str) -> None:
        self._free_rows.append(self.tracks.pop(target).row)
        for targets in (self.changed, self.hearsay, self._turns):
            targets.pop(target, None)

    def expire(self, before: float) -> None:
        for target in [name for name, track in self.tracks.items() if track.last_news < before]:
            self.drop(target)

    def take_due(self, repeats: int) -> list[Track]:
        """Return the tracks that have changed since the last call, and some others in turn."""
        if len(self.tracks) <= repeats:
            due = list(self.tracks.values())
        else:
            for target in list(islice(self._turns, repeats)):
                self._turns[target] = self.changed[target] = self._turns.pop(target)
            due = [self.tracks[target] for target in self.changed]
        self.changed.clear()
        return due
