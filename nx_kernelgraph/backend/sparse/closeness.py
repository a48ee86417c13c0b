"""Centralities that add up a node's distances."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ..declarations import Case, Family
from .arrays import SparseGraph
from .searches import Metric

closeness = Family(
    Case.SPARSE,
    cost="A search from each node that is asked for, shared among threads.",
    error="Rounding.",
)
closeness.add_composed("group_closeness_centrality")


@closeness
def closeness_centrality(
    G: SparseGraph, u: Any, distance: Any, wf_improved: bool, sp: Any = None
) -> Any:
    """(r - 1) / Σ d over the r nodes reached, and with `wf_improved` times (r - 1) / (n - 1)."""
    if sp is not None:
        return NotImplemented
    metric = Metric(G, distance)
    sums = metric.sums(None if u is None else np.array([metric.arrays.row(u)]))
    others = sums.reached - 1
    values = np.divide(others, sums.total, out=np.zeros(len(others)), where=sums.total > 0)
    if wf_improved and len(G) > 1:
        values *= others / (len(G) - 1)
    return metric.labels.mapping(values) if u is None else values.item()


@closeness
def harmonic_centrality(G: SparseGraph, nbunch: Any, distance: Any, sources: Any) -> dict[Any, Any]:
    """Σ 1/d over the sources at a distance d > 0."""
    metric = Metric(G, distance)
    # networkx's keys are in the order of a set.
    rows = metric.labels.rows(set(G.nbunch_iter(nbunch)))
    source_rows = metric.arrays.bunch(G, sources)
    if len(rows) <= len(source_rows):
        is_source = np.bincount(source_rows, minlength=len(G))
        values = metric.sums(rows, is_source.astype(float)).inverses
    else:
        values = _from_few_sources(metric, source_rows)[rows]
    return metric.arrays.mapping(rows, values.tolist())


def _from_few_sources(metric: Metric, sources: Ints) -> Floats:
    """The harmonic centrality of every row, by a search from each source."""

    def work(unit: Ints) -> Floats:
        values = np.zeros(metric.arrays.n)
        for source in unit:
            search = metric.search_row(source)
            is_apart = search.distances > 0
            values[search.rows[is_apart]] += 1 / search.distances[is_apart]
        return values

    return metric.add_up(work, sources, "harmonic centrality")
