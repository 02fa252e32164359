import math
import sys
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from helpers import peer

from bearing_fusion import Detection, Outline, Settings, Tracker
from bearing_fusion.association.report import RayView
from bearing_fusion.calibration.mistakes import Mistakes, names_a_mistake
from bearing_fusion.calibration.mistakes.monitor import KEPT, MOST_TARGETS, find_mistakes
from bearing_fusion.sensing.ray import Ray

sys.path.insert(0, str(Path(__file__).parent))
from mistaken_fleets import IMAGE, crowd_views, fleet


@pytest.mark.parametrize(
    ("mistake", "options", "words"),
    [
        ("heading", {"dimension": 2}, "clockwise heading: the rays fit if r0's heading"),
        ("height", {"moving": True}, "wrong height: the rays fit if r0's height is 30."),
        ("position", {}, "r0's true position is the stated one plus (2"),
        ("delay", {}, "r0's stamps are about 0.5 s late; check the clocks, or set sensor.latency"),
        ("turn", {"dimension": 2}, "r0's sensor looks about 3"),
        ("letterbox", {}, "such as [640, 640], and detections.resize to letterbox"),
        ("pad", {}, "every robot's boxes are in a 640 x 640 image (pad)"),
    ],
)
def test_a_mistake_is_named_with_its_robot(mistake, options, words):
    (warning,) = find_mistakes(*fleet(1, mistake, robots=3, **options))
    assert words in warning
    assert "cannot tell" not in warning


def test_two_robots_cannot_tell_whose_height_is_wrong():
    (warning,) = find_mistakes(*fleet(2, "height", robots=2))
    assert all(words in warning for words in ("r0's height", "cannot tell", "r1's height"))


@pytest.mark.parametrize("seed", range(6))
def test_rough_poses_are_no_mistake(seed):
    kind = {"still": seed % 3 == 0, "moving": seed % 3 == 1, "dimension": 2 + seed % 2}
    assert find_mistakes(*fleet(seed, rough=0.03, **kind)) == []


def asked(monitor, settings):
    """Return the warnings of each second, as a node asks for them."""
    return [monitor.warnings(float(now), settings) for now in range(4, 11)]


@pytest.mark.parametrize(
    ("heights", "blamed", "sure"),
    [((30, 30), True, True), ((30,), True, False), ((0, 0, 30), False, True)],
)
def test_a_robot_with_ids_holds_its_rays_against_the_estimates_of_peers(heights, blamed, sure):
    monitor, target = Mistakes("drone"), np.array((60.0, 80.0, 0.0))
    for step in range(75):
        x, y, z = target - (place := (3.0 * step / 5, 0.0, 40.0))
        monitor.add_rays([Ray(step / 5, place, math.atan2(y, x), math.atan2(z, math.hypot(x, y)))])
        monitor.add_estimates(
            peer((60, 80, up), time=step / 5, source=f"p{number}", target="")
            for number, up in enumerate(heights)
        )
    text = "".join(asked(monitor, Settings(dimension=3, sensor_max_range=400.0))[-1])
    assert ("drone's height is 30.0 m too low" in text, bool(text)) == (blamed, blamed)
    assert ("the mistake is p0's" not in text) == sure


@pytest.mark.parametrize(
    ("mistake", "words"),
    [("", ""), ("heading", "r0's heading runs clockwise"), ("height", "r0's height is 48.")],
)
def test_views_without_ids_show_a_mistake_a_little_at_a_time(mistake, words):
    monitor = Mistakes("r0")
    views, settings = crowd_views(0, mistake)
    for robot, view in views:
        monitor.add_view(robot, view)
    first, *_, last = asked(monitor, settings)
    assert (first, len(last)) == ([], bool(words))
    assert words in "".join(last)


def test_the_sample_is_bounded_and_makes_room_for_new_targets():
    monitor = Mistakes("a")
    for step in range(300):
        monitor.add_rays(Ray(step / 4, (0.0, 0.0), 0.1 * n, target=str(n)) for n in range(20))
    assert sum(map(len, monitor._rays.values())) == KEPT * MOST_TARGETS
    assert monitor.warnings(1000.0, Settings()) == []
    monitor.add_rays([Ray(1000.0, (0.0, 0.0), 0.0, target="new")])
    assert list(monitor._rays) == [("", "new")]


@pytest.mark.parametrize("seed", range(12))
def test_scraps_of_input_never_raise(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 2
    known = {"target.height": [1.7, 0.1], "target.floor": [0, 0.1]} if seed % 4 == 3 else {}
    motion = {"motion.model": "constant_velocity"} if seed % 3 else {}
    settings = Settings.from_mapping({"dimension": size, **known, **motion})
    named, unnamed = Mistakes("a"), Mistakes("a")
    for _ in range(random.integers(1, 6)):
        time, robot = float(random.choice((0.0, 0.3, 9.0, 1e9))), str(random.choice(("a", "b")))
        place = tuple(random.choice((0.0, 1.0, 1e8), size))
        angles, distance = random.choice((0.0, 0.5 * math.pi), 2), random.choice((0.0, 1e-6, 5.0))
        named.add_rays([Ray(time, place, *angles, range=distance, target="target")])
        named.add_estimates([peer(random.choice((0.0, math.nan), random.integers(1, 5)), 0.0)])
        values, ranges = np.array([(*angles, 0.01, 1.0)]), np.array([(distance, 0.0)])
        unnamed.add_view(robot, RayView(time, "", place, 0.0, values, [""], ranges))
    for monitor in (named, unnamed):
        assert all(": " in text for text in monitor.warnings(2e9, settings))


@pytest.mark.parametrize("mistake", ["", "letterbox", "pad"])
def test_a_tracker_names_the_image_of_boxes_that_still_meet(mistake):
    sensors, settings = fleet(1, mistake, robots=3)
    robot = Tracker(settings.updated({"sensor.bias_std": 0.02}))
    field = Outline(*np.arctan((0.8, -0.8, 0.45, -0.45)), image=IMAGE)
    rays = sorted((ray._replace(sensor=name) for (name, _), own in sensors.items() for ray in own))
    for (time, place), view in groupby(rays, lambda ray: ray[:2]):
        view = list(view)
        seen = [Detection(ray.azimuth, ray.elevation, box=ray.box) for ray in view]
        pose = {"sensor": view[0].sensor, "rotation": view[0].rotation, "field": field}
        robot.add_detections(time, place, seen, **pose)
        robot.estimates(time)
    named = [text for text in robot.warnings(time) if names_a_mistake(text)]
    assert [f"640 x 640 image ({mistake})" in text for text in named] == [True] * bool(mistake)
