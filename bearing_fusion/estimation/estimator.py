"""One robot's estimator. The node, the study and the replay all drive this class."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from ..calibration.correction import Correction
from ..calibration.mistakes import Mistakes
from ..outcome import FUSED, Outcome, Reason, Refusal, Status
from ..sensing.cautions import Cautions
from ..sensing.checks import checked_ray
from ..sensing.measurement.ranging import with_ranges
from ..sensing.ranges import sound_ranging
from ..sensing.ray import Outline, Ray
from ..sets.matrices import Array, Vector
from ..settings.limits import LARGEST_TIME
from ..settings.settings import DEFAULT_TARGET, Settings
from .calibrated.moving.profile import MovingProfile
from .calibrated.static.profile import StaticProfile
from .constants import ECHO_TIME, RECENT_RAYS
from .estimate import Estimate
from .faults import FAULTS, outcome_of
from .holdoff import Holdoff
from .paper.profile import PaperProfile
from .peer_checks import clock_skew
from .profile import Profile
from .roster import Roster
from .track import Heard, Track
from .track_table import TrackTable
from .warnings import one_of_each, track_warnings

# An estimate that is refused for one of these says nothing about its sender's view.
_UNUSABLE = (Reason.INVALID, Reason.OTHER_DIMENSION, Reason.OTHER_MOTION_MODEL)


class Estimator:
    """Keeps one track for each target, from own bearings and the estimates of peers.

    No update raises. Each returns an Outcome, and a refused input leaves the estimate as it was.
    Times are seconds on any one clock. `instance` tells this process from an earlier one.
    """

    # Whether `warnings` tries the usual gross mistakes against the rays, which is slow.
    seeks_mistakes = True

    def __init__(
        self, settings: Settings | None = None, source_id: str = "", *, instance: int = 0
    ) -> None:
        self.settings = settings or Settings()
        self.source_id = source_id or self.settings.source_id or "robot"
        self.restart(instance)

    def restart(self, instance: int) -> None:
        """Start over as a new process would. For a clock that jumped back."""
        self.roster = Roster(self.source_id, instance)
        self._table = TrackTable(self.settings.tracks_limit)
        self.tracks = self._table.tracks
        self._holdoff, self._cautions = Holdoff(), Cautions()
        self._prior_pending = bool(self.settings.prior_center)
        self._forget_sensors()

    def _forget_sensors(self) -> None:
        """Only while there is no track, since the profile holds the tracks' filters."""
        settings, self._mistakes = self.settings, Mistakes(self.source_id)
        calibrated = MovingProfile if settings.moving else StaticProfile
        self._profile: Profile = (
            PaperProfile(settings)
            if settings.profile == "paper"
            else calibrated(settings, self.roster, self.tracks)
        )

    def configure(self, settings: Settings) -> None:
        """Change tunable settings and keep the tracks. Any other change raises ValueError."""
        self.settings.check_change(settings)
        self.settings = settings
        self._profile.configure(settings)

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
        range: float = 0.0,
        range_std: float = 0.0,
        box: Outline | None = None,
        rotation: Vector = (),
        sensor: str = "",
    ) -> Outcome:
        """Fuse a world-frame bearing (rad), taken at `time` by a sensor at `position` (m).

        The other arguments are the fields of a `Ray`.
        """
        more = std, position_std, target, range, range_std, box, rotation, sensor
        return self.add_bearings((Ray(time, cast(Array, position), azimuth, elevation, *more),))[0]

    def add_bearings(self, rays: Iterable[Ray]) -> list[Outcome]:
        """Do what `add_bearing` does for each, but for all targets at once.

        With moving targets, a sensor learns from the batch together, so results differ a little.
        """
        outcomes, checked = self._checked(rays)
        tracks, table = {}, self._table
        self._mistakes.add_rays(checked.values())
        for index, ray in checked.items():
            try:
                self._start_from_prior(ray.time)
                known = self.tracks.get(ray.target)
                tracks[index] = known or table.add(ray.target, ray.time, seen=True)
                table.hearsay.pop(ray.target, None)
            except FAULTS as error:
                outcomes[index] = outcome_of(error, "bearing")
        found = self._profile.observe(list(tracks.values()), [checked[index] for index in tracks])
        for (index, track), outcome in zip(tracks.items(), found, strict=True):
            outcomes[index], status, ray = outcome, outcome.status, checked[index]
            if status is not Status.REFUSED:
                track.bearings += 1
                table.changed[track.target] = None
            elif outcome.reason is not Reason.OUTLIER:
                if not track.started and track.target in self.tracks:
                    table.drop(track.target)
                continue
            track.last_ray, track.last_news = ray, max(track.last_news, ray.time)
            track.missing += ((status is not Status.FUSED) - track.missing) / RECENT_RAYS
        return outcomes

    def add_peer(self, estimate: Estimate, now: float | None = None) -> Outcome:
        """Fuse a peer's estimate that arrived at `now`, which defaults to the estimate's time."""
        return self.add_peers((estimate,), estimate.time if now is None else now)[0]

    def add_peers(self, estimates: Iterable[Estimate], now: float) -> list[Outcome]:
        """Do what `add_peer` does for each in turn, but for all targets and peers at once."""
        outcomes: list[Outcome] = []
        batch: dict[tuple[Track, str], tuple[int, Estimate]] = {}
        for index, estimate in enumerate(estimates):
            outcomes.append(FUSED)
            try:
                target = estimate.target_id or DEFAULT_TARGET
                track = self.tracks.get(target)
                if track and (not track.started or (track, estimate.source_id) in batch):
                    self._hear(batch, now, outcomes)
                batch[self._admit(target, estimate, now), estimate.source_id] = index, estimate
            except FAULTS as error:
                outcomes[index] = outcome_of(error, "estimate")
        self._hear(batch, now, outcomes)
        return outcomes

    def estimate(self, target: str = DEFAULT_TARGET, time: float | None = None) -> Estimate | None:
        """Return the estimate for `time`, or for that of the latest input. None without a track."""
        if self._prior_pending:
            if time is None:
                # Asking must not fix the time that the prior holds for.
                return Estimator(self.settings, self.source_id).estimate(target, 0.0)
            self._start_from_prior(time)
        track = self.tracks.get(target)
        return self._report([track], time)[0] if track else None

    def targets(self, now: float) -> list[str]:
        """Return the ids of the targets, after dropping those that have expired."""
        self._tidy(now)
        return list(self.tracks)

    def estimates(self, now: float) -> list[Estimate]:
        """Return the estimate of every target for `now`."""
        self._tidy(now)
        return self._report(list(self.tracks.values()), now)

    def broadcast(self, now: float) -> list[Estimate]:
        """Return what to send to peers: every changed estimate, and some of the others in turn."""
        self._tidy(now)
        return self._report(self._table.take_due(self.settings.network_repeat_limit), now)

    def warnings(self, now: float) -> list[str]:
        """Return why estimates may be wrong. Each starts with a headline and a colon."""
        estimates, tracks = self.estimates(now), list(self.tracks.values())
        common = track_warnings(tracks, estimates, now, self.settings)
        cautions = self._cautions.since(now - self.settings.network_timeout)
        mistakes = self._mistakes.warnings(now, self.settings) if self.seeks_mistakes else []
        return one_of_each(mistakes + cautions + self._profile.doubts() + common)

    def learnt(self) -> dict[str, float]:
        """Return the values now in use for the settings that are only a first guess."""
        stated = {key: self.settings.get(key) for key in ("sensor.bearing_std", "sensor.bias_std")}
        return stated | self._profile.learnt()

    def corrections(self) -> list[Correction]:
        """Return what has been learnt about each of this robot's sensors."""
        return self._profile.corrections()

    def last_ray(self, target: str) -> Ray | None:
        return self.tracks[target].last_ray

    def start(self, target: str, time: float, center: Array, covariance: Array) -> None:
        """Start a new track from a prior position, or raise Refusal."""
        self._profile.start(self._table.add(target, time, seen=False), time, center, covariance)

    def reset(self, now: float) -> None:
        """Forget targets, prior and corrections, and for a while refuse peers' old estimates."""
        self._prior_pending = False
        self._holdoff.begin(self._report(list(self.tracks.values()), None), now, self.settings)
        for target in list(self.tracks):
            self._table.drop(target)
        self._forget_sensors()

    def _tidy(self, now: float) -> None:
        self._start_from_prior(now)
        if self.settings.tracks_expiry:
            self._table.expire(now - self.settings.tracks_expiry)

    def _start_from_prior(self, time: float) -> None:
        # Not in the constructor: a moving target's prior needs a time.
        if self._prior_pending:
            self._prior_pending, settings = False, self.settings
            center = np.array(settings.prior_center[: settings.dimension])
            shape = settings.prior_std**2 * np.eye(len(center))
            self.start(settings.primary_target, time, center, shape)

    def _report(self, tracks: Sequence[Track], time: float | None) -> list[Estimate]:
        name, size, instance = self.source_id, self.settings.dimension, self.roster.instance
        estimates = []
        for track, (when, *values) in zip(tracks, self._profile.report(tracks, time), strict=True):
            if not self.settings.moving:
                when = track.last_news if time is None else time
            counts = max(when - track.last_news, 0.0), track.bearings, track.restarts, instance
            estimates.append(Estimate._make((name, track.target, when, size, *values, *counts)))
        return estimates

    def _checked(self, rays: Iterable[Ray]) -> tuple[list[Outcome], dict[int, Ray]]:
        """Return the outcomes so far, and by their index the sound rays, with any ranges."""
        settings, outcomes, checked, unranged = self.settings, [], {}, {}
        for index, ray in enumerate(rays):
            outcomes.append(FUSED)
            try:
                faults: Sequence[str] = ()
                if ray.range or ray.box or settings.target_floor:
                    ray, faults = sound_ranging(ray, settings)
                checked[index] = checked_ray(ray, settings)
            except FAULTS as error:
                outcomes[index] = outcome_of(error, "bearing")
                continue
            for fault in faults:
                self._cautions.note(fault, ray.time)
            if (ray.box or settings.target_floor) and not ray.range:
                unranged[index] = ray._replace(rotation=checked[index].rotation)
        batches = [unranged] if unranged else []
        while batches:
            batch = batches.pop()
            try:
                ranged = with_ranges(list(batch.values()), settings)
                checked.update(zip(batch, [checked_ray(r, settings) for r in ranged], strict=True))
            except FAULTS as error:
                # One bad ray must not cost the others their ranges.
                if len(batch) > 1:
                    batches += [{index: ray} for index, ray in batch.items()]
                else:
                    (index,) = batch
                    outcomes[index] = outcome_of(error, "bearing")
                    del checked[index]
        return outcomes, checked

    def _admit(self, target: str, estimate: Estimate, now: float) -> Track:
        """Return the track that should hear this estimate, or raise Refusal."""
        settings, source = self.settings, estimate.source_id
        if not (abs(estimate.time) + abs(now) <= LARGEST_TIME >= estimate.age >= 0.0):
            raise Refusal(Reason.INVALID, "its time or age is not finite, or of an absurd size")
        if dropped := self.roster.admit(estimate, now, settings):
            self._profile.forget_peer(self.roster.contacts[source].slot)
            for other in self.tracks.values():
                other.heard.pop(dropped, None)
        if settings.method == "none":
            raise Refusal(Reason.FUSION_OFF, "method is none")
        if self._prior_pending:
            self._start_from_prior(now)
        track = self.tracks.get(target)
        heard = track.heard.get(source) if track else None
        if heard and heard.instance != estimate.instance:
            heard = None
        if track and heard:
            # The timeout frees a peer whose clock was set back.
            if estimate.time < heard.stamp and now - heard.arrival <= settings.network_timeout:
                raise Refusal(Reason.STALE, "a later estimate from this peer has already arrived")
            repeats = estimate.time == heard.stamp or not settings.moving
            if repeats and heard.content == estimate[4:7]:
                self._note(track, heard, estimate, now)
                raise Refusal(Reason.DUPLICATE, "the peer's estimate has not changed")
        if settings.moving and abs(estimate.time - now) > settings.network_max_clock_skew:
            raise clock_skew(f"'{source}'", estimate.time - now, settings)
        if self._holdoff.forgotten and self._holdoff.blocks(target, estimate, now, settings):
            raise Refusal(Reason.BEFORE_RESET, "it is the estimate that was just reset")
        if track is None:
            if settings.tracks_expiry and estimate.age > settings.tracks_expiry - self._echo_time():
                raise Refusal(Reason.EXPIRED, "nobody has seen the target within tracks.expiry")
            track = self._table.add(target, now - estimate.age, seen=False)
        if heard is None:
            slot = self.roster.contacts[source].slot
            track.heard[source] = Heard(slot, estimate.instance, estimate.restarts)
        return track

    def _hear(
        self,
        batch: dict[tuple[Track, str], tuple[int, Estimate]],
        now: float,
        outcomes: list[Outcome],
    ) -> None:
        """Fuse the batch, write its outcomes, and empty it."""
        if not batch:
            return
        tracks, estimates = [key[0] for key in batch], [item[1] for item in batch.values()]
        found, usable = self._profile.hear(tracks, estimates, now), []
        for track, (index, estimate), outcome in zip(tracks, batch.values(), found, strict=True):
            outcomes[index] = outcome
            if outcome is FUSED or outcome.used:
                self._table.changed[track.target] = None
            elif not track.started:
                self._table.drop(track.target)
            if outcome is FUSED or outcome.reason not in _UNUSABLE:
                usable.append(estimate)
                heard = track.heard[estimate.source_id]
                heard.content = None if heard.disputes else estimate[4:7]
                self._note(track, heard, estimate, now)
        self._mistakes.add_estimates(usable)
        batch.clear()

    def _note(self, track: Track, heard: Heard, estimate: Estimate, now: float) -> None:
        heard.stamp, heard.arrival = estimate.time, now
        seen = now - estimate.age
        if seen > track.last_news and seen > track.last_news + self._echo_time():
            track.last_news = seen

    def _echo_time(self) -> float:
        return min(ECHO_TIME, 0.5 * self.settings.tracks_expiry) or ECHO_TIME
