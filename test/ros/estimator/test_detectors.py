"""Detectors' own messages into a real node, where their packages are installed."""

import time

import numpy as np
import pytest
from live import header

# isort: split
from sensor_msgs.msg import CameraInfo

from bearing_fusion.ros.conversion import point_message

K = [500.0, 0.0, 320.0, 0.0, 400.0, 240.0, 0.0, 0.0, 1.0]
# Where the pixel (420, 200) is at a depth of 5 m, on a robot whose camera looks along x.
DOG = (5.0, -1.0, 0.5)


def flat():
    msgs = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    found = msgs.Detection2D(results=guesses(msgs))
    found.bbox.center.position.x, found.bbox.center.position.y = 420.0, 200.0
    found.bbox.size_x = found.bbox.size_y = 20.0
    return msgs.Detection2DArray(detections=[found])


def solid():
    msgs = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    found = msgs.Detection3D(results=guesses(msgs))
    found.bbox.center.position = point_message((1.0, -0.5, 5.0))
    return msgs.Detection3DArray(detections=[found])


def guesses(msgs):
    both = (msgs.ObjectHypothesis(class_id=c, score=s) for c, s in (("cat", 0.2), ("dog", 0.7)))
    return [msgs.ObjectHypothesisWithPose(hypothesis=guess) for guess in both]


def yolo(depth=False):
    msgs = pytest.importorskip("yolo_msgs.msg", reason="yolo_msgs is not installed")
    found = msgs.Detection(class_id=16, class_name="dog", score=0.7)
    found.bbox.center.position.x, found.bbox.center.position.y = 420.0, 200.0
    found.bbox.size.x = found.bbox.size.y = 20.0
    if depth:
        found.bbox3d.center.position, found.bbox3d.frame_id = point_message(DOG), "base_link"
    return msgs.DetectionArray(detections=[found])


@pytest.mark.parametrize(
    ("topic", "make", "ranged"),
    [
        ("detections", flat, False),
        ("detections_3d", solid, True),
        ("detections", yolo, False),
        ("detections_3d", lambda: yolo(depth=True), True),
    ],
)
def test_a_detector_that_starts_after_the_node_is_read(live, topic, make, ranged):
    message, node = make(), live.estimator({"dimension": 3})
    info = CameraInfo(header=header("eye_optical"), width=640, height=480, k=K)
    live.send("/robot/camera_info", info)
    publisher = live.stranger().create_publisher(type(message), f"/robot/{topic}", 10)

    def heard():
        message.header = header("eye_optical", time.time())
        publisher.publish(message)
        return node.estimator.estimate("dog")

    live.wait(heard)
    ray, distance = node.estimator.last_ray("dog"), np.linalg.norm(DOG)
    assert ray.direction() * distance == pytest.approx(DOG)
    assert ray.range == pytest.approx(distance * ranged, rel=1e-3)
