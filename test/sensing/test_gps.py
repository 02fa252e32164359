from math import nan, pi
from types import SimpleNamespace

import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.outcome import Refusal
from bearing_fusion.replay.bags.transform_tree import TransformTree
from bearing_fusion.sensing.poses.globe import Globe
from bearing_fusion.sensing.poses.gps import GpsPoses
from bearing_fusion.sensing.poses.tf_rules import TfPoses

ORIGIN = (78.2, 179.9, 30.0)
GLOBE = Globe(ORIGIN)


class Robot:
    def __init__(self, msgs, **settings):
        self.msgs = msgs
        settings = Settings(pose_source="gps", geo_origin=ORIGIN, **settings)
        self.tf = TfPoses(settings, lambda _: TransformTree())
        self.poses = GpsPoses(settings, tf=self.tf)

    def mount(self, parent, child, shift, turn):
        link = pytest.importorskip("geometry_msgs.msg").TransformStamped(child_frame_id=child)
        link.header.frame_id, to, by = parent, link.transform.translation, link.transform.rotation
        to.x, to.y, to.z, by.x, by.y, by.z, by.w = map(float, (*shift, *turn.as_quat()))
        self.tf.add(SimpleNamespace(transforms=[link]), 0.0, own=True, static=True)

    def fix(self, time, point=(0, 0, 0), variances=(1, 1, 1), status=0, frame="", **fields):
        message = self.stamped(self.msgs.NavSatFix(position_covariance_type=2), time)
        message.header.frame_id = frame
        message.latitude, message.longitude, message.altitude = GLOBE.to_geodetic(point).tolist()
        message.position_covariance = np.diag(np.array(variances, float)).ravel()
        message.status.status = status
        for name, value in fields.items():
            setattr(message, name, value)
        self.poses.add_fix(message, time)

    def imu(self, time, yaw=0.3, variances=(1e-6,) * 3, frame="imu", quaternion=None):
        message = self.stamped(self.msgs.Imu(), time)
        turn, message.header.frame_id = message.orientation, frame
        values = quaternion or Rotation.from_euler("z", yaw).as_quat().tolist()
        turn.x, turn.y, turn.z, turn.w = values
        message.orientation_covariance = np.diag(np.array(variances, float)).ravel()
        self.poses.add_imu(message, time)

    def stamped(self, message, time):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(time * 1e9), 10**9)
        return message

    def at(self, time, last_try=True, frame="sensor"):
        return self.poses.pose_at(frame, round(time * 1e9), last_try)

    def warnings(self):
        return [text.partition(":")[0] for text in self.poses.cautions.since()]


@pytest.mark.parametrize("declination", [0.0, 0.2])
def test_a_robot_50_km_away_that_faces_the_origin_points_at_it(msgs, declination):
    robot = Robot(msgs, geo_declination=declination, sensor_position=(10, 0, 0))
    longitude, latitude, back = Geod(ellps="WGS84").fwd(ORIGIN[1], ORIGIN[0], 80.0, 5e4)
    assert longitude < 0
    robot.fix(1, latitude=latitude, longitude=longitude)
    robot.imu(1, pi / 2 - (np.radians(back) - declination))
    pose = robot.at(1)
    forward = Rotation.from_quat(pose.rotation).apply((1, 0, 0))
    assert np.hypot(*pose.position[:2]) == pytest.approx(5e4 - 10, abs=1)
    assert pose.position[:2] + (5e4 - 10) * forward[:2] == pytest.approx((0, 0), abs=2)


def test_slow_fixes_place_fast_bearings_within_their_stated_error(msgs):
    def truth(time):
        return np.array((30 * np.cos(time / 3), 30 * np.sin(time / 3), 0))

    robot = Robot(msgs)
    for second in range(1, 6):
        robot.fix(second, truth(second), (1e-4,) * 3)
    for time in np.arange(2, 6, 1 / 30):
        robot.imu(time)
        assert (robot.at(time, last_try=False) is None) == (time > 5.001)
        pose = robot.at(time)
        miss = np.linalg.norm(pose.position - truth(time))
        assert 0.8 * pose.position_std - 0.02 < miss < 1.2 * pose.position_std
    robot.imu(7)
    with pytest.raises(Refusal, match="on 'fix' run from"):
        robot.at(7)


def test_a_bearing_without_a_stamp_does_not_use_an_old_fix(msgs):
    robot = Robot(msgs)
    robot.fix(1)
    robot.fix(2, (10, 0, 0))
    robot.imu(2.9)
    assert robot.at(0, last_try=False).position == pytest.approx((19, 0, 0), abs=1e-5)


def test_an_outage_is_not_bridged(msgs):
    robot = Robot(msgs)
    robot.fix(1)
    robot.fix(11, (100, 0, 0))
    robot.imu(6)
    with pytest.raises(Refusal, match="none at the bearing's stamp"):
        robot.at(6)


@pytest.mark.parametrize(
    ("settings", "fix", "std", "warnings"),
    [
        ({}, {"variances": (4, 9, 100)}, 3, []),
        ({"dimension": 3}, {"variances": (4, 9, 100)}, 10, []),
        ({}, {"position_covariance": [5.0, 4.0, 0, 4.0, 5.0, 0, 0, 0, nan]}, 3, []),
        ({}, {"position_covariance_type": 0}, 5, ["fix accuracy unknown"]),
        ({}, {"variances": (0, 0, 0)}, 5, ["fix accuracy unknown"]),
        ({"pose_position_std": 2}, {"position_covariance_type": 0}, 0, []),
        ({"pose_position_std": 2}, {}, 1, []),
        ({}, {"altitude": nan}, 1, []),
        ({}, {"status": -2}, 1, ["fix status unset"]),
    ],
)
def test_a_usable_fix_has_its_own_error(msgs, settings, fix, std, warnings):
    robot = Robot(msgs, **settings)
    if "position_covariance" in fix:
        fix = {"position_covariance": np.array(fix["position_covariance"])}
    robot.fix(1, (30, 40, 0), **fix)
    robot.imu(1)
    assert robot.at(1).position == pytest.approx((30, 40, 0), abs=1e-3)
    assert (robot.at(1).position_std, robot.warnings()) == (pytest.approx(std), warnings)


@pytest.mark.parametrize(
    ("topic", "fields", "cause"),
    [
        ("fix", {"status": -1}, "has no fix"),
        ("fix", {"status": -2, "latitude": 0.0, "longitude": 0.0}, "has no fix"),
        ("fix", {"latitude": 0.0, "longitude": 0.0}, "km from geo.origin"),
        ("fix", {"latitude": nan}, "latitude is nan"),
        ("fix", {"altitude": nan}, "no height"),
        ("fix", {"variances": (-1, 1, 1)}, "negative"),
        ("imu", {"variances": (-1, 0, 0)}, "no orientation"),
        ("imu", {"quaternion": (0.0,) * 4}, "no orientation"),
        ("imu", {"variances": (0, nan, 0)}, "absurd"),
        ("imu", {"frame": "base_link_ned"}, "north-east-down.*east-north-up topic"),
    ],
)
def test_an_unusable_reading_is_named_and_so_are_the_bearings_it_costs(msgs, topic, fields, cause):
    robot = Robot(msgs, dimension=3)
    (robot.imu if topic == "fix" else robot.fix)(1)
    with pytest.raises(Refusal, match=cause):
        getattr(robot, topic)(1, **fields)
    with pytest.raises(Refusal, match=cause):
        robot.at(1)


def test_absolute_bearings_need_no_imu_and_a_blank_imu_is_doubted(msgs):
    robot = Robot(msgs, sensor_position=(2, 0, 0))
    robot.fix(1, (3, 4, 0))
    pose = robot.at(1, last_try=False, frame="map")
    assert (*pose.position, pose.position_std**2) == pytest.approx((3, 4, 0, 5), abs=1e-6)
    robot.imu(1, yaw=0.0, variances=(0, 0, 0))
    assert "attitude unset" in robot.warnings()


@pytest.mark.parametrize(
    ("stated", "std", "warnings"), [(0.0, 0.05, ["attitude accuracy unknown"]), (0.01, 0.01, [])]
)
def test_an_attitude_without_a_covariance_is_not_exact(msgs, stated, std, warnings):
    robot = Robot(msgs, pose_imu_std=stated)
    robot.fix(1)
    robot.imu(1, variances=(0, 0, 0))
    assert (robot.at(1).angle_std, robot.warnings()) == (std, warnings)


@pytest.mark.parametrize(("in_tf", "prefix"), [(False, ""), (True, ""), (True, "a/")])
def test_mounts_come_from_tf_and_else_from_the_settings(msgs, in_tf, prefix):
    random = np.random.default_rng(1)
    body, imu, sensor = (Rotation.from_quat(random.normal(size=4)) for _ in range(3))
    antenna, eye = random.normal(size=(2, 3))
    stated = {"pose_antenna": (9, 9, 9), "pose_imu_rpy": (1, 1, 1)}
    if not in_tf:
        stated = {"pose_antenna": antenna, "pose_imu_rpy": imu.as_euler("xyz")}
        stated |= {"sensor_position": eye, "sensor_rpy": sensor.as_euler("xyz")}
    robot = Robot(msgs, dimension=3, **stated)
    for frame, shift, turn in (("gps", antenna, imu), ("imu", eye, imu), ("eye", eye, sensor)):
        if in_tf:
            robot.mount(prefix + "base_link", prefix + frame, shift, turn)
    robot.fix(1, body.apply(antenna), frame=prefix + "gps")
    robot.imu(1, quaternion=(body * imu).as_quat().tolist(), frame=prefix + "imu")
    pose = robot.at(1, frame=prefix + "eye")
    assert pose.position == pytest.approx(body.apply(eye), abs=1e-4)
    assert (Rotation.from_quat(pose.rotation).inv() * body * sensor).magnitude() < 1e-5
    assert robot.warnings() == []


@pytest.mark.parametrize("eye_in_tf", [False, True])
@pytest.mark.parametrize("in_imu_axes", [False, True])
@pytest.mark.parametrize("imu_rpy", [(0, 0, 0), (pi, 0, 0), (0, 0, pi / 2)])
def test_a_mount_that_was_measured_from_the_antenna_and_the_imu_still_holds(
    msgs, imu_rpy, in_imu_axes, eye_in_tf
):
    body, imu, sensor = (Rotation.from_euler("xyz", a) for a in ((0, 0.1, 2), imu_rpy, (0, 0.5, 0)))
    antenna, eye = np.array(((-1.0, 0.2, 2.0), (0.5, 0.0, 0.3)))
    axes = imu.inv() if in_imu_axes else Rotation.identity()
    stated = {"sensor_position": axes.apply(eye - antenna)}
    robot = Robot(msgs, dimension=3, sensor_rpy=(axes * sensor).as_euler("xyz"), **stated)
    robot.mount("base_link", "gps", antenna, Rotation.identity())
    robot.mount("base_link", "imu", (0, 0, 0), imu)
    if eye_in_tf:
        robot.mount("base_link", "eye", eye, sensor)
    robot.fix(1, body.apply(antenna), frame="gps")
    robot.imu(1, quaternion=(body * imu).as_quat().tolist())
    pose = robot.at(1, frame="eye")
    assert pose.position == pytest.approx(body.apply(eye), abs=1e-4)
    assert (Rotation.from_quat(pose.rotation).inv() * body * sensor).magnitude() < 1e-5
    assert robot.warnings() == ["mount unclear"] * (any(imu_rpy) and not eye_in_tf)


def test_a_mount_that_does_not_lead_to_the_base_frame_is_named(msgs):
    robot = Robot(msgs)
    robot.mount("chassis", "imu", (0, 0, 0), Rotation.from_euler("x", pi))
    robot.fix(1)
    robot.imu(1)
    assert robot.at(1)
    assert robot.warnings() == ["mount not in tf"]
