"""Holds each bearing until its pose is known, then hands it to the estimator. It never blocks."""

from collections import deque
from collections.abc import Callable

from ...estimation.estimator import Estimator, clock_skew
from ...outcome import Outcome, Reason, Refusal, refused
from ...sensing.frames import Bearing, PoseSource, world_angles

_QUEUE_FULL = refused(Reason.NO_POSE, "more than qos.depth bearings are waiting for their poses")


class BearingIntake:
    def __init__(
        self, estimator: Estimator, poses: PoseSource, report: Callable[[Outcome], None]
    ) -> None:
        self._estimator = estimator
        self._poses = poses
        self._report = report
        self.waiting: deque[tuple[float, Bearing]] = deque()

    def offer(self, bearing: Bearing, now: float) -> None:
        if not self._try(bearing, now, now):
            self.waiting.append((now, bearing))
            if len(self.waiting) > self._estimator.settings.qos_depth:
                self.waiting.popleft()
                self._report(_QUEUE_FULL)

    def retry_oldest(self, now: float) -> None:
        """For each new pose. Poses come in order, so it stops at the first bearing without one."""
        waiting = self.waiting
        while waiting and self._try(waiting[0][1], waiting[0][0], now):
            waiting.popleft()

    def retry_all(self, now: float) -> None:
        """For a slow timer, so that one bearing with a bad frame does not hold up the rest."""
        self.waiting = deque(item for item in self.waiting if not self._try(item[1], item[0], now))

    def clear(self) -> None:
        self.waiting.clear()
        self._poses.clear()

    def _try(self, bearing: Bearing, arrival: float, now: float) -> bool:
        """Return whether the bearing has been dealt with."""
        settings = self._estimator.settings
        try:
            # A static target is where it always was, so a wrong stamp need not matter.
            time = self._checked_time(bearing.stamp or arrival, arrival) if settings.moving else now
            pose = self._poses.sensor_pose(
                bearing.frame, bearing.stamp, now - arrival >= settings.pose_timeout
            )
            if pose is None:
                return False
            azimuth, elevation, std = world_angles(bearing, pose, settings)
            outcome = self._estimator.add_bearing(
                time,
                pose.position,
                azimuth,
                elevation,
                target=bearing.target,
                std=std,
                position_std=pose.position_std,
            )
        except Refusal as refusal:
            outcome = refusal.outcome
        self._report(outcome)
        return True

    def _checked_time(self, stamp: float, arrival: float) -> float:
        settings = self._estimator.settings
        if stamp - arrival > settings.network_max_clock_skew:
            raise clock_skew("the bearing's stamp", stamp - arrival, settings)
        if arrival - stamp > settings.motion_max_delay:
            raise Refusal(
                Reason.TOO_LATE,
                f"it came {arrival - stamp:.3g} s after its stamp, past motion.max_delay = "
                f"{settings.motion_max_delay:g} s",
            )
        return stamp
