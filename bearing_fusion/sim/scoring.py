"""How good estimates are, against the truth."""

from collections.abc import Iterable
from math import dist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.constants import CHI_SQUARE_95
from ..estimation.estimate import Estimate


class Score(NamedTuple):
    """`nees` is the squared error in standard deviations: on average the dimension, if honest."""

    error: float
    nees: float
    inside95: bool
    semi_axis95: float


def score(estimate: Estimate, truth: ArrayLike) -> Score:
    point = np.asarray(truth, dtype=float)[: estimate.dimension]
    region = estimate.ellipsoid()
    squared = region.squared_distance(point)
    return Score(
        dist(estimate.center, point),
        squared * CHI_SQUARE_95[estimate.dimension],
        squared <= 1.0,
        float(region.semi_axes[0]),
    )


def summarise(scores: Iterable[Score]) -> dict[str, float | None]:
    """Return the headline figures, which are None where there is nothing to score."""
    table = np.array(list(scores), dtype=float).reshape(-1, len(Score._fields))
    errors, nees, inside, semi_axes = table.T
    figures = {
        "median_error": lambda: np.median(errors),
        "rms_error": lambda: np.sqrt(np.mean(errors**2)),
        "coverage95": inside.mean,
        "mean_nees": nees.mean,
        "median_semi_axis95": lambda: np.median(semi_axes),
    }
    return {name: float(figure()) if len(table) else None for name, figure in figures.items()}
