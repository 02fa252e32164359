"""Tells from the rays alone whether a log's angles were read in the wrong convention.

Swapping counter-clockwise from east and clockwise from north mirrors each ray about the line y = x.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...sets.matrices import Array
from ..log import Row

_MOST_GROUPS = 60
_RAYS = 24
# No one ray counts for more than this, so that outliers do not decide.
_LARGEST_MISS = math.radians(60.0)
_NOTICEABLE = math.radians(2.0)
_CLEARLY_BETTER = 0.5


def other_convention(rows: Sequence[Row], moving: bool) -> tuple[float, float] | None:
    """Return the rays' mean miss (rad) as read and as mirrored, if the second is much smaller."""
    groups = list(_groups(rows, moving))
    misses = []
    for group in groups[:: 1 + len(groups) // _MOST_GROUPS]:
        points = np.array([complex(*row.position[:2]) for row in group])
        if (points != points[0]).any():
            angles = np.array([row.azimuth for row in group])
            misses.append((_least_miss(points, angles), _least_miss(points, 0.5 * np.pi - angles)))
    if not misses:
        return None
    given, mirrored = np.mean(misses, axis=0).tolist()
    return (given, mirrored) if given > _NOTICEABLE and mirrored < _CLEARLY_BETTER * given else None


def _groups(rows: Sequence[Row], moving: bool) -> Iterator[list[Row]]:
    """Yield sets of rays that should meet: a static target's, or a moving one's in a short time."""
    targets: dict[str, list[Row]] = {}
    for row in sorted(rows):
        targets.setdefault(row.target, []).append(row)
    for seen in targets.values():
        robots: dict[str, list[Row]] = {}
        for row in seen:
            robots.setdefault(row.robot, []).append(row)
        if moving:
            size = min(2 * len(robots) + 2, _RAYS)
            yield from (seen[start : start + size] for start in range(0, len(seen), size))
        else:
            each = max(_RAYS // len(robots), 1)
            spread = [row for own in robots.values() for row in own[:: 1 + len(own) // (each + 1)]]
            yield spread[: 2 * _RAYS]


def _least_miss(points: Array, angles: Array) -> float:
    """Try each crossing of two rays, and a far point on each. Points are complex numbers."""
    points = points - points.mean()
    rays = np.exp(1j * angles)
    first, second = np.triu_indices(len(rays), 1)
    sines = (rays[first].conj() * rays[second]).imag
    reaches = ((points[second] - points[first]).conj() * rays[second]).imag
    crossing = (np.abs(sines) > 1e-6) & (points[first] != points[second])
    places = points[first][crossing] + reaches[crossing] / sines[crossing] * rays[first][crossing]
    places = np.concatenate((places, points + 1e3 * np.abs(points).max() * rays))
    misses = np.abs(np.angle((places[:, None] - points) * rays.conj()))
    return float(np.minimum(misses, _LARGEST_MISS).mean(axis=1).min())
