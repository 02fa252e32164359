"""Places one robot's views with the poses in a bag."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ...outcome import Refusal
from ...sensing.placing import place
from ...sensing.poses.frames import MountedPoses, PoseSource
from ...sensing.poses.gps import GpsPoses
from ...sensing.poses.tf_rules import TfPoses, tf_topics
from ...settings.settings import Settings
from ..log import Blank, Row, blank_of, rows_of
from .messages import Handler, Skipped
from .storage import Topic
from .topics import BagTopics
from .transform_tree import TransformTree
from .views import BagViews

_ALL = 10**9  # poses


def sharing_frames(fleet: Sequence[BagViews], topics: BagTopics) -> list[BagViews]:
    """Return the robots that would look up one and the same frame on the global tf topics."""
    frames = {}
    for seen in fleet:
        own = (name for name, is_own, _ in tf_topics(seen.namespace) if is_own)
        if not (seen.namespace and any(topics.find(seen.namespace, name) for name in own)):
            base = {seen.settings.world_frame: seen.settings.pose_base_frame}
            frames[seen] = {base.get(view.frame, view.frame) for view in seen.views}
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
        if settings.pose_source == "tf":
            self._poses = tree = TfPoses(settings, lambda _: TransformTree(), keep_all=True)
            for name, own, static in tf_topics(seen.namespace):
                takers[name] = partial(tree.add, own=own, static=static)
        elif settings.pose_source == "gps":
            self._poses = gps = GpsPoses(settings, _ALL)
            takers = {"fix": gps.add_fix, "imu": gps.add_imu}
        else:
            self._poses = mounted = MountedPoses(settings, _ALL)
            if settings.pose_source != "fixed":
                takers[settings.pose_source] = mounted.add
        self.handlers: dict[Topic, Handler] = {}
        for name, take in takers.items():
            if topic := topics.find(seen.namespace, name):
                self.handlers.setdefault(topic, partial(_in_seconds, take))

    def rows(self) -> list[Row]:
        robot, rows = self._seen.robot, []
        for view in self._seen.views:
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


def _in_seconds(take: Callable[[Any, float], None], message: Any, recorded: int) -> None:
    take(message, recorded * 1e-9)
