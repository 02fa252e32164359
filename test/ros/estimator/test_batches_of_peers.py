"""The batched exchange, beside single estimates."""

from array import array
from itertools import count
from math import nan

import numpy as np
import pytest
from helpers import peer
from live import estimate_message, header

from bearing_fusion import Estimator, Ray, Reason, Settings, Status
from bearing_fusion.msg import EllipseEstimate, EstimateBatch
from bearing_fusion.ros.batch_conversion import estimates_from, fill_batch
from bearing_fusion.ros.conversion import estimate_from
from bearing_fusion.ros.estimator.backlog import Backlog
from bearing_fusion.ros.estimator.health import Health
from bearing_fusion.ros.estimator.links.reception import SILENCE, Reception

SINGLES, BATCHES = "/peer/estimate", "/peer/estimate_batch"


def batch(estimates, sequence=0):
    first = estimates[0]
    sender = {"source_id": first.source_id, "instance": first.instance}
    message = EstimateBatch(
        header=header("map", first.time), dimension=first.dimension, sequence=sequence, **sender
    )
    return fill_batch(message, estimates)


def pair(turn):
    return [peer((turn, 5), time=1.0 + turn, target=name, instance=7) for name in "ab"]


@pytest.mark.parametrize("profile", ["calibrated", "paper"])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("model", ["static", "constant_velocity"])
def test_a_batch_says_what_the_single_messages_say(profile, dimension, model):
    values = {"profile": profile, "dimension": dimension, "motion.model": model}
    robot, random = Estimator(Settings.from_mapping(values), instance=5), np.random.default_rng(0)
    for step in range(4):
        place = (0.0, step, 1.0)
        robot.add_bearings(Ray(step, place, *random.normal(0, 0.02, 2), target=t) for t in "abc")
    sent = robot.broadcast(4.0)
    assert len(sent) == 3
    assert estimates_from(batch(sent), 0.0) == [estimate_from(estimate_message(e), 0) for e in sent]


def test_batches_are_trusted_after_a_clean_run_and_until_half_are_lost():
    reception = Reception()

    def hear(*sequences):
        for sequence in sequences:
            reception.note(sequence, 100.0)
        return reception.is_good(100.0)

    assert not hear(*range(1, 10))
    assert hear(10)
    assert hear(*range(12, 40, 2))
    assert not hear(41, 44, 47)
    assert not hear(*range(49, 70, 2))
    # The sender has restarted.
    assert hear(*range(1, 11))
    assert not reception.is_good(100.1 + SILENCE)


def test_each_estimate_counts_once_while_the_route_changes(live):
    node = live.estimator({"peers": ["peer"]})
    tally, turns = node.health.peers, count(1)
    singles = live.publisher(EllipseEstimate, SINGLES)
    live.publisher(EstimateBatch, BATCHES)

    def period(with_batch):
        turn = next(turns)
        messages = [(SINGLES, estimate_message(each)) for each in pair(turn)]
        messages += [(BATCHES, batch(pair(turn), turn))] * with_batch
        for topic, message in messages[:: (-1) ** turn]:
            live.send(topic, message)
        live.wait(lambda: tally.counts.total() >= 2 * turn)
        assert tally.counts.total() == 2 * turn

    period(with_batch=False)
    live.wait(lambda: period(with_batch=True) or not singles.get_subscription_count())
    period(with_batch=True)
    # As when the link loses every batch, or the peer has restarted with an older version.
    live.wait(singles.get_subscription_count)
    live.spin(0.1)
    period(with_batch=False)


def test_nodes_use_batches_of_bounded_size_and_still_serve_a_late_listener(live):
    sender = live.estimator({"network.batch_limit": 2, "peers": ["source"]}, "peer")
    listener = live.estimator({"peers": ["peer"]})
    batches = live.listen(EstimateBatch, BATCHES)
    live.wait(lambda: not live.node.count_subscribers(SINGLES))
    three = [peer((1, 5), source="source", target=name) for name in "abc"]
    live.deliver(sender.health.peers, "/source/estimate", *map(estimate_message, three))
    live.wait(lambda: sorted(listener.estimator.tracks) == ["a", "b", "c"])
    assert max(len(each.target_ids) for each in batches) == 2
    singles = live.listen(EllipseEstimate, SINGLES)
    live.wait(lambda: {each.target_id for each in singles} == set("abc"))


def test_a_second_publisher_of_single_estimates_is_not_missed(live):
    live.estimator({"peers": ["nobody"]}, "peer")
    listener = live.estimator({"peers": ["peer"]})
    live.wait(lambda: not live.node.count_subscribers(SINGLES))
    live.send(SINGLES, estimate_message(peer((1, 5), source="other")))
    live.wait(lambda: listener.estimator.tracks)


def test_a_broken_batch_is_refused_with_its_cause(live):
    node = live.estimator({"peers": ["peer"]})
    tally = node.health.peers
    lists = ("scales", "ages", "states", "covariances", "bias_covariances")
    faults = [(f"values in {name}", name, array("d", [1.0] * 5)) for name in lists] + [
        ("values in bearings", "bearings", []),
        ("values in restarts", "restarts", [1]),
        ("0 target_ids", "target_ids", []),
        ("may have 1024", "target_ids", ["t"] * (EstimateBatch.MAX_ESTIMATES + 1)),
        ("world_frame", "header", header("odom")),
        ("dimension is 9", "dimension", 9),
        ("source_id", "source_id", ""),
        ("not finite", "states", array("d", [nan] * 4)),
        ("covariance", "covariances", array("d", [1.0, 2.0, 1.0] * 2)),
    ]
    for cause, field, value in faults:
        message, before = batch(pair(1)), tally.counts.copy()
        setattr(message, field, value)
        live.deliver(tally, BATCHES, message)
        [(status, reason)] = tally.counts - before
        assert (status, cause in tally.details[reason]) == (Status.REFUSED, True), cause
    assert not node.estimator.tracks
    # One bad estimate does not take the others with it.
    message = batch(pair(1))
    message.scales[0] = nan
    live.deliver(tally, BATCHES, message)
    assert list(node.estimator.tracks) == ["b"]


def test_a_flood_of_batches_is_limited_by_their_estimates(live):
    node = live.estimator({"peers": ["peer"], "tracks.limit": 100, "network.max_rate": 1})
    tally, hundred = node.health.peers, [peer((1, 5), target=f"t{i}") for i in range(100)]
    live.send(BATCHES, *(batch(hundred, turn) for turn in range(5)))
    live.wait(lambda: tally.counts.total() >= 203)
    assert tally.counts[Status.REFUSED, Reason.FLOOD] == 3


def test_batches_follow_a_remapping_of_the_estimates(live):
    remapped = ["--ros-args", "-r", "estimate:=raw", "-r", "/peer/estimate:=/relay/peer"]
    node = live.estimator({"peers": ["peer"]}, cli_args=remapped)
    names = {each.topic_name for each in (*node.publishers, *node.subscriptions)}
    assert {name for name in names if "_batch" in name} == {"/robot/raw_batch", "/relay/peer_batch"}


def test_a_sender_cannot_be_set_to_send_more_than_a_receiver_takes():
    Settings.from_mapping({"network.batch_limit": EstimateBatch.MAX_ESTIMATES})
    with pytest.raises(ValueError, match="batch_limit"):
        Settings.from_mapping({"network.batch_limit": EstimateBatch.MAX_ESTIMATES + 1})


def test_waiting_to_be_fused_does_not_exceed_a_tight_clock_skew():
    tight = {"motion.model": "constant_velocity", "network.max_clock_skew": 0.02}
    robot = Estimator(Settings.from_mapping(tight))
    backlog = Backlog(robot, Health(robot, print))
    for name, now in {"a": 1.0, "b": 1.05}.items():
        backlog.add_estimates([peer((1, 5, 0, 0), dimension=2, time=now, target=name)], now)
    backlog.fuse()
    assert list(robot.tracks) == ["a", "b"]
