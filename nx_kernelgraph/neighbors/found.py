"""What a search for neighbours returns, and when that is good enough."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.arrays import Bools, Floats, Ints
from ..core.tolerances import FAILURE_RATE


class Table(NamedTuple):
    """A neighbour table: for each point or query its neighbours and their distances.

    Both arrays have the shape (queries, neighbours), with the nearest neighbour first.
    """

    columns: Ints
    distances: Floats

    def first(self, count: int) -> "Table":
        """Returns the table of the `count` nearest only."""
        return Table(self.columns[:, :count], self.distances[:, :count])

    def take(self, queries: Ints) -> "Table":
        """Returns the table of some of the queries."""
        return Table(self.columns[queries], self.distances[queries])

    def put(self, queries: Ints, other: "Table") -> None:
        """Replaces the neighbours of some of the queries by those in `other`."""
        self.columns[queries] = other.columns
        self.distances[queries] = other.distances


class Judge(NamedTuple):
    """A search widens until a pilot shows that the mean of `misses` is below `share`."""

    #: Takes the places of the pilot's queries among all, what was found for them, and the truth.
    #: Returns a number from 0 to 1 for each of those queries.
    misses: Callable[[Ints, Table, Table], Bools | Floats]
    share: float = FAILURE_RATE

    def among(self, queries: Ints) -> "Judge":
        """Returns the judge for a search of only some of the queries."""

        def misses(places: Ints, found: Table, truth: Table) -> Bools | Floats:
            return self.misses(queries[places], found, truth)

        return Judge(misses, self.share)


def _lacks_the_nearest(_: Ints, found: Table, truth: Table) -> Bools:
    return found.distances[:, 0] > truth.distances[:, 0]


def _share_of_false_neighbors(_: Ints, found: Table, truth: Table) -> Floats:
    return (found.distances > truth.distances[:, -1:]).mean(axis=1)


#: 99% of the queries get their nearest point.
NEAREST = Judge(_lacks_the_nearest)
#: 95% of all the neighbours are found, for the graph's own nodes and for new queries alike. As many
#: queries get their heaviest term. The size of a pilot is derived from this share.
RECALL = Judge(_share_of_false_neighbors, 0.05)
