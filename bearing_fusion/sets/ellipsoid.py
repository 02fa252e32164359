"""The set {x : (x - center)' inv(shape) (x - center) <= 1}."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .matrices import Array, Vector, as_array, as_flat, checked_symmetric


class Ellipsoid:
    """An immutable ellipsoid of any dimension.

    `shape` must be symmetric and positive definite. Its eigenvalues are the squared semi-axes.
    """

    __slots__ = ("flat_center", "flat_shape")
    flat_center: Vector
    flat_shape: Vector

    def __init__(self, center: ArrayLike, shape: ArrayLike) -> None:
        point, matrix = _real_array(center, "center"), _real_array(shape, "shape")
        if point.ndim != 1 or point.size == 0:
            raise ValueError(f"center must be a vector, but has shape {point.shape}")
        if matrix.shape != (point.size, point.size):
            raise ValueError(
                f"shape must be {point.size} x {point.size} to match center, but is {matrix.shape}"
            )
        if not np.isfinite(point).all():
            raise ValueError("center has a value that is not finite")
        _set(self, "flat_center", as_flat(point))
        _set(self, "flat_shape", checked_symmetric(as_flat(matrix), "shape"))

    @property
    def center(self) -> Array:
        return _read_only(np.array(self.flat_center))

    @property
    def shape(self) -> Array:
        return as_array(self.flat_shape)

    @property
    def dimension(self) -> int:
        return len(self.flat_center)

    @property
    def semi_axes(self) -> Array:
        """The half-lengths of the axes, longest first."""
        return np.sqrt(np.maximum(np.linalg.eigvalsh(self.shape), 0.0))[::-1]

    def squared_distance(self, point: ArrayLike) -> float:
        """Return the squared Mahalanobis distance of `point`, which is 1 on the boundary."""
        offset = np.asarray(point, dtype=float) - self.center
        whitened = np.linalg.solve(np.linalg.cholesky(self.shape), offset)
        return float(whitened @ whitened)

    def contains(self, point: ArrayLike) -> bool:
        return self.squared_distance(point) <= 1.0

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an Ellipsoid is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("an Ellipsoid is immutable")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Ellipsoid):
            return NotImplemented
        return self.flat_center == other.flat_center and self.flat_shape == other.flat_shape

    def __hash__(self) -> int:
        return hash((self.flat_center, self.flat_shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return unchecked_ellipsoid, (self.flat_center, self.flat_shape)

    def __repr__(self) -> str:
        return f"Ellipsoid({list(self.flat_center)}, {self.shape.tolist()})"


_set = object.__setattr__


def unchecked_ellipsoid(center: Vector, shape: Vector) -> Ellipsoid:
    """Wrap values that are valid by construction, without paying for the checks."""
    ellipsoid = object.__new__(Ellipsoid)
    _set(ellipsoid, "flat_center", center)
    _set(ellipsoid, "flat_shape", shape)
    return ellipsoid


def _real_array(values: ArrayLike, name: str) -> Array:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be an array of real numbers")


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
