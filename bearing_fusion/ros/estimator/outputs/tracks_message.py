"""The `tracks` message. This module is imported only where vision_msgs is installed."""

from std_msgs.msg import Header
from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose

from ...conversion import point_message, pose_covariance
from .scene import Scene
from .solids import solid_of

__all__ = ["Detection3DArray", "tracks_message"]


def tracks_message(header: Header, scene: Scene) -> Detection3DArray:
    detections = []
    for name, estimate in scene.estimates.items():
        body, result = scene.bodies[name], ObjectHypothesisWithPose()
        center, width, height = solid_of(estimate, body, scene.settings)
        result.hypothesis.class_id, result.hypothesis.score = body.class_id, float(body.probability)
        result.pose.covariance = pose_covariance(estimate)
        detection = Detection3D(header=header, id=name, results=[result])
        box = detection.bbox
        # The hypothesis has the tracked point, which need not be the body's middle.
        result.pose.pose.position = point_message((*estimate.center, center[2]))
        box.center.position = point_message(center)
        box.size.x, box.size.y, box.size.z = float(width), float(width), float(height)
        detections.append(detection)
    return Detection3DArray(header=header, detections=detections)
