"""Coordinates in which ellipsoid `a` is the unit ball and `b` has its axes along the frame's.

There every fusion rule works axis by axis, on scalars, and stays accurate for needle-thin sets.
"""

from collections.abc import Sequence
from math import atan2, cos, hypot, sin, sqrt

import numpy as np

from .matrices import Array, Vector, as_flat, positive, positive_planar


class JointFrame:
    """The frame of two ellipsoids of any dimension, by a Cholesky factor and an SVD.

    `ratios[i]` is b's squared semi-axis, and `offsets[i]` b's centre, along axis i.
    """

    __slots__ = ("_basis", "_origin", "offsets", "ratios")
    ratios: Sequence[float]
    offsets: Sequence[float]

    def __init__(self, center_a: Vector, shape_a: Vector, center_b: Vector, shape_b: Vector):
        size = len(center_a)
        root_a, root_b = np.linalg.cholesky(np.array((shape_a, shape_b)).reshape(2, size, size))
        whiten = np.linalg.inv(root_a)
        axes, lengths, _ = np.linalg.svd(whiten @ root_b)
        self._origin = center_a
        self._basis: Array = root_a @ axes
        floor = float(lengths[0]) * 1e-17
        self.ratios = [max(length, floor) ** 2 for length in lengths.tolist()]
        self.offsets = (whiten @ np.subtract(center_b, center_a) @ axes).tolist()

    def basis(self) -> Array:
        """Return the frame's axes as the columns of a matrix, in world coordinates."""
        return self._basis

    def to_world(self, gains: Sequence[float], squares: Sequence[float]) -> tuple[Vector, Vector]:
        """Return the centre and shape of the set at `gains * offsets` with these squared axes."""
        basis = self._basis
        step = [gain * offset for gain, offset in zip(gains, self.offsets, strict=True)]
        return as_flat(basis @ step + self._origin), positive((basis * squares) @ basis.T)


class PlanarFrame(JointFrame):
    """The same frame for two ellipses, in closed form."""

    __slots__ = ("_columns",)

    def __init__(self, center_a: Vector, shape_a: Vector, center_b: Vector, shape_b: Vector):
        xx, xy, _, yy = shape_a
        a11 = sqrt(xx)
        a21 = xy / a11
        a22 = sqrt(yy - a21 * a21)
        xx, xy, _, yy = shape_b
        b11 = sqrt(xx)
        b21 = xy / b11
        # b's Cholesky factor, whitened by a's.
        w11 = b11 / a11
        w21 = (b21 - a21 * w11) / a22
        w22 = sqrt(yy - b21 * b21) / a22
        first, mixed, second = w11 * w11, w11 * w21, w21 * w21 + w22 * w22
        half = 0.5 * (first - second)
        larger = 0.5 * (first + second) + hypot(half, mixed)
        # From the determinant, because the difference would cancel.
        self.ratios = (larger, first / larger * w22 * w22)
        angle = 0.5 * atan2(mixed, half)
        c, s = cos(angle), sin(angle)
        x = (center_b[0] - center_a[0]) / a11
        y = (center_b[1] - center_a[1] - a21 * x) / a22
        self.offsets = (c * x + s * y, c * y - s * x)
        self._origin = center_a
        self._columns = (a11 * c, a21 * c + a22 * s, -a11 * s, a22 * c - a21 * s)

    def basis(self) -> Array:
        return np.array(self._columns).reshape(2, 2).T

    def to_world(self, gains: Sequence[float], squares: Sequence[float]) -> tuple[Vector, Vector]:
        ux, uy, vx, vy = self._columns
        x, y = self._origin
        u, v = gains[0] * self.offsets[0], gains[1] * self.offsets[1]
        uu, vv = squares
        return (x + u * ux + v * vx, y + u * uy + v * vy), positive_planar(
            uu * ux * ux + vv * vx * vx, uu * ux * uy + vv * vx * vy, uu * uy * uy + vv * vy * vy
        )


def joint_frame(center_a: Vector, shape_a: Vector, center_b: Vector, shape_b: Vector) -> JointFrame:
    kind = PlanarFrame if len(center_a) == 2 else JointFrame
    return kind(center_a, shape_a, center_b, shape_b)
