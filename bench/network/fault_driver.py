"""One host's sensor for `faults`. It prints what that host's estimator publishes, as JSON lines."""

import json
import sys
import time
from math import atan2, cos, sin

import numpy as np
from std_msgs.msg import Header

from bearing_fusion.msg import Bearing, EllipseEstimate
from bearing_fusion.ros.conversion import time_message

from ..harness import Harness

POSITIONS = {"r0": (-20.0, 0.0), "r1": (0.0, -20.0), "r2": (20.0, 5.0), "r3": (0.0, 20.0)}
STD = 0.02  # rad


def target_at(moment: float) -> tuple[float, float]:
    """It keeps turning, so that a robot on its own loses the range."""
    return 6.0 * cos(moment / 6.0), 6.0 * sin(moment / 6.0)


def main(robot: str) -> None:
    random, (x, y) = np.random.default_rng(list(POSITIONS).index(robot)), POSITIONS[robot]

    def show(message: EllipseEstimate) -> None:
        print(json.dumps(["estimate", time.time(), message.center.x, message.center.y]), flush=True)

    with Harness(new_domain=False) as harness:
        publisher = harness.node.create_publisher(Bearing, f"/{robot}/bearing", 10)
        harness.node.create_subscription(EllipseEstimate, f"/{robot}/estimate", show, 10)
        while True:
            harness.spin_until(time.monotonic() + 0.05)
            now = time.time()
            target = target_at(now)
            azimuth = atan2(target[1] - y, target[0] - x) + random.normal(0.0, STD)
            header = Header(stamp=time_message(now), frame_id="map")
            publisher.publish(Bearing(header=header, azimuth=azimuth))
            if report := harness.reports.pop(robot, None):
                ages = [float(age) for key, age in report.items() if key.startswith("peer.")]
                print(json.dumps(["peers", now, sum(age < 1.0 for age in ages)]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
