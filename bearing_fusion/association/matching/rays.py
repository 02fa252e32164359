"""The rays of several views, with what matching needs to know of each."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...calibration.stations import Stations
from ...sensing.measurement.bodies import Bodies
from ...sensing.measurement.rays import Rays, rays_from
from ...sensing.ray import across
from ...sets.matrices import Array
from ...settings.settings import Settings
from ..constants import MAX_SCORE_ODDS, WINDOW
from ..report import RayView


@dataclass
class Detections(Rays):
    """`view` numbers the views, in rising order. The next four are those of its station.

    `weight` is what the score says for a ray, from 0 to 1. `clutter` is the density, over angle, of
    the detections that no track would explain, each counted by its weight. `max_ratio` is the most
    that the ray can multiply a track's odds by.
    """

    view: Array
    slot: Array
    axes: Array
    velocity: Array
    spin: Array
    kind: Array
    class_id: Array
    score: Array
    weight: Array
    clutter: Array
    max_ratio: Array

    def stations(self) -> Stations:
        return Stations(
            self.slot, self.time, spatial(self.place), self.axes, self.velocity, self.spin
        )


class Shot(NamedTuple):
    """A view, ready for matching. `slot` numbers its sensor among all that this robot hears."""

    source: str
    slot: int
    view: RayView


def detections_of(
    views: Sequence[RayView], stations: Stations, first: int, bodies: Bodies, settings: Settings
) -> Detections:
    """Return the rays of these views as they were stated. The views are numbered from `first`."""
    sizes, classes = [len(view.classes) for view in views], [c for v in views for c in v.classes]
    view_of = np.repeat(np.arange(len(views)), sizes)
    table, end = np.zeros((len(classes), 18)), 0
    for view, size in zip(views, sizes, strict=True):
        rows = table[end : (end := end + size)]
        rows[:, :3], rows[:, 5] = view.values[:, :3], view.values[:, 3]
        if view.ranges is not None:
            rows[:, 3:5] = view.ranges
        if view.boxes is not None and view.rotation:
            rows[:, 6:10], rows[:, 14:] = view.boxes, view.rotation
            rows[:, 10:14] = False if view.cut is None else view.cut
    own, score = stations.take(view_of), table[:, 5]
    origins = np.column_stack((own.time, own.place[:, : bodies.size]))
    boxes = table[:, 6:10], table[:, 10:14] > 0.0, table[:, 14:]
    return Detections(
        **vars(rays_from(origins, table[:, :5], boxes, bodies, settings)),
        view=first + view_of,
        slot=own.slot,
        axes=own.axes,
        velocity=own.velocity,
        spin=own.spin,
        kind=kinds_of(classes),
        class_id=np.array(classes, dtype=object),
        score=score,
        weight=score / (MAX_SCORE_ODDS - (MAX_SCORE_ODDS - 1.0) * score),
        clutter=np.ones(len(score)),
        max_ratio=np.full(len(score), np.inf),
    )


def spatial(vectors: Array) -> Array:
    """Return the vectors in 3D."""
    return vectors if vectors.shape[1] == 3 else np.column_stack((vectors, np.zeros(len(vectors))))


def kinds_of(classes: Sequence[str]) -> Array:
    """Return a number for each class. 0 stands for none, which matches every class."""
    numbers = {name: name and 1 + zlib.crc32(name.encode(errors="replace")) for name in {*classes}}
    return np.array([numbers[name] or 0 for name in classes], dtype=np.int64)


def may_match(first: Array, second: Array) -> Array:
    allowed: Array = (first == second) | (first == 0) | (second == 0)
    return allowed


def window_area(size: int) -> float:
    return 2.0 * WINDOW[0] * (2.0 * WINDOW[1]) ** (size - 2)


def in_window(points: Array, rays: Rays) -> Array:
    """Tell for each point and ray whether the point lies in the window round the ray."""
    ranges, axes = along(points, rays.direction, rays.place), across(rays.direction)
    inside: Array = ranges > 0.0
    for axis in range(axes.shape[1]):
        inside &= np.abs(along(points, axes[:, axis], rays.place)) < WINDOW[axis] * ranges
    return inside


def covering(points: Array, rays: Detections) -> Array:
    """Tell for each point and view whether the point lies in the window round one of its rays."""
    covered: Array = np.logical_or.reduceat(in_window(points, rays), views_of(rays)[0], axis=1)
    return covered


def neighbours(rays: Detections) -> Array:
    """Return how many rays of its view lie in the window round each, itself included."""
    (starts, view_of), size = views_of(rays), rays.direction.shape[1]
    at = view_of, np.arange(len(rays)) - starts[view_of]
    directions = np.zeros((len(starts), at[1].max(initial=0) + 1, size))
    directions[at] = rays.direction
    others, axes = directions.swapaxes(1, 2), across(directions)
    ahead = directions @ others
    inside = ahead > 0.0
    for axis in range(size - 1):
        inside &= np.abs(axes[:, :, axis] @ others) < WINDOW[axis] * ahead
    counts: Array = inside.sum(axis=2)[at]
    return counts


def along(points: Array, axes: Array, places: Array) -> Array:
    """Return the offset of each point from each place, along that place's axis."""
    offsets: Array = points @ axes.T - (axes * places).sum(axis=1)
    return offsets


def views_of(rays: Detections) -> tuple[Array, Array]:
    """Return the index of each view's first ray, and each ray's view, counted from 0."""
    first = np.ones(len(rays), dtype=bool)
    first[1:] = rays.view[1:] != rays.view[:-1]
    return first.nonzero()[0], first.cumsum() - 1
