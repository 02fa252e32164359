"""A fleet's log: world-frame bearings in time order."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..sensing.placing import PlacedView
from ..sensing.poses.globe import Globe
from ..sensing.ray import Outline
from ..sets.matrices import Vector
from ..settings.settings import DEFAULT_TARGET

DEFAULT_ROBOT = "robot"


class Row(NamedTuple):
    """Rows sort by all their fields, so the order in the file has no effect on the result.

    Rows with the same `time`, `robot` and `sensor` are what one sensor saw in one frame.
    """

    time: float
    robot: str
    target: str
    position: Vector
    azimuth: float
    elevation: float = 0.0
    std: float = 0.0
    position_std: float = 0.0
    class_id: str = ""
    score: float = 1.0
    sensor: str = ""
    range: float = 0.0
    range_std: float = 0.0
    # As in a Ray, but empty for none, since rows must sort. `field` is the field of view.
    box: Outline | tuple[()] = ()
    rotation: Vector = ()
    field: Outline | tuple[()] = ()


class Blank(NamedTuple):
    """A frame in which a sensor saw nothing. That counts against the tracks in its view."""

    time: float
    robot: str
    position: Vector
    position_std: float
    sensor: str
    rotation: Vector = ()
    field: Outline | tuple[()] = ()


def rows_of(view: PlacedView, time: float, robot: str) -> list[Row]:
    frame, position, position_std, bearings, rotation, field_of_view = view
    return [
        Row(
            time,
            robot,
            b.target or DEFAULT_TARGET,
            position,
            b.azimuth,
            b.elevation,
            b.std,
            position_std,
            b.class_id,
            b.score,
            frame,
            b.range,
            b.range_std,
            b.box or (),
            rotation,
            field_of_view or (),
        )
        for b in bearings
    ]


def blank_of(view: PlacedView, time: float, robot: str) -> Blank:
    return Blank(
        time, robot, view.position, view.position_std, view.frame, view.rotation, view.field or ()
    )


@dataclass
class Log:
    """`globe` ties the world frame to the Earth. Each warning is "headline: text"."""

    rows: list[Row]
    globe: Globe | None = None
    warnings: list[str] = field(default_factory=list)
    blanks: list[Blank] = field(default_factory=list)
