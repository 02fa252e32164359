import gc
import random
import re
import tracemalloc
from math import inf, nan, pi

import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, assert_valid, look, peer

from bearing_fusion import Estimate, Estimator, Reason, Settings, Status
from bearing_fusion.settings.settings import METHODS, PROFILES


def settled(**settings):
    estimator = Estimator(Settings(**settings), "me", instance=7)
    look(estimator, [WEST, NORTH])
    return estimator


def content(estimator):
    return [(e.target_id, e.state, e.covariance) for e in map(estimator.estimate, estimator.tracks)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"azimuth": nan}, "azimuth is not finite"),
        ({"azimuth": 135.0}, "degrees"),
        ({"elevation": 30.0}, "elevation .*degrees"),
        ({"std": -0.1}, "std"),
        ({"std": 5.0}, "std .*degrees"),
        ({"position": (1e300, 0)}, "position"),
        ({"position": (1,)}, "cannot be used"),
        ({"time": inf}, "time"),
        ({"position_std": nan}, "standard deviation"),
        ({"target": "x" * 300}, "target_id"),
        ({"elevation": pi / 2}, "too steep"),
    ],
)
def test_a_bad_bearing_is_named_and_changes_nothing(change, cause):
    estimator = settled()
    before = content(estimator)
    outcome = estimator.add_bearing(**{"time": 9.0, "position": WEST, "azimuth": -0.4, **change})
    assert outcome.status is Status.REFUSED
    assert re.search(cause, outcome.detail)
    assert content(estimator) == before


def test_the_first_bearing_or_peer_starts_a_track():
    assert Estimator().estimate() is None
    assert look(Estimator(), [WEST], count=1)[0].reason is Reason.STARTED
    estimator = Estimator()
    assert estimator.add_peer(peer(TARGET, target="")).reason is Reason.STARTED
    assert estimator.estimate("target").state == TARGET


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("method", ["cce", "kalman"])
def test_echoes_duplicates_and_stale_estimates_add_no_confidence(profile, method):
    estimator = settled(profile=profile, method=method)
    own = estimator.estimate()
    heard = own._replace(source_id="peer", state=(own.state[0] + 0.01, own.state[1]), time=5.0)
    assert estimator.add_peer(heard).used
    before = content(estimator)
    for estimate, reason in (
        (own, Reason.OWN_ECHO),
        (heard, Reason.DUPLICATE),
        (heard._replace(time=6.0), Reason.DUPLICATE),
        (heard._replace(time=4.0, state=own.state), Reason.STALE),
        (own._replace(instance=8), Reason.DUPLICATE_ID),
    ):
        assert estimator.add_peer(estimate, 6.0).reason is reason
    assert content(estimator) == before


def test_estimates_whose_hashes_collide_are_not_duplicates():
    estimator = Estimator()
    assert all(estimator.add_peer(peer((x, 0))).used for x in (-1.0, -2.0))


def test_a_restarted_peer_is_heard_at_once_but_two_with_one_id_are_reported():
    estimator = Estimator()
    estimator.add_peer(peer((0, 0), time=100.0, instance=1), 0.0)
    assert estimator.add_peer(peer((1, 0), time=1.0, instance=2), 0.1).used
    assert (
        estimator.add_peer(peer((0, 1), time=101.0, instance=1), 0.2).reason is Reason.DUPLICATE_ID
    )


def test_one_stamp_from_the_future_silences_a_peer_only_until_the_timeout():
    estimator = Estimator()
    estimator.add_peer(peer((0, 0), time=1e9), 0.0)
    reasons = [estimator.add_peer(peer((1, 0), time=now), now).reason for now in (1.0, 6.0)]
    assert reasons == [Reason.STALE, Reason.CONSISTENT]


def test_targets_are_kept_apart_up_to_the_limit():
    estimator = Estimator()
    for index in range(1000):
        assert estimator.add_peer(peer((index, 0), target=f"t{index}")).used
    assert estimator.add_peer(peer((0, 0), target="more")).reason is Reason.TRACK_LIMIT
    assert [estimate.state[0] for estimate in estimator.estimates(0)] == list(range(1000))


def test_own_bearings_displace_only_hearsay_at_the_limit():
    estimator = Estimator(Settings(tracks_limit=3))
    for name in "abc":
        estimator.add_peer(peer(TARGET, target=name))
    reasons = [look(estimator, [WEST], count=1, target=name)[0].reason for name in "cxyz"]
    assert reasons == [Reason.CONSISTENT, Reason.STARTED, Reason.STARTED, Reason.TRACK_LIMIT]
    assert [estimate.target_id for estimate in estimator.broadcast(0)] == ["c", "x", "y"]


def test_a_prior_is_the_estimate_until_input_comes():
    estimator = Estimator(Settings(prior_center=(1, 2), motion_model="constant_velocity"))
    assert estimator.estimate().state == (1, 2, 0, 0)
    assert estimator.estimate(time=500.0).covariance[0] == 100


def test_changed_estimates_are_sent_at_once_and_the_rest_in_turns():
    estimator = Estimator(Settings(network_repeat_limit=2))
    for index in range(10):
        look(estimator, [WEST], count=1, target=f"t{index}")
    assert len(estimator.broadcast(0)) == 10
    turns = [[estimate.target_id for estimate in estimator.broadcast(0)] for _ in range(5)]
    assert sorted(name for turn in turns for name in turn) == sorted(estimator.tracks)


def test_a_track_expires_although_peers_keep_passing_it_around():
    fleet = [Estimator(Settings(tracks_expiry=5.0), name) for name in "abc"]
    look(fleet[0], [WEST], count=1)
    held = []
    for now in np.arange(0.0, 12.0, 0.25):
        for estimate in [estimate for robot in fleet for estimate in robot.broadcast(now)]:
            for robot in fleet:
                robot.add_peer(estimate, now + 0.2)
        held.append(sum(len(robot.tracks) for robot in fleet))
    assert set(held[:19]) == {3}
    assert set(held[24:]) == {0}


def test_past_the_peer_limit_only_a_silent_peer_makes_room():
    estimator = Estimator(Settings(network_max_peers=2))
    reasons = [
        estimator.add_peer(peer((0, 0), source=name), now).reason
        for name, now in zip("abcc", (0, 3, 4, 6), strict=True)
    ]
    assert [reason is Reason.PEER_LIMIT for reason in reasons] == [False, False, True, False]
    assert set(estimator.roster.contacts) == set(estimator.tracks["target"].heard) == {"b", "c"}


def test_after_a_reset_the_old_estimate_is_held_off_but_a_new_one_is_not():
    estimator = settled()
    old = estimator.estimate()._replace(source_id="peer")
    estimator.reset(10.0)
    estimator.reset(10.5)
    assert estimator.add_peer(old, 11.0).reason is Reason.BEFORE_RESET
    assert estimator.add_peer(peer((40, 40)), 11.0).reason is Reason.STARTED
    estimator.reset(20.0)
    assert estimator.add_peer(peer((40, 40)), 26.0).used


def test_only_tunable_settings_change_while_running():
    estimator = settled()
    estimator.configure(Settings(method="none"))
    assert estimator.add_peer(peer(TARGET)).reason is Reason.FUSION_OFF
    with pytest.raises(ValueError, match="dimension: cannot change"):
        estimator.configure(Settings(dimension=3))


@pytest.mark.parametrize("model", ["static", "constant_velocity"])
def test_memory_does_not_grow_with_time(model):
    estimator = Estimator(Settings(motion_model=model, tracks_expiry=2.0))

    def run(start):
        for step in range(start, start + 120):
            now = step / 10
            estimator.add_bearing(now, (step % 7, 0), 1.0)
            estimator.add_bearing(now, WEST, 1.0, target=f"t{step}")
            estimator.add_peer(peer((5, 9, 0, 0), dimension=2, time=now, source=f"p{step}"))
            estimator.targets(now)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        run(0)
        first = run(120)
        assert run(240) - first < 30_000
    finally:
        tracemalloc.stop()


def arbitrary_input(draw, estimator, now):
    """Mostly plausible values, so that tracks live long enough to meet the absurd ones."""
    size = estimator.settings.dimension

    def value(scale):
        if draw.random() < 0.02:
            return draw.choice([nan, inf, -inf, 0.0, -1.0, 1e-300, 1e300, 1e8, 1e17, 1e-7, pi / 2])
        return draw.gauss(0, scale)

    target, own = draw.choice(["target", "", "b"]), estimator.estimate()
    if draw.random() < 0.6:
        position = (
            own.state[:size] if own and draw.random() < 0.1 else [value(20) for _ in range(size)]
        )
        angles, std = (value(1.0), value(0.5)), abs(value(0.1)) * draw.choice([0, 1, 1e-5])
        more = {"target": target, "std": std, "sensor": draw.choice("aab")}
        if draw.random() < 0.3:
            more |= {"range": abs(value(20)), "range_std": abs(value(1)) * draw.randrange(2)}
            more["rotation"] = (0.0, 0.0, 0.6, draw.choice([0.8, -0.8, nan]))
        return estimator.add_bearing(now + value(0.2), position, *angles, **more)
    dimension = draw.choice([size, size, 2, 3, 1])
    states = dimension * draw.choice([1, 2])
    root = np.array([[value(1) for _ in range(states)] for _ in range(states)])
    with np.errstate(all="ignore"):
        root *= [10 ** draw.uniform(-5, 4) for _ in range(states)]
        covariance = tuple((root @ root.T).ravel().tolist())
    bias = (
        tuple(draw.choice([0.5, 0.999999, 2.0]) * np.array(covariance))
        if draw.random() < 0.2
        else ()
    )
    state = tuple(value(10) for _ in range(states))
    fields = (abs(value(10)), bias, abs(value(1)), draw.randrange(99), draw.randrange(2))
    heard = Estimate(
        draw.choice("abc"), target, now + value(0.2), dimension, state, covariance, *fields
    )
    return estimator.add_peer(heard, now)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_no_sequence_of_input_raises_or_leaves_an_invalid_ellipse(seed):
    draw = random.Random(seed)
    settings = Settings(
        profile=draw.choice(PROFILES),
        method=draw.choice(METHODS),
        dimension=draw.choice([2, 3]),
        motion_model=draw.choice(["static", "constant_velocity"]),
        motion_acceleration_noise=draw.choice([0.0, 0.1, 100.0]),
        sensor_bias_std=draw.choice([0.0, 0.01]),
        fusion_criterion=draw.choice(["auto", "auto", "det", "trace", "fixed"]),
    )
    estimator, now, used = Estimator(settings), 0.0, 0
    for _ in range(200):
        now += draw.choice([0.0, 0.1, 0.1, 0.1, 1.0]) if draw.random() < 0.99 else 1e6
        before = content(estimator)
        if arbitrary_input(draw, estimator, now).used:
            used += 1
        else:
            assert content(estimator) == before
        for estimate in estimator.estimates(now):
            assert_valid(estimate.state, estimate.covariance)
    assert used > 0
    assert all(":" in text for text in estimator.warnings(now))
    assert all(np.isfinite(each.turn + each.turn_std).all() for each in estimator.corrections())
