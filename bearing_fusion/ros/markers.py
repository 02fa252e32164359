"""Markers for rviz. Each also expires by itself, for when its node is gone."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from math import dist, floor, log2
from typing import NamedTuple

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Quaternion, Vector3
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ..association.report import Body
from ..estimation.constants import CHI_SQUARE_95
from ..estimation.estimate import Estimate
from ..plots.colours import Colour, robot_colour, target_colour
from ..sensing.ray import Ray
from ..sets.matrices import Array, Vector
from ..text import printable
from .conversion import point_message

_LIFETIME = Duration(sec=2)
# rviz warns when the product of the scales is zero in single precision.
_THINNEST = 1e-3  # m
_FLAT_HEIGHT = 0.02  # m
_LABEL_HEIGHT, _SMALLEST_VIEW = 1.8, 16.0  # robot sizes
_TRAIL_TIME, _TRAIL_STEP = 3.0, 0.25  # s
# A moving target has left an older ray, and so may the robot have.
_RAY_TIME = 1.0  # s
_LONGEST_LABEL = 80
_WHITE = (1.0, 1.0, 1.0)
_Outline = tuple[list[float], list[float]]


class Drawn(NamedTuple):
    """One track. `ray` is the robot's last towards it, and `middle` is that of its body."""

    estimate: Estimate
    ray: Ray | None = None
    body: Body = Body("", 1.0)
    middle: Vector = ()


class TrackDrawing:
    """Draws one robot's tracks. A target has one colour on every robot, and a ray its robot's."""

    def __init__(self, robot: str) -> None:
        self._robot = robot
        self._numbers = count()
        # For each target: the id of its markers, and where it has been when.
        self._targets: dict[str, tuple[int, deque[tuple[float, Point]]]] = {}
        self._shown: set[tuple[str, int]] = set()

    def clear_trails(self) -> None:
        for _, trail in self._targets.values():
            trail.clear()

    def markers(
        self, header: Header, tracks: Sequence[Drawn], size: float, position: Vector | None = None
    ) -> MarkerArray:
        """Draw these tracks and the robot at `position`, `size` (m) wide, and delete the rest."""
        estimates = [track.estimate for track in tracks]
        self._targets = {
            e.target_id: self._targets.get(e.target_id) or (next(self._numbers) % 2**31, deque())
            for e in estimates
        }
        if position is not None and estimates:
            farthest = max(dist(e.center, position[: e.dimension]) for e in estimates)
            # sensor.max_range may be far too generous. Whole octaves keep the size from flickering.
            size = min(size, 2.0 ** floor(log2(max(farthest, _THINNEST) / _SMALLEST_VIEW)))
        drawn = zip(tracks, _outlines(estimates), strict=True)
        markers = [m for track, outline in drawn for m in self._track(header, track, outline, size)]
        if position is not None:
            robot, colour = self._robot, robot_colour(self._robot)
            markers.append(_ball(_marker(header, f"{robot}/robot", 0, colour), position, size))
            name = _marker(header, f"{robot}/robot_name", 0, colour)
            markers.append(_label(name, robot, position, size))
        before, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        for space, index in sorted(before - self._shown):
            markers.append(Marker(header=header, ns=space, id=index, action=Marker.DELETE))
        return MarkerArray(markers=markers)

    def _track(
        self, header: Header, track: Drawn, outline: _Outline, size: float
    ) -> Iterator[Marker]:
        estimate, ray, body, middle = track
        robot, target, moving = self._robot, estimate.target_id, len(estimate.velocity) > 0
        (index, trail), colour = self._targets[target], target_colour(target)
        yield _ellipse(_marker(header, f"{robot}/ellipse", index, colour, 0.25), estimate, outline)
        if body.height and body.width and middle:
            marker = _marker(header, f"{robot}/body", index, colour, 0.6 * body.probability)
            yield _body(marker, middle, body)
        if ray is not None and not (moving and estimate.time - ray.time > _RAY_TIME):
            reach = 1.2 * dist(estimate.center, ray.position) + size
            ends = np.outer((0.0, reach), ray.direction()) + ray.position
            line = _marker(header, f"{robot}/ray", index, robot_colour(robot))
            yield _line(line, Marker.LINE_LIST, map(point_message, ends), 0.08 * size)
        label = _marker(header, f"{robot}/label", index, colour)
        text = target if body.class_id in ("", target) else f"{body.class_id} {target}"
        yield _label(label, text, estimate.center, size)
        # A static target's estimate moves too, but that is no path.
        if moving:
            if not trail or estimate.time - trail[-1][0] >= _TRAIL_STEP:
                trail.append((estimate.time, point_message(estimate.center)))
            while estimate.time - trail[0][0] > _TRAIL_TIME:
                trail.popleft()
            if len(trail) > 1:
                points = [point for _, point in trail] + [point_message(estimate.center)]
                line = _marker(header, f"{robot}/trail", index, colour)
                yield _line(line, Marker.LINE_STRIP, points, 0.15 * size)


def truth_markers(header: Header, targets: Mapping[str, Array], size: float) -> MarkerArray:
    markers = []
    for index, (name, position) in enumerate(targets.items()):
        markers.append(_ball(_marker(header, "truth", index, _WHITE), position, 0.5 * size))
        # On the other side from the estimate's label.
        label = _marker(header, "truth_name", index, _WHITE)
        markers.append(_label(label, name, position, size, side=-1.0))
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


def _ball(marker: Marker, position: Vector | Array, diameter: float) -> Marker:
    marker.type, marker.scale = Marker.SPHERE, _scale(diameter)
    marker.pose.position = point_message(position)
    return marker


def _body(marker: Marker, middle: Vector, body: Body) -> Marker:
    marker.type, marker.scale = Marker.CYLINDER, _scale(body.width, body.width, body.height)
    marker.pose.position = point_message(middle)
    return marker


def _line(marker: Marker, kind: int, points: Iterable[Point], width: float) -> Marker:
    marker.type, marker.scale, marker.points = kind, _scale(width), list(points)
    return marker


def _label(
    marker: Marker, text: str, position: Vector | Array, size: float, side: float = 1.0
) -> Marker:
    height = _LABEL_HEIGHT * size
    marker.type, marker.text = Marker.TEXT_VIEW_FACING, printable(text[-_LONGEST_LABEL:])
    # Paler, to stand out from an ellipse of the same colour.
    colour = marker.color
    colour.r, colour.g, colour.b = (0.5 + 0.5 * part for part in (colour.r, colour.g, colour.b))
    # rviz takes z for the letters' height, and x for the width of a space.
    marker.scale = _scale(0.3 * height, height, height)
    marker.pose.position = point_message(position)
    marker.pose.position.y += side * height
    marker.pose.position.z += height
    return marker


def _outlines(estimates: Sequence[Estimate]) -> list[_Outline]:
    """Return each 95% ellipse's diameters and orientation. All at once is several times faster."""
    if not estimates:
        return []
    size, states = estimates[0].dimension, len(estimates[0].state)
    covariances = np.reshape([each.covariance for each in estimates], (-1, states, states))
    variances, axes = np.linalg.eigh(covariances[:, :size, :size])
    diameters = 2.0 * np.sqrt(CHI_SQUARE_95[size] * np.abs(variances))
    turns = np.tile(np.eye(3), (len(estimates), 1, 1))
    turns[:, :size, :size] = axes
    # Eigenvectors may be left-handed.
    turns[:, :, 0] *= np.sign(np.linalg.det(turns))[:, None]
    quaternions = Rotation.from_matrix(turns).as_quat()
    return list(zip(diameters.tolist(), quaternions.tolist(), strict=True))


def _ellipse(marker: Marker, estimate: Estimate, outline: _Outline) -> Marker:
    diameters, (x, y, z, w) = outline
    marker.type = Marker.CYLINDER if estimate.dimension == 2 else Marker.SPHERE
    marker.scale = _scale(*(*diameters, _FLAT_HEIGHT)[:3])
    marker.pose.position = point_message(estimate.center)
    marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    return marker
