"""The rules on replay's store, so that they are tested where there is no tf2."""

import pytest

from bearing_fusion import Settings
from bearing_fusion.outcome import Refusal
from bearing_fusion.replay.bags.transform_tree import TransformTree
from bearing_fusion.sensing.poses.tf_rules import TfPoses


class Tree:
    def __init__(self):
        typesys = pytest.importorskip("rosbags.typesys", reason="the bags extra is not installed")
        self.msgs = pytest.importorskip("geometry_msgs.msg", reason="ROS 2 is not installed")
        self.kind = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE).types[
            "tf2_msgs/msg/TFMessage"
        ]
        self.misplaced = []
        self.poses = TfPoses(Settings(), lambda _: TransformTree(), self.misplaced.append)

    def add(self, parent, child, x, stamp, now=None, own=False, static=False):
        link = self.msgs.TransformStamped(child_frame_id=child)
        link.header.frame_id, link.transform.translation.x = parent, float(x)
        link.header.stamp.sec, link.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
        self.poses.add(self.kind([link]), now or stamp, own=own, static=static)

    def x(self, stamp, frame="base_link"):
        return pytest.approx(self.poses.pose_at(frame, round(stamp * 1e9), True).position[0])


@pytest.fixture
def tree():
    return Tree()


def test_poses_from_another_robots_tree_are_disowned_once(tree):
    tree.add("map", "base_link", 10, 1.0)
    assert tree.x(1.0) == 10
    for stamp in (2.0, 2.2):
        tree.add("map", "base_link", 0, stamp, own=True)
        tree.add("map", "base_link", 10, stamp + 0.1)
    assert (tree.x(2.1), len(tree.misplaced)) == (0, 1)
    assert "'base_link' differs" in tree.poses.cautions.since()[0]


def test_a_fast_robots_relayed_transforms_are_no_rival(tree):
    for step in range(1, 20):
        for own in (step % 2 == 0, step % 2 == 1):
            tree.add("map", "base_link", 2 * step, step / 10, own=own)
    assert tree.x(1.05) == 21
    assert tree.poses.cautions.since() == tree.misplaced == []


def test_a_jump_back_keeps_the_mount_and_drops_what_was_on_its_way(tree):
    tree.add("base_link", "eye", 1, 0.0, static=True)
    tree.add("map", "base_link", 99, 52.0)
    tree.poses.clear()
    tree.add("map", "base_link", 99, 52.05, now=50.05)
    for stamp in (51.9, 52.1):
        tree.add("map", "base_link", 3, stamp)
    assert tree.x(52.05, "eye") == 4


def test_only_a_correction_is_backdated(tree):
    tree.add("map", "odom", 5, 11.0, now=10.0)
    tree.add("odom", "base_link", 1, 10.0)
    assert tree.x(10.0) == 6
    with pytest.raises(Refusal):
        tree.x(9.5)


@pytest.mark.parametrize(
    ("link", "cause"), [(("a", "/a", 0), "two different frames"), (("a", "b", "nan"), "not finite")]
)
def test_a_bad_transform_is_named(tree, link, cause):
    with pytest.raises(Refusal, match=cause):
        tree.add(*link, 1.0)
