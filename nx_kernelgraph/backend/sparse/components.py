"""Connected components, and what their number says of a graph."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Ints, groups
from ..declarations import Case, Family
from .arrays import Arrays, SparseGraph, arrays_of

by_scipy = Family(Case.SPARSE, cost="One pass of SciPy's, which is kept.", error="None.")


@by_scipy
def connected_components(G: SparseGraph) -> Iterator[set[Any]]:
    arrays = arrays_of(G)
    return sets_of(arrays, arrays.components)


@by_scipy
def number_connected_components(G: SparseGraph) -> int:
    return len(arrays_of(G).component_sizes)


@by_scipy
def is_connected(G: SparseGraph) -> bool:
    return arrays_of(G).is_connected


@by_scipy
def node_connected_component(G: SparseGraph, n: Any) -> set[Any]:
    arrays = arrays_of(G)
    members = arrays.memo.get("members", lambda: dict(groups(arrays.components)))
    return set(arrays.labels.nodes(members[arrays.components.item(arrays.row(n))]))


@by_scipy
def is_forest(G: SparseGraph) -> bool:
    arrays = arrays_of(G)
    return len(arrays.edges) == arrays.n - len(arrays.component_sizes)


@by_scipy
def is_tree(G: SparseGraph) -> bool:
    arrays = arrays_of(G)
    return len(arrays.edges) == arrays.n - 1 and arrays.is_connected


@by_scipy
def isolates(G: SparseGraph) -> Iterator[Any]:
    arrays = arrays_of(G)
    return (node for node in arrays.labels.nodes(np.flatnonzero(arrays.degrees == 0)))


@by_scipy
def number_of_isolates(G: SparseGraph) -> int:
    return int(np.count_nonzero(arrays_of(G).degrees == 0))


def sets_of(arrays: Arrays, parts: Ints) -> Iterator[set[Any]]:
    """The nodes of each part, in the order of the parts' numbers."""
    return (set(arrays.labels.nodes(rows)) for _, rows in groups(parts))
