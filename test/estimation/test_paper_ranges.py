import math

import numpy as np
import pytest

from bearing_fusion import Estimator, Settings, bearing_ellipse
from bearing_fusion.sensing.ray import Ray


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize(
    ("distance", "interval"), [(0.0, (2, 70)), (20.0, (18, 22)), (69.0, (67, 70)), (90.0, (2, 70))]
)
def test_a_range_narrows_the_range_interval(size, distance, interval):
    estimator = Estimator(Settings(profile="paper", dimension=size, sensor_min_range=2.0))
    place, angles = (1.0, 2.0, 3.0)[:size], (math.pi / 5, 0.2)[: size - 1]
    estimator.add_bearings(
        Ray(time, place, *angles, range=distance, range_std=1.0) for time in (0.0, 1.0)
    )
    near, far = interval
    one = bearing_ellipse(place, angles, min_range=near, max_range=far, std=0.035)
    # Two equal sets, Kalman-fused, keep their centre and halve their shape.
    estimate = estimator.estimate()
    np.testing.assert_allclose(estimate.center, one.center)
    np.testing.assert_allclose(estimate.position_covariance, one.shape / 2, atol=1e-9)
