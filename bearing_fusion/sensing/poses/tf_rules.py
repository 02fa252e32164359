"""Which transforms to believe, when a robot hears both its own tf topics and the global ones.

Transforms are read by their fields alone, so that the node and replay share these rules. Keeping
and interpolating them is the job of a `TransformStore`: tf2 in the node.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf
from typing import Any, Protocol

from ...outcome import Reason, Refusal
from ...settings.settings import Settings
from ..cautions import Cautions
from .clock_jump import POSTDATED, ClockJump
from .frames import nanoseconds_of
from .pose import Pose, checked_pose
from .tf_links import Link, Sample

_LEAST_CACHE = 10.0  # s
_MOST_FRAMES = 10_000


class TransformStore(Protocol):
    """Frame names have no leading slash. A pose is the child's, in its parent's frame."""

    def put(self, child: str, sample: Sample, static: bool) -> None: ...

    def forget(self, child: str) -> None:
        """Drop all that was put for this frame. A `put` for it follows at once."""

    def lookup(self, world: str, frame: str, nanoseconds: int) -> Pose:
        """Return the frame's pose, the latest for a stamp of 0, or raise LookupError with why."""


def tf_topics(namespace: str) -> Iterator[tuple[str, bool, bool]]:
    """Yield (topic, own, static). Fleets use either the global topics or each robot's own."""
    own = "/".join(("", *filter(None, namespace.split("/")), ""))
    for prefix in dict.fromkeys((own, "/")):
        yield prefix + "tf", prefix == own, False
        yield prefix + "tf_static", prefix == own, True


class TfPoses:
    """`make_store` is given the seconds of history to keep: all of it, with `keep_all`.

    `on_misplaced` is told why, when poses that were handed out prove to be another robot's. A
    reader that adds every transform before its first look-up never needs it.
    """

    def __init__(
        self,
        settings: Settings,
        make_store: Callable[[float], TransformStore],
        on_misplaced: Callable[[str], None] = lambda _: None,
        *,
        keep_all: bool = False,
    ) -> None:
        self._settings, self._make_store, self._on_misplaced = settings, make_store, on_misplaced
        self._cache = inf if keep_all else _cache_for(settings)
        self._store = make_store(self._cache)
        self._links: dict[str, Link] = {}
        self._now = 0.0
        self._jump: ClockJump | None = None
        self.cautions = Cautions()

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if _cache_for(settings) > self._cache:
            self._cache = _cache_for(settings)
            self._start_store()

    def clear(self) -> None:
        """For a clock that jumped back."""
        self._jump = ClockJump(self._now)
        self.cautions.clear()
        self._start_store()

    def is_optical(self, frame: str) -> bool:
        return self._settings.sensor_axes != "body"

    def add(self, message: Any, now: float, *, own: bool, static: bool) -> None:
        """Take a TFMessage that came at `now`. A bad transform raises Refusal, after the rest."""
        self._now, fault = now, None
        for transform in message.transforms:
            try:
                child, sample = _read(transform)
                stale = self._jump and self._jump.predates(sample.nanoseconds * 1e-9, now)
                if static or not stale:
                    self._take(child, sample, own, static)
            except Refusal as refusal:
                fault = refusal
        if fault:
            raise fault

    def pose_at(self, frame: str, nanoseconds: int, last_try: bool) -> Pose | None:
        world = self._settings.world_frame
        source = self._settings.pose_base_frame if frame == world else frame
        chain = self._chain(source)
        try:
            self._require_one_source(chain, nanoseconds)
            self._backdate_corrections(chain, nanoseconds)
            pose = self._store.lookup(world, source, nanoseconds)
        except LookupError as error:
            if last_try:
                raise Refusal(Reason.NO_POSE, f"tf from '{source}' to '{world}': {error}") from None
            return None
        for link in chain:
            link.used = True
            if caution := link.caution():
                self.cautions.note(caution, self._now)
        return pose

    def mount_of(self, frame: str) -> Pose | None:
        """Return the frame's pose on the robot, if the two are joined. It is for static frames."""
        if frame not in self._links:
            return None
        base = self._settings.pose_base_frame
        # A fleet on the global topics has the robot's name before each frame's.
        for name in (base, f"{_prefix(frame)}/{base}"):
            with suppress(LookupError):
                return self._store.lookup(name, frame, 0)
        self.cautions.note(
            f"mount not in tf: '{frame[:80]}' has a static transform, but none that leads to "
            f"'{base}', so its mount is that in the settings; check pose.base_frame",
            self._now,
        )
        return None

    def _start_store(self) -> None:
        """Static transforms are not sent again, and not every tf2 keeps them when it is cleared."""
        self._store = self._make_store(self._cache)
        for child, link in self._links.items():
            if link.static:
                self._store.put(child, link.last, True)
            else:
                link.restart()

    def _take(self, child: str, sample: Sample, own: bool, static: bool) -> None:
        link = self._links.get(child)
        if link is None:
            if len(self._links) >= _MOST_FRAMES:
                raise Refusal(Reason.FLOOD, f"tf has more than {_MOST_FRAMES} frames")
            link = self._links[child] = Link(child, own, static, sample)
        elif link.own and not own:
            link.hear_rival(sample)
            self._disown(link)
            return
        elif own and not link.own:
            shared, link = link, Link(child, own, static, sample)
            self._links[child] = link
            self._store.forget(child)
            link.was_borrowed = shared.used
            link.hear_rival(shared.last)
        elif not static and link.is_far_behind(sample, self._cache):
            # One stamp from the future would make the store refuse all the real ones.
            if not link.fell_behind_twice():
                return
            self._store.forget(child)
            link.restart()
        link.note(sample, static)
        self._store.put(child, sample, static)
        self._disown(link)

    def _disown(self, link: Link) -> None:
        """Say so, once, if poses have been made from what proves to be another source's."""
        if link.was_borrowed and link.has_rival:
            link.was_borrowed = False
            self._on_misplaced(f"'{link.child}' on the global tf topics is not this robot's")
        elif link.used and not link.static and link.is_fought_over(link.last.nanoseconds):
            link.used = False
            self._on_misplaced(f"two sources fight over the frame '{link.child}'")

    def _chain(self, frame: str) -> list[Link]:
        """Return the links that join a frame to the world frame, from the frame's side."""
        up, down = self._to_root(frame), self._to_root(self._settings.world_frame)
        return [link for link in up if link not in down] + [x for x in down if x not in up]

    def _to_root(self, frame: str) -> list[Link]:
        links: list[Link] = []
        while (link := self._links.get(frame)) and link not in links:
            links.append(link)
            frame = link.last.parent
        return links

    def _require_one_source(self, chain: list[Link], nanoseconds: int) -> None:
        for link in chain:
            if link.is_fought_over(nanoseconds):
                raise LookupError(
                    f"two sources fight over the frame '{link.child}'; give each robot its own "
                    "frame names or its own tf topics"
                )
        rivalled = next((x for x in chain if x.has_rival and not x.static), None)
        borrowed = next((x for x in chain if not x.own and not x.static), None)
        if rivalled and borrowed and _prefix(borrowed.child) == _prefix(rivalled.child):
            raise LookupError(
                f"'{borrowed.child}' is only on the global /tf, where '{rivalled.child}' is "
                "another robot's"
            )

    def _backdate_corrections(self, chain: list[Link], nanoseconds: int) -> None:
        """A correction to odometry changes slowly, so its first value also holds just before."""
        # The lowest moving link is the robot's own motion, whatever its frame is called.
        for link in [link for link in chain if not link.static][1:]:
            if link.first and "odom" in link.child.rpartition("/")[2]:
                early = max(link.first.nanoseconds - round(POSTDATED * 1e9), 1)
                if early <= nanoseconds < link.first.nanoseconds:
                    self._store.put(link.child, link.first._replace(nanoseconds=early), False)
                    link.first = None


def _cache_for(settings: Settings) -> float:
    return max(_LEAST_CACHE, settings.motion_max_delay + settings.pose_timeout + 2 * POSTDATED)


def _prefix(frame: str) -> str:
    return frame.rpartition("/")[0]


def _read(transform: Any) -> tuple[str, Sample]:
    parent, child = transform.header.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")
    where = f"the transform from '{parent[:80]}' to '{child[:80]}'"
    if not parent or not child or parent == child:
        raise Refusal(Reason.INVALID, f"{where} needs two different frames")
    try:
        pose = checked_pose(transform.transform.translation, transform.transform.rotation)
    except Refusal as refusal:
        raise Refusal(Reason.INVALID, f"in {where}, {refusal.outcome.detail}") from None
    return child, Sample(nanoseconds_of(transform.header), parent, pose)
