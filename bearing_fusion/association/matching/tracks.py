"""What matching keeps about each track."""

import hashlib
from dataclasses import dataclass

import numpy as np

from ...sets.matrices import Array
from ...sets.rows import Rows
from ..constants import MOST_SENSORS, UNKNOWN_VISIBILITY
from .rays import Detections


@dataclass
class Tracks(Rows):
    """A track is tentative until it is `confirmed`, and `log_odds` is its existence probability.

    `covariance` is that of the state if the sensors' corrections are right, and `sensitivity` says
    how the state changes with them.
    """

    # This robot's own number for it, and the fleet's id, once it has one.
    key: Array
    name: Array
    # The name comes from this, so robots that saw the same rays choose the same one.
    seed: Array
    # When the name was given, and last claimed in a dispute.
    born: Array
    claimed: Array
    confirmed: Array
    log_odds: Array
    kind: Array
    class_id: Array
    state: Array
    covariance: Array
    sensitivity: Array
    # Whether it stands on the floor, and whether its top was last an outlier.
    grounded: Array
    stooping: Array
    # Its acceleration noise, and the recent corrections of its velocity with their variance.
    agility: Array
    velocity_trend: Array
    trend_variance: Array
    # When it began, when sensors last placed it, and the period of those sensors.
    began: Array
    seen: Array
    period: Array
    # For each sensor: the chance that the target is not hidden, and whether its last view had a ray
    # of the target that no other track explains.
    visibility: Array
    sighted: Array
    # Whether enough rays have met on it to rule out a ghost, and if not, for how much of the last
    # while its rays could as well have been of other targets.
    settled: Array
    ambiguity: Array
    # The range from the sensors that see it.
    reach: Array
    # How many of this robot's own rays it has had, and the last: time, place and direction.
    bearings: Array
    last_ray: Array

    def probabilities(self) -> Array:
        """Of two readings of the same rays, only one is right."""
        chances: Array = (1.0 - 0.5 * self.ambiguity) / (1.0 + np.exp(-self.log_odds))
        return chances


def new_tracks(
    first_key: int, beliefs: tuple[Array, Array, Array], size: int, time: float
) -> Tracks:
    """`beliefs` has their states, covariances and sensitivities."""
    count = len(beliefs[0])
    return Tracks(
        key=first_key + np.arange(count),
        name=np.full(count, "", dtype=object),
        seed=np.zeros(count, dtype=np.int64),
        born=np.full(count, time),
        claimed=np.zeros(count),
        confirmed=np.zeros(count, dtype=bool),
        log_odds=np.zeros(count),
        kind=np.zeros(count, dtype=np.int64),
        class_id=np.full(count, "", dtype=object),
        state=beliefs[0],
        covariance=beliefs[1],
        sensitivity=beliefs[2],
        grounded=np.zeros(count, dtype=bool),
        stooping=np.zeros(count),
        agility=np.zeros(count),
        velocity_trend=np.zeros((count, size)),
        trend_variance=np.zeros(count),
        began=np.full(count, time),
        seen=np.full(count, time),
        period=np.zeros(count),
        visibility=np.full((count, MOST_SENSORS), UNKNOWN_VISIBILITY),
        sighted=np.zeros((count, MOST_SENSORS), dtype=bool),
        settled=np.zeros(count, dtype=bool),
        ambiguity=np.zeros(count),
        reach=np.full(count, np.inf),
        bearings=np.zeros(count, dtype=np.int64),
        last_ray=np.zeros((count, 1 + 2 * size)),
    )


def note_rays(tracks: Tracks, owners: Array, rays: Detections) -> None:
    """Take over the range and the class of the rays that these rows were given."""
    offsets = tracks.state[owners, : rays.place.shape[1]] - rays.place
    counts = np.bincount(owners, minlength=len(tracks))
    sums = np.bincount(owners, np.linalg.norm(offsets, axis=1), len(tracks))
    tracks.reach = np.where(counts > 0, sums / np.maximum(counts, 1), tracks.reach)
    first = (tracks.kind[owners] == 0) & (rays.kind != 0)
    tracks.kind[owners[first]] = rays.kind[first]
    tracks.class_id[owners[first]] = rays.class_id[first]
    for index in np.flatnonzero(tracks.seed[owners] == 0)[::-1].tolist():
        tracks.seed[owners[index]] = digest(
            round(rays.time[index]), *rays.direction[index].round(2)
        )


def by_owner(owners: Array) -> Array:
    """Return the rays that have a track, in the order of their tracks."""
    return np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]


def digest(*values: object) -> int:
    text = " ".join(map(str, values)).encode(errors="replace")
    return 1 + int.from_bytes(hashlib.blake2b(text, digest_size=7).digest(), "big")


def seniority(tracks: Tracks, row: int) -> tuple[bool, float, str, int]:
    """Sorts the track whose id should stay first."""
    return not tracks.name[row], tracks.born[row], tracks.name[row], tracks.key[row]
