"""What matching keeps about each track."""

import hashlib
from dataclasses import dataclass

import numpy as np

from ..sets.matrices import Array
from ..sets.rows import Rows
from .constants import MOST_SENSORS, SEEN_ANEW
from .rays import Rays


@dataclass
class Tracks(Rows):
    """`key` is this robot's own number for a track, and `name` the fleet's id, once it has one.

    `state` and `covariance` rest on all rays, of peers too, as if they were independent. That is
    sharp enough to match by, and too bold to publish.
    """

    key: Array
    name: Array
    # The name comes from this, so robots that saw the same rays choose the same one.
    seed: Array
    confirmed: Array
    kind: Array
    class_id: Array
    state: Array
    covariance: Array
    evidence: Array
    # When the name was given, and last claimed in a dispute.
    born: Array
    claimed: Array
    # When any sensor last saw it; a sensor that saw it last missed it; and rays last proved it.
    seen: Array
    missed: Array
    supported: Array
    # For each sensor: the chance that it sees the target, and whether its last view did.
    chance: Array
    hit: Array
    # And whether that view's ray could as well be of another track, which got none.
    shared: Array
    # When its rays last had another reading, and were too few to settle it.
    doubted: Array
    # When it was taken on a peer's word, unless rays of its own have placed it here since.
    adopted: Array
    # When it last got a ray here. Unlike `seen`, no peer's word moves this.
    fed: Array
    # The range from the sensors that see it, where it was found or last started from; and when.
    reach: Array
    origin: Array
    began: Array
    # When two sensors last saw it, and the state of that time, predicted to the present.
    anchored: Array
    anchor: Array
    anchor_covariance: Array


def new_tracks(first_key: int, states: Array, covariances: Array, time: float) -> Tracks:
    count = len(states)
    return Tracks(
        key=first_key + np.arange(count),
        name=np.full(count, "", dtype=object),
        seed=np.zeros(count, dtype=np.int64),
        confirmed=np.zeros(count, dtype=bool),
        kind=np.zeros(count, dtype=np.int64),
        class_id=np.full(count, "", dtype=object),
        state=states,
        covariance=covariances,
        evidence=np.zeros(count),
        born=np.full(count, time),
        claimed=np.zeros(count),
        seen=np.full(count, time),
        missed=np.full(count, -np.inf),
        supported=np.full(count, time),
        chance=np.full((count, MOST_SENSORS), SEEN_ANEW),
        hit=np.zeros((count, MOST_SENSORS), dtype=bool),
        shared=np.zeros((count, MOST_SENSORS), dtype=bool),
        doubted=np.full(count, -np.inf),
        adopted=np.full(count, -np.inf),
        fed=np.full(count, time),
        reach=np.full(count, np.inf),
        origin=states.copy(),
        began=np.full(count, time),
        anchored=np.full(count, time),
        anchor=states.copy(),
        anchor_covariance=covariances.copy(),
    )


def note_rays(tracks: Tracks, owners: Array, rays: Rays) -> None:
    """Take over the time, range and class of the rays that these rows were given."""
    np.maximum.at(tracks.seen, owners, rays.time)
    offsets = tracks.state[owners, : rays.place.shape[1]] - rays.place
    counts = np.bincount(owners, minlength=len(tracks))
    sums = np.bincount(owners, np.linalg.norm(offsets, axis=1), len(tracks))
    tracks.reach = np.where(counts > 0, sums / np.maximum(counts, 1), tracks.reach)
    first = (tracks.kind[owners] == 0) & (rays.kind != 0)
    tracks.kind[owners[first]] = rays.kind[first]
    tracks.class_id[owners[first]] = rays.class_id[first]
    for index in np.flatnonzero(tracks.seed[owners] == 0)[::-1].tolist():
        tracks.seed[owners[index]] = digest(rays.time[index], *rays.direction[index].round(6))


def digest(*values: object) -> int:
    text = " ".join(map(str, values)).encode(errors="replace")
    return 1 + int.from_bytes(hashlib.blake2b(text, digest_size=7).digest(), "big")


def seniority(tracks: Tracks, row: int) -> tuple[bool, float, str, int]:
    """Sorts the track whose id should stay first."""
    return not tracks.name[row], tracks.born[row], tracks.name[row], tracks.key[row]
