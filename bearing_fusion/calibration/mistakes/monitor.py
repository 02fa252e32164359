"""Keeps a bounded sample of what a robot hears, and now and then looks for mistakes in it."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from ...sensing.ray import Outline, Ray
from ...settings.settings import Settings
from .meeting import Meeting
from .pairing import Pairing
from .sample import sample_of, target_level
from .search import Judge, explanations
from .wording import warning

# Of each sensor, about the last 20 s are kept.
SPACING = 0.19  # s
KEPT = 100
MOST_TARGETS = 12
_MOST_SERIES = 8 * MOST_TARGETS
_MOST_VIEWS = 12
_MOST_RAYS_OF_A_VIEW = 32
# The wait between two looks doubles, since a set-up is wrong from the start or not at all.
_FIRST_WAIT, _LONGEST_WAIT = 4.0, 30.0  # s

# For each robot and sensor, its rays.
Sensors = Mapping[tuple[str, str], Sequence[Ray]]


class Mistakes:
    """Give it rays and views as they were stated, without corrections. Only `warnings` works.

    Estimates and views are read by their fields, since their types belong to the layers above.
    """

    def __init__(self, source_id: str) -> None:
        self._source_id = source_id
        self._rays: dict[tuple[str, str], deque[Ray]] = {}
        self._estimates: dict[tuple[str, str], deque[Any]] = {}
        self._views: dict[tuple[str, str], deque[Any]] = {}
        self._images: dict[str, tuple[float, ...]] = {}
        self._targets: set[str] = set()
        self._first, self._looked, self._wait = inf, -inf, _FIRST_WAIT
        self._found: list[str] = []

    def add_rays(self, rays: Iterable[Ray]) -> None:
        """Take our own rays of named targets."""
        targets = self._targets
        for ray in rays:
            if ray.target in targets or len(targets) < MOST_TARGETS:
                targets.add(ray.target)
                self._keep(self._rays, (ray.sensor, ray.target), ray, _MOST_SERIES)

    def add_estimates(self, estimates: Iterable[Any]) -> None:
        """Take the peers' checked estimates of named targets."""
        for each in estimates:
            if each.target_id in self._targets:
                self._keep(self._estimates, each[:2], each, _MOST_SERIES)

    def add_view(self, source_id: str, view: Any, field: Outline | None = None) -> None:
        """Take a checked RayView, ours or a peer's. Our `field` tells the camera's image."""
        key = source_id, view.sensor
        if len(view.values):
            self._keep(
                self._views, key, view, _MOST_VIEWS + _MOST_VIEWS * (key[0] == self._source_id)
            )
        if field and key in self._views:
            self._images[view.sensor] = field.image

    def warnings(self, now: float, settings: Settings) -> list[str]:
        if now >= max(self._first, self._looked) + self._wait:
            self._found = self._look(settings)
            self._looked, self._wait = now, min(2.0 * self._wait, _LONGEST_WAIT)
            self._forget(now - KEPT * SPACING)
        return list(self._found)

    def _keep(self, series: dict[Any, deque[Any]], key: Any, item: Any, most: int) -> None:
        kept = series.get(key)
        if kept is None:
            if len(series) < most:
                series[key] = deque((item,), KEPT)
                self._first = min(self._first, item.time)
        elif item.time >= kept[-1].time + SPACING:
            kept.append(item)

    def _forget(self, before: float) -> None:
        """Make room for the targets and the sensors that have come since."""
        every: tuple[dict[Any, deque[Any]], ...] = self._rays, self._estimates, self._views
        for series in every:
            for key in [key for key, kept in series.items() if kept[-1].time < before]:
                if series is not self._rays or len(self._targets) >= MOST_TARGETS:
                    del series[key]
        self._targets = {target for _, target in self._rays}
        self._images = {
            s: i for s, i in self._images.items() if (self._source_id, s) in self._views
        }

    def _look(self, settings: Settings) -> list[str]:
        sensors: dict[tuple[str, str], list[Ray]] = {}
        for (sensor, _), kept in self._rays.items():
            sensors.setdefault((self._source_id, sensor), []).extend(kept)
        if sensors:
            estimates = [each for kept in self._estimates.values() for each in kept]
            return find_mistakes(sensors, settings, estimates)
        for key, views in sorted(self._views.items(), key=lambda it: it[0][0] != self._source_id):
            image = self._images.get(key[1], ()) if key[0] == self._source_id else None
            sensors[key] = [ray for view in views for ray in self._rays_of(view, image)]
        own = {key: rays for key, rays in sensors.items() if key[0] == self._source_id}
        found = _judged(sensors, settings, None) if own and len(sensors) > 1 else []
        if own and not found and target_level(settings) is not None:
            # Alone, each ray's range must still bring it to its target's level.
            for number, (key, rays) in enumerate(own.items()):
                own[key] = [ray._replace(target=f"{number} {i}") for i, ray in enumerate(rays)]
            found = find_mistakes(own, settings)
        return found

    def _rays_of(self, view: Any, image: tuple[float, ...] | None) -> list[Ray]:
        if image is None:
            image = _like(next(iter(self._images.values()), ()), view.field)
        count = len(view.values)
        ranges = [0.0] * count if view.ranges is None else view.ranges[:, 0].tolist()
        sides = [()] * count if view.boxes is None else view.boxes.tolist()
        cuts = [(False,) * 4] * count if view.cut is None else view.cut.tolist()
        rows = zip(view.values.tolist(), ranges, sides, cuts, strict=True)
        return [
            Ray(
                *(view.time, view.position, azimuth, elevation, std, view.position_std),
                range=distance,
                box=Outline._make((*box, cut, image)) if any(box) else None,
                rotation=view.rotation,
            )
            for (azimuth, elevation, std, _), distance, box, cut in rows
        ][:_MOST_RAYS_OF_A_VIEW]


def find_mistakes(sensors: Sensors, settings: Settings, estimates: Sequence[Any] = ()) -> list[str]:
    """Return a warning if a mistake of some robot explains these rays of named targets."""
    return _judged(sensors, settings, estimates)


def _judged(sensors: Sensors, settings: Settings, estimates: Sequence[Any] | None) -> list[str]:
    """Without `estimates` the targets are not known, and the first robot's rays are judged."""
    names = list(dict.fromkeys(robot for robot, _ in sensors))
    numbered = {(names.index(robot), sensor): rays for (robot, sensor), rays in sensors.items()}
    judge: Judge
    try:
        # A suspect that is far from the truth may overflow, and then merely loses.
        with np.errstate(all="ignore"):
            sample = sample_of(numbered, settings)
            if estimates is None:
                judge, robots = Pairing(sample, settings), range(1)
            else:
                targets = sorted({ray.target for rays in sensors.values() for ray in rays})
                heard = [
                    (targets.index(e.target_id), e) for e in estimates if e.target_id in targets
                ]
                judge, robots = Meeting(sample, heard, settings), range(len(names))
            fits = explanations(judge, robots, settings)
    except np.linalg.LinAlgError:
        return []
    return [warning([fit.suspect for fit in fits], names, judge.peers, settings)] if fits else []


def _like(image: tuple[float, ...], field: Sequence[float]) -> tuple[float, ...]:
    """Peers do not state their images, so take a peer's to have as many pixels as ours."""
    if not (image and len(field) and field[0] > field[1]):
        return ()
    left, right, top, bottom = np.tan(field).tolist()
    focal = image[0] / (left - right)
    return image[0], image[1], focal, focal, left * focal, 0.5 * (image[1] + (top + bottom) * focal)
