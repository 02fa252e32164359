"""Merges old rays by place, so that a track's memory is bounded."""

from collections.abc import Sequence
from dataclasses import replace
from math import dist, exp, hypot, inf, log, tan
from operator import mul

from ....sets.matrices import Vector
from ....sets.spatial import ORIGIN, moved, offset
from ...constants import MERGED_RAYS
from ..rays import Sighting, trust


def merged(rays: Sequence[Sighting], point: Vector) -> list[Sighting]:
    """Return at most MERGED_RAYS rays that say about the same near the point.

    Each new group starts at the place that is farthest from all others, as the target sees it.
    """
    gaps, owners = [inf] * len(rays), [0] * len(rays)
    for group in range(MERGED_RAYS):
        if not (widest := max(gaps, default=0.0)):
            break
        first = rays[gaps.index(widest)]
        for index, ray in enumerate(rays):
            gap = dist(ray.place, first.place) / ray.distance + (ray.sensor is not first.sensor)
            if gap < gaps[index]:
                gaps[index], owners[index] = gap, group
    groups: dict[int, list[Sighting]] = {}
    for owner, ray in zip(owners, rays, strict=True):
        groups.setdefault(owner, []).append(ray)
    return [group[0] if len(group) == 1 else _mean(group, point) for group in groups.values()]


def _mean(rays: Sequence[Sighting], point: Vector) -> Sighting:
    weights = [ray.count / ray.noise for ray in rays]
    total, count = sum(weights), sum(ray.count for ray in rays)
    rows = ((r.time, r.place_variance, *r.miss, *offset(point, r.place), *r.lever) for r in rays)
    time, shift, left, up, x, y, z, *lever = (
        sum(map(mul, weights, column)) / total for column in zip(*rows, strict=True)
    )
    # The mean miss is kept, because the mean direction from different places would be off.
    level = hypot(x - 1e-30, y)
    distance, c, s = hypot(level, z), -x / level, -y / level
    aim = moved(moved(ORIGIN, (x, y, z), -1.0 / distance), (-s, c, 0.0), tan(left))
    aim = moved(aim, (z * c, z * s, level), tan(up) / distance)
    mean = replace(
        rays[0],
        time=time,
        place_variance=shift,
        count=count,
        noise=count / total,
        place=moved(point, (x, y, z)),
        aim=moved(ORIGIN, aim, 1.0 / hypot(*aim)),
        lever=tuple(lever),
    )
    if ranged := [ray for ray in rays if ray.range]:
        weights = [r.count * (trust(r.range_square) + 1e-9) / r.range_variance for r in ranged]
        misses, total = (log(ray.range / ray.distance) for ray in ranged), sum(weights)
        mean.range = distance * exp(sum(map(mul, weights, misses)) / total)
        mean.range_variance = sum(map(mul, weights, (r.range_variance for r in ranged))) / total
    return mean
