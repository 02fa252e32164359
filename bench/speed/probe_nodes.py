"""Nodes that `speed_node` starts: `bare` moves the messages and no more, `timed` notes delays."""

import json
import signal
import sys
import time
from array import array
from threading import Event
from typing import Any

import numpy as np
from rclpy.node import Node

from bearing_fusion.msg import Bearing, EllipseEstimate
from bearing_fusion.ros.qos import qos
from bearing_fusion.ros.running import run_node

PEERS = [f"peer{index}" for index in range(10)]
_delays = array("d")


def bare_node(_: object) -> Node:
    node, message = Node("bare"), EllipseEstimate(covariance=[1.0, 0.0, 0.0, 1.0])
    profile = qos(1000, "best_effort")
    node.create_subscription(Bearing, "bearing", lambda _: None, profile)
    for peer in PEERS:
        node.create_subscription(EllipseEstimate, f"/{peer}/estimate", lambda _: None, profile)
    publisher = node.create_publisher(EllipseEstimate, "estimate", qos(1000))
    node.create_timer(0.1, lambda: publisher.publish(message))
    return node


def timed_node(arguments: Any) -> Node:
    from bearing_fusion.ros.estimator.node import EstimatorNode
    from bearing_fusion.sensing.frames import stamp_of

    class Timed(EstimatorNode):
        def _on_bearing(self, message: Bearing, now: float) -> None:
            super()._on_bearing(message, now)
            _delays.append(time.time() - stamp_of(message.header))

    return Timed(arguments)


if __name__ == "__main__":
    stop = Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    run_node({"bare": bare_node, "timed": timed_node}[sys.argv[1]], sys.argv[2:], stop)
    if _delays:
        print(json.dumps([len(_delays), *np.percentile(_delays, (50, 99))]))
