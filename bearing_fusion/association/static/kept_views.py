"""A bounded store of views, thinned so that every side of every target stays in it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...sets.matrices import Array
from ...sets.rows import joined
from ..constants import KEPT_RAYS, KEPT_VIEWS, VIEWS_OF_A_PLACE
from ..matching.matcher import NO_TRACK
from ..matching.rays import Detections, Shot


@dataclass(eq=False)
class KeptView:
    """A view's rays as they were stated, with each one's track key."""

    shot: Shot
    rays: Detections
    keys: Array


class KeptViews:
    """The oldest of `views` comes first."""

    def __init__(self) -> None:
        self.views: list[KeptView] = []

    def rays(self) -> Detections:
        return joined([view.rays for view in self.views])

    def keep(self, wanted: Callable[[Shot], bool]) -> None:
        self.views = [view for view in self.views if wanted(view.shot)]

    def rays_per_track(self) -> Counter[int]:
        return _rays_per_track(self.views)

    def thin(self, cell_size: float) -> bool:
        """Thin out each sensor's views from one cell (m) of space, and then all the views.

        Tell whether the second step dropped any, which may have been all that showed a target.
        """
        places = np.array([view.shot.view.position for view in self.views]) // cell_size
        cells: dict[object, list[KeptView]] = {}
        for view, place in zip(self.views, places.tolist(), strict=True):
            cells.setdefault((view.shot.slot, *place), []).append(view)
        self._drop({v for views in cells.values() for v in _surplus(views, VIEWS_OF_A_PLACE)})
        sizes = np.cumsum([len(view.keys) for view in reversed(self.views)])
        fitting = max(min(int(np.searchsorted(sizes, KEPT_RAYS)), KEPT_VIEWS), 1)
        self._drop(surplus := set(_surplus(self.views, fitting)))
        return bool(surplus)

    def _drop(self, gone: set[KeptView]) -> None:
        self.views = [view for view in self.views if view not in gone]


def _rays_per_track(views: list[KeptView]) -> Counter[int]:
    return Counter(key for view in views for key in view.keys.tolist())


def _surplus(views: list[KeptView], most: int) -> list[KeptView]:
    """Return the views to forget: of the older ones, those whose targets others show as well."""
    if len(views) <= most:
        return []
    counts = _rays_per_track(views)
    # Unassigned rays may be of targets that are yet to be found, so they get the room of two.
    counts[NO_TRACK] //= 2
    older = views[: len(views) - most // 2]
    older.sort(key=lambda view: -min(counts[key] for key in view.keys.tolist()))
    return older[: len(views) - most]
