"""Tables that are kept as one array for each column."""

from collections.abc import Sequence
from copy import copy
from typing import TypeVar

import numpy as np

from .matrices import Array

Table = TypeVar("Table", bound="Rows")


class Rows:
    """The base of a dataclass whose fields are arrays of one length."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self: Table, chosen: Array | slice) -> Table:
        return type(self)(**{name: column[chosen] for name, column in vars(self).items()})

    def changed(self: Table, **columns: Array) -> Table:
        table = copy(self)
        vars(table).update(columns)
        return table


def joined(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    names = vars(tables[0])
    return type(tables[0])(**{n: np.concatenate([vars(t)[n] for t in tables]) for n in names})
