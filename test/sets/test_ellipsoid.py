import pickle

import numpy as np
import pytest
from scipy.stats import chi2

from bearing_fusion import Ellipsoid, bearing_ellipse
from bearing_fusion.calibration.own_noise import QUARTILE
from bearing_fusion.estimation.constants import CHI_SQUARE_95, CHI_SQUARE_999


@pytest.mark.parametrize(
    ("center", "shape", "cause"),
    [
        ([0, np.nan], np.eye(2), "center .* not finite"),
        ([0, 0], [[np.inf, 0], [0, 1]], "shape .* not finite"),
        ([0, 0], [[1, 0.5], [0, 1]], "not symmetric"),
        ([0, 0], [[1, 1], [1, 1]], "not positive definite"),
        ([0, 0], [[2, 2], [2, 2]], "not positive definite"),
        ([0, 0], [[-1, 0], [0, -1]], "not positive definite"),
        ([0, 0, 0], np.diag([1, 0, 1]), "not positive definite"),
        ([0, 0, 0], np.eye(2), "3 x 3"),
        ([], [], "vector"),
        ([[0, 0]], np.eye(2), "vector"),
        (["a", "b"], np.eye(2), "real numbers"),
        ([1j, 0], np.eye(2), "real numbers"),
    ],
)
def test_bad_values_are_named(center, shape, cause):
    with pytest.raises(ValueError, match=cause):
        Ellipsoid(center, shape)


def test_it_cannot_be_changed():
    source = np.eye(2)
    ellipsoid = Ellipsoid([1, 2], source)
    source[0, 0] = 9
    for array in (ellipsoid.center, ellipsoid.shape):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
    with pytest.raises(AttributeError):
        ellipsoid.center = (0, 0)
    assert pickle.loads(pickle.dumps(ellipsoid)) == Ellipsoid([1, 2], np.eye(2))


def test_axes_and_containment():
    ellipsoid = Ellipsoid([1, 0], np.diag([1, 9]))
    assert ellipsoid.semi_axes.tolist() == [3, 1]
    assert ellipsoid.contains([1, 2.9])
    assert not ellipsoid.contains([2.1, 0])


def test_bearing_ellipse_worked_values():
    options = {"min_range": 2, "max_range": 70, "std": np.arctan(0.25)}
    north = bearing_ellipse([1, 1], np.pi / 2, **options)
    np.testing.assert_allclose(north.center, [1, 37])
    np.testing.assert_allclose(north.shape, np.diag([9**2, 34**2]), atol=1e-9)
    overhead = bearing_ellipse([0, 0, 1], (0.7, np.pi / 2), **options)
    np.testing.assert_allclose(overhead.center, [0, 0, 37], atol=1e-9)
    np.testing.assert_allclose(overhead.shape, np.diag([9**2, 9**2, 34**2]), atol=1e-9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"min_range": 80}, "min_range"),
        ({"std": 12}, "radians"),
        ({"bearing": np.nan}, "finite"),
        ({"position": [0, 0, 0]}, "elevation"),
    ],
)
def test_bearing_ellipse_names_bad_values(change, cause):
    good = {"position": [0, 0], "bearing": 0, "min_range": 2, "max_range": 70, "std": 0.1}
    with pytest.raises(ValueError, match=cause):
        bearing_ellipse(**{**good, **change})


def test_quantiles_match_scipy():
    for level, table in ((0.95, CHI_SQUARE_95), (0.999, CHI_SQUARE_999)):
        assert table == pytest.approx({size: chi2.ppf(level, size) for size in table})
    assert pytest.approx({n: chi2.ppf(0.25, n) / n for n in (1, 2)}, abs=1e-4) == QUARTILE
