"""Turns true positions into the bearings that a noisy sensor reports."""

import numpy as np

from ..sets.matrices import Array
from ..settings.settings import Settings
from .scenario import Robot


class SimulatedSensor:
    """One robot's sensor for one run. Its bias is drawn once, unless the scenario gives it."""

    def __init__(self, robot: Robot, settings: Settings, random: np.random.Generator) -> None:
        self._sensor = sensor = robot.sensor
        self._settings = settings
        self._random = random
        self.noise = settings.sensor_bearing_std if sensor.noise is None else sensor.noise
        drawn = random.normal(0.0, settings.sensor_bias_std if robot.states_bias else 0.0, 2)
        self._bias = drawn if sensor.bias is None else np.array((sensor.bias, 0.0))

    def measure(self, offsets: Array, headings: Array) -> tuple[Array, Array, Array]:
        """Return (seen, azimuth, elevation) for each row of `offsets`, from sensor to target.

        The offsets and the angles are in the world frame.
        """
        sensor, random, count = self._sensor, self._random, len(offsets)
        spatial = offsets.shape[1] == 3
        distance = np.linalg.norm(offsets, axis=1)
        azimuth = np.arctan2(offsets[:, 1], offsets[:, 0])
        elevation = np.zeros(count)
        seen = (
            (distance > 0.0)
            & (distance >= self._settings.sensor_min_range)
            & (distance <= self._settings.sensor_max_range)
            & (np.abs(wrap(azimuth - headings)) <= 0.5 * sensor.field_of_view)
            & (random.random(count) < sensor.detection_probability)
        )
        sideways, upwards = (self._bias + self.noise * random.standard_normal((count, 2))).T
        if spatial:
            elevation = np.arctan2(offsets[:, 2], np.hypot(offsets[:, 0], offsets[:, 1]))
            azimuth, elevation = _tipped(azimuth, elevation, sideways, upwards)
        else:
            azimuth = azimuth + sideways
        wild = random.random(count) < sensor.outlier_probability
        azimuth = np.where(wild, random.uniform(-np.pi, np.pi, count), azimuth)
        if spatial:
            elevation = np.where(wild, np.arcsin(random.uniform(-1.0, 1.0, count)), elevation)
        return seen, wrap(azimuth), elevation


def hidden(offsets: Array, radius: float) -> Array:
    """Tell which targets lie behind a nearer ball of this radius (m), seen from the origin."""
    distances = np.linalg.norm(offsets, axis=1) + 1e-12
    along = offsets @ (offsets / distances[:, None]).T
    covering = (along > 0.0) & (distances[:, None] ** 2 - along**2 < radius**2)
    return np.asarray((covering & (distances[:, None] < distances)).any(axis=0))


def wrap(angles: Array) -> Array:
    wrapped: Array = (angles + np.pi) % (2.0 * np.pi) - np.pi
    return wrapped


def _tipped(azimuth: Array, elevation: Array, left: Array, up: Array) -> tuple[Array, Array]:
    """Tip each ray across itself, so that the noise is the same overhead as at the horizon."""
    angle = np.hypot(left, up)
    ahead, left, up = np.cos(angle), left * np.sinc(angle / np.pi), up * np.sinc(angle / np.pi)
    level = ahead * np.cos(elevation) - up * np.sin(elevation)
    height = ahead * np.sin(elevation) + up * np.cos(elevation)
    return azimuth + np.arctan2(left, level), np.arctan2(height, np.hypot(level, left))
