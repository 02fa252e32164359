"""Keeps a bounded sample of what a robot hears, and now and then looks for mistakes in it."""

from collections import Counter, deque
from collections.abc import Generator, Iterable, Mapping, Sequence
from itertools import count, islice
from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from ...sensing.ray import Outline, Ray
from ...settings.settings import Settings
from .meeting import Meeting
from .pairing import Pairing
from .sample import Sample, sample_of, target_level
from .search import Judge, explanations
from .suspects import images
from .wording import warning

# Of each sensor, about the last 20 s are kept.
SPACING = 0.19  # s
KEPT = 100
MOST_TARGETS = 12
_MOST_SERIES = 8 * MOST_TARGETS
_MOST_SENSORS = 16
_MOST_RAYS_OF_A_VIEW = 32
# The wait between two looks doubles, since a set-up is wrong from the start or not at all.
_FIRST_WAIT, _LONGEST_WAIT = 4.0, 30.0  # s
# A look is done in steps of some 30 ms, so that it never holds a node up.
_STEPS_PER_SECOND = 4.0

# For each robot and sensor, its rays.
Sensors = Mapping[tuple[str, str], Sequence[Ray]]
# Yields after each step, and returns the warnings.
_Look = Generator[None, None, list[str]]


class _Matched(NamedTuple):
    """A view, and the number of each ray's track, which is negative for none."""

    time: float
    view: Any
    tracks: Sequence[int]


class Mistakes:
    """Give it rays and views as they were stated, without corrections. Only `warnings` works.

    Estimates and views are read by their fields, since their types belong to the layers above.
    """

    def __init__(self, source_id: str) -> None:
        self._source_id = source_id
        self._rays: dict[tuple[str, str], deque[Ray]] = {}
        self._estimates: dict[tuple[str, str], deque[Any]] = {}
        self._views: dict[tuple[str, str], deque[_Matched]] = {}
        self._images: dict[str, tuple[float, ...]] = {}
        self._targets: set[str] = set()
        self._first, self._looked, self._wait = inf, -inf, _FIRST_WAIT
        self._asked = -inf
        self._looking: _Look | None = None
        self._found: list[str] = []

    def add_rays(self, rays: Iterable[Ray]) -> None:
        """Take our own rays of named targets."""
        targets = self._targets
        for ray in rays:
            if ray.target in targets or len(targets) < MOST_TARGETS:
                targets.add(ray.target)
                self._keep(self._rays, (ray.sensor, ray.target), ray, _MOST_SERIES)

    def add_estimates(self, estimates: Iterable[Any]) -> None:
        """Take the peers' estimates of named targets."""
        for each in estimates:
            if each.target_id in self._targets:
                self._keep(self._estimates, each[:2], each, _MOST_SERIES)

    def add_view(self, source_id: str, view: Any, tracks: Sequence[int] = ()) -> None:
        """Take a checked RayView, ours or a peer's, and the numbers of its rays' tracks."""
        if len(view.values):
            # The peers cannot take all the room.
            most = _MOST_SENSORS * (1 + (source_id == self._source_id))
            matched = _Matched(view.time, view, tracks)
            self._keep(self._views, (source_id, view.sensor), matched, most)

    def note_image(self, sensor: str, field: Outline) -> None:
        """Take the field of view of one of our cameras, which tells its image."""
        if (self._source_id, sensor) in self._views:
            self._images[sensor] = field.image

    def warnings(self, now: float, settings: Settings) -> list[str]:
        """Return what the last look found, after taking this look's next steps."""
        due = max(self._first, self._looked) + self._wait
        if self._looking is None and now >= due:
            self._looking = self._look(settings)
            self._looked, self._wait = now, min(2.0 * self._wait, _LONGEST_WAIT)
            self._asked = max(self._asked, due - 1.0)
        steps = int(min(now - self._asked, _LONGEST_WAIT) * _STEPS_PER_SECOND)
        if steps > 0:
            # Should this look raise, the next still starts afresh.
            self._asked, look, self._looking = now, self._looking, None
            if look and (found := _advance(look, steps)) is not None:
                self._found = found
                self._forget(now)
            else:
                self._looking = look
        return list(self._found)

    def _keep(self, series: dict[Any, deque[Any]], key: Any, item: Any, most: int) -> None:
        kept = series.get(key)
        if kept is None:
            if len(series) < most:
                series[key] = deque((item,), KEPT)
                self._first = min(self._first, item.time)
        elif abs(item.time - kept[-1].time) >= SPACING:
            kept.append(item)

    def _forget(self, now: float) -> None:
        """Make room for the targets and the sensors that have come since."""
        every: tuple[dict[Any, deque[Any]], ...] = self._rays, self._estimates, self._views
        for series in every:
            for key in [
                key for key, kept in series.items() if abs(now - kept[-1].time) > KEPT * SPACING
            ]:
                if series is not self._rays or len(self._targets) >= MOST_TARGETS:
                    del series[key]
        self._targets = {target for _, target in self._rays}
        self._images = {
            s: i for s, i in self._images.items() if (self._source_id, s) in self._views
        }

    def _look(self, settings: Settings) -> _Look:
        sensors: dict[tuple[str, str], list[Ray]] = {}
        for (sensor, _), kept in self._rays.items():
            sensors.setdefault((self._source_id, sensor), []).extend(kept)
        if sensors:
            heard = (each for kept in self._estimates.values() for each in kept)
            estimates = [each for each in heard if _is_usable(each, settings)]
            return (yield from _judged(sensors, settings, estimates))
        for key, views in sorted(self._views.items(), key=lambda it: it[0][0] != self._source_id):
            image = self._images.get(key[1], ()) if key[0] == self._source_id else None
            sensors[key] = [ray for each in views for ray in self._rays_of(each, image)]
        own = {key: rays for key, rays in sensors.items() if key[0] == self._source_id}
        # Matched rays tell images apart more finely than unmatched ones do.
        shared = _shared(sensors)
        found = (yield from _in_other_images(shared, settings)) if self._images and shared else []
        if own and not found and len(sensors) > 1:
            # Hidden legs make a box's range too long, as if its camera stood further back.
            matched = sum(len(shared.get(key, ())) for key in own)
            placed = matched > 0.5 * sum(map(len, own.values()))
            found = yield from _judged(sensors, settings, None, placed=placed)
        if own and not found and target_level(settings) is not None:
            # Alone, each ray's range must still bring it to its target's level.
            for number, (key, rays) in enumerate(own.items()):
                own[key] = [ray._replace(target=f"{number} {i}") for i, ray in enumerate(rays)]
            found = yield from _judged(own, settings, ())
        return found

    def _rays_of(self, matched: _Matched, image: tuple[float, ...] | None) -> list[Ray]:
        view, names = matched.view, [str(track) * (track >= 0) for track in matched.tracks]
        if image is None:
            image = _like(next(iter(self._images.values()), ()), view.field)
        length = len(view.values)
        ranges = [0.0] * length if view.ranges is None else view.ranges[:, 0].tolist()
        sides = [()] * length if view.boxes is None else view.boxes.tolist()
        cuts = [(False,) * 4] * length if view.cut is None else view.cut.tolist()
        rows = zip(view.values.tolist(), ranges, sides, cuts, names or [""] * length, strict=True)
        return [
            Ray(
                *(view.time, view.position, azimuth, elevation, std, view.position_std),
                target=name,
                range=distance,
                box=Outline._make((*box, cut, image)) if any(box) else None,
                rotation=view.rotation,
            )
            for (azimuth, elevation, std, _), distance, box, cut, name in rows
        ][:_MOST_RAYS_OF_A_VIEW]


def find_mistakes(sensors: Sensors, settings: Settings) -> list[str]:
    """Return a warning if a mistake of some robot explains these rays of named targets."""
    return _advance(_judged(sensors, settings, ()), None) or []


def _advance(look: _Look, steps: int | None) -> list[str] | None:
    """Take so many steps, or all. Return the warnings if that ends the look."""
    try:
        # A suspect that is far from the truth may overflow, and then merely loses.
        with np.errstate(all="ignore"):
            for _ in islice(count(), steps):
                next(look)
    except StopIteration as end:
        return list(end.value)
    except np.linalg.LinAlgError:
        return []
    return None


def _is_usable(estimate: Any, settings: Settings) -> bool:
    states, size = len(estimate.state), estimate.dimension
    return (
        settings.dimension <= size <= 3
        and states in (size, 2 * size)
        and len(estimate.covariance) == states**2
        and isfinite(estimate.time + sum(estimate.state) + sum(estimate.covariance))
    )


def _sample(sensors: Sensors, settings: Settings) -> tuple[list[str], Sample]:
    """Return the robots' names in the order of their numbers, and the sample."""
    names = list(dict.fromkeys(robot for robot, _ in sensors))
    numbered = {(names.index(robot), sensor): rays for (robot, sensor), rays in sensors.items()}
    return names, sample_of(numbered, settings)


def _shared(sensors: Sensors) -> Sensors:
    """Return the rays of the tracks that several sensors saw."""
    seen_by = Counter(name for rays in sensors.values() for name in {ray.target for ray in rays})
    return {
        key: own
        for key, rays in sensors.items()
        if (own := [ray for ray in rays if ray.target and seen_by[ray.target] > 1])
    }


def _in_other_images(shared: Sensors, settings: Settings) -> _Look:
    """Boxes in a wrong image can meet well enough to be matched, but in the wrong place.

    So the rays that several sensors gave to one track are fitted as those of a named target. Only
    images are tried, since a wrong match could pass for any other mistake.
    """
    names, sample = _sample(shared, settings)
    robots = range(len(names))
    if not any(next(images(sample, (robot,), settings), None) for robot in robots):
        return []
    judge = Meeting(sample, (), settings)
    yield
    fits = yield from explanations(judge, robots, settings, only="image")
    return [warning([fit.suspect for fit in fits], names, (), settings)] if fits else []


def _judged(
    sensors: Sensors, settings: Settings, estimates: Sequence[Any] | None, *, placed: bool = False
) -> _Look:
    """Without `estimates` the targets are not known, and the first robot's rays are judged.

    If it is `placed`, the tracker has matched most of them, so it is not metres off.
    """
    names, sample = _sample(sensors, settings)
    judge: Judge
    if estimates is None:
        judge, robots = Pairing(sample, settings, placed=placed), range(1)
    else:
        targets = sorted({ray.target for rays in sensors.values() for ray in rays})
        heard = [(targets.index(e.target_id), e) for e in estimates if e.target_id in targets]
        judge, robots = Meeting(sample, heard, settings), range(len(names))
    yield
    fits = yield from explanations(judge, robots, settings)
    return [warning([fit.suspect for fit in fits], names, judge.peers, settings)] if fits else []


def _like(image: tuple[float, ...], field: Sequence[float]) -> tuple[float, ...]:
    """Peers do not state their images, so take a peer's to have as many pixels as ours."""
    if not (image and len(field) and field[0] > field[1]):
        return ()
    left, right, top, bottom = np.tan(field).tolist()
    focal = image[0] / (left - right)
    return image[0], image[1], focal, focal, left * focal, 0.5 * (image[1] + (top + bottom) * focal)
