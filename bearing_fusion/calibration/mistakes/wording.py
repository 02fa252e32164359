"""A mistake in words, with its remedy. Each warning is a headline, a colon and a text."""

from collections.abc import Sequence
from math import degrees, remainder, tau

from ...settings.settings import Settings
from .suspects import Suspect

_HEADLINES = {
    "angles": "angle convention",
    "heading": "clockwise heading",
    "image": "boxes in another image",
    "height": "wrong height",
    "position": "wrong position",
    "turn": "sensor turned",
    "tilt": "sensor turned",
    "delay": "wrong stamps",
}
_MOST_CAUSES = 4


def names_a_mistake(text: str) -> bool:
    return text.partition(":")[0] in _HEADLINES.values()


def warning(
    suspects: Sequence[Suspect], names: Sequence[str], unheard: Sequence[str], settings: Settings
) -> str:
    """`suspects` fit equally well. `unheard` are the peers known only by their estimates."""
    first, *others = suspects
    causes = [_cause(each, names, settings) for each in others[: _MOST_CAUSES - 1]]
    # One peer's estimate may be wrong for any reason. Several would not agree on it.
    causes += [f"the mistake is {unheard[0]}'s"] if len(unheard) == 1 else []
    text = f"the rays fit if {_cause(first, names, settings)}; {_remedy(first, settings)}"
    if causes:
        text += f"; the fleet cannot tell for sure, as they also fit if {', or if '.join(causes)}"
    return f"{_HEADLINES[first.kind]}: {text}"


def _cause(suspect: Suspect, names: Sequence[str], settings: Settings) -> str:
    kind, value = suspect.kind, suspect.value
    whose = "every robot's" if len(suspect.robots) > 1 else f"{names[suspect.robots[0]]}'s"
    if kind in ("angles", "heading"):
        zero = {90: " from north", 0: " from x"}.get(round(degrees(value[0])), "")
        if kind == "angles":
            return f"{whose} bearings run the other way round, as between compass and ccw angles"
        return f"{whose} heading runs clockwise{zero}" + ", as in NED" * ("north" in zero)
    if kind == "image":
        return f"{whose} boxes are in a {value[0]:g} x {value[1]:g} image ({suspect.resize})"
    if kind == "height":
        return f"{whose} height is {abs(value[2]):.1f} m too {_side(value[2], 'low', 'high')}"
    if kind == "position":
        shift = ", ".join(f"{round(each, 1) + 0.0:.1f}" for each in value[: settings.dimension])
        return f"{whose} true position is the stated one plus ({shift}) m"
    if kind == "delay":
        return f"{whose} stamps are about {abs(value[0]):.2g} s {_side(value[0], 'late', 'early')}"
    angle = degrees(remainder(value[0], tau))
    side = _side(angle, "left", "right") if kind == "turn" else _side(angle, "down", "up")
    return f"{whose} sensor looks about {abs(angle):.0f}° further {side} than stated"


def _remedy(suspect: Suspect, settings: Settings) -> str:
    kind, value = suspect.kind, suspect.value
    if kind == "image":
        return (
            f"set detections.image_size to the detector's size, such as [{value[0]:g}, "
            f"{value[1]:g}], and detections.resize to {suspect.resize}"
        )
    if kind == "delay":
        latency = settings.sensor_latency + value[0]
        return f"check the clocks, or set sensor.latency to about {latency:.2g}"
    return {
        "angles": "ROS counts counter-clockwise from x; for a CSV give --angles compass if it "
        "counts clockwise from north, and --angles ccw if not",
        "heading": "ROS needs ENU, with the yaw counter-clockwise from east",
        "height": "give all heights from one datum, which for GPS is the WGS 84 ellipsoid and "
        "not sea level",
        "position": "check that all robots have one map frame, and the same geo.origin",
    }.get(kind, "check its mount, and the zero of the robot's orientation")


def _side(value: float, positive: str, negative: str) -> str:
    return positive if value > 0.0 else negative
