"""Gathers what one robot's sensors saw in a bag."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...outcome import Refusal
from ...sensing.cameras.cameras import Cameras, Picture, picture_of
from ...sensing.selection import Selection
from ...sensing.views import (
    View,
    view_from_angles,
    view_from_array,
    view_from_vector,
    without_latency,
)
from ...settings.settings import Settings
from .messages import Handler, Skipped
from .storage import Topic
from .topics import BagTopics, robot_in


class BagViews:
    """A view without a stamp gets the time of its recording."""

    def __init__(self, namespace: str, settings: Settings) -> None:
        self.namespace, self.settings = namespace, settings
        self.robot = robot_in(namespace)
        self.views: list[View] = []
        self.skipped = Skipped()
        self._selection = Selection(settings)
        self._cameras = Cameras(self._selection)
        self._waiting: list[tuple[Picture, str, int]] = []
        self._calibrated: set[tuple[str, str]] = set()

    def handlers(self, topics: BagTopics) -> Iterator[tuple[Topic, Handler]]:
        readers: dict[str, Callable[[Any], View]] = {
            "bearing": view_from_angles,
            "bearing_vector": view_from_vector,
            "bearings": lambda message: view_from_array(message, self._selection, 0.0),
        }
        found = {name: topic for name in readers if (topic := topics.find(self.namespace, name))}
        for name, topic in found.items():
            yield topic, partial(self._on_bearings, readers[name])
        # Beside `bearing` or `bearing_vector`, boxes are most likely what those were made from.
        if found.keys() <= {"bearings"} or self.settings.camera_namespaces:
            for channel, boxes, info in topics.cameras(self.namespace, self.settings):
                yield boxes, partial(self._on_boxes, channel)
                if info:
                    yield info, partial(self._on_info, channel)

    def finish(self) -> None:
        """Count the boxes whose calibration never came."""
        self._retry(last_try=True)

    def warnings(self) -> list[str]:
        cautions = self._cameras.cautions.since() + self._selection.cautions.since()
        return self.skipped.warnings() + [f"{text} ({self.robot})" for text in cautions]

    def _on_bearings(self, read: Callable[[Any], View], message: Any, recorded: int) -> None:
        self._keep(read(message), recorded)

    def _on_boxes(self, channel: str, message: Any, recorded: int) -> None:
        waiting = (picture_of(message), channel, recorded)
        if not self._try(*waiting, last_try=False):
            self._waiting.append(waiting)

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
            view = view._replace(nanoseconds=view.nanoseconds or recorded)
            self.views.append(without_latency(view, self.settings, 0.0))
