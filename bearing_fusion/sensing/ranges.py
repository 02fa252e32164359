"""Checks what gives a bearing its range: a stated range, a box and the floor."""

from math import cos, isfinite, pi, sin

from ..sets.matrices import Vector
from ..settings.limits import LARGEST_COORDINATE
from ..settings.settings import Settings
from .poses.pose import rotate
from .ray import Outline, Ray


def sound_ranging(ray: Ray, settings: Settings) -> tuple[Ray, list[str]]:
    """Return the ray without a range or box that cannot be used, and a warning for each fault.

    Its direction is never at fault here. Give the ray as it came, with its height and elevation.
    """
    faults = []
    if ray.range and not 0.0 < ray.range <= LARGEST_COORDINATE:
        fault = "negative" if ray.range < 0.0 else "not finite, or absurdly large"
        faults.append(f"bad range: {ray.range:g} m{_of(ray)} is {fault}, so it is left out")
        ray = ray._replace(range=0.0, range_std=0.0)
    if ray.range_std and not 0.0 < ray.range_std <= LARGEST_COORDINATE:
        faults.append(
            f"bad range: its standard deviation{_of(ray)} is {ray.range_std:g} m, so "
            "sensor.range_std is used"
        )
        ray = ray._replace(range_std=0.0)
    if not (ray.box is None or isinstance(ray.box, Outline)):
        ray = ray._replace(box=Outline(*ray.box))
    if ray.box is not None and (fault := _box_fault(ray.box, ray.rotation)):
        if settings.target_height or settings.target_floor:
            faults.append(f"bad box: one{_of(ray)} {fault}, so only its direction is used")
        ray = ray._replace(box=None)
    if not settings.target_floor or len(ray.position) < 3:
        return ray, faults
    floor, std = settings.target_floor
    # A planar log has its sensors on the floor. A camera there has more likely lost its mount.
    if ray.position[2] < floor - std or (ray.box and ray.position[2] <= floor):
        faults.append(
            f"camera below the floor: the pose{_of(ray)} has z = {ray.position[2]:.3g} m, and "
            f"target.floor is at {floor:g} m, so the floor gives no range; "
            "check that setting and the sensor's mount"
        )
    elif not (ray.range or settings.target_height) and _rise(ray) >= 0.0:
        faults.append(
            f"ray misses the floor: one{_of(ray)} does not point down, so target.floor gives it no "
            "range; check the sensor's pitch, or set target.height"
        )
    return ray, faults


def _box_fault(box: Outline, rotation: Vector) -> str:
    left, right, top, bottom = box[:4]
    if not isfinite(left + right + top + bottom) or len(box.cut) != 4:
        return "has not four finite sides"
    if max(map(abs, box[:4])) > pi:
        return "has a side that is no angle in radians, but perhaps in degrees or pixels"
    if left <= right or top <= bottom:
        return "has no size" if left == right or top == bottom else "has a negative size"
    if len(rotation) != 4 or not 0.99 < sum(part * part for part in rotation) < 1.01:
        return "comes without a unit quaternion for the sensor's rotation"
    return ""


def _rise(ray: Ray) -> float:
    """Return a number with the sign of the elevation of the lowest point that was seen."""
    if ray.box is None:
        return ray.elevation
    left, right, top, bottom = ray.box[:4]
    across, up = 0.5 * (left + right), 0.5 * (top + bottom)
    # The camera may lie on its side, or hang upside down.
    middles = ((left, up), (right, up), (across, top), (across, bottom))
    return min(
        rotate(ray.rotation, (cos(a) * cos(e), sin(a) * cos(e), cos(a) * sin(e)))[2]
        for a, e in middles
    )


def _of(ray: Ray) -> str:
    return f" from '{ray.sensor[:80]}'" if ray.sensor else ""
