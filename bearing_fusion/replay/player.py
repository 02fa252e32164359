"""Plays a log through one estimator for each robot."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import merge
from itertools import groupby
from math import inf
from operator import attrgetter
from typing import Any

from ..association.choice import Follower, follower_for
from ..association.constants import INSTANT
from ..association.report import Body, Detection
from ..association.tracker import Tracker
from ..calibration.correction import Correction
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
    # Of each robot's own sensors, at the end.
    corrections: list[Correction] = field(default_factory=list)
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
    on_track: Callable[[Estimate, Body | None], None] | None = None,
    on_robot: Callable[[Follower, float], None] | None = None,
) -> Replay:
    """Exchange estimates at `publish_rate` in log time, and again after the last row.

    `on_estimate` gets each estimate that differs from the one before it. With geometry it gets
    every confirmed track after each exchange. `on_track` gets the same, with the body if that is
    known. `on_robot` gets each robot and the time between exchanges, and at the end. `delay` and
    `lost` are as for a Network.
    """

    def publish(estimate: Estimate, body: Body | None) -> None:
        if on_estimate:
            on_estimate(estimate)
        if on_track:
            on_track(estimate, body)

    distinct = [row for row, _ in groupby(sorted(rows))]
    names = sorted({row.robot for row in distinct})
    robots = {name: follower_for(settings_of(name), name, kind=kind) for name in names}
    by_geometry = any(isinstance(each, Tracker) for each in robots.values())
    result = Replay(by_geometry=by_geometry)
    if repeats := len(rows) - len(distinct):
        result.counts[Status.REFUSED, Reason.DUPLICATE] = repeats
    player = (_GeometryPlayer if by_geometry else _Player)(robots, result, publish, on_robot)
    player.play(distinct, blanks, delay=delay, lost=lost)
    return result


@dataclass
class _Player:
    """For a log with ids. A robot gets all its rows between two exchanges at once."""

    robots: Mapping[str, Follower]
    result: Replay
    publish: Callable[[Estimate, Body | None], None]
    on_robot: Callable[[Follower, float], None] | None
    _waiting: dict[str, list[Row | Blank]] = field(default_factory=dict)

    def play(self, rows: Sequence[Row], blanks: Sequence[Blank], **links: Any) -> None:
        robots, start, end = self.robots, rows[0].time, rows[-1].time
        hears = {
            name: [
                peer for peer in each.settings.peers or robots if peer != name and peer in robots
            ]
            for name, each in robots.items()
        }
        network, watch = self._network(hears, start=start, **links), WarningWatch(robots, rows)
        empty = sorted({b for b in blanks if b.robot in robots and start <= b.time <= end})
        frame = attrgetter("time", "robot")
        inputs: Iterable[Row | Blank] = merge(progress(rows, "replaying", "row"), empty, key=frame)
        for (time, robot), seen in groupby(inputs, frame):
            if network.due_before(time) or watch.behind(network.last_exchange):
                self._hand_over()
                network.settle_before(time)
                watch.after_exchange(network.last_exchange)
                self._show(network.last_exchange)
                network.run_before(time)
            self._take(robot, seen)
        self._hand_over()
        network.run_through(end)
        network.flush(end)
        self._finish(end)
        self.result.warnings = watch.finish(end)

    def _network(self, hears: Mapping[str, list[str]], **options: Any) -> Network:
        return Network(self.robots, hears, on_send=self._keep, **options)

    def _take(self, robot: str, seen: Iterable[Row | Blank]) -> None:
        self._waiting.setdefault(robot, []).extend(seen)

    def _hand_over(self) -> None:
        for robot, seen in self._waiting.items():
            for outcome in _add_rows(self.robots[robot], seen):
                self.result.count(outcome)
        self._waiting.clear()

    def _keep(self, estimate: Estimate) -> None:
        before = self.result.estimates.get(estimate[:2])
        self.result.estimates[estimate.source_id, estimate.target_id] = estimate
        if before is None or before[4:6] != estimate[4:6]:
            self.publish(estimate, None)

    def _show(self, now: float) -> None:
        if self.on_robot:
            for robot in self.robots.values():
                self.on_robot(robot, now)

    def _finish(self, end: float) -> None:
        for name, robot in self.robots.items():
            for estimate in robot.estimates(end):
                self._keep(estimate)
            self.result.learnt[name] = robot.learnt()
            self.result.corrections += (c for c in robot.corrections() if c.source_id == name)
        self.result.estimates = dict(sorted(self.result.estimates.items()))
        self._show(end)


@dataclass
class _GeometryPlayer(_Player):
    """For a log without ids. A robot gets each frame alone, and publishes all its tracks."""

    _published: dict[str, float] = field(default_factory=dict)

    def _network(self, hears: Mapping[str, list[str]], **options: Any) -> Network:
        return ReportNetwork(self.robots, hears, self._after_exchange, **options)

    def _take(self, robot: str, seen: Iterable[Row | Blank]) -> None:
        super()._take(robot, seen)
        self._hand_over()

    def _keep(self, estimate: Estimate) -> None:
        self.result.estimates[estimate.source_id, estimate.target_id] = estimate

    def _after_exchange(self, robot: Follower, now: float) -> None:
        tracker = robot if isinstance(robot, Tracker) else None
        for outcome in tracker.take_outcomes() if tracker else ():
            self.result.count(outcome)
        if now > self._published.get(robot.source_id, -inf) + INSTANT:
            self._published[robot.source_id] = now
            estimates, bodies = robot.estimates(now), tracker.bodies() if tracker else {}
            for estimate in estimates:
                self.publish(estimate, bodies.get(estimate.target_id))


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
