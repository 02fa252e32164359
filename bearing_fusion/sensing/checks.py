"""Checks a bearing, and works out its standard deviation."""

from collections.abc import Sequence
from math import cos, hypot, isfinite, sin

from ..outcome import Reason, Refusal
from ..settings.limits import (
    LARGEST_ANGLE,
    LARGEST_COORDINATE,
    LARGEST_ELEVATION,
    LARGEST_STD,
    LARGEST_TIME,
    LONGEST_ID,
    SMALLEST_STD,
)
from ..settings.settings import DEFAULT_TARGET, Settings
from .ray import Ray


def checked_ray(ray: Ray, settings: Settings) -> Ray:
    """Return the ray in the settings' dimension and with its noises filled in, or raise Refusal.

    Its range must be sound, and in the plane is made level. A rotation that is none is left out.
    """
    time, position, azimuth, elevation, std, position_std, target = ray[:7]
    std = std or settings.sensor_bearing_std
    spatial = settings.dimension == 3
    x, y, z = float(position[0]), float(position[1]), float(position[2]) if spatial else 0.0
    if not (
        abs(x) + abs(y) + abs(z) <= LARGEST_COORDINATE
        and abs(azimuth) <= LARGEST_ANGLE
        and abs(elevation) <= LARGEST_ELEVATION
        and SMALLEST_STD <= std <= LARGEST_STD
        and abs(time) <= LARGEST_TIME
    ):
        raise Refusal(Reason.INVALID, bearing_fault(time, (x, y, z), azimuth, elevation, std))
    if not 0.0 <= position_std <= LARGEST_COORDINATE:
        raise Refusal(Reason.INVALID, f"the position's standard deviation is {position_std:g} m")
    reach, reach_std, box, rotation, sensor = ray[7:]
    if not (isinstance(sensor, str) and len(sensor) <= LONGEST_ID):
        raise Refusal(Reason.INVALID, f"a sensor's name must have at most {LONGEST_ID} characters")
    if not isinstance(target or "", str):
        raise Refusal(Reason.INVALID, f"target_id must be text of at most {LONGEST_ID} characters")
    rotation = tuple(map(float, rotation))
    if len(rotation) != 4 or not 0.99 < hypot(*rotation) < 1.01:
        rotation = ()
    if reach:
        reach_std = max(reach_std or settings.sensor_range_std * reach, SMALLEST_STD * reach)
    if elevation and not spatial:
        # Seen from above, a steep ray's error covers more azimuth.
        level = cos(elevation)
        if std > LARGEST_STD * level:
            raise Refusal(
                Reason.ON_TOP_OF_SENSOR, "it is too steep to give a direction in the plane"
            )
        reach, reach_std = reach * level, hypot(reach_std * level, reach * std * sin(elevation))
        std, elevation = std / level, 0.0
    place = (x, y, z) if spatial else (x, y)
    angles = float(azimuth), float(elevation), float(std)
    named = float(position_std), target or DEFAULT_TARGET
    # A range that is less sure than it is long says nothing.
    ranging = (float(reach), float(reach_std)) if reach_std <= reach else (0.0, 0.0)
    more = *ranging, box, rotation, sensor
    return Ray._make((float(time), place, *angles, *named, *more))


def bearing_fault(
    time: float, position: Sequence[float], azimuth: float, elevation: float, std: float
) -> str:
    """Name the first value of a bearing that is out of bounds. Empty if there is none."""
    angles = (
        ("azimuth", azimuth, -LARGEST_ANGLE, LARGEST_ANGLE),
        ("elevation", elevation, -LARGEST_ELEVATION, LARGEST_ELEVATION),
        ("std", std or SMALLEST_STD, SMALLEST_STD, LARGEST_STD),
    )
    for name, value, low, high in angles:
        if not isfinite(value):
            return f"{name} is not finite"
        if not low <= value <= high:
            hint = "; is it in degrees?" if high < abs(value) <= 360.0 else ""
            return f"{name} is {value:g}, outside {low:.3g} to {high:.3g} rad{hint}"
    if not sum(map(abs, position)) <= LARGEST_COORDINATE:
        return "the sensor's position is not finite, or absurdly large"
    return "" if abs(time) <= LARGEST_TIME else "the time is not finite, or absurdly large"
