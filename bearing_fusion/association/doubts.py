"""What association cannot know, in words. Each warning is a headline, a colon and a text."""

from collections import deque

import numpy as np

from ..estimation.constants import DOUBTFUL
from ..outcome import Outcome, Reason, refused
from ..sensing.cautions import Cautions
from ..sets.matrices import Array
from ..settings.settings import Settings
from .constants import LONGEST_ROUND, LOST_AFTER, MOSTLY_UNMATCHED, SETTLING_RAYS
from .matching.matcher import Matcher
from .matching.rays import Detections

# A track's rays have had another reading for over a second.
_LASTING_AMBIGUITY = 0.9
# The other warnings rest on so many of the last rounds, and of the last heights.
_ROUNDS, _HEIGHTS = 30, 100


class Doubts:
    def __init__(self) -> None:
        self.cautions = Cautions()
        # For the last rounds: the time, and of our own detections the weight of those with a track,
        # that of all, and the best score.
        self._counts: deque[tuple[float, float, float, float]] = deque(maxlen=_ROUNDS)
        # The keys and the heights of the tracks at the last looks.
        self._heights: deque[tuple[int, float]] = deque(maxlen=_HEIGHTS)

    def flood(self, sensor: str, now: float, settings: Settings) -> Outcome:
        text = (
            f"a view of '{sensor or 'the sensor'}' has more than association.max_detections = "
            f"{settings.association_max_detections}, so those with the lowest scores are left out"
        )
        self.cautions.note(f"too many detections: {text}; raise detections.min_score", now)
        return refused(Reason.DETECTION_LIMIT, text)

    def count(self, rays: Detections, matched: Array, now: float) -> None:
        self._counts.append((now, rays.weight[matched].sum(), rays.weight.sum(), rays.score.max()))

    def warnings(self, now: float, matcher: Matcher, sensors: int, shown: Array) -> list[str]:
        """`shown` tells which tracks are published."""
        model, settings, tracks = matcher.model, matcher.model.settings, matcher.tracks
        since = now - settings.network_timeout
        warnings = self.cautions.since(since)
        if matcher.full_at >= since:
            warnings.append(
                f"too many tracks: association.max_tracks = {settings.association_max_tracks} is "
                "reached, so new targets are missed; raise it, or detections.min_score"
            )
        if len(self._counts) == self._counts.maxlen and self._counts[-1][0] >= since:
            warnings += self._unmatched(matcher, sensors)
        grown = shown & (tracks.seen - tracks.began > LOST_AFTER)
        if names := sorted(tracks.name[grown & (tracks.ambiguity > _LASTING_AMBIGUITY)]):
            warnings.append(
                f"possible ghosts: {len(names)} track(s), such as '{names[0]}', keep resting on "
                "two rays that could be those of other targets; add a view from another side, or "
                "set target.height and target.floor, or association.region and height"
            )
        for source, sensor in map(model.name_of, matcher.dissenters() if sensors else ()):
            warnings.append(
                f"sensors disagree: the rays of '{sensor or 'the sensor'}' on '{source}' keep "
                "missing the targets; check its pose, mount and clock, and sensor.bearing_std"
            )
        return warnings + self._odd_heights(matcher, grown)

    def _unmatched(self, matcher: Matcher, sensors: int) -> list[str]:
        settings = matcher.model.settings
        times, matched, total, scores = np.transpose(self._counts)
        share, needed = 1.0 - matched.sum() / total.sum(), matcher.model.viewpoints_needed
        usual = 1.5 * max(matcher.period(), LONGEST_ROUND)
        # A sensor that seldom sees anything has only its false boxes to count.
        if share < MOSTLY_UNMATCHED or np.median(np.diff(times)) > usual:
            return []
        if settings.moving and scores.max() < settings.association_sure_score:
            return [
                f"low scores: no detection is scored {settings.association_sure_score:g} or more, "
                "so there is no track; if those are targets, lower association.sure_score"
            ]
        cause = (
            f"without a range a track needs rays from {needed} sides, so check the overlap of the "
            "views, the poses, sensor.bearing_std, sensor.max_range, and association.region, "
            "height and sure_score"
        )
        if settings.target_height or settings.target_floor or matcher.model.range_variance():
            cause = (
                "check the poses and ranges, target.height and target.floor, "
                "sensor.max_range, and association.region, height and sure_score"
            )
        elif settings.moving and sensors < 2:
            cause = (
                f"without a range a moving target needs {needed} sensors at different places, and "
                "only one is heard; target.height or target.floor would give one"
            )
        return [f"detections without a track: {share:.0%} of the last ones; {cause}"]

    def _odd_heights(self, matcher: Matcher, grown: Array) -> list[str]:
        tracks, stated = matcher.tracks, matcher.model.bodies.height
        if not (stated and grown.any()):
            return []
        self._heights.extend(zip(tracks.key[grown], tracks.state[grown, 3], strict=True))
        keys, heights = np.reshape(self._heights, (-1, 2)).T
        odd = np.abs(heights - stated[0]) > DOUBTFUL * stated[1]
        # One or two who sit are nothing to act on.
        if len(set(keys[odd])) < SETTLING_RAYS or odd.mean() < 0.75:
            return []
        return [
            f"heights differ: most targets come out near {np.median(heights[odd]):.2f} m, and "
            f"target.height is {stated[0]:g} m; correct that, or check target.floor and the "
            "cameras' heights"
        ]
