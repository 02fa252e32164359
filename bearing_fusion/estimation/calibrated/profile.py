"""What static and moving targets share: the sensors, repeats, the peers' vote and restarts.

An input is judged at once. Peers are fused when an estimate is next needed, all together.
"""

from abc import ABC, abstractmethod
from math import inf, sqrt

import numpy as np

from ...calibration.correction import Correction
from ...outcome import DISCOUNTED, FUSED, OUTLIER, Outcome, Reason, Status, refused
from ...sensing.ray import Ray
from ...sets.matrices import Array
from ...sets.stacks import symmetric, trace
from ...settings.settings import Settings
from ..constants import DISPUTES, DOUBTFUL, LATELY, MOST_SENSORS, REMEMBERED_BEARINGS, WILD
from ..estimate import Estimate
from ..roster import Roster
from ..track import Heard, Track
from .gate import BY_VERDICT, CONTRADICTED, DISJOINT, outvotes
from .jumps import jump_warnings
from .rays import Sighting, range_interval, sighting
from .sensor import Sensor

REPEAT = refused(Reason.DUPLICATE, "a bearing with this stamp, place and angles has been used")
ELSEWHERE, RULED_OUT = "our own bearings point elsewhere", "our own bearings rule the estimate out"


class CalibratedProfile(ABC):
    def __init__(self, settings: Settings, roster: Roster, tracks: dict[str, Track]) -> None:
        self.settings, self._roster, self.tracks, self._now = settings, roster, tracks, -inf
        self.sensors: dict[str, Sensor] = {}
        # The most tracks that there have been.
        self._rows = 1
        # When each robot has lately restarted each track.
        self._restarts: dict[tuple[str, Track], float] = {}

    def configure(self, settings: Settings) -> None:
        """A new setting is the new first guess."""
        for sensor in self.sensors.values():
            if settings.sensor_bearing_std != self.settings.sensor_bearing_std:
                sensor.guess_noise(settings)
            if settings.sensor_bias_std != self.settings.sensor_bias_std:
                sensor.calibration.guess(settings.sensor_bias_std)
            sensor.calibration.add_latency(settings.sensor_latency - self.settings.sensor_latency)
        self.settings = settings

    def corrections(self) -> list[Correction]:
        return [
            each.calibration.correction(self._roster.source_id, name, each.std)
            for name, each in sorted(self.sensors.items())
        ]

    def learnt(self) -> dict[str, float]:
        """Return the values of the noisiest sensor, and of the most biased."""
        if not (sensors := [each for each in self.sensors.values() if each.has_learnt]):
            return {}
        lasting = max(each.calibration.steady + each.calibration.wandering for each in sensors)
        noise = max(each.std for each in sensors)
        return {"sensor.bearing_std": noise, "sensor.bias_std": sqrt(lasting)}

    def doubts(self) -> list[str]:
        owns = (sensor.calibration for sensor in self.sensors.values())
        return [text for own in owns for text in jump_warnings(own, self.tracks.values())]

    @abstractmethod
    def _unlearn(self) -> None:
        """Take back the corrections that were fitted to the fleet's estimates."""

    @abstractmethod
    def _heed(self, track: Track, *, restarted: bool) -> None:
        """React to a peer that agreed, and has now restarted or begun to disagree."""

    @abstractmethod
    def _last_seen(self, track: Track) -> float:
        """Return the time of the newest own ray."""

    @abstractmethod
    def _give_up(self, track: Track, *, outdated: bool) -> None:
        """Prepare to restart, without the own rays if they are outdated."""

    def _sighting(self, track: Track, ray: Ray) -> Sighting | None:
        """Return the ray as corrected, unless it is a repeat."""
        if ray[:4] in (seen := track.remembered):
            return None
        self._now, seen[ray[:4]] = ray.time, None
        if len(seen) > REMEMBERED_BEARINGS:
            del seen[next(iter(seen))]
        name = ray.sensor if len(self.sensors) < MOST_SENSORS or ray.sensor in self.sensors else ""
        if name not in self.sensors:
            self.sensors[name] = Sensor(self.settings)
        sensor = self.sensors[name]
        self._rows = max(self._rows, track.row + 1)
        sensor.stride = self._rows // len(self.sensors) or 1
        return sighting(ray, sensor, self.settings)

    def _graded(self, track: Track, square: float) -> Outcome:
        """The NIS gate: return the outcome of a bearing with this squared miss."""
        used = FUSED if square <= DOUBTFUL**2 else DISCOUNTED if square <= WILD**2 else OUTLIER
        return self._told(track, used) if track.cause else used

    def _count(
        self, track: Track, peer: Heard, estimate: Estimate, verdict: int, ruled_out: bool
    ) -> Outcome:
        """Note a peer's view of the track, and return the outcome once the vote is counted."""
        now = self._now
        track.news = track.news or estimate.bearings != peer.bearings
        peer.bearings, peer.arrival = estimate.bearings, now
        if estimate.restarts != peer.restarts:
            if not peer.disputes:
                self._heed(track, restarted=True)
            peer.restarts, peer.restarted, peer.barred = estimate.restarts, True, -inf
            self._note_restart(estimate.source_id, track)
        if verdict != DISJOINT and verdict != CONTRADICTED:
            peer.disputes, peer.restarted = 0, False
            return self._told(track, BY_VERDICT[verdict]) if track.cause else BY_VERDICT[verdict]
        peer.disputes, timeout = peer.disputes + 1, self.settings.network_timeout
        if peer.disputes == DISPUTES and peer.bearings:
            self._heed(track, restarted=False)
        # Once somebody has seen the target change, rays that are long out of date have no say.
        outdated = bool(peer.restarted or track.restarts) and (
            self._last_seen(track) < now - estimate.age - timeout
        )
        # An estimate of own rays alone has nothing to give up to a peer that they rule out.
        settled = ruled_out and not (track.borrowed or outdated)
        if settled or not outvotes(peer, track, now - timeout):
            return BY_VERDICT[verdict]
        for each in track.heard.values():
            each.barred = each.barred if each.disputes else now + timeout
            each.disputes = 0
        peer.barred, track.winner = -inf, peer
        self._give_up(track, outdated=outdated)
        track.note_restart(f"'{estimate.source_id}' keeps placing the target elsewhere")
        return self._told(track, FUSED)

    def _told(self, track: Track, outcome: Outcome) -> Outcome:
        if track.cause and (outcome.used or outcome is OUTLIER):
            outcome, track.cause = Outcome(Status.FUSED, Reason.RECOVERED, track.cause), ""
            self._note_restart(self._roster.source_id, track)
        return outcome

    def _note_restart(self, robot: str, track: Track) -> None:
        """A robot that gives up most tracks at once may have had a wrong pose, and misled all."""
        since = self._now - LATELY
        self._restarts = {key: time for key, time in self._restarts.items() if time > since}
        self._restarts[robot, track] = self._now
        if sum(name == robot for name, _ in self._restarts) > max(len(self.tracks) / 2, 1):
            self._restarts.clear()
            self._unlearn()

    def _live(self) -> set[int]:
        """Return the slots of the peers that have been heard from within network.timeout."""
        since = self._now - self.settings.network_timeout
        return {each.slot for each in self._roster.contacts.values() if each.heard >= since}


def lasting_parts(covariances: Array, widenings: Array, settings: Settings) -> Array:
    """Return what the widenings add. No axis is widened past the length of a bare ray."""
    longest, parts = range_interval(settings)[1], covariances * widenings[:, None, None]
    if (long := trace(covariances + parts) >= longest).any():
        variances, axes = np.linalg.eigh(covariances[long])
        added = np.clip(longest - variances, 0.0, widenings[long, None] * variances)
        parts[long] = axes * added[:, None] @ axes.swapaxes(1, 2)
    return symmetric(parts)
