"""The cost of the estimator node, beside a bare rclpy node under the same load."""

import json
import sys
import time
from itertools import count
from math import atan2
from typing import NamedTuple

import numpy as np

from bearing_fusion import Estimate
from bearing_fusion.msg import Bearing, EllipseEstimate
from bearing_fusion.ros.conversion import fill_estimate, time_message
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.ros.qos import qos

from ..harness import Harness, cpu_seconds, resident_megabytes
from ..report import print_heading, print_row, verdict
from .probe_nodes import PEERS

_SECONDS, _REPEATS = 5.0, 3


class Load(NamedTuple):
    bearing_rate: int
    peer_rate: int
    peers_change: bool = True

    @property
    def messages(self) -> float:
        return _SECONDS * (self.bearing_rate + len(PEERS) * self.peer_rate)


_LOADS = {
    "Bearings at 1 kHz, 10 peers at 10 Hz": Load(1000, 10),
    "Bearings at 100 Hz, 10 peers at 100 Hz": Load(100, 100),
    "10 peers repeating themselves at 100 Hz": Load(0, 100, peers_change=False),
}


class Sender:
    def __init__(self, harness: Harness) -> None:
        create = harness.node.create_publisher
        self.bearings = create(Bearing, "/robot/bearing", qos(1000))
        self.peers = [create(EllipseEstimate, f"/{peer}/estimate", qos(1000)) for peer in PEERS]

    def send(self, load: Load) -> None:
        random, serial = np.random.default_rng(0), count()
        bearing, message = Bearing(), EllipseEstimate()
        bearing.header.frame_id, message.header.frame_id = "base_link", "map"
        start = time.monotonic()
        for tick in range(int(_SECONDS * 1000)):
            time.sleep(max(start + tick / 1000 - time.monotonic(), 0.0))
            if tick * load.bearing_rate % 1000 < load.bearing_rate:
                bearing.azimuth = atan2(-12.0, 10.0) + random.normal(0.0, 0.035)
                bearing.header.stamp = time_message(time.time())
                self.bearings.publish(bearing)
            if tick * load.peer_rate * len(PEERS) % 1000 == 0:
                number = next(serial)
                peer, turn = number % len(PEERS), 1 + number // len(PEERS) * load.peers_change
                # As tight as the node's own estimate, so that each one is really fused.
                variance = 0.03 / turn
                center = random.normal((10.0, -12.0), 0.3 * variance**0.5 * load.peers_change)
                shape = (variance, 0.0, 0.0, variance)
                estimate = Estimate(
                    PEERS[peer],
                    "target",
                    0.0,
                    2,
                    tuple(center),
                    shape,
                    13.8,
                    bearings=turn,
                    instance=1,
                )
                message.header.stamp = time_message(time.time())
                self.peers[peer].publish(fill_estimate(message, estimate))


def _measure(harness: Harness, sender: Sender, kind: str, load: Load) -> tuple[float, float, str]:
    """Return the CPU time for each message (µs), the memory (MB) and the node's output."""
    program = ["bearing_fusion", kind] if kind == "estimator" else ["bench.speed.probe_nodes", kind]
    arguments = ["--ros-args", "-r", "__ns:=/robot", "-p", "pose.source:=fixed"]
    harness.wait(lambda: not sender.bearings.get_subscription_count(), "the last node to leave")
    with NodeProcesses() as processes:
        process = processes.start(kind, [sys.executable, "-m", *program, *arguments])
        harness.wait_for_subscribers(sender.bearings, *sender.peers)
        before = cpu_seconds(process.pid)
        sender.send(load)
        used, memory = cpu_seconds(process.pid) - before, resident_megabytes(process.pid)
        harness.spin_until(time.monotonic() + 0.3)
        process.terminate()
        process.wait()
        return 1e6 * used / load.messages, memory, processes.output(kind)


def report_node() -> None:
    headings = ("Load", "Ours (µs)", "Bare (µs)", "Ratio", "Target", "Extra memory (MB)", "Target")
    print_heading("The node: CPU for each message", headings)
    with Harness(diagnostics=False) as harness:
        sender = Sender(harness)
        for name, load in _LOADS.items():
            runs = [
                [_measure(harness, sender, kind, load)[:2] for kind in ("estimator", "bare")]
                for _ in range(_REPEATS)
            ]
            (ours, our_memory), (bare, bare_memory) = np.median(runs, axis=0)
            extra = our_memory - bare_memory
            targets = verdict("1.5", ours <= 1.5 * bare), verdict("30", extra <= 30.0)
            print_row((name, ours, bare, ours / bare, targets[0], extra, targets[1]))
        name, load = next(iter(_LOADS.items()))
        output = _measure(harness, sender, "timed", load)[2]
    received, median, slowest = json.loads(output.splitlines()[-1])
    dropped = round(_SECONDS * load.bearing_rate) - received
    print_heading(
        "From sending a bearing to having fused it",
        ("Load", "Dropped", "Median (ms)", "99th percentile (ms)", "Target"),
    )
    print_row((name, dropped, 1e3 * median, 1e3 * slowest, verdict("none dropped", not dropped)))
