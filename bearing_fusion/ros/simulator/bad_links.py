"""Relays estimates or packets between real nodes with a scenario's loss and delay."""

import random
from collections import deque
from functools import partial
from time import monotonic
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from bearing_fusion.msg import EllipseEstimate, PeerPacket

from ...sim.scenario import Scenario
from ..fleet.plan import link_namespace
from ..qos import qos

_RESOLUTION = 0.005  # s


class BadLinks:
    def __init__(self, node: Node, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._random = random.Random(seed)
        self._in_flight: deque[tuple[float, Any, bytes]] = deque()
        packets = scenario.by_geometry
        topic, kind = ("estimate_packet", PeerPacket) if packets else ("estimate", EllipseEstimate)
        for speaker in scenario.robots:
            topics = [
                f"/{link_namespace(scenario, speaker, name)}/{topic}"
                for name, robot in scenario.robots.items()
                if speaker in robot.hears
            ]
            outlets = [node.create_publisher(kind, name, qos(1000)) for name in topics]
            take = partial(self._take, outlets)
            node.create_subscription(kind, f"/{speaker}/{topic}", take, 1000, raw=True)
        node.create_timer(_RESOLUTION, self._deliver, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _take(self, outlets: list[Any], data: bytes) -> None:
        for outlet in outlets:
            if self._random.random() >= self._scenario.loss:
                self._in_flight.append((monotonic() + self._scenario.delay, outlet, data))

    def _deliver(self) -> None:
        while self._in_flight and self._in_flight[0][0] <= monotonic():
            _, outlet, data = self._in_flight.popleft()
            outlet.publish(data)
