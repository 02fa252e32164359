"""The numbers of all moving tracks, as arrays with one row for each."""

from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....sets.matrices import Array
from ....sets.stacks import apply, dot, trace
from ....settings.limits import LARGEST_COORDINATE, LARGEST_VARIANCE, SMALLEST_VARIANCE
from ....settings.settings import Settings
from ...constants import CHI_SQUARE_999
from ..rays import COUNT, directions, empty_rays, places
from .imm import empty_bank

Where = Array | tuple[Array, Array]


class Beliefs(NamedTuple):
    """`covariance` sets the gains, and the position's error is 1 + `widening` times as large.

    `agility` is the acceleration noise that a robot's own bearings ask for, or 0.
    """

    time: Array
    state: Array
    covariance: Array
    widening: Array
    agility: Array

    def take(self, chosen: Array) -> "Beliefs":
        return self if chosen.all() else Beliefs(*(values[chosen] for values in self))

    def spread(self, size: int) -> Array:
        widened: Array = self.covariance[:, :size, :size] * (1.0 + self.widening)[:, None, None]
        return widened


def in_bounds(states: Array, covariances: Array) -> Array:
    variances = covariances.diagonal(0, 1, 2)
    sane = (variances >= SMALLEST_VARIANCE) & (variances <= LARGEST_VARIANCE)
    return np.asarray((sane & (np.abs(states) <= LARGEST_COORDINATE)).all(axis=1))


class TrackArrays:
    """Each column is an attribute. Those named `peer_...` have a slot for each peer."""

    def __init__(self, settings: Settings) -> None:
        size, states = settings.dimension, 2 * settings.dimension
        self.settings, self.size, self.scale = settings, size, CHI_SQUARE_999[states]
        belief = dict(
            zip(Beliefs._fields, (0.0, np.zeros(states), np.eye(states), 0.0, 0.0), strict=True)
        )
        blanks = {
            **belief,
            **{f"peer_{name}": blank for name, blank in belief.items()},
            # Whether the peer's last estimate passed the gate, and is still to be fused.
            "peer_agreed": False,
            "peer_fresh": False,
            # Whether there is anything to fuse, and CCE's factor k = 1 - d².
            "stale": False,
            "shrink": 1.0,
            # The last three own rays, newest first, and the newest that was used.
            "rays": empty_rays(3, size),
            "sight": empty_rays(1, size)[0],
            # Of the newest ray's sensor: its factor on the stated noise, the further one for
            # judging outliers, and the variances of its bias that are guessed, seen and hidden.
            "sensor": np.zeros(5),
            # The own rays' mean miss of the estimate.
            "residual": np.zeros(size - 1),
            # The IMM, our own acceleration, the acceleration noise in use, and how many robots
            # share the estimate.
            "bank": empty_bank(size),
            "swerve": np.zeros(size),
            "density": 0.0,
            "crowd": 1.0,
            # Counts of bearings: those used, those in a row that the IMM did not expect, those in a
            # row that it did expect but that missed the estimate, and those whose range missed it.
            "used": 0,
            "strays": 0,
            "streak": 0,
            "range_streak": 0,
            # Whether it started from a range.
            "ranged": False,
        }
        self._blanks = {name: np.asarray(blank) for name, blank in blanks.items()}
        self.rows = self.slots = 0
        self.reserve(0)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Array: ...

    def reserve(self, row: int, slot: int = 0) -> None:
        if row < self.rows and slot < self.slots:
            return
        self.rows = 2 * row + 1 if row >= self.rows else self.rows
        self.slots = max(self.slots, slot + 1)
        for name, blank in self._blanks.items():
            lead = (self.rows, self.slots) if name.startswith("peer_") else (self.rows,)
            grown = np.full(lead + blank.shape, blank)
            if (old := vars(self).get(name)) is not None:
                grown[tuple(map(slice, old.shape))] = old
            setattr(self, name, grown)

    def clear(self, rows: Array | int, *names: str) -> None:
        """Blank these columns, or all."""
        for name in names or self._blanks:
            getattr(self, name)[rows] = self._blanks[name]

    def held(self, where: Where, prefix: str = "") -> Beliefs:
        return Beliefs(*(getattr(self, prefix + name)[where] for name in Beliefs._fields))

    def keep(self, where: Where, beliefs: Beliefs, prefix: str = "") -> None:
        for name, values in zip(Beliefs._fields, beliefs, strict=True):
            getattr(self, prefix + name)[where] = values

    def undo_absurd(self, rows: Array, before: Beliefs) -> Array:
        """Go back where an estimate has an absurd size, as the Kalman baseline's soon does."""
        absurd = ~(in_bounds(self.state[rows], self.covariance[rows]) & (self.widening[rows] < inf))
        if absurd.any():
            self.keep(rows[absurd], before.take(absurd))
        return absurd

    def ranges(self, rows: Array, beliefs: Beliefs) -> Array:
        """Return the ranges from our sensor. Without one, an estimate's own length stands in."""
        sight, size = self.sight[rows], self.size
        offsets = beliefs.state[:, :size] - places(sight)
        length = trace(beliefs.covariance[:, :size, :size])
        return np.sqrt(np.where(sight[:, COUNT] > 0.0, dot(offsets, offsets), length))

    def range_spreads(self, rows: Array, beliefs: Beliefs) -> Array:
        """Return the standard deviations along our rays, or 0 without a sensor."""
        sight, size = self.sight[rows], self.size
        along = dot(
            directions(sight), apply(beliefs.covariance[:, :size, :size], directions(sight))
        )
        spreads: Array = np.sqrt(np.abs(along)) * sight[:, COUNT]
        return spreads
