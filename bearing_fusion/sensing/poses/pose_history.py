"""A robot's recent poses, to be looked up at a bearing's own stamp."""

from array import array
from bisect import bisect_left
from math import dist
from struct import Struct

from .pose import Pose, interpolate

# A pose this close in time is the pose at that time.
_INSTANT = 1e-4  # s
# Once the wait for a later pose is over, one this close will do.
NEAR = 0.1  # s
# Across a longer gap the path is unknown, unless the robot has stood still.
LONGEST_GAP = 2.0  # s
# Packed, a pose takes a quarter of the memory.
_PACKED = Struct("9d")


class PoseHistory:
    def __init__(self, limit: int = 4096, longest_gap: float = LONGEST_GAP) -> None:
        self._limit, self._longest_gap = limit, longest_gap
        self.times = array("d")
        self._poses: list[bytes] = []

    def add(self, time: float, pose: Pose) -> None:
        index = bisect_left(self.times, time)
        end = index + (index < len(self.times) and self.times[index] == time)
        self.times[index:end], self._poses[index:end] = array("d", (time,)), [_pack(pose)]
        if len(self.times) > self._limit:
            # Drop from the far end, so that stamps from the future cannot crowd out real ones.
            far = 0 if 2 * index >= self._limit else -1
            del self.times[far], self._poses[far]

    def pose(self, index: int) -> Pose:
        return _unpack(self._poses[index])

    def at(self, time: float, *, last_try: bool = False) -> Pose | None:
        times, poses = self.times, self._poses
        index = bisect_left(times, time - _INSTANT)
        if index < len(times):
            if times[index] <= time + _INSTANT:
                return _unpack(poses[index])
            if index:
                before, after = _unpack(poses[index - 1]), _unpack(poses[index])
                gap = times[index] - times[index - 1]
                if gap <= self._longest_gap or _still(before, after):
                    return interpolate(before, after, (time - times[index - 1]) / gap)
        if last_try:
            for near in (index - 1, index):
                if 0 <= near < len(times) and abs(times[near] - time) <= NEAR:
                    return _unpack(poses[near])
        return None


def _pack(pose: Pose) -> bytes:
    return _PACKED.pack(*pose.position, *pose.rotation, pose.position_std, pose.angle_std)


def _unpack(packed: bytes) -> Pose:
    values = _PACKED.unpack(packed)
    return Pose(values[:3], values[3:7], values[7], values[8])


def _still(before: Pose, after: Pose) -> bool:
    return dist(before.position + before.rotation, after.position + after.rotation) < 1e-3
