import numpy as np
import pytest
from bags import bearing, header, make, pose, transform, vector, write_bag, yaw
from helpers import angles_to
from logs import warned
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.replay.bags.log import load_bag
from bearing_fusion.replay.bags.messages import message_types
from bearing_fusion.replay.fleet_settings import FleetSettings

pytestmark = pytest.mark.usefixtures("_rosbags")
THINGS = {"cone": (10.0, 1.0, 0.5), "ball": (9.0, -2.0, 0.2)}
MATRIX = np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]])
# The columns are an optical frame's axes, for a camera that looks along x.
OPTICAL = Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
SPACE = ("--set", "dimension=3", "--set", "sensor.bearing_std=0.002")


def box(time, name, pixel, score):
    where = make("PoseWithCovariance", pose((0.0, 0.0)), np.zeros(36))
    result = make("ObjectHypothesisWithPose", make("ObjectHypothesis", name, score), where)
    centre = make("vision_msgs/msg/Pose2D", make("Point2D", *pixel), 0.0)
    return make(
        "Detection2D", header(time, ""), [result], make("BoundingBox2D", centre, 20.0, 30.0), ""
    )


def camera(frame, position, heading, boxes, info):
    """Its calibration comes once, after the first boxes."""
    turn = yaw(heading) * OPTICAL
    projection = np.column_stack((MATRIX, np.zeros(3))).ravel()
    lens = ("plumb_bob", np.zeros(5), MATRIX.ravel(), np.eye(3).ravel(), projection)
    whole = make("RegionOfInterest", 0, 0, 0, 0, False)
    messages = [
        (0, "/tf_static", transform(0, "map", frame, position, turn)),
        (0.25, info, make("CameraInfo", header(0.25, frame), 480, 640, *lens, 0, 0, whole)),
    ]
    for time in np.arange(10) / 10:
        pixels = {
            n: MATRIX @ turn.inv().apply(np.subtract(at, position)) for n, at in THINGS.items()
        }
        found = [box(time, name, pixel[:2] / pixel[2], 0.75) for name, pixel in pixels.items()]
        messages.append((time, boxes, make("Detection2DArray", header(time, frame), found)))
    return messages


def two_cameras(first, second, boxes="detections", info="camera_info"):
    left = camera("left_optical", (0, 4, 1), -0.4, f"{first}/{boxes}", f"{first}/{info}")
    return left + camera("right_optical", (1, -6, 2), 0.6, f"{second}/{boxes}", f"{second}/{info}")


def check(result, robots):
    assert isinstance(result, dict), result
    assert [(e["robot"], e["target"]) for e in result["estimates"]] == [
        (robot, name) for robot in robots for name in sorted(THINGS)
    ]
    for estimate in result["estimates"]:
        assert estimate["center"] == pytest.approx(THINGS[estimate["target"]], abs=0.05)


def test_boxes_become_rays_that_keep_their_class_score_and_frame(run, tmp_path):
    bag = write_bag(tmp_path / "bag", two_cameras("/a", "/b"))
    check(run(bag, *SPACE), "ab")
    rows = load_bag(bag, lambda _: Settings(), {}).rows
    assert len(rows) == 40
    assert len({(row.time, row.robot, row.sensor) for row in rows}) == 20
    assert {(row.class_id, row.score) for row in rows} == {("cone", 0.75), ("ball", 0.75)}


def test_several_cameras_belong_to_one_robot(tmp_path):
    bag = write_bag(tmp_path / "bag", two_cameras("/a/left", "/a/right"))
    (tmp_path / "a.yaml").write_text(
        "/a/estimator: {ros__parameters: {camera.namespaces: [left, right]}}"
    )
    log = load_bag(bag, FleetSettings(tmp_path / "a.yaml"), {})
    assert {(row.robot, row.sensor) for row in log.rows} == {
        ("a", "left_optical"),
        ("a", "right_optical"),
    }
    for row in log.rows:
        expected = angles_to(THINGS[row.target], row.position)
        assert (row.azimuth, row.elevation) == pytest.approx(expected)


def test_a_detectors_own_topics_take_two_remaps(run, tmp_path):
    bag = write_bag(tmp_path / "bag", two_cameras("/a", "/b", "yolo/boxes", "color/camera_info"))
    assert (
        "--remap can name another; the bag has /a/color/camera_info, /a/yolo/boxes" in run(bag)[2]
    )
    boxes = ("--remap", "detections=yolo/boxes")
    assert "nothing has come on 'camera_info'" in run(bag, *boxes)[2]
    check(run(bag, *SPACE, *boxes, "--remap", "camera_info=color/camera_info"), "ab")


def test_boxes_beside_the_bearings_made_from_them_are_not_counted_twice(run, tmp_path):
    made = [(0.5, "/a/bearing", bearing(0.5, "left_optical", (1, 0), (0, 0)))]
    result = run(write_bag(tmp_path / "bag", two_cameras("/a", "/b") + made), *SPACE)
    assert sum(result["bearings"].values()) == 21
    assert "/a/detections" in warned(result, "unused topic")


def test_bearing_arrays_are_read_and_a_bad_item_costs_only_itself(run, tmp_path):
    messages = []
    for robot, position in (("a", (0, 4, 1)), ("b", (1, -6, 2))):
        messages.append((0, "/tf_static", transform(0, "map", robot, position, yaw(0))))
        rays = {**{name: np.subtract(at, position) for name, at in THINGS.items()}, "": (0, 0, 0)}
        items = [
            make("BearingVector", vector(ray), name, "toy", 0.5, 0.0) for name, ray in rays.items()
        ]
        for time in range(10):
            messages.append(
                (time, f"/{robot}/bearings", make("BearingArray", header(time, robot), items))
            )
    result = run(write_bag(tmp_path / "bag", messages), *SPACE)
    check(result, "ab")
    assert "10 of a, as invalid: the bearing vector is zero" in warned(result, "messages skipped")
    rows = load_bag(tmp_path / "bag", lambda _: Settings(), {}).rows
    assert {(row.class_id, row.score) for row in rows} == {("toy", 0.5)}


def test_the_real_detection_message_is_decoded():
    vision = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    from rclpy.serialization import serialize_message

    result, detection = vision.ObjectHypothesisWithPose(), vision.Detection2D(id="7")
    result.hypothesis.class_id, result.hypothesis.score = "cone", 0.5
    detection.results, detection.bbox.center.position.y, detection.bbox.size_x = [result], 2.0, 3.0
    data = serialize_message(vision.Detection2DArray(detections=[detection] * 2))
    found = message_types().deserialize_cdr(data, "vision_msgs/msg/Detection2DArray").detections[1]
    guess = found.results[0].hypothesis
    assert (found.id, guess.class_id, guess.score) == ("7", "cone", 0.5)
    assert (found.bbox.center.position.y, found.bbox.size_x) == (2.0, 3.0)


def test_an_empty_frame_ends_a_track_at_once(run, tmp_path):
    messages = two_cameras("/a", "/b")
    for time in (1.0, 1.1, 1.2):
        for robot, frame in (("a", "left_optical"), ("b", "right_optical")):
            empty = make("Detection2DArray", header(time, frame), [])
            messages.append((time, f"/{robot}/detections", empty))
    last = make("Detection2DArray", header(1.25, "left_optical"), [box(1.25, "cat", (9, 9), 0.9)])
    bag = write_bag(tmp_path / "bag", [*messages, (1.25, "/a/detections", last)])
    settings = Settings(association_mode="geometry")
    assert len(load_bag(bag, lambda _: settings, {}).blanks) == 6
    moving = (
        "association.mode=geometry",
        "motion.model=constant_velocity",
        "association.coast=0.15",
    )
    options = [word for each in moving for word in ("--set", each)]
    result = run(bag, *SPACE, *options, "--output", tmp_path / "tracks.csv")
    times = np.loadtxt(tmp_path / "tracks.csv", delimiter=",", skiprows=1, usecols=0)
    assert result["estimates"] == []
    assert times.max() % 100 == pytest.approx(1.0, abs=1e-3)
