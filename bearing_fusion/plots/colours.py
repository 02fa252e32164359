"""The colours of robots and targets, the same in rviz and in plots."""

import colorsys
import re
import zlib

Colour = tuple[float, float, float]
_GOLDEN = 0.381966


def robot_colour(name: str) -> Colour:
    """Robots cannot agree on colours, so it follows from the name. Numbered names differ most."""
    return colorsys.hsv_to_rgb((0.2 + _number(name) * _GOLDEN) % 1.0, 0.85, 0.85)


def target_colour(name: str) -> Colour:
    """Paler and brighter than a robot's. It too follows from the name alone."""
    stem = zlib.crc32(name.rstrip("0123456789").encode())
    return colorsys.hsv_to_rgb((stem + _number(name)) * _GOLDEN % 1.0, 0.6, 0.95)


def _number(name: str) -> int:
    number = re.search(r"\d{1,9}$", name)
    return int(number.group()) if number else zlib.crc32(name.encode())
