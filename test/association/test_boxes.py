"""People from boxes, ranges and the floor, with config/people.yaml."""

from math import atan2, hypot, nan, pi

import numpy as np
import pytest
from helpers import angles_to
from scenes import PEOPLE, exchange, holds, look, walkers

from bearing_fusion import Detection, Outline, Settings, Tracker
from bearing_fusion.calibration.mistakes import names_a_mistake

CAMERA = (0.0, 0.0, 1.0, 0.0)


def follow(person, seconds=2.0, settings=PEOPLE, hidden=lambda _: 0.0):
    """Return a lone robot, the ids that it published, and its last estimates."""
    robot, random, ids = Tracker(settings), np.random.default_rng(0), set()
    for time in np.arange(0.0, seconds + 0.01, 0.1):
        look(robot, time, CAMERA, [person(time)], random, hidden=hidden(time))
        ids |= {each.target_id for each in robot.estimates(time)}
    return robot, ids, robot.estimates(time)


@pytest.mark.parametrize("height", [1.85, 1.6, 1.1])
def test_one_camera_places_an_adult_or_a_child_and_learns_the_height(height):
    robot, ids, (estimate,) = follow(lambda time: (5.0, time - 1.0, height))
    assert len(ids) == 1
    assert holds(estimate, (5.0, 1.0))
    assert estimate.center[:2] == pytest.approx((5.0, 1.0), abs=0.35)
    (body,) = robot.tracks.values()
    assert (body.height, body.probability) == pytest.approx((height, 1.0), abs=0.08)
    assert estimate.position_covariance[0, 0] > 2 * estimate.position_covariance[1, 1]
    assert robot.warnings(2.0) == []


@pytest.mark.parametrize("since", [0.0, 1.0])
def test_legs_behind_a_table_make_no_ghost_further_away(since):
    _, ids, (estimate,) = follow(
        lambda t: (4.0, 0.1 * t, 1.72), 9.0, hidden=lambda t: 0.7 * (t >= since)
    )
    assert len(ids) == 1
    assert estimate.center[:2] == pytest.approx((4.0, 0.9), abs=0.4)


ROUND = {"a": (-3.0, 3.0, 1.3, 0.0), "b": (3.0, -3.0, 1.0, 0.5 * pi), "c": (9.0, 4.0, 1.6, pi)}


# Hidden from all three, this one stays a ghost. docs/association.md gives that limit.
@pytest.mark.parametrize(("cameras", "hidden"), [("ab", "a"), ("ab", "ab"), ("abc", "a")])
def test_a_ghost_behind_hidden_legs_ends_once_another_camera_sees_the_person(cameras, hidden):
    robot, random = Tracker(PEOPLE), np.random.default_rng(0)
    for time in np.arange(30) / 5:
        person = walkers(time)[0]
        for name in cameras[: 1 if time <= 2.0 else None]:
            table = 0.7 * (name in hidden)
            look(robot, time, ROUND[name], [person], random, hidden=table, sensor=name)
        estimates = robot.estimates(time)
    assert [holds(each, person) for each in estimates] == [True]


@pytest.mark.parametrize("hidden", ["a", "abc"])
def test_hidden_legs_leave_a_slow_fleet_with_no_duplicate_and_no_blame(hidden):
    first, *others = fleet = [Tracker(PEOPLE, name) for name in ROUND]
    random, warnings = np.random.default_rng(0), set()
    for time in np.arange(0.0, 20.0, 0.25):
        for robot, (name, camera) in zip(fleet, ROUND.items(), strict=True):
            look(robot, time, camera, walkers(time), random, hidden=0.7 * (name in hidden))
        exchange(time, *((first, other) for other in others))
        counts = [len(robot.estimates(time)) for robot in fleet]
        warnings.update(filter(names_a_mistake, first.warnings(time)))
    assert (counts, warnings) == ([4, 4, 4], set())


def test_two_whole_people_whose_rays_cross_are_not_joined():
    robot, random = Tracker(PEOPLE), np.random.default_rng(0)
    people = (1.0, 0.0, 1.7), (0.0, 1.0, 1.7)
    for time in np.arange(30) / 5:
        look(robot, time, (-8.0, 0.0, 1.2, -0.5), people[:1], random, sensor="a")
        if time > 0.7:
            look(robot, time, (0.0, -8.0, 1.2, 0.5 * pi + 0.5), people[1:], random, sensor="b")
        estimates = robot.estimates(time)
    assert [holds(*pair) for pair in zip(estimates, people, strict=True)] == [True, True]


def test_someone_who_sits_down_keeps_the_track():
    robot, ids, (estimate,) = follow(
        lambda t: (4.0, 0.5, np.interp(t, (1, 1.6), (1.75, 1.25))), 5.0
    )
    assert len(ids) == 1
    assert estimate.center[:2] == pytest.approx((4.0, 0.5), abs=0.4)
    assert robot.tracks[estimate.target_id].height == pytest.approx(1.25, abs=0.12)


def test_someone_too_near_to_fit_the_image_is_followed():
    _, ids, (estimate,) = follow(lambda time: (3.0 - time, 0.2, 1.7))
    assert len(ids) == 1
    assert estimate.center[:2] == pytest.approx((1.0, 0.2), abs=0.25)


@pytest.mark.parametrize("distance", [1.8, 2.1])
def test_someone_who_steps_in_close_with_the_feet_out_of_the_image_is_soon_confirmed(distance):
    robot, random = Tracker(PEOPLE), np.random.default_rng(0)
    for time in np.arange(6) / 10:
        person = (distance, 0.5 - time, 1.7)
        look(robot, time, (0.0, 0.0, 1.3, 0.0), [person], random)
        estimates = robot.estimates(time)
    assert robot.report(time).views[-1].cut.tolist() == [[False, False, False, True]]
    assert [holds(each, person) for each in estimates] == [True]


def test_an_id_passes_along_a_chain_whose_far_end_follows_by_cce_alone():
    """The first robot hears only the second, whose camera takes the person over from the third."""
    first, second, third = fleet = [Tracker(PEOPLE, name) for name in "abc"]
    cameras = (0.0, 20.0, 1.0, 0.5 * pi), (0.0, 5.0, 0.8, 0.0), (0.0, -2.0, 1.2, 0.0)
    random, ids, errors = np.random.default_rng(1), set(), []
    for time in np.arange(70) / 10:
        person = (5.0 + np.sin(time), 1.2 * time - 3.0, 1.7)
        for robot, camera in zip(fleet, cameras, strict=True):
            look(robot, time, camera, [person], random)
        exchange(time, (first, second), (second, third))
        estimates = [robot.estimates(time) for robot in fleet]
        if time >= 1.0:
            ids |= {each.target_id for (each,) in estimates}
            errors.append(np.linalg.norm(estimates[0][0].center[:2] - person[:2]))
            assert holds(estimates[0][0], person)
    assert len(ids) == 1
    assert max(errors) < 0.5
    assert estimates[0][0].bearings == 0


def test_a_peer_whose_ellipse_does_not_overlap_ours_is_not_fused():
    robot, _, (before,) = follow(lambda _: (6.0, 0.0, 1.7))
    facts = robot.report(2.0).facts
    sharp = facts._replace(covariances=1e-4 * np.eye(6)[None])
    peer = Tracker(PEOPLE, "peer").report(2.0)
    for offset, taken in ((1.6, False), (0.2, True)):
        moved = sharp._replace(states=facts.states + np.array((0, offset, 0, 0, 0, 0)))
        robot.add_report(peer._replace(facts=moved))
        nearest = min(robot.estimates(2.0), key=lambda each: abs(each.center[1]))
        assert nearest.center[1] - before.center[1] == pytest.approx(taken * offset, abs=0.03)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("model", ["static", "constant_velocity"])
def test_a_range_makes_one_sensor_enough(dimension, model):
    robot = Tracker(Settings(dimension=dimension, motion_model=model, sensor_bearing_std=0.01))
    random, point = np.random.default_rng(0), np.array((6.0, 2.0, 1.0))[:dimension]
    for time in np.arange(20) / 10:
        angles = random.normal((*angles_to(point, 0 * point), 0.0)[:2], 0.01)
        seen = Detection(*angles, range=np.linalg.norm(point) * random.normal(1.02, 0.03))
        robot.add_detections(time, 0 * point, [seen])
        estimates = robot.estimates(time)
    assert [each.ellipsoid().contains(point) for each in estimates] == [True]
    assert estimates[0].center == pytest.approx(point, abs=0.3)


def test_the_floor_alone_gives_a_drone_the_range():
    robot = Tracker(Settings(dimension=3, motion_model="constant_velocity", target_floor=(2, 0.3)))
    for time in np.arange(15) / 10:
        seen = Detection(*angles_to((8 + time, 3, 2), (0, 0, 30)), std=0.003)
        robot.add_detections(time, (0, 0, 30), [seen])
        estimates = robot.estimates(time)
    assert [each.center for each in estimates] == [pytest.approx((9.4, 3, 2), abs=0.2)]


def test_slow_detectors_in_turn_give_a_track():
    robot, places = Tracker(PEOPLE), ((0, 0, 2.5), (12, 0, 2.5), (6, 10, 2.5))
    for step in range(12):
        time, place = 4 * step / 3, places[step % 3]
        robot.add_detections(
            time, place, [Detection(*angles_to((6, 4, 0.9), place))], sensor=str(place)
        )
        estimates = robot.estimates(time + 1.0)
    assert [each.center[:2] for each in estimates] == [pytest.approx((6, 4), abs=0.3)]


def test_a_flash_of_a_false_box_is_no_track():
    robot, random = Tracker(PEOPLE), np.random.default_rng(0)
    for step in range(10):
        look(robot, step / 10, CAMERA, [(5.0, 0.0, 1.7)] * (step == 4), random)
        assert robot.estimates(step / 10) == []


def test_heights_far_from_the_setting_are_named():
    robot, random = Tracker(PEOPLE), np.random.default_rng(0)
    for time in np.arange(20) / 10:
        look(
            robot, time, (0, 0, 1.6, 0), [(5, y + 0.2 * time, 1.1) for y in (-2, -1, 0, 1)], random
        )
        robot.estimates(time)
    (text,) = robot.warnings(time)
    assert text.startswith("heights differ: most targets come out near 1.")
    assert float(text.split()[7]) == pytest.approx(1.1, abs=0.05)


@pytest.mark.parametrize(
    ("fault", "z", "headline"),
    [
        ({"box": Outline(0.1, 0.1, 0.0, 0.0)}, 2.5, "bad box"),
        ({"box": Outline(8.0, 4.0, 10.0, -10.0)}, 2.5, "bad box"),
        ({"range": -3.0}, 2.5, "bad range"),
        ({"range": nan}, 2.5, "bad range"),
        ({"range": hypot(5, 1.85)}, -1.0, "camera below the floor"),
    ],
)
def test_a_fault_is_named_and_the_rest_of_the_detection_is_used(fault, z, headline):
    robot = Tracker(PEOPLE)
    for time in np.arange(8) / 10:
        seen = [Detection(0.0, atan2(0.85 - z, 5.0), **fault)]
        assert robot.add_detections(time, (0, 0, z), seen, rotation=(0, 0, 0, 1))[0].used
        estimates = robot.estimates(time)
    assert [text.partition(":")[0] for text in robot.warnings(time)] == [headline]
    assert [each.center for each in estimates] == [pytest.approx((5, 0, 0.85), abs=0.1)]


@pytest.mark.parametrize("reach", [0.3, 1e-300])
def test_one_stray_range_leaves_no_trace_in_the_ellipses(reach):
    spreads = []
    for stray in (0.0, reach):
        robot, random = Tracker(PEOPLE), np.random.default_rng(0)
        robot.add_detections(0.0, CAMERA[:3], [Detection(2.0, range=stray)], sensor="depth")
        for time in np.arange(25) / 5:
            look(robot, time, CAMERA, [(5.0, 0.2 * time, 1.7)], random)
            estimates = robot.estimates(time)
        spreads += [each.position_covariance.trace() for each in estimates]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.02)


def test_two_cameras_learn_the_height_of_a_static_child():
    robot, random = (
        Tracker(PEOPLE.updated({"motion.model": "static"})),
        np.random.default_rng(0),
    )
    for time in np.arange(10) / 4:
        for name, camera in (("a", (-2.0, 3.0, 1.2, 0.0)), ("b", (3.0, -2.0, 1.2, 0.5 * pi))):
            look(robot, time, camera, [(3.0, 3.0, 1.1)], random, sensor=name)
        estimates = robot.estimates(time)
    assert [each.center for each in estimates] == [pytest.approx((3.0, 3.0, 0.55), abs=0.15)]


def test_a_lone_robot_in_the_plane_follows_many_targets_by_their_ranges():
    robot = Tracker(
        Settings(motion_model="constant_velocity", sensor_bearing_std=0.01, motion_max_speed=2)
    )
    random = np.random.default_rng(0)
    places = np.column_stack((random.uniform(4, 9, 10), np.linspace(-3, 3, 10)))
    for time in np.arange(25) / 10:
        x, y = (places + np.array((0.3 * time, 0.0))).T
        angles, ranges = (
            random.normal(np.arctan2(y, x), 0.01),
            np.hypot(x, y) * random.normal(1, 0.05, 10),
        )
        robot.add_detections(
            time, (0, 0), [Detection(a, range=r) for a, r in zip(angles, ranges, strict=True)]
        )
        estimates = robot.estimates(time)
    assert len(estimates) == 10


def test_a_slow_detectors_track_does_not_blink_at_the_end_of_a_chain():
    first, second, third = fleet = [Tracker(PEOPLE, name) for name in "abc"]
    random, counts = np.random.default_rng(0), []
    for step in range(30):
        if step % 5 == 0:
            look(first, step / 5, CAMERA, [(4.0, 0.0, 1.7)], random)
        exchange(step / 5, (first, second), (second, third))
        counts.append([len(robot.estimates(step / 5)) for robot in fleet])
    assert counts[17:] == [[1, 1, 1]] * 13


def test_sensors_that_have_gone_make_room_for_calibration_and_a_late_one_may_come_first():
    robot, random = Tracker(PEOPLE), np.random.default_rng(0)
    for number in range(17):
        look(robot, 0.5 * (number < 16), CAMERA, [(4.0, 0.0, 1.7)], random, sensor=f"gone{number}")
    robot.estimates(0.5)
    for time in 100 + np.arange(5) / 10:
        look(robot, time, CAMERA, [(4.0, 0.0, 1.7)], random, sensor="new")
        estimates = robot.estimates(time)
    assert len(estimates) == 1
    assert "new" in [each.sensor for each in robot.corrections()]


def test_plain_tuples_serve_as_boxes_and_a_class_must_be_text():
    robot, sides = Tracker(PEOPLE), (0.05, -0.05, 0.14, -0.2)
    seen = [Detection(0.0, box=np.array(sides)), Detection(0.3, class_id=b"dog")]
    outcomes = robot.add_detections(
        0.0, (0, 0, 1), seen, rotation=(0, 0, 0, 1), field=(1, -1, 1, -1)
    )
    assert [each.used for each in outcomes] == [True, False]
    assert robot.report(0.0).views[0].boxes.tolist() == [list(sides)]
    assert robot.estimates(0.0) == []
