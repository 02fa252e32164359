"""The linear Kalman update, for a measurement of the position part of a state."""

import numpy as np

from ..sets.matrices import Array


def kalman_gain(covariance: Array, rows: Array, noise: Array) -> tuple[Array, Array]:
    """Return K and I - K H, where H is `rows` followed by zeros for the velocity."""
    size = rows.shape[1]
    cross = covariance[:, :size] @ rows.T
    gain = cross @ np.linalg.inv(rows @ cross[:size] + noise)
    keep = np.eye(len(covariance))
    keep[:, :size] -= gain @ rows
    return gain, keep


def joseph(covariance: Array, gain: Array, keep: Array, noise: Array) -> Array:
    """Return (I - K H) P (I - K H)' + K R K', which holds for any gain and stays positive."""
    updated: Array = keep @ covariance @ keep.T + gain @ noise @ gain.T
    return updated
