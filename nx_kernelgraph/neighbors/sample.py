"""What a search keeps of each row: its sum, its heavy terms, and a fair sample of the others."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.memory import require_memory
from ..core.tolerances import SMALLEST

NO_ENTRY = -1
#: A slot has three numbers of four bytes, and a search's result is copied once to where it is kept.
_BYTES_A_SLOT = 24


class Sample(NamedTuple):
    """For each query its sum, and a sample of its terms in a fixed number of slots."""

    totals: Floats
    #: log2 of the weight above which every entry of a cell that was read in full is there.
    thresholds: Floats
    #: [query, slot]: the row of the point, or NO_ENTRY; log2 of its term; its chance to be there.
    columns: Ints
    logs: Floats
    chances: Floats

    @classmethod
    def empty(cls, count: int, slots: int) -> "Sample":
        """Returns room for so many queries, or raises if the memory is lacking."""
        advice = "Use fewer points in a call, or a wider kernel."
        require_memory(count * slots * _BYTES_A_SLOT, f"The neighbours of {count:,} points", advice)
        return cls(
            totals=np.empty(count),
            thresholds=np.empty(count, np.float32),
            columns=np.empty((count, slots), np.int32),
            logs=np.empty((count, slots), np.float32),
            chances=np.empty((count, slots), np.float32),
        )

    def take(self, rows: Ints | slice) -> "Sample":
        """Returns the sample of some of the queries."""
        return Sample._make(field[rows] for field in self)

    def replace_rows(self, rows: Ints, other: "Sample") -> None:
        """Overwrites some of the queries with those of `other`."""
        for field, values in zip(self, other, strict=True):
            field[rows] = values

    def terms(self) -> Floats:
        """Returns the term of each entry, and 0 for an empty slot."""
        return np.exp2(self.logs, dtype=np.float64)

    def masses(self) -> Floats:
        """Returns term / chance for each entry. Those of a row add up to about its sum."""
        return self.terms() / self.chances

    def shares(self) -> Floats:
        """Returns each mass over the total of its row."""
        masses = self.masses()
        return masses / np.maximum(masses.sum(axis=1, keepdims=True), SMALLEST)

    def is_light(self) -> Bools:
        """Returns which entries were sampled for being light. They stand for the far field."""
        return self.logs < self.thresholds[:, None]
