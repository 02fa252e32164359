"""Tells the simulator when the estimators can hear it and each other."""

from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from ...sim.scenario import Scenario

# Subscribers that never confirm are not our estimators, and get their bearings after this long.
_PATIENCE = 10.0  # s


class Readiness:
    """A match shows at the publisher first, so each estimator must confirm it in /diagnostics."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        bearings: Mapping[str, Any],
        warn: Callable[[str], None],
    ) -> None:
        self._scenario, self._bearings, self._warn = scenario, bearings, warn
        self._confirmed: set[str] = set()
        self._give_up = monotonic() + _PATIENCE
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)

    def missing(self) -> list[str]:
        """Return the robots to wait for."""
        absent = [
            name for name, each in self._bearings.items() if not each.get_subscription_count()
        ]
        if absent:
            self._give_up = monotonic() + _PATIENCE
            return absent
        unconfirmed = [name for name in self._bearings if name not in self._confirmed]
        if unconfirmed and monotonic() > self._give_up:
            self._warn(f"no estimator has confirmed for {', '.join(unconfirmed)}; going on without")
            self._confirmed.update(unconfirmed)
        return unconfirmed

    def _on_report(self, message: DiagnosticArray) -> None:
        for status in message.status:
            robot = self._scenario.robots.get(status.hardware_id)
            if robot and status.hardware_id not in self._confirmed:
                counts = {
                    item.key: int(item.value) for item in status.values if item.value.isdecimal()
                }
                heard = counts.get("publishers.peers", 0) >= len(robot.hears)
                if heard and counts.get("publishers.bearing"):
                    self._confirmed.add(status.hardware_id)
                    self._give_up = monotonic() + _PATIENCE
