"""The estimator node: it wires one Estimator to topics, parameters, timers and a service."""

import random
from collections.abc import Callable
from functools import partial
from time import monotonic, time
from typing import Any

from geometry_msgs.msg import PoseStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from bearing_fusion.msg import Bearing

from ...estimation.estimator import Estimator
from ...outcome import FUSED
from ...sensing.frames import MountedPoses, PoseSource, bearing_from_angles, bearing_from_vector
from ...settings.schema import InputError
from ...settings.settings import SPECS, Settings
from ..arguments import NodeArguments
from ..parameters import declare, given_values
from ..qos import qos
from .health import Health, Tally
from .inbox import Channel, Handler, Inbox
from .intake import BearingIntake
from .outputs import Outputs
from .peers import PeerLinks

_TICK = 0.1  # s
_TICKS_TO_DISCOVER, _TICKS_TO_REPORT = 5, 10
# A smaller step back is a clock being adjusted, and not a bag or a simulator starting over.
_JUMP = 0.25  # s


class EstimatorNode(Node):
    """Raises InputError for bad parameters. `options` go to rclpy's Node."""

    def __init__(self, arguments: NodeArguments | None = None, **options: Any) -> None:
        super().__init__(
            "estimator", automatically_declare_parameters_from_overrides=True, **options
        )
        settings = self._declare_settings(arguments or NodeArguments())
        source_id = settings.source_id or self.get_namespace().strip("/") or self.get_name()
        self.estimator = Estimator(settings, source_id, instance=_new_instance())
        self.health = Health(self.estimator, self.get_logger().warning)
        self._last_time = self._markers_due = 0.0
        self._ticks = 0

        self._choose_clock(self.get_parameter("use_sim_time").value)
        self._inbox = Inbox(self, settings.qos_depth, lambda: self._read_time(), self._advance)
        self._outputs = Outputs(self, self.estimator)
        self._intake = BearingIntake(self.estimator, self._pose_source(), self.health.bearings.add)
        own_topic = self._outputs.estimate_topic
        self._peers = PeerLinks(self, self._inbox, self.estimator, own_topic, self.health.peers.add)
        self._listen(Bearing, "bearing", self._on_bearing, self.health.bearings)
        self._listen(Vector3Stamped, "bearing_vector", self._on_vector, self.health.bearings)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.add_on_set_parameters_callback(self._on_parameters)

        # Steady time, so that a paused or missing /clock does not silence the node.
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._publish_timer = self._start_publishing()
        self.create_timer(_TICK, self._on_tick, clock=self._steady)
        self.get_logger().info(
            f"'{source_id}': profile {settings.profile}, method {settings.method}, pose from "
            f"{settings.pose_source}, peers {', '.join(settings.peers) or 'by discovery'}"
        )

    def _declare_settings(self, arguments: NodeArguments) -> Settings:
        values, files = given_values(self, arguments, SPECS)
        try:
            settings = Settings.from_mapping(values)
        except InputError as error:
            raise InputError(f"{files}: {error}" if files else str(error)) from None
        declare(self, SPECS, {key: settings.get(key) for key in SPECS})
        return settings

    def _pose_source(self) -> PoseSource:
        settings = self.estimator.settings
        if settings.pose_source == "tf":
            try:
                from .tf_poses import TfPoses
            except ImportError as error:
                raise InputError(
                    f"pose.source is tf, but tf2_ros cannot be imported ({error}). Install "
                    "ros-$ROS_DISTRO-tf2-ros-py, or set pose.source to odom, pose or fixed"
                ) from None
            tf = TfPoses(settings)
            for kind, topic, take, profile in tf.topics(self.get_namespace()):
                channel = Channel(kind, topic, partial(self._on_pose, take), self.health.poses.add)
                self._inbox.subscribe(channel, profile)
            return tf
        poses = MountedPoses(settings)
        if settings.pose_source != "fixed":
            kind = Odometry if settings.pose_source == "odom" else PoseStamped
            self._listen(
                kind, settings.pose_source, partial(self._on_pose, poses.add), self.health.poses
            )
        return poses

    def _listen(self, kind: type, topic: str, handle: Handler, tally: Tally) -> None:
        settings = self.estimator.settings
        profile = qos(settings.qos_depth, settings.qos_sensor_reliability)
        self._inbox.subscribe(Channel(kind, topic, handle, tally.add), profile)

    def _start_publishing(self) -> Any:
        period = 1.0 / self.estimator.settings.publish_rate
        return self.create_timer(period, self._on_publish, clock=self._steady)

    def _choose_clock(self, use_sim_time: bool) -> None:
        # The node's clock is then the system's, which is ten times cheaper to read directly.
        self._read_time: Callable[[], float] = self._ros_time if use_sim_time else time

    def _ros_time(self) -> float:
        seconds: float = self.get_clock().now().nanoseconds * 1e-9
        return seconds

    def _catch_up(self) -> float:
        """Handle all that has come, and return the time."""
        self._inbox.empty()
        now = self._read_time()
        self._advance(now)
        return now

    def _advance(self, now: float) -> None:
        if now < self._last_time - _JUMP:
            text = f"time jumped back by {self._last_time - now:.3g} s: tracks and poses cleared"
            self.health.log_throttled("time jumped back", text)
            self.estimator.restart(_new_instance())
            self._intake.clear()
            self.health.restart(now)
        self._last_time = now

    def _on_bearing(self, message: Bearing, now: float) -> None:
        self._intake.offer(bearing_from_angles(message), now)

    def _on_vector(self, message: Vector3Stamped, now: float) -> None:
        self._intake.offer(bearing_from_vector(message), now)

    def _on_pose(self, take: Handler, message: Any, now: float) -> None:
        take(message, now)
        self.health.poses.add(FUSED)
        self._intake.retry_oldest(now)

    def _on_publish(self) -> None:
        self._outputs.publish_estimates(self._catch_up())

    def _on_tick(self) -> None:
        now = self._catch_up()
        self._ticks += 1
        self._intake.retry_all(now)
        if (start := monotonic()) >= self._markers_due:
            self._outputs.publish_markers(now)
            # However many targets there are, drawing takes at most a fifth of the time.
            self._markers_due = start + 5.0 * (monotonic() - start)
        if self._ticks % _TICKS_TO_DISCOVER == 1:
            self._peers.discover()
        if self._ticks % _TICKS_TO_REPORT == 0:
            warnings, values = self.health.report(now)
            values["publishers.bearing"] = str(self.count_publishers("bearing"))
            values["publishers.peers"] = str(self._peers.connected())
            self._outputs.publish_diagnostics(now, warnings, values)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        now = self._catch_up()
        count, holdoff = len(self.estimator.tracks), self.estimator.settings.network_reset_holdoff
        self.estimator.reset(now)
        self._intake.waiting.clear()
        response.success = True
        response.message = f"forgot {count} target(s); peers cannot restore them for {holdoff:g} s"
        self.get_logger().info(response.message)
        return response

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        self._catch_up()
        before = self.estimator.settings
        try:
            changes = {p.name: p.value for p in parameters if p.name in SPECS}
            self.estimator.configure(before.updated(changes))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for parameter in parameters:
            if parameter.name == "use_sim_time":
                self._choose_clock(parameter.value)
        if self.estimator.settings.publish_rate != before.publish_rate:
            self.destroy_timer(self._publish_timer)
            self._publish_timer = self._start_publishing()
        return SetParametersResult(successful=True)


def _new_instance() -> int:
    return random.SystemRandom().randrange(1, 2**63)
