"""Simulated crowds drawn at random, which config/people.yaml is told nothing about."""

import numpy as np

from bearing_fusion.settings.files import shipped
from bearing_fusion.settings.parameter_file import ParameterFile
from bearing_fusion.sim.scenario import Scenario, parse_scenario

PEOPLE = shipped("config", "people.yaml")
_SECONDS = 15
_DENSEST = 1.3  # people on a square metre


def random_crowd(seed: int) -> Scenario:
    """Draw the room, the cameras, their faults and rates, and how many people walk how fast."""
    random = np.random.default_rng(seed)
    length = np.exp(random.uniform(np.log(4.0), np.log(18.0)))
    size = np.array((length, length * random.uniform(0.45, 0.9)))
    count = int(min(random.uniform(5, 31), _DENSEST * size.prod()))
    cameras, frame_rate = int(random.integers(3, 7)), int(random.choice((3, 4, 5, 10)))
    # Cameras that take turns are not synchronised.
    every = int(random.choice((1, 3))) if frame_rate < 10 else 1
    angles = 2.0 * np.pi * (np.arange(cameras) + random.uniform(0.0, 0.5, cameras)) / cameras
    places = 0.5 * size + (0.6 * size + 1.0) * np.column_stack((np.cos(angles), np.sin(angles)))
    robots = {
        f"cam{number + 1}": {
            "position": [*place, random.uniform(2.0, 4.0)],
            "sensor": {"bias": random.normal(0.0, 0.004)},
        }
        for number, place in enumerate(places.tolist())
    }
    content = {
        "steps": _SECONDS * frame_rate * every,
        "rate": frame_rate * every,
        "settings": ParameterFile(PEOPLE).values_for("/estimator"),
        "sensor": {
            "every": every,
            "noise": random.uniform(0.001, 0.012),
            "target_std": random.uniform(0.02, 0.09),
            "target_radius": random.uniform(0.1, 0.25),
            "detection_probability": random.uniform(0.75, 0.98),
            "false_detections": random.uniform(0.0, 2.0),
        },
        "crowd": {
            "count": count,
            "region": [0.0, 0.0, *size.tolist()],
            "speed": random.uniform(0.5, 1.3),
        },
        "robots": robots,
    }
    return parse_scenario(content, f"crowd {seed}")


def described(scenario: Scenario) -> str:
    sensor, crowd = next(iter(scenario.robots.values())).sensor, scenario.crowd
    area = crowd.region[2] * crowd.region[3]
    return (
        f"{crowd.count} people on {area:.0f} m² at {crowd.speed:.1f} m/s; {len(scenario.robots)} "
        f"cameras at {scenario.rate / sensor.every:g} Hz{', in turn' * (sensor.every > 1)}"
    )
