"""Fusion of two ellipsoids: Zamani, Trumpf and Manzie, arXiv 2304.07996, section III.

Where a rule has a weight, `weight` fixes it. Otherwise it minimises the result's determinant
(`criterion="det"`) or trace (`criterion="trace"`).
"""

from . import rules
from .ellipsoid import Ellipsoid, unchecked_ellipsoid
from .joint_frame import JointFrame, joint_frame


class DisjointError(ValueError):
    """The interiors of the two sets do not meet, so they have no CCE fusion."""


def overlaps(a: Ellipsoid, b: Ellipsoid) -> bool:
    """Tell exactly whether the interiors meet. Sets that only touch do not overlap."""
    return rules.interiors_meet(rules.axes_of(_frame(a, b)))


def mahalanobis_distance(a: Ellipsoid, b: Ellipsoid) -> float:
    """Return the paper's d_m = |cb - ca| under (Pa + Pb)⁻¹. Its gate is d_m <= 2."""
    return rules.gate_distance(rules.axes_of(_frame(a, b)))


def fuse_kalman(a: Ellipsoid, b: Ellipsoid) -> Ellipsoid:
    """Fuse independent estimates: P = (Pa⁻¹ + Pb⁻¹)⁻¹, c = P (Pa⁻¹ ca + Pb⁻¹ cb)."""
    return _fuse("kalman", a, b, 0.5, "det")


def fuse_ci(
    a: Ellipsoid, b: Ellipsoid, *, weight: float | None = None, criterion: str = "det"
) -> Ellipsoid:
    """Covariance Intersection: Kalman fusion of Pa / w and Pb / (1 - w)."""
    return _fuse("ci", a, b, weight, criterion)


def fuse_ici(
    a: Ellipsoid, b: Ellipsoid, *, weight: float | None = None, criterion: str = "det"
) -> Ellipsoid:
    """Inverse Covariance Intersection (Noack et al. 2017).

    P⁻¹ = Pa⁻¹ + Pb⁻¹ - (w Pa + (1 - w) Pb)⁻¹. The weight is a's share of what is taken away as
    common information, so weight 1 gives `b`.
    """
    return _fuse("ici", a, b, weight, criterion)


def fuse_cce(
    a: Ellipsoid, b: Ellipsoid, *, weight: float | None = None, criterion: str = "det"
) -> Ellipsoid:
    """The Convex Combination Ellipsoid {x : w |x - ca|²_a + (1 - w) |x - cb|²_b <= 1}.

    It contains the intersection of the two sets, passes through the crossings of their
    boundaries, and lies within their union. Raises DisjointError unless they overlap.
    """
    return _fuse("cce", a, b, weight, criterion)


def _frame(a: Ellipsoid, b: Ellipsoid) -> JointFrame:
    if len(a.flat_center) != len(b.flat_center):
        raise ValueError(f"the ellipsoids have dimensions {a.dimension} and {b.dimension}")
    return joint_frame(a.flat_center, a.flat_shape, b.flat_center, b.flat_shape)


def _fuse(
    method: str, a: Ellipsoid, b: Ellipsoid, weight: float | None, criterion: str
) -> Ellipsoid:
    if criterion not in ("det", "trace"):
        raise ValueError(f"criterion must be 'det' or 'trace', not {criterion!r}")
    if weight is not None and not 0.0 <= weight <= 1.0:
        raise ValueError(f"weight must lie in [0, 1], not {weight}")
    frame = _frame(a, b)
    axes = rules.axes_of(frame)
    if method == "cce" and not rules.interiors_meet(axes):
        raise DisjointError("the ellipsoids do not overlap, so CCE cannot fuse them")
    if weight is None:
        weight = rules.best_weight(method, criterion, frame, axes)
    if weight == 0.0 or weight == 1.0:
        return a if (weight == 1.0) != (method == "ici") else b
    return unchecked_ellipsoid(*frame.to_world(*rules.RULES[method](axes, float(weight))))
