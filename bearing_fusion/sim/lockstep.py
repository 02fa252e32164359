"""Runs the paper's experiment as bare Algorithm 1, without an Estimator's checks and records.

Those take two thirds of a study's time. A test holds the result equal to a whole fleet's.
"""

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.paper.algorithm import Belief, fuse_peer
from ..estimation.paper.bearings import fuse_ray
from ..estimation.peer_checks import in_bounds
from ..outcome import DISJOINT
from ..sensing.checks import checked_ray
from ..sensing.ray import Ray
from ..sets.matrices import positive
from .world import World


def is_the_papers(world: World) -> bool:
    """Tell whether there is one static target with a prior, and a perfect exchange in each step."""
    scenario = world.scenario
    return not (scenario.loss or scenario.delay or world.footage) and all(
        each.profile == "paper"
        and list(world.targets) == [each.primary_target]
        and each.prior_center
        and each.publish_rate == scenario.rate
        and not (each.moving or each.tracks_expiry or each.pose_position_std)
        and not scenario.robots[name].sensor.false_detections
        and len(scenario.robots) <= each.network_max_peers
        for name, each in world.settings.items()
    )


class Lockstep:
    def __init__(self, world: World) -> None:
        self._world = world
        self._rays: dict[str, list[Ray | None]] = {
            name: [None] * len(world.times) for name in world.settings
        }
        for step, (time, rays) in enumerate(zip(world.times.tolist(), world.rays, strict=True)):
            for name, _, position, azimuth, elevation in rays:
                ray = Ray(time, tuple(position), azimuth, elevation)
                self._rays[name][step] = checked_ray(ray, world.settings[name])

    def estimate(self, method: str, robot: str) -> Estimate:
        """In each step every robot fuses its bearing, and then what its peers held after theirs."""
        world = self._world
        names = [robot] if method == "none" else list(world.settings)
        fleet = {name: world.settings[name].updated({"method": method}) for name in names}
        links = [
            (name, peer, fleet[name])
            for name in names
            for peer in names
            if peer in world.scenario.robots[name].hears
        ]
        beliefs = {name: self._prior(name) for name in names}
        fused_last: dict[tuple[str, str], Belief] = {}
        for step in range(len(world.times)):
            for name, settings in fleet.items():
                if ray := self._rays[name][step]:
                    fused = fuse_ray(beliefs[name], ray, settings)[0]
                    if in_bounds(fused.center, fused.shape):
                        beliefs[name] = fused
            sent = beliefs.copy()
            for name, peer, settings in links:
                own, heard, last = beliefs[name], sent[peer], fused_last.pop((name, peer), None)
                outcome = None
                if last is None or last[1:] != heard[1:]:
                    fused, outcome = fuse_peer(own, heard, settings)
                    if fused is not own and in_bounds(fused.center, fused.shape):
                        beliefs[name] = fused
                if outcome is not DISJOINT:
                    fused_last[name, peer] = heard
        settings, (_, center, shape) = fleet[robot], beliefs[robot]
        time = float(world.times[-1])
        return Estimate(robot, settings.primary_target, time, settings.dimension, center, shape)

    def _prior(self, name: str) -> Belief:
        settings = self._world.settings[name]
        shape = settings.prior_std**2 * np.eye(settings.dimension)
        return Belief(0.0, settings.prior_center[: settings.dimension], positive(shape))
