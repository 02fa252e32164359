"""What association cannot know, in words. Each warning is a headline, a colon and a text."""

from collections import deque
from collections.abc import Container
from math import inf

from ..outcome import Outcome, Reason, refused
from ..settings.settings import Settings
from .constants import MOSTLY_UNMATCHED, STRAY_VIEWS
from .matcher import Matcher


class Doubts:
    def __init__(self) -> None:
        self._flood, self._flooded = "", -inf
        # For the last rounds: the time, and how many own detections had a track, of how many.
        self._counts: deque[tuple[float, int, int]] = deque(maxlen=int(STRAY_VIEWS))

    def flood(self, sensor: str, now: float, settings: Settings) -> Outcome:
        self._flooded = now
        self._flood = (
            f"a view of '{sensor or 'the sensor'}' has more than association.max_detections = "
            f"{settings.association_max_detections}, so those with the lowest scores are left out"
        )
        return refused(Reason.DETECTION_LIMIT, self._flood)

    def count(self, matched: int, total: int, now: float) -> None:
        if total:
            self._counts.append((now, matched, total))

    def warnings(
        self, now: float, matcher: Matcher, sensors: int, shown: Container[str]
    ) -> list[str]:
        """`shown` has the ids that are published."""
        settings, warnings = matcher.model.settings, []
        since = now - settings.network_timeout
        if self._flooded >= since:
            warnings.append(f"too many detections: {self._flood}; raise detections.min_score")
        if matcher.full_at >= since:
            warnings.append(
                f"too many tracks: association.max_tracks = {settings.association_max_tracks} is "
                "reached, so new targets are missed; raise it, or detections.min_score"
            )
        if len(self._counts) == self._counts.maxlen and self._counts[-1][0] >= since:
            matched, total = (sum(each[column] for each in self._counts) for column in (1, 2))
            if matched < (1.0 - MOSTLY_UNMATCHED) * total:
                warnings.append(
                    f"detections without a track: {1.0 - matched / total:.0%} of the last ones; "
                    + _cause(matcher, sensors)
                )
        if count := matcher.doubtful():
            warnings.append(
                f"low scores: rays keep meeting at {count} place(s), but none is scored "
                f"{settings.association_sure_score:g} or more, so there is no track; if those are "
                "targets, lower association.sure_score"
            )
        if count := matcher.unproven():
            warnings.append(
                f"two views only: {count} track(s) rest on two rays, which in 2D always cross, so "
                "they may be ghosts; add a third robot, or use dimension 3"
            )
        if names := sorted(
            name for name in matcher.tracks.name[matcher.suspect()] if name in shown
        ):
            warnings.append(
                f"possible ghosts: {len(names)} track(s), such as '{names[0]}', rest on rays that "
                "could be those of other targets, or on a peer's word alone; if this lasts, add a "
                "view from another side, or set association.region and height"
            )
        return warnings


def _cause(matcher: Matcher, sensors: int) -> str:
    needed = matcher.model.viewpoints_needed
    if matcher.model.settings.moving and sensors < 2:
        return f"a moving target needs {needed} sensors at different places, and only one is heard"
    return (
        f"a track needs rays from {needed} sides, so check the overlap of the views, the poses, "
        "sensor.bearing_std, sensor.max_range, and association.region, height and sure_score"
    )
