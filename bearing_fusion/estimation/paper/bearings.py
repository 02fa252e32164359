"""The measurement ellipse of a checked ray, and its fusion."""

from math import tan

from ...outcome import Outcome
from ...sensing.ray import Ray, ray_shape
from ...sets.matrices import Array
from ...settings.settings import Settings
from .algorithm import Belief, fuse_measurement
from .planar import fuse_planar_ray

# The range interval is meant to hold the target, as this one does 95% of the time.
_RANGE_REACH = 2.0  # standard deviations


def ellipse(ray: Ray, settings: Settings) -> tuple[Array, Array]:
    """Return its centre and its shape."""
    direction, (middle, along, sideways) = ray.direction(), extent(ray, settings)
    return middle * direction + ray.position, ray_shape(direction, along, sideways)


def extent(ray: Ray, settings: Settings) -> tuple[float, float, float]:
    """Return how far out the centre is, and the squared semi-axes along and across the ray.

    A range narrows the sensor's interval, unless it lies outside.
    """
    near, far = settings.sensor_min_range, settings.sensor_max_range
    if ray.range:
        reach = _RANGE_REACH * ray.range_std
        low, high = max(near, ray.range - reach), min(far, ray.range + reach)
        near, far = (low, high) if low < high else (near, far)
    middle = 0.5 * (near + far)
    return middle, (0.5 * (far - near)) ** 2, (middle * tan(ray.std)) ** 2


def fuse_ray(own: Belief, ray: Ray, settings: Settings) -> tuple[Belief, Outcome]:
    if len(own.center) == 2:
        return fuse_planar_ray(own, ray, *extent(ray, settings))
    return fuse_measurement(own, *ellipse(ray, settings))
