"""True target positions from a CSV: `target, x, y`, and optionally `z` and `time`."""

from pathlib import Path

import numpy as np

from ..estimation.estimate import Estimate
from ..sets.matrices import Array
from ..settings.settings import DEFAULT_TARGET
from ..sim.scoring import Score, score
from .table import Table

_COLUMNS = {"x": True, "y": True, "z": False, "target": False, "time": False}


class Truth:
    def __init__(self, path: Path) -> None:
        table = Table(path, _COLUMNS)
        timed = "time" in table.index
        rows: dict[str, list[tuple[float, ...]]] = {}
        for cells in table.rows():
            target = table.name(cells, "target", DEFAULT_TARGET)
            if target in rows and not timed:
                raise table.error(f"'{target}' appears twice, and there is no time column")
            place = (
                table.number(cells, "x"),
                table.number(cells, "y"),
                table.number(cells, "z", 0.0),
            )
            rows.setdefault(target, []).append((table.time(cells) if timed else 0.0, *place))
        # For each target, rows of time, x, y, z.
        self.paths: dict[str, Array] = {
            target: np.asfortranarray(sorted(found)) for target, found in rows.items()
        }

    def score(self, estimate: Estimate) -> Score | None:
        """Compare with the position at the estimate's time. None for an unknown target."""
        path = self.paths.get(estimate.target_id)
        if path is None:
            return None
        return score(estimate, [np.interp(estimate.time, path[:, 0], axis) for axis in path.T[1:]])
