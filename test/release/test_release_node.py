"""The released node: its parameter file, topics and service, and its messages as recorded."""

import json
from pathlib import Path

import pytest
from helpers import TARGET

STORED = Path(__file__).parent / "format1"
STORED_2 = STORED.with_name("format2")


@pytest.fixture
def live():
    from live import Live

    running = Live()
    yield running
    running.close()


def test_a_node_with_the_stored_parameters_takes_the_stored_bag(live):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the bags extra is not installed")
    from geometry_msgs.msg import PoseStamped
    from rclpy.serialization import deserialize_message

    from bearing_fusion.msg import Bearing, EllipseEstimate
    from bearing_fusion.ros.arguments import NodeArguments
    from bearing_fusion.ros.estimator.node import EstimatorNode

    arguments = NodeArguments(["--params-file", str(STORED / "parameters.yaml")])
    node = live.add(EstimatorNode(arguments, namespace="west"))
    kinds = {
        "/west/pose": PoseStamped,
        "/west/bearing": Bearing,
        "/north/estimate": EllipseEstimate,
    }
    published = live.listen(EllipseEstimate, "/west/estimate")
    with rosbag2.Reader(STORED / "bag") as reader:
        for connection, _, data in reader.messages():
            if kind := kinds.get(connection.topic):
                live.send(connection.topic, deserialize_message(bytes(data), kind))
    live.wait(lambda: published and published[-1].bearings == 30)
    assert (published[-1].center.x, published[-1].center.y) == pytest.approx(TARGET, abs=0.5)

    names = {endpoint.topic_name for endpoint in (*node.publishers, *node.subscriptions)}
    ours = ("bearing", "bearing_vector", "pose", "estimate", "estimate_pose", "markers")
    assert names >= {"/diagnostics", *(f"/west/{name}" for name in ours)}
    assert "~/reset" in {service.srv_name for service in node.services}


def test_a_node_takes_up_the_tracks_of_a_recorded_peer_with_geometry(live):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the bags extra is not installed")
    from rclpy.serialization import deserialize_message
    from rosgraph_msgs.msg import Clock

    from bearing_fusion.msg import EllipseEstimate, EstimateBatch, TrackReport
    from bearing_fusion.ros.arguments import NodeArguments
    from bearing_fusion.ros.estimator.node import EstimatorNode

    values = ("-p", "pose.source:=fixed", "-p", "peers:=[b]", "-p", "publish_rate:=50")
    arguments = NodeArguments(["--params-file", str(STORED_2 / "people.yaml"), *values])
    clocked = ["--ros-args", "-p", "use_sim_time:=true"]
    node = live.add(EstimatorNode(arguments, namespace="a", cli_args=clocked))
    kinds = {"/b/track_report": TrackReport, "/b/estimate_batch": EstimateBatch}
    published = live.listen(EllipseEstimate, "/a/estimate")
    with rosbag2.Reader(STORED_2 / "bag") as reader:
        for connection, stamp, data in reader.messages():
            if kind := kinds.get(connection.topic):
                message = deserialize_message(bytes(data), kind)
                live.send("/clock", Clock(clock=message.header.stamp))
                live.wait(lambda: abs(node.get_clock().now().nanoseconds - stamp) < 1e3)  # noqa: B023
                live.send(connection.topic, message)
                live.spin(0.01)
    live.spin(0.1)
    end = published[-1].header.stamp
    last = {each.target_id: each.center for each in published if each.header.stamp == end}
    expected = json.loads((STORED_2 / "expected.json").read_text())["last_tracks"]
    assert last.keys() == expected.keys()
    for name, center in expected.items():
        assert (last[name].x, last[name].y, last[name].z) == pytest.approx(center, abs=0.3)

    names = {endpoint.topic_name for endpoint in node.publishers}
    assert names >= {"/a/estimate", "/a/estimate_batch", "/a/track_report"}
