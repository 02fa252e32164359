"""What fleet size costs each robot: 16 real nodes over DDS, and up to 64 in simulation."""

import argparse
import tempfile
from collections.abc import Iterable
from pathlib import Path
from time import monotonic, process_time
from typing import Any

import numpy as np
import yaml
from rclpy.serialization import serialize_message

from bearing_fusion import Estimate
from bearing_fusion.msg import EstimateBatch
from bearing_fusion.ros.batch_conversion import fill_batch
from bearing_fusion.ros.fleet.demo import run_demo
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.scenario import parse_scenario
from bearing_fusion.sim.scoring import score
from bearing_fusion.sim.world import World

from ..accuracy.central import bearings_of, information
from ..harness import cpu_seconds
from ..report import print_heading, print_row

_AGREED = 0.5  # m between any two robots' centres
_HEADINGS = (
    "Robots", "Hears", "CPU (% of a core)", "Received (kB/s)", "RMS error (m)", "Bound (m)",
    "Inside", "Agreed after (s)",
)  # fmt: skip


def circle_of(robots: int, hops: tuple[int, ...] | None) -> dict[str, Any]:
    """Robots on a 30 m circle. Each is linked to those `hops` places away, or else to all."""
    angles = np.linspace(0.0, 2.0 * np.pi, robots, endpoint=False)
    places = (30.0 * np.column_stack((np.cos(angles), np.sin(angles)))).tolist()
    links = [[f"r{i}", f"r{(i + hop) % robots}"] for i in range(robots) for hop in hops or ()]
    return {
        "steps": 200,
        "rate": 10,
        "settings": {
            "sensor": {"min_range": 2, "bearing_std": 0.0873},
            "network.max_peers": robots,
        },
        "network": {"links": links or "all"},
        "targets": {"target": {"position": [4, -3]}},
        "robots": {f"r{index}": {"position": place} for index, place in enumerate(places)},
    }


def _row(
    world: World, label: str, history: Iterable[list[Estimate | None]], cpu: float, rate: float
) -> None:
    """`history` has every robot's estimate at each step. `rate` is messages received a second."""
    agreed, truth = 0.0, world.targets["target"][-1]
    for time, estimates in zip(world.times, history, strict=True):
        centers = np.array([estimate.state for estimate in estimates if estimate])
        if (
            len(centers) < len(estimates)
            or np.linalg.norm(centers - centers[:, None], axis=2).max() > _AGREED
        ):
            agreed = time + 1.0 / world.scenario.rate
    scores = [score(estimate, truth) for estimate in estimates]
    bound = np.linalg.inv(information(bearings_of(world, list(world.settings)), truth)).trace()
    message = fill_batch(EstimateBatch(source_id=estimates[0].source_id), estimates[:1])
    message.header.frame_id = "map"
    print_row(
        (
            len(scores),
            label,
            100.0 * cpu,
            rate * len(serialize_message(message)) / 1e3,
            np.sqrt(np.mean([found.error**2 for found in scores])),
            np.sqrt(bound),
            f"{np.mean([found.inside95 for found in scores]):.0%}",
            agreed if agreed <= world.times[-1] else "never",
        )
    )


def _real(label: str, hops: tuple[int, ...] | None) -> None:
    content = circle_of(16, hops)
    world, samples = World(parse_scenario(content), 0), []

    def sample(processes: NodeProcesses) -> None:
        if not samples or monotonic() > samples[-1][0] + 2.0:
            used = [cpu_seconds(processes.running[robot].pid) for robot in world.settings]
            samples.append((monotonic(), np.mean(used)))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fleet.yaml")
        path.write_text(yaml.safe_dump(content, sort_keys=False))
        recording, reports = run_demo(world, str(path), on_progress=sample)
    elapsed, used = np.subtract(samples[-1], samples[0])
    rate = np.mean([float(report["peer_estimates.rate"]) for report in reports.values()])
    steps = range(len(world.times))
    history = ([recording.at(robot, "target", step) for robot in world.settings] for step in steps)
    _row(world, label, history, used / elapsed, rate)


def _simulated(robots: int, label: str, hops: tuple[int, ...] | None) -> None:
    world = World(parse_scenario(circle_of(robots, hops)), 0)
    fleet, scenario, start = SimulatedFleet(world), world.scenario, process_time()
    history = [[robot.estimate() for robot in fleet.estimators.values()] for _ in fleet.steps()]
    cpu = (process_time() - start) / robots / (scenario.steps / scenario.rate)
    _row(world, label, history, cpu, len(scenario.robots["r0"].hears) * scenario.rate)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_heading("Real nodes", _HEADINGS)
    _real("all", None)
    _real("4 nearest", (1, 2))
    print_heading("Simulated: the estimator alone", _HEADINGS)
    for robots in (16, 64):
        _simulated(robots, "all", None)
        _simulated(robots, "4 nearest", (1, 2))
    _simulated(64, "2 nearest, 2 far", (1, 14))


if __name__ == "__main__":
    main()
