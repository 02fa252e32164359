"""Four estimators on four test hosts, under packet loss, a partition and a kill; and a soak.

The faults need root, iproute2 and nftables.
"""

import argparse
import json
import os
import shutil
import sys
import time
from collections.abc import Callable

import numpy as np

from bearing_fusion.ros.fleet.processes import NodeProcesses, use_private_domain

from ..report import print_heading, print_row, verdict
from .fault_driver import POSITIONS, STD, target_at
from .namespaces import Hosts
from .soak import report_soak

_AGREED = 0.5  # m
_WATCHED = 12.0  # s after each fault


class Trial:
    def __init__(self, hosts: Hosts, processes: NodeProcesses) -> None:
        self.hosts, self.processes = hosts, processes
        for index, robot in enumerate(POSITIONS):
            self.start(robot)
            driver = [sys.executable, "-m", "bench.network.fault_driver", robot]
            processes.start(f"{robot} driver", [*hosts.prefix(index), *driver])

    def start(self, robot: str) -> None:
        parameters = {
            "pose": {"source": "fixed", "position": list(POSITIONS[robot])},
            "sensor.bearing_std": STD,
            "motion": {"model": "constant_velocity", "max_speed": 2.0},
        }
        self.processes.start_estimator(
            robot, parameters, self.hosts.prefix(list(POSITIONS).index(robot))
        )

    def lines(self, kind: str) -> list[np.ndarray]:
        """Return, for each robot, the rows of one kind that its driver has printed."""
        outputs = (
            self.processes.output(f"{robot} driver").splitlines()[:-1] for robot in POSITIONS
        )
        return [
            np.array([json.loads(t)[1:] for t in out if t.startswith(f'["{kind}"')])
            for out in outputs
        ]

    def spread(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Return times, and the widest gap between two robots then: infinite if one is silent."""
        times, errors = np.arange(start, end, 0.1), []
        for rows in self.lines("estimate"):
            latest = rows[np.searchsorted(rows[:, 0], times) - 1]
            error = latest[:, 1:] - [target_at(moment) for moment in latest[:, 0]]
            errors.append(np.where((times - latest[:, 0] < 0.5)[:, None], error, np.nan))
        gaps = np.linalg.norm(np.array(errors) - np.array(errors)[:, None], axis=3).max(axis=(0, 1))
        return times, np.nan_to_num(gaps, nan=np.inf, posinf=np.inf)

    def fault(
        self, name: str, seconds: float, begin: Callable[[], object], end: Callable[[], object]
    ) -> None:
        begin()
        start = time.time()
        time.sleep(seconds)
        end()
        over = time.time()
        time.sleep(_WATCHED)
        self.processes.check()
        times, gaps = self.spread(over, over + _WATCHED - 1.0)
        agreed = times[gaps > _AGREED].max(initial=over - 0.1) + 0.1 - over
        reports = self.lines("peers")
        heard = min(rows[rows[:, 0] < over][-1, 1] for rows in reports)
        again = max(
            rows[(rows[:, 0] > over) & (rows[:, 1] == 3), 0].min(initial=np.inf) for rows in reports
        )
        worst = self.spread(start, over)[1].max()
        print_row((name, int(heard), worst, again - over, agreed, verdict("5 s", agreed <= 5.0)))


def report_faults() -> None:
    use_private_domain()
    with Hosts(len(POSITIONS)) as hosts, NodeProcesses() as processes:
        trial = Trial(hosts, processes)
        time.sleep(12.0)
        before = hosts.received_bytes()
        time.sleep(5.0)
        processes.check()
        print(f"Each link receives {(hosts.received_bytes() - before) / 5e3:.1f} kB/s.")
        headings = ("Fault", "Fewest peers heard at its end", "Widest gap during it (m)")
        print_heading("Faults", (*headings, "All heard again (s)", "Agreed again (s)", "Target"))
        trial.fault("50% loss for 20 s", 20.0, lambda: hosts.drop(50), lambda: hosts.drop(0))
        for seconds in (20.0, 40.0):
            name = f"Every link cut for {seconds:g} s"
            trial.fault(name, seconds, lambda: hosts.drop(100), lambda: hosts.drop(0))
        victim = processes.running["r1"]
        trial.fault("`kill -9`, restarted after 3 s", 3.0, victim.kill, lambda: trial.start("r1"))
        victim.wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("faults", "soak"))
    parser.add_argument("--messages", type=int, default=1_000_000, help="the length of the soak")
    options = parser.parse_args()
    if options.only != "soak":
        if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
            parser.error("the faults need root, iproute2 and nftables; or use --only soak")
        report_faults()
    if options.only != "faults":
        report_soak(options.messages)
