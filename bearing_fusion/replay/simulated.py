"""The log that a simulated fleet would record."""

import numpy as np

from ..sets.matrices import Array
from ..sim.world import World
from .log import Log, Row, blank_of, rows_of


def log_of(world: World) -> Log:
    log = Log([])
    for time, rays in zip(world.times.tolist(), world.rays, strict=True):
        log.rows += (Row(time, r.robot, r.target, tuple(r.position), *r[3:]) for r in rays)
    for robot, views in world.placed.items():
        for time, view in filter(None, views):
            log.rows += rows_of(view, time, robot)
            if not view.bearings:
                log.blanks.append(blank_of(view, time, robot))
    log.rows.sort()
    return log


def truth_of(world: World) -> dict[str, Array]:
    """Return each target's rows of time, x, y and z, as `Truth.paths` has them."""
    flat = np.zeros((len(world.times), 3 - world.scenario.settings.dimension))
    return {name: np.column_stack((world.times, at, flat)) for name, at in world.targets.items()}
