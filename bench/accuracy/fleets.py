"""Fleets drawn at random, in worlds that differ from the estimator's settings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bearing_fusion import Estimate, Estimator, Ray, Settings
from bearing_fusion.sensing.ray import across
from bearing_fusion.sets.matrices import Array

RATE = 10.0  # Hz
LINKS = ("all", "ring", "chain", "star", "tree")


@dataclass
class Fleet:
    """Arrays run over robots, then steps. `reported` are the places that the robots believe in."""

    settings: Settings
    hears: list[list[int]]
    target: Array
    reported: Array
    rays: Array
    wild: Array
    noise: Array
    bias_std: float
    position_std: float
    density: float = 0.0
    speed: float = 0.0
    loss: float = 0.0
    label: str = ""

    @property
    def times(self) -> Array:
        return np.arange(len(self.target)) / RATE


def measured(
    random: np.random.Generator, target: Array, places: Array, noise: Array, bias_std: float
) -> Array:
    """Return unit rays to the target, each robot's with its own noise and one lasting bias."""
    towards = target - places
    towards /= np.linalg.norm(towards, axis=-1, keepdims=True)
    robots, steps, size = towards.shape
    turns = random.normal(0.0, bias_std, (robots, 1, size - 1))
    turns = turns + noise[:, None, None] * random.normal(size=(robots, steps, size - 1))
    angles = np.linalg.norm(turns, axis=-1, keepdims=True)
    sideways = np.einsum("rsa,rsax->rsx", turns, across(towards))
    return np.cos(angles) * towards + np.sinc(angles / np.pi) * sideways


def linked(kind: str, count: int, random: np.random.Generator) -> list[list[int]]:
    pairs = {
        "all": [(a, b) for a in range(count) for b in range(a)],
        "ring": [(a, (a + 1) % count) for a in range(count)],
        "chain": [(a, a - 1) for a in range(1, count)],
        "star": [(a, 0) for a in range(1, count)],
        "tree": [(a, int(random.integers(a))) for a in range(1, count)],
    }[kind]
    return [sorted({b for pair in pairs if a in pair for b in pair} - {a}) for a in range(count)]


def random_fleet(seed: int, most_bearings: int = 3000) -> Fleet:
    random = np.random.default_rng(seed)

    def spread(low: float, high: float, count: int | None = None) -> Array:
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    def sometimes(high: float) -> float:
        return random.uniform(0.0, high) * (random.random() < 0.6)

    count, size, moving = random.integers(1, 9), int(random.integers(2, 4)), random.random() < 0.4
    reach = spread(1.0, 3000.0)
    # A moving target needs time to show a velocity.
    steps = max(round(spread(3, most_bearings) / count), 50 if moving else 3)
    times = np.arange(steps) / RATE
    target, density, speed = np.zeros((steps, size)), 0.0, 0.0
    if moving:
        speed = reach * spread(0.05, 0.5) / times[-1]
        density = speed**2 / times[-1] * spread(0.03, 1.0)
        velocity = np.tile(_unit(random, size) * speed, (steps, 1))
        if random.random() < 0.5:
            velocity += random.normal(0.0, np.sqrt(density / RATE), (steps, size)).cumsum(axis=0)
        else:
            turns = random.integers(1, steps, random.integers(1, 4))
            for step in turns:
                velocity[step:] = _unit(random, size) * speed
            density = len(turns) * 2.0 * speed**2 / size / times[-1]
        target = velocity.cumsum(axis=0) / RATE
        target -= target.mean(axis=0)

    starts = np.array([_unit(random, size) for _ in range(count)])
    starts[:, 2:] *= 0.5
    starts *= reach * random.uniform(1.0, 2.0, (count, 1)) / np.linalg.norm(starts, axis=1)[:, None]
    driving = (random.random(count) < 0.4) | (count == 1)
    arcs = driving * random.uniform(0.3, 3.0, count) * random.choice([-1, 1], count)
    flat = (starts[:, :1] + 1j * starts[:, 1:2]) * np.exp(
        1j * np.outer(arcs, times / times[-1] if steps > 1 else times)
    )
    places = np.repeat(starts[:, None], steps, axis=1)
    places[..., 0], places[..., 1] = flat.real, flat.imag

    noise, bias_std = np.radians(spread(0.1, 6.0, count)), np.radians(random.uniform(0.0, 1.0))
    position_std = sometimes(0.02) * reach
    rays = measured(random, target, places, noise, bias_std)
    # Among a handful of bearings nobody can tell which is the outlier.
    wild = random.random((count, steps)) < sometimes(0.1) * (steps >= 10)
    rays[wild] = np.reshape([_unit(random, size) for _ in range(wild.sum())], (-1, size))
    origin = random.uniform(-10.0, 10.0, size) * reach
    reported = origin + places + random.normal(0.0, position_std, (count, 1, size))
    settings = Settings(
        dimension=size,
        motion_model="constant_velocity" if moving else "static",
        sensor_max_range=float(reach * spread(3.0, 1000.0)),
        pose_position_std=float(position_std),
    )
    links, loss = str(random.choice(LINKS)), sometimes(0.3)
    label = (
        f"{count} robots ({driving.sum()} driving), {links}, {size}D, "
        f"{'moving' if moving else 'static'}, {steps} steps, {reach:.3g} m of "
        f"{settings.sensor_max_range:.3g}, noise {np.degrees(noise.min()):.2g}-"
        f"{np.degrees(noise.max()):.2g}°, bias {np.degrees(bias_std):.2g}°, position "
        f"{position_std / reach:.1%}, {wild.mean():.0%} wild, {loss:.0%} lost"
    )
    hears = linked(links, int(count), random)
    return Fleet(
        settings, hears, origin + target, reported, rays, wild, noise, bias_std,
        position_std, density, speed, loss, label=label,
    )  # fmt: skip


def run_fleets(fleets: Sequence[Fleet], seed: int = 0, settle: int = 30) -> list[list[Estimate]]:
    """Return every robot's last estimate in each fleet. `settle` exchanges follow a static run.

    The fleets have the same settings, links and length. They run as so many targets of one fleet,
    which is faster. Each has sensors of its own, so they have nothing in common.
    """
    random, first = np.random.default_rng(seed), fleets[0]
    robots, steps = range(len(first.hears)), len(first.target)
    estimators = [Estimator(first.settings, f"robot{robot}") for robot in robots]
    names = [str(index) for index in range(len(fleets))]
    x, y, *z = np.moveaxis(np.array([fleet.rays for fleet in fleets]), -1, 0)
    azimuths, elevations = np.arctan2(y, x), np.arctan2(z[0] if z else 0.0 * x, np.hypot(x, y))
    places = np.array([fleet.reported for fleet in fleets])
    for step in range(steps + settle * (not first.settings.moving)):
        now = step / RATE
        for robot in robots if step < steps else ():
            seen = (each[:, robot, step].tolist() for each in (places, azimuths, elevations))
            estimators[robot].add_bearings(
                Ray(now, *values, target=name, sensor=name)
                for name, *values in zip(names, *seen, strict=True)
            )
        if len(robots) > 1:
            sent = [each.broadcast(now) for each in estimators]
            for estimator, peers in zip(estimators, first.hears, strict=True):
                heard = [e for peer in peers for e in sent[peer] if random.random() >= first.loss]
                estimator.add_peers(heard, now)
    last = [{e.target_id: e for e in each.estimates(first.times[-1])} for each in estimators]
    return [[held[name] for held in last] for name in names]


def _unit(random: np.random.Generator, size: int) -> Array:
    vector = random.normal(size=size)
    return vector / np.linalg.norm(vector)
