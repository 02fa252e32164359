import math
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bags import START, bearing, header, make, pose, towards, vector, write_bag
from helpers import NORTH, TARGET, WEST, angles_to
from logs import centers, table, warned

from bearing_fusion import Settings
from bearing_fusion.replay.bags.log import load_bag

pytestmark = pytest.mark.usefixtures("_rosbags")


def fleet(frame="map", steps=30):
    """One robot drives and turns, with poses between its bearings. One has an optical camera."""
    still = make("TwistWithCovariance", make("Twist", *[vector((0, 0, 0))] * 2), np.zeros(36))
    placed = make("PoseWithCovariance", pose(NORTH), np.zeros(36))
    north, messages, rows = angles_to(TARGET, NORTH)[0], [], []
    for step in range(steps + 1):
        time = step / 4
        west = make("PoseStamped", header(time, frame), pose((WEST[0], step / 2), step / 10))
        odometry = make("Odometry", header(time, frame), "base_link", placed, still)
        messages += [(time, "/west/pose", west), (time, "/north/odom", odometry)]
        if step < steps:
            time, place = time + 0.125, (WEST[0], step / 2 + 0.25)
            ray = towards(time, "camera_optical_frame", (-math.sin(north), 0, math.cos(north)))
            angle = bearing(time, "base_link", TARGET, place, step / 10 + 0.05)
            messages += [(time, "/west/bearing", angle), (time, "/north/bearing_vector", ray)]
            rows.append((START + time, "west", *place, *angles_to(TARGET, place)))
            rows.append((START + time, "north", *NORTH, north))
    return messages, table("time,robot,x,y,bearing", rows)


@pytest.fixture
def same_as_csv(run):
    expected = centers(run(fleet()[1]))

    def check(path):
        result = run(path)
        assert isinstance(result, dict), result
        np.testing.assert_allclose(centers(result), expected, atol=1e-4)
        return result

    return check


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_a_bag_in_any_form_gives_the_result_of_the_csv(same_as_csv, tmp_path, storage, compression):
    bag = write_bag(tmp_path / "run", fleet()[0], storage, compression).rename(tmp_path / "run #1")
    for path in (bag, *bag.iterdir()):
        assert same_as_csv(path)["warnings"] == []
    (bag / "metadata.yaml").unlink()
    same_as_csv(bag)


def test_a_bag_without_message_definitions_as_humble_writes_it(same_as_csv, tmp_path):
    bag = write_bag(tmp_path / "bag", fleet()[0], "SQLITE3")
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
    same_as_csv(bag)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_topics_that_are_not_ours_stop_nothing(same_as_csv, tmp_path, storage):
    foreign = [
        ("/west/letters", "odd/msg/Letters", "char letter\nchar[16] gid", "cdr"),
        ("/add/_service_event", "odd/srv/Add_Event", "SRV: odd/srv/Add\nint64 a\n---\n", "cdr"),
        ("/west/notes", "odd.Notes", '{"type": "object"}', "json"),
    ]
    bag = write_bag(tmp_path / "bag", fleet()[0], storage, foreign=foreign)
    # rosbag2 writes this encoding for a type whose definition it cannot find.
    file = next(bag.glob("bag.*"))
    if storage == "MCAP":
        before, mark = file.read_bytes(), b"odd.Notes\x07\0\0\0"
        assert mark + b"ros2msg" in before
        file.write_bytes(before.replace(mark + b"ros2msg", mark + b"unknown"))
    else:
        with closing(sqlite3.connect(file)) as database:
            database.executescript("UPDATE message_definitions SET encoding = 'unknown'")
    same_as_csv(bag)


def test_a_split_bag_without_metadata_is_read_whole(same_as_csv, tmp_path):
    messages, folder = fleet()[0], tmp_path / "split"
    folder.mkdir()
    for part in range(11):
        bag = write_bag(tmp_path / "part", messages[12 * part : 12 * part + 12])
        (bag / "part.mcap").rename(folder / f"split_{part}.mcap")
        shutil.rmtree(bag)
    assert same_as_csv(folder)["warnings"] == []


def test_what_a_killed_recorder_leaves_is_read(same_as_csv, tmp_path):
    file = write_bag(tmp_path / "mcap", fleet()[0]) / "mcap.mcap"
    content = file.read_bytes()
    summary = int.from_bytes(content[-28:-20], "little")
    file.write_bytes(content[: summary - 30])
    assert warned(same_as_csv(file), "recording cut off")

    file = write_bag(tmp_path / "sqlite", fleet()[0], "SQLITE3") / "sqlite.db3"
    with closing(sqlite3.connect(file)) as database:
        # The messages are then in the journal alone.
        database.executescript(
            "CREATE TABLE later AS SELECT * FROM messages; DELETE FROM messages;"
            "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM later"
        )
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    (killed / "metadata.yaml").unlink()
    same_as_csv(killed)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize(("compression", "share"), [(None, 0), ("FILE", 0), ("FILE", 0.7)])
def test_a_spoilt_last_split_costs_only_itself(tmp_path, storage, compression, share):
    bag = write_bag(tmp_path / "bag", fleet(steps=3)[0], storage, compression)
    (bag / "metadata.yaml").unlink()
    [whole] = bag.iterdir()
    content, spoilt = whole.read_bytes(), whole.with_name(whole.name.replace("bag", "bag_1"))
    spoilt.write_bytes(content[: int(share * len(content))])
    log = load_bag(bag, lambda _: Settings(), {})
    assert len(set(log.rows)) == 6
    assert [text.split()[:4] for text in log.warnings] == [
        ["recording", "cut", "off:", str(spoilt)]
    ]


def test_a_clock_that_jumps_back_is_named(run, tmp_path):
    messages = fleet()[0]
    again = [(time + 10, topic, message) for time, topic, message in messages]
    assert warned(run(write_bag(tmp_path / "bag", messages + again)), "clock jumped back")


def test_topics_of_other_names_are_remapped(run, tmp_path):
    renamed = {"/west/bearing": "/west/df/angle", "/north/odom": "/ekf/north"}
    bag = write_bag(tmp_path / "bag", [(t, renamed.get(n, n), m) for t, n, m in fleet()[0]])
    assert "'north' has no tf, pose, odom or fix topic" in run(bag)[2]
    assert "/west/df/angle" in warned(
        run(bag, "--remap", "/north/odom:=/ekf/north"), "unused topic"
    )
    result = run(bag, "--remap", "bearing=df/angle", "--remap", "/north/odom=/ekf/north")
    np.testing.assert_allclose(centers(result), [TARGET] * 2, atol=0.3)
    assert "no such topic has a nav_msgs/msg/Odometry" in run(bag, "--remap", "odom=ekf")[2]


def test_a_bag_that_cannot_be_used_says_why(run, tmp_path):
    bag = write_bag(tmp_path / "bag", fleet("odom")[0])
    (tmp_path / "cut.mcap").write_bytes((bag / "bag.mcap").read_bytes()[:900])
    (tmp_path / "empty").mkdir()
    for name in ("text.db3", "text.mcap", "text.db3.zstd"):
        (tmp_path / name).write_text("time,x,y\n" * 200)
    wrong = [("/west/bearing", "bearing_fusion/msg/Bearing", "int8 other", "cdr")]
    for path, cause in (
        (bag, "in frame 'odom', but world_frame is 'map'"),
        (tmp_path / "cut.mcap", "recording cut off"),
        (tmp_path / "text.db3", "cannot be read as a ROS 2 bag"),
        (tmp_path / "text.mcap", "cannot be read as a ROS 2 bag"),
        (tmp_path / "text.db3.zstd", "cannot be read as a ROS 2 bag"),
        (tmp_path / "empty", "has no metadata.yaml, .mcap or .db3 file"),
        (tmp_path / "none.db3", "No such file"),
        (tmp_path / "old.bag", "ROS 1 bag"),
        (write_bag(tmp_path / "wrong", [], foreign=wrong), "is not a bearing_fusion/msg/Bearing"),
    ):
        code, _, error = run(path)
        assert code == 2
        assert cause in error
    (bag / "bag.mcap").unlink()
    assert "lists bag.mcap, which the folder lacks" in run(bag)[2]
