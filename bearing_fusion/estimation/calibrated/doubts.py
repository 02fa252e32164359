"""The warnings that follow from a robot's own rays."""

from collections.abc import Sequence

import numpy as np

from ...sets.stacks import apply, dot, identity, inverse, outer
from ...settings.settings import Settings
from ..constants import (
    DOUBTFUL,
    FAR_NOISIER,
    LARGEST_BIAS,
    LINEAR_REACH,
    MISSES,
    NEEDLE,
    RECENT_RAYS,
)
from ..track import Track
from ..warnings import noisy, poor_geometry
from .fit import errors_of, search, squares_at
from .rays import COUNT, PLACE_VARIANCE, VARIANCE, directions, places
from .tracks import TrackArrays


def ray_warnings(tracks: Sequence[Track], a: TrackArrays, settings: Settings) -> list[str]:
    tracks = [track for track in tracks if a.rays[track.row, 0, COUNT] and track.bearings]
    rows, found = np.array([track.row for track in tracks], dtype=int), []
    ranges, sight = a.ranges(rows, a.held(rows)), a.sight[rows]
    noise, leans = sight[:, VARIANCE] * a.factor[rows], np.sqrt(dot(a.lean[rows], a.lean[rows]))
    for index in np.flatnonzero(a.range_spreads(rows, a.held(rows)) > LINEAR_REACH * ranges):
        found.append(poor_geometry(tracks[index]))
        ranges[index] = _crossing(tracks[index], a, noise[index]) or ranges[index]
    for index in np.flatnonzero(ranges < 0.0):
        found.append(
            f"rays meet nowhere ahead: those of '{tracks[index].target}' cross behind the sensor; "
            "check the sign and the zero of the angles, and that one id means one target"
        )
    for index in np.flatnonzero(ranges > settings.sensor_max_range):
        found.append(
            f"beyond the range: the rays of '{tracks[index].target}' cross {ranges[index]:.4g} m "
            f"away; raise sensor.max_range from {settings.sensor_max_range:g} m"
        )
    for index in np.flatnonzero(a.factor[rows] > FAR_NOISIER**2):
        found.append(noisy(tracks[index], f"scatter by {np.degrees(noise[index] ** 0.5):.2g}°"))
    chance = noise / [track.bearings for track in tracks] + sight[:, PLACE_VARIANCE] / ranges**2
    allowed = 0.5 * LARGEST_BIAS + DOUBTFUL * np.sqrt(chance + settings.sensor_bias_std**2)
    for index in np.flatnonzero(a.borrowed[rows] & (leans > allowed)):
        found.append(
            f"robots disagree: our bearings keep missing '{tracks[index].target}' by "
            f"{np.degrees(leans[index]):.2g}°; check each robot's heading and mount"
        )
    return found


def second_place(track: Track, a: TrackArrays, settings: Settings) -> list[str]:
    """Warn if the recent rays that miss a static target agree on another place."""
    row = np.array([track.row])
    rays, errors = a.rays[row, :RECENT_RAYS], errors_of(a, row)
    missing = squares_at(rays, a.point[row], errors, settings) > DOUBTFUL**2
    rays = rays[missing & (rays[..., COUNT] > 0.0)][None]
    if rays.shape[1] < MISSES:
        return []
    other = search(rays, a.point[row], errors, settings)
    if (squares_at(rays, other, errors, settings) < DOUBTFUL**2).sum() < MISSES:
        return []
    return [
        f"two places fit: {rays.shape[1]} recent bearings of '{track.target}' point to "
        f"({', '.join(f'{value:.6g}' for value in other[0])}) instead; look for a reflection, a "
        "sensor that cannot tell left from right, or two targets with one id"
    ]


def _crossing(track: Track, a: TrackArrays, variance: float) -> float | None:
    """Return how far along the newest ray all lines cross, unless they are as good as parallel.

    The lines are the own rays, and the estimates of peers that are bare rays and disagree.
    """
    size, slots = a.size, [peer.slot for peer in track.heard.values() if peer.disputes]
    variances, axes = np.linalg.eigh(a.peer_covariance[track.row, slots, :size, :size])
    needles = variances[:, -1] > NEEDLE * variances[:, 0]
    rays = a.rays[track.row][a.rays[track.row, :, COUNT] > 0.0]
    points = np.concatenate((places(rays), a.peer_state[track.row, slots, :size][needles]))
    aims, offsets = np.concatenate((directions(rays), axes[needles, :, -1])), points - points[0]
    sideways = identity(size) - outer(aims, aims)
    spread = sideways.sum(axis=0)
    if not offsets.any() or np.linalg.eigvalsh(spread)[0] < variance * (len(aims) + DOUBTFUL**2):
        return None
    return float(aims[0] @ inverse(spread) @ apply(sideways, offsets).sum(axis=0))
