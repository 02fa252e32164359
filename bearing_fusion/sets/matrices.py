"""Small symmetric matrices, held as flat row-major tuples.

At two to six states, making a NumPy array costs more than the arithmetic done on it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = tuple[float, ...]
Array = NDArray[Any]

# Below this, rounding can turn a correlation matrix's smallest eigenvalue negative.
_THINNEST = 4e-15
# Rounding lets some singular matrices through a Cholesky factorisation.
_SINGULAR = 1.0 - 4e-16
# Pivots that keep this share of their diagonal are positive whatever the rounding.
_CLEAR = 1e-7


def as_array(flat: Vector) -> Array:
    """Return the square matrix, read-only."""
    size = math.isqrt(len(flat))
    matrix = np.array(flat, dtype=float).reshape(size, size)
    matrix.flags.writeable = False
    return matrix


def as_flat(array: Array) -> Vector:
    return tuple(array.ravel().tolist())


def submatrix(flat: Vector, indices: range | list[int]) -> Vector:
    size = math.isqrt(len(flat))
    return tuple(flat[row * size + column] for row in indices for column in indices)


def positive_planar(xx: float, xy: float, yy: float) -> Vector:
    """Return the 2 x 2 matrix, thickened just enough if rounding has made it singular."""
    limit = math.sqrt(xx) * math.sqrt(yy) * (1.0 - _THINNEST)
    if not -limit <= xy <= limit:
        xy = math.copysign(limit, xy)
    return (xx, xy, xy, yy)


def positive(matrix: Array) -> Vector:
    """Return the symmetric part, thickened just enough if rounding has made it indefinite."""
    matrix = (matrix + matrix.T) * 0.5
    if len(matrix) == 2:
        xx, xy, _, yy = matrix.ravel().tolist()
        return positive_planar(xx, xy, yy)
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        spread = np.sqrt(np.abs(matrix.diagonal()))
        units = np.outer(spread, spread)
        values, axes = np.linalg.eigh(matrix / units)
        matrix = (axes * np.maximum(values, _THINNEST * len(matrix))) @ axes.T * units
        matrix = (matrix + matrix.T) * 0.5
    return as_flat(matrix)


def checked_symmetric(flat: Vector, name: str) -> Vector:
    """Return `flat` made exactly symmetric, or raise ValueError unless it is positive definite."""
    if len(flat) == 4:
        xx, xy, yx, yy = flat
        if xy == yx and xx > 0.0 and xy * xy < xx * yy * (1.0 - 2.0 * _THINNEST) < math.inf:
            return flat
    elif len(flat) == 9:
        xx, xy, xz, yx, yy, yz, zx, zy, zz = flat
        if (xy, xz, yz) == (yx, zx, zy) and 0.0 < xx < math.inf:
            second, mixed = yy - xy * xy / xx, yz - xy * xz / xx
            if math.inf > second > _CLEAR * yy and (
                math.inf > zz - xz * xz / xx - mixed * mixed / second > _CLEAR * zz
            ):
                return flat
    matrix = as_array(flat)
    if not all(map(math.isfinite, flat)):
        raise ValueError(f"{name} has a value that is not finite")
    if as_flat(matrix.T) != flat:
        spread = np.sqrt(np.abs(matrix.diagonal()))
        # The tolerance admits a matrix that has been through single precision.
        if (np.abs(0.5 * matrix - 0.5 * matrix.T) > 1e-6 * np.outer(spread, spread)).any():
            raise ValueError(f"{name} is not symmetric")
        matrix = matrix * 0.5 + matrix.T * 0.5
    try:
        np.linalg.cholesky(matrix)
        if len(flat) == 4 and abs(flat[1]) >= math.sqrt(flat[0]) * math.sqrt(flat[3]) * _SINGULAR:
            raise np.linalg.LinAlgError
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} is not positive definite (singular or indefinite)") from None
    return positive(matrix) if len(flat) == 4 else as_flat(matrix)
