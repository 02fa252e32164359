"""One robot's camera over a run: the poses that the robot states, and its detector's boxes."""

from collections.abc import Mapping
from math import exp, sqrt, tan
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..sensing.cameras.boxes import Box
from ..sensing.poses.pose import Pose
from ..sets.matrices import Array
from . import optics
from .scenario import Scenario

_SWAY_TIME = 0.4  # s
_TRUE_SCORES, _FALSE_SCORES = (0.55, 0.95), (0.25, 0.6)
# A detector needs this share of a body's width to be in the image.
_SLIVER = 0.25
_STOUTEST = 0.4  # width over height, which makes children narrower


class Frame(NamedTuple):
    """`pose` is what the robot states for the time of the stamp."""

    stamp: float
    pose: Pose
    boxes: tuple[Box, ...]


class Footage:
    """One frame for each step, taken a fixed part of a step after it.

    `shown` tells which targets each frame shows, before the detector's misses. `turn` and `shift`
    are the true errors of the stated pose, without the shaking, as a Correction has them.
    """

    def __init__(
        self,
        scenario: Scenario,
        robot: str,
        track: Array,
        targets: Mapping[str, Array],
        random: np.random.Generator,
    ) -> None:
        """`track` has the robot's true x, y, z and heading at each step."""
        camera, errors = scenario.robots[robot].camera, scenario.robots[robot].pose_errors
        assert camera is not None
        self.camera, self._scenario, self._random = camera, scenario, random
        self.focal = 0.5 * camera.image[0] / tan(0.5 * camera.field_of_view)
        self.times = (np.arange(scenario.steps) + random.uniform(0.01, 0.99)) / scenario.rate
        stamps = self.times + camera.delay

        drift = self._wander((3,), errors.drift_time) * (*[errors.position] * 2, errors.yaw)
        mount = Rotation.from_euler("xyz", errors.mount * random.normal(size=3) * (0.0, 1.0, 1.0))
        shake = Rotation.from_rotvec(errors.shake * random.normal(size=(len(stamps), 3)))
        offset = np.insert(drift, 2, 0.0, axis=1)
        true, stated = self._at(track, self.times), self._at(track, stamps) + offset
        self.turn = (_yawed(-drift[:, 2]) * mount).as_euler("xyz")
        self.shift = _yawed(true[:, 3] + drift[:, 2]).inv().apply(-offset[:, :3])

        centres = np.stack([self._at(path, self.times) for path in targets.values()], axis=1)
        axes = (_yawed(true[:, 3]) * mount * shake).as_matrix()
        boxes, self.shown = self._boxes(true[:, :3], axes, centres)
        found = self.shown & (random.random(self.shown.shape) < camera.detection_probability)
        poses = zip(stated[:, :3].tolist(), _yawed(stated[:, 3]).as_quat().tolist(), strict=True)
        self.frames = [
            Frame(stamp, Pose(tuple(place), tuple(turn)), self._detected(boxes[step][found[step]]))
            for step, (stamp, (place, turn)) in enumerate(zip(stamps.tolist(), poses, strict=True))
        ]

    def _at(self, path: Array, times: Array) -> Array:
        steps = np.arange(len(path)) / self._scenario.rate
        return np.column_stack([np.interp(times, steps, axis) for axis in path.T])

    def _wander(self, shape: tuple[int, ...], memory: float) -> Array:
        """Return a Gauss-Markov process of unit variance, with a value for each frame."""
        keep = exp(-1.0 / (self._scenario.rate * memory))
        values = self._random.normal(size=(len(self.times), *shape))
        for step in range(1, len(values)):
            values[step] = keep * values[step - 1] + sqrt(1.0 - keep**2) * values[step]
        return values

    def _boxes(self, places: Array, axes: Array, centres: Array) -> tuple[Array, Array]:
        """Return every target's noisy box in every frame, and whether the frame shows it."""
        camera, bodies = self.camera, self._scenario.bodies
        offsets, halves = centres - places[:, None], np.maximum(centres[..., 2], 1e-3)
        radii = np.minimum(0.5 * bodies.width, _STOUTEST * halves.max(axis=0))
        points = optics.outlines(bodies.shape, offsets, radii, halves, axes[..., 1])
        pixels = optics.project(points, axes, self.focal, camera.image)
        whole = np.concatenate((pixels.min(axis=2), pixels.max(axis=2)), axis=-1)
        lowest = optics.lowest_seen(places, offsets, self._scenario.furniture)
        edge = offsets + (lowest - halves)[..., None] * (0.0, 0.0, 1.0)
        row = optics.project(edge[:, :, None], axes, self.focal, camera.image)[..., 0, 1]
        whole[..., 3] = np.where(lowest > 0.0, np.minimum(row, whole[..., 3]), whole[..., 3])

        distances, corner = np.linalg.norm(offsets[..., :2], axis=-1), np.tile(camera.image, 2)
        cut = np.clip(whole, 0.0, corner)
        clear = (1.0 - optics.covered(cut, distances)) * (1.0 - 0.5 * lowest / halves)
        depths = np.maximum((offsets * axes[:, None, :, 0]).sum(axis=-1), 0.1)[..., None]
        sway = camera.sway * self._wander(whole.shape[1:], _SWAY_TIME) * self.focal / depths
        noise = camera.pixel_noise * self._random.normal(size=whole.shape)
        boxes = np.clip(whole + sway + noise, 0.0, corner)
        shown = (
            (distances >= camera.min_range)
            & (distances <= camera.max_range)
            & (cut[..., 2] - cut[..., 0] >= _SLIVER * (whole[..., 2] - whole[..., 0]))
            & (boxes[..., 2:] > boxes[..., :2] + 1.0).all(axis=-1)
            & (clear >= 0.5)
        )
        return boxes, shown

    def _detected(self, true: Array) -> tuple[Box, ...]:
        """Add scores and false boxes, and sort by score, as a detector does."""
        random, image = self._random, np.array(self.camera.image)
        scored = [(box, random.uniform(*_TRUE_SCORES)) for box in true.tolist()]
        for _ in range(random.poisson(self.camera.false_boxes)):
            middle = image * random.uniform((0.0, 0.3), (1.0, 0.7))
            half = image[1] * random.uniform(0.05, 0.3) * np.array((random.uniform(0.25, 0.5), 1.0))
            box = np.clip((middle - half, middle + half), 0.0, image).ravel().tolist()
            scored.append((box, random.uniform(*_FALSE_SCORES)))
        return tuple(
            Box(0.5 * (u0 + u1), 0.5 * (v0 + v1), u1 - u0, v1 - v0, "person", score)
            for (u0, v0, u1, v1), score in sorted(scored, key=lambda each: -each[1])
        )


def _yawed(angles: Array) -> Rotation:
    return Rotation.from_rotvec(np.outer(angles, (0.0, 0.0, 1.0)))
