"""Reads a log from a ROS 2 bag: first what each robot saw, and then where it was."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np

from ...sensing.inputs import BEARING_TOPICS, CAMERA_TOPICS
from ...sensing.poses.globe import Globe
from ...settings.places import place_fault
from ...settings.schema import InputError
from ...settings.settings import Settings
from ..log import Blank, Log, Row
from ..tables.places import globe_amid, level_with, shared_globe
from .messages import BagMessages, Handler, Skipped, message_types
from .poses import POSE_TOPICS, BagPoses, sharing_frames, sources_to_try
from .storage import BagStorage, Topic
from .topics import BagTopics, robot_in
from .views import BagViews

_Handlers = defaultdict[Topic, list[tuple[Handler, Skipped]]]


def load_bag(path: Path, settings_of: Callable[[str], Settings], remaps: Mapping[str, str]) -> Log:
    message_types()  # Without the library, say that first.
    with ExitStack() as stack:
        storage = BagStorage(path, stack)
        reader = _BagReader(BagMessages(storage), BagTopics(storage.counts, remaps))
        log = reader.read(settings_of)
    if not log.rows:
        raise InputError("\n".join([f"{path}: there is no usable bearing", *log.warnings]))
    return log


class _BagReader:
    def __init__(self, messages: BagMessages, topics: BagTopics) -> None:
        self._messages, self._topics = messages, topics
        self._warnings: list[str] = []
        self._globe: Globe | None = None
        self._sources: dict[str, str] = {}
        self._blanks: list[Blank] = []

    def read(self, settings_of: Callable[[str], Settings]) -> Log:
        namespaces = self._topics.namespaces(settings_of)
        if not namespaces:
            advice = (
                f"no topic is one of {', '.join(BEARING_TOPICS + CAMERA_TOPICS)}, and --remap can "
                f"name another; {self._topics.listing()}"
            )
            strays = self._topics.stray_types(())
            return Log([], None, [*self._messages.warnings(), *strays, advice])
        fleet = [BagViews(name, settings_of(robot_in(name))) for name in namespaces]
        self._globe = given = shared_globe({seen.robot: seen.settings for seen in fleet})
        self._read_views(fleet)
        rows = self._place([seen for seen in fleet if any(v.bearings for v, _ in seen.views)])
        outdoors = [robot for robot, source in self._sources.items() if source == "gps"]
        if given is None and 0 < len(outdoors) < len(self._sources):
            raise InputError(
                f"geo.origin: '{outdoors[0]}' has fixes and other robots have poses in the world "
                "frame, so it must say where on the Earth that frame is"
            )
        globe = level_with(self._globe, rows) if self._globe and outdoors else given
        return Log(rows, globe, self._messages.warnings() + self._warnings, self._blanks)

    def _read_views(self, fleet: Sequence[BagViews]) -> None:
        handlers: _Handlers = defaultdict(list)
        for seen in fleet:
            for topic, handle in seen.handlers(self._topics):
                handlers[topic].append((handle, seen.skipped))
        self._messages.play(handlers)
        for seen in fleet:
            seen.finish()
            self._warnings += seen.warnings()
        self._warnings += self._topics.stray_types(handlers)
        if unread := self._topics.unread(set(handlers)):
            self._warnings.append(
                f"unused topic: {', '.join(unread[:5])} is not read; --remap or camera.namespaces "
                "can give it to a robot"
            )

    def _place(self, fleet: Sequence[BagViews]) -> list[Row]:
        """Give each robot the first of its pose sources that places any bearing."""
        sharing = sharing_frames(fleet, self._topics)
        untried = {seen: sources_to_try(seen, self._topics, seen in sharing) for seen in fleet}
        failures: dict[BagViews, list[str]] = {seen: [] for seen in fleet}
        rows: list[Row] = []
        while turn := {seen: sources.pop(0) for seen, sources in untried.items() if sources}:
            for seen, poses in self._read_poses(turn).items():
                if not (placed := poses.rows()):
                    failures[seen] += poses.warnings()
                    continue
                del untried[seen]
                rows += placed
                self._blanks += poses.blanks
                self._sources[seen.robot] = turn[seen]
                self._warnings += poses.warnings()
                if failures[seen]:
                    self._warnings.append(
                        f"other pose source: '{seen.robot}' is placed by {turn[seen]} and the "
                        "mount in its settings; set pose.source if that is right, or see why the "
                        f"first choice failed: {failures[seen][-1].partition(': ')[2]}"
                    )
        if len(on_tf := [s.robot for s in sharing if self._sources.get(s.robot) == "tf"]) > 1:
            self._warnings.append(
                f"shared frame: {', '.join(on_tf[:5])} name the same frame on the global /tf, so "
                "they are put in one place; give each robot its own frame names or tf topics"
            )
        for seen in untried:
            self._warnings += self._topics.wrong_types(seen.namespace, POSE_TOPICS)
            self._warnings += failures[seen] or [
                f"no poses: '{seen.robot}' has no tf, pose, odom or fix topic; name one with "
                f"--remap, or set pose.source to fixed; {self._topics.listing()}"
            ]
        return rows

    def _read_poses(self, sources: Mapping[BagViews, str]) -> dict[BagViews, BagPoses]:
        outdoors = [seen for seen, source in sources.items() if source == "gps"]
        if outdoors and self._globe is None:
            self._globe = self._globe_amid_fixes(outdoors)
        handlers: _Handlers = defaultdict(list)
        found = {}
        for seen, source in sources.items():
            origin = self._globe.origin if self._globe else ()
            settings = seen.settings.updated({"pose.source": source, "geo.origin": origin})
            found[seen] = poses = BagPoses(seen, settings, self._topics)
            for topic, handle in poses.handlers.items():
                handlers[topic].append((handle, poses.skipped))
        self._messages.play(handlers)
        return found

    def _globe_amid_fixes(self, fleet: Sequence[BagViews]) -> Globe:
        places = []

        def keep(fix: Any, _: int) -> None:
            place = (fix.latitude, fix.longitude, 0.0 if isnan(fix.altitude) else fix.altitude)
            if any(place[:2]) and not place_fault(*place):
                places.append(place)

        topics = filter(None, (self._topics.find(seen.namespace, "fix") for seen in fleet))
        self._messages.play({topic: [(keep, Skipped())] for topic in topics})
        # Without a single fix, any origin lets the pose source say what is wrong with them.
        return globe_amid(np.array(places or [(0.0, 0.0, 0.0)]))
