import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from bearing_fusion.sensing.poses.pose import (
    Pose,
    compose,
    from_roll_pitch_yaw,
    interpolate,
    rotate,
)
from bearing_fusion.sensing.poses.pose_history import PoseHistory


def test_rotations_match_scipy():
    random = np.random.default_rng(0)
    for angles, point, share in zip(
        random.uniform(-3, 3, (50, 2, 3)),
        random.normal(size=(50, 3)),
        random.random(50),
        strict=True,
    ):
        first, second = (Pose(tuple(point), from_roll_pitch_yaw(*each)) for each in angles)
        turns = Rotation.from_euler("xyz", angles)
        both = compose(first, second)
        np.testing.assert_allclose(both.position, point + turns[0].apply(point))
        np.testing.assert_allclose(rotate(both.rotation, point), (turns[0] * turns[1]).apply(point))
        between = interpolate(first, second, share).rotation
        np.testing.assert_allclose(rotate(between, point), Slerp([0, 1], turns)(share).apply(point))


def test_history_interpolates_but_does_not_guess():
    history = PoseHistory()
    for time, x in ((2, 4), (1, 2), (10, 5), (20, 5)):
        history.add(time, Pose((x, 0, 0)))
    assert history.at(1.25).position == (2.5, 0, 0)
    assert history.at(15).position == (5, 0, 0)
    assert history.at(20.05) is None
    assert history.at(20.05, last_try=True).position == (5, 0, 0)
    assert [history.at(time, last_try=True) for time in (0.5, 6, 21)] == [None] * 3


def test_stamps_from_the_future_do_not_crowd_out_real_ones():
    history = PoseHistory(10)
    for time in (*range(1000, 1010), *range(1, 30)):
        history.add(time, Pose((time, 0, 0)))
    assert len(history.times) == 10
    assert history.at(28.5).position == (28.5, 0, 0)
