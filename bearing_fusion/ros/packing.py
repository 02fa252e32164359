"""Stacks of vectors and symmetric matrices as the flat lists that messages carry."""

from array import array
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..sets.matrices import Array

# How many values a state can have: a position in 2D or 3D, with or without a velocity.
STATE_SIZES = (2, 3, 4, 6)


def doubles(values: ArrayLike) -> "array[float]":
    """A message takes an array as it is, but checks each value of a list."""
    return array("d", np.asarray(values, dtype=float).tobytes())


def triangles(squares: ArrayLike, size: int) -> "array[float]":
    """Return the upper triangle of each matrix, by rows."""
    return doubles(np.reshape(squares, (-1, size * size))[:, _places(size)[0]])


def squares(values: ArrayLike, count: int, size: int) -> Array:
    """Return a flat matrix for each of `count` triangles, or raise ValueError."""
    kept, back = _places(size)
    return np.reshape(np.asarray(values), (count, len(kept)))[:, back]


@cache
def _places(size: int) -> tuple[Array, Array]:
    """Return where a triangle's values lie in the flat square, and the square's in the triangle."""
    rows, columns = np.triu_indices(size)
    back = np.zeros((size, size), dtype=int)
    back[rows, columns] = back[columns, rows] = np.arange(len(rows))
    return rows * size + columns, back.ravel()
