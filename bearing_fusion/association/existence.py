"""Each track's existence probability, as in integrated probabilistic data association.

A target that a sensor misses may be gone or only hidden. Being hidden lasts, so it is a Markov
chain of its own for each sensor, and a run of misses from one side counts for little more than one.
"""

from typing import NamedTuple

import numpy as np

from ..sets.matrices import Array
from .assignment import Assignment
from .constants import DETECTION, HIDING_TIME, HOPELESS, LIFETIME
from .rays import Detections
from .sensors import Sensors
from .tracks import Tracks


class Outlook(NamedTuple):
    """For each track and each of `slots`: the chances that it is in view, and not hidden."""

    slots: Array
    inside: Array
    unhidden: Array

    @property
    def detection(self) -> Array:
        chances: Array = DETECTION * self.inside * self.unhidden
        return chances


def survive(tracks: Tracks, step: float) -> None:
    gone = -np.expm1(-step / LIFETIME)
    if gone > 0.0:
        tracks.evidence = np.log1p(-gone) - np.logaddexp(-tracks.evidence, np.log(gone))


def outlook(tracks: Tracks, sensors: Sensors, slots: Array, rays: Detections) -> Outlook:
    inside, usual = sensors.coverage(tracks.state[:, : rays.place.shape[1]], slots, rays)
    kept = np.exp(-sensors.periods[slots] / HIDING_TIME)
    return Outlook(slots, inside, usual + kept * (tracks.unhidden[:, slots] - usual))


def weigh(tracks: Tracks, expected: Outlook, rays: Detections, found: Assignment) -> Array:
    """Update the evidence by a round's hits and misses. Return which rays are a track's own.

    A ray proves its track only as far as no other explains it: one that is likely real, and got no
    ray from that sensor. Assignment cannot tell, since it takes a track that keeps losing a
    sensor's ray to be hidden from that sensor.
    """
    slots, used = expected.slots, np.flatnonzero(found.owners >= 0)
    at = found.owners[used], np.searchsorted(slots, rays.slot[used])
    hit, proofs = np.zeros(expected.inside.shape, dtype=bool), np.zeros(expected.inside.shape)
    hit[at] = True
    rivals = tracks.probabilities() @ (found.fits[:, used] * ~hit[:, at[1]])
    ratios, chances = found.fits[at[0], used] / (1.0 + rivals), expected.detection
    np.maximum.at(proofs, at, np.minimum(chances[at] * ratios, rays.proof[used]))
    tracks.evidence = np.maximum(
        tracks.evidence + np.log(1.0 - chances + proofs).sum(axis=1), HOPELESS
    )
    own = np.zeros(len(rays), dtype=bool)
    own[used] = rivals < SHARED * found.fits[at[0], used]
    sighted = np.zeros_like(hit)
    sighted[at[0][own[used]], at[1][own[used]]] = True
    tracks.sighted[:, slots] = sighted
    # A track that its own rays do not place must not keep a hold on those that it shares.
    seen = sighted | (hit & (tracks.sighted.sum(axis=1) >= 2)[:, None])
    hidden = (expected.unhidden - chances) / (1.0 - chances)
    tracks.unhidden[:, slots] = np.where(seen, 1.0, hidden)
    return own


SHARED = 0.3
