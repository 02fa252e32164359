"""A robot's colour, the same in rviz and in plots."""

import colorsys
import re
import zlib

Colour = tuple[float, float, float]
_GOLDEN = 0.381966


def robot_colour(name: str) -> Colour:
    """Robots cannot agree on colours, so it follows from the name. Numbered names differ most."""
    number = re.search(r"\d{1,9}$", name)
    index = int(number.group()) if number else zlib.crc32(name.encode())
    return colorsys.hsv_to_rgb((0.2 + index * _GOLDEN) % 1.0, 0.85, 0.85)
