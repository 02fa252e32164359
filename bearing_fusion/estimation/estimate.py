"""The estimate that robots exchange."""

from typing import NamedTuple

import numpy as np

from ..sets.ellipsoid import Ellipsoid, unchecked_ellipsoid
from ..sets.matrices import Array, Vector, as_array, positive, submatrix
from .constants import CHI_SQUARE_95


class Estimate(NamedTuple):
    """One robot's estimate of one target: the content of an `EllipseEstimate` message.

    `state` is the position (m), then the velocity (m/s) if it is estimated. The two covariances
    are flat and row-major over it.
    """

    source_id: str
    target_id: str
    time: float
    dimension: int
    state: Vector
    covariance: Vector
    scale: float = 1.0
    bias_covariance: Vector = ()
    age: float = 0.0
    bearings: int = 0
    restarts: int = 0
    instance: int = 0

    @property
    def center(self) -> Array:
        return np.array(self.state[: self.dimension])

    @property
    def velocity(self) -> Array:
        """Empty for a static target."""
        return np.array(self.state[self.dimension :])

    @property
    def position_covariance(self) -> Array:
        return as_array(submatrix(self.covariance, range(self.dimension))).copy()

    def ellipsoid(self, scale: float | None = None) -> Ellipsoid:
        """Return the position covariance times `scale` as a set. The default is the 95% set."""
        scale = CHI_SQUARE_95[self.dimension] if scale is None else scale
        shape = positive(scale * self.position_covariance)
        return unchecked_ellipsoid(self.state[: self.dimension], shape)
