"""The densest subgraph of a stored graph, with a proof of how close it is.

Share each edge's weight between its two ends, and call the sum of a node's shares its *load*. The
edges inside a set are shared among its members, so no density exceeds the largest load. Balancing
the loads lowers that bound, and leaves the densest set with the highest ones (Harb, Quanrud and
Chekuri, 2022). If the bound does not close soon, minimum cuts find the optimum (Goldberg, 1984).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from ...core.arrays import Bools, Floats, Ints
from ...core.memory import require_memory
from ...core.tolerances import ROUNDING

# A check of the bound sorts the nodes, and so comes only after this many gradient steps.
_STEPS_A_ROUND = 20
# The steps gain ever less, so after this many rounds minimum cuts take over.
_ROUNDS = 10
# Peeling stops once a pass keeps this share of the nodes, as each pass reads every edge.
_MOSTLY_KEPT = 0.95
# Mostly the Python objects through which igraph takes the edges and their capacities.
_FLOW_BYTES_AN_EDGE = 300


class DenseSet(NamedTuple):
    """A set of rows and its density. No set is denser than `bound`."""

    rows: Ints
    density: float
    bound: float


class _Subgraph(NamedTuple):
    """Some rows of the graph, and each edge among them once. Its ends are positions in `rows`."""

    rows: Ints
    us: Ints
    vs: Ints
    weights: Floats
    #: The weight that each edge gives to its end in `us`. The other end gets the rest.
    shares: Floats

    def degrees(self) -> Floats:
        """Returns each node's weighted degree within the subgraph."""
        return self._add_at_ends(self.weights, self.weights)

    def loads(self, shares: Floats) -> Floats:
        """Returns each node's load, if the edges are shared in this way."""
        return self._add_at_ends(shares, self.weights - shares)

    def among(self, kept: Bools) -> "_Subgraph":
        """Returns the subgraph on the nodes that the mask selects."""
        new_positions = np.cumsum(kept) - 1
        inside = np.flatnonzero(kept[self.us] & kept[self.vs])
        us = new_positions[self.us[inside]]
        vs = new_positions[self.vs[inside]]
        return _Subgraph(self.rows[kept], us, vs, self.weights[inside], self.shares[inside])

    def _add_at_ends(self, at_us: Floats, at_vs: Floats) -> Floats:
        n = len(self.rows)
        # With no edges, `bincount` gives integers.
        return np.add(np.bincount(self.us, at_us, n), np.bincount(self.vs, at_vs, n), dtype=float)


def densest_stored(adjacency: csr_array, tolerance: float) -> DenseSet:
    """Returns a set whose density is within a relative `tolerance` of the best.

    The graph must have an edge.
    """
    # In units of the heaviest weight, nothing underflows.
    unit = float(adjacency.data.max())
    upper = triu(adjacency, 1, format="coo")
    weights = upper.data / unit
    best_rows = np.arange(adjacency.shape[0])
    graph = _Subgraph(best_rows, upper.row, upper.col, weights, shares=weights / 2)
    del weights
    density = 0.0
    for _ in range(_ROUNDS):
        loads = graph.loads(graph.shares)
        prefix, prefix_density = _densest_prefix(graph, loads)
        if prefix_density > density:
            best_rows = prefix
            density = prefix_density
        bound = float(loads.max())
        if density >= (1 - max(tolerance, ROUNDING)) * bound:
            return DenseSet(best_rows, density * unit, bound * unit)
        graph = _balance_loads(_peel(graph, density))

    graph = _denser_than(_peel(graph, density), density)
    while graph.weights.sum() > density * (1 + ROUNDING / 2) * len(graph.rows):
        best_rows = graph.rows
        density = float(graph.weights.sum()) / len(graph.rows)
        graph = _denser_than(graph, density)
    return DenseSet(best_rows, density * unit, density * unit)


def _densest_prefix(graph: _Subgraph, loads: Floats) -> tuple[Ints, float]:
    """Returns the rows of the k highest loads and their density, for the k that maximizes it."""
    order = np.argsort(-loads, kind="stable")
    ranks = np.argsort(order)
    # An edge enters the prefix with the later of its two ends.
    later_ends = np.maximum(ranks[graph.us], ranks[graph.vs])
    inner_weights = np.cumsum(np.bincount(later_ends, graph.weights, len(order)))
    densities = inner_weights / np.arange(1, len(order) + 1)
    size = densities.argmax() + 1
    return graph.rows[order[:size]], float(densities.max())


def _peel(graph: _Subgraph, density: float) -> _Subgraph:
    """Returns the graph without most nodes of a degree below `density`, which is one reached.

    A densest set has no such node, as it would gain by losing it.
    """
    while True:
        size = len(graph.rows)
        graph = graph.among(graph.degrees() >= density * (1 - ROUNDING))
        if len(graph.rows) > _MOSTLY_KEPT * size:
            return graph


def _balance_loads(graph: _Subgraph) -> _Subgraph:
    """Returns the graph with new shares, from steps that lower the sum of the squared loads.

    These are accelerated projected gradient steps (FISTA). For the share of the edge uv, the
    gradient is load u - load v, and the step size is w(uv) / (deg u + deg v).
    """
    degrees = graph.degrees()
    step_sizes = graph.weights / np.maximum(degrees[graph.us] + degrees[graph.vs], ROUNDING)
    shares = graph.shares
    extrapolated = shares
    for step in range(_STEPS_A_ROUND):
        loads = graph.loads(extrapolated)
        gradient = loads[graph.us] - loads[graph.vs]
        new_shares = np.clip(extrapolated - step_sizes * gradient, 0, graph.weights)
        momentum = step / (step + 3)
        extrapolated = new_shares + (new_shares - shares) * momentum
        shares = new_shares
    return graph._replace(shares=shares)


def _denser_than(graph: _Subgraph, density: float) -> _Subgraph:
    """Returns a subgraph that is denser than `density` and holds a densest set, if there is one.

    For a set S with the inner weight w(S),

        2·(w(S) - density·|S|) = Σ_{u in S} (deg u - 2·density) - cut(S).

    Join each node with a positive term to a source, and each other node to a sink, by the size of
    that term. The S that maximizes the sum is then the source's side of a minimum cut.
    """
    import igraph

    n = len(graph.rows)
    what = f"The exact densest subgraph of {len(graph.us):,} edges"
    require_memory(_FLOW_BYTES_AN_EDGE * (len(graph.us) + n), what, "Use an epsilon above 0.")
    surplus = graph.degrees() - 2 * density * (1 + ROUNDING)
    source = n
    sink = n + 1
    us = np.concatenate([graph.us, np.arange(n)])
    vs = np.concatenate([graph.vs, np.where(surplus > 0, source, sink)])
    network = igraph.Graph(n=n + 2, edges=zip(us.tolist(), vs.tolist(), strict=True))
    capacities = np.concatenate([graph.weights, np.abs(surplus)])
    sides = np.array(network.st_mincut(source, sink, capacities.tolist()).membership)
    return graph.among(sides[:n] == sides[source])
