"""Triangles, squares and clustering coefficients."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, runs_of
from ...core.threads import run
from ..declarations import Case, Family, Unserved
from .arrays import UNIT_ENTRIES, Arrays, Attribute, SparseGraph, loopless_arrays_of
from .loops.triangles import sum_wedges
from .searches import Metric

wedges = Family(
    Case.SPARSE,
    cost="For each edge, the neighbours of its end of lesser degree.",
    error="Rounding.",
)
wedges.add_composed("average_clustering")

squares = Family(Case.SPARSE, cost="The adjacency matrix squared, in strips.", error="None.")


def triangle_sums(arrays: Arrays, values: Floats) -> Floats:
    """For each edge (u, v) whose value is not 0, the sum of a(u, w)·a(v, w) over its triangles."""
    sums = np.zeros(len(values))
    starts = arrays.starts.view(np.uint32)
    columns = arrays.columns.view(np.uint32)

    def work(rows: slice) -> None:
        sum_wedges(starts, columns, values, rows.start, rows.stop, np.zeros(arrays.n), sums)

    # A node reads the lists of those neighbours that have no more entries than it has.
    costs = np.minimum(arrays.degrees**2, len(columns))
    run(work, runs_of(np.cumsum(costs) // UNIT_ENTRIES), "triangles")
    return arrays.on_edges(sums)


def _supports(arrays: Arrays) -> Ints:
    """The number of triangles on the edge of each entry."""

    def count() -> Ints:
        return triangle_sums(arrays, arrays.ones.values).astype(np.int32)[arrays.edge_numbers]

    return arrays.memo.get("supports", count)


def _intensities(arrays: Arrays, weights: Attribute) -> Floats:
    """For each node, twice the sum over its triangles of the geometric mean of their weights.

    The weights are first divided by the largest (Onnela and others, 2005).
    """

    def add_up() -> Floats:
        if weights.are_ones:
            return arrays.row_sums(_supports(arrays))
        if weights.values.max() == 0:
            raise Unserved
        roots = np.cbrt(weights.values / weights.values.max())
        return arrays.row_sums(roots * triangle_sums(arrays, roots)[arrays.edge_numbers])

    return weights.memo.get("intensities", add_up)


@wedges
def triangles(G: SparseGraph, nodes: Any) -> Any:
    arrays = loopless_arrays_of(G)
    rows = arrays.bunch(G, nodes)
    counts = arrays.mapping(rows, arrays.ones.numbers(_intensities(arrays, arrays.ones)[rows] / 2))
    return counts[nodes] if nodes in G else counts


@wedges
def clustering(G: SparseGraph, nodes: Any, weight: Any) -> Any:
    arrays = loopless_arrays_of(G)
    intensities = _intensities(arrays, arrays.attribute(weight))
    rows = arrays.bunch(G, nodes)
    degrees = arrays.degrees[rows]
    values = intensities[rows] / np.maximum(degrees * (degrees - 1), 1)
    coefficients = arrays.mapping(rows, [value or 0 for value in values.tolist()])
    return coefficients[nodes] if nodes in G else coefficients


@wedges
def transitivity(G: SparseGraph) -> float:
    arrays = loopless_arrays_of(G)
    closed = float(_intensities(arrays, arrays.ones).sum())
    return closed / int(arrays.degrees @ (arrays.degrees - 1)) if closed else 0


@wedges
def generalized_degree(G: SparseGraph, nodes: Any) -> Any:
    arrays = loopless_arrays_of(G)
    rows = arrays.bunch(G, nodes)
    supports = _supports(arrays).data
    spans = zip(arrays.starts[rows].tolist(), arrays.starts[rows + 1].tolist(), strict=True)
    counters = arrays.mapping(rows, (Counter(supports[start:stop]) for start, stop in spans))
    return counters[nodes] if nodes in G else counters


@wedges
def local_bridges(G: SparseGraph, with_span: Any, weight: Any) -> Iterator[Any]:
    arrays = loopless_arrays_of(G)
    entries = arrays.edges[_supports(arrays)[arrays.edges] == 0]
    if with_span is not True:
        return (edge for edge in arrays.pairs(entries))
    return _with_spans(Metric(G, weight), entries)


def _with_spans(metric: Metric, entries: Ints) -> Iterator[tuple[Any, Any, Any]]:
    """Each edge, with the distance between its ends when it is left out."""
    lengths = metric.lengths.values.copy()
    metric.edges = metric.edges._replace(lengths=lengths, are_hops=False)
    for entry, (u, v) in zip(entries, metric.arrays.pairs(entries), strict=True):
        lengths[entry] = math.inf  # a search from u never takes the edge in the other direction
        search = metric.search([u], v)
        lengths[entry] = metric.lengths.values[entry]
        yield u, v, search.last_length() if search.reached_target else math.inf


@squares
def square_clustering(G: SparseGraph, nodes: Any) -> Any:
    """The squares at each node, over those that its neighbours' degrees allow (Lind, 2005)."""
    if nodes is not None:
        return NotImplemented  # networkx reads only their surroundings
    arrays = loopless_arrays_of(G)
    degrees = arrays.degrees
    adjacency = arrays.adjacency

    def count(rows: slice) -> Floats:
        common = adjacency[rows] @ adjacency
        common.data *= (common.data - 1) / 2
        return common.sum(axis=1)

    two_steps = (adjacency @ degrees).astype(np.int64)
    strips = runs_of(np.cumsum(two_steps) // UNIT_ENTRIES)
    # A node has all its neighbours in common with itself.
    found = np.concatenate(run(count, strips, "squares")) - degrees * (degrees - 1) / 2
    possible = (two_steps - degrees) * (degrees - 1) - _intensities(arrays, arrays.ones) - found
    values = np.divide(found, possible, out=np.zeros(arrays.n), where=possible > 0)
    return arrays.labels.mapping(values)
