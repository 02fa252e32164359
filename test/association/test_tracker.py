"""One robot's tracker, and small fleets of them, on scenes whose truth is known."""

from math import nan

import numpy as np
import pytest
from helpers import angles_to, run_fleet

from bearing_fusion import Detection, Outline, Reason, Settings, Tracker
from bearing_fusion.sim.fleet import SimulatedFleet
from bearing_fusion.sim.scenario import parse_scenario
from bearing_fusion.sim.world import World

MOVING = {"dimension": 3, "motion.model": "constant_velocity", "sensor.bearing_std": 0.004}
GEOMETRY = {"association.mode": "geometry"}
CAMERAS = {"a": (-2, -2, 3), "b": (9, -2, 2.5), "c": (9, 8, 3), "d": (-2, 8, 2)}
THINGS = np.array([(2.0, 1.0, 0.8), (5.0, 4.0, 1.0)])


def tracker(**changes):
    return Tracker(Settings.from_mapping(MOVING | changes))


def show(robot, times, things, cameras="abc", **fields):
    """One robot has all these cameras. Return its estimates after the last time."""
    for time in times:
        for name in cameras:
            points = things(time) if callable(things) else things
            extra = {key: value[name] for key, value in fields.items()}
            seen = [Detection(*angles_to(point, CAMERAS[name]), **extra) for point in points]
            robot.add_detections(time, CAMERAS[name], seen, sensor=name)
        estimates = robot.estimates(time)
    return estimates


def steps(start, end):
    return np.arange(10 * start, 10 * end - 0.5) / 10


def ids_on(estimates, points, reach=0.3):
    """Return the id of the one estimate at each point. There must be no others."""
    assert len(estimates) == len(points)
    found = [
        [e.target_id for e in estimates if np.linalg.norm(e.center - p) < reach] for p in points
    ]
    assert all(len(each) == 1 for each in found), found
    return [each[0] for each in found]


def fleet_ids(fleet, step, reach=0.3):
    world = fleet.world
    points = [path[step] for path in world.targets.values()]
    return {
        name: ids_on(robot.estimates(world.times[step]), points, reach)
        for name, robot in fleet.estimators.items()
    }


def scene(**changes):
    return {
        "steps": 30,
        "settings": MOVING | GEOMETRY,
        "sensor": {"detection_probability": 0.9, "false_detections": 0.5},
        "targets": {
            "one": {"position": [1, 1, 0.8], "velocity": [1, 0.5, 0]},
            "two": {"position": [5, 1, 1.0], "velocity": [-1, 1, 0]},
            "three": {"position": [3, 5, 0.9]},
        },
        "robots": {name: {"position": list(at)} for name, at in CAMERAS.items()},
        **changes,
    }


def test_a_track_outlasts_an_occlusion_and_then_ends():
    robot = tracker(**{"association.coast": 0.5, "association.memory": 2.0})

    def walker(time):
        return [(1.0 + time, 2.0, 1.0)]

    first = ids_on(show(robot, steps(0, 1), walker), walker(0.9))
    assert ids_on(show(robot, steps(1, 1.4), []), walker(1.3)) == first
    assert show(robot, steps(1.4, 2.2), []) == []
    assert ids_on(show(robot, steps(2.2, 2.6), walker), walker(2.5)) == first
    show(robot, steps(2.6, 5), [])
    assert ids_on(show(robot, steps(5, 5.4), walker), walker(5.3)) != first


def test_a_whole_log_can_be_given_before_the_first_question():
    robot = Tracker(Settings(dimension=3, sensor_bearing_std=0.004))
    for step in range(100):
        place = (min(step, 50) / 5, -4.0, 2.0)
        robot.add_detections(step / 10, place, [Detection(*angles_to(p, place)) for p in THINGS])
    assert ids_on(robot.estimates(10.0), THINGS)


def test_one_camera_proves_nothing_and_says_so():
    robot = tracker()
    assert show(robot, steps(0, 3), THINGS, "a") == []
    assert "needs 2 sensors" in robot.warnings(3.0)[0]
    assert {outcome.reason for outcome in robot.take_outcomes()} == {Reason.UNMATCHED}
    assert len(show(robot, steps(3, 4), THINGS, "ab")) == 2
    assert show(robot, steps(4, 5.5), THINGS, "a") == []


@pytest.mark.parametrize(("other", "count"), [("dog", 2), ("", 2), ("cat", 0)])
def test_classes_that_differ_never_match(other, count):
    robot = tracker()
    assert len(show(robot, steps(0, 1), THINGS, "ab", class_id={"a": "dog", "b": other})) == count
    assert [body.class_id for body in robot.bodies().values()] == ["dog"] * count


@pytest.mark.parametrize(
    "limit", [{"association.region": [0, 0, 3, 3]}, {"association.height": [0.5, 0.85]}]
)
def test_a_region_and_a_height_rule_places_out(limit):
    assert ids_on(show(tracker(**limit), steps(0, 1), THINGS), THINGS[:1])


def test_doubtful_boxes_alone_prove_nobody_and_that_is_said():
    robot = tracker(**{"association.sure_score": 0.7})
    assert show(robot, steps(0, 3), THINGS, "ab", score={"a": 0.5, "b": 0.6}) == []
    assert "low scores" in " ".join(robot.warnings(2.9))
    assert len(show(robot, steps(3, 4), THINGS, "ab", score={"a": 0.3, "b": 0.8})) == 2


def test_bad_detections_are_refused_and_the_rest_are_used():
    robot = tracker()
    before = show(robot, steps(0, 1), THINGS)
    seen = [Detection(nan), Detection(0.3, score=nan), Detection(90.0), Detection(0.3)]
    outcomes = robot.add_detections(1.0, CAMERAS["a"], seen, sensor="a")
    assert [each.reason for each in outcomes] == [Reason.INVALID] * 3 + [Reason.QUEUED]
    assert "degrees" in outcomes[2].detail
    for time, place, reason in [
        (0.5, CAMERAS["a"], Reason.DUPLICATE),
        (-5.0, CAMERAS["a"], Reason.TOO_LATE),
        (1.1, (nan, 0, 0), Reason.INVALID),
    ]:
        assert robot.add_detections(time, place, seen[3:], sensor="a")[0].reason is reason
    assert ids_on(robot.estimates(1.0), THINGS) == ids_on(before, THINGS)


def test_a_view_from_the_future_or_with_an_odd_image_is_refused_by_its_cause():
    robot, seen = tracker(), [Detection(0.3)]
    (ahead,) = robot.add_detections(60.0, (0, 0, 1), seen, now=0.0)
    assert (ahead.reason, "60.000 s ahead" in ahead.detail) == (Reason.CLOCK_SKEW, True)
    (odd,) = robot.add_detections(0.0, (0, 0, 1), seen, field=Outline(1, -1, 1, -1, image=(64, 48)))
    assert "image is not" in odd.detail


def test_two_poses_at_one_instant_are_two_sensors():
    robot = tracker()
    for x, yaw in ((0.0, 0.0), (0.01, 0.01), (5.0, 0.0), (0.0, 1.0), (5.0, 0.0)):
        rotation = (0.0, 0.0, 0.995 * np.sin(yaw / 2), 0.995 * np.cos(yaw / 2))
        assert robot.add_detections(0.0, (x, 0, 1), [Detection(0.3)], rotation=rotation)[0].used
    views = [(v.sensor, v.position[0], len(v.classes)) for v in robot.report(0.0).views]
    assert views == [("", 0.0, 2), ("#2", 5.0, 2), ("#3", 0.0, 1)]


def test_a_flood_is_cut_to_its_best_and_named():
    robot = tracker(**{"association.max_detections": 40, "association.max_tracks": 20})
    random = np.random.default_rng(0)
    for time in steps(0, 1):
        for name, place in CAMERAS.items():
            false = random.uniform((0, 0, 0), (7, 6, 2), (300, 3))
            seen = [Detection(*angles_to(point, place), score=0.3) for point in false]
            seen += [Detection(*angles_to(point, place), score=0.9) for point in THINGS]
            outcomes = robot.add_detections(time, place, seen, sensor=name)
        estimates = robot.estimates(time)
    assert sum(each.reason is Reason.DETECTION_LIMIT for each in outcomes) == 262
    assert {len(view.classes) for view in robot.report(0.9).views} == {40}
    apart = np.linalg.norm(np.array([e.center for e in estimates])[:, None] - THINGS, axis=2)
    assert (apart.min(axis=0) < 0.1).all()
    assert len(estimates) <= 3
    assert any(text.startswith("too many detections") for text in robot.warnings(0.9))


@pytest.mark.parametrize(
    "changes",
    [
        {"network": {"loss": 0.3, "delay": 0.1}},
        {"network": {"links": [["a", "b"], ["b", "c"], ["c", "d"]]}},
        {"steps": 90, "rate": 30, "sensor": {"every": 4}},
    ],
    ids=["lossy", "chain", "unsynchronised"],
)
def test_a_fleet_agrees_on_one_short_id_for_each_target(changes):
    settings = MOVING | GEOMETRY | {"publish_rate": 10}
    first, *others = fleet_ids(run_fleet(scene(settings=settings, **changes)), -1).values()
    assert others == [first] * 3
    assert len(set(first)) == 3
    assert max(map(len, first)) <= 8


def test_the_older_ids_stay_when_a_partition_heals_and_a_robot_restarts():
    fleet = SimulatedFleet(World(parse_scenario(scene(steps=45, sensor={})), 0))
    for step in range(8):
        fleet.world.rays[step] = [ray for ray in fleet.world.rays[step] if ray.robot in "cd"]
    fleet.network.connect({"a": "b", "b": "a", "c": "d", "d": "c"})
    for step in fleet.steps():
        if step == 20:
            apart = fleet_ids(fleet, step)
            assert not set(apart["a"]) & set(apart["c"])
            fleet.network.connect({name: set("abcd") - {name} for name in "abcd"})
        if step in (25, 44):
            assert list(fleet_ids(fleet, step).values()) == [apart["c"]] * 4
        if step == 30:
            fleet.estimators["c"].restart(7)


def test_a_dense_crowd_is_found_from_a_cold_start():
    settings = MOVING | {"association.target_std": 0.06, "association.steady_height": True}
    crowd = {"count": 16, "region": [1, 1, 5, 4], "speed": 0.7}
    world = World(parse_scenario(scene(targets={}, crowd=crowd, steps=10, rate=4)), 1)
    robot = Tracker(Settings.from_mapping(settings | {"motion.acceleration_noise": 0.5}))
    for step, time in enumerate(world.times):
        for name, rays in world.views(step).items():
            seen = [Detection(ray.azimuth, ray.elevation) for ray in rays]
            robot.add_detections(time, CAMERAS[name], seen, sensor=name)
        robot.estimates(time)
    assert len(robot.tracks) == 16


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_lone_moving_robot_finds_static_targets(dimension):
    points = [(2, 1, 1), (4, 4, 0), (6, 2, 2), (1, 5, 0.5)]
    content = {
        "steps": 60,
        "rate": 2,
        "settings": GEOMETRY | {"dimension": dimension, "sensor.bearing_std": 0.01},
        "sensor": {"detection_probability": 0.8, "false_detections": 0.3},
        "targets": {f"t{n}": {"position": list(p[:dimension])} for n, p in enumerate(points)},
        "robots": {"rover": {"circle": {"center": [3, 3, 1][:dimension], "radius": 7, "speed": 1}}},
    }
    assert len(set(fleet_ids(run_fleet(content), -1)["rover"])) == 4


@pytest.mark.parametrize("model", ["static", "constant_velocity"])
def test_in_the_plane_two_rays_prove_nothing_and_three_do(model):
    settings = GEOMETRY | {"motion.model": model, "sensor.bearing_std": 0.004}
    targets = {"one": {"position": [2, 3]}, "two": {"position": [5, 3.5]}}
    robots = {name: {"position": list(at[:2])} for name, at in CAMERAS.items()}

    def run(names):
        chosen = {name: robots[name] for name in names}
        return run_fleet(scene(settings=settings, targets=targets, robots=chosen, sensor={}))

    pair = run("ab").estimators["a"]
    assert pair.estimates(2.9) == []
    assert "3 s" in pair.warnings(2.9)[0]
    ids = fleet_ids(run("abc"), -1)
    assert ids["a"] == ids["b"] == ids["c"]
