"""Bounds on input. Beyond them a value is a fault, and would overflow or fill the memory."""

import math

LARGEST_COORDINATE = 1e9  # m; UTM and Earth-centred coordinates reach 1e7
LARGEST_VARIANCE = 1e18  # m²
SMALLEST_VARIANCE = 1e-24  # m²
LARGEST_TIME = 1e11  # s
LARGEST_ANGLE = 2.0 * math.pi + 1e-3  # rad, with room for a rounded 2 pi
LARGEST_ELEVATION = 0.5 * math.pi + 1e-3  # rad
SMALLEST_STD = 1e-7  # rad
LARGEST_STD = 0.8  # rad; more is nearly always a number of degrees
LONGEST_ID = 256  # characters
