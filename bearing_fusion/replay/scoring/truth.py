"""True target positions from a CSV: a position, and optionally `target` and `time`."""

import math
from collections.abc import Iterable, Mapping
from itertools import filterfalse
from pathlib import Path

import numpy as np

from ...estimation.estimate import Estimate
from ...sensing.poses.globe import Globe
from ...sets.matrices import Array, Vector, as_flat
from ...settings.places import HIGHEST
from ...settings.schema import InputError
from ...settings.settings import DEFAULT_TARGET
from ...sim.scoring import Score, score
from ..geojson import is_on_earth
from ..tables.columns import TEXT, TIME, Layout, split_title
from ..tables.places import POSITION_NEED, POSITION_UNITS, Positions
from ..tables.table import Table
from ..tables.times import Times

_LAYOUT = Layout(
    {**POSITION_UNITS, "target": TEXT, "date": TEXT, "time": TIME}, needs=(POSITION_NEED,)
)
# The truth covers a time that is within this many of its usual steps of one of its rows.
_STEPS = 2.0
_SAME_TIME = 1e-3  # s


class Truth:
    """`globe` places latitudes and longitudes. `renames` serve where our own titles are absent."""

    def __init__(
        self, path: Path, globe: Globe | None = None, renames: Mapping[str, str] | None = None
    ) -> None:
        table = _open(path, renames or {})
        positions = Positions(table)
        self._path, self._file_warnings = path, table.warnings
        self.geographic, self.timed = positions.geographic, "time" in table.columns
        if self.geographic and globe is None:
            raise table.error("it has latitude and longitude, so the log needs them, or geo.origin")
        rows: dict[str, dict[int, Vector]] = {}
        times = Times(table) if self.timed else None
        # A row without a position is a gap in the truth.
        for number, cells in enumerate(filterfalse(positions.is_missing, table.rows())):
            target = table.name(cells, "target", DEFAULT_TARGET)
            if target in rows and not self.timed:
                raise table.error(f"'{target}' appears twice, and there is no time column")
            if times:
                times.add(cells)
            rows.setdefault(target, {})[number] = positions.read(cells, math.nan)
        seconds = times.seconds() if times and rows else [0.0] * len(rows)
        # For each target, rows of time, x, y, z.
        self.paths: dict[str, Array] = {}
        self.without_height: set[str] = set()
        for target, found in rows.items():
            timed = sorted((seconds[number], *place) for number, place in found.items())
            line = self.paths[target] = np.asfortranarray(timed)
            if (unknown := np.isnan(line[:, 3])).any():
                self.without_height.add(target)
                line[unknown, 3] = globe.origin[2] if globe and self.geographic else 0.0
            if globe and self.geographic:
                line[:, 1:] = globe.to_world(line[:, 1:])
        self._globe = globe if self.geographic else None

    def score(self, estimate: Estimate) -> Score | None:
        """Compare with the position at the estimate's time. None for an unknown target."""
        path = self.paths.get(estimate.target_id)
        if path is None:
            return None
        point = np.array([np.interp(estimate.time, path[:, 0], axis) for axis in path.T[1:]])
        flat = estimate.dimension == 2 or self.is_horizontal(estimate)
        if self._globe and flat and is_on_earth(estimate):
            # Far from the origin the vertical leans, so both must be at one height.
            globe = self._globe
            place = (globe.to_geodetic if estimate.dimension == 3 else globe.beneath)(
                estimate.center
            )
            height = np.clip(place[2], -HIGHEST, HIGHEST)
            point = globe.to_world((*globe.to_geodetic(point)[:2], height))
        return score(_from_above(estimate) if self.is_horizontal(estimate) else estimate, point)

    def is_horizontal(self, estimate: Estimate) -> bool:
        """Tell whether the score leaves out a height that the estimate has."""
        return estimate.dimension == 3 and estimate.target_id in self.without_height

    def warnings(self, estimates: Iterable[Estimate], start: float, end: float) -> list[str]:
        """Say where the scores of a log from `start` to `end` are not what they seem."""
        scored = [estimate for estimate in estimates if estimate.target_id in self.paths]
        warnings = list(self._file_warnings)
        if any(map(self.is_horizontal, scored)):
            warnings.append(
                f"horizontal score: {self._path} has no {'altitude' if self.geographic else 'z'}, "
                "so the errors leave out the height"
            )
        missed = {e.target_id: e for e in scored if self.timed and self._misses(e, start, end)}
        if missed:
            target, estimate = next(iter(missed.items()))
            times = self.paths[target][:, 0]
            warnings.append(
                f"truth misses the log's times: '{target}' is scored at {estimate.time:.3f}, "
                f"{np.abs(times - estimate.time).min():.3f} s from the nearest row of "
                f"{self._path}, which runs from {times[0]:.3f} to {times[-1]:.3f}"
                + f", and so for {len(missed) - 1} more targets" * (len(missed) > 1)
                + "; the score may mean nothing, so check the clock, zone and unit"
            )
        return warnings

    def _misses(self, estimate: Estimate, start: float, end: float) -> bool:
        path = self.paths[estimate.target_id]
        times = path[:, 0]
        step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        if times[0] > end + _SAME_TIME or times[-1] < start - _SAME_TIME:
            return True
        if not (len(estimate.velocity) or np.ptp(path[:, 1:], axis=0).any()):
            return False
        # Between rows a path is interpolated. Past its end it stands still, which is worse.
        inside = times[0] <= estimate.time <= times[-1]
        reach = _STEPS * step if inside else min(step, 1.0)
        return bool(np.abs(times - estimate.time).min() > reach + _SAME_TIME)


def _open(path: Path, renames: Mapping[str, str]) -> Table:
    try:
        present = Table(path, _LAYOUT, {}).columns.keys()
    except InputError:
        return Table(path, _LAYOUT, renames)
    # Its position is under our own titles, and only a time or a target may be under the user's.
    wanted = {"date", "time", "target"} - present
    return Table(path, _LAYOUT, {t: o for t, o in renames.items() if split_title(o)[0] in wanted})


def _from_above(estimate: Estimate) -> Estimate:
    covariance = as_flat(estimate.position_covariance[:2, :2])
    return estimate._replace(
        dimension=2, state=estimate.state[:2], covariance=covariance, bias_covariance=()
    )
