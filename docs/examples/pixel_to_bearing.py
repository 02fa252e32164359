"""Turns a detector's pixel into a direction for the estimator."""

import contextlib

import rclpy
from geometry_msgs.msg import PointStamped, Vector3, Vector3Stamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data as sensor_qos
from sensor_msgs.msg import CameraInfo


class PixelToBearing(Node):
    def __init__(self) -> None:
        super().__init__("pixel_to_bearing")
        self.camera: CameraInfo | None = None
        self.publisher = self.create_publisher(Vector3Stamped, "bearing_vector", 10)
        self.create_subscription(CameraInfo, "camera_info", self.on_camera, sensor_qos)
        self.create_subscription(PointStamped, "pixel", self.on_pixel, sensor_qos)

    def on_camera(self, camera: CameraInfo) -> None:
        self.camera = camera

    def on_pixel(self, pixel: PointStamped) -> None:
        """`pixel` is in the rectified image, and has that image's stamp and optical frame."""
        if self.camera is None or not self.camera.p[0]:
            return
        fx, _, cx, _, _, fy, cy = self.camera.p[:7]
        ray = Vector3(x=(pixel.point.x - cx) / fx, y=(pixel.point.y - cy) / fy, z=1.0)
        self.publisher.publish(Vector3Stamped(header=pixel.header, vector=ray))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(PixelToBearing())
