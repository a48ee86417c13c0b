"""Centralities that count the shortest paths through a node or an edge."""

import math
from collections.abc import Collection
from typing import Any

import networkx as nx
import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...graph.tables import unreal_types
from ..declarations import Case, Family, Unserved
from .arrays import Arrays, SparseGraph
from .loops.brandes import Totals, Traffic, accumulate
from .searches import Metric

brandes = Family(
    Case.SPARSE,
    cost="Brandes's method: a search from each source, shared among threads.",
    error="Rounding. With `k`, the sample is the one that networkx draws.",
)


@brandes
def betweenness_centrality(
    G: SparseGraph, k: Any, normalized: bool, weight: Any, endpoints: bool, seed: Any
) -> dict[Any, float]:
    metric = Metric(G, weight)
    arrays = metric.arrays
    sources = _sources(arrays, None if k == len(G) else k, seed)
    values = _through_nodes(metric, sources, _by_paths(np.ones(len(G), bool)))
    is_source = np.bincount(sources, minlength=len(G))
    # A path from a node does not pass through it, so a source has one fewer in its sample.
    other_sources = len(sources) - is_source
    if endpoints:
        values += is_source * (arrays.component_sizes[arrays.components] - 1)
        values += np.bincount(arrays.components, is_source)[arrays.components] - is_source
        return arrays.labels.mapping(values * _scale(len(G), len(sources), normalized))
    return arrays.labels.mapping(values * _scale(len(G) - 1, other_sources, normalized))


@brandes
def edge_betweenness_centrality(
    G: SparseGraph, k: Any, normalized: bool, weight: Any, seed: Any
) -> dict[Any, float]:
    metric = Metric(G, weight)
    sources = _sources(metric.arrays, k, seed)
    values = _through_edges(metric, sources, _by_paths(np.ones(len(G), bool)))
    return _by_edge(metric.arrays, values * _scale(len(G), len(sources), normalized))


@brandes
def betweenness_centrality_subset(
    G: SparseGraph, sources: Any, targets: Any, normalized: bool, weight: Any
) -> dict[Any, float]:
    metric = Metric(G, weight)
    rows, is_target = _subsets(metric.arrays, sources, targets)
    values = _through_nodes(metric, rows, _by_paths(is_target))
    return metric.labels.mapping(values * _scale(len(G) - 1, len(G) - 1, normalized))


@brandes
def edge_betweenness_centrality_subset(
    G: SparseGraph, sources: Any, targets: Any, normalized: bool, weight: Any
) -> dict[Any, float]:
    metric = Metric(G, weight)
    if metric.arrays.has_loops:
        return NotImplemented
    rows, is_target = _subsets(metric.arrays, sources, targets)
    # In networkx, a node that is no target gives each predecessor the same share.
    traffic = _by_paths(is_target)._replace(splits_evenly=~is_target)
    values = _through_edges(metric, rows, traffic)
    return _by_edge(metric.arrays, values * _scale(len(G), len(G), normalized))


@brandes
def newman_betweenness_centrality(
    G: SparseGraph, v: Any, cutoff: Any, normalized: bool, weight: Any
) -> Any:
    """The load, which networkx also calls `load_centrality`."""
    metric = Metric(G, weight)
    # Where a length can vanish in a sum, networkx's answer depends on how the labels sort.
    if cutoff is not None or metric.lengths.least <= math.ulp(metric.lengths.total):
        return NotImplemented
    row = None if v is None else metric.arrays.row(v)
    n = len(G)
    traffic = Traffic(np.ones(n), np.ones(n), splits_evenly=np.ones(n, bool), prefers_source=True)
    values = _through_nodes(metric, np.arange(n), traffic)
    if normalized and n > 2:
        values /= (n - 1) * (n - 2)
    return metric.labels.mapping(values) if row is None else values.item(row)


@brandes
def percolation_centrality(
    G: SparseGraph, attribute: Any, states: Any, weight: Any
) -> dict[Any, float]:
    """Betweenness in which a path from s through v counts x(s) / (Σ x - x(v)), for the states x."""
    metric = Metric(G, weight)
    if states is None:
        states = dict(G.nodes(data=attribute, default=1))
    given = [states.get(node) for node in G]
    if len(G) <= 2 or len(states) != len(G) or unreal_types(given):
        return NotImplemented
    supplies = np.array(given, np.float64)
    others = supplies.sum() - supplies
    if not others.all():
        return NotImplemented
    traffic = _by_paths(np.ones(len(G), bool))._replace(supplies=supplies)
    values = _through_nodes(metric, np.flatnonzero(supplies), traffic)
    return metric.labels.mapping(values / others / (len(G) - 2))


def _sources(arrays: Arrays, k: Any, seed: Any) -> Ints:
    """All rows, or the k that networkx would draw."""
    if k is None:
        return np.arange(arrays.n)
    if k == 0:
        raise Unserved
    return np.array(nx.utils.create_py_random_state(seed).sample(range(arrays.n), k))


def _subsets(arrays: Arrays, sources: Any, targets: Any) -> tuple[Ints, Bools]:
    """The rows of the sources, and a mark for each target."""
    if not isinstance(sources, Collection) or not isinstance(targets, Collection):
        raise Unserved
    is_target = np.zeros(arrays.n, bool)
    is_target[arrays.labels.rows([node for node in targets if node in arrays.labels])] = True
    return np.array([arrays.row(node) for node in sources], np.int64), is_target


def _by_paths(is_target: Bools) -> Traffic:
    """One unit to each target, in equal shares along its shortest paths."""
    n = len(is_target)
    return Traffic(np.ones(n), is_target.astype(float), np.zeros(n, bool), prefers_source=False)


def _scale(ends: int, sampled: Any, normalized: bool) -> Any:
    """Turns a sum over `sampled` of the `ends` possible sources into networkx's value.

    That is the mean over ordered pairs if `normalized`, and otherwise the sum over unordered ones.
    """
    if ends < 2:
        return 1.0
    sampled = np.where(sampled > 0, sampled, np.nan)
    return 1 / (sampled * (ends - 1)) if normalized else ends / (2 * sampled)


def _through_nodes(metric: Metric, sources: Ints, traffic: Traffic) -> Floats:
    def work(unit: Ints) -> Floats:
        return _accumulated(metric, unit, traffic, entries=0).nodes

    return metric.add_up(work, sources, "betweenness")


def _through_edges(metric: Metric, sources: Ints, traffic: Traffic) -> Floats:
    def work(unit: Ints) -> Floats:
        return _accumulated(metric, unit, traffic, len(metric.arrays.columns)).entries

    return metric.arrays.on_edges(metric.add_up(work, sources, "betweenness"))


def _accumulated(metric: Metric, sources: Ints, traffic: Traffic, entries: int) -> Totals:
    n = metric.arrays.n
    totals = Totals(np.zeros(n), np.zeros(entries))
    accumulate(metric.edges, metric.workspace(), sources, traffic, np.empty((2, n)), totals)
    return totals


def _by_edge(arrays: Arrays, values: Floats) -> dict[Any, float]:
    return dict(zip(arrays.pairs(arrays.edges), values.tolist(), strict=True))
