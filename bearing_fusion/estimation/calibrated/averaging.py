"""The convex combination of a robot's estimate and its peers', in information form."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...sets.ellipsoid import unchecked_ellipsoid
from ...sets.fusion import fuse_ci, fuse_ici, fuse_kalman
from ...sets.matrices import Array, as_flat, positive
from ...sets.stacks import apply, dot, inverse
from ...settings.settings import Settings
from ..constants import DISAGREEMENT_GAIN
from ..faults import FAULTS
from .tracks import Beliefs, TrackArrays


class Terms(NamedTuple):
    """For each track and term: its share, centre, information times share, and widening."""

    shares: Array
    centers: Array
    weighted: Array
    widenings: Array

    @classmethod
    def of(cls, own_share: Array, ours: Beliefs, shares: Array, theirs: Beliefs) -> "Terms":
        """`theirs` has a slot for each peer."""
        shares, centers, covariances, widenings = (
            np.concatenate((own[:, None], others), axis=1)
            for own, others in zip((own_share, *ours[1:4]), (shares, *theirs[1:4]), strict=True)
        )
        used, weighted = shares > 0.0, np.zeros_like(covariances)
        weighted[used] = inverse(covariances[used]) * shares[used, None, None]
        return cls(shares, centers, weighted, widenings)

    def take(self, chosen: Array) -> "Terms":
        return Terms(*(values[chosen] for values in self))

    def quadratic(self, points: Array) -> tuple[Array, Array]:
        """Return the summed information, and its pull away from `points`."""
        pulls = apply(self.weighted, self.centers - points[:, None])
        return self.weighted.sum(axis=1), pulls.sum(axis=1)

    def disagreement(self, centers: Array) -> tuple[Array, Array]:
        """Return CCE's d² about the combined `centers`, and the widening that follows."""
        offsets = self.centers - centers[:, None]
        apart = np.abs(dot(offsets, apply(self.weighted, offsets)).sum(axis=1))
        return apart, dot(self.shares, self.widenings) + DISAGREEMENT_GAIN * apart / (
            centers.shape[1] - 1
        )


def by_equal_shares(settings: Settings) -> bool:
    return settings.method in ("cce", "ci", "none") and settings.fusion_criterion == "auto"


def fuse_pairwise(a: TrackArrays, rows: Array, theirs: Beliefs, settings: Settings) -> None:
    """Fuse the fresh peers one by one, for the baselines and the paper's criteria."""
    criterion = "trace" if settings.fusion_criterion == "trace" else "det"
    weight = settings.fusion_weight if settings.fusion_criterion == "fixed" else None
    for index, slot in zip(*a.peer_fresh[rows].nonzero(), strict=True):
        row, where = rows[index], (index, slot)
        own = unchecked_ellipsoid(as_flat(a.state[row]), positive(a.covariance[row]))
        other = unchecked_ellipsoid(
            as_flat(theirs.state[where]), positive(theirs.covariance[where])
        )
        # Sets too extreme for floating point leave the estimate as it is.
        with suppress(*FAULTS):
            if settings.method == "kalman":
                fused = fuse_kalman(own, other)
            else:
                rule = fuse_ici if settings.method == "ici" else fuse_ci
                fused = rule(own, other, weight=weight, criterion=criterion)
            a.state[row], a.covariance[row] = fused.center, fused.shape
