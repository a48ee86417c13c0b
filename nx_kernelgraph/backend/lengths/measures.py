"""Centralities and distance measures, by distance.

A caller who passes ready-made lengths (`sp`) gets networkx's own code.
"""

import math
from typing import Any

import networkx as nx
import numpy as np

from ...algorithms.lengths.eccentricity import eccentricities, extreme_eccentricity
from ...algorithms.lengths.harmonic import harmonic_sums
from ...algorithms.lengths.medoid import medoids
from ...core.arrays import Floats, Ints
from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family

sums_of_distances = Family(
    Case.LENGTHS,
    cost="Some hundred distances for each node, to one sample that all share.",
    error="Within epsilon, relative. None for up to 256 nodes that are asked for.",
)

sums_of_reciprocals = Family(
    Case.LENGTHS,
    cost="The table of neighbours, and one pass of sums.",
    error="Within epsilon, relative. None for up to 256 nodes or sources.",
)

farthest_points = Family(
    Case.LENGTHS,
    cost="About 500 whole rows, and each node's distances to their farthest points.",
    error="Never too large, and within epsilon. None for up to 256 nodes that are asked for.",
)

extremes = Family(
    Case.LENGTHS,
    cost="At most about 1,000 whole rows, or some seconds' worth if that is more.",
    error="Mostly none. Otherwise the value is proved to be within epsilon, or there is a warning, "
    "as is usual for the diameter of many embeddings. The nodes listed have exactly that value.",
)

least_sum = Family(
    Case.LENGTHS,
    cost="Rounds of ever finer sums, for ever fewer nodes.",
    error="Mostly none. The sum of distances is within epsilon of the least, as is each in `attr`.",
)


@sums_of_distances
def closeness_centrality(
    G: KernelGraph, u: Any, distance: Any, wf_improved: bool, sp: Any = None
) -> Any:
    if sp is not None:
        return NotImplemented
    rows = np.arange(len(G)) if u is None else np.array([G._labels.row(u)])
    sums = _distance_sums(G, rows)
    closeness = np.divide(len(G) - 1, sums, out=np.zeros(len(rows)), where=sums > 0)
    return G._labels.mapping(closeness) if u is None else closeness.item()


@sums_of_distances
def wiener_index(G: KernelGraph, weight: Any) -> float:
    return float(_distance_sums(G, np.arange(len(G))).sum() / 2)


@sums_of_distances
def average_shortest_path_length(G: KernelGraph, weight: Any, method: str | None) -> float:
    if method == "unweighted":
        return NotImplemented
    nx.average_shortest_path_length(nx.empty_graph(1), method=method)  # networkx checks the name
    return wiener_index(G, weight) / G.number_of_edges() if len(G) > 1 else 0


@sums_of_reciprocals
def harmonic_centrality(G: KernelGraph, nbunch: Any, distance: Any, sources: Any) -> Any:
    rows = _rows(G, nbunch)
    sums = harmonic_sums(G._adj.space, rows, _rows(G, sources))
    return dict(zip(G._labels.nodes(rows), sums.tolist(), strict=True))


@sums_of_reciprocals
def harmonic_diameter(G: KernelGraph, sp: Any, weight: Any) -> float:
    if sp is not None:
        return NotImplemented
    if len(G) == 1:
        return math.nan
    every = np.arange(len(G))
    total = float(harmonic_sums(G._adj.space, every, every).sum())
    return len(G) * (len(G) - 1) / total if total else math.inf


@farthest_points
def eccentricity(G: KernelGraph, v: Any, sp: Any, weight: Any) -> Any:
    if sp is not None:
        return NotImplemented
    rows = _rows(G, v)
    values = eccentricities(G._adj.space, rows).tolist()
    return values[0] if v in G else dict(zip(G._labels.nodes(rows), values, strict=True))


@extremes
def diameter(G: KernelGraph, e: Any, usebounds: bool, weight: Any) -> float:
    if e is not None:
        return max(e.values())
    length, _ = extreme_eccentricity(G._adj.space, greatest=True)
    return length


@extremes
def radius(G: KernelGraph, e: Any, usebounds: bool, weight: Any) -> float:
    if e is not None:
        return min(e.values())
    length, _ = extreme_eccentricity(G._adj.space, greatest=False)
    return length


@extremes
def periphery(G: KernelGraph, e: Any, usebounds: bool, weight: Any) -> list[Any]:
    if e is not None:
        return _keys_with(e, max(e.values()))
    _, rows = extreme_eccentricity(G._adj.space, greatest=True)
    return G._labels.nodes(rows)


@extremes
def center(G: KernelGraph, e: Any, usebounds: bool, weight: Any) -> list[Any]:
    if e is not None:
        return _keys_with(e, min(e.values()))
    _, rows = extreme_eccentricity(G._adj.space, greatest=False)
    return G._labels.nodes(rows)


@least_sum
def barycenter(G: KernelGraph, weight: Any, attr: Any, sp: Any) -> list[Any]:
    if sp is not None:
        raise ValueError("Cannot use both sp, weight arguments together")
    if attr is not None:
        sums = _distance_sums(G, np.arange(len(G)))
        nx.set_node_attributes(G, G._labels.mapping(sums), attr)
    return G._labels.nodes(medoids(G._adj.space))


@least_sum
def centroid(G: KernelGraph, weight: Any, attr: Any, sp: Any) -> list[Any]:
    """The name of `barycenter` from networkx 3.7 on."""
    return barycenter(G, weight, attr, sp)


def _distance_sums(G: KernelGraph, rows: Ints) -> Floats:
    space = G._adj.space
    return space.sums(rows, space.epsilon_for(rows))


def _rows(G: KernelGraph, nbunch: Any) -> Ints:
    """Returns the distinct rows of one node, of those among some that G has, or of all for None."""
    if nbunch is None:
        return np.arange(len(G))
    return G._labels.rows(dict.fromkeys(G.nbunch_iter(nbunch)))


def _keys_with(values: dict[Any, float], wanted: float) -> list[Any]:
    return [key for key, value in values.items() if value == wanted]
