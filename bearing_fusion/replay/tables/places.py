"""Reads positions from a table, in metres or on the Earth, and puts the latter in the world."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ...sensing.poses.globe import Globe, Rows
from ...sets.matrices import Array, Vector
from ...settings.places import place_fault
from ...settings.schema import InputError
from ...settings.settings import Settings
from ..log import Row
from .columns import DEGREES, LENGTH
from .table import Table

POSITION_UNITS = {
    **dict.fromkeys(("x", "y", "z", "altitude"), LENGTH),
    **dict.fromkeys(("latitude", "longitude"), DEGREES),
}
POSITION_NEED = (("x", "y"), ("latitude", "longitude"))
# Lines of sight on the curved Earth leave a flat world's lines by a milliradian about here.
_FLAT_WITHIN = 300e3  # m


class Positions:
    """Reads (x, y, z), or (latitude, longitude, altitude) if the table is `geographic`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.geographic = "latitude" in table.columns
        self._height = next((name for name in ("altitude", "z") if name in table.columns), "")

    def is_missing(self, cells: list[str]) -> bool:
        return any(self._table.is_missing(cells, name) for name in POSITION_NEED[self.geographic])

    def read(self, cells: list[str], default_height: float | None) -> Vector:
        """An empty height is an error if there is no default."""
        table = self._table
        if default_height is None and self.geographic and not self._height:
            raise table.error("dimension is 3, but there is no altitude column")
        height = default_height or 0.0
        # In the plane an altitude is not used, so a fault in it does not matter.
        if self._height == "z" or (self._height and default_height != 0.0):
            height = table.number(cells, self._height, default_height)
        if not self.geographic:
            return table.number(cells, "x"), table.number(cells, "y"), height
        latitude, longitude = table.number(cells, "latitude"), table.number(cells, "longitude")
        if fault := place_fault(latitude, longitude, 0.0 if np.isnan(height) else height):
            raise table.error(fault)
        if latitude == longitude == 0.0:
            raise table.error("latitude and longitude are 0, as a receiver without a fix gives")
        return latitude, longitude, height


def shared_globe(fleet: Mapping[str, Settings]) -> Globe | None:
    """Return the world frame that each robot's `geo.origin` sets, if they do."""
    origins = {robot: fleet[robot].geo_origin for robot in sorted(fleet)}
    ((origin, _),) = Counter(origins.values()).most_common(1)
    if odd := [robot for robot in origins if origins[robot] != origin]:
        usual = next(robot for robot in origins if robot not in odd)
        raise InputError(
            f"geo.origin: it must be the same for every robot, but {odd[0]} has "
            f"{list(origins[odd[0]])} and {usual} has {list(origin)}; --set gives all one value"
        )
    return Globe(origin) if origin else None


def globe_amid(places: Array) -> Globe:
    """Return a world frame in the middle of the places, wherever longitude wraps."""
    latitude, longitude = np.radians(places.T[:2])
    level = np.cos(latitude)
    x, y, z = np.median((level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)), 1)
    middle = np.degrees((np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)))
    return Globe((*np.round(middle, 6), round(float(np.median(places[:, 2])))))


class _LevelledGlobe(Globe):
    """Puts an estimate in the plane at a given height, in place of the origin's."""

    def __init__(self, globe: Globe, height: float) -> None:
        super().__init__(globe.origin)
        self._height = height

    def beneath(self, points: Rows, height: float | None = None) -> Array:
        return super().beneath(points, self._height if height is None else height)


def level_with(globe: Globe, rows: Sequence[Row]) -> Globe:
    """Return the same frame, for targets that are at the height of the sensors."""
    heights = globe.to_geodetic([row.position for row in rows])[:, 2]
    return _LevelledGlobe(globe, float(np.median(heights)))


def rows_in_world(rows: Sequence[Row], spatial: Sequence[bool], globe: Globe) -> list[Row]:
    """Move rows from their own place and east-north-up axes into the world frame."""
    places = np.array([row.position for row in rows])
    azimuth, elevation = np.array([(row.azimuth, row.elevation) for row in rows]).T
    # In the plane, everything is taken to be at the origin's height.
    places[:, 2] = np.where(spatial, places[:, 2], globe.origin[2])
    rise = np.where(spatial, elevation, 0.0)
    local = (np.cos(rise) * np.cos(azimuth), np.cos(rise) * np.sin(azimuth), np.sin(rise))
    x, y, z = np.einsum("nij,jn->in", globe.rotation(places), local)
    elevation = np.where(spatial, np.arctan2(z, np.hypot(x, y)), elevation)
    turned = zip(
        globe.to_world(places).tolist(), np.arctan2(y, x).tolist(), elevation.tolist(), strict=True
    )
    return [
        row._replace(
            position=tuple(point),
            azimuth=sideways,
            elevation=upward,
            rotation=row.rotation
            and about_z(2.0 * math.atan2(*row.rotation[2:]) + sideways - row.azimuth),
        )
        for row, (point, sideways, upward) in zip(rows, turned, strict=True)
    ]


def about_z(yaw: float) -> Vector:
    return 0.0, 0.0, math.sin(0.5 * yaw), math.cos(0.5 * yaw)


def far_from_origin(rows: Sequence[Row]) -> list[str]:
    reach = float(np.linalg.norm([row.position for row in rows], axis=1).max())
    if reach <= _FLAT_WITHIN:
        return []
    return [
        f"far from the origin: a sensor is {reach / 1e3:.0f} km from the world frame's origin, too "
        "far for a flat frame; check geo.origin and the latitudes and longitudes, or split the log"
    ]


def like_coordinates(table: Table, rows: Sequence[Row]) -> list[str]:
    """Warn of x and y that stay within a degree or two of some place on the Earth."""
    if table.columns["x"].unit:
        return []
    points = np.array([row.position[:2] for row in rows])
    extent, largest = float(np.ptp(points, axis=0).max()), np.abs(points).max(axis=0)
    if not (
        0.0 < extent < min(2.0, 0.1 * largest.max()) and min(largest) <= 90 and max(largest) <= 360
    ):
        return []
    return [
        f"positions look like degrees: x and y are read as metres, and span only {extent:.3g}; if "
        "they are longitude and latitude, name the columns so, and if not, name them x_m and y_m"
    ]
