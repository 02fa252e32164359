"""One robot drives and turns, and each kind of message must put its ray's end on the target."""

import numpy as np
import pytest
from bags import header, make, towards, transform, vector, write_bag, yaw
from scipy.spatial.transform import Rotation

from bearing_fusion import Settings
from bearing_fusion.replay.bags.log import load_bag
from bearing_fusion.replay.bags.messages import message_types
from bearing_fusion.sensing.ray import unit_vector
from bearing_fusion.settings.schema import InputError

pytestmark = pytest.mark.usefixtures("_rosbags")
TARGET, EYE, PITCH = np.array((6.0, 2.0, 0.9)), (0.3, 0.1, 1.2), 0.1
MOUNT = Rotation.from_euler("y", PITCH) * Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
MATRIX = np.array([[500.0, 0, 320], [0, 500, 240], [0, 0, 1]])
TIMES = (1.0, 1.25, 1.5)
WITHOUT_TF = {"pose_source": "pose", "sensor_position": EYE, "sensor_rpy": (0, PITCH, 0)}


def seen_in(frame, time):
    in_base = yaw(time / 4).inv().apply(TARGET - (time, 0, 0))
    return {"map": TARGET, "base_link": in_base}.get(frame, MOUNT.inv().apply(in_base - EYE))


def pixel(time):
    ray = MATRIX @ seen_in("optical", time)
    return ray[:2] / ray[2]


def at(point, turn=(0.0, 0.0, 0.0, 1.0)):
    return make("Pose", make("Point", *map(float, point)), make("Quaternion", *turn))


def robot(clock=0.0):
    lens = ("", np.zeros(0), MATRIX.ravel(), np.zeros(9), np.zeros(12))
    whole = make("RegionOfInterest", 0, 0, 0, 0, False)
    messages = [
        (0, "/tf_static", transform(0, "base_link", "optical", EYE, MOUNT)),
        (
            0,
            "/a/camera_info",
            make("CameraInfo", header(0, "optical"), 480, 640, *lens, 0, 0, whole),
        ),
    ]
    for time in (0.0, 1.0, 2.0):
        place, turn = (time, 0, 0), yaw(time / 4)
        pose = make("PoseStamped", header(time + clock, "map"), at(place, turn.as_quat()))
        messages.append((time, "/tf", transform(time + clock, "map", "base_link", place, turn)))
        messages.append((time, "/a/pose", pose))
    return messages


def solid(time, frame, point=None, variances=(0, 0, 0), in_hypothesis=False):
    point = seen_in(frame, time) if point is None else point
    places = (point, (320, 240, 0)) if in_hypothesis else ((0, 0, 0), point)
    where = make("PoseWithCovariance", at(places[0]), np.diag((*variances, 0, 0, 0.0)).ravel())
    result = make("ObjectHypothesisWithPose", make("ObjectHypothesis", "cone", 0.5), where)
    box = make("vision_msgs/msg/BoundingBox3D", at(places[1]), vector((1, 1, 1)))
    item = make("Detection3D", header(time, frame), [result], box, "")
    return make("Detection3DArray", header(time, frame), [item])


def yolo(time, frame="", point=(0, 0, 0)):
    def part(name, *values):
        return make(f"yolo_msgs/msg/{name}", *values)

    centre = part("Pose2D", part("Point2D", *pixel(time)), 0.0)
    flat = part("BoundingBox2D", centre, part("Vector2", 20.0, 40.0))
    deep = part("BoundingBox3D", at(point), vector((1, 1, 1)), frame)
    rest = part("Mask", 0, 0, []), part("KeyPoint2DArray", []), part("KeyPoint3DArray", [], "")
    item = part("Detection", 3, "cone", 0.5, "", flat, deep, *rest)
    return part("DetectionArray", header(time, "optical"), [item])


def boxes(time, stamp=None):
    distance = np.linalg.norm(seen_in("optical", time))
    box = make("Box", *pixel(time), 20.0, 40.0, "cone", 0.5, "", distance, 0.0)
    return make("BoxArray", header(time if stamp is None else stamp, "optical"), [box])


def bearings(time):
    item = make("BearingVector", vector(seen_in("optical", time)), "", "cone", 0.5, 0.0)
    return make("BearingArray", header(time, "optical"), [item])


@pytest.fixture
def read(tmp_path):
    def load(sensors, clock=0.0, remaps=(), **settings):
        seen = [(t, f"/a/{name}", made(t)) for name, made in sensors.items() for t in TIMES]
        bag = write_bag(tmp_path / str(len(list(tmp_path.iterdir()))), robot(clock) + seen)
        return load_bag(bag, lambda _: Settings(dimension=3, **settings), dict(remaps))

    return load


def assert_on_target(log):
    ends = [r.position + r.range * np.array(unit_vector(r.azimuth, r.elevation)) for r in log.rows]
    np.testing.assert_allclose(ends, [TARGET] * len(TIMES), atol=1e-5)
    assert log.warnings == []


@pytest.mark.parametrize("poses", [{}, WITHOUT_TF], ids=["tf", "mounts"])
@pytest.mark.parametrize("frame", ["optical", "base_link", "map"])
def test_3d_detections_in_any_frame(read, poses, frame):
    for made in (
        lambda t: solid(t, frame),
        lambda t: solid(t, frame, in_hypothesis=True),
        lambda t: yolo(t, frame, seen_in(frame, t)),
    ):
        log = read({"detections_3d": made}, **poses)
        assert_on_target(log)
        assert {(row.class_id, row.score) for row in log.rows} == {("cone", 0.5)}


def test_boxes_and_vectors_with_ranges(read):
    log = read({"boxes": boxes})
    assert_on_target(log)
    assert all(row.box and row.field and row.rotation for row in log.rows)
    vectors = {"bearing_vector": lambda t: towards(t, "optical", seen_in("optical", t))}
    for sensors in ({"bearings": bearings}, vectors):
        assert_on_target(read(sensors, sensor_ranges=True))
        assert {row.range for row in read(sensors).rows} == {0}


def test_a_covariance_is_split_along_and_across_the_ray(read):
    row = read(
        {"detections_3d": lambda t: solid(t, "optical", (0, 0, 4), (0.01, 0.04, 0.25))}
    ).rows[0]
    assert (row.range, row.range_std, row.std) == pytest.approx((4, 0.5, 0.2 / 4))


def test_late_stamps_and_missing_ones_find_their_poses(read):
    assert_on_target(read({"boxes": lambda t: boxes(t, t + 0.4)}, sensor_latency=0.4))

    def unstamped(time):
        message = boxes(time)
        message.header.stamp.sec = message.header.stamp.nanosec = 0
        return message

    for poses in ({}, WITHOUT_TF):
        assert_on_target(read({"boxes": unstamped}, clock=-1_699_999_000, **poses))


def test_a_result_that_comes_without_and_with_depth_counts_once(read):
    sensors = {"detections": yolo, "detections_3d": lambda t: yolo(t, "map", TARGET)}
    # The first has no depth yet, and nothing shows that it will.
    assert [row.range > 0 for row in read(sensors).rows] == [False, True, True]


def test_the_namespace_of_a_robots_detector_is_not_another_robot(read):
    sensors = {"yolo/detections": yolo, "yolo/detections_3d": lambda t: yolo(t, "map", TARGET)}
    log = read(sensors, remaps={"detections": "yolo/detections", "camera_info": "/a/camera_info"})
    assert [row.robot for row in log.rows] == ["a"] * 3
    assert [text[:34] for text in log.warnings] == ["unused topic: /a/yolo/detections_3"]


def test_a_3d_box_that_lies_elsewhere_leaves_the_bearing(read):
    log = read({"detections_3d": lambda t: yolo(t, "base_link", (1, 5, 0))})
    assert [row.range for row in log.rows] == [0] * 3
    assert log.warnings[0].startswith("3D box apart from its 2D box")


@pytest.mark.parametrize(
    ("sensors", "options", "cause"),
    [
        ({"detections_3d": lambda t: solid(t, "optical", (1, 1, np.nan))}, {}, "not finite"),
        ({"detections_3d": lambda t: solid(t, "optical", (320, 240, 0))}, {}, "no range"),
        ({"detections_3d": lambda t: solid(t, "odom")}, WITHOUT_TF, "cannot be in 'odom'"),
        ({"detections": boxes}, {}, "'/a/detections' has .*BoxArray.*remap 'boxes' to it"),
        (
            {"eye": lambda t: make("PointStamped", header(t, ""), make("Point", 0.0, 0.0, 0.0))},
            {"remaps": {"detections": "eye"}},
            "'/a/eye' has geometry_msgs/msg/PointStamped.*convert it",
        ),
    ],
)
def test_what_cannot_be_read_is_named(read, sensors, options, cause):
    with pytest.raises(InputError, match=cause):
        read(sensors, **options)


@pytest.mark.parametrize(
    ("package", "made"), [("vision_msgs", lambda: solid(1, "map")), ("yolo_msgs", lambda: yolo(1))]
)
def test_the_real_types_have_the_fields_that_we_declare(package, made):
    real = pytest.importorskip(f"{package}.msg", reason=f"{package} is not installed")
    from rclpy.serialization import deserialize_message, serialize_message

    ours, store = made(), message_types()
    kind = ours.__msgtype__
    data = bytes(store.serialize_cdr(ours, kind))
    theirs = deserialize_message(data, getattr(real, kind.rpartition("/")[2]))
    assert repr(store.deserialize_cdr(serialize_message(theirs), kind)) == repr(
        store.deserialize_cdr(data, kind)
    )
    for name, (_, fields) in store.fielddefs.items():
        if name.startswith(package):
            declared = getattr(real, name.rpartition("/")[2]).get_fields_and_field_types()
            assert [field for field, _ in fields] == list(declared)
