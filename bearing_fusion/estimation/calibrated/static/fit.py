"""What a robot's own rays say near a point: the Kalman update of them all, in information form."""

from collections.abc import Sequence
from itertools import zip_longest
from math import atan2, hypot, log
from operator import add
from typing import NamedTuple

from ....calibration.own import SCATTER
from ....sets.matrices import Vector
from ....sets.spatial import EYE, ORIGIN, added, apply, columns, dot, inverse, moved, outer, scaled
from ....settings.settings import Settings
from ...constants import (
    BIAS_WEIGHT,
    DOUBTFUL,
    LARGEST_BIAS,
    LASTING_RANGE,
    MISSES,
    NEAREST,
    NOISE_MARGIN,
)
from ..rays import Sighting, trust

_NOTHING: Vector = (0.0,) * 36


class Quadratic(NamedTuple):
    """The cost of a step x from the point is x' `information` x - 2 x' `pull`."""

    information: Vector
    pull: Vector
    # How many times the information is too large, for the part of the bias that sets no weight.
    boost: float = 1.0


def tolerated_variance(settings: Settings) -> float:
    """Return the lasting variance that judges a miss. One of LARGEST_BIAS is only doubtful."""
    return max(settings.sensor_bias_std, LARGEST_BIAS / DOUBTFUL) ** 2


class Fit:
    """The normal equations of the position and of a steady bias, as sums over the rays.

    A ray has the weight w, the distance r and the misses m, to the left and up, whose Jacobian is
    H. `bias` is the miss that all are expected to have.
    """

    def __init__(self, point: Vector, bias: Vector, least_shift: float, settings: Settings) -> None:
        self.point, self.bias, self.least_shift, self._settings = point, bias, least_shift, settings
        self._tolerated, self._up = tolerated_variance(settings), settings.dimension - 2.0
        # Of all the rays, and of those that the estimate has been given.
        self.sums = self.given = _NOTHING

    def judge(self, ray: Sighting) -> Vector:
        """Note on the ray how it misses the point, and return its terms of the sums."""
        (x, y, z), (ax, ay, az), place = self.point, ray.aim, ray.place
        # The tiny terms give a direction to a point on the sensor, and a side to one behind it.
        x, y, z = x - place[0] + 1e-30, y - place[1], z - place[2]
        level = hypot(x, y)
        ray.distance = r = hypot(level, z)
        c, s, z, level = x / level, y / level, z / r, level / r
        x, y, forward = c * level, s * level, c * ax + s * ay
        left, up = c * ay - s * ax + 1e-45, level * az - z * forward
        sine = hypot(left, up)
        per_sine = atan2(sine, level * forward + z * az) / sine
        ray.miss = left, up = left * per_sine, up * per_sine
        allowed = ray.noise * ray.sensor.allowance + self._tolerated
        ray.square = ((left - self.bias[0]) ** 2 + (up - self.bias[1]) ** 2) / allowed
        believed, r = trust(ray.square), max(r, self._settings.sensor_min_range, NEAREST)
        used, shift = ray.count * believed, ray.place_variance
        # The error that all places share is counted once, below. A worse fix has the rest alone.
        w = used / (ray.noise + ray.count * max(shift - self.least_shift, 0.0) / (r * r))
        h, k, rise = w / r, w / (r * r), level * self._up
        ux, uy = -z * c * h, -z * s * h
        terms = (
            # w H'H, w H'm, and the two rows of w H.
            k * (y * y + z * z), -k * x * y, -k * x * z, k * (x * x + z * z), -k * y * z,
            k * rise * rise, ux * up - h * s * left, uy * up + h * c * left, h * rise * up,
            -h * s, h * c, 0.0, ux, uy, h * rise,
            w, w * left, w * up, k, k * shift, k * shift / (r * r),
            used, used * left, used * up, used * (left * left + up * up), believed * ray.noise,
        )  # fmt: skip
        if not ray.range:
            return terms
        miss = log(ray.range / r)
        ray.range_square = miss * miss / (ray.range_variance + shift / (r * r))
        used *= trust(ray.range_square)
        h = used / (ray.range_variance * r)
        return (*terms, *scaled(outer((x, y, z)), h / r), *moved(ORIGIN, (x, y, z), h * miss), used)

    def add(self, terms: Vector) -> None:
        self.sums = (*map(add, self.sums, terms), *self.sums[len(terms) :])

    def lasting(self, newest: Sighting) -> Vector:
        """Return the variances of the steady bias, the wandering one, a guess, and hidden turns.

        What changes with the viewpoint is a part of the bias, or shows as a scatter that even
        twice the noise cannot explain.
        """
        (used, left, up, squares, noise), (a, b) = self.sums[21:26], self.bias
        squares += used * (a * a + b * b) - 2.0 * (a * left + b * up)
        scatter = SCATTER * (squares / (1.0 + self._up) - NOISE_MARGIN * noise) / (used + 1e-300)
        own = newest.sensor.calibration
        # A few rays hide their scatter, which the sensor's other targets show. For this target that
        # is half known and half a guess.
        pooled = newest.sensor.scatter * (used < MISSES)
        guess = own.steady + max(own.wandering, 0.5 * pooled)
        return own.steady, max(scatter, pooled, own.wandering), guess, own.hidden

    def quadratic(self, sums: Vector, lasting: Vector) -> Quadratic:
        """Return what these sums say of the position, once the lasting errors are allowed for."""
        (steady, wandering, guess, hidden), sharpness = lasting, sums[15] + 1e-30
        cap, gain = _gains(sharpness, steady, wandering)
        left, up = sums[9:12], sums[12:15]
        information = added(sums[:6], added(outer(left), outer(up)), -gain)
        pull = moved(moved(sums[6:9], left, -gain * sums[16]), up, -gain * sums[17])
        if ranges := sums[35]:
            share = 1.0 / (cap * (1.0 - LASTING_RANGE + LASTING_RANGE * ranges))
            information = added(information, sums[26:32], share)
            pull = moved(pull, sums[32:35], share)
        rest = 1.0 / sharpness + wandering + steady - guess
        if sums[19]:
            # A lasting error s of the place adds to the covariance: J becomes (I + s J)⁻¹ J.
            eye = EYE[self._settings.dimension]
            less = inverse(added(eye, information, cap * sums[19] / sums[18]))
            first, second, third = columns(less, information)
            information, pull = (*first, *second[1:], third[2]), apply(less, pull)
            rest += sums[20] / sums[18]
        boost = (rest + guess) / (rest + BIAS_WEIGHT * guess)
        # Hidden turns may as well be the peers', so they widen the ellipse but set no weight.
        wider = boost * (1.0 + hidden / (rest + guess))
        return Quadratic(scaled(information, cap * boost), moved(ORIGIN, pull, cap * boost), wider)

    def mean_miss(self, step: Vector) -> Vector:
        """Return the weighted mean of the misses after a step."""
        sums, sharpness = self.sums, self.sums[15] + 1e-300
        left, up = sums[16] - dot(sums[9:12], step), sums[17] - dot(sums[12:15], step)
        return left / sharpness, up / sharpness

    def bias_after(self, step: Vector, lasting: Vector) -> Vector:
        share = _gains(self.sums[15], lasting[0], lasting[1])[1] * self.sums[15]
        left, up = self.mean_miss(step)
        return share * left, share * up


def fitted(
    rays: Sequence[Sighting], point: Vector, bias: Vector, settings: Settings, newest: int = 0
) -> Fit:
    """Return the fit of these rays. The `newest` first ones are not yet in the estimate."""
    fit = Fit(point, bias, min((ray.place_variance for ray in rays), default=0.0), settings)
    terms = zip_longest(fit.sums, *map(fit.judge, rays[newest:]), fillvalue=0.0)
    fit.sums = fit.given = tuple(map(sum, terms))
    for ray in rays[:newest]:
        fit.add(fit.judge(ray))
    return fit


def _gains(sharpness: float, steady: float, wandering: float) -> tuple[float, float]:
    """Return the cap on all weights, and the bias that each unit of weighted miss implies."""
    cap = 1.0 / (1.0 + wandering * sharpness)
    return cap, steady * cap / (1.0 + steady * cap * sharpness)


def range_term(distance: float, middle: float, variance: float) -> tuple[float, float]:
    """Return the information and the pull along a ray. The interval gives way to a crossing."""
    weight = trust((distance - middle) ** 2 / variance) / variance
    return max(weight, 1.0 / max(variance, distance**2)), weight * (middle - distance)
