"""Holds rays and the estimates of peers, so that the estimator gets a period's input at once.

A call to the estimator costs about the same for one input as for fifty.
"""

from collections.abc import Callable, Iterable
from functools import partial

from ...association.choice import Follower
from ...estimation.estimate import Estimate
from ...estimation.estimator import Estimator
from ...outcome import Outcome, Reason, refused
from ...sensing.ray import Ray
from .health import Health, Tally

# Estimates that come within this time are fused together, as if they had come at once.
_TOGETHER = 0.1  # s
_MOST_HELD = 4096


class Backlog:
    def __init__(self, estimator: Follower, health: Health) -> None:
        self._estimator, self._health = estimator, health
        self._rays: list[Ray] = []
        self._estimates: list[Estimate] = []
        # When the first and the last of those estimates came.
        self._first = self._last = 0.0

    def add_rays(self, rays: Iterable[Ray]) -> None:
        self._rays += rays
        if len(self._rays) >= _MOST_HELD:
            self._fuse_rays()

    def add_estimates(self, estimates: Iterable[Estimate], now: float) -> None:
        if now - self._first > _TOGETHER or len(self._estimates) >= _MOST_HELD:
            self._fuse_estimates()
        if not self._estimates:
            self._first = now
        self._estimates += estimates
        self._last = now

    def fuse(self) -> None:
        self._fuse_rays()
        self._fuse_estimates()

    def _fuse_rays(self) -> None:
        rays, self._rays = self._rays, []
        if rays and isinstance(self._estimator, Estimator):
            _count(partial(self._estimator.add_bearings, rays), self._health.bearings)

    def _fuse_estimates(self) -> None:
        estimates, self._estimates = self._estimates, []
        if estimates:
            _count(partial(self._estimator.add_peers, estimates, self._last), self._health.peers)


def _count(update: Callable[[], list[Outcome]], tally: Tally) -> None:
    try:
        outcomes = update()
    except Exception as error:  # A node never dies of a message.
        outcomes = [refused(Reason.INVALID, f"a period's input cannot be used: {error!r}")]
    for outcome in outcomes:
        tally.add(outcome)
