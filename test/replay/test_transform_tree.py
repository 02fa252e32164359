import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bearing_fusion.replay.bags.transform_tree import TransformTree
from bearing_fusion.sensing.poses.pose import Pose
from bearing_fusion.sensing.poses.tf_links import Sample

SECOND = 10**9
START = 1_700_000_000 * SECOND


def test_random_trees_agree_with_tf2():
    pytest.importorskip("tf2_ros", reason="tf2 is not installed")
    from bearing_fusion.ros.estimator.inputs.tf_store import Tf2Store

    random, answered = np.random.default_rng(0), 0
    for _ in range(20):
        stores, stamps = (TransformTree(), Tf2Store(10.0)), [0]
        # Frames 0 and 1 are roots, so some pairs are not joined.
        for frame in range(2, 9):
            parent, static = f"f{random.integers(frame)}", bool(random.random() < 0.3)
            for stamp in (START + random.integers(0, 5 * SECOND, 2 if static else 12)).tolist():
                turn = Rotation.from_quat(random.normal(size=4)).as_quat()
                pose = Pose(tuple(random.normal(0, 5, 3).tolist()), tuple(turn.tolist()))
                stamps += [stamp, stamp + 1, stamp + 77_000_000]
                for store in stores:
                    store.put(f"f{frame}", Sample(stamp, parent, pose), static)
        for stamp in [0] * 10 + random.choice(stamps, 100).tolist():
            frames = [f"f{index}" for index in random.choice(9, 2, replace=False)]
            ours, theirs = (matrix_or_none(store, *frames, stamp) for store in stores)
            assert (ours is None) == (theirs is None)
            if ours is not None:
                np.testing.assert_allclose(ours, theirs, atol=1e-8)
                answered += 1
    assert 500 < answered < 2000


def matrix_or_none(store, world, frame, stamp):
    try:
        pose = store.lookup(world, frame, stamp)
    except LookupError:
        return None
    return np.column_stack((Rotation.from_quat(pose.rotation).as_matrix(), pose.position))


def test_the_world_frame_need_not_be_the_root():
    tree, quarter = TransformTree(), (0.0, 0.0, 0.5**0.5, 0.5**0.5)
    tree.put("map", Sample(0, "earth", Pose((10.0, 0.0, 0.0), quarter)), True)
    tree.put("mast", Sample(0, "earth", Pose((10.0, 2.0, 1.0))), True)
    expected = [(0, 1, 0, 2), (-1, 0, 0, 0), (0, 0, 1, 1)]
    np.testing.assert_allclose(matrix_or_none(tree, "map", "mast", START), expected, atol=1e-12)


def test_a_long_gap_is_crossed_only_by_a_frame_that_stood_still():
    tree = TransformTree()
    for seconds, x in ((0, 0.0), (60, 0.0), (120, 5.0)):
        tree.put("base", Sample(START + seconds * SECOND, "map", Pose((x, 0.0, 0.0))), False)
    assert tree.lookup("map", "base", START + 30 * SECOND).position == (0, 0, 0)
    with pytest.raises(LookupError, match=r"nearest is at 1700000060\.000 and 1700000120\.000"):
        tree.lookup("map", "base", START + 90 * SECOND)


def test_a_loop_is_named():
    tree = TransformTree()
    for parent, child in ("ab", "ba"):
        tree.put(child, Sample(0, parent, Pose((0.0, 0.0, 0.0))), True)
    with pytest.raises(LookupError, match="loop"):
        tree.lookup("map", "a", START)
