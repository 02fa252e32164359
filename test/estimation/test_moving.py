import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, angles_to, look, peer
from scipy.linalg import expm

from bearing_fusion import Estimator, Ray, Reason, Settings

MOVING = Settings(motion_model="constant_velocity")


def moving_peer(state, time=0.0, **fields):
    return peer(state, dimension=len(state) // 2, time=time, **fields)


def bearings(count=40):
    for step in range(count):
        time, position = step / 10, (WEST, NORTH)[step % 2]
        yield time, position, angles_to((10 + time, -12 + 0.5 * time), position)[0]


def test_an_unseen_target_moves_on_and_its_ellipse_grows_as_van_loan_says():
    estimator = Estimator(MOVING)
    estimator.add_peer(moving_peer((0, 0, 1, 2)))
    drift, density = np.eye(4, k=2), np.diag([0, 0, 0.1, 0.1])
    blocks = expm(3.0 * np.block([[-drift, density], [np.zeros((4, 4)), drift.T]]))
    transition = blocks[4:, 4:].T
    later = estimator.estimate(time=3.0)
    assert later.state == pytest.approx((3, 6, 1, 2))
    expected = transition @ transition.T + transition @ blocks[:4, 4:]
    np.testing.assert_allclose(np.reshape(later.covariance, (4, 4)), expected, atol=1e-12)


def test_the_velocity_is_found():
    estimator = Estimator(MOVING)
    for bearing in bearings(100):
        estimator.add_bearing(*bearing)
    assert estimator.estimate().state == pytest.approx((19.9, -7.05, 1, 0.5), abs=0.05)


@pytest.mark.parametrize("profile", ["paper", "calibrated"])
def test_reordered_bearings_give_the_result_of_ordered_ones(profile):
    def run(order):
        estimator = Estimator(MOVING.updated({"profile": profile}))
        for index in order:
            if index == "peer":
                assert estimator.add_peer(heard).used
            else:
                assert estimator.add_bearing(*rows[index]).used
        return estimator.estimate().state + estimator.estimate().covariance

    rows, heard = (
        list(bearings()),
        moving_peer((13.5, -10.2, 1, 0.5), 3.55, variance=0.2, bearings=1),
    )
    ordered = run([*range(36), "peer", *range(36, 40)])
    shuffled = run(
        [*range(20), 24, 21, 23, 20, 22, *range(25, 33), 35, "peer", 39, 34, 36, 33, 38, 37]
    )
    # The paper profile rewinds. The calibrated one measures where the target then was.
    count, tolerance = (20, 1e-9) if profile == "paper" else (4, 0.1)
    np.testing.assert_allclose(shuffled[:count], ordered[:count], atol=tolerance)


def test_a_bearing_beyond_the_window_is_refused():
    estimator = Estimator(MOVING)
    rows = list(bearings())
    for row in rows:
        estimator.add_bearing(*row)
    before = estimator.estimate()
    outcome = estimator.add_bearing(*rows[20])
    assert (outcome.reason, estimator.estimate()) == (Reason.TOO_LATE, before)
    assert "1.9 s" in outcome.detail


def test_a_peer_is_predicted_to_a_common_time():
    estimator = Estimator(MOVING.updated({"method": "kalman", "motion.acceleration_noise": 0}))
    estimator.add_peer(moving_peer((4, 0, 10, 0), 0.4, source="first"))
    assert estimator.add_peer(moving_peer((0, 0, 10, 0), 0.0), 0.4).used
    assert estimator.estimate().state == pytest.approx((4, 0, 10, 0))


def test_clock_skew_is_named_for_moving_targets_and_harmless_for_static_ones():
    heard = moving_peer((*TARGET, 0, 0), 103.0)
    outcome = Estimator(MOVING).add_peer(heard, 100.0)
    assert outcome.reason is Reason.CLOCK_SKEW
    assert "'peer' is 3.000 s ahead" in outcome.detail
    assert Estimator().add_peer(heard, 1e9).used


@pytest.mark.parametrize(
    ("own", "heard", "expected"),
    [
        (Settings(), peer((1, 2, 3)), (1, 2)),
        (Settings(), moving_peer((1, 2, 3, 4)), (1, 2)),
        (MOVING, moving_peer((1, 2, 3, 4, 5, 6)), (1, 2, 4, 5)),
        (MOVING, peer((1, 2)), Reason.OTHER_MOTION_MODEL),
        (Settings(dimension=3), peer((1, 2)), Reason.OTHER_DIMENSION),
    ],
)
def test_another_model_is_used_only_where_that_is_sound(own, heard, expected):
    estimator = Estimator(own)
    outcome = estimator.add_peer(heard)
    assert (estimator.estimate().state if outcome.used else outcome.reason) == expected


def test_a_target_is_found_again_after_an_hour_unseen():
    estimator = Estimator(MOVING)
    for bearing in bearings():
        estimator.add_bearing(*bearing)
    look(estimator, [WEST, NORTH], (-5, 20), start=3600.0)
    assert estimator.estimate().state[:2] == pytest.approx((-5, 20), abs=1.0)


def test_a_fleet_in_which_one_robot_sees_does_not_draw_the_target_to_it():
    random, settings = np.random.default_rng(0), Settings(motion_model="constant_velocity")
    fleet = {place: Estimator(settings, str(place)) for place in ((-25, 0), (0, 25))}
    for step in range(120):
        for place, robot in list(fleet.items())[: 2 if step < 30 else 1]:
            azimuths = np.arctan2(-place[1], -place[0]) + random.normal(0, 0.035, 12)
            robot.add_bearings(
                Ray(step / 10, place, azimuth, target=str(n)) for n, azimuth in enumerate(azimuths)
            )
        sent = [estimate for robot in fleet.values() for estimate in robot.broadcast(step / 10)]
        for robot in fleet.values():
            robot.add_peers(sent, step / 10)
    assert np.median([estimate.center[0] for estimate in sent]) > -4
