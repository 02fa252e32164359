"""One robot's tracker: detections without ids in, estimates with the fleet's ids out."""

from collections.abc import Iterable, Mapping, Sequence
from math import hypot, inf, isfinite

import numpy as np

from ..calibration.correction import Correction
from ..estimation.estimate import Estimate
from ..estimation.estimator import Estimator
from ..estimation.faults import FAULTS, outcome_of
from ..estimation.peer_checks import clock_skew
from ..estimation.roster import Roster
from ..estimation.track import Track
from ..estimation.warnings import one_of_each
from ..outcome import QUEUED, UNMATCHED, Outcome, Reason, Refusal
from ..sensing.checks import checked_ray
from ..sensing.ray import Outline, Ray
from ..sets.matrices import Array, Vector
from ..settings.limits import LARGEST_TIME, LONGEST_ID
from ..settings.settings import DEFAULT_TARGET, Settings
from .constants import LONGEST_LABEL, LONGEST_PAIRING
from .doubts import Doubts
from .handover import Handover
from .matcher import Matcher
from .model import Model
from .moving import MovingMatcher
from .naming import Naming, is_made_up
from .pairing import best_pairs
from .plain_peers import checked_estimate, facts_from
from .report import Body, Detection, Facts, RayView, Report, check_order, check_report, check_view
from .schedule import Schedule
from .static import StaticMatcher


class Tracker:
    """Matches detections to tracks by geometry, and drives an Estimator with the result.

    In each period, send peers `report(now)` and `broadcast(now)`, and give theirs to `add_report`
    and `add_peers`. No update raises. Times are seconds on a clock that the fleet shares.
    """

    def __init__(
        self, settings: Settings | None = None, source_id: str = "", *, instance: int = 0
    ) -> None:
        settings = (settings or Settings()).updated({"association.mode": "geometry"})
        self.estimator = Estimator(_for_estimator(settings), source_id, instance=instance)
        self.settings, self.source_id = settings, self.estimator.source_id
        self._begin()
        # This loads SciPy's solver, which would stall the first round for a second.
        best_pairs(np.zeros((1, 1)))

    @property
    def tracks(self) -> Mapping[str, Track]:
        """The Estimator's, which are the confirmed ones."""
        return self.estimator.tracks

    @property
    def roster(self) -> Roster:
        return self.estimator.roster

    def restart(self, instance: int) -> None:
        """Start over as a new process would. For a clock that jumped back."""
        self.estimator.restart(instance)
        self._begin()

    def reset(self, now: float) -> None:
        """Forget every track, and for a while take none from peers."""
        self.restart(self.estimator.roster.instance)
        self._deaf_until = now + self.settings.network_reset_holdoff

    def configure(self, settings: Settings) -> None:
        """Change tunable settings and keep the tracks. Any other change raises ValueError."""
        self.estimator.configure(_for_estimator(settings))
        self.settings = self._matcher.model.settings = settings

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
        delivered them, and defaults to `time`.
        """
        settings, detections = self.settings, list(detections)
        outcomes, rows, classes = [QUEUED] * len(detections), {}, {}
        try:
            origin = checked_ray(Ray(time, tuple(position), 0.0, 0.0, 0.0, position_std), settings)
            time, sensor = origin.time, sensor[-LONGEST_LABEL:]
            if settings.moving and self._matcher.time - time > settings.motion_max_delay:
                raise Refusal(Reason.TOO_LATE, "it is more than motion.max_delay behind the tracks")
        except FAULTS as error:
            return [outcome_of(error, "view")] * len(detections)
        for index, detection in enumerate(detections):
            try:
                azimuth, elevation, std, class_id, score = Detection(*detection)[:5]
                ray = checked_ray(Ray(time, origin.position, azimuth, elevation, std), settings)
                if not isfinite(score):
                    raise Refusal(Reason.INVALID, "the score is not finite")
                classes[index] = class_id[:LONGEST_LABEL]
                rows[index] = (*ray[2:5], score if 0.0 < score < 1.0 else 1.0)
            except FAULTS as error:
                outcomes[index] = outcome_of(error, "detection")
        if not self._schedule.room():
            self._advance(time if now is None else now)
        # Detections of one instant may come one by one.
        before = self._schedule.unsent(time, sensor)
        room = settings.association_max_detections - (len(before.classes) if before else 0)
        for index in sorted(rows, key=lambda index: -rows[index][3])[room:]:
            outcomes[index] = self._doubts.flood(sensor, time, settings)
            del rows[index]
        values = np.array(list(rows.values())).reshape(-1, 4)
        labels = [classes[index] for index in rows]
        if before:
            values, labels = np.vstack((before.values, values)), [*before.classes, *labels]
        spread = hypot(position_std, settings.pose_position_std)
        view = RayView(time, sensor, tuple(origin.position), spread, values, labels)
        try:
            if not before and self._schedule.is_repeat(self.source_id, view):
                raise Refusal(Reason.DUPLICATE, "this sensor's view of that instant has been used")
            self._schedule.add(self.source_id, view, time if now is None else now, settings)
        except Refusal as refusal:
            return [refusal.outcome] * len(detections)
        return outcomes

    def report(self, now: float) -> Report:
        """Return our recent rays and track facts, to send to peers once in each period."""
        shown = self._shown(now)
        tracks = self._matcher.tracks.take(shown)
        # A peer would publish a possible ghost without our warning. With proof this old, it
        # neither adopts the track nor keeps it up on our word.
        stale = self.settings.association_coast + LONGEST_PAIRING
        supported = tracks.supported - stale * self._matcher.ambiguous()[shown]
        facts = Facts(
            self._matcher.time if len(tracks) else now,
            tracks.name.tolist(),
            tracks.class_id.tolist(),
            *(tracks.born, tracks.claimed, tracks.seen, supported),
            *(tracks.state, tracks.covariance),
        )
        sender = self.source_id, self.estimator.roster.instance
        views = self._schedule.complete_until(now), self._schedule.to_send()
        return Report(*sender, now, self.settings.dimension, *views, facts)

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
            for view in views:
                self._schedule.add(source, self._trimmed(view, source, now), now, settings)
        except FAULTS as error:
            return outcome_of(error, "report")
        self._schedule.note_peer(source, report.complete_until, now)
        last = self._reporting.get(source, (-inf, -inf))
        if report.time >= last[0] or now - last[1] > settings.network_timeout:
            self._reporting[source], self._facts[source] = (report.time, now), report.facts
        return QUEUED

    def add_peer(self, estimate: Estimate, now: float | None = None) -> Outcome:
        """Fuse a peer's estimate that arrived at `now`, which defaults to the estimate's time."""
        return self.add_peers((estimate,), estimate.time if now is None else now)[0]

    def add_peers(self, estimates: Iterable[Estimate], now: float) -> list[Outcome]:
        """Fuse the estimates that are of our confirmed tracks. Any other is UNMATCHED."""
        estimates, timeout = list(estimates), self.settings.network_timeout
        outcomes = [UNMATCHED] * len(estimates)
        for index, estimate in enumerate(estimates):
            if now - self._reporting.get(estimate.source_id, (0.0, -inf))[1] > timeout:
                try:
                    self._note_plain(estimate, now)
                except FAULTS as error:
                    outcomes[index] = outcome_of(error, "estimate")
        self._advance(now)
        known = self.estimator.tracks
        ours = [
            index
            for index, estimate in enumerate(estimates)
            if outcomes[index] is UNMATCHED and (estimate.target_id or DEFAULT_TARGET) in known
        ]
        fused = self.estimator.add_peers([estimates[index] for index in ours], now)
        for index, outcome in zip(ours, fused, strict=True):
            outcomes[index] = outcome
        return outcomes

    def estimates(self, now: float) -> list[Estimate]:
        """Return the estimate of every confirmed track for `now`."""
        self._advance(now)
        return self._handover.estimates(now, self._shown(now))

    def estimate(self, target: str, time: float) -> Estimate | None:
        return next((each for each in self.estimates(time) if each.target_id == target), None)

    def targets(self, now: float) -> list[str]:
        """Return the ids of the confirmed tracks."""
        self._advance(now)
        names: list[str] = self._matcher.tracks.name[self._shown(now)].tolist()
        return names

    def classes(self) -> dict[str, str]:
        """Return the class of each track that has an id."""
        tracks = self._matcher.tracks
        return {name: kind for name, kind in zip(tracks.name, tracks.class_id, strict=True) if name}

    def bodies(self) -> dict[str, Body]:
        """Return the class, probability and size of each track that has an id."""
        tracks = self._matcher.tracks
        chances = (1.0 / (1.0 + np.exp(-tracks.evidence))).tolist()
        rows = zip(tracks.name, tracks.class_id, chances, strict=True)
        return {name: Body(kind, chance) for name, kind, chance in rows if name}

    def corrections(self) -> list[Correction]:
        """Return what has been learnt about each sensor that is heard."""
        return self.estimator.corrections()

    def broadcast(self, now: float) -> list[Estimate]:
        """Return what to send. That is every confirmed track, so one that is left out has ended."""
        return self.estimates(now)

    def last_ray(self, target: str) -> Ray | None:
        return self.estimator.last_ray(target)

    def learnt(self) -> dict[str, float]:
        return self.estimator.learnt()

    def take_outcomes(self) -> list[Outcome]:
        """Return what became of our own queued detections since the last call."""
        outcomes = list(self._handover.outcomes)
        self._handover.outcomes.clear()
        return outcomes

    def warnings(self, now: float) -> list[str]:
        """Return why tracks may be wrong or missing. Each starts with a headline and a colon."""
        self._advance(now)
        theirs = self.estimator.warnings(now)
        sensors = self._schedule.sensors_heard(now - self.settings.network_timeout)
        ours = self._doubts.warnings(now, self._matcher, sensors, self.estimator.tracks)
        return one_of_each(ours + theirs)

    def _begin(self) -> None:
        model = Model(self.settings)
        kind = MovingMatcher if self.settings.moving else StaticMatcher
        self._matcher: Matcher = kind(model)
        self._schedule, self._doubts = Schedule(self.source_id), Doubts()
        self._naming = Naming(self.source_id, self._matcher)
        self._handover = Handover(self.estimator, self._matcher)
        # For each peer that reports: its last stamp and when that came; and facts not yet used.
        self._reporting: dict[str, tuple[float, float]] = {}
        self._facts: dict[str, Facts] = {}
        # For each peer that does not: its estimates, and when each came.
        self._plain: dict[str, dict[str, tuple[Estimate, float]]] = {}
        self._plain_news: set[str] = set()
        self._deaf_until = self._advanced = self._horizon = -inf

    def _advance(self, now: float) -> None:
        """Match the views that are due, agree on ids, and bring the Estimator into line."""
        if not abs(now) <= LARGEST_TIME:
            return
        matcher, settings = self._matcher, self.settings
        self._horizon = self._schedule.horizon(now, settings)
        rounds = self._schedule.rounds(self._horizon, settings.moving)
        if not (rounds or self._facts or self._plain_news or now != self._advanced):
            return
        self._advanced, own = now, []
        with np.errstate(all="ignore"):
            for shots in rounds:
                for shot, keys in zip(shots, matcher.match(shots), strict=True):
                    if shot.source == self.source_id:
                        own.append((shot.rays, keys))
                self._naming.remember()
            matcher.expire(self._horizon)
            for source, facts in sorted(self._take_facts(now).items()):
                self._naming.hear(source, facts, now, matcher.current(self._horizon))
            self._naming.settle(now, matcher.current(self._horizon))
            matched = self._handover.follow(own, self._shown(now))
        self._doubts.count(matched, sum(len(keys) for _, keys in own), now)

    def _shown(self, now: float) -> Array:
        matcher = self._matcher
        shown: Array = (matcher.tracks.name != "") & matcher.current(self._horizon)
        return shown & matcher.located() & matcher.model.allows(matcher.points, matcher.spreads)

    def _take_facts(self, now: float) -> dict[str, Facts]:
        settings, facts, self._facts = self.settings, self._facts, {}
        life = LONGEST_PAIRING if settings.moving else settings.network_timeout
        for source in self._plain_news - facts.keys():
            held = {k: v for k, v in self._plain[source].items() if now - v[1] <= life}
            self._plain[source] = held
            if held:
                facts[source] = facts_from([each for each, _ in held.values()], now, settings)
        self._plain_news.clear()
        contacts = self.estimator.roster.contacts
        self._plain = {name: held for name, held in self._plain.items() if name in contacts}
        self._reporting = {name: at for name, at in self._reporting.items() if name in contacts}
        return facts if now >= self._deaf_until else {}

    def _note_plain(self, estimate: Estimate, now: float) -> None:
        settings, source = self.settings, estimate.source_id
        if not (abs(estimate.time) <= LARGEST_TIME >= estimate.age >= 0.0):
            raise Refusal(Reason.INVALID, "its time or age is not finite, or of an absurd size")
        if len(estimate.target_id) > LONGEST_ID:
            raise Refusal(Reason.INVALID, f"target_id is longer than {LONGEST_ID} characters")
        self._admit(estimate, now)
        estimate, held = checked_estimate(estimate, settings), self._plain.setdefault(source, {})
        # Without bearings of its own, a made-up id is our own track coming back.
        echo = not estimate.bearings and is_made_up(estimate.target_id)
        if not echo and (estimate.target_id in held or len(held) < settings.association_max_tracks):
            held[estimate.target_id] = estimate, now
            self._plain_news.add(source)

    def _admit(self, sender: Estimate, now: float) -> None:
        settings = self.settings
        self.estimator.admit_sender(sender, now)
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
        facts = report.facts
        facts = facts._replace(time=now, seen=facts.seen + skew, supported=facts.supported + skew)
        for view in views:
            self._schedule.mark_seen(report.source_id, view, now, settings)
        views = [view._replace(time=view.time + skew) for view in views]
        return report._replace(complete_until=now, facts=facts), views

    def _trimmed(self, view: RayView, source: str, now: float) -> RayView:
        limit = self.settings.association_max_detections
        if len(view.classes) <= limit:
            return view
        self._doubts.flood(f"{source}/{view.sensor}", now, self.settings)
        best = np.argsort(-view.values[:, 3], kind="stable")[:limit]
        return view._replace(values=view.values[best], classes=[view.classes[i] for i in best])


def _for_estimator(settings: Settings) -> Settings:
    """Tracks start and end up here, so the Estimator must do neither by itself."""
    limit = settings.association_max_tracks
    return settings.updated({"tracks.expiry": 0.0, "tracks.limit": limit, "prior.center": ()})
