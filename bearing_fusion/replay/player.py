"""Plays a log through one estimator for each robot."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from ..estimation.estimate import Estimate
from ..estimation.estimator import Estimator
from ..outcome import Outcome, Reason, Status
from ..sensing.ray import Ray
from ..settings.settings import Settings
from ..sim.network import Network
from ..sim.progress import progress
from .fleet_settings import FleetSettings
from .log import Row
from .watch import WarningWatch

__all__ = ["FleetSettings", "Replay", "replay"]


@dataclass
class Replay:
    """The last estimate of each (robot, target), and what happened to the bearings."""

    estimates: dict[tuple[str, str], Estimate] = field(default_factory=dict)
    counts: Counter[tuple[Status, Reason]] = field(default_factory=Counter)
    refusals: dict[Reason, Outcome] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    learnt: dict[str, dict[str, float]] = field(default_factory=dict)

    def count(self, outcome: Outcome) -> None:
        self.counts[outcome.status, outcome.reason] += 1
        if outcome.status is Status.REFUSED:
            self.refusals[outcome.reason] = outcome


def replay(
    rows: Sequence[Row],
    settings_of: Callable[[str], Settings],
    on_estimate: Callable[[Estimate], None] | None = None,
    kind: type[Estimator] = Estimator,
) -> Replay:
    """Exchange estimates at `publish_rate` in log time, and again after the last row.

    `on_estimate` gets each estimate that differs from the one before it.
    """
    result = Replay()
    distinct = [row for row, _ in groupby(sorted(rows))]
    if repeats := len(rows) - len(distinct):
        result.counts[Status.REFUSED, Reason.DUPLICATE] = repeats
    robots = sorted({row.robot for row in distinct})
    estimators = {robot: kind(settings_of(robot), robot) for robot in robots}
    hears = {
        robot: [p for p in estimator.settings.peers or robots if p != robot and p in estimators]
        for robot, estimator in estimators.items()
    }

    def note(estimate: Estimate) -> None:
        before = result.estimates.get(estimate[:2])
        result.estimates[estimate.source_id, estimate.target_id] = estimate
        if on_estimate and (before is None or before[4:6] != estimate[4:6]):
            on_estimate(estimate)

    network = Network(estimators, hears, start=distinct[0].time, on_send=note)
    watch = WarningWatch(estimators, distinct)
    shown = progress(distinct, "replaying", "row")
    for (time, robot), seen in groupby(shown, attrgetter("time", "robot")):
        network.settle_before(time)
        watch.after_exchange(network.last_exchange)
        network.run_before(time)
        for outcome in _add_rows(estimators[robot], list(seen)):
            result.count(outcome)
    end = distinct[-1].time
    network.run_through(end)
    # The paper's method shrinks with each exchange. The calibrated fleet comes to rest.
    resting = all(
        e.settings.profile != "paper" and not e.settings.moving for e in estimators.values()
    )
    network.flush(end, until_quiet=resting)
    for robot, estimator in estimators.items():
        for estimate in estimator.estimates(end):
            note(estimate)
        result.learnt[robot] = estimator.learnt()
    result.estimates = dict(sorted(result.estimates.items()))
    result.warnings = watch.finish(end)
    return result


def _add_rows(estimator: Estimator, rows: Sequence[Row]) -> list[Outcome]:
    """Give a robot all that it saw at one time."""
    return estimator.add_bearings(
        Ray(
            row.time,
            row.position,
            row.azimuth,
            row.elevation,
            row.std,
            row.position_std,
            row.target,
        )
        for row in rows
    )
