"""Reads track facts from the estimates of peers that send no reports."""

from collections.abc import Sequence

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.motion import moved
from ..estimation.peer_checks import checked_values
from ..settings.settings import DEFAULT_TARGET, Settings
from .naming import is_made_up
from .report import Facts


def checked_estimate(estimate: Estimate, settings: Settings) -> Estimate:
    """Return the estimate in our dimension and motion model, or raise Refusal."""
    state, covariance, _ = checked_values(estimate, settings)
    return estimate._replace(
        target_id=estimate.target_id or DEFAULT_TARGET,
        dimension=settings.dimension,
        state=state,
        covariance=covariance,
    )


def facts_from(estimates: Sequence[Estimate], now: float, settings: Settings) -> Facts:
    """Such a peer cannot take another id, so one that it was given counts as the oldest of all."""
    count, states = len(estimates), len(estimates[0].state)
    present = [moved(estimate, now, settings) for estimate in estimates]
    seen = np.array([min(estimate.time, now) - estimate.age for estimate in estimates])
    return Facts(
        time=now,
        ids=[estimate.target_id for estimate in estimates],
        classes=[""] * count,
        born=np.array([now if is_made_up(each.target_id) else -1.0 for each in estimates]),
        claimed=np.zeros(count),
        seen=seen,
        supported=seen if settings.moving else np.full(count, now),
        states=np.array([estimate.state for estimate in present]),
        covariances=np.reshape([each.covariance for each in present], (count, states, states)),
    )
