"""What peers send, whether sound, absurd or broken."""

import numpy as np
import pytest
from helpers import angles_to

from bearing_fusion import Detection, Reason, Settings, Tracker

PLACES = {"a": (-2.0, -2.0, 3.0), "b": (9.0, -2.0, 2.5), "c": (9.0, 8.0, 3.0)}
THINGS = np.array([(2.0, 1.0, 0.8), (5.0, 4.0, 1.0)])


def watching(model, name, until):
    settings = Settings(dimension=3, motion_model=model, sensor_bearing_std=0.004)
    robot = Tracker(settings, name)
    for step in range(until):
        look(robot, step / 4)
    return robot


def look(robot, time):
    for sensor, place in PLACES.items():
        seen = [Detection(*angles_to(thing, place)) for thing in THINGS]
        robot.add_detections(time, place, seen, sensor=sensor)
    return robot.estimates(time)


@pytest.mark.parametrize("column", ["seen", "supported", "claimed"])
def test_a_track_that_could_never_lapse_is_refused(column):
    report = watching("constant_velocity", "peer", 4).report(1.0)
    robot = watching("constant_velocity", "robot", 0)
    forged = report._replace(facts=report.facts._replace(**{column: np.array([0.5, 1e6])}))
    outcome = robot.add_report(forged)
    assert (outcome.reason, "future" in outcome.detail) == (Reason.INVALID, True)
    assert robot.estimates(1.0) == []
    assert robot.add_report(report).used
    assert len(robot.estimates(1.0)) == 2


def absurd(report, time, random):
    """Return the report for this time, with values that may be at the very ends of their ranges."""

    def scale(*powers):
        return 10.0 ** random.choice(powers)

    facts = report.facts
    views = [
        view._replace(
            time=time - random.uniform(0.0, 0.2),
            position=[view.position, tuple(THINGS[0]), (1e8, 0.0, 0.0)][random.integers(3)],
            position_std=scale(-300, -300, 0, 8),
            values=view.values * (1, 1, scale(-3, 0, 2), scale(-300, 0, 0)),
        )
        for view in report.views[-3:]
    ]
    stretch = 10.0 ** random.choice([-4, 0, 0, 0, 5], facts.states.shape)
    facts = facts._replace(
        time=time - scale(-9, -9, 9),
        ids=[f"id{number}" for number in random.choice(6, 2, replace=False)],
        seen=np.full(2, time),
        supported=np.full(2, time),
        states=facts.states + scale(-9, -9, 1, 8) * random.normal(size=facts.states.shape),
        covariances=facts.covariances
        * scale(-280, -20, 0, 0, 7)
        * stretch[:, None]
        * stretch[..., None],
    )
    return report._replace(time=time, complete_until=time, views=views, facts=facts)


@pytest.mark.parametrize("model", ["static", "constant_velocity"])
@pytest.mark.parametrize("seed", range(2))
def test_absurd_reports_never_raise_and_their_tracks_lapse(model, seed):
    random, robot = np.random.default_rng(seed), watching(model, "robot", 8)
    report = watching(model, "peer", 8).report(2.0)
    used = 0
    for step in range(8, 24):
        used += robot.add_report(absurd(report, step / 4, random)).used
        assert all(np.isfinite(e.state + e.covariance).all() for e in look(robot, step / 4))
        robot.warnings(step / 4), robot.report(step / 4)
    assert used > 4
    for step in range(24, 50):
        estimates = look(robot, step / 4)
    centers = sorted(each.center.tolist() for each in estimates)
    assert centers == pytest.approx(THINGS, abs=0.1)
