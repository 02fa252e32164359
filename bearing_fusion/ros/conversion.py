"""Between the estimator's values and ROS messages."""

from array import array

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from sensor_msgs.msg import NavSatFix, NavSatStatus, PointCloud2, PointField
from std_msgs.msg import Header

from bearing_fusion.msg import EllipseEstimate

from ..estimation.estimate import Estimate
from ..sensing.poses.frames import stamp_of
from ..sensing.poses.globe import Globe
from ..sets.matrices import Array, Vector

# In 2D nothing is known of the height.
_UNKNOWN_VARIANCE = 1e12  # m²


def time_message(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(seconds * 1e9), 1_000_000_000)
    return Time(sec=whole, nanosec=nanoseconds)


def point_message(point: Vector | Array) -> Point:
    x, y, z = (*map(float, point), 0.0)[:3]
    return Point(x=x, y=y, z=z)


def fill_estimate(message: EllipseEstimate, estimate: Estimate) -> EllipseEstimate:
    """Set all but the header. Refilling a message is several times cheaper than making one."""
    size, state = estimate.dimension, estimate.state
    center, velocity = message.center, message.velocity
    center.x, center.y, center.z = (*state[:size], 0.0)[:3]
    velocity.x, velocity.y, velocity.z = (*state[size:], 0.0, 0.0, 0.0)[:3]
    message.source_id, message.target_id = estimate.source_id, estimate.target_id
    message.dimension = size
    message.covariance = estimate.covariance
    message.scale = estimate.scale
    message.bias_covariance = estimate.bias_covariance
    message.age = estimate.age
    message.bearings, message.restarts = estimate.bearings, estimate.restarts
    message.instance = estimate.instance
    return message


def estimate_from(message: EllipseEstimate, now: float) -> Estimate:
    """Copy the values unchecked. A zero stamp means `now`."""
    size, center, covariance = message.dimension, message.center, tuple(message.covariance)
    state = (center.x, center.y, center.z)[:size]
    if len(covariance) > size * size:
        velocity = message.velocity
        state += (velocity.x, velocity.y, velocity.z)[:size]
    return Estimate(
        message.source_id,
        message.target_id,
        stamp_of(message.header) or now,
        size,
        state,
        covariance,
        message.scale,
        tuple(message.bias_covariance),
        message.age,
        message.bearings,
        message.restarts,
        message.instance,
    )


def pose_message(estimate: Estimate, frame: str) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped()
    message.header.stamp, message.header.frame_id = time_message(estimate.time), frame
    message.pose.pose.position = point_message(estimate.center)
    message.pose.covariance = pose_covariance(estimate)
    return message


def pose_covariance(estimate: Estimate) -> Array:
    """In 2D the variances of z, roll and pitch stay zero, which is how rviz knows to draw flat."""
    covariance = np.zeros((6, 6))
    covariance[: estimate.dimension, : estimate.dimension] = estimate.position_covariance
    return covariance.ravel()


def cloud_message(header: Header, points: Array) -> PointCloud2:
    """Nav2 and PCL read x, y and z as float32, and look for those fields in an empty cloud too."""
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    # Unlike bytes, an array is not checked value by value.
    data = array("B", points.astype("<f4").tobytes())
    shape = {"height": 1, "width": len(points), "point_step": 12, "row_step": len(data)}
    return PointCloud2(header=header, fields=fields, data=data, is_dense=True, **shape)


def fix_message(estimate: Estimate, frame: str, globe: Globe, height: float | None) -> NavSatFix:
    """The covariance is east, north and up at the target.

    In 2D the altitude is NaN, and the place is that at `height`, or else at the origin's.
    """
    size, message = estimate.dimension, NavSatFix()
    message.header.stamp, message.header.frame_id = time_message(estimate.time), frame
    place = (
        globe.to_geodetic(estimate.center) if size == 3 else globe.beneath(estimate.center, height)
    )
    message.latitude, message.longitude, message.altitude = place.tolist()
    turn = globe.rotation(place)[:size, :size]
    covariance = np.diag((0.0, 0.0, _UNKNOWN_VARIANCE))
    covariance[:size, :size] = turn.T @ estimate.position_covariance @ turn
    if size == 2:
        message.altitude = float("nan")
    message.status.status = NavSatStatus.STATUS_FIX
    message.position_covariance = covariance.ravel()
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
    return message
