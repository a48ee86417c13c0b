"""The densest subgraph of a stored graph, with a proof of how close it is.

Share each edge's weight between its two ends, and call the sum of a node's shares its load. The
edges inside a set are shared among its members, so no density exceeds the largest load. Balancing
the loads lowers that bound, and leaves the densest set with the highest ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from ...core.arrays import Bools, Floats, Ints
from ...core.memory import require_memory
from ...core.tolerances import ROUNDING

# Gradient steps between two checks of the bound, and the checks before minimum cuts take over.
_STEPS_A_ROUND, _ROUNDS = 20, 10
# Peeling stops once a pass keeps this share of the nodes, as each pass reads every edge.
_MOSTLY_KEPT = 0.95
# Mostly the Python objects through which igraph takes the edges and their capacities.
_FLOW_BYTES_AN_EDGE = 300


class DenseSet(NamedTuple):
    """Rows and their density. No set is denser than `bound`."""

    rows: Ints
    density: float
    bound: float


class _Edges(NamedTuple):
    """Each edge once, between positions in `rows`."""

    rows: Ints
    us: Ints
    vs: Ints
    weights: Floats
    #: The weight that each edge gives to its first end.
    shares: Floats

    def at_nodes(self, first: Floats, second: Floats) -> Floats:
        """Adds `first` at each edge's first end, and `second` at its second."""
        n = len(self.rows)
        return np.add(np.bincount(self.us, first, n), np.bincount(self.vs, second, n), dtype=float)

    def among(self, kept: Bools) -> "_Edges":
        """The subgraph on the positions that are marked."""
        position, inside = np.cumsum(kept) - 1, np.flatnonzero(kept[self.us] & kept[self.vs])
        us, vs = position[self.us[inside]], position[self.vs[inside]]
        return _Edges(self.rows[kept], us, vs, self.weights[inside], self.shares[inside])


def densest_stored(adjacency: csr_array, tolerance: float) -> DenseSet:
    """A set whose density is within `tolerance` of the best. There must be an edge."""
    upper, unit = triu(adjacency, 1, format="coo"), float(adjacency.data.max())
    rows, density = np.arange(adjacency.shape[0]), 0.0
    edges = _Edges(rows, upper.row, upper.col, upper.data / unit, upper.data / unit / 2)
    for _ in range(_ROUNDS):
        loads = edges.at_nodes(edges.shares, edges.weights - edges.shares)
        prefix, found = _densest_prefix(edges, loads)
        if found > density:
            rows, density = prefix, found
        if density >= (1 - max(tolerance, ROUNDING)) * loads.max():
            return DenseSet(rows, density * unit, float(loads.max()) * unit)
        edges = _balanced(_core(edges, density))
    edges = _denser_than(_core(edges, density), density)
    while edges.weights.sum() > density * (1 + ROUNDING / 2) * len(edges.rows):
        rows, density = edges.rows, float(edges.weights.sum()) / len(edges.rows)
        edges = _denser_than(edges, density)
    return DenseSet(rows, density * unit, density * unit)


def _densest_prefix(edges: _Edges, loads: Floats) -> tuple[Ints, float]:
    """The densest of the sets that consist of the k highest loads."""
    order = np.argsort(-loads, kind="stable")
    rank = np.argsort(order)
    joined = np.bincount(np.maximum(rank[edges.us], rank[edges.vs]), edges.weights, len(order))
    densities = np.cumsum(joined) / np.arange(1, len(order) + 1)
    return edges.rows[order[: densities.argmax() + 1]], float(densities.max())


def _core(edges: _Edges, density: float) -> _Edges:
    """Drops nodes of a degree below `density`, since any densest set would gain by losing them."""
    while True:
        degrees = edges.at_nodes(edges.weights, edges.weights)
        edges = edges.among(degrees >= density * (1 - ROUNDING))
        if len(edges.rows) > _MOSTLY_KEPT * len(degrees):
            return edges


def _balanced(edges: _Edges) -> _Edges:
    """Accelerated projected gradient steps (FISTA) on the sum of the squared loads."""
    degrees = edges.at_nodes(edges.weights, edges.weights)
    rates = edges.weights / np.maximum(degrees[edges.us] + degrees[edges.vs], ROUNDING)
    ahead = shares = edges.shares
    for step in range(_STEPS_A_ROUND):
        loads = edges.at_nodes(ahead, edges.weights - ahead)
        moved = np.clip(ahead - rates * (loads[edges.us] - loads[edges.vs]), 0, edges.weights)
        shares, ahead = moved, moved + (moved - shares) * (step / (step + 3))
    return edges._replace(shares=shares)


def _denser_than(edges: _Edges, density: float) -> _Edges:
    """A subgraph that is denser than `density` and holds a densest set, if there is one.

    Twice w(S) - density·|S| is the sum over S of degree - 2·density, less the cut around S. So the
    set that maximizes it is one side of a minimum cut (Goldberg's reduction).
    """
    import igraph

    n, what = len(edges.rows), f"The exact densest subgraph of {len(edges.us):,} edges"
    require_memory(_FLOW_BYTES_AN_EDGE * (len(edges.us) + n), what, "Use an epsilon above 0.")
    surplus = edges.at_nodes(edges.weights, edges.weights) - 2 * density * (1 + ROUNDING)
    source, sink = n, n + 1
    us = np.concatenate([edges.us, np.arange(n)])
    vs = np.concatenate([edges.vs, np.where(surplus > 0, source, sink)])
    network = igraph.Graph(n=n + 2, edges=zip(us.tolist(), vs.tolist(), strict=True))
    capacities = np.concatenate([edges.weights, np.abs(surplus)])
    sides = np.array(network.st_mincut(source, sink, capacities.tolist()).membership)
    return edges.among(sides[:n] == sides[source])
