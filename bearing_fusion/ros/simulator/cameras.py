"""The simulated robots' cameras and detectors."""

from collections import deque
from collections.abc import Callable

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from bearing_fusion.msg import Box, BoxArray

from ...sensing.poses.pose import Pose
from ...sim.lookout import calibration, camera_frame
from ...sim.world import World
from ..conversion import time_message
from ..qos import qos

# Cameras are out of step, so their frames fall due between the steps.
RESOLUTION = 0.01  # s


class Cameras:
    """`publish_pose` is given the robot, the stamp and the pose that the robot states."""

    def __init__(
        self, node: Node, world: World, publish_pose: Callable[[str, float, Pose], None]
    ) -> None:
        self._publish_pose = publish_pose
        self._due = {robot: deque(footage.frames) for robot, footage in world.footage.items()}
        self._calibrations = {
            robot: CameraInfo(**calibration(footage)) for robot, footage in world.footage.items()
        }
        self.boxes, self._infos = (
            {name: node.create_publisher(kind, f"/{name}/{topic}", qos(1000)) for name in self._due}
            for kind, topic in ((BoxArray, "boxes"), (CameraInfo, "camera_info"))
        )

    def publish(self, start: float, now: float) -> None:
        """Publish the frames whose stamps have come."""
        for robot, frames in self._due.items():
            while frames and start + frames[0].stamp <= now:
                stamp, pose, seen = frames.popleft()
                header = Header(stamp=time_message(start + stamp), frame_id=camera_frame(robot))
                self._publish_pose(robot, start + stamp, pose)
                self._calibrations[robot].header = header
                self._infos[robot].publish(self._calibrations[robot])
                boxes = [
                    Box(u=u, v=v, width=width, height=height, class_id=kind, score=score)
                    for u, v, width, height, kind, score, *_ in seen
                ]
                self.boxes[robot].publish(BoxArray(header=header, boxes=boxes))
