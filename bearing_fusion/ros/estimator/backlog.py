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

# Estimates are fused as if they had come with the last of them, which adds to their clock skew.
# This is the share of network.max_clock_skew that it may add.
_TOGETHER = 0.25
_MOST_ESTIMATES = 4096
# Beyond one ray for each target and this many, holding more saves nothing and delays publishing.
_SPARE_RAYS = 64


class Backlog:
    def __init__(self, estimator: Follower, health: Health) -> None:
        self._estimator, self._health = estimator, health
        self._rays: list[Ray] = []
        self._estimates: list[Estimate] = []
        # When the first and the last of those estimates came.
        self._first = self._last = 0.0

    def add_rays(self, rays: Iterable[Ray]) -> None:
        self._rays += rays
        if len(self._rays) >= len(self._estimator.tracks) + _SPARE_RAYS:
            self._fuse_rays()

    def add_estimates(self, estimates: Iterable[Estimate], now: float) -> None:
        longest = _TOGETHER * self._estimator.settings.network_max_clock_skew
        if now - self._first > longest or len(self._estimates) >= _MOST_ESTIMATES:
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
