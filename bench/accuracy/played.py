"""Plays part of a converted MRCLAM run through five real nodes, and compares with the replay."""

from pathlib import Path
from time import monotonic

import numpy as np
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Header

from bearing_fusion.msg import Bearing, EllipseEstimate
from bearing_fusion.replay.player import replay
from bearing_fusion.ros.conversion import estimate_from, point_message, time_message
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.ros.qos import qos
from bearing_fusion.sim.scoring import summarise

from ..harness import Harness
from ..report import SCORE_HEADINGS, print_heading, print_row, score_cells
from .mrclam import SETTINGS
from .recorded import STATIC, load

_PLAYED = 300.0  # s of the recording
_SPEED = 10.0


def report_played(folder: Path) -> None:
    rows, truth = load(folder, "landmarks")
    rows = [row for row in rows if row.time < rows[0].time + _PLAYED]
    robots = sorted({row.robot for row in rows})
    live = {}

    def keep(message: EllipseEstimate) -> None:
        live[message.source_id, message.target_id] = estimate_from(message, 0.0)

    with Harness() as harness, NodeProcesses() as processes:
        node, outlets = harness.node, {}
        for robot in robots:
            changes = {"pose.source": "pose", "publish_rate": _SPEED * STATIC.publish_rate}
            processes.start_estimator(robot, SETTINGS | changes)
            node.create_subscription(EllipseEstimate, f"/{robot}/estimate", keep, 1000)
            outlets[robot] = (
                node.create_publisher(PoseStamped, f"/{robot}/pose", qos(1000)),
                node.create_publisher(Bearing, f"/{robot}/bearing", qos(1000)),
            )
        harness.wait_for_subscribers(*(each for pair in outlets.values() for each in pair))
        start = monotonic()
        for row in rows:
            harness.spin_until(start + (row.time - rows[0].time) / _SPEED)
            header = Header(stamp=time_message(row.time), frame_id="map")
            pose = PoseStamped(header=header)
            pose.pose.position = point_message(row.position)
            outlets[row.robot][0].publish(pose)
            outlets[row.robot][1].publish(
                Bearing(header=header, target_id=row.target, azimuth=row.azimuth)
            )
        harness.spin_until(monotonic() + 1.0)
        processes.check()
    offline = replay(rows, lambda _: STATIC).estimates
    title = f"The first {_PLAYED:g} s ({len(rows)} bearings) at {_SPEED:g} times the speed"
    print_heading(title, ("Route", "Estimates", "Median error (m)", *SCORE_HEADINGS))
    for route, estimates in (("five nodes over DDS", live), ("replay", offline)):
        scores = [truth.score(estimate) for estimate in estimates.values()]
        print_row((route, len(scores), summarise(scores)["median_error"], *score_cells(scores)))
    apart = [np.linalg.norm(live[key].center - offline[key].center) for key in offline]
    print(
        f"\nCentres differ by {np.median(apart):.4f} m in the median, {max(apart):.4f} m at most."
    )
