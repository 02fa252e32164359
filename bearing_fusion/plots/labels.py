"""Names points on a map, so that no label covers another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..sets.matrices import Array

_MOST = 150
_LONGEST = 28  # characters
_DISTANCES = np.array((6.0, 16.0, 30.0, 48.0, 70.0, 100.0, 140.0))  # points
_DIRECTIONS = np.radians(np.arange(45.0, 405.0, 11.25))
_MARGIN = 2.0  # pixels
_LINE_POINTS = 30
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.0}


def freeze_layout(figure: Any) -> None:
    """Settle where everything lies. Labels are placed in pixels, which must not move afterwards."""
    figure.canvas.draw()
    for axes in figure.axes:
        axes.set_position(axes.get_position(original=True))
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())


def place_labels(axes: Any, points: Mapping[str, Array]) -> None:
    """Put each name at the nearest free spot, with a line to it. Count those without room."""
    renderer = axes.figure.canvas.get_renderer()
    pixels_per_point = axes.figure.dpi / 72.0
    shown = dict(list(points.items())[:_MOST])
    anchors = [axes.transData.transform(point) for point in shown.values()]
    count = axes.text(0.99, 0.01, f"{len(points)} more not labelled", transform=axes.transAxes)
    count.set(ha="right", va="bottom", fontsize=8)
    room = _Room(axes.get_window_extent(renderer).get_points(), anchors)
    room.labels.append(count.get_window_extent(renderer).get_points())
    left_out = len(points)
    for (name, point), anchor in zip(shown.items(), anchors, strict=True):
        label = axes.annotate(shortened(name), point, (0, 0), textcoords="offset points")
        label.set(ha="center", va="center", fontsize=8, bbox=_BACKING)
        size = label.get_window_extent(renderer).size + 2.0 * _MARGIN
        # A label close to a crowd would wall in the rest of it.
        crowd = np.count_nonzero(np.linalg.norm(np.subtract(anchors, anchor), axis=1) < size[1])
        distances = _DISTANCES[min(int(crowd) // 2, len(_DISTANCES) - 3) :]
        box = room.take(anchor, size, pixels_per_point * distances)
        if box is None:
            label.remove()
            continue
        label.set_position((box.mean(axis=0) - anchor) / pixels_per_point)
        ends = axes.transData.inverted().transform((anchor, np.clip(anchor, *box)))
        axes.plot(*ends.T, color="0.4", lw=0.5)
        left_out -= 1
    if left_out:
        count.set_text(f"{left_out} more not labelled")
    else:
        count.remove()


class _Room:
    """What is still free on the map. A box is its lower and upper corner, in pixels."""

    def __init__(self, frame: Array, anchors: list[Array]) -> None:
        self._frame = frame
        self.labels: list[Array] = []
        # No label may cover these: the named points, and points along the lines to labels.
        self._marks = np.reshape(anchors, (-1, 2))

    def take(self, anchor: Array, size: Array, distances: Array) -> Array | None:
        """Return the nearest free box whose line to the anchor crosses no label."""
        directions = np.column_stack((np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)))
        edges = 0.5 * size * directions / np.abs(directions).max(axis=1, keepdims=True)
        middles = (anchor + distances[:, None, None] * directions + edges).reshape(-1, 2)
        lows, highs = middles - 0.5 * size, middles + 0.5 * size
        low, high = np.array(self.labels).transpose(1, 0, 2)
        free = ((lows >= self._frame[0]) & (highs <= self._frame[1])).all(axis=1)
        free &= ~((lows[:, None] < high) & (highs[:, None] > low)).all(axis=2).any(axis=1)
        for box in np.stack((lows, highs), axis=1)[free]:
            line = np.linspace(anchor, np.clip(anchor, *box), _LINE_POINTS)
            if not (_any_inside(self._marks, *box[:, None]) or _any_inside(line, low, high)):
                self.labels.append(box)
                self._marks = np.vstack((self._marks, line))
                return np.array(box)
        return None


def _any_inside(points: Array, lows: Array, highs: Array) -> bool:
    return bool(((points[:, None] > lows) & (points[:, None] < highs)).all(axis=2).any())


def shortened(name: str) -> str:
    # Long names mostly differ at their ends.
    if len(name) <= _LONGEST or "$" in name:
        return name
    return f"{name[: _LONGEST // 2]}…{name[-_LONGEST // 2 :]}"
