"""The `calibrated` profile: polar updates for bearings, and CCE on 99.9% sets for peers."""

from math import hypot

import numpy as np

from ..outcome import DISJOINT, FUSED, NOTHING_NEW, Outcome
from ..sets import rules, weights
from ..sets.joint_frame import JointFrame, joint_frame
from ..sets.matrices import Vector, as_array, as_flat
from ..sets.weights import Axes
from ..settings.settings import Settings
from .belief import CHI_SQUARE_999, Belief
from .polar import PolarUpdate

# Two estimates count as equally good while their variances differ by less than this factor.
COMPARABLE = 1.5
# Two estimates count as the same below this relative difference, so a fleet at rest goes quiet.
SAME = 1e-3
# As a share of the 99.9% radius.
CLOSE = 0.55
# Disagreement is no evidence: sets that barely touch must not collapse onto the touching point.
LEAST_SHRINK = 0.9


class CalibratedProfile(PolarUpdate):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.scale = CHI_SQUARE_999[settings.dimension * (2 if settings.moving else 1)]

    def fuse(self, own: Belief, peer: Belief, peers: int) -> tuple[Belief, Outcome]:
        """Fuse one of so many `peers`, if the two confidence sets overlap.

        `peers` = 0 marks a peer without a sensor, which may only be repeating this robot.
        """
        frame = joint_frame(own.state, own.covariance, peer.state, peer.covariance)
        axes = rules.axes_of(frame, self.scale)
        if not rules.interiors_meet(axes):
            return own, DISJOINT
        if peers == 0:
            # An echo of our own ray, slightly turned, would cross it and invent a range.
            if min(frame.ratios) * COMPARABLE > 1.0 > hypot(*frame.offsets):
                return own, NOTHING_NEW
            peers = 1
        method = self.settings.method
        weight = 0.5 if method == "kalman" else self._weight(frame, axes, peers)
        if weight == 1.0:
            return own, NOTHING_NEW
        if weight == 0.0:
            return peer, FUSED
        shrink = (
            max(1.0 - weights.separation(weight, axes), LEAST_SHRINK) if method == "cce" else 1.0
        )
        if own.bias or peer.bias:
            # Bias does not average out, so it has no say in how the bearings are averaged.
            frame = joint_frame(own.state, own.noise, peer.state, peer.noise)
            axes = rules.axes_of(frame)
        if method == "ici":
            gains, squares = rules.ici(axes, 1.0 - weight)
        elif method == "kalman":
            gains, squares = rules.kalman(axes, weight)
        else:
            gains, squares = rules.ci(axes, weight, shrink)
        fused = Belief(own.time, *frame.to_world(gains, squares))
        if own.bias or peer.bias:
            fused.bias = _fused_bias(own, peer, frame, tuple(gains), weight)
        return fused, FUSED

    def close(self, own: Belief, peer: Belief) -> bool:
        """Tell whether the centres are within about two standard deviations of each other."""
        frame = joint_frame(own.state, own.covariance, peer.state, peer.covariance)
        return rules.gate_distance(rules.axes_of(frame, self.scale)) < CLOSE

    def _weight(self, frame: JointFrame, axes: Axes, peers: int) -> float:
        """Return the own estimate's weight, where 1 keeps it and 0 takes the peer's."""
        settings = self.settings
        criterion = settings.fusion_criterion
        if criterion == "auto":
            return equal_share(axes, peers)
        weight = settings.fusion_weight
        if criterion != "fixed":
            weight = rules.best_weight(settings.method, criterion, frame, axes)
        return 1.0 - weight if settings.method == "ici" else weight


def equal_share(axes: Axes, peers: int) -> float:
    """Return the weight that gives a comparable peer the share 1 / (`peers` + 1).

    The smallest set is the wrong aim: it takes one robot's new bearings and drops the other's.
    An average keeps them all, so the centre goes where a central solver's does.
    """
    least = most = axes[0][0]
    volume, apart = 1.0, 0.0
    for ratio, offset, _ in axes:
        volume *= ratio
        apart += offset
        if ratio < least:
            least = ratio
        elif ratio > most:
            most = ratio
    if least > COMPARABLE or (least > 1.0 - SAME and most < 1.0 + SAME and apart < SAME * SAME):
        return 1.0
    if most < 1.0 / COMPARABLE:
        return 0.0
    size: float = volume ** (1.0 / len(axes))
    odds = float(peers)
    if size > COMPARABLE:
        odds *= (size / COMPARABLE) ** 2
    elif size < 1.0 / COMPARABLE:
        odds *= (size * COMPARABLE) ** 2
    return min(max(odds / (1.0 + odds), 0.01), 0.99)


def _fused_bias(
    own: Belief, peer: Belief, frame: JointFrame, gains: Vector, weight: float
) -> Vector:
    """Bound the bias of (I - G) own + G peer, however the two biases are correlated."""
    basis = frame.basis()
    gain = (basis * gains) @ np.linalg.inv(basis)
    keep = np.eye(len(gain)) - gain
    bias = np.zeros_like(gain)
    if own.bias:
        bias += keep @ as_array(own.bias) @ keep.T / weight
    if peer.bias:
        bias += gain @ as_array(peer.bias) @ gain.T / (1.0 - weight)
    return as_flat(bias)
