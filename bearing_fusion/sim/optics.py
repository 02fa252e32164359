"""Where upright bodies appear in a pinhole image, and how much of each is hidden.

It projects points on each body's outline, and shares nothing with the estimator's model of a box.
Arrays run over frames, then bodies. A box is its left, top, right and bottom, in pixels.
"""

from collections.abc import Sequence

import numpy as np

from ..sets.matrices import Array, Vector

_AROUND = np.linspace(0.0, 2.0 * np.pi, 48, endpoint=False)[:, None]
_UP = np.array((0.0, 0.0, 1.0))
_NEAREST = 0.05  # m
# The points of a box at which it is tested for being covered, as shares of its width and height.
_SAMPLES = (np.mgrid[:12, :6].reshape(2, -1).T + 0.5) / (12, 6)


def outlines(shape: str, offsets: Array, radii: Array, halves: Array, left: Array) -> Array:
    """Return points round each body, from the camera, in the world's axes.

    `offsets` lead to the centres, `halves` are half the heights, and `left` is the camera's y.
    """
    centres, radii, up = offsets[..., None, :], radii[:, None, None], halves[..., None, None] * _UP
    if shape == "billboard":
        side = radii * left[:, None, None]
        return np.concatenate([centres + a * side + b * up for a in (-1, 1) for b in (-1, 1)], -2)
    if shape == "cylinder":
        ring = radii * np.hstack((np.cos(_AROUND), np.sin(_AROUND), 0.0 * _AROUND))
        return np.concatenate((centres + ring + up, centres + ring - up), -2)
    # An ellipsoid is a stretched ball, whose outline is the circle that the tangents touch.
    stretch = radii * (1.0 - _UP) + up
    ball = centres / stretch
    distance = np.maximum(np.linalg.norm(ball, axis=-1, keepdims=True), 1.0)
    side = np.cross(_UP, ball)
    side /= np.linalg.norm(side, axis=-1, keepdims=True) + 1e-12
    ring = np.cos(_AROUND) * side + np.sin(_AROUND) * np.cross(ball / distance, side)
    shrink = 1.0 - distance**-2.0
    points: Array = stretch * (shrink * ball + np.sqrt(shrink) * ring)
    return points


def project(points: Array, axes: Array, focal: float, image: Vector) -> Array:
    """Return each point's pixel, or NaN behind the camera. `axes` has forward, left and up."""
    local = points @ axes[:, None]
    depth = np.where(local[..., :1] > _NEAREST, local[..., :1], np.nan)
    pixels: Array = 0.5 * np.array(image) - focal * local[..., 1:] / depth
    return pixels


def covered(boxes: Array, distances: Array) -> Array:
    """Return the share of each box that lies behind the boxes of nearer bodies."""
    low, high = boxes[..., None, :2], boxes[..., None, 2:]
    points = (low + _SAMPLES * (high - low))[:, :, None]
    inside = ((points > low[:, None]) & (points < high[:, None])).all(axis=-1)
    nearer = distances[:, None, :] < distances[:, :, None]
    share: Array = (inside & nearer[..., None]).any(axis=2).mean(axis=-1)
    return share


def lowest_seen(cameras: Array, offsets: Array, furniture: Sequence[Vector]) -> Array:
    """Return the z below which each body is behind a round block: x, y, radius and height."""
    distances = np.linalg.norm(offsets[..., :2], axis=-1) + 1e-9
    eye, lowest = cameras[:, 2:], np.zeros(distances.shape)
    for x, y, radius, height in furniture:
        block = np.array((x, y)) - cameras[:, None, :2]
        along = (offsets[..., :2] * block).sum(axis=-1) / distances
        chord = np.sqrt(np.maximum(radius**2 - (block**2).sum(axis=-1) + along**2, 0.0))
        between = (chord > 0.0) & (along > chord) & (along - chord < distances)
        # From above it is the far edge that hides, and from below the near one.
        edge = np.clip(np.where(eye > height, along + chord, along - chord), 1e-9, distances)
        lowest = np.maximum(lowest, between * (eye + (height - eye) * distances / edge))
    return lowest
