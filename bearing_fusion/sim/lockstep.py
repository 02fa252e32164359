"""Runs the paper's experiment as bare Algorithm 1, without an Estimator's checks and records.

Those take two thirds of a study's time. A test holds the result equal to a whole fleet's.
"""

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.paper.algorithm import Belief, fuse_peer
from ..estimation.paper.bearings import fuse_ray
from ..outcome import DISJOINT
from ..sensing.checks import checked_ray
from ..sensing.ray import Ray
from ..sets.matrices import positive
from ..settings.limits import SMALLEST_VARIANCE
from .world import World

_NOTHING = Belief(0.0, (), ())


def is_the_papers(world: World) -> bool:
    """Tell whether there is one static target with a prior, and a perfect exchange in each step."""
    scenario = world.scenario
    return not (scenario.loss or scenario.delay or world.footage) and all(
        each.profile == "paper"
        and list(world.targets) == [each.primary_target]
        and each.prior_center
        and each.dimension == scenario.settings.dimension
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
        beliefs = [self._prior(name) for name in names]
        sensors = [(n, self._rays[name], world.settings[name]) for n, name in enumerate(names)]
        links = [
            (listener, speaker, world.settings[name])
            for listener, name in enumerate(names)
            for speaker, peer in enumerate(names)
            if peer in world.scenario.robots[name].hears
        ]
        # For each link, the last set that was fused. An Estimator does not fuse it again.
        repeats = [_NOTHING] * len(links)
        # Sets only shrink here, so of an Estimator's bounds only the least variance can be met.
        diagonal = slice(None, None, world.scenario.settings.dimension + 1)
        for step in range(len(world.times)):
            for own, rays, settings in sensors:
                if ray := rays[step]:
                    fused = fuse_ray(beliefs[own], ray, settings)[0]
                    if min(fused.shape[diagonal]) >= SMALLEST_VARIANCE:
                        beliefs[own] = fused
            sent = beliefs.copy()
            for link, (own, speaker, settings) in enumerate(links):
                heard, last = sent[speaker], repeats[link]
                if heard.shape != last.shape or heard.center != last.center:
                    fused, outcome = fuse_peer(beliefs[own], heard, settings, method)
                    if min(fused.shape[diagonal]) >= SMALLEST_VARIANCE:
                        beliefs[own] = fused
                    repeats[link] = _NOTHING if outcome is DISJOINT else heard
        settings, (_, center, shape) = world.settings[robot], beliefs[names.index(robot)]
        time = float(world.times[-1])
        return Estimate(robot, settings.primary_target, time, settings.dimension, center, shape)

    def _prior(self, name: str) -> Belief:
        settings = self._world.settings[name]
        shape = settings.prior_std**2 * np.eye(settings.dimension)
        return Belief(0.0, settings.prior_center[: settings.dimension], positive(shape))
