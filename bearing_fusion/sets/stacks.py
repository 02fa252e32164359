"""Ellipsoids in stacks: the leading axes of every array run over many sets at once."""

from functools import cache

import numpy as np

from . import rules
from .joint_frame import joint_frame
from .matrices import Array, as_flat, positive

# Added to a diagonal, as a share of it, so that rounding cannot make a needle singular.
_THICKENING = 1e-13
# From so many on, Gauss-Jordan elimination of all at once beats LAPACK, which pays for each matrix:
# 300 of 6 x 6 take it 2.5 times as long, and 250 of 3 x 3 four times.
_LONG = 40


@cache
def identity(size: int) -> Array:
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def apply(matrices: Array, vectors: Array) -> Array:
    product: Array = np.einsum("...ij,...j->...i", matrices, vectors)
    return product


def dot(a: Array, b: Array) -> Array:
    product: Array = np.einsum("...i,...i->...", a, b)
    return product


def outer(a: Array, b: Array) -> Array:
    product: Array = a[..., :, None] * b[..., None, :]
    return product


def trace(matrices: Array) -> Array:
    total: Array = np.einsum("...ii->...", matrices)
    return total


def symmetric(matrices: Array) -> Array:
    part: Array = 0.5 * (matrices + matrices.swapaxes(-1, -2))
    return part


def inverse(matrices: Array) -> Array:
    """Invert positive definite matrices, which need no pivoting."""
    size = matrices.shape[-1]
    thick = matrices + identity(size) * (_THICKENING * matrices + 1e-300)
    if thick.ndim != 3 or len(thick) < _LONG:
        return np.linalg.inv(thick)
    work = np.ascontiguousarray(thick.transpose(1, 2, 0))
    for at in range(size):
        pivot, column = 1.0 / (work[at, at] + 1e-300), work[:, at].copy()
        row = work[at] * pivot
        work -= column[:, None] * row
        work[at], work[:, at] = row, -column * pivot
        work[at, at] = pivot
    return np.ascontiguousarray(work.transpose(2, 0, 1))


def are_positive(matrices: Array) -> bool:
    try:
        # The margin keeps out singular matrices that rounding would let through.
        np.linalg.cholesky(matrices * (1.0 - 0.1 * _THICKENING * identity(matrices.shape[-1])))
    except np.linalg.LinAlgError:
        return False
    return True


def overlapping(offsets: Array, shapes_a: Array, shapes_b: Array) -> Array:
    """Tell which pairs of sets meet, given the offsets between their centres."""
    distances = dot(offsets, apply(inverse(shapes_a + shapes_b), offsets))
    meet: Array = distances < 1.0
    # As in `rules.interiors_meet`, only these need a search.
    for index in np.flatnonzero(~meet & (distances < 2.0)):
        offset, a, b = as_flat(offsets[index]), shapes_a[index], shapes_b[index]
        frame = joint_frame((0.0,) * len(offset), positive(a), offset, positive(b))
        meet[index] = rules.interiors_meet(rules.axes_of(frame))
    return meet
