"""One robot's estimator. The node, the study and the replay all drive this class."""

import struct
from collections.abc import Sequence

import numpy as np

from ..outcome import STARTED, Outcome, Reason, Refusal, Status, refused
from ..sensing.checks import checked_ray, widen
from ..sensing.ray import Ray
from ..sets.matrices import Array
from ..settings.limits import LARGEST_TIME
from ..settings.schema import InputError
from ..settings.settings import DEFAULT_TARGET, SPECS, Settings
from .calibrated import CalibratedProfile
from .estimate import Estimate, belief_from
from .holdoff import Holdoff
from .motion import initial_belief, predict
from .paper import PaperProfile
from .roster import Roster
from .track import Profile, Track
from .track_table import TrackTable
from .warnings import track_warnings

# Looking a member up on its Enum is slow, and this one is needed for every input.
_REFUSED = Status.REFUSED
DUPLICATE = refused(Reason.DUPLICATE, "the peer's estimate has not changed")
_STALE = refused(Reason.STALE, "a later estimate from this peer has already arrived")
_FUSION_OFF = refused(Reason.FUSION_OFF, "method is none")
_BEFORE_RESET = refused(Reason.BEFORE_RESET, "it is the estimate that was just reset")
_EXPIRED = refused(Reason.EXPIRED, "nobody has seen the target within tracks.expiry")
# Our own news comes back looking younger by the network's delay, and must not count as newer.
_ECHO_TIME = 1.0  # s
# Values of the wrong type, and geometry too extreme for floating point.
_FAULTS = (ArithmeticError, ValueError, TypeError, IndexError, struct.error, np.linalg.LinAlgError)


class Estimator:
    """Keeps one track for each target, from own bearings and the estimates of peers.

    No update raises. Each returns an Outcome, and a refused input leaves the estimate as it was.
    Times are seconds on any one clock. `instance` tells this process from an earlier one.
    """

    def __init__(
        self, settings: Settings | None = None, source_id: str = "", *, instance: int = 0
    ) -> None:
        self._adopt(settings or Settings())
        self.source_id = source_id or self.settings.source_id or "robot"
        self.roster = Roster(self.source_id, instance)
        self._table = TrackTable(self.settings.tracks_limit)
        self.tracks = self._table.tracks
        self._holdoff = Holdoff()
        self._prior_pending = bool(self.settings.prior_center)

    def configure(self, settings: Settings) -> None:
        """Change tunable settings and keep the tracks. Any other change raises ValueError."""
        for key, spec in SPECS.items():
            if not spec.tunable and settings.get(key) != self.settings.get(key):
                raise InputError(f"{key}: cannot change while running")
        self._adopt(settings)

    def add_bearing(
        self,
        time: float,
        position: Sequence[float] | Array,
        azimuth: float,
        elevation: float = 0.0,
        *,
        target: str = DEFAULT_TARGET,
        std: float = 0.0,
        position_std: float = 0.0,
    ) -> Outcome:
        """Fuse a world-frame bearing (rad), taken at `time` by a sensor at `position` (m).

        `std` = 0 means the configured noise. `position_std` (m) is the uncertainty of `position`.
        """
        try:
            target = target or DEFAULT_TARGET
            ray = checked_ray(time, position, azimuth, elevation, std, self.settings)
            if self._prior_pending:
                self._start_from_prior(time)
            track = self.tracks.get(target)
            if position_std:
                widen(ray, position_std, track.belief.state if track else None, self.settings)
            if track is None:
                self._table.add(target, Track(self._profile.start(ray), time, ray, self._moving))
                outcome = STARTED
            else:
                outcome = track.observe(ray, self._profile)
                track.note_news(time)
            if outcome.status is not _REFUSED:
                self._table.changed[target] = None
        except Refusal as refusal:
            outcome = refusal.outcome
        except _FAULTS as error:
            outcome = refused(Reason.INVALID, f"the bearing cannot be used: {error}")
        return outcome

    def add_peer(self, estimate: Estimate, now: float | None = None) -> Outcome:
        """Fuse a peer's estimate that arrived at `now`, which defaults to the estimate's time."""
        try:
            outcome = self._hear(estimate, estimate.time if now is None else now)
        except Refusal as refusal:
            outcome = refusal.outcome
        except _FAULTS as error:
            outcome = refused(Reason.INVALID, f"the estimate cannot be used: {error}")
        return outcome

    def estimate(self, target: str = DEFAULT_TARGET, time: float | None = None) -> Estimate | None:
        """Return the estimate for `time`, or for that of the latest input. None without a track."""
        if self._prior_pending:
            if time is None:
                # Asking must not fix the time that the prior holds for.
                return Estimator(self.settings, self.source_id).estimate(target, 0.0)
            self._start_from_prior(time)
        track = self.tracks.get(target)
        if track is None:
            return None
        belief = track.belief
        if time is None:
            time = belief.time if self._moving else track.last_news
        elif self._moving:
            belief = predict(belief, time, self.settings, track.opinions.crowd(belief.time))
        values = (
            self.source_id,
            target,
            time,
            self._dimension,
            belief.state,
            belief.covariance,
            self._profile.scale,
            belief.bias,
            time - track.last_news if time > track.last_news else 0.0,
            track.bearings,
            track.restarts,
            self.roster.instance,
        )
        # Half the cost of the constructor, which runs in Python.
        return tuple.__new__(Estimate, values)

    def targets(self, now: float) -> list[str]:
        """Return the ids of the targets, after dropping those that have expired."""
        self._tidy(now)
        return list(self.tracks)

    def estimates(self, now: float) -> list[Estimate]:
        """Return the estimate of every target for `now`."""
        return [found for target in self.targets(now) if (found := self.estimate(target, now))]

    def broadcast(self, now: float) -> list[Estimate]:
        """Return what to send to peers: every changed estimate, and some of the others in turn."""
        self._tidy(now)
        due = []
        for target in self._table.take_due(self.settings.network_repeat_limit):
            if found := self.estimate(target, now):
                due.append(found)
        return due

    def warnings(self, now: float) -> list[str]:
        """Return why estimates may be wrong. Each starts with a headline and a colon."""
        since = now - self.settings.network_timeout
        found = (track_warnings(self.tracks[e.target_id], e, since) for e in self.estimates(now))
        return list({text.partition(":")[0]: text for texts in found for text in texts}.values())

    def learnt(self) -> dict[str, float]:
        """Return the values now in use for the settings that are only a first guess."""
        return {key: self.settings.get(key) for key in ("sensor.bearing_std", "sensor.bias_std")}

    def last_ray(self, target: str) -> Ray | None:
        return self.tracks[target].last_ray

    def reset(self, now: float) -> None:
        """Forget every target and the prior, and for a while refuse old estimates from peers."""
        self._holdoff.begin(self.tracks, now, self.settings)
        self._prior_pending = False
        self._table.clear()

    def restart(self, instance: int) -> None:
        """Start over as a new process would. For a clock that jumped back."""
        self._table.clear()
        self._holdoff = Holdoff()
        self.roster = Roster(self.source_id, instance)
        self._prior_pending = bool(self.settings.prior_center)

    def _adopt(self, settings: Settings) -> None:
        self.settings = settings
        self._dimension = settings.dimension
        self._moving = settings.moving
        self._echo_margin = min(_ECHO_TIME, 0.5 * settings.tracks_expiry) or _ECHO_TIME
        kind = PaperProfile if settings.profile == "paper" else CalibratedProfile
        self._profile: Profile = kind(settings)

    def _tidy(self, now: float) -> None:
        if self._prior_pending:
            self._start_from_prior(now)
        if self.settings.tracks_expiry:
            self._table.expire(now - self.settings.tracks_expiry)

    def _start_from_prior(self, time: float) -> None:
        # Not in the constructor: a moving target's prior needs a time.
        self._prior_pending = False
        settings = self.settings
        center = np.array(settings.prior_center[: self._dimension])
        belief = initial_belief(time, center, settings.prior_std**2 * np.eye(len(center)), settings)
        self._table.add(settings.primary_target, Track(belief, time, None, self._moving))

    def _hear(self, estimate: Estimate, now: float) -> Outcome:
        settings = self.settings
        if not (abs(estimate.time) + abs(now) <= LARGEST_TIME >= estimate.age >= 0.0):
            raise Refusal(Reason.INVALID, "its time or age is not finite, or of an absurd size")
        if dropped := self.roster.admit(estimate, now, settings):
            for other in self.tracks.values():
                other.opinions.by_name.pop(dropped, None)
        if settings.method == "none":
            return _FUSION_OFF
        if self._prior_pending:
            self._start_from_prior(now)
        target = estimate.target_id or DEFAULT_TARGET
        track = self.tracks.get(target)
        margin = self._echo_margin
        content = (estimate.state, estimate.covariance, estimate.scale)
        opinion = track and track.opinions.by_name.get(estimate.source_id)
        if track and opinion and opinion.instance == estimate.instance:
            # The timeout frees a peer whose clock was set back.
            if estimate.time < opinion.stamp and now - opinion.heard <= settings.network_timeout:
                return _STALE
            if content == opinion.content and (not self._moving or estimate.time == opinion.stamp):
                opinion.stamp, opinion.heard = estimate.time, now
                track.note_news(now - estimate.age, margin)
                return DUPLICATE

        peer = belief_from(estimate, settings, self._profile.scale)
        if self._moving and abs(estimate.time - now) > settings.network_max_clock_skew:
            raise clock_skew(f"'{estimate.source_id}'", estimate.time - now, settings)
        if self._holdoff.forgotten and self._holdoff.blocks(target, peer, now, self._profile):
            return _BEFORE_RESET
        if track is None:
            if settings.tracks_expiry and estimate.age > settings.tracks_expiry - margin:
                return _EXPIRED
            track = Track(peer, now - estimate.age, None, self._moving)
            self._table.add(target, track)
            track.opinions.note(estimate, now).agree(content)
            outcome = STARTED
        else:
            outcome = track.hear(peer, estimate, content, now, self._profile)
            track.note_news(now - estimate.age, margin)
        if outcome.status is not _REFUSED:
            self._table.changed[target] = None
        return outcome


def clock_skew(who: str, skew: float, settings: Settings) -> Refusal:
    return Refusal(
        Reason.CLOCK_SKEW,
        f"{who} is {abs(skew):.3f} s {'ahead of' if skew > 0 else 'behind'} our clock, a skew "
        f"past network.max_clock_skew = {settings.network_max_clock_skew:g} s",
    )
