"""Markers for rviz. Each expires by itself, so no array needs a DELETEALL."""

from collections.abc import Iterable, Mapping
from math import atan2, dist

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ..estimation.estimate import Estimate
from ..plots.colours import Colour, robot_colour
from ..sensing.pose import from_roll_pitch_yaw
from ..sensing.ray import Ray
from ..sets.matrices import Array, Vector
from .conversion import point_message

_LIFETIME = Duration(sec=2)
# rviz warns when the product of the scales is zero in single precision.
_THINNEST = 1e-3  # m
_FLAT_HEIGHT = 0.02  # m


def estimator_markers(
    header: Header, robot: str, tracks: Iterable[tuple[Estimate, Ray | None]], size: float
) -> MarkerArray:
    """Draw the robot, and for each target the 95% ellipse and the latest ray. `size` is in m."""
    colour = robot_colour(robot)
    markers = []
    latest = None
    for index, (estimate, ray) in enumerate(tracks):
        markers.append(_ellipse(_marker(header, f"{robot}/ellipse", index, colour, 0.4), estimate))
        if ray is not None:
            line = _marker(header, f"{robot}/ray", index, colour)
            line.type, line.scale = Marker.LINE_LIST, _scale(0.08 * size)
            reach = 1.2 * dist(estimate.center, ray.position) + size
            ends = (ray.position, reach * ray.direction() + ray.position)
            line.points = [point_message(end) for end in ends]
            markers.append(line)
            if latest is None or ray.time > latest.time:
                latest = ray
    if latest is not None:
        markers += _labelled(header, f"{robot}/robot", 0, robot, latest.position, colour, size)
    return MarkerArray(markers=markers)


def truth_markers(header: Header, targets: Mapping[str, Array], size: float) -> MarkerArray:
    markers = []
    for index, (name, position) in enumerate(targets.items()):
        markers += _labelled(header, "truth", index, name, position, (1.0, 1.0, 1.0), 0.5 * size)
    return MarkerArray(markers=markers)


def marker_size(max_range: float) -> float:
    """Return a robot size (m) that can be seen in a view of the sensor's whole range."""
    return max_range / 70.0


def _marker(header: Header, space: str, index: int, colour: Colour, alpha: float = 1.0) -> Marker:
    red, green, blue = colour
    color = ColorRGBA(r=red, g=green, b=blue, a=alpha)
    return Marker(header=header, ns=space, id=index, color=color, lifetime=_LIFETIME)


def _scale(*lengths: float) -> Vector3:
    x, y, z = (max(float(length), _THINNEST) for length in (lengths * 3)[:3])
    return Vector3(x=x, y=y, z=z)


def _labelled(
    header: Header,
    space: str,
    index: int,
    text: str,
    position: Vector | Array,
    colour: Colour,
    size: float,
) -> list[Marker]:
    body = _marker(header, space, index, colour)
    body.type, body.scale = Marker.SPHERE, _scale(size)
    body.pose.position = point_message(position)
    label = _marker(header, f"{space}_name", index, colour)
    label.type, label.scale, label.text = Marker.TEXT_VIEW_FACING, _scale(size), text
    label.pose.position = point_message(position)
    label.pose.position.y += 1.5 * size
    return [body, label]


def _ellipse(marker: Marker, estimate: Estimate) -> Marker:
    squares, axes = np.linalg.eigh(estimate.ellipsoid().shape)
    diameters = 2.0 * np.sqrt(np.abs(squares))
    if estimate.dimension == 2:
        marker.type, marker.scale = Marker.CYLINDER, _scale(*diameters, _FLAT_HEIGHT)
        angles = (0.0, 0.0, atan2(axes[1, 0], axes[0, 0]))
    else:
        marker.type, marker.scale = Marker.SPHERE, _scale(*diameters)
        # Aim x along the first axis, then roll about it until y lies along the second.
        yaw = atan2(axes[1, 0], axes[0, 0])
        pitch = atan2(-axes[2, 0], np.hypot(axes[0, 0], axes[1, 0]))
        left = np.array((-np.sin(yaw), np.cos(yaw), 0.0))
        angles = (atan2(np.cross(axes[:, 0], left) @ axes[:, 1], left @ axes[:, 1]), pitch, yaw)
    x, y, z, w = from_roll_pitch_yaw(*angles)
    marker.pose.position = point_message(estimate.center)
    marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    return marker
