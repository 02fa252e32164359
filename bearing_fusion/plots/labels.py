"""Names points on a map, so that no label covers another."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.transforms import Bbox

from ..sets.matrices import Array

_MOST = 150
_LONGEST = 28  # characters
_DISTANCES = (6.0, 16.0, 30.0, 48.0, 70.0, 100.0)  # points
_DIRECTIONS = np.radians(
    (45, 135, -45, -135, 0, 180, 90, -90, 20, 160, -20, -160, 70, 110, -70, -110)
)
_MARGIN = 2.0  # pixels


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
    frame = axes.get_window_extent(renderer)
    shown = dict(list(points.items())[:_MOST])
    anchors = [axes.transData.transform(point) for point in shown.values()]
    count = axes.text(0.99, 0.01, f"{len(points)} more not labelled", transform=axes.transAxes)
    count.set(ha="right", va="bottom", fontsize=8)
    obstacles = filter(None, (axes.get_legend(), count))
    taken = [each.get_window_extent(renderer) for each in obstacles]
    taken += [Bbox((anchor, anchor)).padded(_MARGIN) for anchor in anchors]
    left_out = len(points)
    for (name, point), anchor in zip(shown.items(), anchors, strict=True):
        label = axes.annotate(
            _shortened(name),
            point,
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
        )
        size = label.get_window_extent(renderer).size + 2.0 * _MARGIN
        for offset in _offsets(size, pixels_per_point):
            box = Bbox((anchor + offset - 0.5 * size, anchor + offset + 0.5 * size))
            if (
                frame.contains(*box.min)
                and frame.contains(*box.max)
                and not box.count_overlaps(taken)
            ):
                label.set_position(offset / pixels_per_point)
                nearest = np.clip(anchor, box.min, box.max)
                ends = axes.transData.inverted().transform((anchor, nearest))
                axes.plot(*ends.T, color="0.4", lw=0.5)
                taken.append(box)
                left_out -= 1
                break
        else:
            label.remove()
    if left_out:
        count.set_text(f"{left_out} more not labelled")
    else:
        count.remove()


def _offsets(size: Array, pixels_per_point: float) -> Iterator[Array]:
    """Yield where the middle of a label may lie from its point, nearest first."""
    for distance in _DISTANCES:
        for angle in _DIRECTIONS:
            direction = np.array((np.cos(angle), np.sin(angle)))
            edge = 0.5 * size * direction / np.abs(direction).max()
            yield distance * pixels_per_point * direction + edge


def _shortened(name: str) -> str:
    # Long names mostly differ at their ends.
    if len(name) <= _LONGEST or "$" in name:
        return name
    return f"{name[: _LONGEST // 2]}…{name[-_LONGEST // 2 :]}"
