"""One robot's tracker: detections without ids in, estimates with the fleet's ids out."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from math import inf

import numpy as np

from ..calibration.correction import Correction
from ..calibration.mistakes import Mistakes
from ..estimation.estimate import Estimate
from ..estimation.faults import FAULTS, outcome_of
from ..estimation.peer_checks import clock_skew
from ..estimation.roster import Roster
from ..estimation.warnings import one_of_each
from ..outcome import FUSED, QUEUED, UNMATCHED, Outcome, Reason, Refusal
from ..sensing.ray import Outline, Ray
from ..sets.matrices import Array, Vector
from ..settings.limits import LARGEST_TIME
from ..settings.settings import DEFAULT_TARGET, Settings
from . import publishing
from .constants import KEPT_RAYS, LONGEST_LABEL
from .doubts import Doubts
from .fleet import peers
from .fleet.inbox import Inbox, restamped
from .fleet.naming import Naming
from .intake import view_of
from .matching.matcher import Matcher
from .matching.model import Model
from .matching.pairing import best_pairs
from .matching.rays import Shot
from .moving.matcher import MovingMatcher
from .report import (
    Body,
    Detection,
    Facts,
    RayView,
    Report,
    best_of,
    check_order,
    check_report,
    check_view,
    from_one_pose,
)
from .schedule import Schedule
from .static.matcher import StaticMatcher


class Tracker:
    """Matches detections to tracks by geometry, and fuses its peers' tracks by CCE.

    In each period, send peers `report(now)` and `broadcast(now)`, and give theirs to `add_report`
    and `add_peers`. No update raises. Times are seconds on a clock that the fleet shares.
    """

    def __init__(
        self, settings: Settings | None = None, source_id: str = "", *, instance: int = 0
    ) -> None:
        self.settings = (settings or Settings()).updated({"association.mode": "geometry"})
        self.source_id = source_id or self.settings.source_id or "robot"
        self.restart(instance)
        # This loads SciPy's solver, which would stall the first round for a second.
        best_pairs(np.zeros((1, 1)))

    @property
    def tracks(self) -> Mapping[str, Body]:
        """Those that are published."""
        bodies = self.bodies()
        return {name: bodies[name] for name in self._matcher.tracks.name[self._shown()]}

    def restart(self, instance: int) -> None:
        """Start over as a new process would. For a clock that jumped back."""
        kind = MovingMatcher if self.settings.moving else StaticMatcher
        self._matcher: Matcher = kind(Model(self.settings))
        self.roster, self._schedule = Roster(self.source_id, instance), Schedule(self.source_id)
        self._naming, self._doubts = Naming(self.source_id, self._matcher), Doubts()
        self._inbox, self._mistakes = Inbox(), Mistakes(self.source_id)
        self._outcomes: deque[Outcome] = deque(maxlen=KEPT_RAYS)
        self._estimates: list[Estimate] | None = None
        self._deaf_until = self._advanced = self._horizon = -inf

    def reset(self, now: float) -> None:
        """Forget every track, and for a while take none from peers."""
        self.restart(self.roster.instance)
        self._deaf_until = now + self.settings.network_reset_holdoff

    def configure(self, settings: Settings) -> None:
        """Change tunable settings and keep the tracks. Any other change raises ValueError."""
        settings = settings.updated({"association.mode": "geometry"})
        self.settings.check_change(settings)
        self.settings = settings
        self._matcher.model.calibration.configure(settings, self.source_id)

    def add_detections(
        self,
        time: float,
        position: Sequence[float] | Array,
        detections: Iterable[Detection],
        *,
        sensor: str = "",
        position_std: float = 0.0,
        now: float | None = None,
        rotation: Vector = (),
        field: Outline | None = None,
    ) -> list[Outcome]:
        """Queue all that a sensor at `position` (m) saw at `time`, even if that is nothing.

        They are matched once the peers' views of that time have come. `now` is when the detector
        delivered them, and defaults to `time`. For moving targets a `time` well ahead of it is
        refused. Boxes need the sensor's `rotation`, as in a Ray. With its `field` of view, a target
        is not missed where the sensor cannot see.
        """
        settings, detections, schedule = self.settings, list(detections), self._schedule
        now = time if now is None else now
        try:
            pose = Ray(
                time,
                tuple(position),
                0.0,
                position_std=position_std,
                rotation=tuple(rotation),
                sensor=sensor[-LONGEST_LABEL:],
            )
            field = None if field is None else Outline(*field)
            sized = self._matcher.model.bodies.sized
            view, outcomes, warnings = view_of(pose, detections, field, settings, sized=sized)
            if settings.moving and self._matcher.time - time > settings.motion_max_delay:
                raise Refusal(Reason.TOO_LATE, "it is more than motion.max_delay behind the tracks")
            if settings.moving and time - now > settings.network_max_clock_skew:
                raise clock_skew(f"'{sensor or 'the sensor'}'", time - now, settings)
            if not schedule.room():
                self._advance(now)
            # Detections of one instant may come one by one. Those from another pose are taken to
            # be of another sensor that has no name of its own.
            name, number = view.sensor[-LONGEST_LABEL // 2 :], 1
            while (before := schedule.unsent(view.time, view.sensor)) and not from_one_pose(
                before, view
            ):
                view = view._replace(sensor=f"{name}#{(number := number + 1)}")
            if not before and schedule.is_repeat(self.source_id, view):
                raise Refusal(Reason.DUPLICATE, "this sensor's view of that instant has been used")
            room = schedule.room_in(self.source_id, view, settings)
            if len(view.classes) > room:
                sound = np.flatnonzero([outcome.used for outcome in outcomes])
                for index in sound[np.argsort(-view.values[:, 3], kind="stable")[room:]]:
                    outcomes[index] = self._doubts.flood(view.sensor, now, settings)
                view = best_of(view, room)
            schedule.add(self.source_id, view, now, settings)
        except FAULTS as error:
            outcome = outcome_of(error, "view")
            if not detections and outcome.reason is Reason.INVALID:
                self._doubts.cautions.note(f"invalid input: {outcome.detail}", self._advanced)
            return [outcome] * len(detections)
        if field:
            self._mistakes.note_image(view.sensor, field)
        for text in warnings:
            self._doubts.cautions.note(text, now)
        return outcomes

    def report(self, now: float) -> Report:
        """Return our recent rays and our tracks, to send to peers once in each period."""
        facts = publishing.facts_of(self._matcher, self._shown(), now)
        sender, settings = (self.source_id, self.roster.instance), self.settings
        views = min(self._schedule.complete_until(now), now), self._schedule.to_send()
        return Report(*sender, now, settings.dimension, *views, facts, settings.geo_origin)

    def add_report(self, report: Report, now: float | None = None) -> Outcome:
        """Queue a peer's report that arrived at `now`, which defaults to the report's time."""
        settings, source = self.settings, report.source_id
        now = report.time if now is None else now
        try:
            check_report(report, settings.dimension, settings.dimension * (1 + settings.moving))
            check_order(report, 2.0 * settings.network_max_clock_skew)
            self._admit(Estimate(source, "", report.time, 0, (), (), instance=report.instance), now)
            views = [view for view in report.views if not self._schedule.is_repeat(source, view)]
            for view in views:
                check_view(view, settings.dimension)
            report, views = self._on_our_clock(report, views, now)
        except FAULTS as error:
            return outcome_of(error, "report")
        for view in views:
            self._queue(source, view, now)
        self._schedule.note_peer(source, report.complete_until, now)
        self._inbox.add(report, now, settings)
        return QUEUED

    def add_peer(self, estimate: Estimate, now: float | None = None) -> Outcome:
        """Fuse a peer's estimate that arrived at `now`, which defaults to the estimate's time."""
        return self.add_peers((estimate,), estimate.time if now is None else now)[0]

    def add_peers(self, estimates: Iterable[Estimate], now: float) -> list[Outcome]:
        """Take the estimates of peers. One that is of no track of ours is UNMATCHED.

        Those of a peer that sends reports say nothing more than its reports do.
        """
        estimates, refusals = list(estimates), {}
        for index, estimate in enumerate(estimates):
            if not self._inbox.is_reporting(estimate.source_id, now, self.settings):
                try:
                    self._admit(estimate, now)
                    self._inbox.plain.add(estimate, now, self.settings)
                except FAULTS as error:
                    refusals[index] = outcome_of(error, "estimate")
        known = set(self.targets(now))
        return [
            refusals.get(
                index, FUSED if (estimate.target_id or DEFAULT_TARGET) in known else UNMATCHED
            )
            for index, estimate in enumerate(estimates)
        ]

    def estimates(self, now: float) -> list[Estimate]:
        """Return the estimate of every confirmed track for `now`."""
        if not self._advance(now):
            return []
        if self._estimates is None:
            sender = self.source_id, self.roster.instance
            self._estimates = publishing.estimates_of(self._matcher, self._shown(), now, *sender)
        return list(self._estimates)

    def estimate(self, target: str, time: float) -> Estimate | None:
        return next((each for each in self.estimates(time) if each.target_id == target), None)

    def targets(self, now: float) -> list[str]:
        """Return the ids of the confirmed tracks."""
        self._advance(now)
        names: list[str] = self._matcher.tracks.name[self._shown()].tolist()
        return names

    def classes(self) -> dict[str, str]:
        """Return the class of each track that has an id."""
        return {name: body.class_id for name, body in self.bodies().items()}

    def bodies(self) -> dict[str, Body]:
        """Return the class, probability and size of each track that has an id."""
        return publishing.bodies_of(self._matcher)

    def corrections(self) -> list[Correction]:
        """Return what has been learnt about each sensor that is heard."""
        return self._matcher.model.corrections()

    def broadcast(self, now: float) -> list[Estimate]:
        """Return what to send. That is every confirmed track, so one that is left out has ended."""
        return self.estimates(now)

    def last_ray(self, target: str) -> Ray | None:
        return publishing.last_ray_of(self._matcher, target)

    def learnt(self) -> dict[str, float]:
        """Return the values now in use for the settings that are only a first guess."""
        settings = self.settings
        own = [each for each in self.corrections() if each.source_id == self.source_id]
        turn = max((max(map(abs, each.turn)) for each in own), default=0.0)
        found = {
            "sensor.bearing_std": float(
                np.median([each.noise for each in own] or settings.sensor_bearing_std)
            ),
            "sensor.bias_std": max(settings.sensor_bias_std, turn),
        }
        if settings.moving:
            found["motion.acceleration_noise"] = self._matcher.agility()
        return found

    def take_outcomes(self) -> list[Outcome]:
        """Return what became of our own queued detections since the last call."""
        outcomes = list(self._outcomes)
        self._outcomes.clear()
        return outcomes

    def warnings(self, now: float) -> list[str]:
        """Return why tracks may be wrong or missing. Each starts with a headline and a colon."""
        self._advance(now)
        sensors = self._schedule.sensors_heard(now - self.settings.network_timeout)
        doubts = self._doubts.warnings(now, self._matcher, sensors, self._shown())
        return one_of_each(self._mistakes.warnings(now, self.settings) + doubts)

    def _advance(self, now: float) -> bool:
        """Match the views that are due, fuse peers and agree on ids. Tell if `now` is a time."""
        if not abs(now) <= LARGEST_TIME:
            return False
        matcher, settings = self._matcher, self.settings
        self._horizon = self._schedule.horizon(now, settings)
        rounds = self._schedule.rounds(self._horizon, settings.moving)
        if not (rounds or self._inbox or now != self._advanced):
            return True
        self._advanced, self._estimates = now, None
        with np.errstate(all="ignore"):
            for shots in rounds:
                self._match(shots, now)
            matcher.expire(self._horizon)
            facts = self._inbox.take(matcher, now, self.roster.contacts)
            if facts and now >= self._deaf_until:
                if not rounds:
                    matcher.advance(self._horizon)
                self._fuse_peers(facts, now)
            self._naming.settle(now, matcher.current(self._horizon))
        return True

    def _match(self, shots: Sequence[Shot], now: float) -> None:
        for slot in self._matcher.model.renewed(shots):
            self._matcher.forget(slot)
        for shot in shots:
            self._matcher.renew_pose(shot.slot, shot.view.position_std)
        rays, keys = self._matcher.match(shots)
        each_key = iter(keys.tolist())
        for source, _, view in shots:
            self._mistakes.add_view(source, view, list(islice(each_key, len(view.classes))))
        own_slots = [shot.slot for shot in shots if shot.source == self.source_id]
        own = (rays.slot[:, None] == own_slots).any(axis=1)
        if own.any():
            matched = self._matcher.note_own(rays := rays.take(own), keys[own])
            self._outcomes.extend(FUSED if each else UNMATCHED for each in matched.tolist())
            self._doubts.count(rays, matched, shots[-1].view.time)

    def _fuse_peers(self, facts: Mapping[str, Facts], now: float) -> None:
        plain = {name for name in facts if not self._inbox.is_reporting(name, now, self.settings)}
        keys = peers.hear(self._matcher, facts, now, self._matcher.current(self._horizon), plain)
        for source, own in facts.items():
            self._naming.note(source, own, keys[source], now)

    def _shown(self) -> Array:
        matcher = self._matcher
        shown: Array = (matcher.tracks.name != "") & matcher.current(self._horizon)
        return shown & matcher.model.allows(matcher.points, matcher.spreads)

    def _admit(self, sender: Estimate, now: float) -> None:
        settings = self.settings
        self.roster.admit(sender, now, settings)
        if settings.method == "none":
            raise Refusal(Reason.FUSION_OFF, "method is none")
        if settings.moving and abs(sender.time - now) > settings.network_max_clock_skew:
            raise clock_skew(f"'{sender.source_id}'", sender.time - now, settings)

    def _on_our_clock(
        self, report: Report, views: list[RayView], now: float
    ) -> tuple[Report, list[RayView]]:
        """Leave out views that are too old or from the future. Static targets need no clock."""
        settings, skew = self.settings, now - report.time
        if settings.moving:
            oldest, newest = now - settings.motion_max_delay, now + settings.network_max_clock_skew
            return report, [view for view in views if oldest <= view.time <= newest]
        if abs(skew) <= settings.network_max_clock_skew:
            return report, views
        for view in views:
            self._schedule.mark_seen(report.source_id, view, now, settings)
        return restamped(report, now), [view._replace(time=view.time + skew) for view in views]

    def _queue(self, source: str, view: RayView, now: float) -> None:
        """Queue as much of a peer's view as there is room for."""
        settings = self.settings
        view = view._replace(
            position=tuple(view.position), rotation=tuple(view.rotation), field=tuple(view.field)
        )
        if len(view.classes) > (room := self._schedule.room_in(source, view, settings)):
            self._doubts.flood(f"{source}/{view.sensor}", now, settings)
            view = best_of(view, room)
        try:
            self._schedule.add(source, view, now, settings)
        except Refusal as refusal:
            self._doubts.cautions.note(f"too many sensors: {refusal.outcome.detail}", now)
