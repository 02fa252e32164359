"""The cost and the delay of the estimator node, beside a bare rclpy node under the same load."""

import json
import struct
import sys
import time
from collections import defaultdict
from subprocess import Popen
from typing import NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

from bearing_fusion import Estimate
from bearing_fusion.msg import EllipseEstimate, EstimateBatch
from bearing_fusion.ros.batch_conversion import estimates_from
from bearing_fusion.ros.conversion import estimate_from
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.ros.qos import qos

from ..harness import Harness, cpu_seconds, resident_megabytes
from ..report import print_heading, print_row, verdict
from .crowd_log import RATE
from .node_loads import SECONDS, WARM_UP, Crowd, Load, static_load

_REPEATS = 3
_OUTPUTS = {EllipseEstimate: "/robot0/estimate", EstimateBatch: "/robot0/estimate_batch"}


class Run(NamedTuple):
    """CPU (ms for each period), memory (MB), and the delay of each bearing (ms)."""

    cpu: float
    memory: float
    delays: list[float]
    unused: int


class Trial:
    """Plays the sensor, the peers and one listener."""

    def __init__(self, harness: Harness, load: Load) -> None:
        self._harness, self._load, self._output = harness, load, type(load.output)
        self._reads = {send.topic: send.kind for send in load.sends}
        # A peer is discovered by its single estimates, even if it need not send any.
        silent = {t.removesuffix("_batch"): EllipseEstimate for t in self._reads if "_batch" in t}
        self._publishers = {
            topic: harness.node.create_publisher(kind, topic, qos(1000))
            for topic, kind in (self._reads | silent).items()
        }
        self._heard: list[tuple[float, bytes]] = []
        harness.node.create_subscription(
            self._output,
            _OUTPUTS[self._output],
            lambda data: self._heard.append((time.time(), data)),
            qos(1000, "best_effort"),
            raw=True,
        )

    def run(self, *, bare: bool) -> Run:
        harness, read = self._harness, [self._publishers[topic] for topic in self._reads]
        harness.wait(lambda: not any(p.get_subscription_count() for p in read), "a node to leave")
        with NodeProcesses() as processes:
            pid = self._start(processes, bare).pid
            harness.wait_for_subscribers(*read)
            self._heard.clear()
            cpu, sent = self._send(pid)
            memory = resident_megabytes(pid)
            harness.spin_until(time.monotonic() + 0.5)
            processes.check()
        return Run(1e3 * cpu / (SECONDS * RATE), memory, *(([], 0) if bare else self._delays(sent)))

    def _start(self, processes: NodeProcesses, bare: bool) -> Popen[bytes]:
        load = self._load
        if not bare:
            return processes.start_estimator("robot0", {**load.settings, "pose.source": "fixed"})
        reads = {topic: kind.__name__ for topic, kind in self._reads.items()}
        output = _OUTPUTS[self._output], self._output.__name__, serialize_message(load.output).hex()
        task = json.dumps([reads, *output, load.copies])
        return processes.start("bare", [sys.executable, "-m", "bench.speed.bare_node", task])

    def _send(self, pid: int) -> tuple[float, dict[str, list[tuple[float, float]]]]:
        """Return the node's CPU time, and by target the stamps and sending times of bearings."""
        start, epoch, before, sent = time.monotonic(), time.time(), None, defaultdict(list)
        for due, stamp, topic, _, data, targets in self._load.sends:
            self._harness.spin_until(start + due)
            if before is None and due >= WARM_UP:
                before = cpu_seconds(pid)
            # Each message starts with four bytes that name the encoding, and then its stamp.
            header = struct.pack("<iI", *divmod(round(1e9 * (epoch + stamp)), 10**9))
            for target in targets:
                sent[target].append((epoch + stamp, time.time()))
            self._publishers[topic].publish(data[:4] + header + data[12:])
        self._harness.spin_until(start + WARM_UP + SECONDS)
        return cpu_seconds(pid) - before, sent

    def _delays(self, sent: dict[str, list[tuple[float, float]]]) -> tuple[list[float], int]:
        """An estimate's age tells which is the newest bearing that it holds."""
        heard, delays, unused = defaultdict(list), [], 0
        for arrival, data in self._heard:
            for each in self._decoded(data):
                heard[each.target_id].append((each.time - each.age, arrival, each.bearings))
        for target, bearings in sent.items():
            stamps, moments = np.transpose(bearings)
            newest, arrivals, used = np.transpose(heard[target])
            first = np.searchsorted(newest, stamps - 1e-5)
            delays += (1e3 * (np.append(arrivals, np.inf)[first] - moments)).tolist()
            unused += len(stamps) - int(used[-1])
        return delays, unused

    def _decoded(self, data: bytes) -> list[Estimate]:
        message = deserialize_message(data, self._output)
        batched = self._output is EstimateBatch
        return estimates_from(message, 0.0) if batched else [estimate_from(message, 0.0)]


def _measure(load: Load) -> tuple[list[Run], list[Run]]:
    """Return our node's runs and the bare node's. They take turns."""
    with Harness(diagnostics=False) as harness:
        trial = Trial(harness, load)
        runs = [trial.run(bare=bare) for _ in range(_REPEATS) for bare in (False, True)]
    return runs[::2], runs[1::2]


def report_node() -> None:
    crowd = Crowd()
    loads = {
        "50 targets, 5 peers: a message for each bearing and estimate": crowd.load(
            one_array=False, batched=False
        ),
        "The same: one `BearingArray`, single estimates": crowd.load(one_array=True, batched=False),
        "The same: one `BearingArray`, batches": crowd.load(one_array=True, batched=True),
        "1 target: bearings at 1 kHz, 10 peers at 10 Hz": static_load(1000, 10),
        "1 target: bearings at 100 Hz, 10 peers at 100 Hz": static_load(100, 100),
        "1 target: 10 peers repeating themselves at 100 Hz": static_load(
            0, 100, peers_change=False
        ),
    }
    headings = ("Load", "Messages in, out", "Payload in (kB)", "Ours (ms)", "Bare (ms)", "Ratio")
    print_heading(
        "The node: CPU for each period of 100 ms",
        (*headings, "Target", "Extra memory (MB)", "Target"),
    )
    ours, periods = {}, (WARM_UP + SECONDS) * RATE
    for name, load in loads.items():
        ours[name], theirs = _measure(load)
        (cpu, memory), (bare, bare_memory) = (
            np.median([run[:2] for run in runs], axis=0) for runs in (ours[name], theirs)
        )
        messages = f"{len(load.sends) / periods:.0f}, {load.copies}"
        payload = sum(len(send.data) for send in load.sends) / periods / 1e3
        ratio, extra = cpu / bare, memory - bare_memory
        judged = ratio, verdict("1.5", ratio <= 1.5), extra, verdict("30", extra <= 30.0)
        print_row((name, messages, payload, cpu, bare, *judged))
    print(f"\nWith 50 targets the estimator alone takes {1e3 * crowd.estimator_cost:.3g} ms.")
    print_heading(
        "From sending a bearing to hearing the estimate that holds it",
        ("Load", "Bearings", "Not used", "Median (ms)", "99th percentile (ms)", "Target"),
    )
    for name, runs in ours.items():
        if delays := [delay for run in runs for delay in run.delays]:
            median, slow = np.percentile(delays, (50, 99))
            counts = f"{len(delays):,}", sum(run.unused for run in runs)
            print_row((name, *counts, median, slow, verdict("100", slow <= 1e3 / RATE)))
