"""Finds moving tracks that are of one target: at one place, on rays that meet, or new and lost."""

from math import inf, log

import numpy as np

from ...estimation.constants import CHI_SQUARE_95, WILD
from ...sensing.measurement.likelihood import HIDDEN_SHARE, look, student
from ...sensing.measurement.planes import BOTTOM
from ...sets.matrices import Array
from ...sets.stacks import dot, trace
from ..constants import LEAVING, LONGEST_ROUND, LOST_AFTER, NEWCOMERS, REUNION_MEETINGS, VISIBILITY
from ..matching.matcher import Matcher
from ..matching.pairing import best_pairs, closeness
from ..matching.rays import may_match
from .sensors import Sensors

# For the keys of some tracks, how many times in a row their rays have met.
Meetings = dict[frozenset[int], int]


def merge(matcher: Matcher, alive: Array, current: Array) -> None:
    """Two `current` tracks at one place that no sensor has lately seen as two are one target."""
    tracks, rows = matcher.tracks, np.flatnonzero(alive & current)
    hits = (tracks.visibility[rows] > VISIBILITY).astype(float)
    apart = (hits @ hits.T > 0.0) | ~may_match(tracks.kind[rows, None], tracks.kind[rows])
    apart |= rows[:, None] >= rows
    if apart.all():
        return
    points, spreads = matcher.points[rows], matcher.spreads[rows]
    squares = closeness(points, spreads, points, spreads, CHI_SQUARE_95[matcher.size], ~apart)[0]
    for pair in np.argwhere(squares < inf):
        row, duplicate = rows[pair[np.argsort(trace(spreads[pair]))]].tolist()
        if alive[row] and alive[duplicate]:
            matcher.absorb(row, duplicate)
            alive[duplicate] = False


def reunite(matcher: Matcher, sensors: Sensors, alive: Array, met: Meetings) -> Meetings:
    """Read afresh the boxes of the tracks that one sensor each sees, and join those that meet.

    From one side, someone whose legs are hidden can pass for a whole person further away. In a
    crowd rays also meet by chance, so they must keep meeting. `met` is the last call's result.
    """
    tracks, rays, time = matcher.tracks, sensors.rays, matcher.time
    assert rays is not None
    lone = alive & tracks.confirmed & (tracks.sighted.sum(axis=1) == 1)
    owned = (sensors.keys[:, None] == tracks.key) & tracks.sighted[:, rays.slot].T
    pool, owners = (owned & lone & (rays.span > 0.0)[:, None]).nonzero()
    if len(set(rays.slot[pool].tolist())) < 2:
        return {}
    rays = sensors.recent(pool, time)
    if (births := sensors.births(rays, np.arange(len(pool)), time)) is None:
        return {}
    # Boxes that are nearly whole would have been matched, were they of one target.
    born, chosen = births.members.nonzero()
    seen = look(rays.take(chosen), births.place[born])
    legless = seen.residuals[:, BOTTOM] > HIDDEN_SHARE * rays.span[chosen] * seen.ranges
    births = births.take(
        (births.members.sum(axis=1) >= 2) & np.isin(range(len(births)), born[legless])
    )
    joined = matcher.blank(births.place, births.covariance)
    meetings = {}
    for index, members in enumerate(births.members):
        row, *others = rows = owners[members].tolist()
        keys = frozenset(tracks.key[rows].tolist())
        meetings[keys] = met.get(keys, 0) + 1
        if meetings[keys] < REUNION_MEETINGS:
            continue
        tracks.state[row], tracks.covariance[row] = joined.state[index], joined.covariance[index]
        tracks.sensitivity[row], tracks.grounded[row] = 0.0, births.grounded[index]
        for duplicate in others:
            matcher.absorb(row, duplicate)
            alive[duplicate] = False
    return meetings


def reidentify(matcher: Matcher, alive: Array) -> None:
    """Give each young track the id of a lost one that it most likely continues."""
    tracks, time = matcher.tracks, matcher.time
    young = alive & (tracks.seen == time) & (tracks.log_odds > 0.0)
    young = np.flatnonzero(young & (time - tracks.began <= LOST_AFTER))
    lost = np.flatnonzero(alive & tracks.confirmed & (time - tracks.seen > 1.5 * LONGEST_ROUND))
    if not (len(young) and len(lost)):
        return
    gains = _continuity(matcher, lost, young) - log(LEAVING) * (time - tracks.seen[lost, None])
    gains *= may_match(tracks.kind[lost, None], tracks.kind[young])
    # The two may have overlapped for a moment.
    gains *= tracks.began[lost, None] < tracks.began[young]
    gains *= tracks.seen[lost, None] < tracks.began[young] + 0.5 * LOST_AFTER
    for old, new in zip(*best_pairs(gains), strict=True):
        matcher.absorb(young[new], lost[old])
        alive[lost[old]] = False


def _continuity(matcher: Matcher, lost: Array, young: Array) -> Array:
    """Return the log density of each young state if it continues a lost one, over a newcomer's."""
    model, tracks = matcher.model, matcher.tracks
    axes = np.arange(model.size - model.steady)
    moving = np.append(axes, model.width + axes)
    states, spreads = (
        tracks.state[:, moving],
        matcher.uncertainty(tracks)[:, moving[:, None], moving],
    )
    speeds = states[young, len(axes) :]
    spread = (0.5 * model.settings.motion_max_speed) ** 2 + spreads[young, -1, -1]
    newcomers = student(dot(speeds, speeds) / spread, spread ** len(axes), len(axes))
    # A track that was adopted has no range yet.
    reach = np.minimum(tracks.reach[young], model.settings.sensor_max_range)
    newcomers += np.log(NEWCOMERS / model.window_space(reach, model.steady))
    gains = closeness(states[lost], spreads[lost], states[young], spreads[young], WILD**2)[1]
    if model.steady:
        # Heights tell people apart, as far as they differ by more than their errors.
        z = tracks.state[:, 2]
        errors = tracks.covariance[:, 2, 2] + (model.settings.association_target_std / 3.0) ** 2
        same, squares = errors[lost, None] + errors[young], (z[lost, None] - z[young]) ** 2
        other = same + 2.0 * np.var(z[tracks.confirmed])
        gains += student(squares / same, same, 1) - student(squares / other, other, 1)
    ratios: Array = gains - newcomers
    return ratios
