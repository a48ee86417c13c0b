"""The minimum spanning tree of the distinct points. Its long edges are the gaps between them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import jit
from ..compiled.union_find import find_root
from ..core.arrays import Bools, Floats, Ints, spans
from ..core.threads import run
from ..core.tolerances import ROUNDING, SMALLEST
from ..neighbors.found import Table
from ..neighbors.spanning import spanning_edges
from ..oracles.protocol import PointOracle
from .tree import MergeTree, roots

#: In many dimensions nearly every edge of the tree leads to one of this many nearest of an end.
_FEW_NEAREST = 3
#: In a few dimensions this many nearest prove nearly all the edges of the tree.
_SURE_NEAREST = 10
#: The table is read in strips that stay in the cache.
_ROWS_A_UNIT = 2**13
#: Kruskal's algorithm takes this many edges in less than 0.1 s.
_EDGES_A_CALL = 2**19


class SpanningTree(NamedTuple):
    """Edge i joins us[i] and vs[i]. Some functions here keep other lists of edges in this form."""

    us: Ints
    vs: Ints
    lengths: Floats

    @classmethod
    def of_points(cls, oracle: PointOracle, table: Table) -> "SpanningTree":
        """Returns the tree of the distinct points by distance, the shortest edge first.

        It is exact if their `table` is. Otherwise the table's own edges serve, if they join all.
        """
        tree = None if oracle.neighborhoods.is_exact else _within(table)
        if tree is None:
            tree = _completed(_sure_edges(table.first(_SURE_NEAREST)), oracle)
        return tree._replace(lengths=np.maximum(tree.lengths, SMALLEST))

    def single_linkage(self) -> MergeTree:
        """Returns the tree whose merge i joins the cluster of us[i] to that of vs[i].

        Its linkages are all 0.
        """
        _, children, _ = _kruskal(self, len(self.us) + 1)
        return MergeTree(children, np.zeros(len(children)))

    def take(self, edges: Bools | Ints) -> "SpanningTree":
        """Returns some of the edges."""
        return SpanningTree(self.us[edges], self.vs[edges], self.lengths[edges])

    def between(self, labels: Ints) -> "SpanningTree":
        """Returns the edges whose ends differ in their labels, with those labels as their ends."""
        labelled = SpanningTree(labels[self.us], labels[self.vs], self.lengths)
        return labelled.take(labelled.us != labelled.vs)

    def adjacency(self, n: int, weights: Floats | None = None) -> csr_array:
        """Returns the symmetric n × n matrix of the edges. By default a weight is 1 / length.

        That length is in units of the median, and is bounded so that no weight overflows.
        """
        if weights is None:
            unit = np.median(self.lengths) if len(self.lengths) else 1.0
            weights = unit / np.clip(self.lengths, unit * ROUNDING, unit / ROUNDING)
        ends = self.us.astype(np.int32), self.vs.astype(np.int32)
        directed = csr_array((weights, ends), (n, n))
        return directed + directed.T


def crossing_edges(table: Table, labels: Ints) -> SpanningTree:
    """Returns the edges of a table whose ends differ in their labels."""

    def work(span: slice) -> SpanningTree:
        columns = table.columns[span]
        is_crossing = labels.take(columns) != labels[span, None]
        lines, slots = np.divmod(np.flatnonzero(is_crossing), columns.shape[1])
        lengths = table.distances[span][lines, slots]
        return SpanningTree(span.start + lines, columns[lines, slots], lengths)

    return _together(run(work, spans(len(labels), _ROWS_A_UNIT), "spanning tree"))


def _within(table: Table) -> SpanningTree | None:
    """Returns a nearly minimal spanning tree of a table's edges, or None if they have none.

    It is that of each point's few nearest, and of the other edges between their components.
    """
    n = len(table.columns)
    forest, labels = _minimum_forest(_edges_of(table.first(_FEW_NEAREST)), n)
    if len(forest.us) < n - 1:
        forest, _ = _minimum_forest(_together([forest, crossing_edges(table, labels)]), n)
    return forest if len(forest.us) == n - 1 else None


def _sure_edges(table: Table) -> SpanningTree:
    """Returns edges that the table proves to be in the minimum spanning tree. Most are.

    A point's *reach* is the distance to its last neighbour. If an edge of Kruskal's algorithm is
    shorter than every reach on one of its sides, then no unlisted edge leaves that side sooner.
    """
    n = len(table.columns)
    forest, labels = _minimum_forest(_edges_of(table), n)
    heads = np.flatnonzero(labels == np.arange(n))
    endless = SpanningTree(heads[:-1], heads[1:], np.full(len(heads) - 1, np.inf))
    edges = _together([forest, endless])
    merges = edges.single_linkage()
    reaches = np.append(table.distances.max(axis=1, initial=0), np.full(n - 1, np.inf))
    least_reaches = merges.gathered(np.minimum, reaches)
    return edges.take(edges.lengths < least_reaches[merges.children].max(axis=1))


def _completed(known: SpanningTree, oracle: PointOracle) -> SpanningTree:
    """Returns the tree that has the `known` edges, the shortest first. The others are searched."""
    neighborhoods = oracle.neighborhoods
    firsts, places, _ = neighborhoods.copies
    n = len(firsts)
    if len(known.us) == n - 1:
        return known
    _, _, links = _kruskal(known, n)
    _, labels = np.unique(roots(links), return_inverse=True)
    matrix = replace(oracle.matrix, scales=None, bandwidth=neighborhoods.unit)
    us, vs = spanning_edges(matrix, neighborhoods, joined=labels[places])
    found = SpanningTree(us, vs, matrix.distances(us, vs)).between(places)
    tree, _ = _minimum_forest(_together([known, found]), n)
    return tree


def _edges_of(table: Table) -> SpanningTree:
    """Returns an edge for each entry of a table."""
    n, width = table.columns.shape
    us = np.repeat(np.arange(n, dtype=np.int32), width)
    return SpanningTree(us, table.columns.ravel(), table.distances.ravel())


def _together(parts: list[SpanningTree]) -> SpanningTree:
    """Returns the edges of all the parts."""
    return SpanningTree(*map(np.concatenate, zip(*parts, strict=True)))


def _minimum_forest(edges: SpanningTree, n: int) -> tuple[SpanningTree, Ints]:
    """Returns the minimum spanning forest of any edges, shortest first, and each point's root."""
    edges = edges.take(np.argsort(edges.lengths))
    kept, _, links = _kruskal(edges, n)
    return edges.take(kept), roots(links)


def _kruskal(edges: SpanningTree, n: int) -> tuple[Ints, Ints, Ints]:
    """Takes the edges in their order, and keeps those that close no cycle.

    Returns their positions, the two clusters that each merges (as in `MergeTree`), and for each
    point a link towards the root of its connected component.
    """
    us = np.ascontiguousarray(edges.us, np.int32)
    vs = np.ascontiguousarray(edges.vs, np.int32)
    links = np.arange(n, dtype=np.int32)
    forest = links, np.ones(n, np.int32), links.copy()
    kept = np.empty(n - 1, np.intp)
    children = np.empty((n - 1, 2), np.intp)
    count = 0
    for span in spans(len(us), _EDGES_A_CALL):
        count = _join(span.start, span.stop, us, vs, forest, count, kept, children)
    return kept[:count], children[:count], links


@jit
def _join(
    first: int, last: int, us: Ints, vs: Ints, forest: tuple, count: int, kept: Ints, children: Ints
) -> int:
    """Adds the edges from `first` up to `last` to `count` merges, and returns the new count.

    This is union by size. A root has its component's size, and its number as a cluster.
    """
    links, sizes, clusters = forest
    for edge in range(first, last):
        a = find_root(links, us[edge])
        b = find_root(links, vs[edge])
        if a == b:
            continue
        kept[count] = edge
        children[count, 0] = clusters[a]
        children[count, 1] = clusters[b]
        if sizes[a] < sizes[b]:
            a, b = b, a
        links[b] = a
        sizes[a] += sizes[b]
        clusters[a] = len(links) + count
        count += 1
    return count
