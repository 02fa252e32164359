"""Gathers what one robot's sensors saw in a bag."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ...outcome import Refusal
from ...sensing.cameras.cameras import Cameras, Picture
from ...sensing.inputs import BEARING_TOPICS, Inputs, in_channel
from ...sensing.selection import Selection
from ...sensing.views import View
from ...settings.settings import Settings
from .messages import Handler, Skipped
from .storage import Topic
from .topics import BagTopics, robot_in


class BagViews:
    """`views` has each view, and when it was recorded, in nanoseconds."""

    def __init__(self, namespace: str, settings: Settings) -> None:
        self.namespace, self.settings = namespace, settings
        self.robot = robot_in(namespace)
        self.views: list[tuple[View, int]] = []
        self.skipped = Skipped()
        self._selection = Selection(settings)
        self._inputs, self._cameras = Inputs(self._selection), Cameras(self._selection)
        self._wrong_types: list[str] = []
        self._waiting: list[tuple[Picture, str, int]] = []
        self._calibrated: set[tuple[str, str]] = set()

    def handlers(self, topics: BagTopics) -> Iterator[tuple[Topic, Handler]]:
        found = {n: topic for n in BEARING_TOPICS if (topic := topics.find(self.namespace, n))}
        for name, topic in found.items():
            yield topic, partial(self._on_message, "", name, topic.type)
        # Beside `bearing` or `bearing_vector`, boxes are most likely what those were made from.
        if found.keys() <= {"bearings"} or self.settings.camera_namespaces:
            infos = {}
            for channel, name, topic in topics.cameras(self.namespace, self.settings):
                yield topic, partial(self._on_message, channel, name, topic.type)
                infos[in_channel(channel, "camera_info")] = channel
            self._wrong_types = topics.wrong_types(self.namespace, infos)
            for name, channel in infos.items():
                if info := topics.find(self.namespace, name):
                    yield info, partial(self._on_info, channel)

    def finish(self) -> None:
        """Count the boxes whose calibration never came."""
        self._retry(last_try=True)

    def warnings(self) -> list[str]:
        cautions = self._cameras.cautions.since() + self._selection.cautions.since()
        return (
            self._wrong_types
            + self.skipped.warnings()
            + [f"{text} ({self.robot})" for text in cautions]
        )

    def _on_message(self, channel: str, name: str, kind: str, message: Any, recorded: int) -> None:
        seen = self._inputs.read(name, kind, message, recorded * 1e-9, channel)
        if isinstance(seen, View):
            self._keep(seen, recorded)
        elif seen and not self._try(seen, channel, recorded, last_try=False):
            self._waiting.append((seen, channel, recorded))

    def _on_info(self, channel: str, message: Any, _: int) -> None:
        self._cameras.add_info(message, channel)
        # Each camera's first calibration is enough, and trying at every one would be quadratic.
        if (first := (channel, message.header.frame_id)) not in self._calibrated:
            self._calibrated.add(first)
            self._retry(last_try=False)

    def _retry(self, last_try: bool) -> None:
        self._waiting = [each for each in self._waiting if not self._try(*each, last_try)]

    def _try(self, picture: Picture, channel: str, recorded: int, last_try: bool) -> bool:
        try:
            view = self._cameras.view(picture, 0.0, channel, last_try)
        except Refusal as refusal:
            self.skipped.add(self.robot, refusal.outcome)
            return True
        if view is not None:
            self._keep(view, recorded)
        return view is not None

    def _keep(self, view: View, recorded: int) -> None:
        for fault in view.faults:
            self.skipped.add(self.robot, fault)
        if view.bearings or self.settings.association_mode == "geometry":
            self.views.append((view, recorded))
