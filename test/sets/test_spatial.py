import numpy as np
import pytest
from helpers import random_ellipsoid

from bearing_fusion.sets import spatial


@pytest.mark.parametrize("size", [2, 3])
def test_plain_floats_give_what_numpy_gives(size):
    random, flat = np.random.default_rng(0), spatial.FLAT[size]
    for _ in range(50):
        one, other = (random_ellipsoid(random, size, stretch=3.0) for _ in range(2))
        a, b, v = (
            spatial.from_flat(one.flat_shape),
            spatial.from_flat(other.flat_shape),
            (*one.center, 0)[:3],
        )
        np.testing.assert_allclose(
            flat(spatial.inverse(a)), np.linalg.inv(one.shape).ravel(), rtol=1e-5
        )
        np.testing.assert_allclose(
            np.array(spatial.columns(a, b)).T[:size, :size], one.shape @ other.shape
        )
        assert spatial.inner(a, b) == pytest.approx(np.trace(one.shape @ other.shape))
        assert spatial.square(a, v) == pytest.approx(one.center @ one.shape @ one.center)
        with pytest.raises(ArithmeticError):
            spatial.inverse(spatial.added(a, spatial.EYE[size], -1.01 * one.semi_axes[-1] ** 2))
