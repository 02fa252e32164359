"""A central solver that is told everything about a random fleet, and starts at the truth.

It knows which bearings are outliers, each robot's noise, and the sizes of the lasting errors, which
it estimates along with the target. It shares no code with the estimator.
"""

import numpy as np

from bearing_fusion.sets.matrices import Array

from .fleets import RATE, Fleet


def _linearised(offsets: Array, rays: Array) -> tuple[Array, Array]:
    """Return the angles from the offsets to the rays, and their slopes by the target's position."""
    ranges = np.linalg.norm(offsets, axis=-1, keepdims=True)
    towards = offsets / ranges
    left = np.zeros_like(towards)
    left[..., 0], left[..., 1] = -towards[..., 1], towards[..., 0]
    left /= np.linalg.norm(left, axis=-1, keepdims=True)
    axes = np.stack((left, np.cross(towards, left)) if rays.shape[-1] == 3 else (left,), axis=-2)
    ahead = (towards * rays).sum(axis=-1, keepdims=True)
    return np.arctan2((axes @ rays[..., None])[..., 0], ahead), axes / ranges[..., None]


def _rows(
    fleet: Fleet, robots: Array, steps: Array, point: Array, errors: Array
) -> tuple[Array, Array, Array]:
    """Return the whitened misses, and their slopes by the target and by the lasting errors.

    Each robot's errors are its bias, then its shift, in standard deviations.
    """
    size, count = len(point), len(robots)
    errors = errors.reshape(len(fleet.noise), -1)[robots]
    places = fleet.reported[robots, steps] - fleet.position_std * errors[:, size - 1 :]
    misses, slopes = _linearised(point - places, fleet.rays[robots, steps])
    misses -= fleet.bias_std * errors[:, : size - 1]
    lasting = np.zeros((count, size - 1, len(fleet.noise), 2 * size - 1))
    lasting[np.arange(count), :, robots, : size - 1] = fleet.bias_std * np.eye(size - 1)
    lasting[np.arange(count), :, robots, size - 1 :] = fleet.position_std * slopes
    noise = np.repeat(fleet.noise[robots], size - 1)[:, None]
    flat = (each.reshape(len(noise), -1) / noise for each in (misses, slopes, lasting))
    return tuple(flat)


def solve(fleet: Fleet) -> tuple[Array, Array]:
    """Return the target's last position, and its covariance."""
    size, good = fleet.target.shape[1], ~fleet.wild
    extra = len(fleet.noise) * (2 * size - 1)
    if fleet.settings.moving:
        return _filter(fleet, good, extra)
    state, prior = (
        np.append(fleet.target[0], np.zeros(extra)),
        np.diag([1e-18] * size + [1.0] * extra),
    )
    bound = None
    for _ in range(6):
        misses, *slopes = _rows(fleet, *good.nonzero(), state[:size], state[size:])
        jacobian = np.hstack(slopes)
        covariance = np.linalg.inv(jacobian.T @ jacobian + prior)
        bound = covariance if bound is None else bound
        state = state + covariance @ (
            jacobian.T @ misses[:, 0] - np.append([0.0] * size, state[size:])
        )
    return state[:size], bound[:size, :size]


def _filter(fleet: Fleet, good: Array, extra: int) -> tuple[Array, Array]:
    """A Kalman filter that is linearised at the truth, and starts vague."""
    size, step = fleet.target.shape[1], 1.0 / RATE
    reach = np.linalg.norm(fleet.reported[0, 0] - fleet.target[0])
    state = np.concatenate((fleet.target[0], np.zeros(size + extra)))
    covariance = np.diag([reach**2] * size + [fleet.speed**2] * size + [1.0] * extra)
    transition, noise = np.eye(len(state)), np.zeros_like(covariance)
    transition[:size, size : 2 * size] = step * np.eye(size)
    blocks = [[step**3 / 3, step**2 / 2], [step**2 / 2, step]]
    noise[: 2 * size, : 2 * size] = fleet.density * np.kron(blocks, np.eye(size))
    for index, truth in enumerate(fleet.target):
        state, covariance = transition @ state, transition @ covariance @ transition.T + noise
        if len(robots := np.flatnonzero(good[:, index])):
            misses, slopes, lasting = _rows(
                fleet, robots, 0 * robots + index, truth, state[2 * size :]
            )
            jacobian = np.hstack((slopes, 0.0 * slopes, lasting))
            total = jacobian @ covariance @ jacobian.T + np.eye(len(misses))
            gain = np.linalg.solve(total, jacobian @ covariance).T
            state = state + gain @ (misses[:, 0] + slopes @ (truth - state[:size]))
            keep = np.eye(len(state)) - gain @ jacobian
            covariance = keep @ covariance @ keep.T + gain @ gain.T
    return state[:size], covariance[:size, :size]
