"""How likely a ray is, given a point; what a ray says of a point; and where targets may be."""

from math import lgamma, log, pi

import numpy as np

from ..estimation.constants import DOUBTFUL
from ..sensing.ray import across
from ..sets.matrices import Array
from ..sets.stacks import apply, dot
from ..settings.settings import Settings
from .constants import LEARNING_REACH, LOCATED, NOISE_SAMPLES, PARALLAX, TAILS
from .rays import Rays, along, may_match

IMPOSSIBLE = -1e9
# Half of a normal variable's squares lie below this.
_MEDIAN_SQUARE = 0.4549


class Model:
    """`factors` scale the stated variance sideways and upwards. They are learnt."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.size = settings.dimension
        self.factors = np.ones(self.size - 1)
        self.low, self.high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        if region := settings.association_region:
            self.low[:2], self.high[:2] = region[:2], region[2:]
        if heights := settings.association_height:
            self.low[2], self.high[2] = heights
        # In the plane any two rays cross.
        self.viewpoints_needed = 3 if self.size == 2 else 2

    def noise(self, ranges: Array, variances: Array) -> Array:
        """Return the stated variance (m²) across rays with these variances (rad²) and ranges."""
        settings = self.settings
        angle = variances + settings.sensor_bias_std**2
        total: Array = angle * ranges**2 + settings.association_target_std**2
        return total

    def lasting(self, ranges: Array) -> Array:
        """Return the variance (m²) that no number of rays from these ranges averages out."""
        settings = self.settings
        offsets = settings.sensor_bias_std * np.minimum(ranges, settings.sensor_max_range)
        variances: Array = offsets**2 + settings.association_target_std**2
        return variances + settings.pose_position_std**2

    def fits(
        self,
        points: Array,
        covariances: Array,
        kinds: Array,
        rays: Rays,
        drift: tuple[Array, Array] | None = None,
    ) -> Array:
        """Return for each point and ray log(density of the ray if it is the point's / if a stray).

        `drift` has the points' velocities, and the time from the points to each ray.
        """
        size, count = self.size, len(rays)
        ranges = along(points, rays.direction, rays.place)
        noise, flat = self.noise(ranges, rays.variance), covariances.reshape(-1, size * size)
        axes = [rays.axes[:, axis] for axis in range(size - 1)]
        misses = [along(points, each, rays.place) for each in axes]
        if drift:
            misses = [m + drift[0] @ a.T * drift[1] for m, a in zip(misses, axes, strict=True)]

        def spread(first: int, second: int) -> Array:
            pairs = axes[first][:, :, None] * axes[second][:, None]
            values: Array = flat @ pairs.reshape(count, size * size).T
            if first == second:
                values += self.factors[first] * noise + rays.place_variance
            return values

        if size == 2:
            volume = spread(0, 0)
            squares = misses[0] ** 2 / volume
        else:
            (x, y), xx, xy, yy = misses, spread(0, 0), spread(0, 1), spread(1, 1)
            volume = xx * yy - xy * xy
            squares = (x * x * yy - 2.0 * x * y * xy + y * y * xx) / volume
        fits = student(squares, volume / ranges ** (2 * size - 2), size - 1)
        fits += np.log(rays.weight / rays.strays)
        possible = self.in_range(ranges) & may_match(kinds[:, None], rays.kind) & np.isfinite(fits)
        return np.where(possible, fits, IMPOSSIBLE)

    def in_range(self, ranges: Array) -> Array:
        inside: Array = ranges > self.settings.sensor_min_range
        return inside & (ranges < self.settings.sensor_max_range * (1.0 + LOCATED))

    def residuals(self, points: Array, rays: Rays) -> tuple[Array, Array, Array, Array]:
        """Return for each point and its ray the axes across, the miss (m), its variance, the range.

        The axes are across the line to the point. Those of the noisy rays would cross at the
        sensor, and pull the point there.
        """
        offsets = points - rays.place
        ranges = np.sqrt(dot(offsets, offsets)) + 1e-12
        axes = across(offsets / ranges[:, None])
        variances = (
            self.noise(ranges, rays.variance)[:, None] * self.factors + rays.place_variance[:, None]
        )
        return axes, apply(axes, rays.direction) * ranges[:, None], variances, ranges

    def information(
        self, points: Array, owners: Array, rays: Rays, *, robust: bool = False
    ) -> tuple[Array, Array]:
        """Return what its rays say of each point: an information matrix, and a pull from it."""
        size = self.size
        axes, misses, variances, _ = self.residuals(points[owners], rays)
        if robust:
            squares = (misses**2 / variances).sum(axis=1, keepdims=True)
            variances = variances * (TAILS + squares) / (TAILS + size - 1)
        weighted = (axes / variances[:, :, None]).swapaxes(1, 2)
        sums = np.zeros((len(points), size, size + 1))
        np.add.at(sums, owners, weighted @ np.concatenate((axes, misses[..., None]), axis=2))
        return sums[..., :size], sums[..., size]

    def learn(self, points: Array, covariances: Array, rays: Rays) -> None:
        """Move the noise towards what the misses of these rays show, after their points' fit."""
        axes, misses, variances, _ = self.residuals(points, rays)
        left = variances - (axes @ covariances * axes).sum(axis=2)
        # Where the ray has all but fixed the point, its miss says nothing.
        telling = left > 0.5 * variances
        excess = (np.sign(misses**2 - _MEDIAN_SQUARE * left) * telling).sum(axis=0)
        self.factors *= np.exp(excess / np.maximum(telling.sum(axis=0), 0.25 * NOISE_SAMPLES))
        self.factors = np.clip(self.factors, LEARNING_REACH**-2, LEARNING_REACH**2)

    def allows(self, points: Array, covariances: Array, deviations: float = 1.0) -> Array:
        """Tell which points are in the region and the height range, give or take their errors."""
        slack = deviations * np.sqrt(np.abs(covariances.diagonal(0, 1, 2)))
        return np.asarray(
            ((points + slack >= self.low) & (points - slack <= self.high)).all(axis=1)
        )

    def rules_out(self, points: Array, covariances: Array) -> Array:
        return ~self.allows(points, covariances, DOUBTFUL)


def student(squares: Array, determinants: Array, size: int) -> Array:
    """Return the log density of Student's t, from squared distances and the scale's determinant."""
    half = 0.5 * (TAILS + size)
    peak = lgamma(half) - lgamma(0.5 * TAILS) - 0.5 * size * log(TAILS * pi)
    densities: Array = peak - 0.5 * np.log(determinants) - half * np.log1p(squares / TAILS)
    return densities


def viewpoints(directions: Array) -> int:
    """Return how many of these unit directions lie on lines that are clearly apart."""
    count = 0
    while len(directions):
        directions = directions[np.abs(directions @ directions[0]) < np.cos(PARALLAX)]
        count += 1
    return count
