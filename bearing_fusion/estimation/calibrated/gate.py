"""Which estimates of peers may be fused, and when those that may not outvote a track."""

from collections.abc import Callable

import numpy as np

from ... import outcome
from ...sets.matrices import Array
from ...sets.stacks import apply, dot, identity, inverse, overlapping, trace
from ..constants import ALIKE, BOLD, CHI_SQUARE_999, DISPUTES, LARGEST_BIAS
from ..track import Heard, Track
from .tracks import Beliefs

NEWS, SAME, ECHO, CONTRADICTED, DISJOINT = range(5)
BY_VERDICT = (
    outcome.FUSED,
    outcome.NOTHING_NEW,
    outcome.NOTHING_NEW,
    outcome.refused(outcome.Reason.CONTRADICTS_BEARINGS, "the bearings point somewhere else"),
    outcome.DISJOINT,
)
# Votes, each far below the last: a peer that has seen the target; one that passes on a restart;
# our own rays; and a peer that only passes on what it heard.
_WITNESS, _RELAYED_RESTART, _OWN_RAYS, _HEARSAY = 1e12, 1e8, 1e4, 1.0


def gated(
    beliefs: tuple[Beliefs, Beliefs, Beliefs | None],
    scales: tuple[float, Array],
    ranges: Array,
    *,
    blind: Array,
    barred: Array,
    contradict: Callable[[Array], Array],
    size: int,
) -> tuple[Array, Array]:
    """Return a verdict on each of theirs, and whether the own rays rule it out.

    `beliefs` are ours, theirs, and what theirs must differ from if that is not ours. `scales` turn
    the first two into sets. `blind` peers have no sensor, where we have one.
    """
    ours, theirs, known = beliefs[0], beliefs[1], beliefs[2] or beliefs[0]
    own, other = ours.spread(size), theirs.spread(size)
    information = inverse(other)
    gain = (own * information).sum(axis=(1, 2)) / size
    # A peer that knows no more than we do may miss by a bias. That only widens the ellipse.
    bold = gain > BOLD
    own = scales[0] * own + (LARGEST_BIAS * ranges * ~bold)[:, None, None] ** 2 * identity(size)
    offsets = (theirs.state - ours.state)[:, :size]
    meet = overlapping(offsets, own, scales[1][:, None, None] * other) & ~(bold & barred)
    ruled_out = np.zeros_like(meet)
    if (doubted := bold | ~meet).any():
        ruled_out[doubted] = contradict(doubted)

    moves, growth = (theirs.state - known.state)[:, :size], known.spread(size) @ information
    growth = 0.5 * (growth - identity(size))
    change = dot(moves, apply(information, moves)) + np.abs(trace(growth @ growth))
    verdicts = np.where(change < ALIKE**2, SAME, NEWS)
    # Our own ray, slightly turned, would cross ours and invent a range. So a peer that may only be
    # repeating us must know twice as much as we do along some axis, or lie elsewhere.
    verdicts[
        blind & (gain < 1.0 + 1.0 / size) & (dot(offsets, apply(information, offsets)) < 1.0)
    ] = ECHO
    verdicts[ruled_out] = CONTRADICTED
    verdicts[~meet] = DISJOINT
    return verdicts, ruled_out


def contradicted(
    place: Array, point: Array, information: Array, centers: Array, spreads: Array
) -> Array:
    """Tell which estimates the own rays rule out. Those have this `information` at `point`.

    Rays from `place` widen with range, so each estimate is judged where it would meet them.
    """
    size, offsets = point.shape[1], centers - point
    gain = inverse(identity(size) + information @ spreads) @ information
    meeting, aim = centers - apply(spreads @ gain, offsets) - place, point - place
    # A sound sensor's rays may each be off by LARGEST_BIAS, however many there are.
    sharpness = trace(information) * dot(aim, aim) / (size - 1)
    tolerant = 1.0 + sharpness * LARGEST_BIAS**2 / CHI_SQUARE_999[size]
    nearer = np.fmin(dot(aim, aim) / dot(meeting, meeting), 1e12)
    there = information * (nearer / tolerant)[:, None, None]
    misfit = dot(offsets, apply(inverse(identity(size) + there @ spreads) @ there, offsets))
    # A set that holds the sensor also reaches ahead of it.
    away = dot(centers - place, apply(inverse(spreads), centers - place)) > CHI_SQUARE_999[size]
    behind = (dot(meeting, aim) < 0.0) & (sharpness > 0.0) & away
    ruled_out: Array = behind | (misfit > CHI_SQUARE_999[size])
    return ruled_out


def outvotes(challenger: Heard, track: Track, since: float) -> bool:
    """Tell whether the peers heard `since` are against the track, and this one speaks for them."""
    lead, strongest = -_OWN_RAYS * (track.bearings > 0), 0.0
    for peer in (peer for peer in track.heard.values() if peer.arrival >= since):
        if peer.disputes >= DISPUTES:
            lead, strongest = lead + _vote(peer), max(strongest, _vote(peer))
        elif not peer.disputes:
            lead -= _vote(peer)
    # A tie among witnesses is not for hearsay to break.
    speaks = challenger.disputes >= DISPUTES and _vote(challenger) == strongest
    return speaks and lead > 0.5 * strongest


def _vote(peer: Heard) -> float:
    return _WITNESS if peer.bearings else _RELAYED_RESTART if peer.restarted else _HEARSAY
