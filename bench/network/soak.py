"""Sends one estimator many messages, good and bad, and watches its memory."""

import time
from math import atan2, nan

import numpy as np
from geometry_msgs.msg import PoseStamped

from bearing_fusion import Estimate
from bearing_fusion.msg import Bearing, EllipseEstimate
from bearing_fusion.ros.conversion import fill_estimate, time_message
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.ros.qos import qos

from ..harness import Harness, resident_megabytes
from ..report import print_heading, print_row, verdict

_RATE, _TARGETS = 9000.0, 50


def report_soak(total: int) -> None:
    with Harness() as harness, NodeProcesses() as processes:
        pid = processes.start_estimator(
            "robot", {"pose.source": "pose", "tracks.limit": _TARGETS}
        ).pid
        topics = {
            "/robot/pose": PoseStamped,
            "/robot/bearing": Bearing,
            "/peer/estimate": EllipseEstimate,
        }
        outlets = [
            harness.node.create_publisher(kind, topic, qos(1000)) for topic, kind in topics.items()
        ]
        harness.wait_for_subscribers(*outlets)
        messages = pose, bearing, heard = [kind() for kind in topics.values()]
        for message in messages:
            message.header.frame_id = "map"

        def received() -> int:
            values = harness.reports.get("robot", {})
            return sum(int(count) for key, count in values.items() if key.endswith(".received"))

        random, turn, start = np.random.default_rng(0), 0, time.monotonic()
        before = halfway = resident_megabytes(pid)
        while (count := received()) < total:
            if count < total / 2:
                halfway = resident_megabytes(pid)
            for _ in range(30):
                turn += 1
                # Every 97th is an id never seen before, and every 101st is invalid.
                target = f"t{turn}" if turn % 97 == 0 and turn > 97 else f"t{turn % _TARGETS}"
                noise = nan if turn % 101 == 0 else random.normal()
                pose.header.stamp = bearing.header.stamp = heard.header.stamp = time_message(
                    time.time()
                )
                bearing.target_id, bearing.azimuth = target, atan2(5.0, 20.0) + 0.035 * noise
                source, center = (
                    f"peer{turn % 7}" if turn % 89 else f"p{turn}",
                    (20.0 + 0.1 * noise, 5.0),
                )
                fill_estimate(
                    heard,
                    Estimate(source, target, 0.0, 2, center, (0.1, 0.0, 0.0, 0.1), bearings=turn),
                )
                for outlet, message in zip(outlets, messages, strict=True):
                    outlet.publish(message)
            harness.spin_until(max(start + 3 * turn / _RATE, time.monotonic() + 1e-3))
            processes.check()
        after = resident_megabytes(pid)
        headings = ("Messages", "Memory when idle (MB)", "Growth (MB)", "In the second half (MB)")
        print_heading("Soak", (*headings, "Target"))
        met = verdict("under 5", after - before < 5.0)
        print_row((f"{count:,}", before, after - before, after - halfway, met))
