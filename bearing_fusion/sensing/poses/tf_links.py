"""One frame's place in the tf tree, and the signs that two sources publish it.

A transform does not say who sent it, so a second source shows only in the values.
"""

from collections import deque
from math import acos, dist, inf
from typing import NamedTuple

from .pose import Pose

# Poses are compared by how far they would move a point at this distance.
_LEVER = 2.0  # m
_SAME = 0.01  # m
_LEAP = 0.5  # m
# No robot's own transform changes faster, so more is another robot's.
_FASTEST = 30.0  # m/s
# This many leaps out and back, each this soon after the last, are no localiser's corrections.
_LEAPS = 3
_FIGHT_MEMORY = 3_000_000_000  # ns
_MOST_FIGHTS = 1000


class Sample(NamedTuple):
    nanoseconds: int
    parent: str
    pose: Pose


class Link:
    """`own`: it comes on the robot's namespaced topics. `used`: a pose has been made from it.

    `was_borrowed`: one was made from the global topics' version, before the robot's own came.
    """

    def __init__(self, child: str, own: bool, static: bool, sample: Sample) -> None:
        self.child, self.own, self.static, self.last = child, own, static, sample
        self.used = self.was_borrowed = self.has_rival = self._redefined = False
        self.restart()

    def restart(self) -> None:
        self.first: Sample | None = None
        self._before: Sample | None = None
        self._shared: Sample | None = None
        self._newest: int | None = None
        self._behind = 0
        self._leaps: list[Sample] = []
        self._fights: deque[tuple[int, int]] = deque(maxlen=_MOST_FIGHTS)

    def note(self, sample: Sample, static: bool) -> None:
        if (static or self.static) and _apart(sample, self.last) > _SAME:
            self._redefined = True
        if not static:
            if self._newest is None:
                self.first, self._newest = sample, sample.nanoseconds
            else:
                self._watch_for_leap(sample)
                self._before, self._newest = self.last, max(self._newest, sample.nanoseconds)
        self.last, self.static, self._behind = sample, static, 0
        self._judge_shared()

    def hear_rival(self, sample: Sample) -> None:
        """Judge a transform of this frame on the global topics. A relayed copy is no rival."""
        self._shared = sample
        self._judge_shared()

    def is_far_behind(self, sample: Sample, seconds: float) -> bool:
        return self._newest is not None and 1e-9 * (self._newest - sample.nanoseconds) > seconds

    def fell_behind_twice(self) -> bool:
        self._behind += 1
        return self._behind >= 2

    def is_fought_over(self, nanoseconds: int) -> bool:
        stamp = nanoseconds or self.last.nanoseconds
        return any(start <= stamp <= end for start, end in self._fights)

    def caution(self) -> str:
        if self._redefined:
            return (
                f"tf conflict: the static frame '{self.child}' has been given two different "
                "transforms, and the later is used; check that only one node publishes it"
            )
        if self.has_rival:
            return (
                f"tf conflict: '{self.child}' differs between this robot's tf topics and the "
                "global ones, and the robot's own is used; remap /tf and /tf_static to end this"
            )
        return ""

    def _judge_shared(self) -> None:
        shared, before, last = self._shared, self._before, self.last
        if shared is None or self.has_rival:
            return
        if self.static:
            reach = 0.0
        elif before and before.nanoseconds <= shared.nanoseconds <= last.nanoseconds:
            reach = _apart(before, last)
        else:
            reach = _FASTEST * 1e-9 * abs(shared.nanoseconds - last.nanoseconds)
        self.has_rival = _apart(shared, last) > _SAME + reach

    def _watch_for_leap(self, sample: Sample) -> None:
        """Two sources take turns, so the frame leaps to the same other place and back."""
        away = self.last
        leap = _apart(away, sample)
        if self._before is None or leap < _LEAP or not _apart(self._before, sample) < 0.2 * leap:
            return
        if self._leaps:
            previous = self._leaps[-1]
            soon = abs(away.nanoseconds - previous.nanoseconds) <= _FIGHT_MEMORY
            if not (soon and min(_apart(previous, away), _apart(previous, sample)) < 0.2 * leap):
                self._leaps = []
        self._leaps = [*self._leaps[1 - _LEAPS :], away]
        if len(self._leaps) == _LEAPS:
            start = self._leaps[0].nanoseconds - _FIGHT_MEMORY
            if self._fights and self._fights[-1][0] <= start <= self._fights[-1][1]:
                start = self._fights.pop()[0]
            self._fights.append((start, away.nanoseconds + _FIGHT_MEMORY))


def _apart(first: Sample, second: Sample) -> float:
    if first.parent != second.parent:
        return inf
    dot = sum(a * b for a, b in zip(first.pose.rotation, second.pose.rotation, strict=True))
    return dist(first.pose.position, second.pose.position) + 2 * _LEVER * acos(min(abs(dot), 1.0))
