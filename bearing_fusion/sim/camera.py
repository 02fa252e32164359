"""What a scenario says of a robot's camera, of its pose's errors, and of the targets' bodies."""

import dataclasses
from dataclasses import dataclass
from typing import TypeVar

from ..sets.matrices import Vector
from ..settings.schema import Spec
from .section import Section

_LENGTH = Spec(float, unit="m", low=0.0, high=1e4)
_SMALL_ANGLE = Spec(float, unit="rad", low=0.0, high=0.5)
_SHARE = Spec(float, low=0.0, high=1.0)


@dataclass(frozen=True)
class Camera:
    """A level pinhole camera that looks ahead, and its detector. `delay` makes its stamps late."""

    field_of_view: float = 1.4
    image: Vector = (1280, 720)
    min_range: float = 0.6
    max_range: float = 14.0
    sway: float = 0.03
    pixel_noise: float = 1.5
    detection_probability: float = 0.92
    false_boxes: float = 1.0 / 12.0
    delay: float = 0.0


@dataclass(frozen=True)
class PoseErrors:
    """Standard deviations. `yaw` and `position` drift, and forget their past in `drift_time`."""

    yaw: float = 0.0
    position: float = 0.0
    drift_time: float = 30.0
    mount: float = 0.0
    shake: float = 0.0


@dataclass(frozen=True)
class Bodies:
    """Targets stand on z = 0, so each is twice as tall as its centre is high."""

    shape: str = "cylinder"
    width: float = 0.54


_SPECS = {
    Camera: {
        "field_of_view": Spec(float, unit="rad", low=0.05, high=2.8),
        "image": Spec(int, unit="pixels", low=16, high=100_000, lengths=(2,)),
        "min_range": _LENGTH,
        "max_range": _LENGTH,
        "sway": _LENGTH,
        "pixel_noise": Spec(float, unit="pixels", low=0.0, high=1000.0),
        "detection_probability": _SHARE,
        "false_boxes": Spec(float, low=0.0, high=100.0),
        "delay": Spec(float, unit="s", low=0.0, high=10.0),
    },
    PoseErrors: {
        "yaw": _SMALL_ANGLE,
        "position": _LENGTH,
        "drift_time": Spec(float, unit="s", low=0.01, high=1e9),
        "mount": _SMALL_ANGLE,
        "shake": _SMALL_ANGLE,
    },
    Bodies: {
        "shape": Spec(str, choices=("cylinder", "ellipsoid", "billboard")),
        "width": Spec(float, unit="m", low=0.01, high=100.0),
    },
}
_Part = TypeVar("_Part", Camera, PoseErrors, Bodies)


def read_part(parent: Section, key: str, base: _Part) -> _Part:
    """Return `base` with the values that the section `key` gives."""
    specs = _SPECS[type(base)]
    section = parent.child(key, specs)
    return dataclasses.replace(base, **{key: section.require(key, specs[key]) for key in section})
