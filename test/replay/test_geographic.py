"""Bearings come from geodesics, or from PROJ's topocentric frame. Replay uses neither."""

import csv
import json
import math

import numpy as np
import pytest
from logs import CASES, table, warned
from matplotlib.path import Path as Outline
from pyproj import Geod, Transformer

EARTH = Geod(ellps="WGS84")
FINE = ("--set", "sensor.bearing_std=0.0002", "--set", "sensor.bias_std=0.0001")


def stations(latitude, longitude, distance):
    """Yield (name, latitude, longitude, compass bearing to the place), all on one side of it."""
    for index, direction in enumerate((10, 75, 140)):
        east, north, back = EARTH.fwd(longitude, latitude, direction, distance * (1 - index / 9))
        yield f"s{index}", north, east, back % 360


def log_of(latitude, longitude, distance):
    rows = [(step, *each) for step in range(12) for each in stations(latitude, longitude, distance)]
    return (
        table("time,robot,lat,lon,compass_deg", rows),
        "--set",
        f"sensor.max_range={2 * distance}",
    )


def misses(result, latitude, longitude):
    return [
        EARTH.inv(e["longitude"], e["latitude"], longitude, latitude)[2]
        for e in result["estimates"]
    ]


@pytest.mark.parametrize(
    ("latitude", "longitude", "distance"),
    [
        (47.3, 8.5, 500),
        (-16.8, 179.999, 3e3),
        (78.2, 15.6, 60e3),
        (89.9, -120, 30e3),
        (60, -180, 60e3),
    ],
)
def test_a_target_is_found_anywhere_on_earth(run, tmp_path, latitude, longitude, distance):
    (tmp_path / "truth.csv").write_text(f"latitude,longitude,altitude\n{latitude},{longitude},900")
    result = run(*log_of(latitude, longitude, distance), *FINE, "--truth", tmp_path / "truth.csv")
    apart = misses(result, latitude, longitude)
    assert max(apart) < 1e-4 * distance
    assert [estimate["error"] for estimate in result["estimates"]] == pytest.approx(apart, abs=0.02)


def test_a_target_in_the_air_is_found_from_a_given_origin(run, tmp_path):
    target, rows = (69.0, 19.0, 3000.0), []
    for name, latitude, longitude, _ in stations(*target[:2], 50e3):
        local = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
            f"+lat_0={latitude} +lon_0={longitude} +h_0=120"
        )
        east, north, up = local.transform(target[1], target[0], target[2])
        angles = math.atan2(north, east), math.atan2(up, math.hypot(east, north))
        rows += [(step, name, latitude, longitude, 120, *angles) for step in range(12)]
    (tmp_path / "truth.csv").write_text("latitude,longitude\n69,19\n")
    result = run(
        table("time,robot,latitude,longitude,altitude,bearing,elevation", rows),
        *("--angles", "ccw", "--set", "dimension=3", "--set", "sensor.max_range=1e5", *FINE),
        *("--set", "geo.origin=[69.5, 20, 0]", "--output", tmp_path / "tracks.csv"),
        *("--truth", tmp_path / "truth.csv"),
    )
    assert result["origin"] == [69.5, 20, 0]
    assert max(misses(result, *target[:2])) < 5
    assert result["truth"]["rms_error"] < 5
    last = list(csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines()))[-1]
    assert [float(last["latitude"]), float(last["longitude"])] == pytest.approx(
        target[:2], abs=1e-4
    )
    assert float(last["altitude"]) == pytest.approx(3000, abs=5)


def test_the_convention_of_a_geographic_bearing_must_be_given(run):
    assert "--angles compass for" in run(CASES / "geographic.csv")[2]
    result = run(CASES / "geographic.csv", "--angles", "ccw", "--set", "sensor.max_range=5000")
    assert max(misses(result, 47.308094, 8.507948)) < 30


def test_degrees_under_x_and_y_are_noticed(run):
    content = (CASES / "geographic_as_xy.csv").read_text()
    assert warned(run(content), "positions look like degrees")
    assert warned(run(content.replace("x,y", "y,x")), "positions look like degrees")
    assert not warned(run(content.replace("x,y", "x_m,y_m")), "positions look like degrees")
    assert not warned(run(CASES / "overhead.csv"), "positions look like degrees")


@pytest.mark.parametrize(
    ("latitude", "longitude", "parts"), [(47, 8, 1), (-17, 180, 2), (90, 0, 2)]
)
def test_the_map_has_points_and_ellipses_of_the_right_size(
    run, tmp_path, latitude, longitude, parts
):
    result = run(*log_of(latitude, longitude, 2000), "--output", tmp_path / "map.geojson")
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    assert len(features) == 6
    estimate, (point, ellipse) = result["estimates"][0], (f["geometry"] for f in features[:2])
    assert point["coordinates"] == [estimate["longitude"], estimate["latitude"]]
    polygons = ellipse["coordinates"] if parts > 1 else [ellipse["coordinates"]]
    rings = [np.array(polygon[0]) for polygon in polygons]
    assert len(rings) == parts
    assert all((ring[0] == ring[-1]).all() and np.abs(ring[:, 0]).max() <= 180 for ring in rings)
    assert any(Outline(ring).contains_point(point["coordinates"], radius=1e-9) for ring in rings)
    # The signed area is positive for a counter-clockwise ring. 5.991 is chi-square's 95% in 2D.
    area = sum(EARTH.polygon_area_perimeter(*ring.T)[0] for ring in rings)
    expected = math.pi * 5.991 * math.sqrt(np.linalg.det(estimate["covariance"]))
    assert area == pytest.approx(expected, rel=0.01)


def test_what_cannot_be_placed_on_the_earth_is_named(run, tmp_path):
    header = "time,latitude,longitude,compass_deg\n"
    assert "line 2: the latitude is 151" in run(header + "0,151,-33,10")[2]
    assert "without a fix" in run(header + "0,47,8,10\n1,0,0,10")[2]
    assert warned(run(header + "0,47,8,10\n1,47,8.1,10\n2,47,-8,10"), "far from the origin")
    assert "a map needs" in run(CASES / "compass.csv", "--output", tmp_path / "a.geojson")[2]
    (tmp_path / "truth.csv").write_text("x,y\n1,2\n")
    assert "truth needs them" in run(header + "0,47,8,10", "--truth", tmp_path / "truth.csv")[2]
