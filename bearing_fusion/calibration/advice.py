"""Corrections in words, and the values that would make them needless."""

from math import degrees, radians

import numpy as np

from ..sets.matrices import Array, Vector
from ..settings.settings import Settings
from .correction import Correction

# Of a sound sensor's seven values, one passes this once in fifty times.
_SIGNIFICANT = 3.0  # standard deviations
# For x, y, z, roll, pitch, yaw and the delay. Nobody adjusts a robot by less.
_LEAST = np.array((0.01, 0.01, 0.01, *[radians(0.1)] * 3, 0.005))
_NAMES = ("x", "y", "z", "roll", "pitch", "yaw", "delay")
_UNITS = (*[(100.0, " cm", 1)] * 3, *[(degrees(1.0), "°", 1)] * 3, (1e3, " ms", 0))
# What a positive value means, and what a negative one does.
_WORDS = (
    ("sits {} further forward", "sits {} further back"),
    ("sits {} further left", "sits {} further right"),
    ("sits {} higher", "sits {} lower"),
    ("leans {} to the right", "leans {} to the left"),
    ("is tilted {} down", "is tilted {} up"),
    ("is turned {} to the left", "is turned {} to the right"),
    ("stamps {} late", "stamps {} early"),
)
_WORLD_WORDS = (
    *((f"sits {{}} further along {axis}", f"sits {{}} further along -{axis}") for axis in "xy"),
    _WORDS[2],
    *((f"is turned {{}} about {axis}", f"is turned {{}} about -{axis}") for axis in "xy"),
    *_WORDS[5:],
)


def advice(correction: Correction, settings: Settings) -> str:
    """Say which errors are significant, and how to remove them. Empty if there are none.

    `settings` are those of the sensor's robot.
    """
    lasting = np.array(
        ((*correction.mount, correction.delay), (*correction.mount_std, correction.delay_std))
    )
    present = np.array(_present(correction))
    sure = _significant(*lasting)
    values, stds = np.where(sure, lasting, present)
    shown = _significant(values, stds)
    if not shown.any():
        return ""
    words = _WORLD_WORDS if correction.in_world else _WORDS
    found = [
        words[i][int(values[i] < 0.0)].format(_amount(i, abs(values[i]), stds[i]))
        for i in (5, 4, 3, 0, 1, 2, 6)
        if shown[i]
    ]
    remedies = []
    if shown[:6].any():
        doubt = "that may be the localiser's drift, but if it lasts, " * bool((shown > sure).any())
        remedies.append(doubt + _new_mount(correction, np.where(shown, values, 0.0)[:6], settings))
    if shown[6]:
        remedies.append(f"set sensor.latency to {settings.sensor_latency + correction.delay:.3f}")
    listed = " and ".join(filter(None, (", ".join(found[:-1]), found[-1])))
    sensor = f" '{correction.sensor}'" if correction.sensor else ""
    return f"{correction.source_id}'s sensor{sensor} {listed}; {'; '.join(remedies)}"


def figures(correction: Correction) -> dict[str, str]:
    """Return the noise and the present corrections, each with its standard deviation and unit."""
    values, stds = _present(correction)
    known = {_NAMES[i]: _amount(i, values[i], stds[i]) for i in (5, 4, 3, 0, 1, 2, 6)}
    return {"noise": f"{degrees(correction.noise):.2f}°", **known}


def _present(correction: Correction) -> tuple[Vector, Vector]:
    stds = (*correction.shift_std, *correction.turn_std, correction.delay_std)
    return (*correction.shift, *correction.turn, correction.delay), stds


def _significant(values: Array, stds: Array) -> Array:
    found: Array = np.abs(values) > np.maximum(_SIGNIFICANT * stds, _LEAST)
    return found


def _amount(index: int, value: float, std: float) -> str:
    factor, unit, digits = _UNITS[index]
    digits += 0.0 < factor * std < 0.5 * 10.0**-digits
    first, second = (f"{round(factor * each, digits) + 0.0:.{digits}f}" for each in (value, std))
    return f"{first}° ± {second}°" if unit == "°" else f"{first} ± {second}{unit}"


def _new_mount(correction: Correction, change: Array, settings: Settings) -> str:
    """`change` is x, y, z, roll, pitch and yaw, of which the insignificant ones are 0."""
    # At the top, these would double the time that replaying a small CSV takes.
    from scipy.spatial.transform import Rotation

    from ..sensing.poses.mounts import Mounts

    # With gps, tf has the mounts that the settings leave out, and a setting would replace it whole.
    in_tf = settings.pose_source == "tf" or (
        settings.pose_source == "gps" and not Mounts(settings).is_stated(correction.sensor)
    )
    if correction.in_world or in_tf:
        parts = ", ".join(
            f"{_NAMES[i]} {change[i]:+.3f} m" if i < 3 else f"{_NAMES[i]} {change[i]:+.4f} rad"
            for i in np.flatnonzero(change)
        )
        if correction.in_world:
            return f"add {parts} to its pose, in the world's axes"
        return f"add {parts} to its mount, in its own axes (x forward, y left, z up)"
    frames = settings.sensor_frames
    stated = np.array((*(*settings.sensor_position, 0.0)[:3], *settings.sensor_rpy))
    if correction.sensor in frames:
        stated = np.reshape(settings.sensor_mounts, (-1, 6))[frames.index(correction.sensor)]
    turn = Rotation.from_euler("xyz", stated[3:])
    position = _listed(stated[:3] + turn.apply(change[:3]), 3)
    angles = _listed((turn * Rotation.from_euler("xyz", change[3:])).as_euler("xyz"), 4)
    if correction.sensor in frames:
        return f"set its six values in sensor.mounts to {position}, {angles}"
    keys = [f"sensor.position to [{position}]"] if change[:3].any() else []
    keys += [f"sensor.rpy to [{angles}]"] if change[3:].any() else []
    return f"set {' and '.join(keys)}"


def _listed(values: Array, digits: int) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in np.round(values, digits) + 0.0)
