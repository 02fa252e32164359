"""Which estimates of peers may be fused, and when those that may not outvote a track."""

from collections.abc import Iterable

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import apply, dot, inverse, trace
from ..constants import CHI_SQUARE_999, DISPUTES, LARGEST_BIAS
from ..track import Heard

# Votes, each far below the last: a peer that has seen the target; one that passes on a restart;
# our own rays; and a peer that only passes on what it heard.
_WITNESS, _RELAYED_RESTART, _OWN_RAYS, _HEARSAY = 1e12, 1e8, 1e4, 1.0


def bias_allowance(ranges: Array, size: int) -> Array:
    """Return the shapes of the balls by which a sound sensor may be off at these ranges."""
    balls: Array = (LARGEST_BIAS * ranges)[:, None, None] ** 2 * np.eye(size)
    return balls


def contradicted(
    place: Array, point: Array, information: Array, centers: Array, spreads: Array
) -> Array:
    """Tell which estimates the own rays rule out. Those have this `information` at `point`.

    Rays from `place` widen with range, so each is judged where the estimate would meet it.
    """
    size, offsets = point.shape[1], centers - point
    gain = np.linalg.solve(np.eye(size) + information @ spreads, information)
    meeting, aim = centers - apply(spreads @ gain, offsets) - place, point - place
    squared = dot(meeting, meeting) + 1e-300
    # A sound sensor's rays may each be off by LARGEST_BIAS, however many there are.
    sharpness = trace(information) * dot(aim, aim) / (size - 1)
    tolerant = 1.0 + sharpness * LARGEST_BIAS**2 / CHI_SQUARE_999[size]
    there = information * (np.minimum(dot(aim, aim) / squared, 1e12) / tolerant)[:, None, None]
    misfit = dot(offsets, apply(np.linalg.solve(np.eye(size) + there @ spreads, there), offsets))
    behind = (dot(meeting, aim) < 0.0) & information.any(axis=(1, 2))
    ruled_out: Array = behind | (misfit > CHI_SQUARE_999[size])
    return ruled_out


def likeness(offsets: Array, ours: Array, theirs: Array) -> tuple[Array, Array]:
    """Return how many times more they know, on average over the axes, and how much the two differ."""
    information = inverse(theirs)
    ratio = ours @ information
    change = ratio - np.eye(offsets.shape[1])
    size_change = np.abs((change * change.swapaxes(1, 2)).sum(axis=(1, 2)))
    difference = np.sqrt(np.abs(dot(offsets, apply(information, offsets))) + 0.25 * size_change)
    return ratio.diagonal(0, 1, 2).mean(axis=1), difference


def outvotes(challenger: Heard, peers: Iterable[Heard], since: float, *, own_rays: bool) -> bool:
    """Tell whether the peers heard `since` are against the track, and this one speaks for them."""
    lead, strongest = -_OWN_RAYS * own_rays, 0.0
    for peer in peers:
        if peer.disputes >= DISPUTES and (peer is challenger or peer.arrival >= since):
            lead, strongest = lead + _vote(peer), max(strongest, _vote(peer))
        elif peer.arrival >= since and not peer.disputes:
            lead -= _vote(peer)
    # A tie among witnesses is not for hearsay to break.
    return _vote(challenger) == strongest and lead > 0.5 * strongest


def _vote(peer: Heard) -> float:
    return _WITNESS if peer.bearings else _RELAYED_RESTART if peer.restarted else _HEARSAY
