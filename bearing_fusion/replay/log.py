"""A fleet's log: world-frame bearings in time order."""

from typing import NamedTuple

from ..sets.matrices import Vector


class Row(NamedTuple):
    """Rows sort by all their fields, so the order in the file has no effect on the result."""

    time: float
    robot: str
    target: str
    position: Vector
    azimuth: float
    elevation: float = 0.0
    std: float = 0.0
    position_std: float = 0.0
