"""All that a robot's own sensors send: bearings, boxes and poses, wired to the intake."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from rclpy.node import Node

from ....association.choice import Follower
from ....outcome import FUSED, Reason, Refusal
from ....sensing.inputs import BEARING_TOPICS, CAMERA_TOPICS, Inputs, in_channel
from ....sensing.poses.clock_jump import ClockJump
from ....sensing.poses.frames import stamp_of
from ....sensing.poses.gps import GpsPoses
from ....sensing.selection import Selection
from ....sensing.views import View, without_latency
from ....sets.matrices import Vector
from ...qos import qos
from ..backlog import Backlog
from ..health import Health
from ..inbox import Inbox
from .camera_topics import CameraTopics
from .input_topics import InputTopics
from .intake import BearingIntake
from .pose_topics import PoseTopic, pose_source


class Sensors:
    """`start_over` is told why, when the bearings so far prove to have been misplaced.

    `notify` is called as soon as a bearing comes.
    """

    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        estimator: Follower,
        backlog: Backlog,
        health: Health,
        start_over: Callable[[str], None],
        notify: Callable[[], None],
    ) -> None:
        self._estimator, self._health = estimator, health
        settings, report = estimator.settings, health.bearings.add
        self._jump: ClockJump | None = None
        self._selection = Selection(settings)
        self.poses, pose_topics = pose_source(settings, node, start_over)
        self.intake = BearingIntake(estimator, backlog, self.poses, report)
        self._inputs, self._topics = Inputs(self._selection), InputTopics(node, inbox)
        for topic in pose_topics:
            handle = partial(self._on_pose, topic)
            self._topics.listen(topic.name, handle, health.poses.add, topic.profile)
        self._cameras = CameraTopics(node, self._topics, self._selection, self._offer, report)
        profile = qos(settings.qos_depth, settings.qos_sensor_reliability)
        for channel, name in (
            *product([""], BEARING_TOPICS),
            *product(self._cameras.channels, CAMERA_TOPICS),
        ):
            handle = partial(self._on_sensor, channel, name)
            self._topics.listen(in_channel(channel, name), handle, report, profile, notify)

    def publishers(self) -> int:
        """Return how many publishers there are of bearings or boxes."""
        return self._topics.publishers(BEARING_TOPICS + CAMERA_TOPICS)

    def height(self) -> float | None:
        """Return the robot's height above the ellipsoid, if a receiver gives it."""
        return self.poses.height if isinstance(self.poses, GpsPoses) else None

    def place(self) -> Vector | None:
        """Return where the robot is, or else where a sensor of it last was."""
        pose = self.poses.pose_at(self._estimator.settings.world_frame, 0, False)
        return pose.position if pose else self.intake.position

    def warnings(self, now: float) -> list[str]:
        since = now - self._estimator.settings.network_timeout
        parts = (self.poses, self._cameras, self._selection, self.intake)
        return self._topics.warnings + [text for p in parts for text in p.cautions.since(since)]

    def discover(self) -> None:
        self._topics.discover()
        self._cameras.discover()

    def retry(self, now: float) -> None:
        self._cameras.retry(now)
        self.intake.retry_all(now)
        self._topics.subscribe()

    def follow_settings(self) -> None:
        self._selection.settings = self._estimator.settings
        self.poses.configure(self._estimator.settings)

    def drop_waiting(self) -> None:
        self._cameras.waiting.clear()
        self.intake.waiting.clear()

    def clear(self, before: float) -> None:
        """For a clock that jumped back from `before`. A calibration may not be sent again."""
        self._jump = ClockJump(before)
        self._cameras.waiting.clear()
        self._cameras.cautions.clear()
        self._selection.cautions.clear()
        self.intake.clear()

    def _on_sensor(self, channel: str, name: str, kind: str, message: Any, now: float) -> None:
        seen = self._inputs.read(name, kind, message, now, channel)
        if isinstance(seen, View):
            self._offer(seen, now)
        elif seen is not None:
            self._cameras.add(seen, channel, now)

    def _offer(self, view: View, now: float) -> None:
        self._require_fresh(view.nanoseconds * 1e-9, now)
        self.intake.offer(without_latency(view, self._estimator.settings, now), now)

    def _require_fresh(self, stamp: float, now: float) -> None:
        if self._jump and stamp and self._jump.predates(stamp, now):
            raise Refusal(Reason.STALE, "it is from before the clock jumped back")

    def _on_pose(self, topic: PoseTopic, _: str, message: Any, now: float) -> None:
        if hasattr(message, "header"):  # The rules for tf judge each transform by itself.
            self._require_fresh(stamp_of(message.header), now)
        topic.take(message, now)
        if topic.gives_pose:
            self._health.poses.add(FUSED)
        self.intake.retry_oldest(now)
