"""A recording's tf tree. Look-ups give what tf2 would, but over the whole recording."""

from array import array
from bisect import bisect_right
from math import dist

from ...sensing.poses.pose import Pose, compose, interpolate, rotate
from ...sensing.poses.tf_links import Sample

# tf2 forgets a transform after this long, so it never interpolates across more.
_LONGEST_GAP = 10_000_000_000  # ns
_HERE = Pose((0.0, 0.0, 0.0))


class _History:
    """One frame's poses in its parent, packed, because a bag has millions."""

    def __init__(self, static: bool) -> None:
        self.static = static
        self.times = array("q")
        self._parents: list[str] = []
        self._values = array("d")

    def add(self, sample: Sample) -> None:
        time, parent, pose = sample
        index = bisect_right(self.times, time)
        self.times.insert(index, time)
        self._parents.insert(index, parent)
        self._values[7 * index : 7 * index] = array("d", (*pose.position, *pose.rotation))

    def parent_at(self, time: int) -> str:
        return self._parents[self._before(time) if time else -1]

    def pose_at(self, time: int) -> Pose | None:
        times, index = self.times, self._before(time)
        before = self._pose(index)
        if self.static or times[index] == time:
            return before
        if not times[0] < time < times[-1]:
            return None
        after, gap = self._pose(index + 1), times[index + 1] - times[index]
        moved = dist(before.position + before.rotation, after.position + after.rotation) > 1e-3
        if gap > _LONGEST_GAP and moved:
            return None
        if self._parents[index] != self._parents[index + 1]:
            return before
        return interpolate(before, after, (time - times[index]) / gap)

    def nearest(self, time: int) -> str:
        later = bisect_right(self.times, time)
        return " and ".join(f"{t / 1e9:.3f}" for t in self.times[max(later - 1, 0) : later + 1])

    def _before(self, time: int) -> int:
        return max(bisect_right(self.times, time) - 1, 0)

    def _pose(self, index: int) -> Pose:
        values = tuple(self._values[7 * index : 7 * index + 7])
        return Pose(values[:3], values[3:])


class TransformTree:
    """A `TransformStore` that forgets nothing."""

    def __init__(self) -> None:
        self._histories: dict[str, _History] = {}

    def put(self, child: str, sample: Sample, static: bool) -> None:
        history = self._histories.get(child)
        if history is None or history.static or static:
            history = self._histories[child] = _History(static)
        history.add(sample)

    def forget(self, child: str) -> None:
        self._histories.pop(child, None)

    def lookup(self, world: str, frame: str, nanoseconds: int) -> Pose:
        up, down = self._ancestry(frame, nanoseconds), self._ancestry(world, nanoseconds)
        shared = next((name for name in up if name in down), None)
        if shared is None:
            ends = f"the tree of '{frame}' ends at '{up[-1]}'"
            raise LookupError(ends if len(up) > 1 else f"no transform has '{frame}' as its child")
        up, down = up[: up.index(shared)], down[: down.index(shared)]
        moving = (each for name in up + down if not (each := self._histories[name]).static)
        time = nanoseconds or min((history.times[-1] for history in moving), default=0)
        pose = self._along(up, time)
        return compose(_inverse(self._along(down, time)), pose) if down else pose

    def _ancestry(self, frame: str, time: int) -> list[str]:
        names = [frame]
        while history := self._histories.get(names[-1]):
            if (parent := history.parent_at(time)) in names:
                raise LookupError(f"the tree has a loop through '{parent}'")
            names.append(parent)
        return names

    def _along(self, frames: list[str], time: int) -> Pose:
        total = _HERE
        for frame in frames:
            history = self._histories[frame]
            if (pose := history.pose_at(time)) is None:
                raise LookupError(
                    f"'{frame}' has no transform at {time / 1e9:.3f}, "
                    f"and the nearest is at {history.nearest(time)}"
                )
            total = compose(pose, total)
        return total


def _inverse(pose: Pose) -> Pose:
    x, y, z, w = pose.rotation
    back = (-x, -y, -z, w)
    return Pose(tuple(-value for value in rotate(back, pose.position)), back)
