"""Plays a recording's pixels at their true speed into one real node for each camera."""

import csv
import json
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from time import monotonic, time

import numpy as np
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

from bearing_fusion.msg import EllipseEstimate
from bearing_fusion.replay.tracking_scores import Sample
from bearing_fusion.ros.conversion import time_message
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.ros.qos import qos
from bearing_fusion.sensing.poses.frames import stamp_of
from bearing_fusion.sensing.poses.mounts import OPTICAL
from bearing_fusion.settings.parameter_file import ParameterFile

from ..harness import Harness
from .crowds import PEOPLE

_FRAME = "camera_optical"


def played(folder: Path) -> dict[str, list[Sample]]:
    cameras = json.loads((folder / "cameras.json").read_text(encoding="utf-8"))
    with (folder / "boxes.csv").open(encoding="utf-8") as file:
        boxes = sorted(csv.DictReader(file), key=lambda box: (float(box["time"]), box["robot"]))
    pictures = [
        (float(when), robot, Detection2DArray(detections=list(map(_detection, seen))))
        for (when, robot), seen in groupby(boxes, itemgetter("time", "robot"))
    ]
    heard: list[bytes] = []
    with Harness() as harness, NodeProcesses() as processes:
        node, outlets, infos = harness.node, {}, {}
        for robot, camera in cameras.items():
            processes.start_estimator(robot, _parameters(camera))
            node.create_subscription(
                EllipseEstimate, f"/{robot}/estimate", heard.append, 1000, raw=True
            )
            outlets[robot] = node.create_publisher(Detection2DArray, f"/{robot}/detections", 100)
            infos[robot] = node.create_publisher(CameraInfo, f"/{robot}/camera_info", qos(1))
        harness.wait_for_subscribers(*outlets.values(), *infos.values())
        for robot, camera in cameras.items():
            infos[robot].publish(_info(camera))
        harness.spin_until(monotonic() + 1.0)
        start, epoch = monotonic(), time()
        for when, robot, picture in pictures:
            harness.spin_until(start + when)
            picture.header = Header(stamp=time_message(epoch + when), frame_id=_FRAME)
            outlets[robot].publish(picture)
        harness.spin_until(monotonic() + 0.5)
        processes.check()
    fleet: dict[str, list[Sample]] = {robot: [] for robot in cameras}
    for message in (deserialize_message(data, EllipseEstimate) for data in heard):
        when, center = stamp_of(message.header) - epoch, message.center
        fleet[message.source_id].append((when, message.target_id, center.x, center.y))
    return fleet


def _parameters(camera: dict) -> dict[str, object]:
    body = Rotation.from_quat(camera["orientation"]) * Rotation.from_quat(OPTICAL).inv()
    return ParameterFile(PEOPLE).values_for("/estimator") | {
        "pose.source": "fixed",
        "pose.position": camera["position"],
        "sensor.rpy": body.as_euler("xyz").tolist(),
    }


def _info(camera: dict) -> CameraInfo:
    matrix = np.array(camera["K"])
    return CameraInfo(
        header=Header(frame_id=_FRAME),
        width=camera["width"],
        height=camera["height"],
        distortion_model=camera["distortion_model"],
        d=camera["distortion"],
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack((matrix, np.zeros(3))).ravel(),
    )


def _detection(box: dict[str, str]) -> Detection2D:
    result = ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = "person", float(box["score"])
    detection = Detection2D(results=[result])
    detection.bbox.center.position.x = float(box["u"])
    detection.bbox.center.position.y = float(box["v"])
    detection.bbox.size_x, detection.bbox.size_y = float(box["width"]), float(box["height"])
    return detection
