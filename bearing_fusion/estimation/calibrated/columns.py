"""The numbers of all tracks, as arrays with one row for each."""

import numpy as np

from ...sets.matrices import Array


class Columns:
    """`blanks` are the values of a new row. Those named `peer_...` have a slot for each peer."""

    def __init__(self, **blanks: Array | float) -> None:
        self._blanks = {name: np.asarray(blank) for name, blank in blanks.items()}
        self.rows = self.slots = 0
        self.reserve(0, 0)

    def __getattr__(self, name: str) -> Array:
        # Tells the type checker what the columns are.
        raise AttributeError(name)

    def reserve(self, row: int, slot: int = 0) -> None:
        if row < self.rows and slot < self.slots:
            return
        self.rows = max(self.rows, 2 * row + 1 if row >= self.rows else 0)
        self.slots = max(self.slots, slot + 1)
        for name, blank in self._blanks.items():
            lead = (self.rows, self.slots) if name.startswith("peer_") else (self.rows,)
            grown = np.full(lead + blank.shape, blank)
            if (old := vars(self).get(name)) is not None:
                grown[tuple(map(slice, old.shape))] = old
            setattr(self, name, grown)

    def clear(self, rows: Array | int, *names: str) -> None:
        """Blank these columns, or all."""
        for name in names or self._blanks:
            getattr(self, name)[rows] = self._blanks[name]

    def copy_of(self, rows: Array) -> dict[str, Array]:
        return {name: getattr(self, name)[rows] for name in self._blanks}

    def restore(self, rows: Array, copy: dict[str, Array], chosen: Array) -> None:
        for name, values in copy.items():
            getattr(self, name)[rows[chosen]] = values[chosen]
