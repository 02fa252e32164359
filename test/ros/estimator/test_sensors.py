"""Bearing arrays, boxes and fixes, into a real node."""

import time
from math import isnan, nan

import numpy as np
import pytest
from live import bearing, header, pose, quaternion

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3
from nav_msgs.msg import Odometry
from pyproj import Geod
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Imu, LaserScan, NavSatFix

from bearing_fusion import Reason, Status
from bearing_fusion.msg import BearingArray, BearingVector, Box, BoxArray
from bearing_fusion.ros.conversion import time_message
from bearing_fusion.ros.qos import qos

EARTH = Geod(ellps="WGS84")


def array(frame, *items, stamp=0.0):
    vectors = [
        BearingVector(direction=Vector3(**dict(zip("xyz", map(float, ray), strict=True))), **fields)
        for ray, fields in items
    ]
    return BearingArray(header=header(frame, stamp), bearings=vectors)


def direction(node, target):
    ray = node.estimator.last_ray(target).direction()
    return tuple(ray / abs(ray[0]))


def test_an_array_names_filters_and_refuses_each_bearing_by_itself(live):
    node = live.estimator({"dimension": 3, "detections.min_score": 0.5})
    live.send(
        "/robot/bearings",
        array(
            "eye_optical",
            ((1, -2, 4), {"target_id": "ada", "class_id": "person", "std": 0.01}),
            ((0, 0, 1), {"class_id": "cone", "score": 0.9}),
            ((0, 0, 1), {"class_id": "ghost", "score": 0.1}),
            ((0, 0, 0), {"target_id": "zero"}),
            ((0, 0, 1), {"target_id": "noisy", "std": nan}),
            ((0, 0, 1), {}),
        ),
    )
    live.wait(lambda: node.health.bearings.counts.total() == 5)
    assert set(node.estimator.targets(time.time())) == {"ada", "cone", "target"}
    assert direction(node, "ada") == pytest.approx((1, -0.25, 0.5))
    assert node.health.bearings.counts[Status.REFUSED, Reason.INVALID] == 2
    live.send("/robot/bearings", array("eye", *[((1, y, 0), {"class_id": "cone"}) for y in (0, 1)]))
    assert "are all of 'cone'" in live.status(containing="one name for several things")[0]


def test_a_sensor_that_sees_nothing_is_alive_and_counted_through_a_remapping(live):
    rules = ["--ros-args", "-r", "bearings:=/seen", "-r", "bearing_vector:=/vector"]
    live.estimator({"network.timeout": 0.5}, cli_args=rules)
    live.publisher(BearingArray, "/seen")
    live.node.create_timer(0.05, lambda: live.send("/seen", array("eye")))
    message, values = live.status(containing="no peer")
    assert ("no bearings" in message, values["publishers.bearing"]) == (False, "1")


def test_a_static_target_gets_the_bearings_stamp_unless_it_is_on_another_clock(live):
    node = live.estimator({"tracks.expiry": 60})
    live.publisher(type(bearing(0.0)), "/robot/bearing")
    recent = time.time() - 0.2
    for name, stamp in (("recent", recent), ("past", 5.0), ("future", recent + 1e6)):
        live.deliver(
            node.health.bearings, "/robot/bearing", bearing(0.0, stamp=stamp, target_id=name)
        )
    assert node.estimator.last_ray("recent").time == pytest.approx(recent, abs=1e-5, rel=0)
    for name in ("past", "future"):
        assert recent < node.estimator.last_ray(name).time < time.time()
    live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0, stamp=5.0, target_id="past"))
    assert node.health.bearings.counts[Status.REFUSED, Reason.DUPLICATE] == 1


def test_a_pose_and_a_bearing_from_before_a_clock_jump_are_dropped(live):
    node = live.estimator({"use_sim_time": True, "pose.source": "pose"})
    for now in (100.0, 50.0):
        live.send("/clock", Clock(clock=time_message(now)))
        live.wait(lambda now=now: node.get_clock().now().nanoseconds == now * 1e9)
        live.deliver(node.health.poses, "/robot/pose", pose((now, 0), now), pose((100, 0), 100.1))
    live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0), bearing(1.0, stamp=100.1))
    assert node.estimator.last_ray("target").position == (50, 0)
    assert node.health.bearings.counts[Status.REFUSED, Reason.STALE] == 1


def test_a_silent_estimate_pose_is_explained(live):
    node = live.estimator()
    live.listen(PoseWithCovarianceStamped, "/robot/estimate_pose")
    live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0, target_id="person"))
    assert "as to 'person'" in live.status(containing="no primary target")[0]


def test_a_bad_camera_namespace_is_named(live):
    with pytest.raises(ValueError, match="'my camera' is not a ROS namespace"):
        live.estimator({"camera.namespaces": ["my camera"]})


def test_each_wrong_type_is_named_with_its_remedy_and_the_topic_left_alone(live):
    node = live.estimator({"pose.source": "pose"}, cli_args=["--ros-args", "-r", "boxes:=/tags"])
    other = live.stranger()
    other.create_publisher(Imu, "/tags", 1)
    odometry = other.create_publisher(Odometry, "/robot/pose", 1)
    other.create_subscription(LaserScan, "/robot/obstacles", print, 1)
    message, _ = live.status(containing="asks '/robot/obstacles' for sensor_msgs/msg/LaserScan")
    assert "'/tags' has sensor_msgs/msg/Imu, but 'boxes' takes" in message
    assert "remap 'odom' to it" in message
    assert not {"/tags", "/robot/pose"} & {each.topic_name for each in node.subscriptions}
    other.destroy_publisher(odometry)
    live.deliver(node.health.poses, "/robot/pose", pose((1, 2)))


def camera_info(frame):
    k = [500.0, 0.0, 320.0, 0.0, 400.0, 240.0, 0.0, 0.0, 1.0]
    return CameraInfo(header=header(frame), width=640, height=480, k=k)


def boxes(frame, u, v, stamp=0.0, **fields):
    box = Box(u=float(u), v=float(v), width=20.0, height=20.0, **fields)
    return BoxArray(header=header(frame, stamp or time.time()), boxes=[box])


def test_a_box_reaches_the_estimator_whole_and_at_its_true_time(live):
    node = live.estimator({"dimension": 3, "pose.source": "pose", "sensor.latency": 0.4})
    stamp = time.time()
    live.deliver(node.health.poses, "/robot/pose", pose((0, 0), stamp - 1), pose((10, 0), stamp))
    live.send("/robot/camera_info", camera_info("eye"))
    live.deliver(node.health.bearings, "/robot/boxes", boxes("eye", 320, 240, stamp, range=5.0))
    ray = node.estimator.last_ray("target")
    assert (ray.time - stamp, *ray.position) == pytest.approx((-0.4, 6, 0, 0), abs=1e-4)
    assert (ray.range, ray.sensor) == (pytest.approx(5.0), "eye")
    assert ray.box[:4] == pytest.approx(np.arctan((10 / 500, -10 / 500, 10 / 400, -10 / 400)))
    assert np.abs(ray.rotation) == pytest.approx((0, 0, 0, 1))


def test_a_vectors_length_is_its_range_if_that_is_set(live):
    node = live.estimator({"sensor.ranges": True})
    live.deliver(node.health.bearings, "/robot/bearings", array("eye", ((3, 4, 0), {})))
    assert node.estimator.last_ray("target").range == pytest.approx(5)


def test_boxes_wait_for_a_calibration_that_is_late_or_was_sent_once(live):
    seen = {"front": boxes("", 420, 200, class_id="dog"), "rear": boxes("rear", 420, 240)}
    once = live.node.create_publisher(CameraInfo, "/robot/rear/camera_info", qos(1, latched=True))
    once.publish(camera_info("rear"))
    mounts = {"sensor.frames": ["rear"], "sensor.mounts": [0, 0, 0, 0, 0, np.pi]}
    given = {"dimension": 3, "camera.namespaces": list(seen), "network.timeout": 60, **mounts}
    node = live.estimator(given)
    for camera, message in seen.items():
        live.send(f"/robot/{camera}/boxes", message)
    live.wait(node.estimator.estimate)
    assert direction(node, "target") == pytest.approx((-1, 0.2, 0))
    assert node.health.bearings.counts.total() == 1
    live.send("/robot/front/camera_info", camera_info("front"))
    live.wait(lambda: node.estimator.estimate("dog"))
    assert direction(node, "dog") == pytest.approx((1, -0.2, 0.1))


def test_boxes_without_a_calibration_are_explained(live):
    message = boxes("eye", 1, 1)
    node = live.estimator({"network.timeout": 0.3})
    live.publisher(type(message), "/robot/boxes")
    live.node.create_timer(0.1, lambda: live.send("/robot/boxes", message))
    assert "nothing has come on 'camera_info'" in live.status(containing="no calibration")[0]
    assert not node.estimator.tracks


@pytest.mark.parametrize("size", [2, 3])
def test_fixes_in_and_a_fix_out_far_from_the_origin(live, size):
    """A robot drives north at 10 m/s past a target, 50 km east of the origin and across 180."""
    given = {"geo.origin": [70.0, 179.5, -300.0], "pose.source": "gps", "sensor.bearing_std": 0.002}
    node = live.estimator({**given, "dimension": size, "pose.timeout": 60, "pose.imu_std": 1e-4})
    fixes = live.listen(NavSatFix, "/robot/estimate_fix")
    longitude, latitude, _ = EARTH.fwd(-179.2, 70.0, 60.0, 40.0)
    for step in range(121):
        stamp, (east, north, _) = 1 + step / 30, EARTH.fwd(-179.2, 70.0, 0.0, step / 3)
        compass = EARTH.inv(east, north, longitude, latitude)[0]
        imu = Imu(header=header("imu", stamp), orientation=quaternion(yaw=np.pi / 2))
        live.send("/robot/imu", imu)
        live.send("/robot/bearing", bearing(-np.radians(compass), stamp=stamp))
        if step % 30 == 0:
            fix = NavSatFix(header=header("gps", stamp), latitude=north, longitude=east)
            fix.status.status, fix.position_covariance_type = 0, 2
            fix.position_covariance = 1e-4 * np.eye(3).ravel()
            live.send("/robot/fix", fix)
    live.wait(lambda: node.health.bearings.counts.total() == 121)
    assert not any(status is Status.REFUSED for status, _ in node.health.bearings.counts)
    live.spin(0.1)
    last = fixes[-1]
    assert EARTH.inv(last.longitude, last.latitude, longitude, latitude)[2] < 0.1
    assert isnan(last.altitude) if size == 2 else abs(last.altitude) < 0.1
    assert 0 < last.position_covariance[0] < 1


def test_the_fixes_covariance_is_east_and_north_at_the_target(live):
    # At the pole's side of an origin at longitude 0, the world's x is south at longitude 90.
    given = {"geo.origin": [89.9, 0.0, 0.0], "pose.source": "pose"}
    live.deliver(live.estimator(given).health.poses, "/robot/pose", pose((11169, 11169)))
    fixes = live.listen(NavSatFix, "/robot/estimate_fix")
    live.send("/robot/bearing", bearing(0.0))
    last = live.wait(lambda: fixes)[-1]
    assert last.longitude == pytest.approx(90, abs=0.01)
    assert last.position_covariance[4] > 50 * last.position_covariance[0]


def test_a_moving_targets_bearing_does_not_wait_for_a_fix_until_it_is_too_late(live):
    given = {"geo.origin": [0.0, 9.0, 0.0], "pose.source": "gps", "pose.timeout": 60}
    node = live.estimator({**given, "motion.model": "constant_velocity", "use_sim_time": True})

    def clock(now):
        live.send("/clock", Clock(clock=time_message(now)))
        live.wait(lambda: node.get_clock().now().nanoseconds == round(now * 1e9))

    clock(2.25)
    for stamp, east in ((1.0, 0.0), (2.0, 10.0)):
        fix = NavSatFix(header=header("gps", stamp), longitude=EARTH.fwd(9, 0, 90, east)[0])
        live.deliver(node.health.poses, "/robot/fix", fix)
    live.deliver(node.health.poses, "/robot/imu", Imu(header=header("imu", 2.25)))
    live.send("/robot/bearing", bearing(0.0, stamp=2.25))
    live.spin(0.2)
    assert not node.estimator.tracks
    clock(3.0)
    live.wait(node.estimator.estimate)
    assert node.estimator.last_ray("target").position == pytest.approx((12.5, 0), abs=1e-3)
