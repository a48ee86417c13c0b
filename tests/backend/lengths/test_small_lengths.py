"""networkx's functions by distance, on a small KernelGraph and on a dense copy."""

import numbers
from collections.abc import Iterator

import networkx as nx
import numpy as np
import pytest
from reference import blobs
from scipy.sparse import issparse
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.backend.declarations import Case
from nx_kernelgraph.backend.serving import MODULES

D = "distance"
NODES = list("abcdefghijkl")
POINTS = blobs(len(NODES), dimensions=3, gap=2.0)
SOURCES = ["c", "h", "a"]

#: The arguments after the graph, for each call of each function.
CALLS = {
    "shortest_path": [("a", "d", D), ("a", None, D), (None, "d", D), (None, None, D)],
    "shortest_path_length": [("a", "d", D), ("a", None, D, "bellman-ford"), (None, None, D)],
    "dijkstra_path": [("a", "d", D), ("a", "a", D), ("a", "?", D), ("?", "a", D)],
    "dijkstra_path_length": [("a", "d", D), ("a", "a", D), ("a", "?", D), ("?", "a", D)],
    "bellman_ford_path": [("a", "d", D), ("a", "?", D)],
    "bellman_ford_path_length": [("a", "d", D), ("a", "?", D), ("?", "a", D)],
    "bidirectional_dijkstra": [("a", "d", D), ("a", "a", D), ("a", "?", D)],
    "astar_path": [("a", "d", None, D), ("a", "?", None, D)],
    "astar_path_length": [("a", "d", None, D), ("a", "a", None, D)],
    "single_source_dijkstra": [("b", None, 2.5, D), ("b", "c", None, D), ("b", "c", 0.01, D)],
    "single_source_dijkstra_path": [("b", None, D)],
    "single_source_dijkstra_path_length": [("b", None, D), ("b", 0, D), ("?", None, D)],
    "multi_source_dijkstra": [(SOURCES, target, None, D) for target in (None, "h", "k", "?")],
    "multi_source_dijkstra_path": [(SOURCES, 1.5, D), ([], None, D)],
    "multi_source_dijkstra_path_length": [(SOURCES, None, D), (NODES, None, D)],
    "single_source_bellman_ford": [("b", None, D), ("b", "c", D)],
    "single_source_bellman_ford_path": [("b", D)],
    "single_source_bellman_ford_path_length": [("b", D)],
    "all_pairs_dijkstra": [(2.0, D)],
    "all_pairs_dijkstra_path": [(None, D)],
    "all_pairs_dijkstra_path_length": [(None, D)],
    "all_pairs_bellman_ford_path": [(D,)],
    "all_pairs_bellman_ford_path_length": [(D,)],
    "voronoi_cells": [(SOURCES, D), ({"a"}, D), ([], D), (["?"], D)],
    "ego_graph": [
        ("a", 2.5, True, False, D),
        ("a", 2.5, False, True, D),
        ("a", 0, False, False, D),
    ],
    "closeness_centrality": [(None, D), ("e", D, False), ("?", D)],
    "harmonic_centrality": [(None, D), (["a", "b", "?"], D), ("e", D, SOURCES), (None, D, [])],
    "eccentricity": [(None, None, D), ("e", None, D), (SOURCES, None, D), ([], None, D)],
    "diameter": [(None, False, D), (None, True, D), ({"a": 1, "b": 2}, False, D)],
    "radius": [(None, False, D), ({"a": 1, "b": 2}, False, D)],
    "center": [(None, False, D), ({"a": 1, "b": 2}, False, D)],
    "periphery": [(None, False, D), ({"a": 1, "b": 2}, False, D)],
    "barycenter": [(D,), (D, "sum"), (D, None, {})],
    "wiener_index": [(D,)],
    "average_shortest_path_length": [(D,), (D, "floyd-warshall"), (D, "unweighted"), (D, "?")],
    "minimum_spanning_tree": [(D,), (D, "?")],
    "floyd_warshall_numpy": [(None, D), (NODES[::-1], D), (SOURCES, D)],
    "to_numpy_array": [(SOURCES, None, None, sum, D)],
    "to_scipy_sparse_array": [(None, None, D)],
    "adjacency_matrix": [(None, None, D)],
    "to_pandas_adjacency": [(None, None, None, sum, D)],
    "is_weighted": [(None, D)],
    "is_negatively_weighted": [(None, D)],
    "negative_edge_cycle": [(D,)],
}


def dense_copy(G, metric="euclidean"):
    copy = G.copy()
    distances = cdist(G.points, G.points, metric)
    rows = {node: row for row, node in enumerate(G)}
    for u, v, data in copy.edges(data=True):
        data[D] = float(distances[rows[u], rows[v]])
    return copy


def plain(value):
    """`value` as nested lists and dicts, whose numbers are rounded."""
    if isinstance(value, nx.Graph):
        return [type(value), plain(dict(value.nodes.data())), plain(nx.to_dict_of_dicts(value))]
    if issparse(value):
        return plain(value.toarray())
    if hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Iterator | list | tuple):
        return [plain(item) for item in value]
    return round(value, 9) if isinstance(value, numbers.Real) else value


def outcome(name, G, arguments):
    try:
        return plain(getattr(nx, name)(G, *arguments)), plain(dict(G.nodes.data()))
    except (nx.NetworkXException, ValueError) as error:
        return type(error)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("bandwidth", [0.01, "adaptive"])
def test_answers_and_errors_are_those_of_networkx(name, bandwidth):
    for arguments in CALLS[name]:
        G = kg.KernelGraph(POINTS, bandwidth=bandwidth, nodes=NODES)
        G.nodes["a"]["colour"] = "red"
        expected = outcome(name, dense_copy(G), arguments)
        assert outcome(name, G, arguments) == expected, arguments


def test_every_function_that_is_served_by_distance_is_tested():
    elsewhere = {"centroid", "harmonic_diameter", "minimum_spanning_edges"}
    assert {name for name, case in MODULES if case is Case.LENGTHS} == set(CALLS) | elsewhere


@pytest.mark.parametrize(
    "points", [[[1.0, 2.0]], [[0, 0], [0, 0]], [[0, 0], [1, 0], [0, 1], [1, 1], [1, 1], [0, 0]]]
)
@pytest.mark.parametrize(
    ("kernel", "metric"),
    [
        ("gaussian", "euclidean"),
        ("laplacian", "cityblock"),
        (kg.Kernel(lambda u: np.maximum(1 - u, 0)), "euclidean"),
    ],
)
def test_copies_ties_and_kernels(points, kernel, metric):
    G = kg.KernelGraph(points, kernel, 0.5)
    copy = dense_copy(G, metric)
    for name in ["closeness_centrality", "harmonic_centrality"]:
        assert getattr(nx, name)(G, distance=D) == pytest.approx(
            getattr(nx, name)(copy, distance=D)
        )
    for name in [
        *("eccentricity", "diameter", "radius", "center", "periphery", "barycenter"),
        *("wiener_index", "average_shortest_path_length", "harmonic_diameter"),
    ]:
        expected = getattr(nx, name)(copy, weight=D)
        assert getattr(nx, name)(G, weight=D) == pytest.approx(expected, nan_ok=True), name
    assert nx.minimum_spanning_tree(G, D).size(D) == nx.minimum_spanning_tree(copy, D).size(D)
    assert all(centre in cell for centre, cell in nx.voronoi_cells(G, list(G), D).items())


def test_lengths_come_in_dijkstras_order_and_edges_in_kruskals():
    G = kg.KernelGraph(POINTS, nodes=NODES)
    copy = dense_copy(G)
    found, expected = (
        nx.multi_source_dijkstra_path_length(H, SOURCES, weight=D) for H in (G, copy)
    )
    assert list(found) == list(expected)
    for data in (True, False):
        found, expected = (nx.minimum_spanning_edges(H, weight=D, data=data) for H in (G, copy))
        assert plain(found) == plain(expected)


def test_astar_heeds_its_cutoff():
    G = kg.KernelGraph([0, 1, 3])
    assert nx.astar_path(G, 0, 2, weight=D, cutoff=3) == [0, 2]
    with pytest.raises(nx.NetworkXNoPath):
        nx.astar_path(G, 0, 2, weight=D, cutoff=2.9)


def test_no_function_reads_edge_after_edge():
    G = kg.KernelGraph(POINTS, nodes=NODES)
    with nx.config.backends.kernelgraph(max_edges=0):
        for name, calls in CALLS.items():
            if name.startswith("all_pairs"):
                with pytest.raises(nx.NetworkXError, match=r"all pairs.*radius="):
                    getattr(nx, name)(G, *calls[0])
            else:
                assert getattr(nx, name)(G, *calls[0]) is not None


def test_a_large_ego_graph_is_lazy_and_has_attributes_of_its_own():
    G = kg.KernelGraph(np.arange(10.0))
    G.nodes[4]["colour"] = "red"
    with nx.config.backends.kernelgraph(max_edges=5):
        ego = nx.ego_graph(G, 5, 2, center=False, distance=D)
    ego.nodes[4]["colour"] += "dish"
    assert isinstance(ego, kg.KernelGraph) and list(ego) == [3, 4, 6, 7]
    assert ego[3][7][D] == 4 and G.nodes[4]["colour"] == "red"


def test_networkx_own_code_reads_distances_too():
    G = kg.KernelGraph(POINTS, nodes=NODES)
    copy = dense_copy(G)
    for call in [
        lambda H: nx.approximation.steiner_tree(H, SOURCES, weight=D).size(D),
        lambda H: nx.approximation.christofides(H, weight=D),
        lambda H: nx.maximum_spanning_tree(H, D).size(D),
        lambda H: nx.floyd_warshall(H, D)["a"]["b"],
        lambda H: nx.path_weight(H, SOURCES, D),
        lambda H: H.size(D),
        lambda H: dict(H.degree(weight=D)),
    ]:
        assert plain(call(G)) == plain(call(copy))


@pytest.mark.parametrize(
    ("call", "parameter"), [(nx.closeness_centrality, "distance"), (nx.diameter, "weight")]
)
def test_hops_on_the_complete_graph_get_a_warning(call, parameter):
    G = kg.KernelGraph(POINTS)
    with pytest.warns(UserWarning, match=f'counts hops.*{parameter}="distance"'):
        assert call(G) == call(nx.complete_graph(len(G)))
