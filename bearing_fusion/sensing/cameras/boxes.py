"""From a detector's boxes to bearings in the camera's optical frame."""

from collections.abc import Sequence
from functools import lru_cache
from math import hypot, isfinite
from typing import NamedTuple

import numpy as np

from ...outcome import Outcome, Reason, refused
from ...sets.matrices import Array, Vector
from ...settings.sensing import BELOW_MIDDLE
from ...settings.settings import Settings
from ..ray import Outline
from ..views import WIDEST, Bearing
from .lens import Lens

# A box that ends this near the image's edge, as a share of the image, is cut by it.
_EDGE = 0.004
# The middles of the left, right, top and bottom side, from the centre, in half sizes.
_SIDES = np.array(((-1.0, 0.0), (1.0, 0.0), (0.0, -1.0), (0.0, 1.0)))


class Box(NamedTuple):
    """The centre and the size of an upright box, in pixels of the detector's image.

    `range` is the distance to the thing's centre (m), or 0. `point` is as in a Bearing.
    """

    u: float
    v: float
    width: float
    height: float
    class_id: str = ""
    score: float = 1.0
    id: str = ""
    range: float = 0.0
    range_std: float = 0.0
    point: Vector = ()


class DetectorImage(NamedTuple):
    """`scale` and `shift` take the camera's pixels to the detector's.

    `seen` has the top left and the bottom right corner of what it sees, in the camera's pixels,
    and `field` the same as angles. `pixel` is the angle of one of those, across and down.
    """

    scale: Array
    shift: Array
    seen: Array
    field: Outline | None
    pixel: Array


def box_bearings(
    boxes: Sequence[Box], targets: Sequence[str], lens: Lens, settings: Settings
) -> list[Bearing | Outcome]:
    """Return for each box its bearing, or why it has none."""
    if not boxes:
        return []
    values = np.array([box[:4] for box in boxes], dtype=float)
    sound = (np.abs(values) < 1e9).all(axis=1) & (values[:, 2:] >= 0.0).all(axis=1)
    values[~sound] = 0.0
    scale, shift, seen, _, pixel = detector_image(lens, settings)
    centres, halves = (values[:, :2] - shift) / scale, 0.5 * values[:, 2:] / scale
    low, high = centres - halves, centres + halves
    outside = ((high < seen[0]) | (low > seen[1])).any(axis=1)
    down = 2.0 * BELOW_MIDDLE[settings.detections_point]  # half heights
    points = centres[:, None] + halves[:, None] * np.vstack(((0.0, down), (0.0, 0.0), _SIDES))
    directions = lens.directions(points.reshape(-1, 2)).reshape(-1, 6, 3)
    aims, middles, sides = directions[:, 0], directions[:, 1], directions[:, 2:]

    margin = np.maximum(_EDGE * (seen[1] - seen[0]), 1.0)
    cut = np.stack((low <= seen[0] + margin, high >= seen[1] - margin), axis=2).reshape(-1, 4)
    # The feet are where they seem to be, even if the head is out of the picture.
    moved = (cut & (True, True, down <= 0.0, down >= 0.0)).reshape(-1, 2, 2).any(axis=2)
    # The hidden part is taken to be as large as the box. A sliver hides more than it shows, so
    # the box's other side counts too.
    spreads = np.linalg.norm(np.maximum(halves, 0.5 * halves[:, ::-1]) * moved * pixel, axis=1)
    # Of a side where the lens's model fails, it is known only that it lies beyond the middle.
    lost = np.isnan(sides[..., 2])
    angles = _side_angles(np.where(lost[..., None], aims[:, None], sides)).tolist()
    cuts = (cut | lost).tolist()
    # The point that stands for the target is as deep as its centre.
    farther = np.fmax(middles[:, 2] / aims[:, 2], 0.0).tolist()

    results: list[Bearing | Outcome] = []
    for index, (box, direction) in enumerate(zip(boxes, aims.tolist(), strict=True)):
        if not sound[index]:
            fault = "the box is not finite, or has a negative size"
        elif outside[index] or _looks_normalised(box, settings):
            fault = (
                f"the box at ({box.u:g}, {box.v:g}) is not in pixels of the camera's "
                f"{lens.size[0]:g} x {lens.size[1]:g} image; check detections.image_size"
            )
        elif not isfinite(direction[2]):
            fault = f"the lens's calibration does not hold at the pixel ({box.u:g}, {box.v:g})"
        else:
            spread = min(float(spreads[index]), WIDEST)
            std = hypot(settings.sensor_bearing_std, spread) if spread else 0.0
            std = min(std, max(settings.sensor_bearing_std, WIDEST))
            outline = Outline._make((*angles[index], tuple(cuts[index]), lens.image))
            named = targets[index], std, box.class_id, box.score
            ranged = box.range * farther[index], box.range_std
            results.append(Bearing(tuple(direction), *named, *ranged, outline, box.point))
            continue
        results.append(refused(Reason.INVALID, fault))
    return results


def _looks_normalised(box: Box, settings: Settings) -> bool:
    return not settings.detections_image_size and max(box[:4]) <= 1.0


def resized(size: Array, own: Array, resize: str) -> tuple[Array, Array, Array]:
    """Return a DetectorImage's `scale`, `shift` and `seen`, for an image of the size `own`."""
    scale = own / size
    if resize != "stretch":
        scale = np.full(2, scale.max() if resize == "crop" else scale.min())
    shift = np.zeros(2) if resize == "pad" else 0.5 * (own - scale * size)
    return scale, shift, np.clip(np.array((-shift, own - shift)) / scale, 0.0, size)


def detector_image(lens: Lens, settings: Settings) -> DetectorImage:
    return _detector_image(lens, settings.detections_image_size, settings.detections_resize)


@lru_cache(maxsize=64)
def _detector_image(lens: Lens, size: tuple[float, ...], resize: str) -> DetectorImage:
    scale, shift, seen = resized(lens.size, np.array(size or lens.size), resize)
    middle = seen.mean(axis=0)
    angles = _side_angles(lens.directions(middle + (seen[1] - middle) * _SIDES))
    field = (
        Outline(*angles.tolist())._replace(image=lens.image) if np.isfinite(angles).all() else None
    )
    centre, *steps = lens.directions(middle + np.array(((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))))
    return DetectorImage(scale, shift, seen, field, np.linalg.norm(steps - centre, axis=1))


def _side_angles(sides: Array) -> Array:
    """Return an Outline's four angles, from the directions of its sides in optical axes."""
    angles: Array = np.arctan2(-sides[..., range(4), (0, 0, 1, 1)], sides[..., 2])
    return angles
