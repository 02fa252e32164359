"""The calibrated profile's Kalman update for an own bearing. docs/method.md derives it.

It is linearised at the estimate. As far as the ellipse is this sensor's own ray, it then turns and
scales about the sensor with its centre, as it would in polar coordinates. Bearings from one place
so act as one measurement that sharpens, and invent no range.
"""

from math import atan2, cos, hypot, pi, sin, sqrt

import numpy as np

from ..outcome import DISCOUNTED, FUSED, OUTLIER, Outcome, Reason, refused
from ..sensing.ray import Ray, across, ray_shape
from ..sets.matrices import Array, as_array, as_flat, positive, positive_planar
from ..settings.settings import Settings
from .belief import Belief
from .kalman import joseph, kalman_gain
from .motion import initial_belief

# Residuals, in standard deviations: a bearing counts in full up to one, and not past the other.
TRUSTED = 2.5
REFUSED = 4.0
# A wedge widens with range and an ellipse does not, so it takes the width of the wedge's far part.
WIDENING = 3.0
# An estimate that spans more than this angle (rad, one sigma) gives no direction to linearise at.
WIDEST = 0.35
# The range interval is news again when the estimate's variance along the ray exceeds it this much.
VAGUE = 2.0
# One bearing may take the estimate at most this share of the way to the sensor.
LONGEST_STEP = 0.5

ON_TOP = refused(Reason.ON_TOP_OF_SENSOR, "the target is on top of the sensor, so has no direction")


class PolarUpdate:
    """Sets `residual` and `shared` on every bearing it is shown."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._middle = 0.5 * (settings.sensor_min_range + settings.sensor_max_range)
        # The variance of a range that is uniform over the interval.
        self._along = (settings.sensor_max_range - settings.sensor_min_range) ** 2 / 12.0
        self._bias = settings.sensor_bias_std**2

    def start(self, ray: Ray) -> Belief:
        direction = ray.direction()
        reach = self._middle**2 + WIDENING * self._along
        shape = ray_shape(direction, self._along, reach * ray.std**2)
        position = self._middle * direction + ray.position
        belief = initial_belief(ray.time, position, shape, self.settings)
        if self._bias:
            bias = np.zeros((len(belief.state),) * 2)
            bias[: len(shape), : len(shape)] = ray_shape(direction, 0.0, reach * self._bias)
            belief.bias = as_flat(bias)
        return belief

    def observe(self, belief: Belief, ray: Ray, repeats: float) -> tuple[Belief, Outcome]:
        """Fuse a bearing. `repeats` is how many earlier ones in the estimate share its bias."""
        if len(belief.state) != 2 or belief.bias or self._bias:
            return self.observe_general(belief, ray, repeats)
        # What follows is `observe_general` in closed form, along (u) and across (v) the sight line.
        x, y = belief.state
        sensor_x, sensor_y = ray.position
        dx, dy = x - sensor_x, y - sensor_y
        squared = dx * dx + dy * dy
        xx, xy, _, yy = belief.noise
        variance = ray.std * ray.std
        if squared < 1e-12:
            return self.observe_general(belief, ray, repeats)
        mixed = 2.0 * dx * dy * xy
        uu = (dx * dx * xx + mixed + dy * dy * yy) / squared
        vv = abs(dy * dy * xx - mixed + dx * dx * yy) / squared
        spread = vv / squared
        if uu > VAGUE * self._along or (spread > WIDEST * WIDEST and spread > 4.0 * variance):
            return self.observe_general(belief, ray, repeats)
        heading = atan2(dy, dx)
        miss = (ray.azimuth - heading + pi) % (2.0 * pi) - pi
        ray.residual = residual = miss / sqrt(spread + variance)
        ray.shared = spread / (spread + variance)
        noise = variance * (squared + WIDENING * uu)
        outcome = FUSED
        if not -TRUSTED <= residual <= TRUSTED:
            if abs(residual) >= REFUSED:
                return belief, OUTLIER
            outcome = DISCOUNTED
            noise = _discounted(noise, vv, abs(residual))
        uv = (dx * dy * (yy - xx) + (dx * dx - dy * dy) * xy) / squared
        total = vv + noise
        kept = noise / total
        det = abs(xx * yy - xy * xy)
        forward, left = uv / total * miss, vv / total * miss
        if forward < -LONGEST_STEP:
            forward, left = -LONGEST_STEP, -LONGEST_STEP * left / forward
        state = (x + forward * dx - left * dy, y + forward * dy + left * dx)
        share = det / vv / (0.5 * (xx + yy) + hypot(0.5 * (xx - yy), xy))
        heading += share * atan2(left, 1.0 + forward)
        c, s = cos(heading), sin(heading)
        growth = hypot(1.0 + forward, left) ** (2.0 * share)
        uu = (uu * noise + det) / total * growth
        uv *= kept * growth
        vv *= kept * growth
        cc, cs, ss = c * c, c * s, s * s
        covariance = positive_planar(
            cc * uu - 2.0 * cs * uv + ss * vv,
            cs * (uu - vv) + (cc - ss) * uv,
            ss * uu + 2.0 * cs * uv + cc * vv,
        )
        return Belief(ray.time, state, covariance), outcome

    def observe_general(self, belief: Belief, ray: Ray, repeats: float) -> tuple[Belief, Outcome]:
        size = len(ray.position)
        covariance = as_array(belief.noise)
        position = covariance[:size, :size]
        offset = np.subtract(belief.state[:size], ray.position)
        distance = hypot(*offset.tolist())
        variance = ray.std**2
        if distance < 1e-6:
            return self._observe_along_ray(belief, ray, repeats)
        direction = offset / distance
        normals = across(direction)
        along = float(direction @ position @ direction)
        sideways = normals @ position @ normals.T
        width = abs(float(sideways.trace())) / len(normals)
        if along > VAGUE * self._along or width > distance**2 * max(WIDEST**2, 4.0 * variance):
            return self._observe_along_ray(belief, ray, repeats)

        miss = angular_miss(direction, normals, ray)
        identity = np.eye(len(normals))
        expected = sideways / distance**2 + (variance + self._bias) * identity
        if belief.bias:
            expected += normals @ as_array(belief.bias)[:size, :size] @ normals.T / distance**2
        residual = _set_residual(ray, miss, expected)
        ray.shared = abs(1.0 - variance * len(normals) / float(expected.trace()))
        if residual >= REFUSED:
            return belief, OUTLIER
        reach = distance**2 + WIDENING * along
        noise = _discounted(variance * reach, width, residual)
        gain, keep = kalman_gain(covariance, normals, noise * identity)
        step = gain @ (distance * miss)
        forward = float(direction @ step[:size]) / distance
        if forward < -LONGEST_STEP:
            step *= -LONGEST_STEP / forward
        state = step + belief.state

        # 1 for a needle along this ray. 0 for a slanted one, which is another viewpoint's.
        share = min(float(np.linalg.eigvalsh(position)[:-1].sum()) / (width * len(normals)), 1.0)
        transport = np.eye(len(state))
        transport[:size, :size] = _swing(direction, direction + step[:size] / distance, share)
        gain, keep = transport @ gain, transport @ keep
        shared = self._shared_bias(reach, min(repeats, variance * reach / width))
        fused = _updated(belief, state, gain, keep, noise * identity, shared * identity)
        return fused, FUSED if residual <= TRUSTED else DISCOUNTED

    def _observe_along_ray(
        self, belief: Belief, ray: Ray, repeats: float
    ) -> tuple[Belief, Outcome]:
        """Linearise at the measured ray, because the estimate is too vague to give a direction."""
        size = len(ray.position)
        covariance = as_array(belief.noise)
        direction = ray.direction()
        rows = np.vstack((across(direction), direction))
        offset = rows @ np.subtract(ray.position, belief.state[:size])
        seen = rows @ covariance[:size, :size] @ rows.T
        if hypot(*offset) < 1e-6 and seen.trace() < 1e-12:
            return belief, ON_TOP
        # Infinite, in effect, where the range interval has been counted before.
        news = repeats == 0 or seen[-1, -1] > VAGUE * self._along
        noise = np.eye(size) * (self._along if news else 1e6 * self._along)
        innovation = offset + np.eye(size)[-1] * self._middle
        sideways = np.diag([1.0] * (size - 1) + [0.0])
        reach = self._middle**2
        # The ray's width depends on the range, which depends on the update.
        for _ in range(3):
            noise[:-1, :-1] = sideways[:-1, :-1] * reach * ray.std**2
            gain, keep = kalman_gain(covariance, rows, noise)
            state = gain @ innovation + belief.state
            distance = float(direction @ (state[:size] - ray.position))
            after = joseph(covariance, gain, keep, noise)
            along = float(direction @ after[:size, :size] @ direction)
            reach = max(distance**2 + WIDENING * along, 1e-12)
        residual = _set_residual(ray, offset[:-1], (seen + noise)[:-1, :-1])
        spread = sqrt(abs(along))
        if distance < -TRUSTED * spread:
            ray.residual = residual = REFUSED
        if residual >= REFUSED:
            return belief, OUTLIER
        if distance < 0.5 * spread:
            # The target is ahead of the sensor, so slide to the part of the ellipse that is.
            state += after[:, :size] @ direction * (0.5 * spread - distance) / along
        shared = self._shared_bias(reach, min(repeats, 1.0)) * sideways
        return _updated(belief, state, gain, keep, noise, shared), FUSED

    def _shared_bias(self, reach: float, repeats: float) -> float:
        # The same bias in n bearings adds up to n², and n² grows by 2n + 1.
        return self._bias * reach * (2.0 * repeats + 1.0)


def angular_miss(direction: Array, normals: Array, ray: Ray) -> Array:
    """Return the turn (rad) from `direction` to the measured ray, along each of `normals`."""
    measured = ray.direction()
    sideways = normals @ measured
    length = hypot(*sideways.tolist())
    angle = atan2(length, float(direction @ measured))
    miss: Array = sideways * (angle / length) if length else np.eye(len(normals))[0] * angle
    return miss


def _set_residual(ray: Ray, miss: Array, covariance: Array) -> float:
    first = miss[0] / sqrt(covariance[0, 0])
    if len(miss) == 1:
        ray.residual = float(first)
    else:
        slope = covariance[1, 0] / covariance[0, 0]
        rest = abs(covariance[1, 1] - slope * covariance[1, 0])
        ray.residual = complex(first, (miss[1] - slope * miss[0]) / sqrt(rest))
    return abs(ray.residual)


def _discounted(noise: float, spread: float, residual: float) -> float:
    """Raise the noise so that the gain falls in a line from full at TRUSTED to none at REFUSED."""
    if residual <= TRUSTED:
        return noise
    return (noise + spread) * (REFUSED - TRUSTED) / (REFUSED - residual) - spread


def _swing(direction: Array, moved: Array, share: float) -> Array:
    """Return `share` of the rotation and scaling that takes the unit `direction` to `moved`."""
    ahead = float(direction @ moved)
    aside = moved - ahead * direction
    length = hypot(*aside.tolist())
    swing = np.eye(len(moved))
    if length > 1e-12:
        angle = share * atan2(length, ahead)
        plane = np.array((direction, aside / length))
        c, s = cos(angle) - 1.0, sin(angle)
        swing += plane.T @ np.array(((c, -s), (s, c))) @ plane
    swing *= hypot(ahead, length) ** share
    return swing


def _updated(
    belief: Belief, state: Array, gain: Array, keep: Array, noise: Array, shared: Array
) -> Belief:
    covariance = positive(joseph(as_array(belief.noise), gain, keep, noise))
    bias = belief.bias
    if bias or shared[0, 0]:
        before = as_array(bias) if bias else np.zeros_like(keep)
        bias = as_flat(joseph(before, gain, keep, shared))
    return Belief(belief.time, as_flat(state), covariance, bias)
