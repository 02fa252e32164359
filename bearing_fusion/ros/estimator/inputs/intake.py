"""Holds each view until its pose is known, then hands it to the estimator. It never blocks."""

from collections import Counter, deque
from collections.abc import Callable

from ....association.choice import Follower
from ....association.tracker import Tracker
from ....estimation.peer_checks import clock_skew
from ....outcome import Outcome, Reason, Refusal, refused
from ....sensing.cautions import Cautions
from ....sensing.placing import PlacedView, place
from ....sensing.poses.frames import PoseSource
from ....sensing.views import View
from ....sets.matrices import Vector
from ....settings.settings import DEFAULT_TARGET
from ..backlog import Backlog

_QUEUE_FULL = refused(Reason.NO_POSE, "more than qos.depth messages are waiting for their poses")
# The share of motion.max_delay that may be spent waiting for a receiver's next fix.
_WAIT_FOR_FIX = 0.7


class BearingIntake:
    def __init__(
        self,
        estimator: Follower,
        backlog: Backlog,
        poses: PoseSource,
        report: Callable[[Outcome], None],
    ) -> None:
        self._estimator = estimator
        self._backlog = backlog
        self._poses = poses
        self._report = report
        self.waiting: deque[tuple[float, View]] = deque()
        self.cautions = Cautions()
        # When a sensor last reported, even if it saw nothing.
        self.last_view: float | None = None
        # Where that sensor was.
        self.position: Vector | None = None
        # With `ids`: the class that was last given to each target.
        self.classes: dict[str, str] = {}
        # The last views whose stamps are on another clock.
        self._restamped: deque[tuple[int, PlacedView]] = deque(maxlen=64)

    def offer(self, view: View, now: float) -> None:
        self.last_view = now
        for fault in view.faults:
            self._report(fault)
        if not self._try(view, now, now):
            self.waiting.append((now, view))
            if len(self.waiting) > self._estimator.settings.qos_depth:
                self._refuse(self.waiting.popleft()[1], _QUEUE_FULL)

    def retry_oldest(self, now: float) -> None:
        """For each new pose. Poses come in order, so it stops at the first view without one."""
        waiting = self.waiting
        while waiting and self._try(waiting[0][1], waiting[0][0], now):
            waiting.popleft()

    def retry_all(self, now: float) -> None:
        """For a slow timer, so that one view with a bad frame does not hold up the rest."""
        self.waiting = deque(item for item in self.waiting if not self._try(item[1], item[0], now))

    def clear(self) -> None:
        self.waiting.clear()
        self._poses.clear()
        self.cautions.clear()
        self._restamped.clear()
        self.last_view = self.position = None

    def _try(self, view: View, arrival: float, now: float) -> bool:
        """Return whether the view has been dealt with."""
        settings, stamp = self._estimator.settings, view.nanoseconds * 1e-9
        try:
            if settings.moving:
                self._check_stamp(stamp or arrival, arrival)
            placed = place(
                view, self._poses, settings, self._wait_is_over(stamp, arrival, now), now
            )
            if placed is None:
                return False
            time = stamp or arrival if settings.moving else self._static_time(view, placed, now)
        except Refusal as refusal:
            self._refuse(view, refusal.outcome)
            return True
        self._doubt_names(placed, now)
        self._hand_over(time, placed, now)
        return True

    def _hand_over(self, time: float, view: PlacedView, now: float) -> None:
        """The one place where bearings reach the estimator. The view may be empty."""
        self.position = view.position
        if not isinstance(self._estimator, Tracker):
            self._note_classes(view)
            self._backlog.add_rays(view.rays(time))
            return
        outcomes = self._estimator.add_detections(**view.detection_arguments(time), now=now)
        # What becomes of those that are queued is known later.
        for outcome in outcomes:
            if not outcome.used:
                self._report(outcome)

    def _note_classes(self, view: PlacedView) -> None:
        if len(self.classes) > 2 * self._estimator.settings.tracks_limit:
            self.classes = {k: v for k, v in self.classes.items() if k in self._estimator.tracks}
        for bearing in view.bearings:
            if bearing.class_id:
                self.classes[bearing.target or DEFAULT_TARGET] = bearing.class_id

    def _refuse(self, view: View, outcome: Outcome) -> None:
        for _ in view.bearings:
            self._report(outcome)

    def _wait_is_over(self, stamp: float, arrival: float, now: float) -> bool:
        settings = self._estimator.settings
        if now - arrival >= settings.pose_timeout:
            return True
        # A position that is carried on from the last fixes is better than a bearing that is late.
        hurried = settings.moving and settings.pose_source == "gps" and stamp > 0.0
        return hurried and now - stamp >= _WAIT_FOR_FIX * settings.motion_max_delay

    def _check_stamp(self, stamp: float, arrival: float) -> None:
        settings = self._estimator.settings
        if stamp - arrival > settings.network_max_clock_skew:
            raise clock_skew("the bearing's stamp", stamp - arrival, settings)
        if arrival - stamp > settings.motion_max_delay:
            raise Refusal(
                Reason.TOO_LATE,
                f"it came {arrival - stamp:.3g} s after its stamp, past motion.max_delay = "
                f"{settings.motion_max_delay:g} s",
            )

    def _static_time(self, view: View, placed: PlacedView, now: float) -> float:
        """A static target is where it always was, so a stamp on another clock need not matter.

        It would upset the track's age and expiry, so such a view is timed by our clock. The
        estimator can then no longer tell a repeat, and that is done here.
        """
        if not view.nanoseconds:
            return now
        settings, stamp = self._estimator.settings, view.nanoseconds * 1e-9
        oldest = settings.motion_max_delay + settings.pose_timeout
        if settings.tracks_expiry:
            oldest = min(oldest, 0.5 * settings.tracks_expiry)
        if -settings.network_max_clock_skew <= now - stamp <= oldest:
            return stamp
        if (view.nanoseconds, placed) in self._restamped:
            raise Refusal(Reason.DUPLICATE, "it repeats an earlier bearing, stamp and all")
        self._restamped.append((view.nanoseconds, placed))
        return now

    def _doubt_names(self, view: PlacedView, now: float) -> None:
        if len(view.bearings) < 2 or self._estimator.settings.association_mode != "ids":
            return
        [(name, count)] = Counter(b.target or DEFAULT_TARGET for b in view.bearings).most_common(1)
        if count > 1:
            self.cautions.note(
                f"one name for several things: {count} bearings of one instant are all of "
                f"'{name[:80]}', so its estimate may be none of them; check detections.target, "
                "or set association.mode to geometry",
                now,
            )
