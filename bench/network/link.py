"""What one robot puts on the link to each peer, with all headers and DDS's own traffic."""

import sys
import time
from collections.abc import Sequence

import numpy as np

from bearing_fusion.ros.fleet.plan import estimator_parameters
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.sim.scenario import load_scenario
from bearing_fusion.sim.world import World

from ..report import print_heading, print_row
from .arena import CURRENT, Version
from .namespaces import Hosts
from .trial import Trial

_CROWD = 50
_SETTLING, _COUNTED = 15.0, 20.0  # s


def _measure(hosts: Hosts, processes: NodeProcesses, senders: int = 1) -> np.ndarray:
    """Return what reaches the first host in a second, for each sender, with bytes in kB."""
    time.sleep(_SETTLING)
    start, before = time.monotonic(), hosts.received(0)
    time.sleep(_COUNTED)
    counts = np.subtract(hosts.received(0), before) / (time.monotonic() - start)
    processes.check()
    return counts / (1e3, 1e3, 1.0, 1.0) / senders


def _crowd(mode: str, version: Version) -> None:
    with Hosts(2) as hosts, NodeProcesses() as processes:
        trial = Trial(hosts, processes, mode, _CROWD, [version], diagnostics=False)
        figures = _measure(hosts, processes)
        tracks = len(trial.at("estimates", [time.time()])[0][1])
        print_row((f"{version.name}, `{mode}`: {tracks} tracks of {_CROWD} targets", *figures))


def _hall() -> None:
    """The scenario runs on one host, and one more robot on another hears all of its robots."""
    world = World(load_scenario("hall"), 0)
    robots = list(world.settings)
    with Hosts(2) as hosts, NodeProcesses() as processes:
        simulator = [sys.executable, "-m", "bearing_fusion", "simulated-target", "--ros-args"]
        processes.start("simulator", [*hosts.prefix(1), *simulator, "-p", "scenario:=hall"])
        for robot in robots:
            processes.start_estimator(robot, estimator_parameters(world, robot), hosts.prefix(1))
        listener = estimator_parameters(world, robots[0], "fixed") | {"peers": robots}
        processes.start_estimator("listener", listener, hosts.prefix(0))
        figures = _measure(hosts, processes, len(robots))
        print_row((f"`hall`: the mean of {len(robots)} robots", *figures))


def report_link(modes: Sequence[str], older: Sequence[Version]) -> None:
    figures = "kB/s", "Of that, discovery", "Frames a second", "Of them, fragments"
    print_heading("To each peer", ("Sender", *figures))
    for mode in modes:
        for version in (CURRENT, *older):
            if mode == "ids" or version.has_geometry:
                _crowd(mode, version)
    if "geometry" in modes:
        _hall()
