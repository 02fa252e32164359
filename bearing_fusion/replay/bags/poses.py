"""Places one robot's views with the poses in a bag."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...outcome import Refusal
from ...sensing.placing import place
from ...sensing.poses.frames import MountedPoses, PoseSource, nanoseconds_of
from ...sensing.poses.gps import GpsPoses
from ...sensing.poses.tf_rules import TfPoses, tf_topics
from ...sensing.views import View, without_latency
from ...settings.settings import Settings
from ..log import Blank, Row, blank_of, rows_of
from .messages import Handler, Skipped
from .storage import Topic
from .topics import BagTopics
from .transform_tree import TransformTree
from .views import BagViews

POSE_TOPICS = ("pose", "odom", "fix", "imu")
_ALL = 10**9  # poses


def sharing_frames(fleet: Sequence[BagViews], topics: BagTopics) -> list[BagViews]:
    """Return the robots that would look up one and the same frame on the global tf topics."""
    frames = {}
    for seen in fleet:
        own = (name for name, is_own, _ in tf_topics(seen.namespace) if is_own)
        if not (seen.namespace and any(topics.find(seen.namespace, name) for name in own)):
            base = {seen.settings.world_frame: seen.settings.pose_base_frame}
            frames[seen] = {base.get(view.frame, view.frame) for view, _ in seen.views}
    users = Counter(frame for names in frames.values() for frame in names)
    return [seen for seen, names in frames.items() if any(users[name] > 1 for name in names)]


def sources_to_try(seen: BagViews, topics: BagTopics, tf_last: bool) -> list[str]:
    """tf is the default and not always a choice, so it gives way to what else the bag has."""
    if seen.settings.pose_source != "tf":
        return [seen.settings.pose_source]
    names = {
        "tf": [name for name, _, _ in tf_topics(seen.namespace)],
        "pose": ["pose"],
        "odom": ["odom"],
        "gps": ["fix"],
    }
    if tf_last:
        names["tf"] = names.pop("tf")
    return [s for s, found in names.items() if any(topics.find(seen.namespace, n) for n in found)]


class BagPoses:
    """Its `handlers` take the poses of `settings.pose_source`, and then it can give `rows`.

    That also fills `blanks`.
    """

    def __init__(self, seen: BagViews, settings: Settings, topics: BagTopics) -> None:
        self._seen, self._settings = seen, settings
        self.skipped = Skipped()
        self.blanks: list[Blank] = []
        self._poses: PoseSource
        takers: dict[str, Callable[[Any, float], None]] = {}
        tree = TfPoses(settings, lambda _: TransformTree(), keep_all=True)
        if settings.pose_source == "tf":
            self._poses = tree
            for name, own, static in tf_topics(seen.namespace):
                takers[name] = partial(tree.add, own=own, static=static)
        elif settings.pose_source == "gps":
            self._poses = gps = GpsPoses(settings, _ALL, tree)
            takers = {"fix": gps.add_fix, "imu": gps.add_imu}
            for name, own, static in tf_topics(seen.namespace):
                if static:
                    takers[name] = partial(tree.add, own=own, static=True)
        else:
            self._poses = mounted = MountedPoses(settings, _ALL)
            if settings.pose_source != "fixed":
                takers[settings.pose_source] = mounted.add
        # When each pose was recorded, and its stamp. Only views without a stamp need them.
        self._clock: list[tuple[int, int]] = []
        unstamped = not all(view.nanoseconds for view, _ in seen.views)
        self.handlers: dict[Topic, Handler] = {}
        for name, take in takers.items():
            if topic := topics.find(seen.namespace, name):
                self.handlers.setdefault(
                    topic, partial(self._on_pose, take, unstamped and "static" not in name)
                )

    def rows(self) -> list[Row]:
        robot, rows = self._seen.robot, []
        for view in self._stamped_views():
            try:
                placed = place(view, self._poses, self._settings)
            except Refusal as refusal:
                if view.bearings:
                    self.skipped.add(robot, refusal.outcome)
                continue
            assert placed is not None
            seconds, rest = divmod(view.nanoseconds, 1_000_000_000)
            time = seconds + rest * 1e-9
            if not placed.bearings:
                self.blanks.append(blank_of(placed, time, robot))
            rows += rows_of(placed, time, robot)
        return rows

    def warnings(self) -> list[str]:
        cautions = [f"{text} ({self._seen.robot})" for text in self._poses.cautions.since()]
        return self.skipped.warnings() + cautions

    def _on_pose(
        self, take: Callable[[Any, float], None], timed: bool, message: Any, recorded: int
    ) -> None:
        take(message, recorded * 1e-9)
        if timed:
            stamps = (nanoseconds_of(p.header) for p in getattr(message, "transforms", (message,)))
            self._clock += [(recorded, stamp) for stamp in stamps if stamp]

    def _stamped_views(self) -> Iterator[View]:
        """A view without a stamp gets the time that the poses' clock showed when it was recorded.

        That is the node's "latest pose". The recorder's clock may be another, as in a simulation.
        """
        times, stamps = np.array(sorted(self._clock) or [(0, 0)]).T
        # A localiser's transforms are stamped ahead, and a later stamp shows that.
        ahead = np.minimum.accumulate(stamps[::-1])[::-1] - times
        # A float cannot hold today's time to the nanosecond.
        since, drift = (times - times[0]).astype(float), (ahead - ahead[0]).astype(float)
        for view, recorded in self._seen.views:
            if not view.nanoseconds:
                offset = int(ahead[0]) + round(np.interp(recorded - times[0], since, drift))
                view = view._replace(nanoseconds=recorded + offset)
            yield without_latency(view, self._settings, 0.0)
