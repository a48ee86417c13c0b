"""Shortest paths in a sparse graph: from some sources, between two nodes, and from each of many."""

import math
import numbers
import threading
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, runs_of
from ...core.progress import counted
from ...core.threads import run
from ..declarations import Unserved
from .arrays import UNIT_ENTRIES, Arrays, SparseGraph, arrays_of
from .loops.bidirectional import meet_by_hops, meet_by_lengths
from .loops.heap import NO_NODE, QUEUED, EdgeLengths, Workspace, new_workspace
from .loops.search import search, sum_distances


class DistanceSums(NamedTuple):
    """For each source, sums over the nodes that it reaches, each with a mass m and a distance d."""

    #: The number of those nodes, itself included.
    reached: Floats
    #: The greatest d.
    farthest: Floats
    #: Σ m·d
    total: Floats
    #: Σ m·d²
    squares: Floats
    #: Σ m/d, where d > 0.
    inverses: Floats


class Metric:
    """A graph with a length on each edge. `weight=None` counts hops."""

    def __init__(self, G: SparseGraph, weight: Any = None) -> None:
        self.arrays = arrays_of(G)
        self.labels = self.arrays.labels
        self.lengths = self.arrays.nonnegative(weight)
        starts = self.arrays.starts.view(np.uint32)
        columns = self.arrays.columns.view(np.uint32)
        self.edges = EdgeLengths(starts, columns, self.lengths.values, self.lengths.are_ones)

    def workspace(self, side: str = "forward") -> Workspace:
        """This thread's arrays for a search of the graph."""
        kept = vars(self.arrays.by_thread)
        if side not in kept:
            kept[side] = new_workspace(self.arrays.n, len(self.arrays.columns))
        return kept[side]

    def search(
        self, sources: Collection[Any], target: Any = None, cutoff: float = math.inf
    ) -> "ShortestPaths":
        """A search from some nodes, which stops at the node `target` or the distance `cutoff`."""
        if not isinstance(sources, Collection) or not len(sources):
            raise Unserved
        rows = dict.fromkeys(map(self.arrays.row, sources))
        stop = NO_NODE if target is None else self.arrays.row(target)
        return ShortestPaths(self, np.fromiter(rows, np.uint32), stop, cutoff)

    def search_row(self, row: int, cutoff: float = math.inf) -> "ShortestPaths":
        return ShortestPaths(self, np.array([row], np.uint32), NO_NODE, cutoff)

    def search_each(self, cutoff: float = math.inf) -> Iterator[tuple[Any, "ShortestPaths"]]:
        """Each node, with a search from it."""
        for row in counted(range(self.arrays.n), "shortest paths"):
            yield self.labels.sequence[row], self.search_row(row, cutoff)

    def meet(self, source: Any, target: Any, by_hops: bool) -> tuple[Any, list[Any]] | None:
        """The length and the nodes of a shortest path, or None, by a search from both its ends."""
        ends = np.array([self.arrays.row(source), self.arrays.row(target)], np.uint32)
        if ends[0] == ends[1]:
            return 0, [source]
        forward = self.workspace("forward")
        backward = self.workspace("backward")
        meet = meet_by_hops if by_hops else meet_by_lengths
        meeting = meet(self.edges, forward, backward, ends)
        if meeting == NO_NODE:
            return None
        length = self.lengths.numbers(forward.distances[meeting] + backward.distances[meeting])
        rows = _back_from(forward, meeting)[::-1] + _back_from(backward, meeting)[1:]
        return length, self.labels.nodes(np.array(rows))

    def sums(self, sources: Ints | None = None, masses: Floats | None = None) -> DistanceSums:
        """The sums for some rows, or for all. Without `masses`, each node has a mass of 1."""
        rows = np.arange(self.arrays.n) if sources is None else sources
        masses = self._unit_masses() if masses is None else masses.astype(np.float64)

        def work(unit: Ints) -> Floats:
            sums = np.empty((len(DistanceSums._fields), len(unit)))
            sum_distances(self.edges, self.workspace(), unit, masses, sums)
            return sums

        return DistanceSums(*np.hstack(run(work, self.units(rows), "shortest paths")))

    def add_up(self, work: Callable[[Ints], Floats], sources: Ints, title: str) -> Floats:
        """The sum of the arrays that `work` gives for groups of `sources`.

        Each is added as soon as all before it are. So few are in memory at a time, and the
        rounding does not depend on the threads.
        """
        units = self.units(sources)
        waiting: dict[int, Floats] = {}
        lock = threading.Lock()
        total: Any = 0.0
        added = 0

        def add(number: int) -> None:
            nonlocal total, added
            part = work(units[number])
            with lock:
                waiting[number] = part
                while added in waiting:
                    total += waiting.pop(added)
                    added += 1

        run(add, range(len(units)), title)
        return total

    def units(self, sources: Ints) -> list[Ints]:
        """Some rows, in at least one group. The searches from a group are a unit of work."""
        arrays = self.arrays
        sources = sources.astype(np.uint32)
        if len(sources) <= 1:
            return [sources]
        costs = np.bincount(arrays.components, arrays.degrees + 1).astype(np.int64)
        spent = np.cumsum(costs[arrays.components[sources]])
        return [sources[span] for span in runs_of(spent // UNIT_ENTRIES)]

    def _unit_masses(self) -> Floats:
        return self.arrays.memo.get("unit_masses", lambda: np.ones(self.arrays.n))


class ShortestPaths:
    """The result of one search. It holds until its thread searches that graph again."""

    def __init__(self, metric: Metric, sources: Ints, target: int, cutoff: float) -> None:
        self._metric = metric
        self._arrays: Arrays = metric.arrays
        self._work = metric.workspace()
        self._sources = sources
        count = search(metric.edges, self._work, sources, target, cutoff)
        #: The rows that it settled, nearest first.
        self.rows = self._work.order[:count].astype(np.int64)
        self.reached_target = bool(self.rows[-1] == target)

    @property
    def distances(self) -> Floats:
        """The distance of each of `rows`."""
        return self._work.distances[self.rows]

    def nodes(self) -> list[Any]:
        return self._arrays.labels.nodes(self.rows)

    def lengths(self) -> dict[Any, Any]:
        """A dict from each node to its distance."""
        lengths = self._metric.lengths.numbers(self.distances)
        lengths[: len(self._sources)] = [0] * len(self._sources)
        return self._arrays.mapping(self.rows, lengths)

    def paths(self) -> dict[Any, list[Any]]:
        """A dict from each node to its path."""
        nodes = self.nodes()
        count = len(self._sources)
        paths = {source: [source] for source in nodes[:count]}
        parents = self._arrays.labels.nodes(self._work.parents[self.rows[count:]])
        for node, parent in zip(nodes[count:], parents, strict=True):
            paths[node] = [*paths[parent], node]
        return paths

    def last_length(self) -> Any:
        """The distance of the node at which the search ended."""
        if len(self.rows) <= len(self._sources):
            return 0
        return self._metric.lengths.numbers(self._work.distances[self.rows[-1]])

    def last_path(self) -> list[Any]:
        return self._arrays.labels.nodes(np.array(_back_from(self._work, self.rows[-1])[::-1]))

    def parents(self) -> Ints:
        """The row before each of `rows` on its path. A source has `NO_NODE`."""
        return self._work.parents[self.rows]

    def predecessors(self) -> dict[Any, list[Any]]:
        """A dict from each node to those before it on any shortest path, as they were found."""
        labels = self._arrays.labels
        queued = labels.nodes(self._work.queued[: self._work.counts[QUEUED]])
        predecessors: dict[Any, list[Any]] = {node: [] for node in queued}
        for before, node in self._arrays.pairs(self._tight_entries()):
            predecessors[node].append(before)
        return predecessors

    def require_unique_paths(self) -> None:
        """Leaves the call to networkx if some node has several shortest paths."""
        heads = self._arrays.columns[self._tight_entries()]
        reached = np.concatenate([self._sources, heads])
        if len(np.unique(reached)) < len(reached):
            raise Unserved

    def _tight_entries(self) -> Ints:
        """The entries that lie on shortest paths."""
        entries, places = self._arrays.entries_of(self.rows)
        through = self.distances[places] + self._metric.lengths.values[entries]
        return entries[through == self._work.distances[self._arrays.columns[entries]]]


def length_limit(cutoff: Any) -> float:
    """The greatest distance that a `cutoff` allows in networkx's weighted searches."""
    if cutoff is None:
        return math.inf
    if not isinstance(cutoff, numbers.Real) or float(cutoff) != cutoff:
        raise Unserved
    return float(cutoff)


def hop_limit(cutoff: Any) -> float:
    """The same for its unweighted searches, which go on from any level that is below `cutoff`."""
    return float(np.ceil(length_limit(cutoff)))


def _back_from(work: Workspace, row: int) -> list[int]:
    """The rows from one that was reached back to its source."""
    rows = []
    while row != NO_NODE:
        rows.append(row)
        row = work.parents.item(row)
    return rows
