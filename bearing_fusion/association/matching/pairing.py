"""Pairs two sets, one to one."""

import numpy as np

from ...sensing.measurement.likelihood import student
from ...sets.matrices import Array
from ...sets.stacks import apply, dot, inverse, trace
from .model import IMPOSSIBLE


def best_pairs(gains: Array) -> tuple[Array, Array]:
    """Return the rows and columns with the greatest sum. Staying unpaired gains 0."""
    # It takes half a second to load, which a fleet with ids need not pay.
    from scipy.optimize import linear_sum_assignment

    rows, columns = linear_sum_assignment(np.fmin(np.fmax(gains, 0.0), 1e300), maximize=True)
    worthwhile = gains[rows, columns] > 0.0
    return rows[worthwhile], columns[worthwhile]


def closeness(
    points: Array,
    spreads: Array,
    others: Array,
    other_spreads: Array,
    gate: float,
    asked: Array | bool = True,
) -> tuple[Array, Array]:
    """Return for each two points the squared distance in deviations, and its log density.

    Past `gate`, and where not `asked`, they are infinite and IMPOSSIBLE.
    """
    offsets = points[:, None] - others
    near = dot(offsets, offsets) < gate * (trace(spreads)[:, None] + trace(other_spreads))
    near &= asked
    squares, densities = np.full(near.shape, np.inf), np.full(near.shape, IMPOSSIBLE)
    rows, columns = near.nonzero()
    if len(rows):
        total, apart = spreads[rows] + other_spreads[columns], offsets[near]
        squares[near] = np.abs(dot(apart, apply(inverse(total), apart)))
        densities[near] = student(squares[near], np.linalg.det(total), points.shape[1])
    outside = ~((squares < gate) & np.isfinite(densities))
    squares[outside], densities[outside] = np.inf, IMPOSSIBLE
    return squares, densities
