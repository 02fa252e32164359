"""The node on the real tf2, where there is one."""

import importlib.util

import numpy as np
import pytest
from live import bearing, header, quaternion

# isort: split
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped, Vector3, Vector3Stamped
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Imu, NavSatFix

from bearing_fusion.ros.conversion import time_message
from bearing_fusion.ros.qos import qos

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros is absent")


class Robot:
    def __init__(self, live, parameters=(), **options):
        given = {"pose.source": "tf", "pose.timeout": 0.0, **dict(parameters)}
        self.live, self.node = live, live.estimator(given, **options)
        self.health, self.looks = self.node.health, 0

    def tf(self, topic, parent, child, x, stamp=0.0, **angles):
        from tf2_msgs.msg import TFMessage

        link = TransformStamped(header=header(parent), child_frame_id=child)
        link.header.stamp = stamp if isinstance(stamp, Time) else time_message(stamp)
        link.transform.translation.x, link.transform.rotation = float(x), quaternion(**angles)
        self.live.publisher(TFMessage, topic, qos(100, latched=topic.endswith("static")))
        if self.node.estimator.settings.pose_source == "tf":
            self.live.deliver(self.health.poses, topic, TFMessage(transforms=[link]))
        else:
            self.live.send(topic, TFMessage(transforms=[link]))

    def clock(self, time):
        self.live.send("/clock", Clock(clock=time_message(time)))
        self.live.wait(lambda: self.node.get_clock().now().nanoseconds == round(time * 1e9))
        self.live.spin(0.05)

    def x(self, stamp, frame="base_link"):
        """Return where the node places a bearing, or why it does not."""
        self.looks += 1
        message = bearing(0.0, frame, target_id=str(self.looks))
        message.header.stamp = stamp if isinstance(stamp, Time) else time_message(stamp)
        self.live.deliver(self.health.bearings, "/robot/bearing", message)
        if self.node.estimator.estimate(message.target_id) is None:
            return " ".join(self.health.bearings.details.values())
        return pytest.approx(self.node.estimator.last_ray(message.target_id).position[0])


@pytest.mark.parametrize("prefix", ["", "/robot"])
def test_an_optical_frame_and_a_bag_that_loops(live, prefix):
    robot = Robot(live, {"use_sim_time": True, "pose.timeout": 2, "pose.base_frame": "/base_link"})
    robot.tf(f"{prefix}/tf_static", "base_link", "eye", 1, roll=-np.pi / 2, yaw=-np.pi / 2)
    for start, x in ((100.0, 0.0), (50.0, 20.0)):
        robot.clock(start)
        live.wait(lambda: not robot.node.estimator.tracks)
        if start == 50.0:  # Still on its way from before the jump.
            robot.tf(f"{prefix}/tf", "map", "base_link", 99, 100.05)
        ahead = Vector3Stamped(header=header("eye", start + 0.5), vector=Vector3(z=1.0))
        live.send("/robot/bearing_vector", ahead)
        for step in (0, 1):
            robot.tf(f"{prefix}/tf", "map", "base_link", x + 2 * step, start + step, yaw=np.pi / 2)
        live.wait(robot.node.estimator.estimate)
        ray = robot.node.estimator.last_ray("target")
        assert (*ray.position, ray.azimuth) == pytest.approx((x + 1, 1, np.pi / 2))
    assert robot.x(0.0, "map") == 22
    robot.node.set_parameters([Parameter("pose.timeout", value=0.0)])
    assert "tf from 'no such frame' to 'map'" in robot.x(0.0, "no such frame")


def test_the_namespaced_tree_wins_even_if_it_comes_second(live):
    robot = Robot(live)
    robot.tf("/tf_static", "base_link", "eye", 0.5)
    robot.tf("/tf", "map", "base_link", 10, 1.0)
    assert robot.x(1.0) == 10
    for stamp in (1.1, 1.3):
        robot.tf("/robot/tf", "map", "base_link", 0, stamp)
        robot.tf("/tf", "map", "base_link", 10, stamp + 0.1)
    assert not robot.node.estimator.tracks
    assert "extrapolation" in robot.x(1.05)
    assert robot.x(1.2, "eye") == 0.5
    assert "tf conflict: 'base_link' differs" in live.status()[0]


def test_another_robots_localisation_is_not_borrowed_but_a_relay_is_harmless(live):
    robot = Robot(live)
    robot.tf("/tf", "map", "odom", 5, 1.0)
    for topic in ("/tf", "/robot/tf", "/tf"):
        robot.tf(topic, "odom", "base_link", 1, 1.0)
    assert robot.x(1.0) == 6
    robot.tf("/tf", "odom", "base_link", 9, 1.0)
    assert "'odom' is only on the global /tf" in robot.x(1.0)


def test_a_robot_close_by_is_told_from_a_relay(live):
    robot = Robot(live)
    robot.tf("/tf", "map", "base_link", 0.5, 1.0)
    assert robot.x(1.0) == 0.5
    for stamp in (1.1, 1.3):
        robot.tf("/robot/tf", "map", "base_link", 0, stamp)
        robot.tf("/tf", "map", "base_link", 0.5, stamp + 0.1)
    assert not robot.node.estimator.tracks


def test_a_frame_that_two_sources_fight_over_is_named_but_a_correction_is_not(live):
    robot = Robot(live)
    for step, x in enumerate((0, 0, 4, 4, 0, 0, 7, 0, 0)):
        robot.tf("/tf", "map", "base_link", x, 1 + step / 10)
    assert robot.x(1.8) == 0
    for step in range(8):
        robot.tf("/tf", "map", "base_link", 10 * (step % 2) + step / 10, 2 + step / 20)
    assert "two sources fight over the frame 'base_link'" in robot.x(2.2)
    assert not robot.node.estimator.tracks
    for stamp in (6.0, 7.0):
        robot.tf("/tf", "map", "base_link", 3, stamp)
    for x in (1, 2):
        robot.tf("/tf_static", "base_link", "eye", x)
    assert robot.x(6.5, "eye") == 5
    assert "the static frame 'eye' has been given two" in live.status()[0]


def test_a_bearing_with_exactly_the_newest_stamp(live):
    robot = Robot(live)
    for step in range(1, 13):
        stamp = Time(sec=1_700_000_000, nanosec=step * 33_333_337)
        robot.tf("/tf", "map", "base_link", step, stamp)
        assert robot.x(stamp) == step


def test_a_postdated_correction_holds_from_the_start_but_odometry_does_not(live):
    robot = Robot(live)
    robot.tf("/tf", "map", "odom", 5, 11.0)
    for step in (0, 1):
        robot.tf("/tf", "odom", "base_link", step, 10.0 + step / 5)
    assert robot.x(10.1) == 5.5
    assert "extrapolation" in robot.x(9.5)


def test_history_covers_the_longest_delay_and_survives_a_stray_stamp(live):
    robot = Robot(live, {"motion.max_delay": 30})
    for stamp in (100, 101, 110, 120, 125):
        robot.tf("/tf", "map", "base_link", stamp, stamp)
    assert robot.x(100.5) == 100.5
    for stamp in (1e6, 126, 127, 128):
        robot.tf("/tf", "map", "base_link", stamp, stamp)
    assert robot.x(127.5) == 127.5


def test_tf_remapped_into_the_namespace_is_one_source(live):
    robot = Robot(live, cli_args=["--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"])
    robot.tf("/robot/tf", "map", "base_link", 2, 1.0)
    assert (robot.x(1.0), robot.health.poses.counts.total()) == (2, 1)


@pytest.mark.parametrize("axes", ["auto", "body"])
def test_boxes_stamped_with_a_cameras_link_are_doubted_until_the_axes_are_set(live, axes):
    msgs = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    robot = Robot(live, {"sensor.axes": axes, "dimension": 3})
    robot.tf("/tf_static", "map", "camera_link", 0)
    k = [100.0, 0.0, 100.0, 0.0, 100.0, 100.0, 0.0, 0.0, 1.0]
    live.send(
        "/robot/camera_info", CameraInfo(header=header("camera_link"), width=300, height=200, k=k)
    )
    box = msgs.Detection2D()
    box.bbox.center.position.x, box.bbox.center.position.y = 200.0, 100.0
    boxes = msgs.Detection2DArray(header=header("", 1.0), detections=[box])
    live.deliver(robot.health.bearings, "/robot/detections", boxes)
    if axes == "auto":
        assert "camera axes: " in live.status()[0]
    else:
        assert robot.node.estimator.last_ray("target").azimuth == pytest.approx(-np.pi / 4)


def test_with_gps_the_mounts_of_the_antenna_and_the_imu_come_from_tf(live):
    robot = Robot(live, {"pose.source": "gps", "geo.origin": [46.0, 7.0, 0.0]})
    robot.tf("/tf_static", "base_link", "antenna", 2.0)
    robot.tf("/robot/tf_static", "base_link", "imu", 0.0, yaw=np.pi / 2)
    fix = NavSatFix(header=header("antenna", 5.0), latitude=46.0, longitude=7.0)
    live.deliver(robot.health.poses, "/robot/fix", fix)
    imu = Imu(header=header("imu", 5.0), orientation=quaternion(yaw=np.pi / 2))
    live.deliver(robot.health.poses, "/robot/imu", imu)
    live.wait(lambda: robot.x(5.0) == -2.0)
    assert robot.health.poses.counts.total() == 2
