"""The maths of matching, against plain forms and other libraries."""

from itertools import permutations

import numpy as np
import pytest
from helpers import angles_to
from scipy.stats import multivariate_normal, multivariate_t

from bearing_fusion import Settings
from bearing_fusion.association.assignment import assign
from bearing_fusion.association.constants import MANNER_CHANCES, MANNERS, TAILS
from bearing_fusion.association.crossings import find_crossings
from bearing_fusion.association.filtering import predicted, updated
from bearing_fusion.association.model import Model, student
from bearing_fusion.association.pairing import best_pairs
from bearing_fusion.association.rays import rays_of
from bearing_fusion.association.report import RayView
from bearing_fusion.association.tracks import new_tracks
from bearing_fusion.sets.rows import joined

SETTINGS = Settings(dimension=3, motion_model="constant_velocity", sensor_bias_std=0.0)
PLACES = [(-5.0, -4.0, 3.0), (6.0, -5.0, 2.0), (1.0, 7.0, 4.0)]


def rays_through(points):
    def view(place):
        values = np.array([(*angles_to(point, place), 0.005, 1.0) for point in points])
        return RayView(0.0, "", place, 0.0, values, [""] * len(points))

    return joined(rays_of(list(map(view, PLACES)), 0))


def test_the_density_is_students():
    shape, offset = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([1.0, -2.0])
    found = student(offset @ np.linalg.solve(shape, offset), np.linalg.det(shape), 2)
    assert found == pytest.approx(multivariate_t(shape=shape, df=TAILS).logpdf(offset))


@pytest.mark.parametrize("seed", range(5))
def test_the_pairs_are_the_best_of_all(seed):
    gains = np.random.default_rng(seed).normal(size=(4, 5))
    totals = (np.maximum(gains[range(4), order], 0).sum() for order in permutations(range(5), 4))
    assert gains[best_pairs(gains)].sum() == pytest.approx(max(totals))


@pytest.mark.parametrize("seed", range(3))
def test_the_update_is_a_mixture_of_textbook_kalman_filters(seed):
    random, step = np.random.default_rng(seed), 0.5
    state, root, point = random.normal(size=6), random.normal(0, 0.1, (6, 6)), random.normal(size=3)
    noise, h = np.diag(random.uniform(0.1, 0.3, 3)), np.eye(3, 6)
    f = np.kron([[1, step], [0, 1]], np.eye(3))
    q = np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], np.eye(3))
    means, spreads, weights = [], [], []
    for manner, chance in zip(MANNERS, MANNER_CHANCES, strict=True):
        p = f @ root @ root.T @ f.T + manner * SETTINGS.motion_acceleration_noise * q
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + noise)
        means.append(f @ state + gain @ (point - h @ f @ state))
        spreads.append(p - gain @ h @ p)
        weights.append(chance * multivariate_normal(h @ f @ state, h @ p @ h.T + noise).pdf(point))
    spread = np.average(spreads, 0, weights) + np.cov(np.transpose(means), aweights=weights, ddof=0)

    prior, information = (
        predicted(state[None], root @ root.T[None], step, SETTINGS),
        1 / noise.diagonal(),
    )
    said = np.diag(information)[None], information * (point - prior[0][:, :3])
    found = updated(*prior, step, said, SETTINGS)
    assert found[0][0] == pytest.approx(np.average(means, 0, weights))
    assert found[1][0] == pytest.approx(spread)


@pytest.mark.parametrize("seed", range(5))
def test_crossings_are_the_points_that_the_rays_came_from(seed):
    points = np.random.default_rng(seed).uniform(-2, 2, (6, 3))
    rays = rays_through(points)
    found = find_crossings(Model(SETTINGS), rays, np.arange(len(rays)), rays)
    order = found.members.argmax(axis=1)
    assert sorted(order) == list(range(6))
    assert found.point == pytest.approx(points[order], abs=5e-3)


def test_rays_go_to_where_they_meet_and_not_to_the_nearest_prediction():
    # The first sensor has each target nearer to the other's prediction, and the rest set it right.
    predictions = np.array([(-0.55, -0.35, 1.0), (0.55, 0.35, 1.0)])
    rays = rays_through(np.array([(-0.45, -0.5, 1.0), (0.45, 0.5, 1.0)]))
    aims = (predictions - PLACES[0]) / np.linalg.norm(predictions - PLACES[0], axis=1)[:, None]
    sides = np.cross(aims, rays.direction[:2])[:, 2]
    assert sides[0] < 0 < sides[1]
    spreads = np.tile(np.diag([0.04] * 6), (2, 1, 1))
    tracks = new_tracks(0, np.hstack((predictions, np.zeros((2, 3)))), spreads, 0.0)
    found = assign(Model(SETTINGS), tracks, rays, np.full(3, 2), np.full((2, 3), 0.9), 0.0)
    assert found.owners.tolist() == [0, 1] * 3
    assert (found.evidence > 0).all()
