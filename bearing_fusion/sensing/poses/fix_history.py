"""A receiver's recent fixes, which come far more slowly than bearings."""

from bisect import bisect_left
from math import hypot

import numpy as np

from ...sets.matrices import Array
from .pose import Pose
from .pose_history import NEAR, PoseHistory

# One fix of a 1 Hz receiver may go missing.
_LONGEST_GAP = 2.5  # s
# How long after the last fix the robot is taken to hold its course.
_LONGEST_COAST = 1.5  # s
# Where too few fixes show the motion, these bound it.
_UNKNOWN_SPEED = 5.0  # m/s
_UNKNOWN_ACCELERATION = 2.0  # m/s²


class FixHistory(PoseHistory):
    def at(self, time: float, *, last_try: bool = False) -> Pose | None:
        """Follow the line through two fixes, and add what the path's bend may cost to the error.

        A line through the times a and b misses by half the acceleration times |t - a| |t - b|.
        """
        times = self.times
        after = bisect_left(times, time)
        for index in (after - 1, after):
            if 0 <= index < len(times) and abs(times[index] - time) <= 1e-4:
                return self.pose(index)
        if self._joined(after):
            return self._along(after, time, 0.0)
        if not last_try:
            return None
        if after and time - times[after - 1] <= _LONGEST_COAST:
            if self._joined(after - 1):
                return self._along(after - 1, time, _UNKNOWN_ACCELERATION)
            return self._held(after - 1, time)
        if after < len(times) and times[after] - time <= NEAR:
            return self._held(after, time)
        return None

    def _joined(self, end: int) -> bool:
        """Tell whether this fix and the one before it are close enough in time to give a line."""
        return 0 < end < len(self.times) and self.times[end] - self.times[end - 1] <= _LONGEST_GAP

    def _velocity(self, end: int) -> Array:
        step = np.subtract(self.pose(end).position, self.pose(end - 1).position)
        velocity: Array = step / (self.times[end] - self.times[end - 1])
        return velocity

    def _along(self, end: int, time: float, acceleration: float) -> Pose:
        times, last, velocity = self.times, self.pose(end), self._velocity(end)
        if self._joined(end - 1):
            change = float(np.linalg.norm(velocity - self._velocity(end - 1)))
            acceleration = 2.0 * change / (times[end] - times[end - 2])
        miss = 0.5 * acceleration * (time - times[end - 1]) * (time - times[end])
        position = velocity * (time - times[end]) + last.position
        std = max(last.position_std, self.pose(end - 1).position_std)
        return Pose(tuple(position.tolist()), last.rotation, hypot(std, miss))

    def _held(self, index: int, time: float) -> Pose:
        fix, miss = self.pose(index), _UNKNOWN_SPEED * (time - self.times[index])
        return fix._replace(position_std=hypot(fix.position_std, miss))
