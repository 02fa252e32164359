import numpy as np
import pytest
from scipy.stats import ortho_group

from bearing_fusion.sets.stacks import inverse


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_a_long_stack_is_inverted_even_where_it_has_needles(size):
    axes = ortho_group.rvs(size, 100, random_state=0)
    variances = 10.0 ** np.random.default_rng(0).uniform(-4, 4, (100, 1, size))
    found = inverse(axes * variances @ axes.swapaxes(1, 2))
    whitened = axes.swapaxes(1, 2) @ found @ axes * np.sqrt(variances * variances.swapaxes(1, 2))
    np.testing.assert_allclose(whitened, np.broadcast_to(np.eye(size), found.shape), atol=1e-4)
