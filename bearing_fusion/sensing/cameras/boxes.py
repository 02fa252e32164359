"""From a detector's boxes to bearings in the camera's optical frame."""

from collections.abc import Sequence
from math import cos, hypot, isfinite, sin
from typing import Any, NamedTuple

import numpy as np

from ...outcome import Outcome, Reason, refused
from ...sets.matrices import Array
from ...settings.settings import Settings
from ..views import Bearing
from .lens import Lens

# A box that ends this near the image's edge, as a share of the image, is cut by it.
_EDGE = 0.004
# Well below the largest noise, so that the attitude's error can still be added.
_WIDEST = 0.4  # rad
# How far down the box each `detections.point` lies, from its centre, in half heights.
_DOWN = {"center": 0.0, "bottom": 1.0, "top": -1.0}


class Box(NamedTuple):
    """The centre and the size of an upright box, in pixels of the detector's image."""

    u: float
    v: float
    width: float
    height: float
    class_id: str = ""
    score: float = 1.0
    id: str = ""


def box_of(detection: Any) -> Box:
    """Read a Detection2D by its fields, with its likeliest class."""
    box, centre = detection.bbox, detection.bbox.center
    width, height = box.size_x, box.size_y
    if centre.theta and isfinite(centre.theta):
        along, across = abs(cos(centre.theta)), abs(sin(centre.theta))
        width, height = along * width + across * height, across * width + along * height
    guesses = [(r.hypothesis.class_id, r.hypothesis.score) for r in detection.results]
    class_id, score = max(guesses, key=lambda guess: guess[1], default=("", 1.0))
    return Box(centre.position.x, centre.position.y, width, height, class_id, score, detection.id)


def box_bearings(
    boxes: Sequence[Box], targets: Sequence[str], lens: Lens, settings: Settings
) -> list[Bearing | Outcome]:
    """Return for each box its bearing, or why it has none."""
    if not boxes:
        return []
    values = np.array([box[:4] for box in boxes], dtype=float)
    sound = (np.abs(values) < 1e9).all(axis=1) & (values[:, 2:] >= 0.0).all(axis=1)
    values[~sound] = 0.0
    scale, shift, seen = _detector_image(lens.size, settings)
    centres, halves = (values[:, :2] - shift) / scale, 0.5 * values[:, 2:] / scale
    low, high = centres - halves, centres + halves
    outside = ((high < seen[0]) | (low > seen[1])).any(axis=1)
    down = _DOWN[settings.detections_point]
    points = centres + halves * (0.0, down)
    directions = lens.directions(points)

    margin = np.maximum(_EDGE * (seen[1] - seen[0]), 1.0)
    cut_low, cut_high = low <= seen[0] + margin, high >= seen[1] - margin
    # The feet are where they seem to be, even if the head is out of the picture.
    cut_low[:, 1] &= down <= 0.0
    cut_high[:, 1] &= down >= 0.0
    spreads = _spreads(cut_low | cut_high, halves, 0.5 * seen.sum(axis=0), lens)

    results: list[Bearing | Outcome] = []
    for index, (box, direction) in enumerate(zip(boxes, directions.tolist(), strict=True)):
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
            spread = min(float(spreads[index]), _WIDEST)
            std = hypot(settings.sensor_bearing_std, spread) if spread else 0.0
            std = min(std, max(settings.sensor_bearing_std, _WIDEST))
            results.append(Bearing(tuple(direction), targets[index], std, box.class_id, box.score))
            continue
        results.append(refused(Reason.INVALID, fault))
    return results


def _looks_normalised(box: Box, settings: Settings) -> bool:
    return not settings.detections_image_size and max(box[:4]) <= 1.0


def _detector_image(size: Array, settings: Settings) -> tuple[Array, Array, Array]:
    """Return the scale and shift from the camera's pixels to the detector's, and what it sees.

    The last is the top left and the bottom right corner, in the camera's pixels.
    """
    own = np.array(settings.detections_image_size or size)
    scale, resize = own / size, settings.detections_resize
    if resize != "stretch":
        scale = np.full(2, scale.max() if resize == "crop" else scale.min())
    shift = np.zeros(2) if resize == "pad" else 0.5 * (own - scale * size)
    return scale, shift, np.clip(np.array((-shift, own - shift)) / scale, 0.0, size)


def _spreads(cut: Array, halves: Array, middle: Array, lens: Lens) -> Array:
    """Return the angle by which each box's point may be off, because the edge hides a part.

    The hidden part is taken to be as large as the box. A sliver hides more than it shows, so the
    box's other side counts too.
    """
    if not cut.any():
        return np.zeros(len(cut))
    reach = np.maximum(halves, 0.5 * halves[:, ::-1]) * cut
    centre, *steps = lens.directions(middle + np.array(((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))))
    spreads: Array = np.linalg.norm(reach * np.linalg.norm(steps - centre, axis=1), axis=1)
    return spreads
