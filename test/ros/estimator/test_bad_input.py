"""Each kind of bad message, on a real node: it is named, and the estimate stays as it was."""

from functools import reduce
from math import inf, nan, pi

import pytest
from helpers import peer
from live import bearing, estimate_message, header, pose

# isort: split
from geometry_msgs.msg import Vector3, Vector3Stamped
from nav_msgs.msg import Odometry

from bearing_fusion import Reason, Status
from bearing_fusion.msg import EllipseEstimate

ABSURD = (nan, inf, -inf, 1e300)


def changed(message, field, value):
    *parents, name = field.split(".")
    setattr(reduce(getattr, parents, message), name, value)
    return message


def check_refused(live, node, tally, topic, cases):
    before = node.estimator.estimate()
    for message, cause in cases:
        counts = tally.counts.copy()
        live.deliver(tally, topic, message)
        ((status, reason),) = tally.counts - counts
        assert status is Status.REFUSED, message
        assert cause in tally.details[reason], message
    after = node.estimator.estimate()
    assert (after.state, after.covariance) == (before.state, before.covariance)
    assert list(node.estimator.tracks) == ["target"]


@pytest.fixture
def node(live):
    made = live.estimator({"pose.source": "odom", "prior.center": [20, 0], "peers": ["peer"]})
    live.deliver(made.health.poses, "/robot/odom", Odometry(header=header()))
    live.deliver(made.health.bearings, "/robot/bearing", bearing(0.0))
    return made


def test_bad_bearings(live, node):
    cases = [
        (changed(bearing(0.0), field, value), field)
        for field in ("azimuth", "elevation", "std")
        for value in ABSURD
    ]
    cases += [
        (bearing(135.0), "degrees"),
        (bearing(0.0, std=2.0), "degrees"),
        (bearing(0.0, std=-0.1), "std"),
        (bearing(0.0, frame=""), "empty header.frame_id"),
        (bearing(0.0, target_id="x" * 10_000), "target_id"),
        (bearing(0.0, elevation=pi / 2), "too steep"),
    ]
    check_refused(live, node, node.health.bearings, "/robot/bearing", cases)
    vectors = [
        (Vector3Stamped(header=header("eye"), vector=Vector3(x=x)), "vector is")
        for x in (0.0, *ABSURD)
    ]
    check_refused(live, node, node.health.bearings, "/robot/bearing_vector", vectors)
    assert "invalid input: bearing refused" in live.status()[0]


def test_bad_poses(live, node):
    def odometry(field, value):
        return changed(Odometry(header=header()), field, value)

    cases = [(odometry("pose.pose.position.y", value), "position") for value in ABSURD]
    cases += [
        (odometry("pose.pose.orientation.w", value), "quaternion") for value in (0.0, 5.0, *ABSURD)
    ]
    cases += [
        (odometry("pose.covariance", [value] * 36), "covariance") for value in (-2.0, *ABSURD)
    ]
    cases += [
        (odometry("header.frame_id", ""), "empty"),
        (odometry("header.frame_id", "odom"), "frame 'odom'"),
    ]
    check_refused(live, node, node.health.poses, "/robot/odom", cases)
    assert "wrong frame: pose refused" in live.status()[0]


def test_bad_estimates(live, node):
    def estimate(field, value):
        return changed(estimate_message(peer((20, 0, 0, 0), dimension=2)), field, value)

    fields = {"center.x": "center", "velocity.y": "velocity", "scale": "scale", "age": "age"}
    cases = [(estimate(field, value), cause) for field, cause in fields.items() for value in ABSURD]
    cases += [
        (estimate("covariance", [value, 0.0, 0.0, 1.0]), "covariance")
        for value in (1e-300, *ABSURD)
    ]
    cases += [
        (estimate("covariance", [1.0] * size), f"has {size} values") for size in (0, 3, 9, 36)
    ]
    cases += [(estimate("dimension", size), "dimension") for size in (0, 1, 3, 200)]
    cases += [
        (estimate("bias_covariance", [value] * size), "bias")
        for value, size in ((0.0, 4), (nan, 16), (5.0, 16), (-1.0, 16))
    ]
    cases += [
        (estimate("covariance", [1.0, 1.0, 1.0, 1.0]), "singular"),
        (estimate("covariance", [1.0, 2.0, 2.0, 1.0]), "indefinite"),
        (estimate("covariance", [1.0, 0.5, 0.0, 1.0]), "not symmetric"),
        (estimate("scale", 0.0), "scale"),
        (estimate("source_id", ""), "source_id"),
        (estimate("target_id", "x" * 10_000), "target_id"),
        (estimate("header.frame_id", ""), "empty"),
        (estimate("header.frame_id", "odom"), "frame 'odom', but world_frame is 'map'"),
    ]
    check_refused(live, node, node.health.peers, "/peer/estimate", cases)
    live.publisher(EllipseEstimate, "/peer/estimate").publish(b"\x00\x01\x00\x00 not a message")
    live.wait(lambda: "cannot be decoded" in node.health.peers.details[Reason.INVALID])


@pytest.mark.parametrize("profile", ["calibrated", "paper"])
def test_a_target_on_top_of_the_sensor(live, profile):
    node = live.estimator(
        {"pose.source": "pose", "prior.center": [3, 3], "prior.std": 0.5, "profile": profile}
    )
    live.deliver(node.health.poses, "/robot/pose", pose((3, 3)))
    live.deliver(node.health.bearings, "/robot/bearing", *[bearing(0.0)] * 5)
    x, y = node.estimator.estimate().center
    assert (3 < x < 5, y) == (True, pytest.approx(3))


def test_floods_of_ids_peers_and_messages_meet_their_limits(live):
    node = live.estimator(
        {"tracks.limit": 20, "network.max_peers": 3, "network.max_rate": 1, "network.timeout": 600}
    )
    live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0))
    flood = [estimate_message(peer((1, 1), source=f"p{i % 6}", target=f"t{i}")) for i in range(600)]
    live.deliver(node.health.peers, "/flood/estimate", *flood[:300])
    live.send("/flood/estimate", *flood[300:])
    live.deliver(node.health.bearings, "/robot/bearing", *[bearing(0.0)] * 50)
    others = [live.node.create_publisher(EllipseEstimate, f"/r{i}/estimate", 1) for i in range(6)]
    live.wait(
        lambda: (
            "is past network.max_peers" in node.health.peers.details[Reason.PEER_LIMIT]
            and "/r" in node.health.peers.details[Reason.PEER_LIMIT]
        )
    )
    message, values = live.status()
    assert all(headline in message for headline in ("too many targets", "too many peers", "flood"))
    assert (values["targets"], values["bearings.fused"]) == ("20", "51")
    assert len(node.estimator.roster.contacts) == 3
    assert sum(other.get_subscription_count() for other in others) == 2


def test_logs_are_throttled(live, capfd):
    node = live.estimator()
    live.deliver(node.health.bearings, "/robot/bearing", *[bearing(nan)] * 200)
    assert 1 <= capfd.readouterr().err.count("azimuth is not finite") <= 3
