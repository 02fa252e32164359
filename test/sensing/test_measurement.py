"""The measurement model, against a body that is projected point by point."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bearing_fusion import Outline, Ray, Settings
from bearing_fusion.sensing.measurement.bodies import Bodies
from bearing_fusion.sensing.measurement.likelihood import DEGREES_OF_FREEDOM, falloff, look, student
from bearing_fusion.sensing.measurement.ranging import with_ranges
from bearing_fusion.sensing.measurement.rays import rays_from
from bearing_fusion.sets.rotations import from_quaternions, from_rotation_vectors

SETTINGS = Settings(dimension=3, target_height=(1.7, 0.1), target_floor=(0.0, 0.02))
SPHERE = Rotation.random(20_000, random_state=0).apply((1.0, 0.0, 0.0))


def scene(seed):
    """Return the ray of a tilted camera, with the box of an upright ellipsoid, and that body."""
    random = np.random.default_rng(seed)
    height, place = random.normal(1.7, 0.1), np.array((0.0, 0.0, random.uniform(0.5, 4.0)))
    body = np.array((*random.uniform((3, -2), (8, 2)), 0.5 * height, height, 0.32 * height))
    turn = Rotation.from_euler("xyz", random.uniform((-0.2, 0.0, -0.3), (0.2, 0.5, 0.3)))
    x, y, z = turn.inv().apply(body[:3] + 0.5 * SPHERE * body[[4, 4, 3]] - place).T
    sideways, upwards, offset = np.arctan2(y, x), np.arctan2(z, x), body[:3] - place
    box = Outline(sideways.max(), sideways.min(), upwards.max(), upwards.min())
    angles = np.arctan2(offset[1], offset[0]), np.arctan2(offset[2], np.hypot(*offset[:2]))
    return Ray(0.0, tuple(place), *angles, 0.003, box=box, rotation=tuple(turn.as_quat())), body


@pytest.mark.parametrize("seed", range(10))
def test_a_body_touches_the_planes_of_its_own_box(seed):
    ray, body = scene(seed)
    boxes = np.array([ray.box[:4]]), np.zeros((1, 4), dtype=bool), np.array([ray.rotation])
    values = np.array([(*ray[2:5], np.linalg.norm(body[:3] - ray.position), 0.1)])
    origin = np.array([(0.0, *ray.position)])
    rays = rays_from(origin, values, boxes, Bodies(SETTINGS, sized=True), SETTINGS)
    assert look(rays, body[None]).residuals[0] == pytest.approx(np.zeros(5), abs=2e-3)
    assert (
        np.abs(look(rays, (body + np.array((0.5, 0, 0, 0, 0)))[None]).residuals[0, 1:]).max() > 0.02
    )


@pytest.mark.parametrize("known", [("target_height",), ("target_floor",), ()])
def test_a_box_gives_a_range_that_is_as_good_as_it_says(known):
    rays, bodies = zip(*map(scene, range(30)), strict=True)
    settings = SETTINGS.updated({key.replace("_", "."): () for key in known})
    found = with_ranges(rays, settings)
    true = np.linalg.norm(np.array(bodies)[:, :3] - [ray.position for ray in rays], axis=1)
    ranges, stds = np.transpose([(ray.range, ray.range_std) for ray in found])
    assert (np.abs(ranges - true) < 2.5 * stds).mean() >= 0.9
    assert np.median(stds / true) < 0.12


def test_the_falloff_is_students():
    squares, one = np.array((0.0, 1.0, DEGREES_OF_FREEDOM**2)), np.ones(1)
    assert falloff(squares) == pytest.approx(
        np.exp(student(squares, one, 1) - student(0 * one, one, 1))
    )


def test_rotations_are_scipys():
    turns = Rotation.random(5, random_state=1)
    assert from_quaternions(3.0 * turns.as_quat()) == pytest.approx(turns.as_matrix())
    assert from_rotation_vectors(turns.as_rotvec()) == pytest.approx(turns.as_matrix())
    assert from_rotation_vectors(np.zeros((1, 3)))[0] == pytest.approx(np.eye(3))
