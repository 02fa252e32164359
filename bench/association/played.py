"""Plays a recording's pixels at their true speed into one real node for each camera."""

from pathlib import Path
from time import monotonic, time

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from bearing_fusion.msg import Box, BoxArray, EllipseEstimate
from bearing_fusion.replay.tracking_scores import Sample
from bearing_fusion.ros.conversion import time_message
from bearing_fusion.ros.fleet.processes import NodeProcesses
from bearing_fusion.ros.qos import qos
from bearing_fusion.sensing.poses.frames import stamp_of
from bearing_fusion.settings.parameter_file import ParameterFile

from ..harness import Harness
from .crowds import PEOPLE
from .footage import FRAME, calibration_of, cameras_in, mount_of, pictures_in


def played(folder: Path) -> dict[str, list[Sample]]:
    cameras = cameras_in(folder)
    pictures = [
        (
            when,
            robot,
            BoxArray(
                boxes=[
                    Box(u=b.u, v=b.v, width=b.width, height=b.height, score=b.score) for b in boxes
                ]
            ),
        )
        for when, robot, boxes in pictures_in(folder)
    ]
    heard: list[bytes] = []
    with Harness() as harness, NodeProcesses() as processes:
        node, outlets, infos = harness.node, {}, {}
        for robot, camera in cameras.items():
            processes.start_estimator(
                robot, ParameterFile(PEOPLE).values_for("/estimator") | mount_of(camera)
            )
            node.create_subscription(
                EllipseEstimate, f"/{robot}/estimate", heard.append, 1000, raw=True
            )
            outlets[robot] = node.create_publisher(BoxArray, f"/{robot}/boxes", 100)
            infos[robot] = node.create_publisher(CameraInfo, f"/{robot}/camera_info", qos(1))
        harness.wait_for_subscribers(*outlets.values(), *infos.values())
        for robot, camera in cameras.items():
            infos[robot].publish(
                CameraInfo(header=Header(frame_id=FRAME), **calibration_of(camera))
            )
        harness.spin_until(monotonic() + 1.0)
        start, epoch = monotonic(), time()
        for when, robot, picture in pictures:
            harness.spin_until(start + when)
            picture.header = Header(stamp=time_message(epoch + when), frame_id=FRAME)
            outlets[robot].publish(picture)
        harness.spin_until(monotonic() + 0.5)
        processes.check()
    fleet: dict[str, list[Sample]] = {robot: [] for robot in cameras}
    for message in (deserialize_message(data, EllipseEstimate) for data in heard):
        when, center = stamp_of(message.header) - epoch, message.center
        fleet[message.source_id].append((when, message.target_id, center.x, center.y))
    return fleet
