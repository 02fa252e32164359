"""Algorithm 1, in plain matrix form. A robot's set is {x : (x - c)' P⁻¹ (x - c) <= 1}."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ...outcome import DISCOUNTED, DISJOINT, FUSED, Outcome
from ...sets import rules
from ...sets.joint_frame import joint_frame
from ...sets.matrices import Array, Vector, as_array, as_flat, positive
from ...settings.settings import Settings

GATE = 2.0


class Belief(NamedTuple):
    """A set: its centre c and, row by row, its shape P. A moving target's has a velocity too."""

    time: float
    center: Vector
    shape: Vector


def fuse_measurement(own: Belief, center: Array, shape: Array) -> tuple[Belief, Outcome]:
    """Kalman-fuse a measurement ellipse. Beyond the gate, its shape is first multiplied by d_m."""
    c, p = np.array(own.center), as_array(own.shape)
    h = np.eye(len(center), len(c))
    offset = center - h @ c
    distance = sqrt(abs(offset @ np.linalg.solve(h @ p @ h.T + shape, offset)))
    r = shape * distance if distance > GATE else shape
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
    keep = np.eye(len(c)) - gain @ h
    fused = as_flat(c + gain @ offset), positive(keep @ p @ keep.T + gain @ r @ gain.T)
    return Belief(own.time, *fused), DISCOUNTED if distance > GATE else FUSED


def fuse_peer(own: Belief, peer: Belief, settings: Settings, method: str) -> tuple[Belief, Outcome]:
    """Fuse a peer's set, or discard it beyond the gate. CCE also needs a true overlap."""
    criterion, weight = settings.fusion_criterion, settings.fusion_weight
    frame = joint_frame(own.center, own.shape, peer.center, peer.shape)
    axes = rules.axes_of(frame)
    # Overlapping sets always pass the gate.
    if not (rules.interiors_meet(axes) if method == "cce" else rules.gate_distance(axes) <= GATE):
        return own, DISJOINT
    if method != "kalman" and criterion != "fixed":
        weight = rules.best_weight(method, "trace" if criterion == "trace" else "det", frame, axes)
        if weight == 0.0 or weight == 1.0:
            return own if (weight == 1.0) != (method == "ici") else peer, FUSED
    rule = rules.RULES.get(method, rules.cce)
    return Belief(own.time, *frame.to_world(*rule(axes, weight))), FUSED
