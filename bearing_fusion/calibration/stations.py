"""Where each sensor says that it was, and how it was moving."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..sensing.poses.pose import LEVEL
from ..sets.matrices import Array, Vector
from ..sets.rotations import from_quaternions
from ..sets.rows import Rows

# Poses that are further apart in time do not show the motion at either.
LONGEST_STEP = 1.0  # s


class Pose(NamedTuple):
    """A sensor at one view. `slot` numbers it from 0, and `name` is its robot's and its own."""

    slot: int
    name: tuple[str, str]
    time: float
    position: Vector
    rotation: Vector
    position_std: float


@dataclass
class Stations(Rows):
    """One row for each view, always in 3D. `axes` is a rotation matrix, and `spin` is in rad/s."""

    slot: Array
    time: Array
    place: Array
    axes: Array
    velocity: Array
    spin: Array


def stations_at(poses: Sequence[Pose], before: Sequence[Pose]) -> Stations:
    """Return the stations at `poses`, with the motion since `before`."""
    now, then = values = np.array(
        [
            [(p.time, *(*p.position, 0.0)[:3], *(p.rotation or LEVEL)) for p in each]
            for each in (poses, before)
        ]
    )
    axes, earlier = from_quaternions(values[..., 4:])
    steps, turn = (now - then)[:, :1], axes @ earlier.swapaxes(1, 2)
    rates = (np.abs(steps) <= LONGEST_STEP) * steps / (steps**2 + 1e-12)
    spin = 0.5 * (turn - turn.swapaxes(1, 2))[:, (2, 0, 1), (1, 2, 0)] * rates
    slots = np.array([pose.slot for pose in poses])
    return Stations(slots, now[:, 0], now[:, 1:4], axes, (now - then)[:, 1:4] * rates, spin)
