"""Notices boxes that are in a smaller image than the camera's, which no message states.

A detector clips its boxes to its own image, so boxes of many widths then end in one column.
"""

from collections.abc import Iterable

from .boxes import Box

_SAME = 0.01  # pixels
# Boxes in whole pixels may share a column by chance, but not so many that differ this much.
_ENOUGH = 5
_OTHER_WIDTH = 4.0  # pixels
# The usual networks' widths are at most two thirds of the usual cameras'.
_NARROWER = 0.7


class BoxExtent:
    """`edge` is the last column that one camera's boxes have reached."""

    def __init__(self) -> None:
        self.edge = 0.0
        self._widths: set[float] = set()

    def add(self, boxes: Iterable[Box]) -> None:
        for box in boxes:
            right = box.u + 0.5 * box.width
            if right > self.edge + _SAME:
                self.edge, self._widths = right, set()
            if right >= self.edge - _SAME:
                self._widths.add(box.width // _OTHER_WIDTH)

    def falls_short_of(self, width: float) -> bool:
        return len(self._widths) >= _ENOUGH and self.edge <= _NARROWER * width
