"""Keeps the Estimator's tracks in line with the confirmed ones, and feeds it our own rays."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..estimation.constants import BOLD, CHI_SQUARE_999
from ..estimation.estimate import Estimate
from ..estimation.estimator import Estimator
from ..outcome import FUSED, UNMATCHED, Outcome, Reason
from ..sensing.ray import Ray
from ..sets.matrices import Array
from ..sets.stacks import apply, dot, inverse
from ..settings.limits import LARGEST_STD
from .constants import KEPT_RAYS
from .matcher import Matcher
from .rays import Rays


class Handover:
    """`outcomes` says what became of our own detections."""

    def __init__(self, estimator: Estimator, matcher: Matcher) -> None:
        self._estimator, self._matcher = estimator, matcher
        # The name that each key has in the Estimator.
        self._names: dict[int, str] = {}
        self.outcomes: deque[Outcome] = deque(maxlen=KEPT_RAYS)

    def follow(self, own: Sequence[tuple[Rays, Array]], shown: Array) -> int:
        """Start, rename and drop tracks, then fuse these rays. Return how many had a track."""
        estimator, tracks = self._estimator, self._matcher.tracks
        rows = np.flatnonzero(shown)
        wanted = dict(zip(tracks.key[rows].tolist(), tracks.name[rows].tolist(), strict=True))
        if wanted != self._names:
            for key, name in list(self._names.items()):
                # When ids change places, what peers said under them is of no use either.
                if key not in wanted or (wanted[key] != name and wanted[key] in estimator.tracks):
                    estimator.drop(self._names.pop(key))
                elif wanted[key] != name:
                    estimator.rename(name, wanted[key])
            fresh = np.array([key not in self._names for key in wanted], dtype=bool)
            self._names = wanted
            self._start(rows[fresh])
        row_of = dict(zip(wanted, rows.tolist(), strict=True))
        batch = []
        for rays, keys in own:
            owners = np.array([row_of.get(key, -1) for key in keys.tolist()], dtype=int)
            batch += self._named(rays.take(owners >= 0), owners[owners >= 0])
            self.outcomes.extend([UNMATCHED] * int((owners < 0).sum()))
        # A static track that has just started has had these rays with its earlier ones.
        outcomes = estimator.add_bearings(batch)
        self.outcomes.extend(FUSED if o.reason is Reason.DUPLICATE else o for o in outcomes)
        return len(batch)

    def estimates(self, now: float, shown: Array) -> list[Estimate]:
        """Return the estimates. One that has strayed from where the rays meet restarts there."""
        matcher, size, estimates = self._matcher, self._matcher.size, self._estimator.estimates(now)
        if not estimates:
            return []
        row_of = {name: row for row, name in enumerate(matcher.tracks.name.tolist())}
        rows = np.array([row_of[estimate.target_id] for estimate in estimates])
        tracks = matcher.tracks
        points, spreads = matcher.moved(
            tracks.state[rows], tracks.covariance[rows], now - matcher.time
        )
        lasting = matcher.model.lasting(tracks.reach[rows])[:, None, None] * np.eye(size)
        allowed = BOLD * (spreads[:, :size, :size] + lasting)
        offsets = np.array([each.state[:size] for each in estimates]) - points[:, :size]
        astray = dot(offsets, apply(inverse(allowed), offsets)) > CHI_SQUARE_999[size]
        astray |= matcher.shifted()[rows]
        if not astray.any():
            return estimates
        for name in tracks.name[rows[astray]]:
            self._estimator.drop(name)
        self._start(rows[astray])
        return self._estimator.estimates(now)

    def _start(self, rows: Array) -> None:
        matcher, tracks, earlier = self._matcher, self._matcher.tracks, []
        for row in rows.tolist():
            own = matcher.earlier_rays(int(tracks.key[row]), self._estimator.source_id)
            # The Estimator averages over the robots, where matching has summed.
            covariance = tracks.covariance[row] * max(tracks.hit[row].sum(), BOLD)
            lasting = matcher.model.lasting(tracks.reach[row, None])[0]
            covariance[: matcher.size, : matcher.size] += lasting * np.eye(matcher.size)
            self._estimator.start(tracks.name[row], matcher.time, tracks.state[row], covariance)
            tracks.origin[row] = tracks.state[row]
            earlier += [self._named(rays, np.array([row])) for rays in own]
        earlier.sort(key=lambda rays: rays[0].time)
        self._estimator.add_bearings(ray for rays in earlier for ray in rays)

    def _named(self, rays: Rays, rows: Array) -> list[Ray]:
        """Return the rays under their tracks' ids, with the target's size in their noise."""
        matcher, aim = self._matcher, rays.direction
        settings, offsets = matcher.model.settings, matcher.points[rows] - rays.place
        size = settings.association_target_std**2 / (dot(offsets, offsets) + 1e-12)
        stds = np.minimum(np.sqrt(rays.variance + size), LARGEST_STD)
        azimuths = np.arctan2(aim[:, 1], aim[:, 0])
        elevations = np.arcsin(aim[:, 2]) if matcher.size == 3 else np.zeros(len(rows))
        # A box's centre stays off to one side for a while, as if the sensor stood elsewhere.
        # The Estimator adds pose.position_std itself.
        places = np.maximum(rays.place_variance - settings.pose_position_std**2, 0.0)
        places = np.sqrt(places + settings.association_target_std**2)
        columns = (
            rays.time,
            rays.place,
            azimuths,
            elevations,
            stds,
            places,
            matcher.tracks.name[rows],
        )
        return list(map(Ray, *(column.tolist() for column in columns)))
