"""Plays a log through one estimator for each robot."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from heapq import merge
from itertools import groupby
from math import inf
from operator import attrgetter

from ..association.choice import Follower, follower_for
from ..association.constants import INSTANT
from ..association.report import Detection
from ..association.tracker import Tracker
from ..estimation.estimate import Estimate
from ..estimation.estimator import Estimator
from ..outcome import Outcome, Reason, Status
from ..sensing.ray import Ray
from ..sets.matrices import Vector
from ..settings.settings import Settings
from ..sim.network import Network
from ..sim.progress import progress
from ..sim.report_network import ReportNetwork
from .fleet_settings import FleetSettings
from .log import Blank, Row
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
    # Whether the ids are the fleet's own. `estimates` then has only the tracks alive at the end.
    by_geometry: bool = False

    def count(self, outcome: Outcome) -> None:
        self.counts[outcome.status, outcome.reason] += 1
        if outcome.status is Status.REFUSED:
            self.refusals[outcome.reason] = outcome


def replay(
    rows: Sequence[Row],
    settings_of: Callable[[str], Settings],
    on_estimate: Callable[[Estimate], None] | None = None,
    kind: type[Estimator] = Estimator,
    *,
    blanks: Sequence[Blank] = (),
    delay: float = 0.0,
    lost: Callable[[], bool] | None = None,
) -> Replay:
    """Exchange estimates at `publish_rate` in log time, and again after the last row.

    `on_estimate` gets each estimate that differs from the one before it. With geometry it gets
    every confirmed track after each exchange. `delay` and `lost` are as for a Network.
    """
    result = Replay()
    distinct = [row for row, _ in groupby(sorted(rows))]
    if repeats := len(rows) - len(distinct):
        result.counts[Status.REFUSED, Reason.DUPLICATE] = repeats
    robots = sorted({row.robot for row in distinct})
    estimators = {robot: follower_for(settings_of(robot), robot, kind=kind) for robot in robots}
    hears = {
        robot: [p for p in estimator.settings.peers or robots if p != robot and p in estimators]
        for robot, estimator in estimators.items()
    }

    def note(estimate: Estimate) -> None:
        before = result.estimates.get(estimate[:2])
        result.estimates[estimate.source_id, estimate.target_id] = estimate
        if on_estimate and (before is None or before[4:6] != estimate[4:6]):
            on_estimate(estimate)

    noted: dict[str, float] = {}

    def note_all(robot: Follower, now: float) -> None:
        if isinstance(robot, Tracker):
            for outcome in robot.take_outcomes():
                result.count(outcome)
        if on_estimate and now > noted.get(robot.source_id, -inf) + INSTANT:
            noted[robot.source_id] = now
            for estimate in robot.estimates(now):
                on_estimate(estimate)

    start = distinct[0].time
    result.by_geometry = any(isinstance(each, Tracker) for each in estimators.values())
    network = (
        ReportNetwork(estimators, hears, note_all, start=start, delay=delay, lost=lost)
        if result.by_geometry
        else Network(estimators, hears, start=start, delay=delay, lost=lost, on_send=note)
    )
    watch = WarningWatch(estimators, distinct)
    end, frame = distinct[-1].time, attrgetter("time", "robot")
    empty = sorted({each for each in blanks if each.robot in hears and start <= each.time <= end})
    inputs: Iterable[Row | Blank] = merge(progress(distinct, "replaying", "row"), empty, key=frame)
    waiting: dict[str, list[Row | Blank]] = {}

    def hand_over() -> None:
        for robot, seen in waiting.items():
            for outcome in _add_rows(estimators[robot], seen):
                result.count(outcome)
        waiting.clear()

    for (time, robot), seen in groupby(inputs, frame):
        # A robot gets all its rows between two exchanges at once, but a tracker each frame alone.
        if result.by_geometry or network.due_before(time) or watch.behind(network.last_exchange):
            hand_over()
            network.settle_before(time)
            watch.after_exchange(network.last_exchange)
            network.run_before(time)
        waiting.setdefault(robot, []).extend(seen)
    hand_over()
    network.run_through(end)
    network.flush(end)
    for robot, estimator in estimators.items():
        for estimate in estimator.estimates(end):
            if result.by_geometry:
                result.estimates[robot, estimate.target_id] = estimate
            else:
                note(estimate)
        result.learnt[robot] = estimator.learnt()
    result.estimates = dict(sorted(result.estimates.items()))
    result.warnings = watch.finish(end)
    return result


def _add_views(tracker: Tracker, rows: Sequence[Row | Blank]) -> list[Outcome]:
    """Return only the refusals. What becomes of the other rows is known later."""
    views: dict[tuple[str, Vector], list[Row | Blank]] = {}
    for row in rows:
        views.setdefault((row.sensor, row.position), []).append(row)
    outcomes = []
    for number, ((sensor, position), seen) in enumerate(views.items()):
        detections = [
            Detection(
                r.azimuth,
                r.elevation,
                r.std,
                r.class_id,
                r.score,
                r.range,
                r.range_std,
                r.box or None,
            )
            for r in seen
            if isinstance(r, Row)
        ]
        # A log without sensor names may still have several cameras on a robot.
        name, first = sensor or str(number or ""), seen[0]
        outcomes += tracker.add_detections(
            first.time,
            position,
            detections,
            sensor=name,
            position_std=first.position_std,
            rotation=first.rotation,
            field=first.field or None,
        )
    return [outcome for outcome in outcomes if not outcome.used]


def _add_rows(estimator: Follower, rows: Sequence[Row | Blank]) -> list[Outcome]:
    """Give a robot these rows. A tracker's are all of one time."""
    if isinstance(estimator, Tracker):
        return _add_views(estimator, rows)
    return estimator.add_bearings(
        Ray(
            row.time,
            row.position,
            row.azimuth,
            row.elevation,
            row.std,
            row.position_std,
            row.target,
            row.range,
            row.range_std,
            row.box or None,
            row.rotation,
            row.sensor,
        )
        for row in rows
        if isinstance(row, Row)
    )
