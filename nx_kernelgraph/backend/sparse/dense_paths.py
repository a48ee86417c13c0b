"""The lengths between all pairs, which networkx finds by Floyd and Warshall's cubic method."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, put_back
from ...core.memory import require_memory
from ...core.threads import run
from ..declarations import Case, Family
from .arrays import SparseGraph
from .searches import Metric

all_pairs = Family(
    Case.SPARSE,
    cost="A search from each node, and n² memory. Where paths tie, networkx's code chooses.",
    error="Rounding. A dict may have another order.",
)

# A dict's slot, and a Python float.
_BYTES_AN_ITEM = 70


@all_pairs
def floyd_warshall_numpy(G: SparseGraph, nodelist: Any, weight: Any) -> Floats:
    metric = Metric(G, weight)
    nodes = G if nodelist is None else nodelist
    rows = np.array([metric.arrays.row(node) for node in nodes])
    if not len(rows) == len(G) == len(np.unique(rows)):
        return NotImplemented
    _require_room(len(G), 8)
    places = put_back(np.arange(len(G)), rows)
    matrix = np.full((len(G), len(G)), np.inf)

    def work(sources: Ints) -> None:
        for source in sources:
            search = metric.search_row(source)
            matrix[places[source], places[search.rows]] = search.distances

    run(work, metric.units(rows), "shortest paths")
    return matrix


@all_pairs
def floyd_warshall(G: SparseGraph, weight: Any) -> dict[Any, Any]:
    searches = Metric(G, weight).search_each()
    _require_room(len(G), _BYTES_AN_ITEM)
    unreached = dict.fromkeys(G, math.inf)
    return {
        source: defaultdict(lambda: math.inf, unreached | search.lengths())
        for source, search in searches
    }


@all_pairs
def floyd_warshall_predecessor_and_distance(G: SparseGraph, weight: Any) -> tuple[Any, Any]:
    metric = Metric(G, weight)
    if metric.arrays.has_loops:
        return NotImplemented
    _require_room(len(G), 2 * _BYTES_AN_ITEM)
    predecessors = {}
    for source, search in metric.search_each():
        search.require_unique_paths()
        if len(search.rows) > 1:
            parents = metric.labels.nodes(search.parents()[1:])
            predecessors[source] = metric.arrays.mapping(search.rows[1:], parents)
    return predecessors, floyd_warshall(G, weight)


def _require_room(n: int, bytes_a_pair: int) -> None:
    require_memory(
        bytes_a_pair * n**2,
        f"A length for each pair of {n:,} nodes",
        "nx.all_pairs_dijkstra_path_length gives them for one source at a time.",
    )
