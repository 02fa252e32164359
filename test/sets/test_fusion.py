from itertools import islice

import numpy as np
import pytest
from helpers import assert_valid, boundary, levels, random_ellipsoid
from numpy.linalg import inv
from scipy.optimize import brentq

from bearing_fusion import (
    Ellipsoid,
    fuse_cce,
    fuse_ci,
    fuse_ici,
    fuse_kalman,
    mahalanobis_distance,
    overlaps,
)
from bearing_fusion.plots.paper_figures import COUNTER_EXAMPLE
from bearing_fusion.sets import rules
from bearing_fusion.sets.joint_frame import JointFrame, PlanarFrame

WEIGHTED = (fuse_ci, fuse_ici, fuse_cce)
ANGLES = np.linspace(0, 2 * np.pi, 4001)
CIRCLE = np.column_stack((np.cos(ANGLES), np.sin(ANGLES)))


def pairs(size, count, stretch=1.0):
    random = np.random.default_rng(size)
    drawn = iter(lambda: [random_ellipsoid(random, size, 0.4, stretch) for _ in "ab"], None)
    return islice((pair for pair in drawn if overlaps(*pair)), count)


def textbook(fuse, a, b, w):
    """The published equations, with plain inverses. `w` has the shape (n, 1, 1)."""
    info_a, info_b = w * inv(a.shape), (1 - w) * inv(b.shape)
    if fuse is fuse_ici:
        common = inv(w * a.shape + (1 - w) * b.shape)
        info_a, info_b = inv(a.shape) - w * common, inv(b.shape) - (1 - w) * common
    shapes = inv(info_a + info_b)
    centers = np.einsum("nij,nj->ni", shapes, info_a @ a.center + info_b @ b.center)
    if fuse is fuse_cce:
        offset = b.center - a.center
        shapes = (
            shapes * (1 - offset @ inv(a.shape / w + b.shape / (1 - w)) @ offset)[:, None, None]
        )
    return centers, shapes


def crossings(a, b):
    def point(angle):
        return boundary(a, np.array([[np.cos(angle), np.sin(angle)]]))

    changes = np.flatnonzero(np.diff(np.sign(levels(b, boundary(a, CIRCLE)) - 1)))
    roots = [brentq(lambda t: levels(b, point(t))[0] - 1, *ANGLES[i : i + 2]) for i in changes]
    return np.reshape([point(root) for root in roots], (-1, 2))


def guarantees(a, b, fused, directions=CIRCLE):
    """Tell whether it holds the intersection, meets the crossings (in 2D) and is in the union."""
    rims = boundary(a, directions), boundary(b, directions)
    shared = np.vstack((rims[0][levels(b, rims[0]) <= 1], rims[1][levels(a, rims[1]) <= 1]))
    rim = boundary(fused, directions)
    return (
        bool((levels(fused, shared) <= 1 + 1e-7).all()),
        a.dimension != 2 or np.allclose(levels(fused, crossings(a, b)), 1, atol=1e-6),
        bool((np.minimum(levels(a, rim), levels(b, rim)) <= 1 + 1e-7).all()),
    )


def test_worked_values():
    a, b = Ellipsoid([0, 0], np.eye(2)), Ellipsoid([1, 0], np.eye(2))
    results = [fuse_kalman(a, b), *(fuse(a, b, weight=0.5) for fuse in WEIGHTED)]
    for fused, size in zip(results, (0.5, 1, 1, 0.75), strict=True):
        np.testing.assert_allclose(fused.center, [0.5, 0], atol=1e-12)
        np.testing.assert_allclose(fused.shape, size * np.eye(2), atol=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 6])
@pytest.mark.parametrize("fuse", WEIGHTED)
def test_rules_match_the_published_equations(fuse, size):
    weights = np.array([0.001, 0.07, 0.4, 0.93, 0.999])
    for a, b in pairs(size, 10):
        centers, shapes = textbook(fuse, a, b, weights[:, None, None])
        for weight, center, shape in zip(weights, centers, shapes, strict=True):
            fused = fuse(a, b, weight=weight)
            np.testing.assert_allclose(fused.center, center, atol=1e-9)
            np.testing.assert_allclose(fused.shape, shape, atol=1e-9)
        ends = [fuse(a, b, weight=weight) for weight in (0, 1)]
        assert ends == ([a, b] if fuse is fuse_ici else [b, a])


@pytest.mark.parametrize("size", [2, 4])
def test_kalman_adds_information(size):
    for a, b in pairs(size, 10):
        fused, infos = fuse_kalman(a, b), (inv(a.shape), inv(b.shape))
        np.testing.assert_allclose(inv(fused.shape), sum(infos), atol=1e-9)
        np.testing.assert_allclose(
            sum(infos) @ fused.center, infos[0] @ a.center + infos[1] @ b.center
        )


@pytest.mark.parametrize("size", [2, 3, 5])
def test_cce_keeps_its_three_guarantees_and_ci_the_first(size):
    random = np.random.default_rng(0)
    directions = CIRCLE if size == 2 else random.normal(size=(4000, size))
    for a, b in pairs(size, 30):
        for options in ({}, {"criterion": "trace"}, {"weight": random.random()}):
            assert guarantees(a, b, fuse_cce(a, b, **options), directions) == (True, True, True)
        assert guarantees(a, b, fuse_ci(a, b), directions)[0]


def test_ci_and_ici_break_the_guarantees_that_the_paper_says():
    found = [guarantees(*COUNTER_EXAMPLE, fuse(*COUNTER_EXAMPLE)) for fuse in WEIGHTED]
    assert found == [(True, False, False), (False, False, False), (True, True, True)]


@pytest.mark.parametrize(("size", "stretch"), [(2, 0.3), (2, 3.0), (3, 1.0), (6, 2.0)])
@pytest.mark.parametrize(
    ("criterion", "cost"), [("det", np.linalg.det), ("trace", lambda m: np.einsum("...ii", m))]
)
@pytest.mark.parametrize("fuse", WEIGHTED)
def test_the_weight_is_as_good_as_a_dense_grid(fuse, criterion, cost, size, stretch):
    ends = np.geomspace(1e-7, 1e-3, 50)
    grid = np.concatenate((ends, np.linspace(1e-3, 1 - 1e-3, 1000), 1 - ends))[:, None, None]
    for a, b in pairs(size, 25, stretch):
        best = min(cost(textbook(fuse, a, b, grid)[1]).min(), cost(a.shape), cost(b.shape))
        assert cost(fuse(a, b, criterion=criterion).shape) <= best * (1 + 1e-5)


def test_overlap_matches_brute_force():
    random, answers = np.random.default_rng(1), []
    for _ in range(400):
        a, b = (random_ellipsoid(random, 2, 1.3) for _ in "ab")
        depth = min(levels(b, boundary(a, CIRCLE)).min(), levels(a, boundary(b, CIRCLE)).min())
        if abs(depth - 1) > 1e-3:
            assert overlaps(a, b) == (depth < 1)
            answers.append(depth < 1)
    assert 100 < sum(answers) < 300


@pytest.mark.parametrize("size", [2, 3])
def test_the_papers_gate_passes_disjoint_sets_and_cce_refuses_them(size):
    a, b = Ellipsoid(np.zeros(size), np.eye(size)), Ellipsoid(2.5 * np.eye(size)[0], np.eye(size))
    assert mahalanobis_distance(a, b) == pytest.approx(1.7678, abs=1e-4)
    for weight in (None, 0.01, 1.0):
        with pytest.raises(ValueError, match="do not overlap"):
            fuse_cce(a, b, weight=weight)


@pytest.mark.parametrize("size", [2, 3, 6])
@pytest.mark.parametrize("origin", [0.0, 5.3e6])
def test_hard_cases_stay_positive_definite(size, origin):
    random, unit = np.random.default_rng(2), np.eye(size)
    for _ in range(30):
        first, second = (random_ellipsoid(random, size, stretch=7.0).shape for _ in "ab")
        for offset, shape_a, shape_b in (
            (0.0, first, second),
            (0.0, first, first),
            (0.0, first, 1e-9 * first),
            (0.0, 1e-150 * unit, 1e-140 * second),
            (2.0 - 10.0 ** random.uniform(-9, -3), unit, unit),
        ):
            a, b = (
                Ellipsoid(np.full(size, origin), shape_a),
                Ellipsoid(origin + offset * unit[0], shape_b),
            )
            for fused in (
                fuse_kalman(a, b),
                fuse_cce(a, b, weight=0.3),
                *(f(a, b) for f in WEIGHTED),
            ):
                assert_valid(fused.center, fused.shape)
                assert np.abs(fused.center - origin).max() <= offset + 1e-8


def test_the_closed_form_equals_the_general_path():
    for a, b in pairs(2, 100, stretch=3.0):
        values = (a.flat_center, a.flat_shape, b.flat_center, b.flat_shape)
        results = []
        for frame in (PlanarFrame(*values), JointFrame(*values)):
            axes = rules.axes_of(frame)
            blend = rules.cce(axes, rules.best_weight("cce", "trace", frame, axes))
            results.append(np.concatenate(frame.to_world(*blend)))
        np.testing.assert_allclose(*results, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("size", "options", "cause"),
    [
        (2, {"weight": 1.5}, "weight"),
        (2, {"weight": np.nan}, "weight"),
        (2, {"criterion": "x"}, "criterion"),
        (3, {}, "dimensions 2 and 3"),
    ],
)
def test_bad_arguments_are_named(size, options, cause):
    with pytest.raises(ValueError, match=cause):
        fuse_ci(Ellipsoid([0, 0], np.eye(2)), Ellipsoid(np.zeros(size), np.eye(size)), **options)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_failed_factorisation_raises_instead_of_giving_nan():
    indefinite, unit = (tuple(np.diag([1.0, sign, 1.0]).ravel()) for sign in (-1.0, 1.0))
    for a, b in ((indefinite, unit), (unit, indefinite)):
        with pytest.raises(np.linalg.LinAlgError):
            JointFrame((0.0, 0.0, 0.0), a, (0.1, 0.0, 0.0), b)
