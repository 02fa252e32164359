"""Holds views back until those of the peers have come, and hands them on in rounds."""

from collections import deque
from dataclasses import dataclass, field
from math import inf

from ..calibration.filter import MOST_CALIBRATED
from ..outcome import Reason, Refusal
from ..settings.settings import Settings
from .constants import (
    CLUTTER_VIEWS,
    INSTANT,
    LONGEST_ROUND,
    LOST_AFTER,
    MOST_SENSORS,
    MOST_VIEWS,
    REPEATS,
    ROUND_VIEWS,
)  # fmt: skip
from .matching.rays import Shot
from .report import RayView, joined_views


@dataclass
class _Sensor:
    slot: int
    # When its last view came.
    heard: float
    # The time and the part of its last views, by which a repeat is known.
    known: dict[tuple[float, int], None] = field(default_factory=dict)
    # How long its last views took to come.
    delays: deque[float] = field(default_factory=lambda: deque(maxlen=int(CLUTTER_VIEWS)))

    def note(self, view: RayView) -> None:
        self.known[view.time, view.part] = None
        if len(self.known) > 2 * MOST_VIEWS:
            del self.known[next(iter(self.known))]


class Schedule:
    def __init__(self, source_id: str) -> None:
        self._source_id = source_id
        self._sensors: dict[tuple[str, str], _Sensor] = {}
        self._waiting: dict[tuple[float, str, str], RayView] = {}
        # For each peer: when it was heard, and up to when its views are complete.
        self._peers: dict[str, tuple[float, float]] = {}
        # Our own last views, and how often each has been sent.
        self._outbox: dict[tuple[float, str], tuple[RayView, int]] = {}

    def room(self) -> int:
        """Return how many more views can wait. Past that, the oldest is dropped."""
        return MOST_VIEWS * max(len(self._sensors), 1) - len(self._waiting)

    def room_in(self, source: str, view: RayView, settings: Settings) -> int:
        """Return how many more detections the view of that sensor and instant may have."""
        before = self._waiting.get((view.time, source, view.sensor))
        return settings.association_max_detections - (len(before.classes) if before else 0)

    def sensors_heard(self, since: float) -> int:
        return sum(sensor.heard >= since for sensor in self._sensors.values())

    def is_repeat(self, source: str, view: RayView) -> bool:
        sensor = self._sensors.get((source, view.sensor))
        return sensor is not None and (view.time, view.part) in sensor.known

    def add(self, source: str, view: RayView, now: float, settings: Settings) -> None:
        """Queue a view or a further part of one, or raise Refusal if there are too many sensors."""
        sensor = self._sensor(source, view.sensor, now, settings)
        sensor.heard = now
        sensor.note(view)
        sensor.delays.append(max(now - view.time, 0.0))
        if before := self._waiting.get((view.time, source, view.sensor)):
            view = joined_views(before, view)
        self._waiting[view.time, source, view.sensor] = view
        if self.room() < 0:
            del self._waiting[next(iter(self._waiting))]
        if source == self._source_id:
            self._outbox[view.time, view.sensor] = view, 0
            if len(self._outbox) > MOST_VIEWS * min(len(self._sensors), MOST_SENSORS):
                del self._outbox[next(iter(self._outbox))]

    def mark_seen(self, source: str, view: RayView, now: float, settings: Settings) -> None:
        """Know a repeat of this view, which is to be queued under another time."""
        self._sensor(source, view.sensor, now, settings).note(view)

    def unsent(self, time: float, sensor: str) -> RayView | None:
        """Return our view of that instant, if detections can still be added to it."""
        if self._outbox.get((time, sensor), (None, 0))[1]:
            return None
        return self._waiting.get((time, self._source_id, sensor))

    def note_peer(self, source: str, complete_until: float, now: float) -> None:
        before = self._peers.get(source, (now, -inf))[1]
        self._peers[source] = now, max(before, complete_until)

    def to_send(self) -> list[RayView]:
        views = list(self._outbox.items())
        self._outbox = {key: (v, sent + 1) for key, (v, sent) in views if sent + 1 < REPEATS}
        return [view for _, (view, _) in views]

    def complete_until(self, now: float) -> float:
        """Return the time up to which our own sensors have delivered."""
        return min(
            (
                max(next(reversed(sensor.known))[0], now - max(sensor.delays))
                for (source, _), sensor in self._sensors.items()
                if source == self._source_id and now - sensor.heard <= LOST_AFTER
            ),
            default=now,
        )

    def horizon(self, now: float, settings: Settings) -> float:
        """Return the time up to which views are matched: all have come, or the wait is over."""
        wait = settings.association_wait + 1.0 / settings.publish_rate
        self._peers = {
            name: peer for name, peer in self._peers.items() if now - peer[0] <= wait + LOST_AFTER
        }
        complete = min(self.complete_until(now), now, *(end for _, end in self._peers.values()))
        return max(complete, now - wait)

    def rounds(self, horizon: float, moving: bool) -> list[list[Shot]]:
        """Take the views up to `horizon`. If targets move, a round spans only a short time."""
        rounds: list[list[Shot]] = []
        for key in sorted(key for key in self._waiting if key[0] <= horizon + INSTANT):
            view, sensor = self._waiting.pop(key), self._sensors.get(key[1:])
            if sensor is None:
                continue
            last = rounds[-1] if rounds else []
            if len(last) in (0, ROUND_VIEWS) or (
                moving and view.time > last[0].view.time + LONGEST_ROUND - INSTANT
            ):
                rounds.append([])
            rounds[-1].append(Shot(key[1], sensor.slot, view))
        return rounds

    def _sensor(self, source: str, name: str, now: float, settings: Settings) -> _Sensor:
        """When slots run short, a silent sensor makes room, or a peer's for our own."""
        sensors, own = self._sensors, self._source_id
        if (source, name) not in sensors:
            slot, since = len(sensors), now - settings.network_timeout
            # The first slots are those that are calibrated.
            spare = [
                key
                for key, each in sensors.items()
                if each.heard < since and slot >= MOST_CALIBRATED
            ]
            if slot >= MOST_SENSORS and not spare:
                spare = [key for key in sensors if source == own != key[0]][-1:]
                if not spare:
                    cause = f"'{name}' of '{source}' is past the {MOST_SENSORS} sensors matched"
                    raise Refusal(Reason.PEER_LIMIT, cause)
            if spare:
                slot = sensors.pop(min(spare, key=lambda key: sensors[key].slot)).slot
            sensors[source, name] = _Sensor(slot, now)
        return sensors[source, name]
