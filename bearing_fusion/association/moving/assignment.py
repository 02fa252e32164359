"""Assigns the rays of one round of views to the tracks.

A ray alone seldom tells whose it is in a crowd, but the rays of one target must also meet. So each
track is tried at a grid of places round its prediction, and belief propagation weighs those places
and the rays that they claim against the claims of other tracks. The assignment solver then gives
each view's rays out by those weights.
"""

from typing import NamedTuple

import numpy as np

from ...sensing.measurement.likelihood import Mixture, lasting_noise, mixture, student
from ...sensing.measurement.planes import BOTTOM
from ...sets.matrices import Array
from ...sets.stacks import apply, dot
from ..constants import (
    BELIEF_CHANGE,
    BELIEF_STEPS,
    CANDIDATES,
    DELETE_LOG_ODDS,
    GRID_PLACES,
    GRID_REACH,
)
from ..matching.matcher import NO_TRACK
from ..matching.model import IMPOSSIBLE, Model
from ..matching.pairing import best_pairs
from ..matching.rays import Detections
from ..matching.tracks import Tracks


class Assignment(NamedTuple):
    """Each ray's track, and each track's likely state, with its squared distance in deviations.

    `fits` has for each track and ray the ray's density if it is the track's, over that of clutter.
    `excuses` is the same if its legs are hidden for good, when a high bottom is no surprise.
    """

    owners: Array
    states: Array
    surprise: Array
    fits: Array
    excuses: Array


def _grid() -> tuple[Array, Array, float]:
    """Return a sunflower of places in standard deviations, their weights, and a cell's variance."""
    turns = np.arange(GRID_PLACES)
    radii = GRID_REACH * np.sqrt(turns / GRID_PLACES)
    angles = np.pi * (3.0 - np.sqrt(5.0)) * turns
    weights = np.exp(student(radii**2, np.ones(1), 2))
    between = np.pi * GRID_REACH**2 / GRID_PLACES / 6.0
    return radii * np.array((np.cos(angles), np.sin(angles))), weights / weights.sum(), between


_PLACES, _WEIGHTS, _BETWEEN = _grid()
# With all views of a round at this, a belief is still finite.
_MAX_FIT = 1e10


def assign(
    model: Model, tracks: Tracks, rays: Detections, sizes: Array, chances: Array, time: float
) -> Assignment:
    """`sizes` counts the rays of each view, and `chances` says if it is likely to see a track."""
    size, owners = model.size, np.full(len(rays), NO_TRACK)
    fits = np.zeros((2, len(tracks), len(rays)))
    if not (len(tracks) and len(rays)):
        return Assignment(owners, tracks.state, np.zeros(len(tracks)), *fits)
    # The grid lies in the plane of the two longest axes. The rest of the spread blurs each place.
    variances, axes = np.linalg.eigh(tracks.covariance[:, :size, :size])
    axes = tracks.covariance[..., :size] @ (axes / np.sqrt(np.abs(variances))[:, None])[..., -2:]
    chosen, possible = _candidates(model, tracks, rays, sizes, time)
    pairs = (possible & (chances > 0.0)[..., None]).nonzero()
    odds = (chances / (1.0 - chances))[pairs[:2]]
    ratios = np.zeros((*chosen.shape, GRID_PLACES))
    readings = _ratios(model, tracks, pairs[0], rays.take(chosen[pairs]), axes, time)
    ratios[pairs] = odds[:, None] * readings[0]
    # A doubtful track must still get its rays, or it could never prove itself.
    absent = np.exp(
        np.minimum(-np.maximum(tracks.log_odds, 0.0) - np.log1p(-chances).sum(axis=1), 100.0)
    )
    claims, beliefs, views = _propagate(ratios, chosen, absent)

    gains = np.zeros(fits.shape[1:])
    gains[pairs[0], chosen[pairs]] = np.log(claims[pairs])
    for end, count in zip(sizes.cumsum().tolist(), sizes.tolist(), strict=True):
        rows, columns = best_pairs(gains[:, end - count : end])
        owners[end - count + columns] = rows
    # Each fit is given what the other views say of the track's place.
    others = beliefs[pairs[0]] / views[pairs[:2]]
    fits[:, pairs[0], chosen[pairs]] = dot(readings, others) / others.sum(axis=1)
    beliefs /= beliefs.sum(axis=1, keepdims=True)
    moves = beliefs @ _PLACES.T
    return Assignment(owners, tracks.state + apply(axes, moves), (moves**2).sum(axis=1), *fits)


def _candidates(
    model: Model, tracks: Tracks, rays: Detections, sizes: Array, time: float
) -> tuple[Array, Array]:
    """Return for each track and view the rays that fit best, and which of them are possible."""
    width = model.width
    drift = tracks.state[:, width:], rays.time - time
    spreads = tracks.covariance[:, :width, :width]
    fits = model.fits(tracks.state[:, :width], spreads, tracks.kind, rays, drift)
    best_track, ranks = fits.max(axis=0), np.arange(sizes.max())
    table = np.minimum((sizes.cumsum() - sizes)[:, None] + ranks, len(rays) - 1)
    fits = np.where(ranks < sizes[:, None], fits[:, table], IMPOSSIBLE)
    count = min(CANDIDATES, len(ranks))
    best = np.argpartition(-fits, count - 1, axis=2)[..., :count]
    chosen = table[np.arange(len(sizes))[:, None], best]
    fits = np.take_along_axis(fits, best, axis=2)
    # A pair is not worth trying if the track and the ray each have a far better partner.
    outdone = np.minimum(fits.max(axis=2, keepdims=True), best_track[chosen]) + DELETE_LOG_ODDS
    return chosen, fits > np.maximum(outdone, DELETE_LOG_ODDS)


def _ratios(
    model: Model, tracks: Tracks, rows: Array, rays: Detections, axes: Array, time: float
) -> Array:
    """Return each ray's density over that of clutter, at each place of the track in its row.

    The first axis has that, and then the same with hidden legs excused.
    """
    seen, slopes = model.seen(rays, tracks.state[rows], time)
    used = np.asarray(rays.given.any(axis=0))
    across = slopes @ axes[rows]
    blur = dot(slopes @ tracks.covariance[rows], slopes) - (1.0 - _BETWEEN) * dot(across, across)
    variances = seen.noise + np.abs(blur) + lasting_noise(rays, seen.ranges)
    noise = Mixture(
        *(each[:, used] for each in mixture(rays, seen.residuals, variances, seen.ranges))
    )
    residuals = seen.residuals[:, used, None] + across[:, used] @ _PLACES
    densities = noise.densities(residuals)
    ratios = excused = densities.prod(axis=1) * model.clutter_volume(rays, seen.ranges)[:, None]
    if rays.span.any():
        # A bottom that lies inside the body gets the density of a perfect one.
        bottom = np.count_nonzero(used[:BOTTOM])
        gains = noise.peak[:, bottom, None] / densities[:, bottom] * (residuals[:, bottom] > 0.0)
        excused = ratios * np.fmax(gains, 1.0)
    readings: Array = np.fmin((ratios, excused), _MAX_FIT)
    return readings


def _propagate(ratios: Array, chosen: Array, absent: Array) -> tuple[Array, Array, Array]:
    """Return each track's claim on each candidate, as odds, and its weight for each place.

    The last is each view's factor in that weight. `absent` is the weight of there being no such
    target. `free` is the chance that the other tracks leave a candidate alone.
    """
    free, assumed, claims, support = np.ones((4, *chosen.shape))
    views = np.empty((*chosen.shape[:2], GRID_PLACES))
    beliefs, rows = np.empty((len(chosen), GRID_PLACES)), np.arange(len(chosen))
    for step in range(BELIEF_STEPS):
        own, assumed[rows] = ratios[rows], free[rows]
        views[rows] = factors = 1.0 + (free[rows, :, None] @ own)[:, :, 0]
        beliefs[rows] = weights = _WEIGHTS * factors.prod(axis=1)
        chances = weights / (absent[rows] + weights.sum(axis=1))[:, None]
        support[rows] = (own @ (chances[:, None] / factors)[..., None])[..., 0]
        claims = support / np.maximum(1.0 - assumed * support, 1e-12)
        rivals = np.bincount(chosen.ravel(), claims.ravel())[chosen] - claims
        before, free = free, 1.0 / (1.0 + np.maximum(rivals, 0.0))
        # Rivals would take turns for ever, were they not slowed down.
        free = np.sqrt(free * before) if step else free
        # Only the tracks for which that changes something are weighed again.
        rows = (np.abs(free - assumed) * support >= BELIEF_CHANGE).any(axis=(1, 2)).nonzero()[0]
        if not len(rows):
            break
    return claims, beliefs, views
