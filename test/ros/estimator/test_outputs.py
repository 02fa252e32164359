"""What the node gives to other packages: obstacles, tracks and the one target to follow."""

import time
from importlib.util import find_spec
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from helpers import ROOT, peer
from live import bearing, estimate_message, header, ros_arguments

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, PointCloud2, PointField
from std_srvs.srv import Trigger

from bearing_fusion import Detection, Settings, Tracker
from bearing_fusion.association.report import Body
from bearing_fusion.calibration.correction import Correction
from bearing_fusion.msg import BearingArray, BearingVector, Box, BoxArray
from bearing_fusion.ros.arguments import NodeArguments
from bearing_fusion.ros.estimator.node import EstimatorNode
from bearing_fusion.ros.estimator.outputs.primary import Primary
from bearing_fusion.ros.estimator.outputs.scene import Scene
from bearing_fusion.ros.estimator.outputs.solids import (
    VAGUEST,
    is_located,
    solid_of,
    surface_points,
)

GEOMETRY = Settings.from_mapping({"association.mode": "geometry"})


def points_of(cloud):
    """Read it by its fields' descriptions, as a subscriber does."""
    assert {field.datatype for field in cloud.fields} == {PointField.FLOAT32}
    assert len(cloud.data) == cloud.row_step == cloud.width * cloud.point_step
    rows = np.frombuffer(cloud.data, "<f4").reshape(-1, cloud.point_step // 4)
    columns = {field.name: field.offset // 4 for field in cloud.fields}
    return rows[:, [columns[name] for name in "xyz"]]


def test_obstacles_are_the_located_targets_but_never_the_robot_itself(live):
    node = live.estimator({"target.height": [1.6, 0.1], "target.floor": [2.0, 0.0]})
    clouds = live.listen(PointCloud2, "/robot/obstacles", qos_profile_sensor_data)
    empty = live.wait(lambda: clouds)[-1]
    assert (points_of(empty).shape, empty.header.frame_id) == ((0, 3), "map")
    heard = peer((3, 4), 0.01, target="ada"), peer((0, 0), 0.01, target="robot")
    live.deliver(node.health.peers, "/peer/estimate", *map(estimate_message, heard))
    live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0, target_id="vague"))
    assert "1 target(s), such as 'vague'" in live.status(containing="missing obstacles")[0]
    points = points_of(clouds[-1])
    np.testing.assert_allclose(np.linalg.norm(points[:, :2] - (3, 4), axis=1), 0.25, atol=1e-3)
    assert (points[:, 2].min(), points[:, 2].max()) == pytest.approx((2.1, 3.5))


def test_a_body_has_no_gaps_and_is_within_the_heights_that_nav2_is_given():
    nav2 = yaml.safe_load((ROOT / "config" / "nav2.yaml").read_text())
    monitor = nav2["collision_monitor"]["ros__parameters"]["targets"]
    for height, width in np.random.default_rng(0).uniform((0.3, 0.2), (2.1, 1.5), (20, 2)):
        solid = solid_of(peer((1, 2, height / 2)), Body("", 1.0, height, width), Settings())
        points = surface_points([solid])
        assert monitor["min_height"] < points[:, 2].min() <= 0.1 + 1e-9
        assert height - 0.1 - 1e-9 <= points[:, 2].max() < height
        ring = points[points[:, 2] == points[0, 2], :2]
        np.testing.assert_allclose(np.linalg.norm(ring - (1, 2), axis=1), width / 2)
        assert np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).max() <= 0.05
    absurd = solid_of(peer((0, 0, 0)), Body("", 1.0, 1e9, 1e9), Settings())
    assert len(surface_points([absurd])) < 5000


@pytest.mark.parametrize(("point", "z"), [("bottom", 0.0), ("center", 0.8), ("top", 1.6)])
def test_a_body_stands_on_its_feet_whichever_point_is_tracked(point, z):
    settings = Settings(dimension=3, detections_point=point)
    points = surface_points([solid_of(peer((1, 2, z)), Body("", 1.0, 1.6, 0.5), settings)])
    assert (points[:, 2].min(), points[:, 2].max()) == pytest.approx((0.1, 1.5))


def test_located_means_the_longest_axis_on_the_ground():
    random, verdicts = np.random.default_rng(0), set()
    for states in (2, 3, 4, 6) * 10:
        root = random.normal(size=(states, states))
        shape = root @ root.T
        estimate = peer(np.zeros(states))._replace(covariance=tuple(shape.ravel()))
        assert is_located(estimate) == (np.linalg.eigvalsh(shape[:2, :2])[-1] <= VAGUEST**2)
        verdicts.add(is_located(estimate))
    assert verdicts == {True, False}


@pytest.mark.parametrize("size", [2, 3])
def test_tracks_have_id_class_place_covariance_and_size(live, size):
    msgs = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    node = live.estimator({"dimension": size, "target.height": [1.6, 0.1]})
    arrays = live.listen(msgs.Detection3DArray, "/robot/tracks")
    assert live.wait(lambda: arrays)[-1].detections == []
    seen = BearingVector(direction=Vector3(x=1.0), target_id="ada", class_id="person")
    live.send("/robot/bearings", BearingArray(header=header("map"), bearings=[seen]))
    (track,) = live.wait(lambda: arrays[-1].detections)
    (result,), estimate = track.results, node.estimator.estimate("ada")
    assert (track.id, result.hypothesis.class_id, result.hypothesis.score) == ("ada", "person", 1)
    place = track.bbox.center.position
    assert (place.x, place.y, place.z) == pytest.approx((*estimate.center, 0.8)[:3])
    assert (result.pose.pose.position, track.header.frame_id) == (place, "map")
    covariance = result.pose.covariance.reshape(6, 6)[:size, :size]
    np.testing.assert_allclose(covariance, estimate.position_covariance)
    assert (track.bbox.size.x, track.bbox.size.z) == (0, 1.6)


@pytest.mark.skipif(bool(find_spec("vision_msgs")), reason="vision_msgs is installed")
def test_a_subscriber_to_tracks_is_told_that_their_type_is_missing(live):
    live.estimator()
    live.listen(PointCloud2, "/robot/tracks")
    assert "'tracks' has a subscriber" in live.status(containing="no vision_msgs")[0]


def scene(hidden=(), doubtful=(), settings=GEOMETRY, **places):
    estimates = {name: peer(place, 0.01, target=name) for name, place in places.items()}
    bodies = {name: Body("", 0.6 if name in doubtful else 0.99) for name in (*places, *hidden)}
    return SimpleNamespace(estimates=estimates, bodies=bodies, settings=settings)


def test_the_nearest_sure_track_is_followed_while_it_lasts():
    primary, named = Primary(lambda: (10.0, 0.0, 0.0)), GEOMETRY.updated({"primary_target": "c"})
    story = [
        (None, scene(ghost=(9, 0), doubtful=["ghost"])),
        ("a", scene(ghost=(9, 0), b=(1, 0), a=(7, 0), doubtful=["ghost"])),
        # Another comes nearer, and then hides the first.
        ("a", scene(a=(7, 0), b=(9, 0), doubtful=["a"])),
        (None, scene(b=(9, 0), hidden=["a"])),
        ("a", scene(a=(6, 0), b=(9, 0))),
        # The fleet agrees on another id for it.
        ("z", scene(z=(6.1, 0), b=(9, 0))),
        ("b", scene(b=(9, 0), c=(4, 0))),
        ("c", scene(b=(9, 0), c=(4, 0), settings=named)),
        (None, scene(b=(9, 0), settings=named)),
    ]
    chosen = [primary.choose(each) for _, each in story]
    assert [each and each.target_id for each in chosen] == [name for name, _ in story]


def test_a_trackers_person_is_waited_for_while_hidden_and_given_up_once_gone():
    given = {"motion.model": "constant_velocity", "association.coast": 0.4, "association.memory": 3}
    tracker, primary, story = Tracker(GEOMETRY.updated(given)), Primary(lambda: (0.0, 0.0)), []
    for step in range(110):
        now, other = 100.0 + 0.1 * step, Detection(1.0, range=max(6.0 - 0.1 * step, 2.0))
        hidden = 30 <= step < 42 or step >= 55
        seen = [other] if hidden else [other, Detection(0.0, range=4.0)]
        tracker.add_detections(now, (0.0, 0.0), seen)
        chosen = primary.choose(Scene(tracker, now, {}))
        story.append(chosen and ("first" if abs(chosen.center[1]) < 0.5 else "other"))
    told = [who for who, _ in groupby(story)]
    assert told == [None, "first", None, "first", None, "other"]


def test_one_camera_gives_a_person_to_avoid_and_to_follow(live):
    people = ["--params-file", str(ROOT / "config" / "people.yaml")]
    given = {"pose.source": "fixed", "pose.position": [1, 2, 0.9], "publish_rate": 20}
    live.add(EstimatorNode(NodeArguments(people + ros_arguments(given)), namespace="robot"))
    clouds = live.listen(PointCloud2, "/robot/obstacles")
    poses = live.listen(PoseWithCovarianceStamped, "/robot/estimate_pose")
    k = [500.0, 0.0, 320.0, 0.0, 500.0, 240.0, 0.0, 0.0, 1.0]
    live.send("/robot/camera_info", CameraInfo(header=header("eye"), width=640, height=480, k=k))
    # Two people of 1.8 m by 0.5 m: one 7.5 m ahead and 2 m to the left, and one 5 m ahead.
    seen = [
        Box(u=186.7, v=240.0, width=33.3, height=120.0),
        Box(u=320.0, v=240.0, width=50.0, height=180.0),
    ]

    def step():
        live.send("/robot/boxes", BoxArray(header=header("eye", time.time()), boxes=seen))
        live.spin(0.04)
        return len(poses) > 10

    live.wait(step)
    followed, points = poses[-1].pose.pose.position, points_of(clouds[-1])
    assert (followed.x, followed.y) == pytest.approx((6, 2), abs=0.3)
    distances = np.linalg.norm(points[:, None, :2] - [(6, 2), (8.5, 4)], axis=2)
    assert (set(distances.argmin(axis=1)), distances.min(axis=1).max() < 0.8) == ({0, 1}, True)
    assert (points[:, 2].min(), points[:, 2].max()) == pytest.approx((0.1, 1.7), abs=0.1)


def test_without_a_pose_none_is_nearest():
    primary = Primary(lambda: None)
    assert primary.choose(scene(a=(1, 0))) is None
    assert "without this robot's pose" in primary.warning


def test_diagnostics_give_the_corrections_of_own_sensors_as_information(live, monkeypatch):
    node, still, fine = live.estimator(), (0.0, 0.0, 0.0), (0.0035,) * 3
    turn = (0.0, 0.0, np.radians(2.1))
    own = Correction("robot", "eye", 0.01, turn, fine, still, fine, 0, 0.01, still + turn, fine * 2)
    found = [own, own._replace(source_id="peer", sensor="other")]
    monkeypatch.setattr(node.estimator, "corrections", lambda: found)
    message, values = live.status()
    assert (message, values["sensors.eye.yaw"]) == ("OK", "2.1° ± 0.2°")
    assert "2.1° ± 0.2° to the left; set sensor.rpy" in values["sensors.eye.advice"]
    assert "sensors.other.yaw" not in values
    monkeypatch.setattr(node.estimator, "warnings", lambda _: ["wrong height: by 48 m"])
    _, values = live.status(containing="wrong height")
    assert ("sensors.eye.yaw" in values, "sensors.eye.advice" in values) == (True, False)


def test_a_fault_in_association_is_reported_and_the_node_lives_on(live, monkeypatch):
    def broken(*_, **__):
        raise ArithmeticError("a bug")

    node = live.estimator({"association.mode": "geometry"})
    clouds = live.listen(PointCloud2, "/robot/obstacles")
    live.listen(PoseWithCovarianceStamped, "/robot/estimate_pose")
    for name, member in vars(type(node.estimator)).items():
        if not name.startswith("_") and callable(member):
            monkeypatch.setattr(node.estimator, name, broken)
    clouds.clear()
    live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0, stamp=time.time()))
    message, _ = live.status(containing="internal error")
    assert "ArithmeticError('a bug') in test_outputs.py" in message
    assert not live.call(Trigger, "/robot/estimator/reset", Trigger.Request()).success
    change = [Parameter("publish_rate", value=5.0).to_parameter_msg()]
    request = SetParameters.Request(parameters=change)
    (result,) = live.call(SetParameters, "/robot/estimator/set_parameters", request).results
    assert (result.successful, "internal error" in result.reason) == (False, True)
    # An empty cloud would tell Nav2 that the way is clear.
    clouds.clear()
    live.spin(0.1)
    assert not clouds
    # The remedy that the warning gives must not need the tracks that it is to forget.
    for name in ("reset", "restart"):
        monkeypatch.delattr(node.estimator, name)
    assert live.call(Trigger, "/robot/estimator/reset", Trigger.Request()).success
    monkeypatch.undo()
    live.wait(lambda: clouds)
    live.remove(node)


def test_a_peers_text_cannot_forge_a_line_or_steer_a_terminal(live, capfd):
    node, name = live.estimator(), "x\n[ERROR] \x1b[2J%n"
    heard = peer((1, 2), target=name, source=name)
    live.listen(PoseWithCovarianceStamped, "/robot/estimate_pose")
    live.deliver(node.health.peers, "/peer/estimate", estimate_message(heard))
    message, values = live.status(containing="no primary target")
    spelt = r"x\n[ERROR] \x1b[2J%n"
    assert spelt in message
    assert f"peer.{spelt}.age" in values
    assert spelt in "".join(capfd.readouterr())
