"""Tells whether a peer's batches get through well enough to do without its single estimates.

A batch is lost with any one of its frames, so a link that still carries half of the single
estimates may carry no batch at all.
"""

from collections import deque

_WINDOW = 10  # batches
SILENCE = 1.0  # s


class Reception:
    """Times are steady seconds."""

    def __init__(self) -> None:
        # Which of the last batches have come.
        self._came: deque[bool] = deque(maxlen=_WINDOW)
        self._sequence, self._heard = 0, -SILENCE
        self._good = False

    def note(self, sequence: int, moment: float) -> None:
        if moment - self._heard > SILENCE:
            self._came.clear()
            self._good = False
        self._came += [False] * min(sequence - self._sequence - 1, _WINDOW) + [True]
        self._sequence, self._heard = sequence, moment
        # Two thresholds, so that a link near one of them is not switched to and fro.
        needed = _WINDOW // 2 if self._good else _WINDOW
        self._good = sum(self._came) >= needed

    def note_unread(self, moment: float) -> None:
        """For a batch that we dropped. Asking its sender for more would not help."""
        self.note(self._sequence + 1, moment)

    def is_good(self, moment: float) -> bool:
        return self._good and moment - self._heard <= SILENCE
