"""Assigns the rays of one round of views to the tracks.

A ray alone seldom tells whose it is in a crowd, but the rays of one target must also meet. So each
track is tried at a grid of places round its prediction, and belief propagation weighs those places
and the rays that they claim against the claims of other tracks. The assignment solver then gives
each view's rays out by those weights.
"""

from typing import NamedTuple

import numpy as np

from ..sets.matrices import Array
from ..sets.stacks import apply, dot
from .constants import BELIEF_STEPS, CANDIDATES, GRID_PLACES, GRID_REACH, TAILS
from .matcher import NO_TRACK
from .model import IMPOSSIBLE, Model, student
from .pairing import best_pairs
from .rays import Rays
from .tracks import Tracks


class Assignment(NamedTuple):
    """For each ray its track's row, and for each track its likely place and the evidence gained."""

    owners: Array
    places: Array
    evidence: Array


def _grid() -> tuple[Array, Array, float]:
    """Return a sunflower of places in standard deviations, their weights, and a cell's variance."""
    turns = np.arange(GRID_PLACES)
    radii = GRID_REACH * np.sqrt(turns / GRID_PLACES)
    angles = np.pi * (3.0 - np.sqrt(5.0)) * turns
    weights = np.exp(student(radii**2, np.ones(1), 2))
    between = np.pi * GRID_REACH**2 / GRID_PLACES / 6.0
    return radii * np.array((np.cos(angles), np.sin(angles))), weights / weights.sum(), between


_PLACES, _WEIGHTS, _BETWEEN = _grid()


def assign(
    model: Model, tracks: Tracks, rays: Rays, sizes: Array, chances: Array, time: float
) -> Assignment:
    """`sizes` counts the rays of each view, and `chances` says if it is likely to see a track."""
    size, owners = model.size, np.full(len(rays), NO_TRACK)
    points, unseen = tracks.state[:, :size], np.log1p(-chances).sum(axis=1)
    if not (len(tracks) and len(rays)):
        return Assignment(owners, points, unseen)
    # The grid lies in the plane of the two longest axes. The rest of the spread blurs each place.
    variances, axes = np.linalg.eigh(tracks.covariance[:, :size, :size])
    axes = axes * np.sqrt(np.abs(variances))[:, None]
    chosen, possible = _candidates(model, tracks, rays, sizes, time)
    odds = possible * (chances / (1.0 - chances))[..., None]
    ratios = _ratios(model, tracks, rays, chosen, odds, axes, time)
    absent = np.exp(np.minimum(-tracks.evidence - unseen, 100.0))
    claims, beliefs = _propagate(ratios, chosen, absent)

    gains = np.zeros((len(tracks), len(rays)))
    gains[possible.nonzero()[0], chosen[possible]] = np.log(claims[possible])
    for end, count in zip(sizes.cumsum().tolist(), sizes.tolist(), strict=True):
        rows, columns = best_pairs(gains[:, end - count : end])
        owners[end - count + columns] = rows
    total = beliefs.sum(axis=1)
    places = points + apply(axes[..., -2:], beliefs @ _PLACES.T / total[:, None])
    return Assignment(owners, places, unseen + np.log(total))


def _candidates(
    model: Model, tracks: Tracks, rays: Rays, sizes: Array, time: float
) -> tuple[Array, Array]:
    """Return for each track and view the rays that fit best, and which of them are possible."""
    size = model.size
    points, velocities = tracks.state[:, :size], tracks.state[:, size:]
    drift = (velocities, rays.time - time) if rays.time.min() < time else None
    fits = model.fits(points, tracks.covariance[:, :size, :size], tracks.kind, rays, drift)
    ranks = np.arange(sizes.max())
    table = np.minimum((sizes.cumsum() - sizes)[:, None] + ranks, len(rays) - 1)
    fits = np.where(ranks < sizes[:, None], fits[:, table], IMPOSSIBLE)
    count = min(CANDIDATES, len(ranks))
    best = np.argpartition(-fits, count - 1, axis=2)[..., :count]
    chosen = table[np.arange(len(sizes))[:, None], best]
    return chosen, np.take_along_axis(fits, best, axis=2) > IMPOSSIBLE


def _ratios(
    model: Model, tracks: Tracks, rays: Rays, chosen: Array, odds: Array, axes: Array, time: float
) -> Array:
    """Return for each track, view, candidate and place: the odds that the ray is from there."""
    size, shape = model.size, chosen.shape
    chosen = chosen.reshape(len(tracks), -1)
    ages, across = (rays.time - time)[chosen], rays.axes[chosen]
    state, speed_doubts = tracks.state[:, None], tracks.covariance[:, size, size, None]
    offsets = state[..., :size] + ages[..., None] * state[..., size:] - rays.place[chosen]
    ranges = np.abs(dot(offsets, rays.direction[chosen])) + 1e-9
    slopes = (across.reshape(len(tracks), -1, size) @ axes).reshape(across.shape)
    blur = slopes**2 @ np.array((1.0, _BETWEEN, _BETWEEN))[-size:]
    variances = model.noise(ranges, rays.variance[chosen])[..., None] * model.factors + blur
    variances += (rays.place_variance[chosen] + ages**2 * speed_doubts)[..., None]
    # A squared miss is a quadratic in the place, so one product gives it for all places.
    terms = np.concatenate((apply(across, offsets)[..., None], slopes[..., -2:]), axis=-1)
    forms = np.einsum("...ai,...aj->...ij", terms / variances[..., None], terms)
    squares = forms.reshape(-1, 9) @ (_PRODUCTS / TAILS)
    volumes = variances.prod(axis=-1) / ranges ** (2 * size - 2)
    peaks = np.exp(student(np.zeros(1), volumes, size - 1)) * (rays.weight / rays.strays)[chosen]
    ratios: Array = (1.0 + squares) ** (-0.5 * (TAILS + size - 1))
    ratios *= (peaks * odds.reshape(peaks.shape)).reshape(-1, 1)
    return ratios.reshape(*shape, GRID_PLACES)


_ONES_AND_PLACES = np.vstack((np.ones(GRID_PLACES), _PLACES))
_PRODUCTS = (_ONES_AND_PLACES[:, None] * _ONES_AND_PLACES).reshape(9, -1)


def _propagate(ratios: Array, chosen: Array, absent: Array) -> tuple[Array, Array]:
    """Return each track's claim on each candidate, as odds, and its weight for each place.

    `absent` is the weight of there being no such target. `free` is the chance that the other tracks
    leave a candidate alone.
    """
    free = np.ones(chosen.shape)
    for step in range(BELIEF_STEPS):
        views = 1.0 + (free[:, :, None] @ ratios)[:, :, 0]
        beliefs = _WEIGHTS * views.prod(axis=1)
        total = (absent + beliefs.sum(axis=1))[:, None, None]
        support = (ratios @ (beliefs[:, None] / views)[..., None])[..., 0]
        claims = support / np.maximum(total - free * support, 1e-12 * total)
        rivals = np.bincount(chosen.ravel(), claims.ravel())[chosen] - claims
        before, free = free, 1.0 / (1.0 + np.maximum(rivals, 0.0))
        # Rivals would take turns for ever, were they not slowed down.
        free = np.sqrt(free * before) if step else free
        if (np.abs(free - before) * support < 0.02 * total).all():
            break
    return claims, beliefs
