"""Each track's existence probability, as in integrated probabilistic data association.

A target that a sensor misses may be gone or only hidden. Being hidden lasts, so it is a Markov
chain of its own for each sensor, and a run of misses from one side counts for little more than one.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import dot, trace
from ..constants import (
    AMBIGUITY_TIME,
    CONFIRM_LOG_ODDS,
    DELETE_LOG_ODDS,
    DETECTION_PROBABILITY,
    LIFETIME,
    LOST_AFTER,
    OCCLUSION,
    OCCLUSION_TIME,
    OWN_RAY,
    SETTLING_RAYS,
)
from ..matching.births import meetings
from ..matching.matcher import Matcher
from ..matching.model import viewpoints
from ..matching.rays import Detections
from ..matching.tracks import Tracks
from .assignment import Assignment
from .sensors import Sensors


class Detectability(NamedTuple):
    """For each track and each of `slots`: the chances that it is in plain view, and not hidden."""

    slots: Array
    inside: Array
    visibility: Array

    @property
    def detection(self) -> Array:
        chances: Array = DETECTION_PROBABILITY * self.inside * self.visibility
        return chances


def predict(tracks: Tracks, step: float) -> None:
    gone = -np.expm1(-step / LIFETIME)
    if gone > 0.0:
        tracks.log_odds = np.log1p(-gone) - np.logaddexp(-tracks.log_odds, np.log(gone))


def detectability(
    tracks: Tracks, sensors: Sensors, slots: Array, rays: Detections
) -> Detectability:
    inside, usual = sensors.coverage(tracks.state[:, : rays.place.shape[1]], slots, rays)
    if rays.span.any():
        inside *= 1.0 - OCCLUSION * _covered(tracks, sensors.places[slots])
    kept = np.exp(-sensors.periods[slots] / OCCLUSION_TIME)
    return Detectability(slots, inside, usual + kept * (tracks.visibility[:, slots] - usual))


def _covered(tracks: Tracks, places: Array) -> Array:
    """Return for each track and place how much of its body nearer ones cover, from 0 to 1."""
    x, y, z = (tracks.state[:, None, :3] - places).T
    ranges, there = np.hypot(x, y) + 1e-9, tracks.confirmed & tracks.sighted.any(axis=1)
    covers = (ranges[:, None, there] < ranges[..., None]).astype(float)
    for angles, sizes in ((np.arctan2(y, x), tracks.state[:, 4]), (z / ranges, tracks.state[:, 3])):
        halves = 0.5 * np.abs(sizes) / ranges + 1e-9
        apart = np.pi - np.abs(np.pi - np.abs(angles[:, None, there] - angles[..., None]))
        overlaps = (halves[:, None, there] + halves[..., None] - apart) / (2.0 * halves[..., None])
        covers *= np.minimum(np.maximum(overlaps, 0.0), 1.0)
    covered: Array = np.minimum(covers.sum(axis=2), 1.0).T
    return covered


def update(tracks: Tracks, expected: Detectability, rays: Detections, found: Assignment) -> Array:
    """Update the log odds by a round's hits and misses. Return which rays are a track's own.

    A ray proves its track only as far as no rival explains it: a track that others see, and that
    got no ray from this sensor. Assignment cannot tell, since it takes a track that keeps losing a
    sensor's ray to be hidden from that sensor.
    """
    slots, used, chances = expected.slots, np.flatnonzero(found.owners >= 0), expected.detection
    at = found.owners[used], np.searchsorted(slots, rays.slot[used])
    (hit, sighted), hit_ratios = np.zeros((2, *chances.shape), dtype=bool), np.zeros(chances.shape)
    hit[at] = True
    witnessed = tracks.probabilities() * (tracks.sighted.any(axis=1) | hit.any(axis=1))
    rivals = witnessed @ (found.excuses[:, used] * ~hit[:, at[1]])
    ratios = found.fits[at[0], used] / (1.0 + rivals)
    np.maximum.at(hit_ratios, at, np.minimum(chances[at] * ratios, rays.max_ratio[used]))
    log_odds = tracks.log_odds + np.log(1.0 - chances + hit_ratios).sum(axis=1)
    tracks.log_odds = np.maximum(log_odds, DELETE_LOG_ODDS)

    own = np.zeros(len(rays), dtype=bool)
    own[used] = found.fits[at[0], used] > np.where(tracks.settled[at[0]], *OWN_RAY) * rivals
    sighted[at[0][own[used]], at[1][own[used]]] = True
    # A slow sensor's period excuses a track only until that sensor has missed it.
    tracks.period[(tracks.sighted[:, slots] & ~sighted).any(axis=1)] = 0.0
    tracks.sighted[:, slots] = sighted
    # A track that its own rays do not place must not keep a hold on those that it shares.
    holds = sighted | (hit & (tracks.sighted.sum(axis=1) >= 2)[:, None])
    tracks.visibility[:, slots] = np.where(
        holds, 1.0, (expected.visibility - chances) / (1.0 - chances)
    )
    return own


def confirm(
    matcher: Matcher, sensors: Sensors, owners: Array, rays: Detections, step: float
) -> None:
    """Note which tracks these rays of their own have placed, and confirm those that are proven."""
    model, tracks = matcher.model, matcher.tracks
    sides, (ranged, sure) = tracks.sighted.sum(axis=1), np.zeros((2, len(tracks)), dtype=bool)
    ranged[owners[rays.ranging]] = True
    sure[owners[rays.score >= model.settings.association_sure_score]] = True
    # One sensor's bare rays prove no place: a ghost can slide along them for ever.
    placed = sure & (ranged | (sides >= 2)) & ((tracks.log_odds > 0.0) | ~tracks.confirmed)
    tracks.seen[placed] = matcher.time
    tracks.period[sides > 0] = np.where(tracks.sighted[sides > 0], sensors.periods, inf).min(axis=1)
    tracks.settled |= ranged | (sides >= SETTLING_RAYS)
    doubtful = _ambiguous(matcher, sensors, ~tracks.settled & (sides >= 2))
    rates = np.where(tracks.confirmed, -np.expm1(-step / AMBIGUITY_TIME), 1.0)
    tracks.ambiguity += (doubtful - tracks.ambiguity) * rates * placed

    ready = placed & ~tracks.confirmed & (tracks.log_odds > CONFIRM_LOG_ODDS)
    if not ready.any():
        return
    ready &= matcher.located() & model.allows(matcher.points, matcher.spreads, 0.0)
    for row in np.flatnonzero(ready & ~ranged).tolist():
        count = viewpoints(matcher.points[row] - sensors.places[tracks.sighted[row], : model.size])
        # Two rays in the plane will do if they keep meeting as they move, and meet no others.
        alone = count == 2 and not doubtful[row] and _has_moved(matcher, row)
        ready[row] = count >= model.viewpoints_needed or alone
    tracks.confirmed |= ready


def _has_moved(matcher: Matcher, row: int) -> bool:
    tracks, width = matcher.tracks, matcher.model.width
    velocity, spread = tracks.state[row, width:], tracks.covariance[row, width:, width:]
    return bool(
        matcher.time - tracks.began[row] > LOST_AFTER and dot(velocity, velocity) > trace(spread)
    )


def _ambiguous(matcher: Matcher, sensors: Sensors, weak: Array) -> Array:
    """Tell which of the `weak` tracks have a ray that also meets another that is to spare."""
    if not weak.any():
        return weak
    tracks = matcher.tracks
    proven = tracks.key[~weak & (tracks.seen == matcher.time) & tracks.confirmed]
    spare = np.flatnonzero(~np.isin(sensors.keys, proven))
    rays, keys = sensors.recent(spare, matcher.time), sensors.keys[spare]
    pairs = keys[meetings(matcher.model, rays, np.flatnonzero(np.isin(keys, tracks.key[weak])))[0]]
    return weak & np.isin(tracks.key, pairs[pairs[:, 0] != pairs[:, 1]])
