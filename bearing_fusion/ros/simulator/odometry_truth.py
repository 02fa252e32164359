"""True poses from Odometry topics, such as Gazebo's, and the noisy bearings between them."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from math import atan2

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ...outcome import Refusal
from ...sensing.poses.frames import pose_of, require_world_frame, stamp_of
from ...sensing.poses.pose import Pose, rotate
from ...sensing.poses.pose_history import PoseHistory
from ...sets.matrices import Array
from ...settings.schema import InputError
from ...sim.scenario import NAMESPACE
from ...sim.world import SimulatedRay, World
from ..qos import qos


class OdometryTruth:
    """Follows /<name>/odom for each of the scenario's robots and targets."""

    def __init__(self, node: Node, world: World, warn: Callable[[str], None]) -> None:
        self._world, self._warn = world, warn
        self._settings = world.scenario.settings
        self._histories = {name: PoseHistory(512) for name in (*world.sensors, *world.targets)}
        self._measured: dict[tuple[str, str], float] = {}
        for name in self._histories:
            if not re.fullmatch(NAMESPACE, name):
                raise InputError(f"from_odometry: the name '{name}' cannot be part of a topic")
            take = partial(self._take, name)
            node.create_subscription(Odometry, f"/{name}/odom", take, qos(100, "best_effort"))

    def silent(self) -> list[str]:
        return [f"/{name}/odom" for name, history in self._histories.items() if not history.times]

    def targets(self) -> dict[str, Array]:
        known = ((name, self._histories[name]) for name in self._world.targets)
        poses = ((name, history.at(history.times[-1])) for name, history in known if history.times)
        return {name: np.array(pose.position) for name, pose in poses if pose}

    def measure(self) -> Iterator[tuple[float, Pose, SimulatedRay]]:
        """Yield each new bearing with its stamp, and the pose of its robot."""
        size = self._settings.dimension
        for robot, sensor in self._world.sensors.items():
            for target in self._world.targets:
                pair = self._histories[robot], self._histories[target]
                if not all(history.times for history in pair):
                    continue
                stamp = min(history.times[-1] for history in pair)
                pose, aim = (history.at(stamp) for history in pair)
                if not pose or not aim or self._measured.get((robot, target)) == stamp:
                    continue
                self._measured[robot, target] = stamp
                x, y, _ = rotate(pose.rotation, (1.0, 0.0, 0.0))
                offset = np.subtract(aim.position, pose.position)[None, :size]
                seen, azimuth, elevation = sensor.measure(offset, np.array([atan2(y, x)]))
                if seen[0]:
                    place = list(pose.position)
                    yield stamp, pose, SimulatedRay(robot, target, place, azimuth[0], elevation[0])

    def _take(self, name: str, message: Odometry) -> None:
        try:
            require_world_frame(message.header, self._settings, "pose")
            pose = pose_of(message, self._settings.dimension)
        except Refusal as refusal:
            self._warn(f"/{name}/odom: {refusal}")
            return
        stamp, times = stamp_of(message.header), self._histories[name].times
        if times and stamp < times[-1] - 1.0:  # The simulator was reset.
            self._histories[name] = PoseHistory(512)
        self._histories[name].add(stamp, pose)
