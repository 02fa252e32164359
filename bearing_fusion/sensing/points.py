"""From the places that a depth camera gives, in any frame, to directions and ranges."""

from collections.abc import Iterator
from math import hypot, isfinite, sqrt

import numpy as np

from ..outcome import Reason, Refusal
from ..sets.matrices import Array
from ..settings.limits import LARGEST_VARIANCE, SMALLEST_STD
from ..settings.settings import Settings
from .cautions import Cautions
from .poses.frames import PoseSource
from .poses.mounts import BODY
from .poses.pose import HERE, Pose, compose, inverse, rotate
from .ray import across
from .views import WIDEST, Bearing, View

# The frames of REP 105 that do not move with the robot.
_FIXED_FRAMES = ("odom", "map", "earth")


def pose_of_points(
    view: View, poses: PoseSource, settings: Settings, last_try: bool
) -> Pose | None:
    """Return the world pose of `view.point_frame`, as `PoseSource.pose_at` would."""
    frame = view.point_frame
    if frame == settings.world_frame:
        return HERE
    if settings.pose_source != "tf" and frame not in settings.sensor_frames:
        name = frame.rpartition("/")[2]
        if frame == settings.pose_base_frame or name.startswith("base_"):
            frame = BODY
        elif name in _FIXED_FRAMES:
            cause = f"without tf, 3D detections cannot be in '{frame[:80]}'"
            raise Refusal(Reason.WRONG_FRAME, f"{cause}; give them in the sensor's frame")
    return poses.pose_at(frame, view.nanoseconds, last_try)


def ranged(view: View, holder: Pose, cautions: Cautions, now: float) -> Iterator[Bearing]:
    """Yield the view's bearings with ranges. `holder` is their points' frame in the sensor's."""
    for bearing in view.bearings:
        if not bearing.point:
            yield bearing
            continue
        vector = compose(holder, Pose(bearing.point)).position
        distance = hypot(*vector)
        # A range that is not finite is passed on, and named with the other bad ranges.
        if bearing.box and isfinite(distance) and not _is_in_box(np.array(vector), bearing):
            cautions.note(
                f"3D box apart from its 2D box: one in '{view.point_frame[:80]}' is not where "
                f"'{view.frame[:80]}' sees it, so its range is left out; check the camera's mount",
                now,
            )
            yield bearing
        elif bearing.box:
            yield bearing._replace(range=distance)
        elif distance:
            direction = tuple(part / distance for part in vector)
            bearing = bearing._replace(direction=direction, range=distance)
            yield _with_noise(bearing, holder, cautions, now)


def _is_in_box(vector: Array, bearing: Bearing) -> bool:
    """Allow twice the box's size, and as much for a small box as for one of 0.1 rad."""
    assert bearing.box
    left, right, top, bottom = bearing.box[:4]
    reach = max(hypot(left - right, top - bottom), 0.1)
    return bool(vector @ bearing.direction > np.cos(reach) * np.linalg.norm(vector))


def _with_noise(bearing: Bearing, holder: Pose, cautions: Cautions, now: float) -> Bearing:
    """Split the point's covariance into that along the ray, and the largest across it."""
    # Zeros and a leading -1 are the two ways to say that it is unknown.
    if not any(bearing.covariance) or bearing.covariance[0] == -1.0:
        return bearing
    covariance = np.reshape(bearing.covariance, (3, 3))
    if not ((np.abs(covariance) <= LARGEST_VARIANCE).all() and covariance.diagonal().min() >= 0.0):
        cautions.note(
            "bad range: a 3D detection has a negative or absurd variance, so sensor.range_std and "
            "sensor.bearing_std are used",
            now,
        )
        return bearing
    along = np.array(rotate(inverse(holder).rotation, bearing.direction))
    rows = across(along)
    sideways = np.linalg.eigvalsh(rows @ covariance @ rows.T)[-1]
    std = min(sqrt(max(sideways, 0.0)) / bearing.range, WIDEST)
    range_std = sqrt(max(along @ covariance @ along, 0.0))
    return bearing._replace(std=std if std >= SMALLEST_STD else 0.0, range_std=range_std)
