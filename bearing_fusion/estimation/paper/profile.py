"""Runs Algorithm 1 on each track, one input at a time, as the paper does."""

from collections.abc import Sequence
from functools import partial
from math import dist, hypot

from ...calibration.correction import Correction
from ...outcome import DISJOINT, NOTHING_NEW, STARTED, Outcome
from ...sensing.ray import Ray
from ...sets.matrices import Array, as_array, as_flat, positive
from ...settings.limits import LARGEST_STD
from ...settings.settings import Settings
from ..estimate import Estimate
from ..faults import ABSURD, FAULTS, outcome_of
from ..motion import at_rest
from ..peer_checks import checked_values, in_bounds
from ..profile import Report
from ..track import Track
from .algorithm import Belief, fuse_peer
from .bearings import ellipse, extent, fuse_ray
from .timeline import Timeline, belief_at


class PaperProfile:
    def __init__(self, settings: Settings) -> None:
        self._beliefs: dict[int, Belief] = {}
        self._timelines: dict[int, Timeline] = {}
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._settings = settings

    def start(self, track: Track, time: float, center: Array, covariance: Array) -> None:
        center, shape = at_rest(center, covariance, self._settings)
        self._start(track, Belief(time, as_flat(center), positive(shape)))

    def forget_peer(self, slot: int) -> None:
        """Nothing is kept for each peer."""

    def observe(self, tracks: Sequence[Track], rays: Sequence[Ray]) -> list[Outcome]:
        return list(map(self._observe, tracks, rays))

    def hear(
        self, tracks: Sequence[Track], estimates: Sequence[Estimate], now: float
    ) -> list[Outcome]:
        return list(map(self._hear, tracks, estimates))

    def report(self, tracks: Sequence[Track], time: float | None) -> list[Report]:
        beliefs = [self._beliefs[track.row] for track in tracks]
        if time is not None and self._timelines:
            beliefs = [belief_at(belief, time, self._settings) for belief in beliefs]
        return [(*belief, 1.0, ()) for belief in beliefs]

    def doubts(self) -> list[str]:
        return []

    def learnt(self) -> dict[str, float]:
        return {}

    def corrections(self) -> list[Correction]:
        return []

    def _start(self, track: Track, belief: Belief) -> None:
        track.started, self._beliefs[track.row] = True, belief
        if self._settings.moving:
            self._timelines[track.row] = Timeline()

    def _observe(self, track: Track, ray: Ray) -> Outcome:
        try:
            own = self._beliefs[track.row] if track.started else None
            if ray.position_std:
                ray = self._widened(ray, own)
            if own is None:
                self.start(track, ray.time, *ellipse(ray, self._settings))
                return STARTED
            if self._timelines:
                entry = (ray.time, partial(fuse_ray, ray=ray, settings=self._settings))
                fused, outcome = self._timelines[track.row].apply(own, entry, self._settings)
            else:
                fused, outcome = fuse_ray(own, ray, self._settings)
        except FAULTS as error:
            return outcome_of(error, "bearing")
        if not in_bounds(fused.center, fused.shape):
            return ABSURD
        self._beliefs[track.row] = fused
        return outcome

    def _hear(self, track: Track, estimate: Estimate) -> Outcome:
        settings, heard = self._settings, track.heard[estimate.source_id]
        try:
            center, shape, _ = checked_values(estimate, settings)
            if estimate.scale != 1.0:
                shape = positive(estimate.scale * as_array(shape))
            peer = Belief(estimate.time, center, shape)
            if not track.started:
                self._start(track, peer)
                return STARTED
            own = before = self._beliefs[track.row]
            if self._timelines:
                own, peer = (belief_at(b, max(own.time, peer.time), settings) for b in (own, peer))
            fused, outcome = fuse_peer(own, peer, settings, settings.method)
        except FAULTS as error:
            return outcome_of(error, "estimate")
        heard.disputes = heard.disputes + 1 if outcome is DISJOINT else 0
        if fused is not own:
            # Only the Kalman baseline gets here in earnest, by halving its covariance for ever.
            if not in_bounds(fused.center, fused.shape):
                return NOTHING_NEW
            if self._timelines:
                step = partial(fuse_peer, peer=peer, settings=settings, method=settings.method)
                self._timelines[track.row].record(before, (own.time, step), settings)
            self._beliefs[track.row] = fused
        return outcome

    def _widened(self, ray: Ray, own: Belief | None) -> Ray:
        """Add the angle that the sensor's own uncertain position spans, as seen from the target."""
        distance = extent(ray, self._settings)[0]
        if own:
            distance = dist(own.center[: len(ray.position)], ray.position)
            distance = max(distance, self._settings.sensor_min_range, 1e-3)
        return ray._replace(std=min(hypot(ray.std, ray.position_std / distance), LARGEST_STD))
