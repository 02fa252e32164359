"""What tests without ROS share."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from bearing_fusion import Ellipsoid, Estimate
from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.scenario import parse_scenario
from bearing_fusion.sim.world import World

ROOT = Path(__file__).resolve().parents[1]
TARGET = (10.0, -12.0)
WEST, NORTH = (-15.0, 0.0), (8.0, 15.0)
COMMAND = [sys.executable, "-m", "bearing_fusion"]


def cli(*arguments, cwd=None, timeout=120):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=timeout)


def cli_json(*arguments, **options):
    done = cli(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def mrclam_folder():
    return Path(os.environ.get("MRCLAM_FOLDER", ROOT.parent / "shared" / "data" / "mrclam6"))


def angles_to(target, position):
    """Return (azimuth,) in 2D and (azimuth, elevation) in 3D."""
    x, y, *z = np.subtract(target, position)
    return (math.atan2(y, x), *(math.atan2(height, math.hypot(x, y)) for height in z))


def look(estimator, positions, at=TARGET, *, count=30, seed=0, start=0.0, **options):
    """Give the estimator noisy bearings from each position in turn, at 10 Hz."""
    random, std, outcomes = np.random.default_rng(seed), estimator.settings.sensor_bearing_std, []
    for step in range(count):
        position = positions[step % len(positions)]
        azimuth, *elevation = angles_to(at, position)
        noisy = azimuth + random.normal(0.0, std)
        outcomes.append(
            estimator.add_bearing(start + step / 10, position, noisy, *elevation, **options)
        )
    return outcomes


def peer(
    center, variance=1.0, *, time=0.0, source="peer", target="target", dimension=None, **fields
):
    covariance = tuple((variance * np.eye(len(center))).ravel().tolist())
    state = tuple(map(float, center))
    return Estimate(source, target, time, dimension or len(center), state, covariance, **fields)


def random_ellipsoid(random, size, spread=0.5, stretch=1.0):
    axes = np.linalg.qr(random.normal(size=(size, size)))[0]
    shape = (axes * 10.0 ** random.uniform(-stretch, stretch, size)) @ axes.T
    return Ellipsoid(random.normal(0.0, spread, size), (shape + shape.T) / 2)


def levels(ellipsoid, points):
    offsets = points - ellipsoid.center
    return np.einsum("ij,ij->i", offsets @ np.linalg.inv(ellipsoid.shape), offsets)


def boundary(ellipsoid, directions):
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return ellipsoid.center + units @ np.linalg.cholesky(ellipsoid.shape).T


def assert_valid(center, shape):
    shape = np.reshape(shape, (len(center), len(center)))
    assert np.isfinite(center).all()
    assert np.isfinite(shape).all()
    assert np.array_equal(shape, shape.T)
    np.linalg.cholesky(shape)


def two_robots(**changes):
    robots = {"west": {"position": list(WEST)}, "north": {"position": list(NORTH)}}
    return {"targets": {"target": {"position": list(TARGET)}}, "robots": robots, **changes}


def run_fleet(content, seed=0):
    scenario = parse_scenario(content) if isinstance(content, dict) else content
    fleet = SimulatedFleet(World(scenario, seed))
    fleet.run()
    return fleet
