"""Finds the places where rays that have no track meet."""

from dataclasses import dataclass
from math import log, pi

import numpy as np

from ..estimation.constants import DOUBTFUL
from ..sets.matrices import Array
from ..sets.rows import Rows, joined
from ..sets.stacks import apply, dot, inverse, trace
from .constants import (
    HOPELESS,
    LOCATED,
    MOST_TESTS,
    PARALLAX,
    PASSES,
    SEEN_IN_VIEW,
    WINDOW,
)  # fmt: skip
from .model import Model, student
from .rays import Rays, along, in_window, may_match, view_starts, window_area


@dataclass
class Crossings(Rows):
    """`members` tells which of the rays meet at each."""

    point: Array
    covariance: Array
    evidence: Array
    members: Array

    @classmethod
    def none(cls, size: int, rays: int = 0) -> "Crossings":
        places = np.zeros((0, size)), np.zeros((0, size, size))
        return cls(*places, np.zeros(0), np.zeros((0, rays), dtype=bool))


def find_crossings(
    model: Model, strays: Rays, seeds: Array, context: Rays, chance: float = SEEN_IN_VIEW
) -> Crossings:
    """Return crossings that share no ray, the likeliest first. Each began with one of `seeds`.

    `context` has all rays of the same views, and shows what else those views cover. `chance` is
    that of a target being seen in a view that covers it.
    """
    free, found = np.ones(len(strays), dtype=bool), [Crossings.none(model.size, len(strays))]
    for _ in range(PASSES):
        rays, starts = strays.take(free), np.cumsum(free)[seeds[free[seeds]]] - 1
        points, covariances, kinds = _pairs(model, rays, starts, len(context))
        if not len(points):
            break
        candidates = _grown(model, rays, points, covariances, kinds, context, chance)
        chosen, contested = _disjoint(candidates)
        members = np.zeros((len(chosen), len(strays)), dtype=bool)
        members[:, free] = chosen.members
        found.append(chosen.changed(members=members))
        free &= ~members.any(axis=0)
        if not contested:
            break
    return joined(found)


def fitted(
    model: Model, points: Array, owners: Array, rays: Rays, *, robust: bool = False
) -> tuple[Array, Array]:
    """Return the points after one Gauss-Newton step on their rays, and their covariances."""
    information, pull = model.information(points, owners, rays, robust=robust)
    # The sensor's reach is all that bounds a point whose rays are parallel.
    information = information + np.eye(model.size) / model.settings.sensor_max_range**2
    covariances = inverse(information)
    return points + apply(covariances, pull), covariances


def meetings(model: Model, rays: Rays, seeds: Array) -> tuple[Array, Array]:
    """Return each pair of a seed and a ray of another view that pass close, and where they do."""
    seeds = seeds[: 1 + MOST_TESTS // (1 + len(rays))]
    first = rays.take(seeds)
    cosine = first.direction @ rays.direction.T
    ahead = -along(rays.place, first.direction, first.place).T
    behind = along(first.place, rays.direction, rays.place)
    near = (cosine * behind - ahead) / np.maximum(1.0 - cosine**2, 1e-12)
    far = behind + cosine * near
    order = np.full(len(rays), len(seeds))
    order[seeds] = np.arange(len(seeds))
    rows, columns = np.nonzero(
        (np.abs(cosine) < np.cos(PARALLAX))
        & model.in_range(near)
        & model.in_range(far)
        & (first.view[:, None] != rays.view)
        & (order[seeds, None] < order)
        & may_match(first.kind[:, None], rays.kind)
    )
    ends, variances = [], []
    for chosen, ranges in ((seeds[rows], near[rows, columns]), (columns, far[rows, columns])):
        own = rays.take(chosen)
        ends.append(own.place + ranges[:, None] * own.direction)
        variances.append(
            model.factors.max() * model.noise(ranges, own.variance) + own.place_variance
        )
    gaps, total = ends[1] - ends[0], variances[0] + variances[1]
    points = ends[0] + gaps * (variances[0] / total)[:, None]
    close = dot(gaps, gaps) < DOUBTFUL**2 * total
    close &= model.allows(points, total[:, None, None] * np.eye(model.size))
    return np.column_stack((seeds[rows], columns))[close], points[close]


def _pairs(model: Model, rays: Rays, seeds: Array, context: int) -> tuple[Array, Array, Array]:
    """Return where seeds pass close to rays of other views, as far as MOST_TESTS allows."""
    pairs, points = meetings(model, rays, seeds)
    # If there are too many, every seed still gets its share.
    kept = slice(None, None, 1 + len(pairs) * context // MOST_TESTS)
    pairs = pairs[kept]
    owners = np.repeat(np.arange(len(pairs)), 2)
    points, covariances = fitted(model, points[kept], owners, rays.take(pairs.ravel()))
    return points, covariances, rays.kind[pairs].max(axis=1, initial=0)


def _grown(
    model: Model,
    rays: Rays,
    points: Array,
    covariances: Array,
    kinds: Array,
    context: Rays,
    chance: float,
) -> Crossings:
    """Give each point the best ray of every view that fits it, and weigh the evidence."""
    size, starts = model.size, view_starts(rays)
    view_of = np.searchsorted(starts, np.arange(len(rays)), "right") - 1
    hit, missed = log(chance), log(1.0 - chance)
    for _ in range(2):
        gains = model.fits(points, covariances, kinds, rays) + hit - missed
        # Of two equal rays in a view, only one may count.
        gains -= 1e-9 * np.arange(len(rays))
        members = (gains > 0.0) & (gains == np.maximum.reduceat(gains, starts, axis=1)[:, view_of])
        kinds = np.where(kinds == 0, (members * rays.kind).max(axis=1), kinds)
        members &= may_match(kinds[:, None], rays.kind)
        owners, chosen = members.nonzero()
        own = rays.take(chosen)
        points, covariances = fitted(model, points, owners, own)

    _, misses, variances, ranges = model.residuals(points[owners], own)
    volumes = (variances / ranges[:, None] ** 2).prod(axis=1)
    fits = student((misses**2 / variances).sum(axis=1), volumes, size - 1)
    fits += np.log(own.weight / own.strays) + hit - missed
    counts = members.sum(axis=1)
    reach = np.bincount(owners, ranges, len(points)) / np.maximum(counts, 1)
    covering = np.logical_or.reduceat(in_window(points, context), view_starts(context), axis=1)
    # One new target is expected in the space that a window spans, or one for every two strays.
    crowd = np.bincount(owners, own.strays / own.weight, len(points)) / np.maximum(counts, 1)
    births = np.maximum(1.0, 0.5 * crowd * window_area(size)) / window_volume(model, reach)
    room = 0.5 * np.log(np.linalg.det(2.0 * pi * covariances)) + np.log(births)
    evidence = np.bincount(owners, fits, len(points)) + missed * covering.sum(axis=1)
    evidence += np.minimum(room, 0.0)
    sound = (counts >= 2) & (evidence > HOPELESS) & model.allows(points, covariances)
    sound &= trace(covariances) < (DOUBTFUL * LOCATED * reach) ** 2
    return Crossings(points, covariances, evidence, members).take(sound)


def window_volume(model: Model, ranges: Array) -> Array:
    volumes: Array = 2.0 * WINDOW[0] * ranges**2
    if model.size == 3:
        volumes *= np.minimum(2.0 * WINDOW[1] * ranges, model.high[2] - model.low[2])
    return volumes


def _disjoint(candidates: Crossings) -> tuple[Crossings, bool]:
    """Return the best that share no ray, and whether any that lost rays deserve another look."""
    taken = np.zeros(candidates.members.shape[1], dtype=bool)
    reserved, chosen = taken.copy(), []
    for index in np.argsort(-candidates.evidence, kind="stable").tolist():
        members = candidates.members[index]
        if not (members & reserved).any():
            chosen.append(index)
            taken |= members
            reserved |= members
        elif np.count_nonzero(members & ~taken) >= 2:
            # What is left of it may still beat the weaker ones.
            reserved |= members
    return candidates.take(np.array(chosen, dtype=int)), bool((reserved & ~taken).any())


def rival_crossings(model: Model, rays: Rays, chosen: Array) -> int:
    """Return at how many allowed places the chosen rays meet each other, or any other ray."""
    return len(_pairs(model, rays, chosen, len(rays))[0])
