"""A jump of the heading has two readings: it has gone wrong, or it has come right.

A stated pose is right unless peers show otherwise, so a jump is taken out only if they vouch for
the heading before it.
"""

from collections.abc import Iterable, Sequence
from math import degrees, sqrt
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ...calibration.own import LEAST_VISIBLE, OwnCalibration
from ...sets.matrices import Vector
from ..constants import DOUBTFUL, WITNESSES
from ..track import Track

JUMPED = "our heading has jumped"


class Miss(NamedTuple):
    """How the rays of one target miss it, to the left."""

    angle: float
    std: float
    aim: Vector
    distance: float


def heading_jump(own: OwnCalibration, misses: Sequence[Miss]) -> float:
    """Note and return the turn that would undo the misses, or 0 unless a jump is their cause.

    Targets that move together give nearly the same misses, but smaller ones further away.
    """
    angles, stds, aims, distances = map(np.array, zip(*misses, strict=True))
    level, wanted = aims[:, :2] / stds[:, None], angles / stds
    by_turn, by_shift = np.hypot(*level.T)[:, None], level / distances[:, None]
    fits = [np.linalg.lstsq(each, wanted, rcond=None)[0] for each in (by_turn, by_shift)]
    left, rival = (
        np.sum((wanted - a @ b) ** 2) for a, b in zip((by_turn, by_shift), fits, strict=True)
    )
    if not left < min(DOUBTFUL**2 * (len(misses) - 1), rival - DOUBTFUL**2):
        return 0.0
    turn = -float(fits[0][0])
    own.jumped = 0.0 if undoes(turn, own.jumped) or undoes(turn, own.yaw) else own.jumped + turn
    return turn


def vouched(tracks: Iterable[Track], more: int = 0) -> bool:
    """Tell whether, for most targets, enough more peers see it where we do than elsewhere."""
    leads = [
        sum(-1 if peer.disputes else 1 for peer in track.heard.values() if peer.bearings)
        for track in tracks
        if track.bearings
    ]
    return median_low(leads or [0]) >= WITNESSES + more


def undoes(turn: float, before: float) -> bool:
    return abs(before + turn) < abs(turn) / DOUBTFUL


def gone_wrong(own: OwnCalibration, tracks: Iterable[Track], turn: float, aside: float) -> bool:
    """Tell whether to correct a jump by `turn`. Before it, the rays missed by the angle `aside`."""
    # A heading that was so wrong has been learnt in part, or has left a share in the misses.
    signs = max(-DOUBTFUL * own.yaw / turn, 0.0) + aside / abs(turn) / sqrt(LEAST_VISIBLE)
    return signs < 1.0 and vouched(tracks)


def jump_warnings(own: OwnCalibration, tracks: Iterable[Track]) -> list[str]:
    # In a rough fleet one more peer may have lined up with us.
    if not own.jumped or vouched(tracks, own.rough):
        return []
    return [
        f"heading jumped: all bearings turned by {abs(degrees(own.jumped)):.2g}° at once, and too "
        "few peers can tell if they are right now or were before; check the localiser, then reset"
    ]
