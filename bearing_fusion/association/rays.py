"""Detections as rays in arrays, and the views that they came in."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..sensing.ray import across
from ..sets.matrices import Array
from .constants import WINDOW
from .report import RayView
from .rows import Rows


@dataclass
class Rays(Rows):
    """`axes` are the unit rows across each ray. `view` numbers the views, in rising order.

    `strays` is the density, over angle, of the detections that no track would explain.
    """

    time: Array
    place: Array
    direction: Array
    axes: Array
    variance: Array
    place_variance: Array
    kind: Array
    class_id: Array
    score: Array
    strays: Array
    view: Array


class Shot(NamedTuple):
    """A view, ready for matching. `slot` numbers its sensor among all that this robot hears."""

    source: str
    slot: int
    view: RayView
    rays: Rays


def rays_of(view: RayView, number: int) -> Rays:
    azimuth, elevation, std, score = view.values.T
    count, level = len(std), np.cos(elevation)
    direction = np.column_stack(
        (level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))
    )[:, : len(view.position)]
    return Rays(
        time=np.full(count, view.time),
        place=np.tile(view.position, (count, 1)),
        direction=direction,
        axes=across(direction),
        variance=std**2,
        place_variance=np.full(count, view.position_std**2),
        kind=kinds_of(view.classes),
        class_id=np.array(view.classes, dtype=object),
        score=score,
        strays=np.ones(count),
        view=np.full(count, number),
    )


def kinds_of(classes: Sequence[str]) -> Array:
    """Return a number for each class. 0 stands for none, which matches every class."""
    numbers = {name: name and 1 + zlib.crc32(name.encode(errors="replace")) for name in {*classes}}
    return np.array([numbers[name] or 0 for name in classes], dtype=np.int64)


def may_match(first: Array, second: Array) -> Array:
    allowed: Array = (first == second) | (first == 0) | (second == 0)
    return allowed


def window_area(size: int) -> float:
    return float(np.prod(2.0 * np.array(WINDOW[: size - 1])))


def in_window(points: Array, rays: Rays) -> Array:
    """Tell for each point and ray whether the point lies in the window round the ray."""
    ranges = along(points, rays.direction, rays.place)
    inside: Array = ranges > 0.0
    for axis in range(rays.axes.shape[1]):
        inside &= np.abs(along(points, rays.axes[:, axis], rays.place)) < WINDOW[axis] * ranges
    return inside


def neighbours(rays: Rays) -> Array:
    """Return how many rays of one view lie in the window round each, itself included."""
    counts: Array = np.maximum(in_window(rays.place + rays.direction, rays).sum(axis=0), 1)
    return counts


def along(points: Array, axes: Array, places: Array) -> Array:
    """Return the offset of each point from each place, along that place's axis."""
    offsets: Array = points @ axes.T - (axes * places).sum(axis=1)
    return offsets


def view_starts(rays: Rays) -> Array:
    """Return the index of each view's first ray."""
    return np.flatnonzero(np.diff(rays.view, prepend=-1))
