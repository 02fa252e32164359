"""The estimator node: it wires one Estimator to topics, parameters, timers and a service."""

import random
from collections.abc import Callable
from time import monotonic, time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from ...association.choice import follower_for
from ...settings.schema import InputError
from ...settings.settings import SPECS, Settings
from ..arguments import NodeArguments
from ..parameters import declare, given_values
from .backlog import Backlog
from .health import Health
from .inbox import Inbox
from .inputs.sensors import Sensors
from .links.peers import PeerLinks
from .links.transmitter import Transmitter
from .outputs.publishers import Outputs
from .outputs.scene import Scene
from .pacer import Pacer

_TICK = 0.1  # s
_TICKS_TO_DISCOVER = 5
_REPORT_PERIOD = 1.0  # s
# A smaller step back is a clock being adjusted, and not a bag or a simulator starting over.
_JUMP = 0.25  # s
_FAILED = "an internal error, which the log names"


class EstimatorNode(Node):
    """Raises InputError for bad parameters. `options` go to rclpy's Node."""

    def __init__(self, arguments: NodeArguments | None = None, **options: Any) -> None:
        super().__init__(
            "estimator", automatically_declare_parameters_from_overrides=True, **options
        )
        settings = self._declare_settings(arguments or NodeArguments())
        source_id = settings.source_id or self.get_namespace().strip("/") or self.get_name()
        self.estimator = follower_for(settings, source_id, _new_instance())
        self.health = Health(self.estimator, self.get_logger().warning)
        self._last_time = self._markers_due = self._fused = 0.0
        self._ticks, self._report_due = 0, monotonic() + _REPORT_PERIOD
        self._guard = self.health.guard

        self._choose_clock(self.get_parameter("use_sim_time").value)
        self._inbox = Inbox(
            self, settings.qos_depth, lambda: self._read_time(), self._advance, self._guard
        )
        self._backlog = Backlog(self.estimator, self.health)
        # Steady time, so that a paused or missing /clock does not silence the node.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._pacer = Pacer(self, steady, settings.publish_rate, self._on_publish)
        inputs = self, self._inbox, self.estimator, self._backlog
        self._sensors = Sensors(*inputs, self.health, self._start_over, self._pacer.note_bearing)
        self._outputs = Outputs(self, self.estimator, self._sensors)
        self._transmitter = Transmitter(self, self.estimator)
        self._peers = PeerLinks(*inputs, self._transmitter.estimate_topic, self.health.peers.add)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_timer(_TICK, self._on_tick, clock=steady)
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

    def _choose_clock(self, use_sim_time: bool) -> None:
        # The node's clock is then the system's, which is ten times cheaper to read directly.
        self._read_time: Callable[[], float] = self._ros_time if use_sim_time else time

    def _ros_time(self) -> float:
        seconds: float = self.get_clock().now().nanoseconds * 1e-9
        return seconds

    def _catch_up(self) -> Scene:
        """Fuse all that has come."""
        self._fused = monotonic()
        with self._guard:
            self._inbox.empty()
            self._fuse_waiting()
        return Scene(self.estimator, self._now(), self._sensors.intake.classes)

    def _fuse_waiting(self) -> None:
        self._peers.deliver()
        self._backlog.fuse()

    def _now(self) -> float:
        now = self._read_time()
        with self._guard:
            self._advance(now)
        return now

    def _advance(self, now: float) -> None:
        before, self._last_time = self._last_time, now
        if now < before - _JUMP:
            text = f"time jumped back by {before - now:.3g} s: tracks and poses cleared"
            self.health.log_throttled("time jumped back", text)
            self._fuse_waiting()
            self.estimator.restart(_new_instance())
            self._sensors.clear(before)
            self._outputs.drawing.clear_trails()
            self.health.restart(now)

    def _start_over(self, cause: str) -> None:
        self.health.log_throttled("misplaced", f"tf conflict: {cause}; tracks cleared")
        self._fuse_waiting()
        # Unlike a restart, a reset keeps peers from handing the wrong estimates back.
        self.estimator.reset(self._last_time)

    def _on_publish(self) -> None:
        scene = self._catch_up()
        with self._guard:
            self._transmitter.publish(scene.now)
        with self._guard:
            self._outputs.publish(scene)
        self._show(scene)

    def _on_tick(self) -> None:
        self._ticks += 1
        with self._guard:
            self._inbox.empty()
            self._sensors.retry(self._now())
        if self._ticks % _TICKS_TO_DISCOVER == 1:
            with self._guard:
                self._peers.discover()
            with self._guard:
                self._sensors.discover()
        # Fusing and showing are left to the publications, unless they are rare.
        if monotonic() - self._fused > 1.5 * _TICK:
            self._show(self._catch_up())

    def _show(self, scene: Scene) -> None:
        """Publish the markers and the diagnostics, if they are due."""
        if (start := monotonic()) >= self._markers_due:
            with self._guard:
                self._outputs.publish_markers(scene)
            # However many targets there are, drawing takes at most a fifth of the time.
            self._markers_due = start + max(5.0 * (monotonic() - start), 0.8 * _TICK)
        if start >= self._report_due:
            self._report_due = max(self._report_due, start - _TICK) + _REPORT_PERIOD
            with self._guard:
                self._report_health(scene)

    def _report_health(self, scene: Scene) -> None:
        # Warnings are logged, so they are looked for even while nobody listens.
        cautions = self._sensors.warnings(scene.now) + self._outputs.warnings()
        cautions += self._peers.warnings()
        warnings, values = self.health.report(scene.now, self._sensors.intake.last_view, cautions)
        if not self._outputs.diagnostics_watched():
            return
        with self._guard:
            values["publishers.bearing"] = str(self._sensors.publishers())
            values["publishers.peers"] = str(self._peers.connected())
            values["publishers.batched"] = str(self._peers.batched())
            values |= self.health.fit(scene, self._outputs.primary.name, warnings)
        self._outputs.publish_diagnostics(scene.now, warnings, values)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.message = _FAILED
        with self._guard:
            response.message = self._reset(self._catch_up().now)
            response.success = True
        return response

    def _reset(self, now: float) -> str:
        count, holdoff = 0, self.estimator.settings.network_reset_holdoff
        with self._guard:
            count = len(self.estimator.tracks)
        self.estimator.reset(now)
        self._sensors.drop_waiting()
        message = f"forgot {count} target(s); peers cannot restore them for {holdoff:g} s"
        self.get_logger().info(message)
        return message

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        result = SetParametersResult(successful=False, reason=_FAILED)
        with self._guard:
            result = self._configure(parameters)
        return result

    def _configure(self, parameters: list[Parameter]) -> SetParametersResult:
        self._catch_up()
        before = self.estimator.settings
        try:
            changes = {p.name: p.value for p in parameters if p.name in SPECS}
            self.estimator.configure(before.updated(changes))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._sensors.follow_settings()
        for parameter in parameters:
            if parameter.name == "use_sim_time":
                self._choose_clock(parameter.value)
        if self.estimator.settings.publish_rate != before.publish_rate:
            self._pacer.set_rate(self.estimator.settings.publish_rate)
        return SetParametersResult(successful=True)


def _new_instance() -> int:
    return random.SystemRandom().randrange(1, 2**63)
