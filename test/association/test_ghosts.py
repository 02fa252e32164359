"""Two targets in one plane with two cameras: their rays also meet where there is nothing."""

import numpy as np
import pytest
from helpers import angles_to

from bearing_fusion import Detection, Settings, Tracker

SETTINGS = Settings(dimension=3, motion_model="constant_velocity", sensor_bearing_std=0.004)
# The targets lie in one plane with a and b, nearly so with d and e, and not with c and d.
CAMERAS = {"a": (-6, 0, 1), "b": (6, 0, 1), "c": (-9, 7, 7), "d": (7, 12, 5), "e": (-5, 14, 6)}
TARGETS = np.array([(-1.5, 6.0, 1.0), (1.5, 6.0, 1.0)])
BOTH = [0, 1]


def watch(robot, step, random, views):
    """Show each camera these targets. Return the ghosts' probabilities, and if they are named."""
    time = step / 10
    for name, chosen in views.items():
        angles = np.array([angles_to(point, CAMERAS[name]) for point in TARGETS[chosen]])
        seen = [Detection(*each) for each in random.normal(angles, 0.004)]
        robot.add_detections(time, CAMERAS[name], seen, sensor=name)
    ghosts = [
        robot.bodies()[each.target_id].probability
        for each in robot.estimates(time)
        if np.linalg.norm(TARGETS - each.center, axis=1).min() > 1
    ]
    return ghosts, any(text.startswith("possible ghosts") for text in robot.warnings(time))


def haunted(random, until=10):
    """Return a robot whose cameras each saw another target first, so that it follows a ghost."""
    robot = Tracker(SETTINGS, "haunted")
    for step in range(until):
        watch(robot, step, random, {"a": [1], "b": [0]} if step < 10 else dict.fromkeys("ab", BOTH))
    return robot


def test_a_ghost_is_doubted_at_once_named_if_it_lasts_and_ended_by_other_views():
    random = np.random.default_rng(0)
    robot = haunted(random)
    seen = [watch(robot, step, random, dict.fromkeys("ab", BOTH)) for step in range(10, 25)]
    assert all(ghosts for ghosts, _ in seen)
    assert max(seen[1][0]) < 0.9
    assert (seen[1][1], seen[-1][1]) == (False, True)
    assert seen[-1][0] == pytest.approx([0.5] * len(seen[-1][0]), abs=0.1)
    later = [watch(robot, step, random, dict.fromkeys("abcd", BOTH)) for step in range(25, 55)]
    assert all(named for ghosts, named in later if ghosts)
    assert not any(ghosts for ghosts, _ in later[15:])
    assert later[-1] == ([], False)
    assert len(robot.estimates(5.4)) == 2


def test_ghosts_that_leave_no_ray_for_the_targets_stay_named():
    random = np.random.default_rng(0)
    robot = haunted(random, 25)
    for step in range(25, 45):
        ghosts, named = watch(robot, step, random, dict.fromkeys("abde", BOTH))
        assert named or not ghosts


def test_a_peer_takes_over_a_doubt_and_adopts_no_track_that_has_one():
    random = np.random.default_rng(0)
    robot, early, late = haunted(random), Tracker(SETTINGS, "early"), Tracker(SETTINGS, "late")
    early.add_report(robot.report(0.9)._replace(views=[]))
    assert len(watch(early, 9, random, {})[0]) == 1
    for step in range(10, 14):
        watch(robot, step, random, dict.fromkeys("ab", BOTH))
    for peer in (early, late):
        peer.add_report(robot.report(1.3)._replace(views=[]))
    assert watch(early, 13, random, {})[0][0] < 0.8
    assert watch(late, 13, random, {}) == ([], False)


def test_two_rays_that_meet_no_others_raise_no_warning():
    random, robot = np.random.default_rng(0), Tracker(SETTINGS)
    for step in range(20):
        assert watch(robot, step, random, {"a": [0], "c": [0]}) == ([], False)
    assert [body.probability > 0.99 for body in robot.tracks.values()] == [True]
