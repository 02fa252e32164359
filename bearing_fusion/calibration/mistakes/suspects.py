"""The usual mistakes, each as the change to some robots' rays that would undo it."""

from collections.abc import Iterator
from itertools import product
from math import pi
from typing import NamedTuple

import numpy as np

from ...sensing.cameras.boxes import resized
from ...sets.matrices import Array, Vector
from ...sets.rotations import from_rotation_vectors
from ...sets.stacks import apply
from ...settings.sensing import BELOW_MIDDLE
from ...settings.settings import Settings
from .sample import Sample

# The inputs of common detectors, and common sizes of a smaller stream.
_SIZES = (
    *((side, side) for side in (640, 416, 320, 512, 300, 608, 1280)),
    *((640, 480), (640, 384), (640, 360), (960, 544), (1280, 720), (320, 240)),
)
_RESIZES = ("letterbox", "stretch", "pad", "crop")
_DELAYS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.3, 1.6, 2.0, -0.2, -0.5, -1.0)
# Detectors let a box pass the image's edge: most by this share of its side, and a few by more.
_OVERHANG, _OVERHANGING = 0.02, 0.1


class Suspect(NamedTuple):
    """That these `robots` have a mistake of this `kind`.

    The `value` of `heading` and `angles` is the azimuth (rad) that their zero stands for, and that
    of `image` is a width, a height and the index of a resize. `height` and `position` have the
    shift (m) to the true place, `turn` and `tilt` the angle (rad), and `delay` the seconds.
    `rarity` is how much less often it is made than the commonest of its kind, as a logarithm.
    """

    kind: str
    robots: tuple[int, ...]
    value: Vector
    rarity: float = 0.0

    @property
    def resize(self) -> str:
        return _RESIZES[int(self.value[2])]


class Fit(NamedTuple):
    """How well the rays meet without a mistake. `cost` is a negative log likelihood.

    `miss` is the angle (rad) by which the worst sensor's rays miss. `strain` is the part of the
    cost that is due to the poses' errors, ranges, levels and the estimates of peers. `rank` is
    added to the cost where suspects of one kind are compared.
    """

    cost: float
    suspect: Suspect
    miss: float
    strain: float
    rank: float = 0.0


AS_STATED = Suspect("", (), ())


def conventions(sample: Sample, robots: tuple[int, ...]) -> Iterator[Suspect]:
    """Yield the ways in which angles may run clockwise."""
    # North, then x. A sensor that looks sideways turns a heading's zero by half a turn.
    zeros = [(0.5 * pi, 0.0), (0.0, 3.0), (-0.5 * pi, 5.0), (pi, 5.0)]
    # One robot's can be bent to fit the others by chance far more easily than a fleet's.
    zeros = [(zero, rarity + 5.0 * (len(robots) == 1)) for zero, rarity in zeros]
    yield from (Suspect("angles", robots, (zero,), rarity) for zero, rarity in zeros[:2])
    if sample.oriented[np.isin(sample.robot, robots)].all():
        yield from (Suspect("heading", robots, (zero,), rarity) for zero, rarity in zeros)


def delays(robots: tuple[int, ...]) -> Iterator[Suspect]:
    return (Suspect("delay", robots, (delay,)) for delay in _DELAYS)


def images(sample: Sample, robots: tuple[int, ...], settings: Settings) -> Iterator[Suspect]:
    """Yield each other image that holds these robots' boxes. That rules out most."""
    theirs = sample.take(np.isin(sample.robot, robots))
    if not theirs.image[:, 0].all():
        return
    cameras = np.unique(theirs.image[:, :2], axis=0)
    corners = _in_detector(theirs, settings)
    extents = [
        (
            np.quantile(own[:, 0], _OVERHANGING, axis=0),
            np.quantile(own[:, 1], 1.0 - _OVERHANGING, axis=0),
        )
        for own in (corners[(theirs.image[:, :2] == camera).all(axis=1)] for camera in cameras)
    ]
    stated = settings.detections_image_size
    tried = {np.round(_resizing(cameras[0], stated, settings.detections_resize), 3).tobytes()}
    # The robots of a fleet mostly run one detector.
    alone = 3.0 * (len(theirs.time) < len(sample.time))
    sizes = (*([stated, tuple(cameras[0])] if stated else []), *_SIZES)
    for size, (index, resize) in product(sizes, enumerate(_RESIZES)):
        mappings = [_resizing(camera, size, resize) for camera in cameras]
        margin = _OVERHANG * np.array(size)
        holds = all(
            (low >= np.maximum(shift, 0.0) - margin).all()
            and (high <= np.minimum(shift + scale * camera, size) + margin).all()
            for camera, (scale, shift), (low, high) in zip(cameras, mappings, extents, strict=True)
        )
        # Nobody enlarges an image for a detector, unless the settings say so.
        smaller = size == stated or mappings[0][0].max() <= 1.0
        if holds and smaller and (key := np.round(mappings[0], 3).tobytes()) not in tried:
            tried.add(key)
            yield Suspect(
                "image",
                robots,
                (*size, index),
                alone + 0.5 * index + (3.0 + bool(stated)) * (size != sizes[0]),
            )


def undone(suspect: Suspect, sample: Sample, whole: Sample, settings: Settings) -> Sample:
    """Return the sample as it would be without the mistake. `whole` has all the poses."""
    kind, value = suspect.kind, suspect.value
    rows = np.flatnonzero((sample.robot[:, None] == suspect.robots).any(axis=1))
    if not len(rows):
        return sample
    theirs = sample.take(rows)
    if kind in ("height", "position"):
        changes = {"position": theirs.position + value}
    elif kind == "image":
        changes = _in_other_image(theirs, suspect, settings)
    elif kind == "delay":
        changes = _earlier(theirs, value[0], whole)
    else:
        turn = from_rotation_vectors(_turn_vectors(theirs, suspect))
        # Where only the bearing runs clockwise, the sensor's axes are right.
        axes = theirs.axes if kind == "angles" else turn @ theirs.axes
        changes = {"direction": apply(turn, theirs.direction), "axes": axes}
    columns = {name: getattr(sample, name).copy() for name in changes}
    for name, column in columns.items():
        column[rows] = changes[name]
    if settings.dimension == 2 and "direction" in columns:
        columns["direction"] = _unit(columns["direction"] * (1.0, 1.0, 0.0))
    return sample._replace(**columns)


def _turn_vectors(sample: Sample, suspect: Suspect) -> Array:
    if suspect.kind == "tilt":
        return suspect.value[0] * sample.axes[:, :, 1]
    yaws = np.full(len(sample.time), suspect.value[0])
    if suspect.kind != "turn":
        x, y, _ = (sample.direction if suspect.kind == "angles" else sample.axes[:, :, 0]).T
        yaws -= 2.0 * np.arctan2(y, x)
    return np.outer(yaws, (0.0, 0.0, 1.0))


def _earlier(sample: Sample, delay: float, whole: Sample) -> dict[str, Array]:
    """Place the rays with the poses of `delay` before their stamps."""
    time, poses = sample.time - delay, np.empty((len(sample.time), 12))
    for sensor in np.unique(sample.sensor):
        rows, known = sample.sensor == sensor, whole.sensor == sensor
        trail = np.hstack((whole.position[known], whole.axes[known].reshape(-1, 9)))
        poses[rows] = np.transpose([np.interp(time[rows], whole.time[known], c) for c in trail.T])
    axes = np.where(sample.oriented[:, None, None], poses[:, 3:].reshape(-1, 3, 3), sample.axes)
    direction = _unit(apply(axes @ sample.axes.transpose(0, 2, 1), sample.direction))
    position = np.where(sample.oriented[:, None], poses[:, :3], sample.position)
    return {"time": time, "position": position, "direction": direction, "axes": axes}


def _in_other_image(sample: Sample, suspect: Suspect, settings: Settings) -> dict[str, Array]:
    """The lens is taken for a pinhole, which is near enough for a mistake of this size."""
    scale, shift = _resizings(sample, suspect.value[:2], suspect.resize)
    pixels = (_in_detector(sample, settings) - shift) / scale
    corners = (sample.image[:, None, 4:] - pixels) / sample.image[:, None, 2:4]
    left, right, top, bottom = (box := corners.transpose(0, 2, 1).reshape(-1, 4)).T
    up = top + (0.5 + BELOW_MIDDLE[settings.detections_point]) * (bottom - top)
    aims = np.column_stack((np.ones(len(box)), 0.5 * (left + right), up))
    return {"box": box, "direction": _unit(apply(sample.axes, aims))}


def _in_detector(sample: Sample, settings: Settings) -> Array:
    """Return each box's top left and bottom right corner, as the detector gave them."""
    corners = sample.box.reshape(-1, 2, 2).transpose(0, 2, 1)
    pixels = sample.image[:, None, 4:] - corners * sample.image[:, None, 2:4]
    scale, shift = _resizings(sample, settings.detections_image_size, settings.detections_resize)
    found: Array = pixels * scale + shift
    return found


def _resizings(sample: Sample, size: Vector, resize: str) -> Array:
    """Return the scales and the shifts, each with a row for each ray."""
    _, first, sensor = np.unique(sample.sensor, return_index=True, return_inverse=True)
    each = np.array([_resizing(camera, size, resize) for camera in sample.image[first, :2]])
    found: Array = each[sensor].transpose(1, 0, 2)[:, :, None]
    return found


def _resizing(camera: Array, size: Vector, resize: str) -> Array:
    return np.array(resized(camera, np.array(size or camera, dtype=float), resize)[:2])


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    units: Array = vectors / np.maximum(lengths, 1e-12)
    return units
