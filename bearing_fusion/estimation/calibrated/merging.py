"""Merges old rays by place, so that a track's memory is bounded."""

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot
from ..constants import MERGED_RAYS
from .rays import COUNT, PLACE_VARIANCE, SHARED, TIME, VARIANCE, Look, directions, look, places


def merged(rays: Array, points: Array, seen: Look, believed: Array) -> Array:
    """Return MERGED_RAYS rays that say about the same near each point. Outliers drop out."""
    every = np.arange(len(rays))
    counts = rays[..., COUNT] * believed
    # Each new group starts at the place that is farthest from all others, as the target sees it.
    gaps = np.where(believed * np.sign(counts) > 0.5, np.inf, 0.0)
    nearest, groups = np.full(counts.shape, np.inf), np.zeros(counts.shape, dtype=int)
    for group in range(MERGED_RAYS):
        offsets = places(rays) - places(rays)[every, gaps.argmax(axis=1), None]
        distances = dot(offsets, offsets) / seen.ranges**2
        groups[(distances < nearest) & gaps.any(axis=1, keepdims=True)] = group
        nearest, gaps = np.minimum(nearest, distances), np.minimum(gaps, distances)
        if not gaps.any():
            break
    members = (groups[:, None] == np.arange(MERGED_RAYS)[:, None]) * counts[:, None]
    weights = members / rays[:, None, :, VARIANCE]
    total = weights.sum(axis=2)
    means = weights / np.maximum(total, 1e-300)[..., None]

    result = np.zeros((len(rays), MERGED_RAYS, rays.shape[2]))
    result[..., COUNT] = members.sum(axis=2)
    result[..., SHARED] = apply(members, rays[..., SHARED] / np.maximum(rays[..., COUNT], 1e-300))
    result[..., VARIANCE] = np.where(total > 0.0, result[..., COUNT], 1.0) / np.where(
        total > 0.0, total, 1.0
    )
    for column in (TIME, PLACE_VARIANCE):
        result[..., column] = apply(means, rays[..., column])
    places(result)[:] = points[:, None] + means @ (places(rays) - points[:, None])
    # The mean miss is kept, because the mean direction from different places would be off.
    new = look(result, points[:, None])
    aim = new.towards + apply(new.axes.swapaxes(2, 3), np.tan(means @ seen.misses))
    directions(result)[:] = aim / np.sqrt(dot(aim, aim))[..., None]
    return result
