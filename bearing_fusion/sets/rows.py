"""Tables that are kept as one array for each column."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .matrices import Array

Table = TypeVar("Table", bound="Rows")


class Rows:
    """The base of a dataclass whose fields are arrays of one length."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self: Table, chosen: Array | slice) -> Table:
        """Return these rows, or those of a mask. Only a slice shares its arrays with this table."""
        if isinstance(chosen, slice):
            return type(self)(*[column[chosen] for column in vars(self).values()])
        rows = chosen.nonzero()[0] if chosen.dtype == bool else chosen
        return type(self)(*[column.take(rows, 0) for column in vars(self).values()])

    def changed(self: Table, **columns: Array) -> Table:
        return type(self)(**vars(self) | columns)


def joined(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    names = vars(tables[0])
    return type(tables[0])(**{n: np.concatenate([vars(t)[n] for t in tables]) for n in names})
