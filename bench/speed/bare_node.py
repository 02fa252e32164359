"""A node that moves messages and does no more: it decodes what it is sent, and repeats an output.

Its one argument is JSON: the topics to read with their types, then the topic, type, encoded
content and number of the messages to publish ten times a second.
"""

import json
import signal
import sys
from threading import Event

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from bearing_fusion import msg
from bearing_fusion.ros.qos import qos
from bearing_fusion.ros.running import run_node


def bare_node(reads: dict[str, str], output: str, kind: str, content: str, copies: int) -> Node:
    node, message = Node("bare"), deserialize_message(bytes.fromhex(content), getattr(msg, kind))
    for topic, name in reads.items():
        node.create_subscription(
            getattr(msg, name), topic, lambda _: None, qos(1000, "best_effort")
        )
    publisher = node.create_publisher(type(message), output, qos(1000))
    node.create_timer(0.1, lambda: [publisher.publish(message) for _ in range(copies)])
    return node


if __name__ == "__main__":
    stop = Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    run_node(lambda _: bare_node(*json.loads(sys.argv[1])), [], stop)
