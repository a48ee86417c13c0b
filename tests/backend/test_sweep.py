"""Every dispatchable function of one undirected graph, on our graphs and on plain copies."""

import inspect
import numbers
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import networkx as nx
import numpy as np
import pytest
from networkx.utils.backends import _registered_algorithms
from reference import adjacency, blobs
from scipy.sparse import issparse

import nx_kernelgraph as kg
from nx_kernelgraph.backend.declarations import Case
from nx_kernelgraph.backend.serving import MODULES

POINTS = blobs(7, gap=3.0)
SIDE = {0, 2, 4}

# A value for each required parameter, by its name.
ARGUMENTS = {
    **dict.fromkeys(["source", "s", "_s", "u", "v", "n", "node", "root", "start", "vertex"], 1),
    **dict.fromkeys(["target", "t", "_t"], 4),
    **dict.fromkeys(["S", "nbunch", "nbunch1", "nodes", "sources", "terminal_nodes", "C"], SIDE),
    **dict.fromkeys(["targets", "T", "nodes2", "center_nodes"], frozenset({1, 3})),
    **dict.fromkeys(["communities", "partition"], (SIDE, {1, 3, 5, 6})),
    **dict.fromkeys(["k", "distance", "size", "num_colors", "sample_size", "walk_length"], 2),
    **dict.fromkeys(["name", "attribute"], "weight"),
    "stretch": 3,
    "values": {(0, 1): {"colour": 1}},
    "mapping": {0: "zero"},
    "matching": {(0, 1), (2, 3)},
    "cover": {(0, 1), (2, 3)},
}
PAIRS = {"u": 1, "v": 4}
# The seed, and few random graphs for the small-world coefficients.
OPTIONAL = {"seed": 3, "niter": 1, "nrand": 2, "label_name": "side"}

# These have many right answers, or answers that depend on how a random stream is used. Their own
# tests check what all the right answers share.
AMBIGUOUS = {
    "fiedler_vector",
    "spectral_bisection",
    "spectral_ordering",
    "louvain_communities",
    "louvain_partitions",
    "leiden_communities",
    "leiden_partitions",
    "random_walk",
    "stoer_wagner",
}
WRITE_TO_EDGES = {
    "maximum_spanning_arborescence",
    "minimal_branching",
    "minimum_branching",
    "minimum_spanning_arborescence",
    "set_edge_attributes",
}
SERVED = {name for name, case in MODULES if case is Case.WEIGHTS} & set(_registered_algorithms)


def takes_one_graph(function):
    return (
        function.__module__.startswith("networkx.")
        and list(function.graphs.values()) == [0]
        and not function.list_graphs
    )


def arguments_of(function):
    """A value for each required parameter and for those in OPTIONAL, or None if one is unknown."""
    _, *parameters = inspect.signature(function.orig_func).parameters.values()
    names = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    if not set(names) <= set(ARGUMENTS):
        return None
    given = {name: ARGUMENTS[name] for name in names}
    given |= PAIRS if {"u", "v"} <= set(names) else {}
    return given | {p.name: OPTIONAL[p.name] for p in parameters if p.name in OPTIONAL}


def calls():
    for _, function in sorted(_registered_algorithms.items()):
        if takes_one_graph(function) and (given := arguments_of(function)) is not None:
            # Not for all: networkx's network simplex may never end on real capacities.
            if function.name in ("minimum_cut", "minimum_cut_value", "maximum_flow_value"):
                given["capacity"] = "weight"
            yield function, given
            weight = inspect.signature(function.orig_func).parameters.get("weight")
            if weight is not None:
                other = "weight" if weight.default is None else None
                yield function, given | {"weight": other}


CALLS = list(calls())


def plain(value):
    """`value` as nested lists, dicts and numbers."""
    if isinstance(value, nx.Graph):
        nodes = dict(value.nodes(data=True))
        # A subgraph of a KernelGraph is one too, as in a node of a quotient graph.
        kind = "Graph" if isinstance(value, kg.KernelGraph) else type(value).__name__
        return [kind, plain(nodes), plain(value.adj)]
    if issparse(value):
        return [type(value).__name__, value.nnz, plain(value.toarray())]
    if hasattr(value, "to_numpy"):
        return [list(value.columns), list(value.index), plain(value.to_numpy())]
    if isinstance(value, np.ndarray):
        return [value.dtype.kind, plain(value.tolist())]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Iterator):
        return [plain(item) for item in islice(value, 50)]
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | frozenset):
        return [plain(item) for item in value]
    return value


def outcome(function, G, given):
    public = getattr(inspect.getmodule(function), function.__name__)
    # In networkx 3.5, panther_similarity takes no seed and draws from NumPy's global state.
    np.random.seed(0)  # noqa: NPY002
    with warnings.catch_warnings(action="ignore"):
        try:
            return plain(public(G, **given))
        except Exception as error:
            return type(error)


def same(ours, theirs):
    if isinstance(theirs, dict):
        matches = isinstance(ours, dict) and ours.keys() == theirs.keys()
        return matches and all(same(ours[key], theirs[key]) for key in theirs)
    if isinstance(theirs, list):
        matches = isinstance(ours, list) and len(ours) == len(theirs)
        return matches and all(map(same, ours, theirs))
    if isinstance(theirs, numbers.Complex) and isinstance(ours, numbers.Complex):
        # networkx's own power iterations stop at about this error.
        close = np.isclose(ours, theirs, rtol=1e-4, atol=1e-9, equal_nan=True)
        return bool(close) and (type(ours) is type(theirs) or ours == theirs == 0)
    return ours == theirs


def kernel_graph():
    G = kg.KernelGraph(POINTS, bandwidth=1.5, epsilon=0)
    nx.set_node_attributes(G, {0: "left", 3: "right"}, "side")
    # Some functions test weights for equality, so the copy has the same ones to the last bit.
    return G, G.copy()


def sparsifier():
    graph = nx.cycle_graph(7)
    graph.add_edges_from([(0, 2), (1, 4), (2, 4)])
    for u, v, data in graph.edges(data=True):
        data["weight"] = 1 / (2 + u + v**1.5)
    nx.set_node_attributes(graph, {0: "left", 3: "right"}, "side")
    H = kg.sparsify(graph, 0)
    return H, H.to_networkx()


@pytest.mark.parametrize("graphs", [kernel_graph, sparsifier])
def test_every_answer_is_that_of_the_plain_graph(graphs):
    answered, wrong = set(), {}
    for function, given in CALLS:
        G, copy = graphs()
        ours, theirs = outcome(function, G, given), outcome(function, nx.freeze(copy), given)
        if function.name in AMBIGUOUS:
            agrees = isinstance(ours, list)
        elif function.name == "stoer_wagner":
            agrees = same(ours[0], theirs[0])  # several cuts may have the least value
        elif function.name == "floyd_warshall":
            agrees = ours == theirs or same(ours, theirs)  # until 3.7, hops are floats in networkx
        elif function.name in WRITE_TO_EDGES:
            agrees = ours is nx.NetworkXError
        else:
            agrees = same(ours, theirs)
        if not agrees or (function.name in SERVED and isinstance(ours, type)):
            wrong[function.name, str(given)] = ours, theirs
        elif not isinstance(ours, type) and function.name not in AMBIGUOUS:
            answered.add(function.name)
    assert not wrong
    # The same exception on both sides, as from a function of directed graphs, shows little.
    assert len(answered) > 370
    assert answered >= SERVED - AMBIGUOUS


def test_the_dense_copy_has_the_kernel_as_weights():
    dense = kg.KernelGraph(POINTS, bandwidth=1.5, epsilon=0).copy()
    assert np.allclose(nx.to_numpy_array(dense), adjacency(POINTS, bandwidth=1.5), 1e-12, 0)
