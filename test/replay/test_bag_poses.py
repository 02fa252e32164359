import math

import numpy as np
import pytest
from bags import bearing, header, imu, make, pose, towards, transform, write_bag, yaw
from helpers import TARGET, WEST
from logs import warned
from pyproj import Geod
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.replay.bags.log import load_bag

pytestmark = pytest.mark.usefixtures("_rosbags")
MOUNT = ((0.3, 0.1, 0.5), Rotation.from_euler("xyz", (0.1, -0.2, 0.7)))
EARTH = Geod(ellps="WGS84")


def rover(namespace, start, tf="/tf", prefix="", ahead=0.0):
    """It drives and turns in an odometry frame that is itself turned. Return its camera's path."""
    odom, base, camera = (prefix + name for name in ("odom", "base_link", "camera"))
    messages, path = [(0, f"{tf}_static", transform(-500, base, camera, *MOUNT))], []
    for step in range(41):
        time = step / 10
        messages.append((time, tf, transform(time + ahead, "map", odom, (*start, 0), yaw(1.0))))
        messages.append((time, tf, transform(time, odom, base, (time, 0, 0), yaw(time / 2))))
        if step < 40:
            time += 0.03
            turn = yaw(1.0 + time / 2)
            path.append(np.add((*start, 0), yaw(1.0).apply((time, 0, 0))) + turn.apply(MOUNT[0]))
            ray = (turn * MOUNT[1]).inv().apply((*TARGET, 0) - path[-1])
            messages.append((time, f"{namespace}/bearing_vector", towards(time, camera, ray)))
    return messages, path


def check_rays(log, robot, path):
    rows = [row for row in log.rows if row.robot == robot]
    np.testing.assert_allclose([row.position for row in rows], path, atol=1e-6)
    x, y, _ = np.subtract((*TARGET, 0), path).T
    np.testing.assert_allclose([row.azimuth for row in rows], np.arctan2(y, x), atol=1e-6)


def read(tmp_path, messages):
    return load_bag(write_bag(tmp_path / "bag", messages), lambda _: Settings(), {})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"prefix": "a/"}, {"prefix": "b/"}),
        ({"tf": "/a/tf"}, {"tf": "/b/tf"}),
        ({"tf": "/a/tf"}, {"tf": "/tf"}),
        ({"tf": "/a/tf", "ahead": 1.0}, {"prefix": "/b/", "ahead": 1.0}),
    ],
    ids=["global", "namespaced", "the namespaced tree wins", "postdated, with slashes"],
)
def test_tf_places_each_robots_rays(tmp_path, first, second):
    (one, one_path), (two, two_path) = rover("/a", WEST, **first), rover("/b", (8, 15), **second)
    log = read(tmp_path, one + two)
    check_rays(log, "a", one_path)
    check_rays(log, "b", two_path)


def test_a_frame_that_two_robots_fight_over_is_named(run, tmp_path):
    messages = rover("/a", WEST)[0] + rover("/b", (8, 15))[0]
    assert "fight over the frame 'odom'" in run(write_bag(tmp_path / "bag", messages))[2]


def test_tf_wins_over_a_pose_topic_and_gives_way_only_with_a_warning(run, tmp_path):
    messages, path = rover("/a", WEST)
    poses = [(t, "/a/pose", make("PoseStamped", header(t, "map"), pose((0, 0)))) for t in range(5)]
    check_rays(read(tmp_path, messages + poses), "a", path)
    mount_only = [each for each in messages if each[1] != "/tf"]
    result = run(write_bag(tmp_path / "other", mount_only + poses))
    assert "ends at 'base_link'" in warned(result, "other pose source")


def test_one_frame_on_the_global_tf_is_not_taken_for_two_robots(run, tmp_path):
    messages, path = rover("/a", WEST)
    messages += [(t, "/b/bearing", bearing(t, "camera", TARGET, (8, 15))) for t in range(4)]
    assert "a, b" in warned(run(write_bag(tmp_path / "other", messages)), "shared frame")
    poses = [(t, "/b/pose", make("PoseStamped", header(t, "map"), pose((8, 15)))) for t in range(4)]
    log = read(tmp_path, messages + poses)
    check_rays(log, "a", path)
    check_rays(log, "b", [(8, 15, 0)] * 4)
    assert log.warnings == []


def test_bearings_outside_the_transforms_are_counted(run, tmp_path):
    messages = [each for each in rover("/a", WEST)[0] if each[1] != "/tf" or each[0] <= 3]
    found = warned(run(write_bag(tmp_path / "bag", messages)), "messages skipped")
    assert "10 of a, as no_pose" in found
    assert "the nearest is at 1700000003.000" in found


def boat(namespace, place, start, names=("fix", "imu"), status=0):
    """It sails north from `start` and turns, with fixes at 1 Hz and bearings at 10 Hz."""
    messages = []
    for step in range(41):
        time = step / 10
        longitude, latitude, _ = EARTH.fwd(start[1], start[0], 0, 3 * time)
        azimuth = math.radians(90 - EARTH.inv(longitude, latitude, place[1], place[0])[0])
        seen = bearing(time, "base_link", (math.cos(azimuth), math.sin(azimuth)), (0, 0), time / 4)
        messages.append((time, f"{namespace}/bearing", seen))
        messages.append((time, f"{namespace}/{names[1]}", imu(time, yaw(time / 4))))
        if step % 10 == 0:
            values = (latitude, longitude, 1500.0, 0.01 * np.eye(3).ravel(), 2)
            fix = make("NavSatFix", header(time, "gps"), make("NavSatStatus", status, 1), *values)
            messages.append((time, f"{namespace}/{names[0]}", fix))
    return messages


@pytest.mark.parametrize("origin", [(), ("geo.origin=[64.3, -179.8, 0]", "pose.source=gps")])
def test_fixes_and_attitudes_place_a_target_on_the_earth(run, tmp_path, origin):
    place = (64.001, 179.999)
    messages = boat("/a", place, (64.0, -179.998))
    messages += boat("/b", place, (64.0, 179.996), ("gps/fix", "imu/data"))
    settings = ("sensor.max_range=500", "sensor.bearing_std=0.002", *origin)
    options = [word for setting in settings for word in ("--set", setting)]
    result = run(write_bag(tmp_path / "bag", messages), *options)
    assert len(result["estimates"]) == 2
    for each in result["estimates"]:
        assert EARTH.inv(each["longitude"], each["latitude"], place[1], place[0])[2] < 0.5


def test_fixes_that_cannot_be_used_say_why(run, tmp_path):
    lost = boat("/a", (47.001, 8), (47, 8), status=-1)
    assert "the receiver has no fix" in run(write_bag(tmp_path / "lost", lost))[2]
    mixed = boat("/a", (47.001, 8), (47, 8)) + rover("/b", WEST, "/b/tf")[0]
    assert "geo.origin: 'a' has fixes" in run(write_bag(tmp_path / "mixed", mixed))[2]
