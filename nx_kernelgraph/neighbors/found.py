"""What a search for neighbours finds, and when that is good enough."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..core.arrays import Floats, Ints
from ..core.tolerances import FAILURE_RATE


class Table(NamedTuple):
    """For each point or query its neighbours and their distances, nearest first."""

    columns: Ints
    distances: Floats

    def first(self, count: int) -> "Table":
        return Table(self.columns[:, :count], self.distances[:, :count])

    def take(self, rows: Ints) -> "Table":
        return Table(self.columns[rows], self.distances[rows])


class Judge(NamedTuple):
    """A search widens until a pilot shows that the mean of `misses` is below `share`."""

    #: From the places of the pilot's queries, what was found for them, and the truth.
    misses: Callable[[Ints, Table, Table], Any]
    share: float = FAILURE_RATE


#: 99% of the queries get their nearest point.
NEAREST = Judge(lambda _, found, true: found.distances[:, 0] > true.distances[:, 0])
#: 95% of all the neighbours are found.
RECALL = Judge(lambda _, found, true: (found.distances > true.distances[:, -1:]).mean(axis=1), 0.05)
