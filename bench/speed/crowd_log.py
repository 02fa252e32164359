"""The work that speed is measured on: six robots that see many moving targets in 3D."""

from pathlib import Path

import numpy as np

ROBOTS, STEPS, RATE, STD = 6, 100, 10.0, 0.01
SETTINGS = {
    "dimension": 3,
    "motion.model": "constant_velocity",
    "sensor.bearing_std": STD,
    "sensor.max_range": 150.0,
}


def crowd_rows(targets: int, steps: int = STEPS) -> np.ndarray:
    """Return rows of time, robot, target, x, y, z, azimuth and elevation, in order."""
    random = np.random.default_rng(0)
    angles = 2.0 * np.pi * np.arange(ROBOTS) / ROBOTS
    places = np.column_stack((60.0 * np.cos(angles), 60.0 * np.sin(angles), 3.0 * angles))
    starts, velocities = random.uniform(-20, 20, (targets, 3)), random.normal(0, 0.7, (targets, 3))
    step, robot, target = np.indices((steps, ROBOTS, targets)).reshape(3, -1)
    x, y, z = (starts[target] + velocities[target] * step[:, None] / RATE - places[robot]).T
    seen = np.column_stack((np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))))
    seen += random.normal(0.0, STD, seen.shape)
    return np.column_stack((step / RATE, robot, target, places[robot], seen))


def write_log(path: Path, targets: int) -> None:
    header = "time,robot,target,x,y,z,bearing,elevation"
    layout = "%.1f,robot%d,t%d,%.4f,%.4f,%.4f,%.6f,%.6f"
    np.savetxt(path, crowd_rows(targets), layout, header=header, comments="")
