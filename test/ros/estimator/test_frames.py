import numpy as np
import pytest
from live import bearing, header, pose

# isort: split
from geometry_msgs.msg import Vector3, Vector3Stamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from bearing_fusion import Reason, Status

MIDDLE = 35.25
NO_POSE = (Status.REFUSED, Reason.NO_POSE)


def vector(direction, frame, stamp=0.0):
    x, y, z = map(float, direction)
    return Vector3Stamped(header=header(frame, stamp), vector=Vector3(x=x, y=y, z=z))


def center(live, node):
    return live.wait(node.estimator.estimate).center


def test_a_bearing_waits_for_its_pose_and_uses_the_interpolated_one(live):
    node = live.estimator({"pose.source": "pose", "pose.timeout": 60})
    live.deliver(node.health.poses, "/robot/pose", pose((0, 0), 10.0, yaw=3.0))
    live.send("/robot/bearing", bearing(0.0, stamp=10.5))
    live.spin(0.3)
    assert node.health.bearings.counts.total() == 0
    live.send("/robot/pose", pose((2, 4), 11.0, yaw=-3.0))
    assert center(live, node) == pytest.approx((1 - MIDDLE, 2))


def test_the_queue_is_bounded_and_the_wait_ends(live):
    node = live.estimator({"pose.source": "pose", "pose.timeout": 60, "qos.depth": 5})
    for step in range(8):
        live.send("/robot/bearing", bearing(0.0, stamp=1.0 + step))
        live.spin(0.05)
    live.wait(lambda: node.health.bearings.counts[NO_POSE] == 3)
    node.estimator.configure(node.estimator.settings.updated({"pose.timeout": 0.1}))
    live.wait(lambda: node.health.bearings.counts[NO_POSE] == 8)
    assert "no usable pose has come on the topic 'pose'" in live.status()[0]


@pytest.mark.parametrize("frame", ["camera_link", "camera_optical_frame", "map"])
@pytest.mark.parametrize("size", [2, 3])
def test_a_mounted_sensor_on_a_tilted_robot(live, frame, size):
    mount, rpy, tilt = [0.5, 0.2, 1.0], [0.1, -0.3, 0.8], {"roll": 0.3, "pitch": -0.2, "yaw": 2.0}
    node = live.estimator(
        {"pose.source": "odom", "dimension": size, "sensor.position": mount, "sensor.rpy": rpy}
    )
    robot = Rotation.from_euler("xyz", list(tilt.values()))
    odometry = Odometry(header=header())
    odometry.pose.pose = pose((3, 4, 5), **tilt).pose
    live.deliver(node.health.poses, "/robot/odom", odometry)
    ray = np.array([-2.0, 6.0, 3.0])
    x, y, z = (robot * Rotation.from_euler("xyz", rpy)).inv().apply(ray)
    seen = {"camera_link": (x, y, z), "camera_optical_frame": (-y, -z, x), "map": ray}[frame]
    live.send("/robot/bearing_vector", vector(seen, frame))
    expected = np.add((3, 4, 5), robot.apply(mount))[:size] + MIDDLE * ray[:size] / np.linalg.norm(
        ray[:size]
    )
    assert center(live, node) == pytest.approx(expected)


def test_pose_uncertainty_widens_the_bearing(live):
    node = live.estimator({"pose.source": "odom", "sensor.bearing_std": 0.02})
    widths = []
    # Planar odometry marks z, roll and pitch as unknown with huge variances.
    for name, variances in enumerate(
        ([0] * 6, [0, 0, 1e9, 1e9, 1e9, 3 * 0.02**2], [8 * (0.02 * MIDDLE) ** 2] * 2 + [0] * 4)
    ):
        odometry = Odometry(header=header())
        odometry.pose.covariance = np.diag(np.array(variances, dtype=float)).ravel()
        live.deliver(node.health.poses, "/robot/odom", odometry)
        live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0, target_id=str(name)))
        widths.append(node.estimator.estimate(str(name)).covariance[3] ** 0.5)
    assert np.divide(widths, widths[0]) == pytest.approx([1, 2, 3], rel=0.01)
