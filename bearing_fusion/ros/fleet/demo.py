"""Runs a scenario on real nodes, one process each, and records what they publish."""

import sys
from collections.abc import Callable
from functools import partial
from time import monotonic

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Empty, UInt32
from tqdm import tqdm

from bearing_fusion.msg import EstimateBatch

from ...estimation.estimate import Estimate
from ...sensing.poses.frames import stamp_of
from ...sim.recording import Recording
from ...sim.world import World
from ..batch_conversion import estimates_from
from ..qos import qos
from ..running import cheapest_executor, spin_for
from .plan import estimator_parameters
from .processes import NodeDiedError, NodeProcesses, use_private_domain

_STALL = 60.0  # s
_STILL_RUNNING = 0.3  # s
_LAST_REPORT = 3.0  # s


class _Watcher(Node):
    """Starts the simulation once it hears every robot, which DDS may take seconds to arrange.

    It reads batches because, unlike single estimates, they come before there is any target.
    """

    def __init__(self, world: World) -> None:
        super().__init__("demo")
        self.steps_done = 0
        self.truth_stamp = 0.0
        self.estimates: list[Estimate] = []
        self.reports: dict[str, tuple[float, dict[str, str]]] = {}
        self.history: list[tuple[float, str, dict[str, str]]] = []
        self._unheard = {(kind, robot) for kind in ("batch", "report") for robot in world.settings}
        latched = qos(1, latched=True)
        self._start = self.create_publisher(Empty, "/simulated_target/start", latched)
        self.create_subscription(UInt32, "/simulated_target/steps_done", self._on_steps, latched)
        self.create_subscription(PoseStamped, "/true_target", self._on_truth, latched)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)
        for robot in world.settings:
            self.create_subscription(EstimateBatch, f"/{robot}/estimate_batch", self._on_batch, 100)

    def is_past(self, step: int) -> bool:
        return self.steps_done > step

    def _on_steps(self, message: UInt32) -> None:
        self.steps_done = message.data

    def _on_truth(self, message: PoseStamped) -> None:
        self.truth_stamp = stamp_of(message.header)

    def _on_batch(self, message: EstimateBatch) -> None:
        self.estimates += estimates_from(message, 0.0)
        self._heard("batch", message.source_id)

    def _on_report(self, message: DiagnosticArray) -> None:
        for status in message.status:
            values = {item.key: item.value for item in status.values}
            values["warnings"] = "" if status.level == status.OK else status.message
            self.reports[status.hardware_id] = (stamp_of(message.header), values)
            self.history.append((stamp_of(message.header), status.hardware_id, values))
            self._heard("report", status.hardware_id)

    def _heard(self, kind: str, robot: str) -> None:
        if self._unheard == {(kind, robot)}:
            self._start.publish(Empty())
        self._unheard.discard((kind, robot))


def run_demo(
    world: World,
    scenario: str,
    domain_id: int | None = None,
    on_progress: Callable[[NodeProcesses], None] | None = None,
) -> tuple[Recording, dict[str, dict[str, str]]]:
    """Return the estimates, and each robot's last diagnostic values and `warnings`.

    `scenario` is the world's file.
    """
    domain_id = use_private_domain(domain_id)
    steps = world.scenario.steps
    with NodeProcesses() as processes:
        processes.start_simulator({"scenario": scenario, "seed": world.seed, "paused": True})
        for robot in world.settings:
            processes.start_estimator(robot, estimator_parameters(world, robot))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            watcher = _Watcher(world)
            executor = cheapest_executor()
            executor.add_node(watcher)
            wait = partial(_wait, partial(spin_for, executor, 0.1), processes)
            title = f"{len(processes.running)} nodes on ROS domain {domain_id}"
            done = 0
            with tqdm(desc=title, total=steps, unit="step", leave=False, disable=None) as bar:
                if bar.disable:
                    print(title, file=sys.stderr)
                while done < steps:
                    patience = _STALL + 1 / world.scenario.rate
                    if not wait(partial(watcher.is_past, done), patience):
                        output = processes.output("simulated-target")[-1000:]
                        raise NodeDiedError(f"the simulation has stalled:\n{output}")
                    bar.update(watcher.steps_done - done)
                    done = watcher.steps_done
                    if on_progress:
                        on_progress(processes)

            def reported() -> bool:
                stamps = [stamp for stamp, _ in watcher.reports.values()]
                return (
                    len(stamps) == len(world.settings) and min(stamps) > watcher.truth_stamp + 0.3
                )

            wait(reported, _LAST_REPORT)
            executor.shutdown()
        finally:
            rclpy.try_shutdown()
    start = watcher.truth_stamp - float(world.times[-1])
    recording = Recording(world, (e._replace(time=e.time - start) for e in watcher.estimates))
    recording.reports = [(t - start, name, v) for t, name, v in watcher.history if t >= start]
    last = {robot: values for robot, (_, values) in watcher.reports.items()}
    # What a node says once the simulation has stopped is about the stop, and not about the run.
    for time, robot, values in recording.reports:
        if time <= world.times[-1] + _STILL_RUNNING:
            last[robot] = {**last[robot], "warnings": values["warnings"]}
    return recording, last


def _wait(
    spin: Callable[[], None], processes: NodeProcesses, done: Callable[[], bool], timeout: float
) -> bool:
    deadline = monotonic() + timeout
    while not done() and monotonic() < deadline:
        spin()
        processes.check()
    return done()
