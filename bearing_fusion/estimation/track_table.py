"""An estimator's tracks: how many there may be, when they expire, and which are due to be sent."""

from ..outcome import Reason, Refusal
from ..settings.limits import LONGEST_ID
from .track import Track


class TrackTable:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.tracks: dict[str, Track] = {}
        # Ordered sets of targets: not sent since they changed, and not started by an own bearing.
        self.changed: dict[str, None] = {}
        self._hearsay: dict[str, None] = {}
        self._turn = 0

    def add(self, target: str, track: Track) -> None:
        """Raise Refusal if the id is bad or there is no room."""
        if not (isinstance(target, str) and len(target) <= LONGEST_ID):
            raise Refusal(
                Reason.INVALID, f"target_id must be text of at most {LONGEST_ID} characters"
            )
        if len(self.tracks) >= self._limit and not (track.bearings and self._drop_hearsay()):
            raise Refusal(Reason.TRACK_LIMIT, f"'{target}' is past tracks.limit = {self._limit}")
        self.tracks[target] = track
        if not track.bearings:
            self._hearsay[target] = None

    def expire(self, before: float) -> None:
        for target in [name for name, track in self.tracks.items() if track.last_news < before]:
            self._drop(target)

    def take_due(self, repeats: int) -> list[str]:
        """Return the targets that have changed since the last call, and some others in turn."""
        targets = list(self.tracks)
        if len(targets) > repeats:
            for _ in range(repeats):
                self._turn = (self._turn + 1) % len(targets)
                self.changed[targets[self._turn]] = None
            targets = list(self.changed)
        self.changed.clear()
        return targets

    def clear(self) -> None:
        for table in (self.tracks, self.changed, self._hearsay):
            table.clear()

    def _drop_hearsay(self) -> bool:
        """Drop a track that has no own bearing, so that a peer's flood of ids cannot blind us."""
        while self._hearsay:
            target, _ = self._hearsay.popitem()
            if not self.tracks[target].bearings:
                self._drop(target)
                return True
        return False

    def _drop(self, target: str) -> None:
        del self.tracks[target]
        self.changed.pop(target, None)
        self._hearsay.pop(target, None)
