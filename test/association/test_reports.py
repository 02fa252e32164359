"""What peers send, whether sound, absurd or broken."""

import numpy as np
import pytest
from helpers import angles_to, peer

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


def test_a_claim_from_a_clock_that_is_ahead_is_shifted_and_passed_on():
    ahead, middle, last = (
        watching("static", "ahead", 8),
        watching("static", "b", 0),
        watching("static", "c", 0),
    )
    report = ahead.report(2.0)
    facts = report.facts
    later = {name: getattr(facts, name) + 60.0 for name in ("time", "born", "seen", "supported")}
    facts = facts._replace(claimed=np.full(2, 62.0), **later)
    assert middle.add_report(
        report._replace(time=62.0, complete_until=62.0, views=[], facts=facts), 2.0
    ).used
    assert len(middle.estimates(2.0)) == 2
    assert middle.report(2.0).facts.claimed == pytest.approx([2.0, 2.0])
    assert last.add_report(middle.report(2.0)).used


def test_the_shares_of_a_report_from_another_clock_are_joined():
    report, robot = watching("static", "peer", 8).report(2.0), watching("static", "b", 0)
    time, *columns = report.facts
    for row in range(2):
        share = (None if each is None else each[row : row + 1] for each in columns)
        facts = report.facts._make((time, *share))
        robot.add_report(report._replace(views=[], facts=facts), 62.0 + 0.001 * row)
    assert len(robot.estimates(62.01)) == 2


def test_every_view_of_a_long_period_is_reported():
    robot = watching("constant_velocity", "robot", 0)
    for step in range(15):
        for sensor in "abcd":
            robot.add_detections(step / 30, PLACES["a"], [Detection(0.1)], sensor=sensor)
    report = robot.report(0.5)
    assert len({(view.time, view.sensor) for view in report.views}) == 60
    assert watching("constant_velocity", "peer", 0).add_report(report).used


def test_the_sensors_of_peers_cannot_lock_our_own_out():
    robot, peer = (watching("constant_velocity", name, 0) for name in ("robot", "peer"))
    for number in range(64):
        peer.add_detections(0.0, (number, 0, 1), [Detection(1.0)], sensor=str(number))
    assert robot.add_report(peer.report(0.0)).used
    for step in range(4):
        estimates = look(robot, step / 4)
    assert sorted(each.center.tolist() for each in estimates) == pytest.approx(THINGS, abs=0.1)


@pytest.mark.parametrize(
    "fault",
    [
        {"ranges": np.full((2, 2), np.nan)},
        {"ranges": np.ones((3, 2))},
        {"ranges": np.array([(5.0, 0.0)] * 2)},
        {"boxes": np.full((2, 4), np.inf)},
        {"rotation": (0.0, 0.0, 0.0, 0.0)},
        {"field": (np.nan, 0.0, 0.0, 0.0)},
        {"part": 3},
    ],
)
def test_a_view_with_a_broken_range_box_or_attitude_is_refused(fault):
    report = watching("constant_velocity", "peer", 1).report(0.0)
    broken = report._replace(views=[report.views[0]._replace(**fault)])
    assert watching("constant_velocity", "robot", 0).add_report(broken).reason is Reason.INVALID


def test_the_parts_of_a_view_are_joined_up_to_the_limit():
    report = watching("constant_velocity", "peer", 1).report(0.0)
    parts = [report.views[0]._replace(part=number, parts=3) for number in range(3)]
    for limit, warned in ((6, False), (5, True)):
        settings = Settings(
            dimension=3, motion_model="constant_velocity", association_max_detections=limit
        )
        robot = Tracker(settings)
        assert robot.add_report(report._replace(views=parts)).used
        assert any(text.startswith("too many detections") for text in robot.warnings(0.0)) is warned


@pytest.mark.parametrize(("place", "stays"), [((3.5, 2.5, 0.9), False), ((-9.0, 30.0, 9.0), True)])
def test_a_mere_estimate_keeps_a_track_up_only_where_our_sensors_do_not_miss_it(place, stays):
    robot, published = watching("constant_velocity", "robot", 4), []
    for step in range(4, 26):
        state, time = (*place, 0, 0, 0), step / 4
        robot.add_peer(peer(state, 0.01, time=time, dimension=3, target="theirs", bearings=step))
        published.append("theirs" in [each.target_id for each in look(robot, time)])
    assert (published[0], published[-1], all(published)) == (True, stays, stays)
