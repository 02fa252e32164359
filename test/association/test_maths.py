"""The maths of matching, against plain forms and other libraries."""

from itertools import permutations

import numpy as np
import pytest
from helpers import angles_to
from scipy.linalg import block_diag
from scipy.stats import multivariate_t

from bearing_fusion import Settings
from bearing_fusion.association.matching.births import find_births
from bearing_fusion.association.matching.filtering import predict, updated
from bearing_fusion.association.matching.model import Linearised, Model
from bearing_fusion.association.matching.pairing import best_pairs
from bearing_fusion.association.matching.rays import Shot
from bearing_fusion.association.matching.tracks import new_tracks
from bearing_fusion.association.moving.assignment import assign
from bearing_fusion.association.report import RayView
from bearing_fusion.sensing.measurement.likelihood import DEGREES_OF_FREEDOM, Seen, student

SETTINGS = Settings(dimension=3, motion_model="constant_velocity", sensor_bias_std=0.0)
PLACES = [(-5.0, -4.0, 3.0), (6.0, -5.0, 2.0), (1.0, 7.0, 4.0)]


def rays_through(points):
    def view(place):
        values = np.array([(*angles_to(point, place), 0.005, 1.0) for point in points])
        return RayView(0.0, "", place, 0.0, values, [""] * len(points))

    model = Model(SETTINGS)
    return model, model.read([Shot(str(n), n, view(at)) for n, at in enumerate(PLACES)])[1]


def random_tracks(random, count, errors):
    roots = random.normal(0, 0.3, (count, 6, 6))
    beliefs = random.normal(size=(count, 6)), roots @ roots.swapaxes(1, 2)
    return new_tracks(0, (*beliefs, random.normal(size=(count, 6, errors))), 3, 0.0)


def test_the_density_is_students():
    shape, offset = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([1.0, -2.0])
    found = student(offset @ np.linalg.solve(shape, offset), np.linalg.det(shape), 2)
    assert found == pytest.approx(multivariate_t(shape=shape, df=DEGREES_OF_FREEDOM).logpdf(offset))


@pytest.mark.parametrize("seed", range(5))
def test_the_pairs_are_the_best_of_all(seed):
    gains = np.random.default_rng(seed).normal(size=(4, 5))
    totals = (np.maximum(gains[range(4), order], 0).sum() for order in permutations(range(5), 4))
    assert gains[best_pairs(gains)].sum() == pytest.approx(max(totals))


def test_gains_that_are_not_finite_do_not_stop_the_pairing():
    rows, columns = best_pairs(np.array([(np.inf, 1.0, 0.0), (np.nan, -np.inf, -1.0)]))
    assert (rows.tolist(), columns.tolist()) == ([0], [0])


def test_the_prediction_is_the_textbooks():
    tracks, step = random_tracks(np.random.default_rng(0), 1, 2), 0.5
    tracks.agility[:] = 0.3
    f = np.kron([[1, step], [0, 1]], np.eye(3))
    q = 0.3 * np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], np.eye(3))
    state, covariance = f @ tracks.state[0], f @ tracks.covariance[0] @ f.T + q
    predict(Model(SETTINGS), tracks, step)
    assert tracks.state[0] == pytest.approx(state)
    assert tracks.covariance[0] == pytest.approx(covariance)


@pytest.mark.parametrize("seed", range(3))
def test_the_two_stages_are_one_kalman_filter_over_tracks_and_errors(seed):
    random, owners, errors = np.random.default_rng(seed), np.array([0, 0, 1, 2, 2]), 4
    tracks, prior = random_tracks(random, 3, errors), np.diag(random.uniform(0.1, 1, errors))
    slopes, own = random.normal(size=(5, 2, 6)), random.normal(size=(5, 2, errors))
    residuals, noise = random.normal(size=(5, 2)), random.uniform(0.1, 1, (5, 2))

    lift = np.vstack((*tracks.sensitivity, np.eye(errors)))
    joint = block_diag(*tracks.covariance, 0 * prior) + lift @ prior @ lift.T
    h = np.zeros((5, 2, 18 + errors))
    for ray, owner in enumerate(owners):
        h[ray, :, 6 * owner : 6 * owner + 6], h[ray, :, 18:] = slopes[ray], own[ray]
    h = h.reshape(10, -1)
    gain = joint @ h.T @ np.linalg.inv(h @ joint @ h.T + np.diag(noise.ravel()))
    moves, joint = -gain @ residuals.ravel(), joint - gain @ h @ joint

    lines = Linearised(
        Seen(residuals, noise, None, None), slopes, slopes @ tracks.sensitivity[owners] + own
    )
    found = updated(tracks, tracks.state, owners, lines, 1 / noise, np.ones(3))
    posterior = np.linalg.inv(np.linalg.inv(prior) + found.information)
    step = posterior @ found.pull
    assert step == pytest.approx(moves[18:])
    assert (found.state + found.sensitivity @ step - tracks.state).ravel() == pytest.approx(
        moves[:18]
    )
    lift = np.vstack((*found.sensitivity, np.eye(errors)))
    assert block_diag(*found.covariance, 0 * prior) + lift @ posterior @ lift.T == pytest.approx(
        joint
    )


@pytest.mark.parametrize("seed", range(5))
def test_births_are_at_the_points_that_the_rays_came_from(seed):
    points = np.random.default_rng(seed).uniform(-2, 2, (6, 3))
    model, rays = rays_through(points)
    found = find_births(model, rays, np.arange(len(rays)), 0.7, lambda at: np.zeros(len(at)))
    order = found.members.argmax(axis=1)
    assert sorted(order) == list(range(6))
    assert found.place == pytest.approx(points[order], abs=5e-3)


def test_rays_go_to_where_they_meet_and_not_to_the_nearest_prediction():
    # The first sensor has each target nearer to the other's prediction, and the rest set it right.
    predictions = np.array([(-0.55, -0.35, 1.0), (0.55, 0.35, 1.0)])
    model, rays = rays_through(np.array([(-0.45, -0.5, 1.0), (0.45, 0.5, 1.0)]))
    aims = (predictions - PLACES[0]) / np.linalg.norm(predictions - PLACES[0], axis=1)[:, None]
    sides = np.cross(aims, rays.direction[:2])[:, 2]
    assert sides[0] < 0 < sides[1]
    states, spreads = np.pad(predictions, ((0, 0), (0, 3))), np.tile(0.04 * np.eye(6), (2, 1, 1))
    tracks = new_tracks(0, (states, spreads, np.zeros((2, 6, 33))), 3, 0.0)
    found = assign(model, tracks, rays, np.full(3, 2), np.full((2, 3), 0.9), 0.0)
    assert found.owners.tolist() == [0, 1] * 3
    assert (found.fits[found.owners, range(6)] > 1).all()
