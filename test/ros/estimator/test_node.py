import time

import numpy as np
import pytest
from helpers import NORTH, TARGET, WEST, angles_to, peer
from live import bearing, estimate_message, pose

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from bearing_fusion import Reason, Status
from bearing_fusion.msg import Bearing, EllipseEstimate
from bearing_fusion.ros.conversion import time_message
from bearing_fusion.ros.estimator.node import EstimatorNode
from bearing_fusion.ros.qos import qos
from bearing_fusion.sensing.poses.frames import stamp_of
from bearing_fusion.settings.settings import SPECS


def watcher(live, name, position, parameters=()):
    node = live.estimator({"pose.position": list(position), **dict(parameters)}, name)
    live.deliver(
        node.health.bearings, f"/{name}/bearing", *[bearing(*angles_to(TARGET, position))] * 25
    )
    return node


def on_target(node):
    estimate = node.estimator.estimate()
    return estimate is not None and np.linalg.norm(estimate.center - TARGET) < 0.3


@pytest.mark.parametrize("reliability", ["best_effort", "reliable"])
@pytest.mark.parametrize(("profile", "scale"), [("paper", 1.0), ("calibrated", 13.8155)])
def test_a_bearing_becomes_an_estimate_for_either_kind_of_publisher(
    live, reliability, profile, scale
):
    live.estimator({"pose.position": [1, 2.5], "pose.yaw": 1.0, "profile": profile})
    estimates = live.listen(EllipseEstimate, "/robot/estimate", qos(10, reliability))
    poses = live.listen(PoseWithCovarianceStamped, "/robot/estimate_pose", 5)
    live.publisher(Bearing, "/robot/bearing", qos(10, reliability)).publish(bearing(np.pi / 2 - 1))
    found, shown = live.wait(lambda: estimates)[-1], live.wait(lambda: poses)[-1]
    assert (found.source_id, found.target_id, found.dimension, found.header.frame_id) == (
        "robot",
        "target",
        2,
        "map",
    )
    assert (found.center.x, found.center.y, found.scale) == pytest.approx(
        (1, 37.75, scale), rel=1e-5
    )
    assert shown.pose.pose.position == found.center
    assert shown.pose.covariance[[0, 1, 6, 7]].tolist() == list(found.covariance)
    assert shown.pose.covariance[[14, 21, 28]].tolist() == [0, 0, 0]


def test_robots_find_each_other_and_may_leave_and_come_back(live):
    west = watcher(live, "west", WEST)
    assert "poor geometry" in live.status("west")[0]
    north = watcher(live, "fleet/north", NORTH)
    live.wait(lambda: on_target(west) and on_target(north))
    message, values = live.status("west", "OK")
    assert (message, values["bearings.fused"], values["bearings.fused.started"]) == (
        "OK",
        "25",
        "1",
    )
    assert float(values["peer.fleet/north.age"]) < 5
    assert float(values["target.target.semi_major95"]) < 2
    live.remove(north)
    again = live.estimator({}, "fleet/north")
    live.wait(lambda: on_target(again))


def test_with_a_list_only_those_peers_are_heard(live):
    node = live.estimator({"peers": ["friend", "robot"]})
    stranger = live.node.create_publisher(EllipseEstimate, "/stranger/estimate", 10)
    live.deliver(node.health.peers, "/friend/estimate", estimate_message(peer(TARGET)))
    live.spin(1.2)
    assert on_target(node)
    assert stranger.get_subscription_count() == 0


@pytest.mark.parametrize("second", [({"source_id": "robot"}, "other"), ({}, "robot")])
def test_two_robots_with_one_id_are_reported(live, second):
    live.estimator({"prior.center": [0, 0]})
    live.estimator({"prior.center": [1, 0], **second[0]}, second[1])
    assert "also publishes as 'robot'" in live.status(containing="duplicate id")[0]


def test_reset_holds_although_a_peer_keeps_the_old_estimate(live):
    patient = {"network.reset_holdoff": 600}
    west, north = watcher(live, "west", WEST, patient), watcher(live, "north", NORTH, patient)
    live.wait(lambda: on_target(west) and on_target(north))
    assert live.call(Trigger, "/west/estimator/reset", Trigger.Request()).success
    live.wait(lambda: west.health.peers.counts[Status.REFUSED, Reason.BEFORE_RESET] > 5)
    assert on_target(north)
    live.call(Trigger, "/north/estimator/reset", Trigger.Request())
    live.spin(0.3)
    assert not west.estimator.tracks
    assert not north.estimator.tracks


def test_silence_is_explained(live):
    live.estimator({"pose.source": "odom", "network.timeout": 0.2})
    message, _ = live.status(containing="no bearings")
    assert "no pose: nothing on 'odom'" in message
    assert "no peer" in message


def test_noise_far_above_the_configured_is_reported(live):
    node = live.estimator({"sensor.bearing_std": 0.005})
    noisy = np.random.default_rng(0).normal(0, 0.05, 100).tolist()
    live.deliver(node.health.bearings, "/robot/bearing", *map(bearing, noisy))
    assert "residuals far above the configured noise" in live.status()[0]


def test_recovery_and_a_disagreeing_peer_are_reported(live):
    node = live.estimator({"pose.position": list(WEST), "network.timeout": 60})
    lie = estimate_message(peer((0, 30), 1e-4))
    live.deliver(node.health.peers, "/liar/estimate", lie)
    seen = (bearing(angles_to(TARGET, WEST)[0] + 0.01 * np.sin(turn)) for turn in range(15))
    live.deliver(node.health.bearings, "/robot/bearing", *seen)
    live.deliver(node.health.peers, "/liar/estimate", *[lie] * 4)
    message, values = live.status()
    assert "recovered: our own bearings rule the estimate out" in message
    assert "peer disagrees: peer" in message
    assert values["peer_estimates.refused.disjoint"] == "4"


def test_moving_targets_in_3d_with_skew_and_lateness_named(live):
    node = live.estimator(
        {"dimension": 3, "motion.model": "constant_velocity", "network.max_clock_skew": 20}
    )
    estimates = live.listen(EllipseEstimate, "/robot/estimate")
    now = time.time()
    heard = (peer((1, 2, 3, 4, 5, 6), dimension=3, time=stamp) for stamp in (now, now + 100))
    live.deliver(node.health.peers, "/peer/estimate", *map(estimate_message, heard))
    live.deliver(node.health.bearings, "/robot/bearing", bearing(0.0, stamp=now - 50))
    message, values = live.status()
    assert "clock skew: peer estimate refused: 'peer' is 9" in message
    assert values["bearings.refused.too_late"] == "1"
    last = estimates[-1]
    assert (len(last.covariance), last.velocity.z) == (36, 6)
    assert last.center.z == pytest.approx(3 + 6 * (stamp_of(last.header) - now), abs=1e-4)


def test_simulated_time_that_is_missing_pauses_and_loops(live):
    node = live.estimator(
        {"use_sim_time": True, "pose.source": "pose", "motion.model": "constant_velocity"}
    )
    estimates = live.listen(EllipseEstimate, "/robot/estimate")
    assert "no clock" in live.status()[0]
    for start, azimuth in ((500.0, 0.0), (10.0, np.pi / 2)):
        live.send("/clock", Clock(clock=time_message(start)))
        live.wait(lambda start=start: node.get_clock().now().nanoseconds == start * 1e9)
        live.wait(lambda: not node.estimator.tracks)
        live.deliver(node.health.poses, "/robot/pose", pose((0, 0), start))
        live.deliver(node.health.bearings, "/robot/bearing", bearing(azimuth, stamp=start))
        live.spin(0.2)
        estimates.clear()
        live.wait(lambda: len(estimates) > 3)
        assert {(stamp_of(m.header), m.covariance[0]) for m in estimates} == {
            (start, estimates[0].covariance[0])
        }
        assert np.arctan2(estimates[-1].center.y, estimates[-1].center.x) == pytest.approx(azimuth)


def test_parameters_are_described_and_only_valid_tunable_changes_pass(live):
    node = live.estimator({"publish_rate": 0.01, "prior.center": [0, 0]})
    estimates = live.listen(EllipseEstimate, "/robot/estimate")
    request = DescribeParameters.Request(names=list(SPECS))
    described = {
        d.name: d
        for d in live.call(
            DescribeParameters, "/robot/estimator/describe_parameters", request
        ).descriptors
    }
    assert all(described[key].description for key in SPECS)
    assert described["publish_rate"].floating_point_range[0].to_value == 1000
    changes = {
        "sensor.min_range": 90.0,
        "sensor.bearing_std": 12,
        "dimension": 3,
        "method": "x",
        "publish_rate": 50,
    }
    request = SetParameters.Request(
        parameters=[Parameter(k, value=v).to_parameter_msg() for k, v in changes.items()]
    )
    results = live.call(SetParameters, "/robot/estimator/set_parameters", request).results
    assert [result.successful for result in results] == [False] * 4 + [True]
    for result, cause in zip(
        results, ("below sensor.max_range", "degrees", "read-only", "not one of"), strict=False
    ):
        assert cause in result.reason
    assert node.estimator.settings.sensor_min_range == 0.5
    live.wait(lambda: len(estimates) > 10)


def test_a_program_can_pass_parameters_the_rclpy_way(live):
    overrides = [Parameter("pose.source", value="fixed"), Parameter("publish_rate", value=3)]
    node = live.add(EstimatorNode(parameter_overrides=overrides))
    assert node.get_parameter("publish_rate").value == node.estimator.settings.publish_rate == 3.0
