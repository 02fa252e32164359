"""The world of the fault benchmark and the soak: four robots round targets that circle in 3D."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Vector3
from rclpy.node import Node
from std_msgs.msg import Header

from bearing_fusion.msg import Bearing, BearingArray, BearingVector
from bearing_fusion.ros.conversion import time_message
from bearing_fusion.ros.qos import qos

POSITIONS = {
    "r0": (-20.0, 0.0, 0.0),
    "r1": (0.0, -20.0, 8.0),
    "r2": (20.0, 5.0, 1.0),
    "r3": (0.0, 20.0, 6.0),
}
_STD = 0.01  # rad


def targets_at(moment: float, count: int) -> np.ndarray:
    """They keep turning, so that a robot on its own loses their ranges."""
    angles = moment / 6.0 + 2.0 * np.pi * np.arange(count) / count
    return np.column_stack((6.0 * np.cos(angles), 6.0 * np.sin(angles), 3 * np.arange(count) % 10))


class Version(NamedTuple):
    """`prefix` is a command that runs another checkout's sources."""

    name: str = "this version"
    prefix: Sequence[str] = ()
    has_geometry: bool = True


CURRENT = Version()


def checkout_of(path: str) -> Version:
    """For argparse."""
    folder = Path(path).resolve()
    if not (folder / "bearing_fusion" / "__main__.py").is_file():
        raise ValueError(path)
    paths = os.pathsep.join(filter(None, (str(folder), os.environ.get("PYTHONPATH"))))
    prefix = ["env", f"--chdir={folder}", f"PYTHONPATH={paths}"]
    return Version(folder.name, prefix, (folder / "bearing_fusion" / "association").is_dir())


def parameters_of(robot: str, mode: str, version: Version) -> dict[str, Any]:
    """`mode` is the fleet's."""
    parameters = {
        "dimension": 3,
        "pose": {"source": "fixed", "position": list(POSITIONS[robot])},
        "sensor.bearing_std": _STD,
        "motion": {"model": "constant_velocity", "max_speed": 2.0},
    }
    if mode == "ids":
        return parameters
    # A robot with ids cannot tell that the others have ended a track, and would keep it.
    own = {"association.mode": mode} if version.has_geometry else {"tracks.expiry": 2.0}
    return parameters | own


class Sensor:
    """It sends a BearingArray, or single bearings to a node that does not read those."""

    def __init__(self, node: Node, robot: str) -> None:
        self._place = POSITIONS[robot]
        self._random = np.random.default_rng(list(POSITIONS).index(robot))
        self._arrays = node.create_publisher(BearingArray, f"/{robot}/bearings", qos(10))
        self._singles = node.create_publisher(Bearing, f"/{robot}/bearing", qos(1000))

    def show(self, moment: float, names: Sequence[str], points: np.ndarray) -> None:
        header, offsets = Header(stamp=time_message(moment), frame_id="map"), points - self._place
        directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        directions += self._random.normal(0.0, _STD, directions.shape)
        array = BearingArray(header=header)
        # A node that was killed still counts as a subscriber for a while.
        in_one = self._arrays.get_subscription_count() >= self._singles.get_subscription_count()
        for name, (x, y, z) in zip(names, directions.tolist(), strict=True):
            array.bearings.append(BearingVector(direction=Vector3(x=x, y=y, z=z), target_id=name))
            if not in_one:
                angles = {"azimuth": np.arctan2(y, x), "elevation": np.arctan2(z, np.hypot(x, y))}
                self._singles.publish(Bearing(header=header, target_id=name, **angles))
        if in_one:
            self._arrays.publish(array)
