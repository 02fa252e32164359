"""A ROS node for benchmarks, and what a process costs."""

import os
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions

from bearing_fusion.ros.fleet.processes import use_private_domain
from bearing_fusion.ros.running import cheapest_executor, spin_for


class Harness:
    """A context manager. `reports` has each estimator's latest diagnostic values."""

    def __init__(self, *, new_domain: bool = True, diagnostics: bool = True) -> None:
        if new_domain:
            use_private_domain()
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(f"bench_{os.getpid()}")
        self.reports: dict[str, dict[str, str]] = {}
        if diagnostics:
            self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)
        self._executor = cheapest_executor()
        self._executor.add_node(self.node)

    def __enter__(self) -> "Harness":
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown()

    def spin_until(self, deadline: float) -> None:
        while (left := deadline - monotonic()) > 0.0:
            spin_for(self._executor, left)

    def wait(self, done: Callable[[], object], what: str, timeout: float = 60.0) -> None:
        deadline = monotonic() + timeout
        while not done():
            if monotonic() > deadline:
                raise TimeoutError(f"gave up waiting for {what}")
            spin_for(self._executor, 0.01)

    def wait_for_subscribers(self, *publishers: Any) -> None:
        self.wait(lambda: all(each.get_subscription_count() for each in publishers), "subscribers")
        self.spin_until(monotonic() + 1.5)

    def _on_report(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self.reports[status.hardware_id] = {item.key: item.value for item in status.values}


def cpu_seconds(pid: int) -> float:
    """Return the CPU time of all the process's threads, the middleware's included."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return 1e-9 * sum(int(thread.read_text().split()[0]) for thread in threads)


def resident_megabytes(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
