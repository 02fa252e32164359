"""Reads the `range` and `range_std` columns. A fault in them never costs a bearing."""

import numpy as np

from ...sensing.ray import unit_vector
from ...settings.limits import LARGEST_COORDINATE
from ...settings.schema import InputError
from ..log import Row
from .table import Table

# Rays that share one true range end closer together than this share of it.
_SAME_PLACE = 0.25


class Ranges:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._faults: dict[str, list[str]] = {"range": [], "range_std": []}
        self._words = 0

    def read(self, cells: list[str]) -> tuple[float, float]:
        """Return the range and its standard deviation, with 0 for none."""
        if "range" not in self._table.columns:
            return 0.0, 0.0
        distance = self._length(cells, "range")
        return distance, self._length(cells, "range_std") if distance else 0.0

    def checked(self, rows: list[Row]) -> tuple[list[Row], list[str]]:
        """Return the rows, without ranges if the column holds something else, and warnings."""
        table, warnings = self._table, []
        column = next((each for each in table.all_columns if each.name == "range"), None)
        if column is None:
            return rows, []
        ranged, faults = [row for row in rows if row.range], self._faults["range"]
        cause = ""
        if "range" not in table.columns:
            cause = f"it is in {column.unit}, and ranges must be in m"
        elif not ranged or self._words > len(ranged):
            cause = faults[0] if faults else "it is empty or 0 in every row"
        elif _is_a_limit(ranged):
            cause = f"it is {ranged[0].range:g} in every row, like a sensor's reach"
        if cause:
            unused = f"unused column: '{column.title}' holds no ranges, so it is ignored; {cause}"
            return [row._replace(range=0.0, range_std=0.0) for row in rows], [unused]
        for name, instead in (("range", "the bearing alone"), ("range_std", "sensor.range_std")):
            if faults := self._faults[name]:
                warnings.append(
                    f"unusable {name}: {len(faults)} of {len(rows)} rows use {instead}; "
                    f"the first is {faults[0]}"
                )
        return rows, warnings

    def _length(self, cells: list[str], column: str) -> float:
        table = self._table
        if table.is_missing(cells, column):
            return 0.0
        try:
            value = table.number(cells, column)
        except InputError as error:
            self._words += column == "range" and "finite" not in str(error)
            self._faults[column].append(str(error))
            return 0.0
        if 0.0 <= value <= LARGEST_COORDINATE:
            return value
        cause = f"{column} is {value:g}, which is {'negative' if value < 0 else 'absurdly large'}"
        self._faults[column].append(str(table.error(cause)))
        return 0.0


def _is_a_limit(rows: list[Row]) -> bool:
    """Tell whether all rows have one range, which does not bring a target's rays to one place."""
    reach = rows[0].range
    if any(row.range != reach for row in rows):
        return False
    last: dict[str, Row] = {}
    gaps = []
    for row in sorted(rows):
        before = last.get(row.target, row)
        if before.position != row.position:
            aims = np.subtract(unit_vector(*row[4:6]), unit_vector(*before[4:6]))
            gaps.append(np.linalg.norm(np.subtract(row.position, before.position) + reach * aims))
        last[row.target] = row
    return bool(gaps and np.median(gaps) > _SAME_PLACE * reach)
