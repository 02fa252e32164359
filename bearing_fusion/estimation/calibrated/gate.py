"""Which estimates of peers may be fused, and when those that may not outvote a track."""

from ... import outcome
from ...sets.matrices import Vector
from ...sets.spatial import added, apply, dot, inverse, moved, offset, scaled, square, trace
from ..constants import CHI_SQUARE_999, DISPUTES, LARGEST_BIAS
from ..track import Heard, Track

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


def contradicted(
    place: Vector, point: Vector, information: Vector, center: Vector, claim: Vector, size: int
) -> bool:
    """Tell whether the own rays, with this `information` at `point`, rule an estimate out.

    `claim` is its information. Rays from `place` widen with range, so it is judged where it would
    meet them.
    """
    away, aim, ahead = offset(point, center), offset(place, point), offset(place, center)
    pull, reach, limit = apply(information, away), dot(aim, aim), CHI_SQUARE_999[size]
    meeting = moved(ahead, apply(inverse(added(claim, information)), pull), -1.0)
    sharpness = trace(information) * reach / (size - 1)
    # A set that holds the sensor also reaches ahead of it.
    if dot(meeting, aim) < 0.0 < sharpness and square(claim, ahead) > limit:
        return True
    # A sound sensor's rays may each be off by LARGEST_BIAS, however many there are.
    nearer = min(reach / (dot(meeting, meeting) + 1e-300), 1e12)
    there = scaled(information, nearer / (1.0 + sharpness * LARGEST_BIAS**2 / limit))
    pull = apply(there, away)
    return dot(away, pull) > limit and (
        dot(apply(claim, away), apply(inverse(added(claim, there)), pull)) > limit
    )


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
