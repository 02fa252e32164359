"""What is known of a target before it is seen: where it stands, and how large it is."""

import numpy as np

from ...sets.matrices import Array
from ...sets.stacks import outer
from ...settings.sensing import BELOW_MIDDLE
from ...settings.settings import Settings
from .planes import ASPECT

# One target in twenty is a child or sits, or is otherwise unlike `target.height`. Its height then
# has this mean and standard deviation, as shares of the usual one.
UNUSUAL_SHARE, UNUSUAL_HEIGHT = 0.05, (0.75, 0.2)
# Widths differ by this share of the usual one, and arms and turning change one by this share.
WIDTH_SPREAD, WIDTH_SWAY = 0.25, 0.1
# No floor is flatter, and no foot rests more surely on it.
_FLATTEST = 0.01  # m


class Bodies:
    """A place is a position and, if `sized`, a height and a width."""

    def __init__(self, settings: Settings, *, sized: bool) -> None:
        self.size, self.sized = (3 if sized else settings.dimension), sized
        self.width = self.size + 2 * sized
        self.rise = BELOW_MIDDLE[settings.detections_point]
        self.height, self.floor = settings.target_height * sized, settings.target_floor * sized
        self._reach = settings.sensor_max_range
        # Times a place, this gives the z of its feet.
        self.feet = np.array((0.0, 0.0, 1.0, self.rise - 0.5, 0.0))

    @property
    def floor_variance(self) -> float:
        return max(self.floor[1], _FLATTEST) ** 2

    def heights(self, usual: Array) -> Array:
        """Return the mean and standard deviation of the height of each, `usual` or not."""
        return np.where(usual[:, None], self.height, np.multiply(UNUSUAL_HEIGHT, self.height[0]))

    def stand_below(self, sensors: Array) -> Array:
        """Tell from which of these places a target is taken to be on the floor."""
        above: Array = sensors[:, -1] > (self.floor[0] if self.floor else np.inf)
        return above

    def prior(self, points: Array, heights: Array, grounded: Array) -> tuple[Array, Array]:
        """Return places and their covariances, for targets within a sensor's reach of `points`.

        `heights` has a mean and a standard deviation for each.
        """
        places = np.zeros((len(points), self.width))
        places[:, : self.size] = points
        variances = np.full(places.shape, self._reach**2)
        if not self.sized:
            return places, variances[:, None] * np.eye(self.width)
        # Without a stated height, a target need not be shaped like a person either.
        widths = WIDTH_SPREAD * ASPECT * self.height[0] if self.height else heights[:, 1]
        variances[:, 3], variances[:, 4] = 0.0, widths**2
        if self.floor:
            places[grounded, 2], variances[grounded, 2] = self.floor[0], self.floor_variance
        growth = self.growth(grounded)
        together = heights[:, 1:] * growth
        covariances = variances[:, None] * np.eye(self.width) + outer(together, together)
        return places + heights[:, :1] * growth, covariances

    def growth(self, grounded: Array) -> Array:
        """Return how each place changes with the target's height."""
        growth = np.zeros((len(grounded), 5))
        growth[:, 2], growth[:, 3:] = (0.5 - self.rise) * grounded, (1.0, ASPECT)
        return growth
