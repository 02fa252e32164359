"""A recording's tf tree. Look-ups give what tf2 would, but over the whole recording."""

from bisect import bisect_right
from sys import intern, maxsize

from ...sensing.poses.pose import HERE, Pose, compose, inverse
from ...sensing.poses.pose_history import PoseHistory
from ...sensing.poses.tf_links import Sample

# tf2 forgets a transform after this long, so it never interpolates across more.
_LONGEST_GAP = 10e9  # ns


class _History:
    """One frame's poses in its parent. Times count from the first, so that floats hold them."""

    def __init__(self, static: bool, start: int) -> None:
        self.static, self._start = static, start
        self._poses = PoseHistory(maxsize, _LONGEST_GAP)
        self._parents: dict[float, str] = {}

    @property
    def latest(self) -> int:
        return self._start + int(self._poses.times[-1])

    def add(self, sample: Sample) -> None:
        time = float(sample.nanoseconds - self._start)
        self._poses.add(time, sample.pose)
        self._parents[time] = intern(sample.parent)

    def parent_at(self, time: int) -> str:
        return self._parents[self._poses.times[self._before(time) if time else -1]]

    def pose_at(self, time: int) -> Pose | None:
        index = self._before(time)
        around = self._poses.times[index : index + 2]
        pose = self._poses.at(time - self._start)
        # There is no way between two parents.
        if self.static or (pose and self._parents[around[0]] != self._parents[around[-1]]):
            return self._poses.pose(index)
        return pose

    def nearest(self, time: int) -> str:
        later = bisect_right(self._poses.times, time - self._start)
        around = self._poses.times[max(later - 1, 0) : later + 1]
        return " and ".join(f"{(self._start + each) / 1e9:.3f}" for each in around)

    def _before(self, time: int) -> int:
        return max(bisect_right(self._poses.times, time - self._start) - 1, 0)


class TransformTree:
    """A `TransformStore` that forgets nothing."""

    def __init__(self) -> None:
        self._histories: dict[str, _History] = {}

    def put(self, child: str, sample: Sample, static: bool) -> None:
        history = self._histories.get(child)
        if history is None or history.static or static:
            history = self._histories[child] = _History(static, sample.nanoseconds)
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
        time = nanoseconds or min((history.latest for history in moving), default=0)
        pose = self._along(up, time)
        return compose(inverse(self._along(down, time)), pose) if down else pose

    def _ancestry(self, frame: str, time: int) -> list[str]:
        names = [frame]
        while history := self._histories.get(names[-1]):
            if (parent := history.parent_at(time)) in names:
                raise LookupError(f"the tree has a loop through '{parent}'")
            names.append(parent)
        return names

    def _along(self, frames: list[str], time: int) -> Pose:
        total = HERE
        for frame in frames:
            history = self._histories[frame]
            if (pose := history.pose_at(time)) is None:
                raise LookupError(
                    f"'{frame}' has no transform at {time / 1e9:.3f}, "
                    f"and the nearest is at {history.nearest(time)}"
                )
            total = compose(pose, total)
        return total
