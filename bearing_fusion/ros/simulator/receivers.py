"""The simulated robots' satellite receivers and IMUs."""

import numpy as np
from geometry_msgs.msg import Quaternion
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Header

from ...sensing.poses.globe import Globe
from ...sensing.poses.pose import Pose
from ...sim.scenario import Gps
from ...sim.world import World
from ..conversion import time_message
from ..qos import qos

# The attitude is exact, but a covariance of zero would mean an unknown one.
_ATTITUDE_VARIANCE = 1e-10  # rad²


class Receivers:
    def __init__(self, node: Node, world: World, gps: Gps) -> None:
        self._world, self._gps = world, gps
        self._globe = Globe(world.scenario.settings.geo_origin)
        self._steps_apart = max(round(world.scenario.rate / gps.rate), 1)
        self._fixes, self._attitudes = (
            {
                name: node.create_publisher(kind, f"/{name}/{topic}", qos(1000))
                for name in world.settings
            }
            for kind, topic in ((NavSatFix, "fix"), (Imu, "imu"))
        )

    def publish(self, robot: str, step: int, stamp: float, pose: Pose) -> None:
        header = Header(stamp=time_message(stamp), frame_id=f"{robot}/base_link")
        position = (*(self._world.position_errors[robot] + pose.position), 0.0)[:3]
        place = self._globe.to_geodetic(position)
        to_world = Rotation.from_matrix(self._globe.rotation(place))
        x, y, z, w = (to_world.inv() * Rotation.from_quat(pose.rotation)).as_quat().tolist()
        imu = Imu(header=header, orientation=Quaternion(x=x, y=y, z=z, w=w))
        imu.orientation_covariance = _ATTITUDE_VARIANCE * np.eye(3).ravel()
        self._attitudes[robot].publish(imu)
        if step % self._steps_apart == 0 or step == self._world.scenario.steps - 1:
            fix = NavSatFix(header=header, status=NavSatStatus(status=NavSatStatus.STATUS_FIX))
            fix.latitude, fix.longitude, fix.altitude = place.tolist()
            fix.position_covariance = self._gps.std**2 * np.eye(3).ravel()
            fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
            self._fixes[robot].publish(fix)
