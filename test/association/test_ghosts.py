"""Two targets in one plane with two cameras: their rays also meet where there is nothing."""

import numpy as np
from helpers import angles_to

from bearing_fusion import Detection, Settings, Tracker

SETTINGS = Settings(dimension=3, motion_model="constant_velocity", sensor_bearing_std=0.004)
# The targets lie in one plane with a and b, nearly so with d and e, and not with c and d.
CAMERAS = {"a": (-6, 0, 1), "b": (6, 0, 1), "c": (-9, 7, 7), "d": (7, 12, 5), "e": (-5, 14, 6)}
TARGETS = np.array([(-1.5, 6.0, 1.0), (1.5, 6.0, 1.0)])
BOTH = [0, 1]


def watch(robot, step, random, views):
    """Show each camera the targets with these numbers. Return the ghosts, and if they are named."""
    time = step / 10
    for name, chosen in views.items():
        angles = np.array([angles_to(point, CAMERAS[name]) for point in TARGETS[chosen]])
        seen = [Detection(*each) for each in random.normal(angles, 0.004)]
        robot.add_detections(time, CAMERAS[name], seen, sensor=name)
    ghosts = sum(
        np.linalg.norm(TARGETS - e.center, axis=1).min() > 1 for e in robot.estimates(time)
    )
    return ghosts, any(text.startswith("possible ghosts") for text in robot.warnings(time))


def haunted(random):
    """Return a robot whose cameras each saw another target first, so that it follows a ghost."""
    robot = Tracker(SETTINGS, "haunted")
    for step in range(10):
        watch(robot, step, random, {"a": [1], "b": [0]})
    return robot


def test_a_ghost_is_named_while_it_lasts_and_ends_once_other_views_explain_its_rays():
    random = np.random.default_rng(0)
    robot = haunted(random)
    for step in range(10, 20):
        ghosts, named = watch(robot, step, random, dict.fromkeys("ab", BOTH))
        assert ghosts
        assert named
    later = [watch(robot, step, random, dict.fromkeys("abcd", BOTH)) for step in range(20, 50)]
    assert all(named for ghosts, named in later if ghosts)
    assert not any(ghosts for ghosts, _ in later[15:])
    assert later[-1] == (0, False)
    assert len(robot.estimates(4.9)) == 2


def test_ghosts_that_leave_no_ray_for_the_targets_stay_named():
    random = np.random.default_rng(0)
    robot = haunted(random)
    for step in range(10, 40):
        ghosts, named = watch(
            robot, step, random, dict.fromkeys("ab" if step < 20 else "abde", BOTH)
        )
        assert named or not ghosts


def test_a_peer_warns_of_what_it_adopts_and_adopts_no_known_doubt():
    random = np.random.default_rng(0)
    robot, early, late = haunted(random), Tracker(SETTINGS, "early"), Tracker(SETTINGS, "late")
    early.add_report(robot.report(0.9)._replace(views=[]))
    assert watch(early, 9, random, {}) == (1, True)
    watch(robot, 10, random, dict.fromkeys("ab", BOTH))
    late.add_report(robot.report(1.0)._replace(views=[]))
    assert watch(late, 10, random, {}) == (0, False)


def test_two_rays_that_meet_no_others_raise_no_warning():
    random, robot = np.random.default_rng(0), Tracker(SETTINGS)
    for step in range(10):
        assert watch(robot, step, random, {"a": [0], "c": [0]}) == (0, False)
    assert len(robot.estimates(0.9)) == 1
