"""Detections as rays in arrays, and the views that they came in."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..sensing.ray import across
from ..sets.matrices import Array
from ..sets.rows import Rows
from .constants import SUREST, WINDOW
from .report import RayView


@dataclass
class Rays(Rows):
    """`axes` are the unit rows across each ray. `view` numbers the views, in rising order.

    `weight` is what the score says for a ray, from 0 to 1. `strays` is the density, over angle, of
    the detections that no track would explain, each counted by its weight.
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
    weight: Array
    strays: Array
    view: Array


class Shot(NamedTuple):
    """A view, ready for matching. `slot` numbers its sensor among all that this robot hears."""

    source: str
    slot: int
    view: RayView
    rays: Rays


def rays_of(views: Sequence[RayView], first_number: int) -> list[Rays]:
    """Return the rays of each view, and number the views from `first_number` on."""
    sizes, classes = [len(view.classes) for view in views], [c for v in views for c in v.classes]
    azimuth, elevation, std, score = np.concatenate([view.values for view in views]).T
    origins = np.repeat([(v.time, v.position_std, *v.position) for v in views], sizes, axis=0)
    level = np.cos(elevation)
    direction = np.column_stack(
        (level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))
    )[:, : len(views[0].position)]
    rays = Rays(
        time=origins[:, 0],
        place=origins[:, 2:],
        direction=direction,
        axes=across(direction),
        variance=std**2,
        place_variance=origins[:, 1] ** 2,
        kind=kinds_of(classes),
        class_id=np.array(classes, dtype=object),
        score=score,
        weight=score / (SUREST - (SUREST - 1.0) * score),
        strays=np.ones(len(score)),
        view=np.repeat(first_number + np.arange(len(views)), sizes),
    )
    return [rays.take(slice(*ends)) for ends in pairwise(accumulate(sizes, initial=0))]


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
