"""The warnings that follow from a robot's own rays."""

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import dot, outer
from ...settings.settings import Settings
from ..constants import DOUBTFUL, FAR_NOISIER, LARGEST_BIAS, MISSES, NEEDLE, RECENT_RAYS
from ..track import Track
from ..warnings import noisy, poor_geometry
from .columns import Columns
from .fit import Errors, miss_squares, search
from .rays import COUNT, PLACE_VARIANCE, VARIANCE, directions, look, places


def ray_warnings(track: Track, c: Columns, vague: bool, settings: Settings) -> list[str]:
    """`vague` says that the range is poorly known."""
    row, name, size, found = track.row, track.target, settings.dimension, []
    rays = c.rays[row][c.rays[row, :, COUNT] > 0.0]
    if not len(rays):
        return []
    distance = float(np.linalg.norm(c.state[row, :size] - places(c.sight[row])))
    if vague:
        crossing = _crossing(
            rays, rays[0, VARIANCE] * c.factor[row], *_opposed_needles(track, c, size)
        )
        distance = distance if crossing is None else crossing
        found.append(poor_geometry(track))
    if distance < 0.0:
        found.insert(
            0,
            f"rays meet nowhere ahead: those of '{name}' cross behind the sensor; check the sign "
            "and the zero of the angles, and that one id means one target",
        )
    elif distance > settings.sensor_max_range:
        found.insert(
            0,
            f"beyond the range: the rays of '{name}' cross {distance:.4g} m away; raise "
            f"sensor.max_range from {settings.sensor_max_range:g} m",
        )
    variance = rays[0, VARIANCE] * c.factor[row]
    if c.factor[row] > FAR_NOISIER**2:
        found.append(noisy(track, f"scatter by {np.degrees(np.sqrt(variance)):.2g}°"))
    lean = float(np.linalg.norm(c.lean[row]))
    if c.borrowed[row] and lean > 0.5 * LARGEST_BIAS + DOUBTFUL * np.sqrt(
        variance / track.bearings + rays[0, PLACE_VARIANCE] / distance**2
    ):
        found.append(
            f"robots disagree: our bearings keep missing '{name}' by {np.degrees(lean):.2g}°; "
            "check each robot's heading and mount"
        )
    return found


def second_place(track: Track, c: Columns, errors: Errors, settings: Settings) -> list[str]:
    """Warn if the recent rays that miss a static target agree on another place."""
    rays, point = c.rays[track.row, None, :RECENT_RAYS], c.point[track.row, None]
    squares = miss_squares(rays, look(rays, point[:, None]).misses, errors, settings)
    rays = rays[(squares > DOUBTFUL**2) & (rays[..., COUNT] > 0.0)][None]
    if rays.shape[1] < MISSES:
        return []
    other = search(rays, point, errors, settings)
    squares = miss_squares(rays, look(rays, other[:, None]).misses, errors, settings)
    if (squares < DOUBTFUL**2).sum() < MISSES:
        return []
    return [
        f"two places fit: {rays.shape[1]} recent bearings of '{track.target}' point to "
        f"({', '.join(f'{value:.6g}' for value in other[0])}) instead; look for a reflection, a "
        "sensor that cannot tell left from right, or two targets with one id"
    ]


def _opposed_needles(track: Track, c: Columns, size: int) -> tuple[Array, Array]:
    """Return a point and the direction of each peer's estimate that is a bare ray, and disagrees."""
    slots = [heard.slot for heard in track.heard.values() if heard.disputes]
    variances, axes = np.linalg.eigh(c.peer_covariance[track.row, slots, :size, :size])
    needles = variances[:, -1] > NEEDLE * variances[:, 0]
    return c.peer_state[track.row, slots, :size][needles], axes[needles, :, -1]


def _crossing(rays: Array, variance: float, points: Array, aims: Array) -> float | None:
    """Return how far along the newest ray all the lines cross, unless they are as good as parallel."""
    start, aim = places(rays[0]), directions(rays[0])
    offsets = np.concatenate((places(rays), points)) - start
    aims = np.concatenate((directions(rays), aims))
    sideways = np.eye(len(aim)) - outer(aims, aims)
    spread = sideways.sum(axis=0)
    if not offsets.any() or np.linalg.eigvalsh(spread)[0] < variance * (len(aims) + DOUBTFUL**2):
        return None
    return float(dot(aim, np.linalg.solve(spread, np.einsum("kij,kj->i", sideways, offsets))))
