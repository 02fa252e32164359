"""Ellipsoids in stacks: the leading axes of every array run over many sets at once."""

import numpy as np

from . import rules
from .joint_frame import joint_frame
from .matrices import Array, as_flat, positive

# Added to a diagonal, as a share of it, so that rounding cannot make a needle singular.
_THICKENING = 1e-13


def apply(matrices: Array, vectors: Array) -> Array:
    product: Array = (matrices @ vectors[..., None])[..., 0]
    return product


def dot(a: Array, b: Array) -> Array:
    product: Array = (a[..., None, :] @ b[..., None])[..., 0, 0]
    return product


def outer(a: Array, b: Array) -> Array:
    product: Array = a[..., :, None] * b[..., None, :]
    return product


def trace(matrices: Array) -> Array:
    total: Array = matrices.diagonal(0, -2, -1).sum(axis=-1)
    return total


def symmetric(matrices: Array) -> Array:
    part: Array = 0.5 * (matrices + matrices.swapaxes(-1, -2))
    return part


def inverse(matrices: Array) -> Array:
    """Invert symmetric positive matrices."""
    return np.linalg.inv(matrices * (1.0 + _THICKENING * np.eye(matrices.shape[-1])))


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
