"""Between places on the Earth (WGS 84) and the world frame, which is east-north-up at an origin.

A *place* is (latitude, longitude, height): degrees, and metres above the ellipsoid. The world frame
is flat and the Earth is not: 50 km from the origin the ground is 196 m below z = 0, and north and
up have turned. Every function takes one row, or an array of rows.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ...sets.matrices import Array
from ...settings.places import place_fault

Rows = Sequence[float] | Sequence[Sequence[float]] | Array


class Globe:
    """The world frame at `origin`. A place that is off the globe raises ValueError."""

    def __init__(self, origin: Sequence[float] | Array) -> None:
        latitude, longitude, height = map(float, origin)
        self.origin = (latitude, longitude, height)
        self._center = _earth_centred(self.origin)
        self._axes = _local_axes(self.origin)

    def to_world(self, places: Rows) -> Array:
        """Return (x, y, z) in metres."""
        points: Array = (_earth_centred(places) - self._center) @ self._axes
        return points

    def to_geodetic(self, points: Rows) -> Array:
        """Return the places of points (x, y, z), with longitudes from -180 to 180."""
        x, y, z = (np.asarray(points, dtype=float) @ self._axes.T + self._center).T
        longitude, latitude, height = _transformer().transform(x, y, z, direction="INVERSE")
        return np.array((latitude, longitude, height)).T

    def rotation(self, places: Rows) -> Array:
        """Return the matrices that turn a vector from east-north-up at a place into the world."""
        turns: Array = self._axes.T @ _local_axes(places)
        return turns

    def beneath(self, points: Rows, height: float | None = None) -> Array:
        """Return the places at `height` (default: the origin's) whose world x and y are these.

        An estimate in the plane has no z. Taking z = 0 would misplace it by 1.5 m at 50 km.
        """
        flat = np.asarray(points, dtype=float)[..., :2]
        wanted = self.origin[2] if height is None else height
        z = np.zeros((*flat.shape[:-1], 1))
        # Each pass leaves 1 - cos(the angle from the origin) of the error: 0.3% at 500 km.
        for _ in range(4):
            places = self.to_geodetic(np.concatenate((flat, z), axis=-1))
            z = z + wanted - places[..., 2:]
        return places


@cache
def _transformer() -> Any:
    # Imported here, because it takes a tenth of a second that indoor robots need not spend.
    from pyproj import Transformer

    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def _earth_centred(places: Rows) -> Array:
    rows = np.asarray(places, dtype=float)
    # The extremes of each column hold a fault if any row does.
    for extreme in (np.min, np.max) if rows.size else ():
        if fault := place_fault(*extreme(rows.reshape(-1, 3), axis=0)):
            raise ValueError(fault)
    latitude, longitude, height = rows.T
    return np.array(_transformer().transform(longitude, latitude, height)).T


def _local_axes(places: Rows) -> Array:
    """Return matrices whose columns are east, north and up, in Earth-centred coordinates."""
    latitude, longitude = np.radians(np.asarray(places, dtype=float).T[:2])
    level = np.cos(latitude)
    up = np.stack((level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)), -1)
    east = np.stack((-np.sin(longitude), np.cos(longitude), np.zeros_like(level)), -1)
    return np.stack((east, np.cross(up, east), up), -1)
