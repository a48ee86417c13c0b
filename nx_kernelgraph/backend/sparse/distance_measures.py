"""Eccentricities, and sums of the distances between all pairs."""

import math
from typing import Any

import networkx as nx
import numpy as np

from ...core.arrays import Floats, Ints
from ...core.progress import counted
from ..declarations import Case, Family, Unserved
from .arrays import SparseGraph, loopless_arrays_of
from .searches import Metric

extremes = Family(
    Case.SPARSE,
    cost="A search from each node that the triangle inequality does not rule out.",
    error="None.",
)
all_sources = Family(
    Case.SPARSE, cost="A search from each node, shared among threads.", error="Rounding."
)
all_sources.add_composed("efficiency", "approximate_diameter")

# The bounds from further searches seldom rule out more nodes, and they run on one thread.
_BOUNDING_SEARCHES = 16
# A sum of a million lengths has less relative error than this.
_ROUNDING = 1e-9
# Stands for a parameter that this release of networkx does not have.
_ABSENT: Any = object()


@all_sources
def eccentricity(G: SparseGraph, v: Any, sp: Any, weight: Any) -> Any:
    if sp is not None:
        return NotImplemented
    metric = Metric(G, weight)
    rows = metric.arrays.bunch(G, v)
    if len(rows):
        _require_finite_eccentricities(metric)
    found = metric.arrays.mapping(rows, metric.lengths.numbers(metric.sums(rows).farthest))
    return found[v] if v in G else found


@extremes
def diameter(G: SparseGraph, e: Any, usebounds: bool, weight: Any) -> Any:
    value, _ = _extreme(G, e, usebounds, weight, greatest=True)
    return value


@extremes
def periphery(G: SparseGraph, e: Any, usebounds: bool, weight: Any) -> list[Any]:
    _, nodes = _extreme(G, e, usebounds, weight, greatest=True)
    return nodes


@extremes
def radius(G: SparseGraph, e: Any, usebounds: bool, weight: Any) -> Any:
    value, _ = _extreme(G, e, usebounds, weight, greatest=False)
    return value


@extremes
def center(G: SparseGraph, e: Any, usebounds: bool, weight: Any) -> list[Any]:
    if weight is None and nx.is_tree(G):
        return NotImplemented  # networkx takes linear time, and has its own order
    _, nodes = _extreme(G, e, usebounds, weight, greatest=False)
    return nodes


def _extreme(
    G: SparseGraph, e: Any, usebounds: bool, weight: Any, greatest: bool
) -> tuple[Any, list[Any]]:
    """The greatest or the least eccentricity, and the nodes that have it."""
    if e is not None:
        raise Unserved
    metric = Metric(G, weight)
    if usebounds is True and not metric.arrays.is_connected:
        raise nx.NetworkXError("Cannot compute metric because graph is not connected.")
    _require_finite_eccentricities(metric)
    rows = _candidates(metric, greatest)
    eccentricities = metric.sums(rows).farthest
    best = eccentricities.max() if greatest else eccentricities.min()
    return metric.lengths.numbers(best), metric.labels.nodes(rows[eccentricities == best])


def _candidates(metric: Metric, greatest: bool) -> Ints:
    """The rows whose eccentricity may be the greatest, or the least.

    A search from s bounds each eccentricity: max(d, e(s) - d) ≤ e(v) ≤ e(s) + d, for d = d(s, v).
    The sources are in turn the most remote and the most central (Takes and Kosters, 2011).
    """
    n = metric.arrays.n
    lower: Floats = np.zeros(n)
    upper: Floats = np.full(n, np.inf)
    is_searched = np.zeros(n, bool)
    for turn in counted(range(min(n, _BOUNDING_SEARCHES)), "bounds"):
        priority = lower if turn % 2 else -upper
        source = int(np.where(is_searched, np.inf, priority).argmin())
        is_searched[source] = True
        search = metric.search_row(source)
        distances = np.empty(n)
        distances[search.rows] = search.distances
        farthest = distances.max()
        lower = np.maximum(lower, np.maximum(distances, farthest - distances))
        upper = np.minimum(upper, farthest + distances)
        slack = _ROUNDING * farthest
        may_be = upper >= lower.max() - slack if greatest else lower <= upper.min() + slack
        if is_searched[may_be].all():
            break
    return np.flatnonzero(may_be)


def _require_finite_eccentricities(metric: Metric) -> None:
    if not metric.arrays.is_connected:
        raise nx.NetworkXError("Found infinite path length because the graph is not connected")


@all_sources
def barycenter(G: SparseGraph, weight: Any, attr: Any, sp: Any) -> list[Any]:
    if sp is not None or (weight is None and attr is None and nx.is_tree(G)):
        return NotImplemented
    metric = Metric(G, weight)
    if not metric.arrays.is_connected:
        raise nx.NetworkXNoPath(
            f"Input graph {G} is disconnected, so every induced subgraph has infinite "
            "barycentricity."
        )
    totals = metric.sums().total
    if attr is not None:
        values = dict(zip(G, metric.lengths.numbers(totals), strict=True))
        nx.set_node_attributes(G, values, attr)
    # How Python's `sum` rounds depends on its release, and that decides near ties.
    rows = np.flatnonzero(totals <= totals.min() * (1 + _ROUNDING))
    if not metric.lengths.are_integers:
        totals[rows] = [sum(metric.search_row(row).distances.tolist()) for row in rows.tolist()]
    return metric.labels.nodes(rows[totals[rows] == totals[rows].min()])


@all_sources
def centroid(G: SparseGraph, weight: Any = _ABSENT, attr: Any = None, sp: Any = None) -> list[Any]:
    """`barycenter` has this name from networkx 3.7 on. Before, it names a function of trees."""
    return NotImplemented if weight is _ABSENT else barycenter(G, weight, attr, sp)


@all_sources
def average_shortest_path_length(G: SparseGraph, weight: Any, method: Any) -> float:
    weighted = (None, "dijkstra", "bellman-ford", "floyd-warshall", "floyd-warshall-numpy")
    if len(G) == 1 or method not in (*weighted, "unweighted"):
        return NotImplemented
    metric = Metric(G, weight if method in weighted else None)
    if not metric.arrays.is_connected:
        raise nx.NetworkXError("Graph is not connected.")
    return float(metric.sums().total.sum()) / (len(G) * (len(G) - 1))


@all_sources
def harmonic_diameter(G: SparseGraph, sp: Any, weight: Any = None) -> float:
    if sp is not None or len(G) == 1:
        return NotImplemented
    inverses = float(Metric(G, weight).sums().inverses.sum())
    return len(G) * (len(G) - 1) / inverses if inverses else math.inf


@all_sources
def global_efficiency(G: SparseGraph) -> float:
    if len(G) == 1:
        return 0
    return float(Metric(G).sums().inverses.sum()) / (len(G) * (len(G) - 1))


@all_sources
def wiener_index(G: SparseGraph, weight: Any) -> float:
    metric = Metric(G, weight)
    if not metric.arrays.is_connected:
        return math.inf
    return float(metric.sums().total.sum()) / 2


@all_sources
def hyper_wiener_index(G: SparseGraph, weight: Any) -> float:
    metric = Metric(G, weight)
    if not metric.arrays.is_connected:
        return math.inf
    sums = metric.sums()
    return float(sums.total.sum() + sums.squares.sum()) / 2


@all_sources
def schultz_index(G: SparseGraph, weight: Any) -> float:
    """Σ d(u, v)·(deg u + deg v) over the pairs. As in networkx, a degree counts edges."""
    degrees = loopless_arrays_of(G).degrees
    metric = Metric(G, weight)
    if not metric.arrays.is_connected:
        return math.inf
    return float(degrees @ metric.sums().total)


@all_sources
def gutman_index(G: SparseGraph, weight: Any) -> float:
    """Σ d(u, v)·deg u·deg v over the pairs. As in networkx, a degree counts edges."""
    degrees = loopless_arrays_of(G).degrees
    metric = Metric(G, weight)
    if not metric.arrays.is_connected:
        return math.inf
    return float(degrees @ metric.sums(masses=degrees.astype(float)).total) / 2
