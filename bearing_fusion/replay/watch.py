"""Gathers the estimators' warnings during a replay, and at its end."""

import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence

from ..association.choice import Follower
from ..estimation.estimator import Estimator
from .log import Row
from .mistakes import mistakes_in

_EVERY = 1.0  # s


class WarningWatch:
    """A warning can lapse before the log ends, although its target's answer is no better.

    One that only marks a track's first moments is left out: it counts once its target has had its
    last row, or, for moving targets, once it has held for two looks running.
    """

    def __init__(self, estimators: Mapping[str, Follower], rows: Sequence[Row]) -> None:
        self._estimators, self._rows = estimators, rows
        self._named = all(each.settings.association_mode == "ids" for each in estimators.values())
        for estimator in estimators.values():
            # With ids, the whole log tells more of a mistake than one robot can.
            if self._named and isinstance(estimator, Estimator):
                estimator.seeks_mistakes = False
        self._times = [row.time for row in rows]
        self._last_seen = {row.target: row.time for row in rows}
        self._endings = sorted(self._last_seen.values())
        self._moving = any(estimator.settings.moving for estimator in estimators.values())
        self._exchanged = self._times[0]
        self._looked = -math.inf
        self._rows_needed = self._ended = 0
        self._before: set[tuple[str, str]] = set()
        # For each robot and headline: the first and last time, and the last text.
        self._held: dict[tuple[str, str], tuple[float, float, str]] = {}

    def behind(self, last_exchange: float) -> bool:
        return last_exchange != self._exchanged

    def after_exchange(self, now: float) -> None:
        """Look if it is due. A look costs a visit to every track, which the rows must pay for."""
        if not self.behind(now):
            return
        self._exchanged = now
        rows, ended = bisect_right(self._times, now), bisect_right(self._endings, now)
        due = ended > self._ended or (self._moving and now >= self._looked + _EVERY)
        if due and rows >= self._rows_needed:
            self._look(now)
            tracks = sum(len(estimator.targets(now)) for estimator in self._estimators.values())
            self._looked, self._ended, self._rows_needed = now, ended, rows + tracks // 2

    def finish(self, end: float) -> list[str]:
        """Return "headline: text (robots)" for each warning at the end, then each lapsed one."""
        robots: dict[str, list[str]] = {}
        final = self._ask(end)
        for (robot, _), text in final.items():
            robots.setdefault(text, []).append(robot)
        warnings = [f"{text} ({_listed(names)})" for text, names in robots.items()]
        start = self._times[0]
        for key, (first, last, text) in self._held.items():
            if key not in final:
                span = dict.fromkeys(f"{time - start:.1f}" for time in (first, last))
                warnings.append(f"{text} ({key[0]}, {' to '.join(span)} s into the log)")
        fleet = {robot: each.settings for robot, each in self._estimators.items()}
        return (mistakes_in(self._rows, fleet) if self._named else []) + warnings

    def _look(self, now: float) -> None:
        found = self._ask(now)
        for key, text in found.items():
            quoted = re.findall(r"'([^']*)'", text)
            ended = [self._last_seen[name] <= now for name in quoted if name in self._last_seen]
            if (key in self._before or any(ended)) if self._moving else (any(ended) or not ended):
                self._held[key] = (self._held.get(key, (now,))[0], now, text)
        self._before = set(found)

    def _ask(self, now: float) -> dict[tuple[str, str], str]:
        found: dict[tuple[str, str], str] = {}
        for robot, estimator in self._estimators.items():
            for text in estimator.warnings(now):
                key = robot, text.partition(":")[0]
                # Two with one headline are both kept.
                found[(robot, text) if key in found else key] = text
        return found


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
