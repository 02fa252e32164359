"""Static targets: the gate for peers, and the estimates that are published."""

from collections.abc import Sequence
from contextlib import suppress
from math import hypot, inf

import numpy as np

from ....outcome import STARTED, Outcome
from ....sensing.ray import Ray
from ....sets.ellipsoid import unchecked_ellipsoid
from ....sets.fusion import overlaps
from ....sets.matrices import Array, as_array, as_flat, positive
from ....sets.spatial import (
    EYE,
    FLAT,
    added,
    columns,
    dot,
    from_flat,
    inner,
    inverse,
    offset,
    scaled,
    square,
    trace,
)
from ....settings.settings import Settings
from ...constants import (
    ALIKE,
    ASTRAY,
    CALIBRATION_INPUTS,
    CHI_SQUARE_999,
    FARTHEST,
    LARGEST_BIAS,
    LEAST_SHRINK,
    MISSES,
    NOISE_CHANGE,
    RECENT_RAYS,
    SHARPER,
    WILD,
)
from ...estimate import Estimate
from ...faults import FAULTS, outcome_of
from ...peer_checks import checked_values
from ...profile import Report
from ...roster import Roster
from ...track import Heard, Track
from ..gate import CONTRADICTED, DISJOINT, ECHO, NEWS, SAME
from ..profile import REPEAT, CalibratedProfile, lasting_parts
from ..rays import Sighting, range_interval
from ..sensor import Sensor
from .calibrating import Groups, calibrate, follow_jump, unlearn
from .consensus import Belief
from .doubts import ray_warnings
from .own_rays import OwnRays
from .track import StaticTrack


class StaticProfile(CalibratedProfile):
    """A track's `filter` is its StaticTrack."""

    def __init__(self, settings: Settings, roster: Roster, tracks: dict[str, Track]) -> None:
        super().__init__(settings, roster, tracks)
        # The inputs since the sensors were calibrated, the pairs of a sensor and a target that
        # there then were, and how many inputs for each are waited for.
        self._inputs, self._pairs, self._patience = 0, 0, CALIBRATION_INPUTS
        # The factor on each sensor's noise that all tracks have heard of.
        self._factors: dict[Sensor, float] = {}
        self._looked: tuple[Sensor, float] | None = None
        self._fit = calibrate

    def configure(self, settings: Settings) -> None:
        guessed = settings.sensor_bearing_std != self.settings.sensor_bearing_std
        super().configure(settings)
        for own in self._started():
            # The kept rays keep the noise that was learnt.
            for ray in own.rays.recent if guessed else ():
                ray.variance = ray.noise
            own.rays.settings = settings
            own.rays.refit()

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        shape = from_flat(as_flat(covariance))
        prior = Belief((*center.tolist(), 0.0)[:3], shape, inverse(shape))
        track.filter = StaticTrack(track, self.settings, self._is_live, prior)
        track.filter.prior = prior

    def forget_peer(self, slot: int) -> None:
        """What a peer said goes with its place in `Track.heard`."""

    def observe(self, tracks: Sequence[Track], rays: Sequence[Ray]) -> list[Outcome]:
        return list(map(self._observe, tracks, rays))

    def hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], now: float
    ) -> list[Outcome]:
        self._now = now
        return list(map(self._hear, tracks, estimates))

    def report(self, tracks: Sequence[Track], time: float | None) -> list[Report]:
        self._calibrate_if_due()
        settings, reports = self.settings, []
        size, longest = settings.dimension, range_interval(settings)[1]
        for track in tracks:
            (own := track.filter).settle()
            center, covariance, _, widening, shrink = own.belief
            # Bearings measure inverse range, and a ray widens with range. An ellipse does neither,
            # so it must reach the far end of an uncertain range.
            distance = own.distance()
            stretch = 1.0 / max(1.0 - own.range_std() / distance, 1.0 / FARTHEST)
            widening = max(widening, min(stretch, settings.sensor_max_range / distance) ** 2 - 1.0)
            flat, bias = FLAT[size](covariance), scaled(covariance, widening)
            if (1.0 + widening) * trace(covariance) < longest:
                total = FLAT[size](added(covariance, bias))
                part = FLAT[size](bias)
            else:
                parts = lasting_parts(as_array(flat)[None], np.array([widening]), settings)[0]
                total, part = positive(as_array(flat) + parts), as_flat(parts)
            scale = CHI_SQUARE_999[size] * (shrink if settings.method == "cce" else 1.0)
            reports.append((0.0, center[:size], total, scale, part))
        return reports

    def doubts(self) -> list[str]:
        found = super().doubts()
        for own in self._started():
            with suppress(*FAULTS), np.errstate(all="ignore"):
                found += ray_warnings(own)
        return found

    def learnt(self) -> dict[str, float]:
        """A bias that the targets cannot pin on one sensor still shows in the residuals."""
        found, seen = super().learnt(), [own.residual() for own in self._started() if own.sight]
        if found and seen:
            shown = hypot(*seen) / (len(seen) * (self.settings.dimension - 1)) ** 0.5
            found["sensor.bias_std"] = max(found["sensor.bias_std"], shown)
        return found

    def _is_live(self, peer: Heard) -> bool:
        return peer.slot in self._live()

    def _started(self) -> list[StaticTrack]:
        return [track.filter for track in self.tracks.values() if track.started]

    def _observe(self, track: Track, ray: Ray) -> Outcome:
        if (sighting := self._sighting(track, ray)) is None:
            return REPEAT
        if first := not track.started:
            track.filter = StaticTrack(track, self.settings, self._is_live)
        try:
            square = track.filter.observe(sighting)
            if square > ASTRAY and self.settings.sensor_calibrate:
                self._look_for_jump(track.filter.rays.recent, sighting.sensor)
        except FAULTS as error:
            return outcome_of(error, "bearing")
        if square <= WILD**2:
            self._inputs += 1
            sensor, factor = sighting.sensor, sighting.sensor.factor
            if not 1.0 / NOISE_CHANGE < factor / self._factors.get(sensor, 1.0) < NOISE_CHANGE:
                self._factors[sensor] = factor
                for own in self._started():
                    own.stale |= bool(own.sight and own.sight.sensor is sensor)
            self._calibrate_if_due()
        return STARTED if first else self._graded(track, square)

    def _look_for_jump(self, recent: Sequence[Sighting], sensor: Sensor) -> None:
        """One more miss would restart the track, so first see whether the sensor has turned."""
        run = [ray for ray in recent if ray.sensor is sensor][: MISSES - 1]
        astray = sum(ray.square > ASTRAY for ray in run)
        if astray == MISSES - 1 and self._looked != (sensor, self._now):
            self._looked = sensor, self._now
            follow_jump(sensor, self._started(), run[-1].time, self.settings.dimension)

    def _unlearn(self) -> None:
        """It takes the place of the next fit, by when the estimates have formed anew."""
        self._inputs, self._patience, self._fit = 0, CALIBRATION_INPUTS, unlearn

    def _calibrate_if_due(self) -> None:
        if self._inputs < self._patience * max(self._rows, self._pairs):
            return
        seen: dict[Sensor, Groups] = {}
        for own in self._started() if self.settings.sensor_calibrate else ():
            for ray in own.rays.recent + own.rays.merged:
                seen.setdefault(ray.sensor, {}).setdefault(own, []).append(ray)
        self._inputs, self._pairs, changed = 0, sum(map(len, seen.values())), False
        for sensor, held in seen.items():
            with suppress(*FAULTS), np.errstate(all="ignore"):
                changed |= self._fit(sensor, held, self.settings)
        self._fit = calibrate
        self._patience = CALIBRATION_INPUTS if changed else min(2 * self._patience, RECENT_RAYS)

    def _hear(self, track: Track, estimate: Estimate) -> Outcome:
        peer, size = track.heard[estimate.source_id], self.settings.dimension
        try:
            center, total, bias = checked_values(estimate, self.settings)
            # A set is never read as tighter than it claims.
            claimed = max(estimate.scale / CHI_SQUARE_999[size], 1.0)
            part = from_flat(bias or (0.0,) * 4)
            covariance = scaled(added(from_flat(total), part, -1.0), claimed)
            information = inverse(covariance)
            widening = max(inner(information, part) / size, 0.0)
            theirs = Belief((*center, 0.0)[:3], covariance, information, widening)
            if new := not track.started:
                track.filter, verdict, ruled_out = (
                    StaticTrack(track, self.settings, self._is_live, theirs),
                    NEWS,
                    False,
                )
            else:
                scale = max(estimate.scale / claimed, LEAST_SHRINK * CHI_SQUARE_999[size])
                verdict, ruled_out = self._gated(track, peer, theirs, scale, estimate.bearings)
        except FAULTS as error:
            return outcome_of(error, "estimate")
        peer.agreed = verdict in (NEWS, SAME)
        if verdict != SAME:
            peer.belief, peer.fresh = theirs, verdict == NEWS and not new
            track.filter.stale |= peer.fresh
            self._inputs += peer.fresh and bool(track.bearings)
        outcome = self._count(track, peer, estimate, verdict, ruled_out)
        return STARTED if new else outcome

    def _gated(
        self, track: Track, peer: Heard, theirs: Belief, scale: float, bearings: int
    ) -> tuple[int, bool]:
        """Return the verdict on a peer's estimate, and whether the own rays rule it out."""
        own, size = track.filter, self.settings.dimension
        ours, spread = own.belief, 1.0 + theirs.widening
        claim = scaled(theirs.information, 1.0 / spread)
        gain = inner(ours.covariance, claim) * (1.0 + ours.widening) / size
        # A peer that knows no more than we do may miss by a bias. That only widens the ellipse.
        sharper, away = gain > SHARPER, offset(ours.center, theirs.center)
        first = scaled(ours.covariance, CHI_SQUARE_999[size] * (1.0 + ours.widening))
        first = added(first, EYE[size], 0.0 if sharper else (LARGEST_BIAS * own.distance()) ** 2)
        second = scaled(theirs.covariance, scale * spread)
        # As in `rules.interiors_meet`, only a distance between 1 and 2 needs a search.
        distance = square(inverse(added(first, second)), away)
        meet = distance < 1.0 or (
            distance < 2.0
            and overlaps(
                unchecked_ellipsoid(ours.center[:size], positive(as_array(FLAT[size](first)))),
                unchecked_ellipsoid(theirs.center[:size], positive(as_array(FLAT[size](second)))),
            )
        )
        if not meet or (sharper and peer.barred > self._now):
            return DISJOINT, own.contradicts(theirs)
        if sharper and own.contradicts(theirs):
            return CONTRADICTED, True
        # Our own ray, slightly turned, would cross ours and invent a range. So a peer that may only
        # be repeating us must know twice as much as we do along some axis, or lie elsewhere.
        if (
            not bearings
            and track.bearings
            and gain < 1.0 + 1.0 / size
            and square(claim, away) < 1.0
        ):
            return ECHO, False
        if not peer.agreed:
            return NEWS, False
        change = square(claim, offset((known := peer.belief).center, theirs.center))
        if change < ALIKE**2:
            grown = added(
                scaled(known.covariance, 1.0 + known.widening), theirs.covariance, -spread
            )
            growth = columns(grown, claim)
            change += 0.25 * abs(sum(map(dot, growth, zip(*growth, strict=True))))
        return SAME if change < ALIKE**2 else NEWS, False

    def _heed(self, track: Track, *, restarted: bool) -> None:
        track.filter.heed(restarted=restarted)

    def _last_seen(self, track: Track) -> float:
        return float(track.filter.rays.recent[0].time) if track.filter.rays.recent else -inf

    def _give_up(self, track: Track, *, outdated: bool) -> None:
        track.filter.stale = True
        if outdated:
            track.filter.rays = OwnRays(self.settings)
