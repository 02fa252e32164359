import numpy as np
import pytest
from pyproj import Geod, Transformer

from bearing_fusion import Settings
from bearing_fusion.sensing.poses.globe import Globe

ORIGINS = [(47.4, 8.5, 400.0), (-16.8, 179.99, 0.0), (89.8, -120.0, 10.0), (-78.0, 300.0, 2e3)]
EARTH = Geod(ellps="WGS84")


def ring(origin, distance=5e4):
    """Return places round the origin, the compass angles towards them, and those back."""
    out = np.arange(5.0, 360.0, 30.0)
    same = np.ones(len(out))
    longitude, latitude, back = EARTH.fwd(origin[1] * same, origin[0] * same, out, distance * same)
    return np.column_stack((latitude, longitude, origin[2] * same)), out, back


def compass(vectors):
    return np.exp(1j * np.arctan2(vectors[:, 0], vectors[:, 1]))


@pytest.mark.parametrize("origin", ORIGINS)
def test_places_go_to_the_world_and_back(origin):
    globe, (places, out, _) = Globe(origin), ring(origin)
    points = globe.to_world(places)
    oracle = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        "+lat_0={} +lon_0={} +h_0={}".format(*origin)
    )
    np.testing.assert_allclose(points.T, oracle.transform(*places.T[[1, 0, 2]]), atol=1e-4)
    np.testing.assert_allclose(compass(points), np.exp(1j * np.radians(out)), atol=1e-6)
    np.testing.assert_allclose(points[:, 2], -196, atol=2)
    for found in (globe.to_geodetic(points), globe.beneath(points[:, :2])):
        np.testing.assert_allclose(found[:, :2], places[:, :2], rtol=0, atol=1e-8)
        np.testing.assert_allclose(found[:, 2], origin[2], atol=1e-3)
    np.testing.assert_allclose(globe.to_world(places[3]), points[3], atol=1e-6)
    np.testing.assert_allclose(globe.beneath(points[3]), places[3], atol=1e-3)


@pytest.mark.parametrize("origin", ORIGINS)
def test_north_and_up_turn_with_the_place(origin):
    globe, (places, _, back) = Globe(origin), ring(origin)
    turns, points = globe.rotation(places), globe.to_world(places)
    home = np.einsum("nji,nj->ni", turns, -points)
    np.testing.assert_allclose(compass(home), np.exp(1j * np.radians(back)), atol=1e-6)
    up = globe.to_world(places + np.array((0, 0, 1))) - points
    np.testing.assert_allclose(turns[:, :, 2], up, atol=1e-7)
    np.testing.assert_allclose(globe.rotation(origin), np.eye(3), atol=1e-12)


@pytest.mark.parametrize(
    ("place", "message"),
    [((151, -33, 0), "swapped"), ((0, 999, 0), "longitude is 999"), ((0, 0, np.nan), "nan")],
)
def test_a_place_off_the_globe_is_named(place, message):
    with pytest.raises(ValueError, match=message):
        Globe((0, 0, 0)).to_world([(1, 1, 1), place])
    with pytest.raises(ValueError, match=f"geo.origin: .*{message}"):
        Settings(geo_origin=place)
