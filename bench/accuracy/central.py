"""Central references that see every bearing. They share no code with the estimator."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from bearing_fusion import Estimate, Settings
from bearing_fusion.sets.matrices import Array
from bearing_fusion.sim.world import World


class Bearings(NamedTuple):
    """The bearings of one target, in time order. `rays` are unit vectors."""

    times: Array
    positions: Array
    rays: Array
    stds: Array


def bearings_of(world: World, robots: list[str]) -> Bearings:
    rows = [
        (time, m.azimuth, m.elevation, world.sensors[m.robot].noise, *m.position)
        for time, step in zip(world.times, world.rays, strict=True)
        for m in step
        if m.robot in robots
    ]
    table = np.array(rows)
    azimuth, elevation, positions = table[:, 1], table[:, 2], table[:, 4:]
    rays = np.column_stack((np.cos(azimuth), np.sin(azimuth), np.tan(elevation)))
    rays = (rays * np.cos(elevation)[:, None])[:, : positions.shape[1]]
    return Bearings(table[:, 0], positions, rays, table[:, 3])


def information(bearings: Bearings, point: Array) -> Array:
    """Return the Fisher information, the sum of (I - u u') / (range std)²."""
    offsets = point - bearings.positions
    squared = (offsets**2).sum(axis=1)
    weights = 1.0 / (squared * bearings.stds**2)
    return weights.sum() * np.eye(len(point)) - (offsets.T * (weights / squared)) @ offsets


def _misses(point: Array, positions: Array, rays: Array) -> Array:
    """Return, for each ray, the turn to it from the direction of `point`, as a vector."""
    towards = point - positions
    towards = towards / np.linalg.norm(towards, axis=-1, keepdims=True)
    along = (rays * towards).sum(axis=-1, keepdims=True)
    sideways = rays - along * towards
    length = np.linalg.norm(sideways, axis=-1, keepdims=True)
    return sideways * np.arctan2(length, along) / np.maximum(length, 1e-300)


def batch_fit(bearings: Bearings, start: Array, *, robust: bool) -> tuple[Array, Array]:
    """Return the least-squares position (with a Cauchy loss if `robust`) and its covariance."""

    def residuals(point: Array) -> Array:
        misses = _misses(point, bearings.positions, bearings.rays) / bearings.stds[:, None]
        if len(point) == 3:
            return misses.ravel()
        x, y = (point - bearings.positions).T
        return (x * misses[:, 1] - y * misses[:, 0]) / np.hypot(x, y)

    point = least_squares(residuals, start, loss="cauchy" if robust else "linear").x
    return point, np.linalg.inv(information(bearings, point))


def as_estimate(point: Array, covariance: Array, target: str = "", time: float = 0.0) -> Estimate:
    return Estimate("central", target, time, len(point), tuple(point), tuple(covariance.ravel()))


def central_ekf(
    bearings: Bearings,
    start: Array,
    times: Iterable[float],
    settings: Settings,
    *,
    real_data: bool = False,
) -> Iterator[tuple[Array, Array]]:
    """Yield a constant-velocity EKF's position and its covariance at each of the rising `times`.

    It starts at the true position, so that no start-up trouble counts against it. For real data it
    gates at 4 sigma, and starts again at mid-range when it has lost the target.
    """
    size, reach = len(start), settings.sensor_max_range
    eye, speeds = np.eye(size), [(settings.motion_max_speed / 2) ** 2] * size

    def predicted(step: float) -> tuple[Array, Array]:
        transition = np.eye(2 * size) + step * np.eye(2 * size, k=size)
        noise = np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], eye)
        noise *= settings.motion_acceleration_noise
        return transition @ state, transition @ covariance @ transition.T + noise

    state, covariance = np.append(start, np.zeros(size)), np.diag([1.0] * size + speeds)
    pending = deque(zip(*bearings, strict=True))
    last, gated = bearings.times[0], 0
    for wanted in times:
        while pending and pending[0][0] <= wanted:
            time, position, ray, std = pending.popleft()
            if time > last:
                (state, covariance), last = predicted(time - last), time
            if real_data and (gated >= 5 or covariance[:size, :size].trace() > reach**2 / 4):
                state = np.append(position + 0.5 * reach * ray, np.zeros(size))
                covariance = np.diag([reach**2 / 12] * size + speeds)
            offset = state[:size] - position
            distance = np.linalg.norm(offset)
            jacobian = np.zeros((size, 2 * size))
            jacobian[:, :size] = (eye - np.outer(offset, offset) / distance**2) / distance
            inverse = np.linalg.inv(jacobian @ covariance @ jacobian.T + std**2 * eye)
            miss = _misses(state[:size], position, ray)
            gated = gated + 1 if real_data and miss @ inverse @ miss > 16.0 else 0
            if not gated:
                gain = covariance @ jacobian.T @ inverse
                keep = np.eye(2 * size) - gain @ jacobian
                state = state + gain @ miss
                covariance = keep @ covariance @ keep.T + std**2 * gain @ gain.T
        mean, spread = predicted(max(wanted - last, 0.0))
        yield mean[:size], spread[:size, :size]
