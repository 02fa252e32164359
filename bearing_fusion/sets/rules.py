"""The fusion rules and the gates, axis by axis in a joint frame."""

from collections.abc import Callable, Sequence
from math import sqrt

from . import weights
from .joint_frame import JointFrame
from .weights import Axes

# For each axis: how far the centre moves from a to b, and the fused squared semi-axis.
Blend = tuple[Sequence[float], Sequence[float]]

# Keeps the fusion of barely touching sets positive definite.
LEAST_SHRINK = 1e-12

_SLOPES = {
    ("cce", "det"): weights.cce_det_slope,
    ("cce", "trace"): weights.cce_trace_slope,
    ("ci", "det"): weights.cce_det_slope,
    ("ci", "trace"): weights.cce_trace_slope,
    ("ici", "det"): weights.ici_det_slope,
    ("ici", "trace"): weights.ici_trace_slope,
}


def axes_of(frame: JointFrame, scale: float = 1.0) -> Axes:
    """Describe the frame's two sets with their shape matrices multiplied by `scale`."""
    ratios, offsets = frame.ratios, frame.offsets
    if len(ratios) == 2:
        u, v = offsets
        return (ratios[0], u * u / scale, 1.0), (ratios[1], v * v / scale, 1.0)
    axes = []
    for ratio, offset in zip(ratios, offsets):  # noqa: B905 (strict is slower)
        axes.append((ratio, offset * offset / scale, 1.0))
    return axes


def gate_distance(axes: Axes) -> float:
    """Return the paper's d_m: the distance between the centres under the sum of the shapes."""
    total = 0.0
    for r, q, _ in axes:
        total += q / (1.0 + r)
    return sqrt(total)


def interiors_meet(axes: Axes) -> bool:
    # d²(w) <= d_m² for all w, and d²(1/2) = d_m² / 2, so most cases need no search.
    distance = gate_distance(axes)
    if distance < 1.0:
        return True
    if not distance < 1.415:
        return False
    return weights.separation(weights.minimise(weights.closeness_slope, axes), axes) < 1.0


def best_weight(method: str, criterion: str, frame: JointFrame, axes: Axes) -> float:
    if criterion == "trace":
        lengths = (frame.basis() ** 2).sum(axis=0).tolist()
        axes = [(r, q, t) for (r, q, _), t in zip(axes, lengths, strict=True)]
    if method == "ci":
        axes = [(r, 0.0, t) for r, _, t in axes]
    return weights.minimise(_SLOPES[method, criterion], axes)


def kalman(axes: Axes, weight: float) -> Blend:
    """P = (Pa⁻¹ + Pb⁻¹)⁻¹. The weight plays no part."""
    gains, squares = [], []
    for r, _, _ in axes:
        gain = 1.0 / (1.0 + r)
        gains.append(gain)
        squares.append(r * gain)
    return gains, squares


def ci(axes: Axes, weight: float, shrink: float = 1.0) -> Blend:
    """P = shrink (w Pa⁻¹ + (1 - w) Pb⁻¹)⁻¹."""
    rest = 1.0 - weight
    gains, squares = [], []
    for r, _, _ in axes:
        m = weight * r + rest
        gains.append(rest / m)
        squares.append(shrink * r / m)
    return gains, squares


def cce(axes: Axes, weight: float) -> Blend:
    """CI, shrunk by k = 1 - d²(w)."""
    return ci(axes, weight, max(1.0 - weights.separation(weight, axes), LEAST_SHRINK))


def ici(axes: Axes, weight: float) -> Blend:
    """P⁻¹ = Pa⁻¹ + Pb⁻¹ - (w Pa + (1 - w) Pb)⁻¹."""
    rest = 1.0 - weight
    gains, squares = [], []
    for r, _, _ in axes:
        h = weight + rest * r * r
        gains.append(weight / h)
        squares.append(r * (weight + rest * r) / h)
    return gains, squares


RULES: dict[str, Callable[[Axes, float], Blend]] = {
    "kalman": kalman,
    "ci": ci,
    "ici": ici,
    "cce": cce,
}
