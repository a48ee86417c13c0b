"""Minimum cuts: found on a sparsifier, and measured afresh on the graph itself."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ..core.arrays import Bools, Ints
from ..core.errors import warn
from ..core.progress import progress
from ..linalg.sparse import cuts_between, followed
from ..oracles.protocol import Oracle
from ..sparsifiers.form import edges_for_smooth, sparse_form
from .cuts import weight_between
from .maximum_adjacency import inseparable_pairs

# Half of the error goes to the choice of a cut, through the degrees of the sparsifier.
_DEGREE_SHARE = 0.5
# A cut that would be lighter than the best so far by less than this share of epsilon is not sought.
_SLACK_SHARE = 0.25
# The lowest estimates of many degrees are the ones that erred. So this many are computed exactly.
_EXACT_DEGREES = 64
# SciPy's flows are int32, and the residual capacity of an edge reaches twice its weight.
_UNITS_OF_FLOW = 2**29


class Cut(NamedTuple):
    """The weight that leaves a set of nodes, and the mask of that set."""

    weight: float
    side: Bools


def global_minimum_cut(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> Cut:
    """Returns the lightest cut of a graph with at least two nodes.

    This is the method of Nagamochi, Ono and Ibaraki (Mathematical Programming 67, 1994). Each round
    contracts pairs that no cut lighter than the best so far can separate. Each contracted set is a
    candidate, and the last contraction of a round is that of Stoer and Wagner.
    """
    oracle = oracle.with_epsilon(epsilon * _DEGREE_SHARE)
    best = _lightest_node(oracle)
    if best.weight == 0:
        return best
    graph = _sparse_graph(oracle, epsilon, rng)
    sets: Ints = np.arange(oracle.n)  # each node's row in the contracted graph
    slack = _SLACK_SHARE * epsilon if oracle.is_sampled else 0
    with progress("contracting", oracle.n) as report:
        while best.weight > 0:
            count, merged = followed(inseparable_pairs(graph, (1 - slack) * best.weight))
            if count == 1:
                break
            sets = merged[sets]
            graph = cuts_between(graph, merged)
            # The cuts of single nodes are known better than the sparsifier shows them.
            cuts = np.where(np.bincount(sets) > 1, graph.sum(axis=1), np.inf)
            if cuts.min() < (1 - slack) * best.weight:
                best = _lightest(best, _measured(oracle, sets == cuts.argmin()))
            if not graph.nnz:
                break
            report(oracle.n - count)
    return best


def minimum_cut_between(
    oracle: Oracle, source: int, sink: int, epsilon: float, rng: np.random.Generator
) -> Cut:
    """Returns the lightest cut whose side holds `source` and not `sink`.

    SciPy's maximum flow needs integers, so the weights are rounded in units of a small share of the
    best cut so far. A cut that is far lighter is then lost in rounding, and is sought again.
    """
    oracle = oracle.with_epsilon(epsilon * _DEGREE_SHARE)
    nodes = np.arange(oracle.n)
    best = _lightest(_measured(oracle, nodes != sink), _measured(oracle, nodes == source))
    if best.weight == 0:
        return best
    graph = _sparse_graph(oracle, epsilon, rng)
    while best.weight > 0:
        bound = best.weight
        best = _lightest(best, _measured(oracle, _source_side(graph, source, sink, bound)))
        if best.weight >= bound / 2:
            break
    return best


def _source_side(graph: csr_array, source: int, sink: int, bound: float) -> Bools:
    """Returns the largest source side of a minimum cut, which weighs at most about `bound`."""
    units = np.round(np.minimum(graph.data, bound) / bound * _UNITS_OF_FLOW).astype(np.int32)
    capacities = csr_array((units, graph.indices, graph.indptr), shape=graph.shape)
    flow = maximum_flow(capacities, source, sink).flow
    # The flow is antisymmetric, so this is the residual graph with each arc reversed.
    towards_sink = capacities + flow
    towards_sink.eliminate_zeros()
    side = np.ones(graph.shape[0], bool)
    side[breadth_first_order(towards_sink, sink, return_predecessors=False)] = False
    return side


def _sparse_graph(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> csr_array:
    """Returns the graph on which to search: a sparsifier, or all edges if they are stored."""
    if oracle.is_stored:
        return oracle.adjacency()
    if not oracle.samples_edges:
        warn(
            "this graph's estimator can miss a weak cut, so a lighter cut may exist; "
            'use estimator="auto"'
        )
    return sparse_form(oracle, edges_for_smooth(oracle.n, epsilon), rng)


def _lightest_node(oracle: Oracle) -> Cut:
    """Returns the cut around the node of least degree."""
    candidates = np.argsort(oracle.degrees(), kind="stable")[:_EXACT_DEGREES]
    degrees = oracle.product(np.ones(oracle.n), candidates)
    return Cut(float(degrees.min()), np.arange(oracle.n) == candidates[degrees.argmin()])


def _measured(oracle: Oracle, side: Bools) -> Cut:
    return Cut(weight_between(oracle, side, ~side), side)


def _lightest(*cuts: Cut) -> Cut:
    """Returns the lightest cut, and of equal ones the first."""
    return min(cuts, key=lambda cut: cut.weight)
