"""Sends one estimator of a fleet much input, good and bad, and watches its memory."""

import time
from collections.abc import Iterator, Sequence
from itertools import count
from math import atan2, nan

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from std_msgs.msg import Header

from bearing_fusion import Estimate, Settings, Tracker
from bearing_fusion.msg import Bearing, EllipseEstimate, EstimateBatch, PeerPacket, TrackReport
from bearing_fusion.radio.writer import write_packets
from bearing_fusion.ros.batch_conversion import fill_batch
from bearing_fusion.ros.conversion import fill_estimate, time_message
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.ros.qos import qos

from ..harness import Harness, resident_megabytes
from ..report import print_heading, print_row, verdict
from .arena import CURRENT, POSITIONS, Sensor, Version, parameters_of, targets_at

_STATIC_TARGETS, _MOVING_TARGETS = 50, 10
_LIFE = 10.0  # s, of a moving target


def _flood(node: Node) -> Iterator[float]:
    """Send poses, bearings and estimates of static targets, and yield the time to the next lot."""
    header = Header(frame_id="map")
    messages = {
        "/r0/pose": PoseStamped(header=header),
        "/r0/bearing": (bearing := Bearing(header=header)),
        "/peer/estimate": (single := EllipseEstimate(header=header)),
    }
    outlets = [node.create_publisher(type(m), topic, qos(1000)) for topic, m in messages.items()]
    batches = node.create_publisher(EstimateBatch, "/peer/estimate_batch", qos(1000))
    batch = EstimateBatch(header=header, source_id="batcher", dimension=2)
    random, lot = np.random.default_rng(0), []
    for turn in count(1):
        # Every 97th is an id never seen before, and every 101st is invalid.
        target = f"t{turn}" if turn % 97 == 0 and turn > 97 else f"t{turn % _STATIC_TARGETS}"
        noise = nan if turn % 101 == 0 else random.normal()
        header.stamp = time_message(time.time())
        bearing.target_id, bearing.azimuth = target, atan2(5.0, 20.0) + 0.035 * noise
        source = f"peer{turn % 7}" if turn % 89 else f"p{turn}"
        values = (20.0 + 0.1 * noise, 5.0), (0.1, 0.0, 0.0, 0.1)
        lot.append(Estimate(source, target, 0.0, 2, *values, bearings=turn))
        fill_estimate(single, lot[-1])
        for outlet, message in zip(outlets, messages.values(), strict=True):
            outlet.publish(message)
        if len(lot) == 30:
            # Gaps in the sequence keep the single estimates wanted. Some batches lack an age.
            batch.sequence += 1 + 5 * (turn % 60 == 0)
            fill_batch(batch, lot[::3]).ages = batch.ages[turn % 210 == 0 :]
            batches.publish(batch)
            lot.clear()
            yield 0.015


def _churn(node: Node) -> Iterator[float]:
    """Show all robots targets that come and go, with clutter, and send reports from strangers."""
    sensors, random = [Sensor(node, robot) for robot in POSITIONS], np.random.default_rng(0)
    node.create_publisher(EllipseEstimate, "/peer/estimate", qos(10))
    reports = node.create_publisher(TrackReport, "/peer/track_report", qos(10))
    packets = node.create_publisher(PeerPacket, "/other/estimate_packet", qos(10))
    node.create_publisher(EllipseEstimate, "/other/estimate", qos(10))
    stranger = Tracker(Settings(dimension=3))
    for turn in count():
        now, indices = time.time(), np.arange(_MOVING_TARGETS)
        lives = (now / _LIFE + indices / _MOVING_TARGETS).astype(int)
        points = targets_at(now, _MOVING_TARGETS) + np.outer(lives % 2, (0.0, 0.0, 11.0))
        names = [f"t{index}.{life}" for index, life in zip(indices, lives, strict=True)]
        for sensor in sensors[1:]:
            sensor.show(now, names, points)
        false = np.vstack((random.uniform(-15.0, 15.0, (3, 3)), (nan, nan, nan)))
        sensors[0].show(now, names + [""] * len(false), np.vstack((points, false)))
        header, broken = Header(stamp=time_message(now), frame_id="map"), ["x"] * (turn % 2)
        reports.publish(
            TrackReport(header=header, source_id=f"p{turn}", dimension=3, target_ids=broken)
        )
        # Half of these are broken too.
        data = write_packets(stranger.report(now), turn, "map")[0] + random.bytes(turn % 2 * 99)
        packets.publish(PeerPacket(header=header, source_id=f"q{turn}", version=1, data=data))
        yield 0.1


def _start_fleet(processes: NodeProcesses, mode: str, older: Sequence[Version]) -> None:
    """The first robot is watched. The others run the older versions, if there are any."""
    for robot, version in zip(
        ("r0", "r3", "r1"), (CURRENT, *older, CURRENT, CURRENT), strict=False
    ):
        if mode == "ids":
            parameters = {"pose.source": "pose", "tracks.limit": _STATIC_TARGETS}
        else:
            parameters = parameters_of(robot, mode, version)
        peers = {} if robot == "r0" else {"peers": ["r0", "r1", "r3"]}
        processes.start_estimator(robot, parameters | peers, version.prefix)


def _soak(mode: str, seconds: float, older: Sequence[Version]) -> None:
    with Harness() as harness, NodeProcesses() as processes:
        _start_fleet(processes, mode, older)
        harness.wait(lambda: len(harness.reports) == len(processes.running), "the fleet")
        pid, start = processes.running["r0"].pid, time.monotonic()
        idle = halfway = resident_megabytes(pid)
        due = start
        for pause in (_flood if mode == "ids" else _churn)(harness.node):
            harness.spin_until(max(due := due + pause, time.monotonic() + 1e-3))
            processes.check()
            if (elapsed := time.monotonic() - start) > seconds:
                break
            if elapsed < seconds / 2:
                halfway = resident_megabytes(pid)
        after, values = resident_megabytes(pid), harness.reports["r0"]
        inputs = sum(int(number) for key, number in values.items() if key.endswith(".received"))
        heard = sum(float(values.get(f"peer.{name}.age", "inf")) < 1.0 for name in ("r1", "r3"))
        growth = after - idle, after - halfway, verdict("under 5", after - idle < 5.0)
        print_row((mode, f"{inputs:,}", values["targets"], f"{heard} of 2", idle, *growth))


def report_soak(modes: Sequence[str], seconds: float, older: Sequence[Version]) -> None:
    state = ("Mode", "Inputs", "Tracks at the end", "Real peers heard", "Memory when idle (MB)")
    print_heading("Soak", (*state, "Growth (MB)", "In the second half (MB)", "Target"))
    for mode in modes:
        _soak(mode, seconds, older)
