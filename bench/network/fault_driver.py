"""One host's sensor for `faults`. It prints what that host's estimator publishes, as JSON lines."""

import json
import sys
import time

import numpy as np

from bearing_fusion import Estimate
from bearing_fusion.estimation.constants import CHI_SQUARE_95
from bearing_fusion.msg import EllipseEstimate
from bearing_fusion.ros.conversion import estimate_from

from ..harness import Harness
from .arena import Sensor, targets_at

_PERIOD, _CURRENT = 0.1, 0.5  # s


def _judged(estimate: Estimate, names: list[str]) -> tuple[int, list[float], bool]:
    """Return its target, its error, and whether its 95% ellipse holds that target.

    An estimate with an id that the fleet made up is of the target that it fits best.
    """
    errors = estimate.center - targets_at(estimate.time, len(names))
    squares = (errors @ np.linalg.inv(estimate.position_covariance) * errors).sum(axis=1)
    index = names.index(estimate.target_id) if estimate.target_id in names else squares.argmin()
    return int(index), errors[index].tolist(), bool(squares[index] <= CHI_SQUARE_95[3])


def main(robot: str, count: int, diagnostics: bool) -> None:
    names, latest = [f"t{index}" for index in range(count)], {}

    def note(message: EllipseEstimate) -> None:
        latest[message.target_id] = estimate_from(message, 0.0)

    with Harness(new_domain=False, diagnostics=diagnostics) as harness:
        sensor, due = Sensor(harness.node, robot), time.monotonic()
        harness.node.create_subscription(EllipseEstimate, f"/{robot}/estimate", note, 100)
        while True:
            harness.spin_until(due := due + _PERIOD)
            now = time.time()
            sensor.show(now, names, targets_at(now, count))
            held = {n: _judged(e, names) for n, e in latest.items() if now - e.time < _CURRENT}
            print(json.dumps(["estimates", now, held]), flush=True)
            if report := harness.reports.pop(robot, None):
                ages = [float(age) for key, age in report.items() if key.startswith("peer.")]
                print(json.dumps(["heard", now, sum(age < 1.0 for age in ages)]), flush=True)
                print(json.dumps(["batched", now, report.get("publishers.batched", "none")]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), "diagnostics" in sys.argv[3:])
