"""The released node: its parameter file, topics and service, and its messages as recorded."""

from pathlib import Path

import pytest
from helpers import TARGET

STORED = Path(__file__).parent / "format1"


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
