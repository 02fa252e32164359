"""Halls drawn at random, in which robots drive among people. config/people.yaml knows none."""

from collections.abc import Callable, Iterable, Mapping
from math import nan, radians
from typing import Any, NamedTuple

import numpy as np

from bearing_fusion.estimation.estimate import Estimate
from bearing_fusion.replay.log import Blank, Row
from bearing_fusion.replay.player import Replay, replay
from bearing_fusion.replay.scoring.in_view import compare
from bearing_fusion.replay.simulated import log_of
from bearing_fusion.replay.tracking_scores import score_tracking
from bearing_fusion.sets.matrices import Array
from bearing_fusion.settings.settings import Settings
from bearing_fusion.sim.scenario import parse_scenario
from bearing_fusion.sim.world import World

from ..report import print_heading, print_row

ROUGH = {"yaw": radians(1.5), "position": 0.07, "mount": radians(1.0), "shake": radians(0.15)}
HEADINGS = ("MOTA", "IDF1", "RMS error (m)", "Inside (%)", "Median semi-axis (m)")


class TrueErrors(NamedTuple):
    """What a camera's Correction should be at each of `times`."""

    times: Array
    turn: Array
    shift: Array
    delay: float


class Hall(NamedTuple):
    """`targets` has each person's centre at `times`. `shown` is by time, then by person."""

    description: str
    rows: list[Row]
    blanks: list[Blank]
    times: Array
    targets: dict[str, Array]
    shown: Array
    errors: dict[str, TrueErrors]


class HallScores(NamedTuple):
    mota: float
    idf1: float
    rms_error: float
    inside: float
    semi_axis: float


def hall_content(
    seed: int,
    rough: bool = False,
    *,
    delay: float = 0.0,
    children: float = 0.0,
    sitting: float = 0.0,
    tables: int = 0,
    seconds: float = 45.0,
    shape: str = "",
    robots: int = 0,
) -> dict[str, Any]:
    """Draw a scenario. `delay` makes robot1's stamps late. `children` and `sitting` are shares."""
    random = np.random.default_rng(seed)
    size, people, count = random.uniform(10.0, 16.0), random.integers(4, 9), random.integers(3, 6)
    region, drawn = [0.0, 0.0, size, size], random.choice(("billboard", "cylinder", "ellipsoid"))
    crowd = {"count": int(people), "region": region, "speed": [0.7, 1.5], "stature": [1.7, 0.09]}
    habits = {"rest": 0.5, "sidestep": bool(random.integers(2)), "sitting": sitting}
    fleet = {
        f"robot{number + 1}": {
            "roam": {"region": region, "height": random.uniform(0.35, 1.3)},
            "camera": {
                "field_of_view": radians(random.uniform(70.0, 90.0)),
                "sway": random.uniform(0.02, 0.04),
                "delay": 0.0 if number else delay,
            },
        }
        for number in range(robots or count)
    }
    return {
        "steps": round(10 * seconds),
        "parameters": "people.yaml",
        "pose_errors": ROUGH if rough else {},
        "bodies": {"shape": shape or str(drawn)},
        "furniture": [[*random.uniform(0.0, size, 2).tolist(), 0.6, 0.75] for _ in range(tables)],
        "crowd": {**crowd, **habits, "children": children},
        "robots": fleet,
    }


def random_hall(seed: int, rough: bool = False, **options: Any) -> Hall:
    """The options are those of `hall_content`. They leave the rest of a seed's hall as it is."""
    return hall_of(World(parse_scenario(hall_content(seed, rough, **options)), seed))


def hall_of(world: World) -> Hall:
    log = log_of(world)
    errors = {
        robot: TrueErrors(each.times, each.turn, each.shift, each.camera.delay)
        for robot, each in world.footage.items()
    }
    crowd = world.scenario.crowd
    description = (
        f"{crowd.region[2]:.0f} m, {len(errors)} robots, {crowd.count} "
        f"{world.scenario.bodies.shape}s{' that sidestep' * crowd.sidestep}"
    )
    return Hall(description, log.rows, log.blanks, world.times, world.targets, world.shown, errors)


def people_settings(changes: Mapping[str, Any] | None = None) -> Settings:
    return parse_scenario(hall_content(0)).settings.updated(changes or {})


def replayed(hall: Hall, settings: Settings, **options: Any) -> tuple[list[Estimate], Replay]:
    """Return all that the robots published. The options are those of `replay`."""
    estimates: list[Estimate] = []
    result = replay(hall.rows, lambda _: settings, estimates.append, blanks=hall.blanks, **options)
    return estimates, result


def robot_scores(
    hall: Hall, estimates: Iterable[Estimate], robot: str, start: float = 0.0
) -> HallScores:
    own = (each for each in estimates if each.source_id == robot)
    found = compare(hall.times, hall.targets, hall.shown & (hall.times >= start)[:, None], own)
    scores = score_tracking(found.truth, found.tracks, max_gap=0.0)
    if scores.rms_error is None:
        return HallScores(scores.mota, scores.idf1, nan, nan, nan)
    inside, semi_axis = 100.0 * float(found.inside.mean()), float(np.median(found.semi_axes))
    return HallScores(scores.mota, scores.idf1, scores.rms_error, inside, semi_axis)


def hall_scores(hall: Hall, estimates: list[Estimate], start: float = 0.0) -> HallScores:
    """Return each figure for the robot that is worst in it."""
    table = np.array([robot_scores(hall, estimates, robot, start) for robot in hall.errors])
    return HallScores(*np.where((1, 1, 0, 1, 0), table.min(axis=0), table.max(axis=0)).tolist())


def report_halls(
    seeds: Iterable[int],
    rough: bool = False,
    settings: Settings | None = None,
    make: Callable[..., Hall] = random_hall,
    **options: Any,
) -> list[HallScores]:
    print_heading(f"Random halls, {'rough' if rough else 'exact'} poses", ("Hall", *HEADINGS))
    table = []
    for seed in seeds:
        hall = make(seed, rough, **options)
        table.append(hall_scores(hall, replayed(hall, settings or people_settings())[0]))
        print_row((f"{seed}: {hall.description}", *table[-1]))
    print_row(("Mean", *np.mean(table, axis=0).tolist()))
    return table
