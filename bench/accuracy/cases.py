"""The simulated accuracy cases, and the target that each must meet."""

import dataclasses
from dataclasses import dataclass

from bearing_fusion.sim.scenario import Scenario, Sensor, load_scenario, parse_scenario


@dataclass(frozen=True)
class Case:
    """`ratio` bounds RMS error over the reference's, and `inside` is the least 95% coverage.

    The reference is the Cramér-Rao bound for a static target and a central EKF for a moving one.
    With outliers it is the same estimator on the `clean` scenario.
    """

    scenario: Scenario
    ratio: float | None
    inside: float
    clean: Scenario | None = None
    first_is_outlier: bool = False


def with_robots(scenario: Scenario, **changes: object) -> Scenario:
    robots = {name: dataclasses.replace(r, **changes) for name, r in scenario.robots.items()}
    return dataclasses.replace(scenario, robots=robots)


def all_to_all(scenario: Scenario) -> Scenario:
    robots = {
        name: dataclasses.replace(robot, hears=tuple(n for n in scenario.robots if n != name))
        for name, robot in scenario.robots.items()
    }
    return dataclasses.replace(scenario, robots=robots)


def _three_degrees(robots: dict[str, object], target: list[float]) -> Scenario:
    settings = {"dimension": len(target), "sensor": {"min_range": 2, "bearing_std": 0.0523599}}
    content = {"settings": settings, "targets": {"target": {"position": target}}, "robots": robots}
    return parse_scenario(content)


def cases() -> dict[str, Case]:
    two, monte_carlo, ring, moving, drones = (
        load_scenario(name).with_settings(profile="calibrated")
        for name in ("two_agents", "monte_carlo", "eight_robots", "moving_target", "drones")
    )
    wild = with_robots(two, sensor=Sensor(outlier_probability=0.05))
    mover = _three_degrees({"a": {"waypoints": [[-15, 0], [15, 10]], "speed": 1}}, [10, -12])
    blind = {"position": [0, 0], "sensor": {"detection_probability": 0}}
    listener = _three_degrees(
        {"blind": blind, "a": {"position": [-15, 0]}, "b": {"position": [8, 15]}}, [10, -12]
    )
    places = ([-15, 0, 2], [8, 15, 10], [10, -12, 30])
    spatial = _three_degrees({f"r{i}": {"position": p} for i, p in enumerate(places)}, [10, -12, 5])
    no_prior = {"prior.center": []}
    bad_link = {"delay": 0.2, "loss": 0.3}
    return {
        "two_agents": Case(two, 1.15, 0.93),
        "monte_carlo": Case(monte_carlo, 1.15, 0.93),
        "ring_of_8": Case(ring, 1.3, 0.93),
        "all_to_all_8": Case(all_to_all(ring), 1.3, 0.93),
        "10000_steps": Case(dataclasses.replace(two, steps=10_000), 1.3, 0.93),
        "fast_exchange": Case(two.with_settings(publish_rate=10 * two.rate), 1.3, 0.93),
        "slow_exchange": Case(two.with_settings(publish_rate=two.rate / 10), 1.3, 0.93),
        "static_alone": Case(monte_carlo.with_settings(method="none"), None, 0.92),
        "moving_alone": Case(mover, None, 0.90),
        "no_sensor": Case(listener, None, 0.90),
        "outliers": Case(wild, 1.5, 0.90, two),
        "first_is_outlier": Case(wild, 1.5, 0.90, two, first_is_outlier=True),
        "first_is_outlier_no_prior": Case(
            wild.with_settings(**no_prior),
            1.5,
            0.90,
            two.with_settings(**no_prior),
            first_is_outlier=True,
        ),
        "biased_sensors": Case(listener.with_settings(**{"sensor.bias_std": 0.02}), None, 0.90),
        "static_3d": Case(spatial, 1.2, 0.93),
        "moving_2d": Case(moving, 1.25, 0.92),
        "moving_3d": Case(drones, 1.25, 0.92),
        "moving_2d_bad_link": Case(dataclasses.replace(moving, **bad_link), 1.6, 0.90),
        "moving_3d_bad_link": Case(dataclasses.replace(drones, **bad_link), 1.6, 0.90),
    }
