"""The warnings that follow from a robot's own rays, whether the target moves or not."""

from math import degrees, sqrt

from ...settings.settings import Settings
from ..constants import DOUBTFUL, FAR_NOISIER, LARGEST_BIAS
from ..track import Track
from ..warnings import noisy
from .sensor import Sensor


def warnings_at(
    track: Track, distance: float, aside: float, sensor: Sensor, settings: Settings
) -> list[str]:
    """The rays cross at `distance`, and miss the fleet's estimate by the angle `aside`."""
    found, name = [], track.target
    if distance < 0.0:
        found.append(
            f"rays meet nowhere ahead: those of '{name}' cross behind the sensor; "
            "check the sign and the zero of the angles, and that one id means one target"
        )
    if distance > settings.sensor_max_range:
        found.append(
            f"beyond the range: the rays of '{name}' cross {distance:.4g} m away; "
            f"raise sensor.max_range from {settings.sensor_max_range:g} m"
        )
    if sensor.factor > FAR_NOISIER**2:
        found.append(noisy(track, f"scatter by {degrees(sensor.std):.2g}°"))
    chance = sensor.std**2 / track.bearings + (sensor.calibration.position_std / distance) ** 2
    allowed = 0.5 * LARGEST_BIAS + DOUBTFUL * sqrt(chance + settings.sensor_bias_std**2)
    if track.borrowed and aside > allowed:
        found.append(
            f"robots disagree: our bearings keep missing '{name}' by {degrees(aside):.2g}°; "
            "check the robots' poses and mounts"
        )
    return found


def wrong_ranges(track: Track) -> str:
    return (
        f"ranges disagree: those of '{track.target}' keep missing its estimate, and are left out; "
        "check their unit, sensor.range_std, target.height and target.floor"
    )
