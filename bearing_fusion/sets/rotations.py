"""Rotation matrices in stacks. SciPy's take five times as long for the few that a period has."""

import numpy as np

from .matrices import Array
from .stacks import identity

_LEVI_CIVITA = np.cross(identity(3)[:, None], identity(3)).swapaxes(1, 2)


def cross_matrices(vectors: Array) -> Array:
    """Return the matrices that take w to v × w."""
    matrices: Array = (vectors @ _LEVI_CIVITA.reshape(3, 9)).reshape(*vectors.shape, 3)
    return matrices


def from_quaternions(quaternions: Array) -> Array:
    """They are (x, y, z, w), of any length but zero."""
    cross, squares = cross_matrices(quaternions[..., :3]), (quaternions**2).sum(axis=-1)
    turn = quaternions[..., 3, None, None] * cross + cross @ cross
    matrices: Array = identity(3) + 2.0 * turn / squares[..., None, None]
    return matrices


def from_rotation_vectors(vectors: Array) -> Array:
    half = 0.5 * np.sqrt((vectors**2).sum(axis=-1, keepdims=True)) + 1e-300
    return from_quaternions(np.concatenate((0.5 * vectors * np.sin(half) / half, np.cos(half)), -1))
