import math
import sqlite3

import numpy as np
import pytest
from helpers import NORTH, ROOT, TARGET, WEST, angles_to, cli, cli_json

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the bags extra is not installed")
typesys = pytest.importorskip("rosbags.typesys")


def write_bag(path, storage="MCAP", frame="map"):
    """One robot drives and turns, with poses between its bearings. One has an optical camera."""
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    definition = (ROOT / "msg" / "Bearing.msg").read_text()
    store.register(typesys.get_types_from_msg(definition, "bearing_fusion/msg/Bearing"))
    connections, rows = {}, ["time,robot,x,y,bearing"]

    def make(name, *values):
        return store.types[next(full for full in store.types if full.endswith(f"/{name}"))](*values)

    def write(topic, name, time, frame_id, *values):
        stamp = make("Time", *divmod(round(time * 1e9), 10**9))
        message = make(name, make("Header", stamp, frame_id), *values)
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
        writer.write(
            connections[topic], round(time * 1e9), store.serialize_cdr(message, message.__msgtype__)
        )

    def pose(x, y, yaw):
        turn = make("Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        return make("Pose", make("Point", x, y, 0.0), turn)

    still = make(
        "TwistWithCovariance", make("Twist", *[make("Vector3", 0.0, 0.0, 0.0)] * 2), np.zeros(36)
    )
    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        for step in range(31):
            time = 100 + step / 4
            write("/west/pose", "PoseStamped", time, frame, pose(WEST[0], step / 2, step / 10))
            placed = make("PoseWithCovariance", pose(*NORTH, 0.0), np.zeros(36))
            write("/north/odom", "Odometry", time, frame, "base_link", placed, still)
            if step < 30:
                time, place = time + 0.125, (WEST[0], step / 2 + 0.25)
                west, north = angles_to(TARGET, place)[0], angles_to(TARGET, NORTH)[0]
                write(
                    "/west/bearing",
                    "Bearing",
                    time,
                    "base_link",
                    "",
                    west - step / 10 - 0.05,
                    0.0,
                    0.0,
                )
                ray = make("Vector3", -math.sin(north), 0.0, math.cos(north))
                write("/north/bearing_vector", "Vector3Stamped", time, "camera_optical_frame", ray)
                rows += [f"{time},west,{place[0]},{place[1]},{west}", f"{time},north,8,15,{north}"]
    path.with_suffix(".csv").write_text("\n".join(rows))


def centers(path):
    return [estimate["center"] for estimate in cli_json("replay", path)["estimates"]]


@pytest.mark.parametrize(("storage", "suffix"), [("MCAP", "mcap"), ("SQLITE3", "db3")])
def test_a_bag_gives_the_result_of_the_same_csv(tmp_path, storage, suffix):
    write_bag(tmp_path / "bag", storage)
    expected = centers(tmp_path / "bag.csv")
    for path in (tmp_path / "bag", tmp_path / "bag" / f"bag.{suffix}"):
        np.testing.assert_allclose(centers(path), expected, atol=1e-6)


def test_a_bag_without_message_definitions_as_humble_writes_it(tmp_path):
    write_bag(tmp_path / "bag", "SQLITE3")
    with sqlite3.connect(tmp_path / "bag" / "bag.db3") as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
    np.testing.assert_allclose(centers(tmp_path / "bag"), centers(tmp_path / "bag.csv"), atol=1e-6)


def test_a_bag_that_cannot_be_used_says_why(tmp_path):
    write_bag(tmp_path / "bag", frame="odom")
    (tmp_path / "cut.mcap").write_bytes((tmp_path / "bag" / "bag.mcap").read_bytes()[:900])
    for name, cause in (
        ("bag", "in frame 'odom', but world_frame is 'map'"),
        ("cut.mcap", "cannot be read"),
    ):
        done = cli("replay", tmp_path / name)
        assert done.returncode == 2
        assert cause in done.stderr
