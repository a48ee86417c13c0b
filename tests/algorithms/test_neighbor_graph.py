import pickle

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg

#: It has copies, and edges whose weights underflow.
LINE = {"a": 0, "b": 0, "c": 1, "d": 3, "e": 1000}


def assert_has_the_edges(H, kept, distances, weights):
    np.fill_diagonal(kept, False)
    assert np.array_equal(nx.to_numpy_array(H, weight=None), kept)
    np.testing.assert_allclose(nx.to_numpy_array(H, weight="distance"), distances * kept)
    np.testing.assert_allclose(H.to_scipy().toarray(), weights * kept, atol=1e-300)


@pytest.mark.parametrize("k", [1, 7, 299])
@pytest.mark.parametrize("dimensions", [2, 30])
def test_each_node_is_joined_to_its_nearest(dimensions, k):
    points = blobs(300, dimensions=dimensions)
    G, distances = kg.KernelGraph(points, bandwidth="adaptive"), cdist(points, points)
    kept = distances <= np.sort(distances)[:, [k]]
    assert_has_the_edges(kg.neighbor_graph(G, k), kept | kept.T, distances, nx.to_numpy_array(G))


@pytest.mark.parametrize("share", [0, 0.02, 0.06, 0.5, 1])
@pytest.mark.parametrize("kernel", ["gaussian", "laplacian"])
@pytest.mark.parametrize("dimensions", [3, 30])
def test_a_radius_keeps_every_pair_up_to_and_at_it(dimensions, kernel, share):
    points = np.round(2 * blobs(600, dimensions=dimensions))
    points[:40], points[40:43] = points[0], points[40]
    distances = cdist(points, points, "cityblock" if kernel == "laplacian" else "euclidean")
    radius = np.quantile(distances, share, method="lower")
    H = kg.neighbor_graph(kg.KernelGraph(points, kernel, 0.7), radius=radius)
    assert_has_the_edges(H, distances <= radius, distances, adjacency(points, kernel, 0.7))


@pytest.mark.parametrize("points", [[[0]], np.eye(2), np.eye(20), np.ones((1, 20))])
def test_a_graph_may_have_no_edges(points):
    H = pickle.loads(pickle.dumps(kg.neighbor_graph(kg.KernelGraph(points), radius=0.5)))
    assert len(H) == H.to_igraph().vcount() == len(points) and not H.to_networkx().edges


@pytest.mark.parametrize("stored", [False, True])
def test_edges_of_weight_and_of_distance_zero_are_kept_everywhere(stored):
    G = kg.KernelGraph(LINE, bandwidth=1)
    G.name, G.nodes["c"]["town"] = "line", "Ely"
    H = kg.neighbor_graph(G, 2)
    H = pickle.loads(pickle.dumps(H)) if stored else H
    plain, graph = H.to_networkx(), H.to_igraph()
    assert repr(H) == f"<neighbour graph with 5 nodes and {graph.ecount()} edges>"
    assert H["a"]["b"] == {"weight": 1, "distance": 0}
    assert H["e"]["d"] == {"weight": 0, "distance": 997}
    assert nx.utils.graphs_equal(H, plain) and (plain.name, plain.nodes["c"]) == (
        "line",
        G.nodes["c"],
    )
    assert graph.distances("a", "e", weights="distance") == [[1000]]
    assert nx.shortest_path_length(H, "a", "e", weight="distance") == 1000
    assert kg.spectral_clustering(H, 2, seed=0) == [set("abcd"), {"e"}]
    for weight in ("weight", "distance", None):
        for call in [
            lambda H, w: dict(H.degree(weight=w)),
            lambda H, w: H.size(w),
            lambda H, w: nx.cut_size(H, "ad", weight=w),
            lambda H, w: nx.community.modularity(H, [set("abc"), set("de")], weight=w),
            lambda H, w: nx.pagerank(H, weight=w),
        ]:
            assert call(H, weight) == pytest.approx(call(plain, weight))
    with pytest.raises(nx.NetworkXError, match="cannot be changed"):
        H["a"]["b"]["distance"] = 1


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({}, ValueError, "either k or radius"),
        ({"k": 1, "radius": 1}, ValueError, "not both"),
        ({"k": 0}, ValueError, "at least 1"),
        ({"k": 5}, ValueError, "at most 4"),
        ({"k": 1.5}, TypeError, "integer"),
        ({"radius": -1}, ValueError, "radius"),
        ({"radius": np.nan}, ValueError, "radius"),
        ({"radius": "1"}, TypeError, "radius"),
    ],
)
def test_bad_arguments_are_named(given, error, words):
    with pytest.raises(error, match=words):
        kg.neighbor_graph(kg.KernelGraph(LINE), **given)


def test_a_graph_without_points_is_refused():
    with pytest.raises(TypeError, match="KernelGraph"):
        kg.neighbor_graph(nx.path_graph(3), 1)


@pytest.mark.parametrize("dimensions", [2, 20])
def test_what_would_not_fit_is_refused_with_its_size(dimensions):
    G = kg.KernelGraph(blobs(1500, dimensions=dimensions))
    with nx.config.backends.kernelgraph(max_bytes=2**24):
        for given, edges in [({"radius": 100}, "1,124,250"), ({"k": 1000}, "1,500,000")]:
            with pytest.raises(nx.NetworkXError, match=f"{edges} edges.*MiB.*smaller radius"):
                kg.neighbor_graph(G, **given)


@pytest.mark.parametrize(
    ("call", "parameter"),
    [
        (lambda G: nx.shortest_path(G, 0, 1, "weight"), "weight"),
        (lambda G: nx.dijkstra_path(G, 0, 1), "weight"),
        (lambda G: nx.ego_graph(G, 0, distance="weight"), "distance"),
        (lambda G: nx.betweenness_centrality(G, weight="weight"), "weight"),
        (nx.minimum_spanning_tree, "weight"),
    ],
)
def test_a_function_that_reads_a_weight_as_a_length_says_so(call, parameter):
    G = kg.KernelGraph(blobs(9))
    advice = f'{parameter}="distance"'
    for graph, where in [
        (G, r"\.$"),
        (kg.neighbor_graph(G, 8), r"\.$"),
        (kg.sparsify(G), ".*neighbor_graph"),
    ]:
        with pytest.warns(UserWarning, match=f"length.*{advice}{where}") as caught:
            call(graph)
        assert [warning.filename for warning in caught] == [__file__]
    with (
        nx.config.backends.kernelgraph(max_edges=1),
        pytest.raises(nx.NetworkXError, match=f"{advice}.*neighbor_graph"),
    ):
        call(G)


def test_other_functions_do_not_speak_of_lengths():
    H = kg.neighbor_graph(G := kg.KernelGraph(blobs(9)), 8)
    assert len(nx.current_flow_closeness_centrality(H, weight="weight")) == 9
    assert nx.effective_graph_resistance(H, weight="weight") > 0
    assert len(nx.shortest_path(H, 0, 1)) == 2 and nx.is_tree(nx.maximum_spanning_tree(H))
    way_out = r"flows, use \S+sparsify.*neighbourhoods, use \S+neighbor_graph.*limit\.$"
    with (
        nx.config.backends.kernelgraph(max_edges=1),
        pytest.raises(nx.NetworkXError, match=way_out),
    ):
        nx.core_number(G)


@pytest.mark.parametrize("options", [{"k": 1}, {"k": 3}, {"radius": 0}, {"radius": 0.3}])
@pytest.mark.parametrize("dimensions", [2, 30])
def test_components_are_joined_by_the_fewest_and_shortest_edges(dimensions, options):
    points = blobs(200, dimensions=dimensions)
    points[:5] = points[5]
    G = kg.KernelGraph(points, bandwidth="adaptive")
    apart = kg.neighbor_graph(G, **options)
    joined = kg.neighbor_graph(G, connected=True, **options)
    assert nx.is_connected(joined)
    assert all(joined[u][v] == data for u, v, data in apart.edges(data=True))

    # Kruskal's method takes the edges that are there first, if they cost nothing.
    complete = nx.complete_graph(200)
    distances = cdist(points, points)
    for u, v, data in complete.edges(data=True):
        data["cost"] = 0 if apart.has_edge(u, v) else distances[u, v]
    added = [d for u, v, d in joined.edges(data="distance") if not apart.has_edge(u, v)]
    assert len(added) == nx.number_connected_components(apart) - 1
    assert sum(added) == pytest.approx(nx.minimum_spanning_tree(complete, "cost").size("cost"))
