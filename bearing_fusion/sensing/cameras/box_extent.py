"""Notices boxes that are in a smaller image than the camera's, which no message states."""

from collections.abc import Iterable
from math import inf

from .boxes import Box

_ENOUGH = 100
# The usual networks' widths are at most two thirds of the usual cameras'.
_NARROWER = 0.7


class BoxExtent:
    """How far across the image one camera's boxes have been."""

    def __init__(self) -> None:
        self._count = 0
        self._leftmost, self._rightmost, self.edge = inf, -inf, 0.0

    def add(self, boxes: Iterable[Box]) -> None:
        for box in boxes:
            self._count += 1
            self._leftmost = min(self._leftmost, box.u)
            self._rightmost = max(self._rightmost, box.u)
            self.edge = max(self.edge, box.u + 0.5 * box.width)

    def falls_short_of(self, width: float) -> bool:
        """Tell whether they have roamed over a left part of this width, and never beyond it."""
        roamed = self._rightmost - self._leftmost > 0.6 * self.edge
        return self._count >= _ENOUGH and roamed and self.edge <= _NARROWER * width
