"""Coordinates in which ellipsoid `a` is the unit ball and `b` has its axes along the frame's.

There every fusion rule works axis by axis, on scalars, and stays accurate for needle-thin sets.
"""

from collections.abc import Sequence
from math import atan2, cos, hypot, sin, sqrt
from operator import add, mul, sub

import numpy as np

from .matrices import Array, Vector, as_array, as_flat, positive, positive_planar


class JointFrame:
    """The frame of two ellipsoids of any dimension, by a Cholesky factor and eigenvectors.

    `ratios[i]` is b's squared semi-axis, and `offsets[i]` b's centre, along axis i.
    """

    __slots__ = ("_basis", "_condition", "_origin", "offsets", "ratios")
    ratios: Sequence[float]
    offsets: Sequence[float]

    def __init__(self, center_a: Vector, shape_a: Vector, center_b: Vector, shape_b: Vector):
        root, matrix_b = np.linalg.cholesky(as_array(shape_a)), as_array(shape_b)
        whiten = np.linalg.inv(root)
        # No less than the condition number of a's shape.
        self._condition = sum(shape_a[:: len(center_a) + 1]) * float(np.vdot(whiten.T, whiten.T))
        squares, axes = np.linalg.eigh(whiten.dot(matrix_b).dot(whiten.T))
        self.ratios = ratios = squares.tolist()
        if not self._condition * ratios[-1] < 1e7 * ratios[0]:
            # For needles that product loses digits, which the SVD keeps. It also raises on NaN.
            axes, lengths, _ = np.linalg.svd(whiten.dot(np.linalg.cholesky(matrix_b)))
            self.ratios = (np.maximum(lengths, 1e-17 * lengths[0]) ** 2).tolist()
        self._origin = center_a
        self._basis: Array = root.dot(axes)
        self.offsets = whiten.dot(list(map(sub, center_b, center_a))).dot(axes).tolist()

    def basis(self) -> Array:
        """Return the frame's axes as the columns of a matrix, in world coordinates."""
        return self._basis

    def to_world(self, gains: Sequence[float], squares: Sequence[float]) -> tuple[Vector, Vector]:
        """Return the centre and shape of the set at `gains * offsets` with these squared axes."""
        step = self._basis.dot(list(map(mul, gains, self.offsets))).tolist()
        root = self._basis * list(map(sqrt, squares))
        shape = root.dot(root.T)
        safe = self._condition * max(squares) < 1e12 * min(squares)
        return tuple(map(add, self._origin, step)), as_flat(shape) if safe else positive(shape)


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
