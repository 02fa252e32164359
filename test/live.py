"""Real nodes over real DDS, for the tests that need ROS."""

import os
import time
from math import inf

import pytest

if not os.environ.get("BEARING_FUSION_REQUIRE_ROS"):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    pytest.importorskip("bearing_fusion.msg", reason="the messages are not built")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Quaternion
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from bearing_fusion.msg import Bearing, EllipseEstimate
from bearing_fusion.ros.arguments import NodeArguments
from bearing_fusion.ros.conversion import fill_estimate, point_message, time_message
from bearing_fusion.ros.estimator.node import EstimatorNode
from bearing_fusion.ros.fleet.processes import use_private_domain
from bearing_fusion.ros.qos import qos
from bearing_fusion.ros.running import cheapest_executor, spin_for
from bearing_fusion.sensing.poses.pose import from_roll_pitch_yaw

use_private_domain()


def header(frame="map", stamp=0.0):
    return Header(frame_id=frame, stamp=time_message(stamp))


def bearing(azimuth, frame="base_link", stamp=0.0, **fields):
    return Bearing(header=header(frame, stamp), azimuth=azimuth, **fields)


def quaternion(roll=0.0, pitch=0.0, yaw=0.0):
    return Quaternion(**dict(zip("xyzw", from_roll_pitch_yaw(roll, pitch, yaw), strict=True)))


def pose(position, stamp=0.0, frame="map", **angles):
    message = PoseStamped(header=header(frame, stamp))
    message.pose.position, message.pose.orientation = point_message(position), quaternion(**angles)
    return message


def estimate_message(estimate, frame="map"):
    return fill_estimate(EllipseEstimate(header=header(frame, estimate.time)), estimate)


def ros_arguments(parameters):
    return [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]


class Live:
    """A test node, and the nodes under test, on one executor."""

    def __init__(self):
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        # The second is what Humble has.
        classic = os.environ.get("BEARING_FUSION_CLASSIC_EXECUTOR")
        self.executor = SingleThreadedExecutor() if classic else cheapest_executor()
        self.nodes, self._publishers, self._contexts = [], {}, []
        self.node = self.add(rclpy.create_node("test"))
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")

    def add(self, node):
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def stranger(self):
        """Return a node as of another process. One participant cannot give a topic two types."""
        self._contexts.append(context := rclpy.Context())
        context.init(args=[])
        self.nodes.append(rclpy.create_node("stranger", context=context))
        return self.nodes[-1]

    def remove(self, node):
        self.nodes.remove(node)
        self.executor.remove_node(node)
        self.spin(0.05)
        node.destroy_node()

    def close(self):
        estimators = [node for node in self.nodes if isinstance(node, EstimatorNode)]
        faults = [text for node in estimators for text in node.health.guard.warnings(inf)]
        self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()
        for context in self._contexts:
            context.shutdown()
        rclpy.shutdown()
        # A node survives a fault in its own code, which a test must not.
        assert not faults

    def estimator(self, parameters=(), namespace="robot", **options):
        values = {"pose.source": "fixed", "publish_rate": 50, **dict(parameters)}
        return self.add(
            EstimatorNode(NodeArguments(ros_arguments(values)), namespace=namespace, **options)
        )

    def listen(self, kind, topic, profile=100):
        received = []
        self.node.create_subscription(kind, topic, received.append, profile)
        return received

    def publisher(self, kind, topic, profile=None):
        if topic not in self._publishers:
            made = self._publishers[topic] = self.node.create_publisher(
                kind, topic, profile or qos(5000)
            )
            self.wait(made.get_subscription_count)
            self.spin(0.1)
        return self._publishers[topic]

    def send(self, topic, *messages):
        for message in messages:
            self.publisher(type(message), topic).publish(message)

    def deliver(self, tally, topic, *messages):
        """Send, and wait until the node's `tally` has counted them all."""
        expected = tally.counts.total() + len(messages)
        self.send(topic, *messages)
        self.wait(lambda: tally.counts.total() >= expected)

    def call(self, kind, name, request):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        future = client.call_async(request)
        self.wait(future.done)
        return future.result()

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            spin_for(self.executor, left)

    def wait(self, condition, timeout=30.0):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            self.spin(0.01)
        return result

    def status(self, robot="robot", containing=""):
        """Wait for a new diagnostic status, and return its message and its values."""
        self.diagnostics.clear()

        def found():
            statuses = (status for array in self.diagnostics for status in array.status)
            return next(
                (s for s in statuses if s.hardware_id == robot and containing in s.message), None
            )

        status = self.wait(found)
        return status.message, {item.key: item.value for item in status.values}
