"""Rigid poses, with quaternions as (x, y, z, w).

What runs for every bearing is written out: placing one takes 5 µs so, and 270 µs through SciPy.
"""

from collections.abc import Sequence
from math import acos, cos, hypot, sin, sqrt
from typing import Any, NamedTuple

from ...outcome import Reason, Refusal
from ...sets.matrices import Vector
from ...settings.limits import LARGEST_COORDINATE, LARGEST_VARIANCE

LEVEL: Vector = (0.0, 0.0, 0.0, 1.0)


class Pose(NamedTuple):
    """The standard deviations (m and rad) are those of the least certain axis."""

    position: Vector
    rotation: Vector = LEVEL
    position_std: float = 0.0
    angle_std: float = 0.0


HERE = Pose((0.0, 0.0, 0.0))


def checked_pose(
    position: Any, rotation: Any, covariance: Sequence[float] = (), dimension: int = 3
) -> Pose:
    """Build a pose from objects with x, y, z (and w), and maybe a ROS 6 x 6 covariance."""
    x, y, z = position.x, position.y, position.z
    if not abs(x) + abs(y) + abs(z) <= LARGEST_COORDINATE:
        raise Refusal(Reason.INVALID, "the pose's position is not finite, or absurdly large")
    unit = checked_rotation(rotation, "pose")
    if not len(covariance):
        return Pose((x, y, z), unit)
    # Planar odometry fills z, roll and pitch with huge values, so in 2D those are left out.
    diagonal = [float(value) for value in covariance[::7]]
    places, angles = diagonal[:dimension], diagonal[3 if dimension == 3 else 5 :]
    if diagonal[0] == -1.0:  # The convention for "unknown".
        return Pose((x, y, z), unit)
    if not all(0.0 <= value <= LARGEST_VARIANCE for value in places + angles):
        raise Refusal(Reason.INVALID, "the pose's covariance has a negative or absurd variance")
    return Pose((x, y, z), unit, sqrt(max(places)), sqrt(max(angles)))


def checked_rotation(rotation: Any, what: str) -> Vector:
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    length = hypot(x, y, z, w)
    if not 0.9 < length < 1.1:
        raise Refusal(Reason.INVALID, f"the {what}'s quaternion has length {length:g}, not 1")
    return (x / length, y / length, z / length, w / length)


def from_roll_pitch_yaw(roll: float, pitch: float, yaw: float) -> Vector:
    """Written out too, since SciPy's rotations would double the time that the package loads in."""
    x, y, z = 0.5 * roll, 0.5 * pitch, 0.5 * yaw
    tilt = multiply((0.0, sin(y), 0.0, cos(y)), (sin(x), 0.0, 0.0, cos(x)))
    return multiply((0.0, 0.0, sin(z), cos(z)), tilt)


def multiply(first: Vector, second: Vector) -> Vector:
    ax, ay, az, aw = first
    bx, by, bz, bw = second
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotate(rotation: Vector, vector: Vector) -> Vector:
    qx, qy, qz, qw = rotation
    x, y, z = vector
    tx, ty, tz = 2.0 * (qy * z - qz * y), 2.0 * (qz * x - qx * z), 2.0 * (qx * y - qy * x)
    return (
        x + qw * tx + qy * tz - qz * ty,
        y + qw * ty + qz * tx - qx * tz,
        z + qw * tz + qx * ty - qy * tx,
    )


def compose(parent: Pose, child: Pose) -> Pose:
    """Return the world pose of `child`, which is given relative to `parent`."""
    x, y, z = parent.position
    dx, dy, dz = rotate(parent.rotation, child.position)
    rotation = multiply(parent.rotation, child.rotation)
    return Pose((x + dx, y + dy, z + dz), rotation, parent.position_std, parent.angle_std)


def inverse(pose: Pose) -> Pose:
    x, y, z, w = pose.rotation
    back = (-x, -y, -z, w)
    return Pose(tuple(-value for value in rotate(back, pose.position)), back)


def interpolate(before: Pose, after: Pose, share: float) -> Pose:
    """Move in a line, and turn the short way round at a steady rate."""
    dot = sum(a * b for a, b in zip(before.rotation, after.rotation, strict=True))
    old, new = 1.0 - share, share
    if abs(dot) < 1.0 - 1e-12:
        angle = acos(abs(dot))
        old, new = sin(old * angle) / sin(angle), sin(new * angle) / sin(angle)
    if dot < 0.0:
        new = -new
    return Pose(
        tuple(a + share * (b - a) for a, b in zip(before.position, after.position, strict=True)),
        tuple(old * a + new * b for a, b in zip(before.rotation, after.rotation, strict=True)),
        max(before.position_std, after.position_std),
        max(before.angle_std, after.angle_std),
    )
