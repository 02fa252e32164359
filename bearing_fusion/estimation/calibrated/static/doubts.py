"""The warnings that follow from a robot's own rays of a static target."""

from dataclasses import replace

import numpy as np

from ....sets.spatial import FLAT
from ....sets.stacks import apply, identity, inverse, outer
from ...constants import DOUBTFUL, LINEAR_REACH, MISSES, MOSTLY_MISSING, NEEDLE, OUTLIER_SHARE
from ...warnings import poor_geometry
from ..doubts import warnings_at, wrong_ranges
from .fit import fitted
from .search import search
from .track import StaticTrack


def ray_warnings(own: StaticTrack) -> list[str]:
    track, rays, sight = own.track, own.rays, own.sight
    if not (sight and rays.recent and track.bearings):
        return []
    found = _second_place(own) if track.missing > OUTLIER_SHARE else []
    ranged = [ray.range_square > DOUBTFUL**2 for ray in rays.recent if ray.range]
    if sum(ranged) > max(MOSTLY_MISSING * len(ranged), 2):
        found.append(wrong_ranges(track))
    distance = own.distance()
    if own.range_std() > LINEAR_REACH * distance and not sight.range:
        found.append(poor_geometry(track))
        distance = _crossing(own, sight.noise) or distance
    return found + warnings_at(track, distance, own.residual(), sight.sensor, rays.settings)


def _second_place(own: StaticTrack) -> list[str]:
    """Warn if the recent rays that miss the target agree on another place."""
    rays, settings = own.rays, own.rays.settings
    missing = [replace(ray) for ray in rays.recent if ray.square > DOUBTFUL**2]
    if len(missing) < MISSES:
        return []
    other = fitted(missing, search(missing, rays.fit, settings), rays.bias, settings).point
    if sum(ray.square < DOUBTFUL**2 for ray in missing) < MISSES:
        return []
    place = ", ".join(f"{value:.6g}" for value in other[: settings.dimension])
    return [
        f"two places fit: {len(missing)} recent bearings of '{own.track.target}' point to "
        f"({place}) instead; look for a reflection, a sensor that cannot tell left from right, or "
        "two targets with one id"
    ]


def _crossing(own: StaticTrack, variance: float) -> float | None:
    """Return how far along the newest ray all lines cross, unless they are as good as parallel.

    The lines are the own rays, and the estimates of peers that are bare rays and disagree.
    """
    size = own.rays.settings.dimension
    lines = [(ray.place[:size], ray.aim[:size]) for ray in own.rays.recent + own.rays.merged]
    for theirs in (peer.belief for peer in own.track.heard.values() if peer.disputes):
        variances, axes = np.linalg.eigh(np.reshape(FLAT[size](theirs.covariance), (size, size)))
        lines += [(theirs.center[:size], tuple(axes[:, -1]))] * bool(
            variances[-1] > NEEDLE * variances[0]
        )
    points, aims = np.array(lines).swapaxes(0, 1)
    offsets, sideways = points - points[0], identity(size) - outer(aims, aims)
    spread = sideways.sum(axis=0)
    if not offsets.any() or np.linalg.eigvalsh(spread)[0] < variance * (len(aims) + DOUBTFUL**2):
        return None
    return float(aims[0] @ inverse(spread) @ apply(sideways, offsets).sum(axis=0))
