"""How alike the two ends of an edge are (Newman, "Mixing patterns in networks", 2003)."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ..declarations import Case, Family, Unserved
from .arrays import Arrays, SparseGraph, loopless_arrays_of

mixing = Family(Case.SPARSE, cost="A few passes over the edges.", error="Rounding.")
mixing.add_composed("attribute_mixing_matrix", "degree_mixing_matrix")


@mixing
def degree_assortativity_coefficient(
    G: SparseGraph, x: Any, y: Any, weight: Any, nodes: Any
) -> float:
    arrays = loopless_arrays_of(G)
    weights = arrays.attribute(weight)
    degrees = arrays.degrees if weights.are_ones else arrays.row_sums(weights.values)
    if nodes is None:
        return _correlation(arrays, degrees, arrays.degrees)
    members = _membership(arrays, nodes)
    return _correlation(arrays, degrees, members * (arrays.adjacency @ members))


@mixing
def degree_pearson_correlation_coefficient(
    G: SparseGraph, x: Any, y: Any, weight: Any, nodes: Any
) -> float:
    return degree_assortativity_coefficient(G, x, y, weight, nodes)


@mixing
def numeric_assortativity_coefficient(G: SparseGraph, attribute: Any, nodes: Any) -> float:
    arrays = loopless_arrays_of(G)
    values = _node_values(G, attribute)
    if nodes is not None or not all(isinstance(value, int | float) for value in values):
        return NotImplemented
    return _correlation(arrays, np.array(values, float), arrays.degrees)


@mixing
def attribute_assortativity_coefficient(G: SparseGraph, attribute: Any, nodes: Any) -> float:
    """(t - s) / (1 - s), where a share t of the edges join like nodes, and chance would give s."""
    if nodes is not None:
        return NotImplemented
    arrays = loopless_arrays_of(G)
    _, classes = _classes(_node_values(G, attribute))
    ends = np.bincount(classes, arrays.degrees)
    if np.count_nonzero(ends) < 2:
        return NotImplemented  # networkx divides 0 by 0, and warns
    alike = np.mean(classes[arrays.rows] == classes[arrays.columns])
    by_chance = np.sum((ends / ends.sum()) ** 2)
    return float((alike - by_chance) / (1 - by_chance))


@mixing
def attribute_mixing_dict(
    G: SparseGraph, attribute: Any, nodes: Any, normalized: bool
) -> dict[Any, Any]:
    arrays = loopless_arrays_of(G)
    entries, _ = arrays.entries_of(np.flatnonzero(_membership(arrays, nodes)))
    return _count_pairs(arrays, _node_values(G, attribute), entries, normalized)


@mixing
def degree_mixing_dict(
    G: SparseGraph, x: Any, y: Any, weight: Any, nodes: Any, normalized: bool
) -> dict[Any, Any]:
    arrays = loopless_arrays_of(G)
    weights = arrays.attribute(weight)
    if not weights.are_integers:
        return NotImplemented  # the keys would depend on how the degrees are rounded
    is_member = _membership(arrays, nodes) > 0
    # networkx goes through the nodes in the order of a set.
    entries, _ = arrays.entries_of(arrays.labels.rows(set(G if nodes is None else nodes)))
    entries = entries[is_member[arrays.columns[entries]]]
    degrees = weights.numbers(arrays.row_sums(weights.values))
    return _count_pairs(arrays, degrees, entries, normalized)


@mixing
def average_neighbor_degree(
    G: SparseGraph, source: Any, target: Any, nodes: Any, weight: Any
) -> dict[Any, float]:
    if source != "out" or target != "out" or nodes in G:
        return NotImplemented
    arrays = loopless_arrays_of(G)
    sums, strengths = _neighbor_degrees(arrays, weight)
    rows = arrays.bunch(G, nodes)
    means = np.divide(sums, strengths, out=np.zeros(arrays.n), where=strengths != 0)
    return arrays.mapping(rows, means[rows].tolist())


@mixing
def average_degree_connectivity(
    G: SparseGraph, source: Any, target: Any, nodes: Any, weight: Any
) -> dict[int, float]:
    if source != "in+out" or target != "in+out" or nodes is not None:
        return NotImplemented
    arrays = loopless_arrays_of(G)
    sums, strengths = _neighbor_degrees(arrays, weight)
    degrees, classes = _classes(arrays.degrees.tolist())
    totals = np.bincount(classes, strengths)
    means = np.bincount(classes, sums) / np.where(totals == 0, 1, totals)
    return dict(zip(degrees, means.tolist(), strict=True))


@mixing
def rich_club_coefficient(
    G: SparseGraph, normalized: bool, Q: Any, seed: Any, n_samples: int = 1
) -> dict[int, float]:
    """For each k, the density of the subgraph on the nodes of degree above k."""
    arrays = loopless_arrays_of(G)
    if normalized or not len(arrays.columns):
        return NotImplemented  # the time goes into networkx's random swaps of edges
    nodes = arrays.n - np.cumsum(np.bincount(arrays.degrees))
    lesser_degrees = np.minimum(arrays.degrees[arrays.rows], arrays.degrees[arrays.columns])
    entries = len(lesser_degrees) - np.cumsum(np.bincount(lesser_degrees, minlength=len(nodes)))
    has_pair = nodes > 1
    densities = entries[has_pair] / (nodes * (nodes - 1))[has_pair]
    return dict(enumerate(densities.tolist()))


@mixing
def s_metric(G: SparseGraph) -> float:
    arrays = loopless_arrays_of(G)
    sums, _ = _neighbor_degrees(arrays, None)
    return float(arrays.degrees @ sums) / 2


def _neighbor_degrees(arrays: Arrays, weight: Any) -> tuple[Floats, Floats]:
    """For each node, the weighted sum of its neighbours' degrees, and the sum of those weights."""
    weights = arrays.attribute(weight).values
    return arrays.matrix(weights) @ arrays.degrees, arrays.row_sums(weights)


def _membership(arrays: Arrays, nodes: Any) -> Floats:
    """1 for each of `nodes`, or for all, and 0 for the others."""
    if nodes is None:
        return np.ones(arrays.n)
    if not isinstance(nodes, Collection) or nodes in arrays.labels:
        raise Unserved
    members = np.zeros(arrays.n)
    members[[arrays.row(node) for node in nodes]] = 1
    return members


def _correlation(arrays: Arrays, values: Floats | Ints, ends: Floats | Ints) -> float:
    """Pearson's correlation of the values at the two ends of the edges of an induced subgraph.

    `ends` has each node's degree in that subgraph.
    """
    is_met = ends > 0
    met = values[is_met]
    spread = np.ptp(met) if len(met) else 0
    if not 0 < spread < np.inf:
        raise Unserved  # it is undefined, and networkx warns
    # In units of the spread, no square underflows.
    deviations = is_met * (values - (ends @ values) / ends.sum()) / spread
    return float(deviations @ (arrays.adjacency @ deviations) / (ends @ deviations**2))


def _node_values(G: SparseGraph, attribute: Any) -> list[Any]:
    return [value for _, value in G.nodes(data=attribute)]


def _classes(values: list[Any]) -> tuple[list[Any], Ints]:
    """The distinct values in the order of their first use, and the place of each among them."""
    places: dict[Any, int] = {}
    classes = np.array([places.setdefault(value, len(places)) for value in values])
    return list(places), classes


def _count_pairs(
    arrays: Arrays, values: list[Any], entries: Ints, normalized: bool
) -> dict[Any, Any]:
    """How many of `entries` join each pair of values, in the order in which the pairs occur."""
    distinct, classes = _classes(values)
    codes = classes[arrays.rows[entries]] * len(distinct) + classes[arrays.columns[entries]]
    pairs, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    order = np.argsort(firsts)
    amounts = counts / len(entries) if normalized else counts
    table: dict[Any, Any] = {}
    for pair, amount in zip(pairs[order].tolist(), amounts[order].tolist(), strict=True):
        one, other = divmod(pair, len(distinct))
        table.setdefault(distinct[one], {})[distinct[other]] = amount
        table.setdefault(distinct[other], {})
    return table
