"""Puts estimates on the Earth: their places, and a map of them as GeoJSON (RFC 7946)."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from ..estimation.estimate import Estimate
from ..sensing.poses.globe import Globe
from ..sets.matrices import Array

_CORNERS = 72
# Past this distance from the origin, a point of the flat world stands for no place worth drawing.
_FARTHEST = 2e6  # m


def is_on_earth(estimate: Estimate) -> bool:
    return bool(np.linalg.norm(estimate.center) <= _FARTHEST)


def place_of(estimate: Estimate, globe: Globe) -> dict[str, float | None]:
    """Return the latitude and longitude, and in 3D the altitude. None if it is off the Earth."""
    names = ("latitude", "longitude", "altitude")[: estimate.dimension]
    center = estimate.center
    if not is_on_earth(estimate):
        return dict.fromkeys(names)
    place = globe.to_geodetic(center) if estimate.dimension == 3 else globe.beneath(center)
    return dict(zip(names, place.tolist(), strict=False))


def feature_collection(
    estimates: Iterable[Estimate], globe: Globe, warnings: list[str]
) -> dict[str, Any]:
    """Return a point and a 95% ellipse for each estimate. What is off the Earth has no geometry."""
    features = []
    for estimate in estimates:
        properties = {
            "robot": estimate.source_id,
            "target": estimate.target_id,
            "time": estimate.time,
            "semi_axis95": float(estimate.ellipsoid().semi_axes[0]),
        }
        latitude, longitude, *height = place_of(estimate, globe).values()
        point = {"type": "Point", "coordinates": [longitude, latitude, *height]}
        shapes = {
            "estimate": None if latitude is None else point,
            "ellipse95": _ellipse(estimate, globe),
        }
        features += [
            {"type": "Feature", "geometry": shape, "properties": {**properties, "kind": kind}}
            for kind, shape in shapes.items()
        ]
    return {"type": "FeatureCollection", "features": features, "warnings": warnings}


def _ellipse(estimate: Estimate, globe: Globe) -> dict[str, Any] | None:
    """Return the outline of the 95% set as seen from above, counter-clockwise."""
    region = estimate.ellipsoid()
    if np.linalg.norm(region.center) + region.semi_axes[0] > _FARTHEST:
        return None
    squares, axes = np.linalg.eigh(region.shape[:2, :2])
    root = (axes * np.sqrt(np.abs(squares))) @ axes.T
    angles = np.linspace(0.0, 2.0 * np.pi, _CORNERS, endpoint=False)
    points = region.center[:2] + np.column_stack((np.cos(angles), np.sin(angles))) @ root
    places = globe.beneath(points, place_of(estimate, globe).get("altitude"))
    rings = _cut_at_180(places[[*range(_CORNERS), 0]][:, [1, 0]])
    if len(rings) == 1:
        return {"type": "Polygon", "coordinates": rings}
    return {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}


def _cut_at_180(ring: Array) -> list[list[list[float]]]:
    """Split a closed ring of (longitude, latitude), or a map would draw it round the world."""
    ring[:, 0] = np.unwrap(ring[:, 0], period=360.0)
    points = ring.tolist()
    (start, _), (end, _) = points[0], points[-1]
    if abs(end - start) > 180.0:  # It goes round a pole.
        pole = math.copysign(90.0, points[0][1])
        points += [[end, pole], [start, pole], points[0]]
    else:
        points[-1] = points[0]
    shifted = ([[x + shift, y] for x, y in points] for shift in (-360.0, 0.0, 360.0))
    parts = (_clipped(_clipped(part, 1.0), -1.0) for part in shifted)
    return [part for part in parts if len(part) > 3]


def _clipped(ring: list[list[float]], side: float) -> list[list[float]]:
    """Keep the part of a closed ring where `side` times the longitude is at most 180."""
    edge, kept = 180.0 * side, []
    for (x0, y0), (x1, y1) in pairwise(ring):
        if side * x0 <= 180.0:
            kept.append([x0, y0])
        if (x0 - edge) * (x1 - edge) < 0.0:
            kept.append([edge, y0 + (y1 - y0) * (edge - x0) / (x1 - x0)])
    return kept + kept[:1]
