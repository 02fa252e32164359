"""A fleet on test hosts, and what its drivers have seen of it."""

import json
import sys
from bisect import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from bearing_fusion.ros.fleet.processes import NodeProcesses

from .arena import CURRENT, POSITIONS, Version, parameters_of
from .namespaces import Hosts


class Trial:
    """The last robots run the `older` versions. Without `diagnostics` none cross the network."""

    def __init__(
        self,
        hosts: Hosts,
        processes: NodeProcesses,
        mode: str,
        targets: int,
        older: Sequence[Version],
        *,
        diagnostics: bool = True,
    ) -> None:
        self.hosts, self.processes = hosts, processes
        self._mode, self._targets = mode, targets
        self.robots = list(POSITIONS)[: len(hosts.names)]
        versions = [CURRENT] * (len(self.robots) - len(older)) + list(older)
        self.versions = dict(zip(self.robots, versions, strict=True))
        for index, (robot, version) in enumerate(self.versions.items()):
            self.start(robot, version)
            driver = [sys.executable, "-m", "bench.network.fault_driver", robot, str(targets)]
            driver += ["diagnostics"] * diagnostics
            processes.start(f"{robot} driver", [*hosts.prefix(index), *driver])

    def start(self, robot: str, version: Version) -> None:
        prefix = [*self.hosts.prefix(self.robots.index(robot)), *version.prefix]
        parameters = parameters_of(robot, self._mode, version)
        self.processes.start_estimator(robot, parameters, prefix)

    def kill(self, robot: str) -> None:
        self.processes.running[robot].kill()
        self.processes.running[robot].wait()

    def lines(self, kind: str) -> list[list[tuple[float, Any]]]:
        """Return, for each robot, the times and values of one kind that its driver has printed."""
        outputs = (self.processes.output(f"{r} driver").splitlines()[:-1] for r in self.robots)
        return [[json.loads(t)[1:] for t in out if t.startswith(f'["{kind}"')] for out in outputs]

    def at(self, kind: str, times: Sequence[float]) -> list[list[Any]]:
        """Return, for each time, every robot's last value of one kind."""
        robots = self.lines(kind)
        return [
            [rows[bisect(rows, t, key=lambda r: r[0]) - 1][1] for rows in robots] for t in times
        ]

    def gap(self, held: list[dict[str, Any]]) -> float:
        """Return the widest gap between two robots' estimates with one id.

        It is infinite unless all have the same ids, and those cover every target once.
        """
        targets = sorted(target for target, _, _ in held[0].values())
        if targets != list(range(self._targets)) or any(h.keys() != held[0].keys() for h in held):
            return np.inf
        if any(each[name][0] != held[0][name][0] for each in held for name in each):
            return np.inf
        errors = np.array([[each[name][1] for name in held[0]] for each in held])
        return float(np.linalg.norm(errors - errors[:, None], axis=3).max())
