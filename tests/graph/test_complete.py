"""A KernelGraph as a networkx graph: its mappings, its views and their limits."""

import copy
import gc
import io
import pickle
import tracemalloc
import weakref

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs

import nx_kernelgraph as kg
from nx_kernelgraph.graph.limits import require_few_nodes
from nx_kernelgraph.graph.views import plain_view

NODES = ["a", (0, 1), 7, "d", 2.5, "f"]
X = blobs(len(NODES), gap=1)


@pytest.fixture
def G():
    return kg.KernelGraph(X, bandwidth=1, nodes=NODES)


@pytest.fixture(scope="module")
def large():
    return kg.KernelGraph(blobs(100_000), bandwidth=1)


def rounded(value):
    if isinstance(value, float):
        return float(f"{value:.10g}")
    if isinstance(value, dict):
        return [(key, rounded(item)) for key, item in value.items()]
    return [rounded(item) for item in value] if isinstance(value, list | tuple) else value


QUESTIONS = {
    "nodes": lambda G: [list(G), len(G), list(G.nodes(data=True)), list(G.nodes.data("x", 3))],
    "membership": lambda G: [node in G for node in ("a", "z", [], np.int64(7), None)],
    "has_edge": lambda G: [G.has_edge("a", v) for v in ("a", "d", "z")],
    "neighbours": lambda G: [[list(G.neighbors(u)), len(G[u]), u in G[u]] for u in G],
    "rows": lambda G: [list(G[7].items()), list(G[7].values()), G[7].copy(), G.adj.copy()],
    "adjacency": lambda G: [(u, dict(row)) for u, row in G.adjacency()],
    "edge data": lambda G: [G.edges["a", 7], G.get_edge_data(7, 7), G.get_edge_data("z", 7, 0)],
    "edges": lambda G: [list(G.edges), list(G.edges(data=True)), dict(G.edges.items())],
    "some edges": lambda G: [list(G.edges(["d", 7, "z"], "weight")), len(G.edges(["d", 7, 7]))],
    "edge sets": lambda G: [("d", "a") in G.edges, (7, 7) in G.edges, G.edges & {("a", 7)}],
    "counts": lambda G: [len(G.edges), G.number_of_edges(), G.number_of_edges("a", 7)],
    "sizes": lambda G: [G.size(), G.size("weight"), G.size("other"), nx.density(G)],
    "degrees": lambda G: [list(G.degree(weight=name)) for name in (None, "weight", "other")],
    "one degree": lambda G: [G.degree[7], G.degree((0, 1), "weight"), G.degree(weight="weight")[7]],
    "some degrees": lambda G: [list(G.degree(["d", "z", 7], "weight")), len(G.degree([7])())],
    "short reprs": lambda G: [repr(G.nodes), str(G.nodes), repr(G.edges), repr(G.degree)],
    "copies": lambda G: [
        [type(H), list(H.edges(data=True))] for H in (G.copy(), G.to_undirected(), G.to_directed())
    ],
    "conversion": lambda G: [list(nx.Graph(G).edges(data=True)), nx.to_dict_of_dicts(G)],
    "subgraph": lambda G: list(G.subgraph(["d", "a", 7, "z", 7]).edges(data=True)),
    "views": lambda G: [
        list(H.degree(weight="weight"))
        for H in (plain_view(G), nx.restricted_view(G, [7], [("a", "d")]), nx.to_directed(G))
    ],
}


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.filterwarnings("ignore:weight=.other. names an attribute")
def test_answers_as_the_dense_graph_does(G, name):
    dense = nx.from_numpy_array(adjacency(X), nodelist=NODES)
    assert rounded(QUESTIONS[name](G)) == rounded(QUESTIONS[name](dense))


def test_unknown_nodes_raise_what_networkx_raises(G):
    for lookup in (G, G[7], G.nodes, G.degree, G.adj):
        with pytest.raises(KeyError):
            lookup["z"]
    with pytest.raises(KeyError):
        G[7][7]
    with pytest.raises(nx.NetworkXError):
        G.degree(8)


@pytest.mark.parametrize(
    "change",
    [
        lambda G: G.add_node(1),
        lambda G: G.add_edge("a", 7),
        lambda G: G.remove_edges_from([("a", 7)]),
        lambda G: G.update(nodes=[1]),
        lambda G: G.clear(),
        lambda G: G["a"][7].update(weight=2),
        lambda G: G["a"][7].pop("weight"),
        lambda G: G.edges["a", 7].__setitem__("colour", 2),
    ],
)
def test_a_change_fails_and_names_the_way_out(G, change):
    assert nx.is_frozen(G)
    with pytest.raises(nx.NetworkXError, match="sparsify"):
        change(G)


def test_copies_can_be_changed(G):
    for H in (G.copy(), G.to_undirected(), G.to_directed(), nx.Graph(G), G.__class__(G)):
        H["a"][7]["weight"] = 5
        H.remove_node("d")
        assert H["a"][7]["weight"] == 5 != G["a"][7]["weight"]
    assert type(copy.deepcopy(G["a"][7])) is dict


def test_node_data_is_writable_and_shared_with_subgraphs(G):
    H = G.subgraph(["a", 7])
    G.nodes["a"]["colour"], H.nodes[np.int64(7)]["colour"], H.name = "red", "blue", "points"
    assert dict(H.nodes(data="colour")) == {"a": "red", 7: "blue"}
    assert (G.nodes[7], G.nodes["d"], G.name) == ({"colour": "blue"}, {}, "points")


def test_the_class_with_no_arguments_gives_a_graph_to_fill(G):
    empty = G.__class__()
    empty.add_edge(0, 1)
    assert type(empty) is nx.Graph


def test_a_plain_view_is_frozen_and_lazy(large):
    view = plain_view(large)
    assert type(view) is nx.Graph and nx.is_frozen(view) and view.has_edge(5, 99_999)


def test_views_can_be_copied_and_pickled(G):
    G.weighted_degrees()
    view = plain_view(G)
    for restored in (copy.deepcopy(view), pickle.loads(pickle.dumps(view))):
        assert list(restored.edges(data=True)) == list(G.edges(data=True))
    assert list(pickle.loads(pickle.dumps(G.degree(weight="weight")))) == list(
        G.degree(weight="weight")
    )


def test_a_view_outlives_the_name_of_its_graph():
    degree = kg.KernelGraph(X).degree
    assert list(degree([1])) == [(1, len(X) - 1)]


def test_a_graph_is_freed_without_the_cycle_collector():
    G = kg.KernelGraph(X)
    assert len(G.nodes) == len(G.adj) == len(G.degree(weight="weight")) < len(G.edges)
    alive = weakref.ref(G)
    gc.disable()
    try:
        del G
        assert alive() is None
    finally:
        gc.enable()


def test_a_large_graph_holds_its_points_and_room_for_their_degrees():
    def used_graph(points):
        G = kg.KernelGraph(points, bandwidth=1)
        G.nodes[5]["seen"] = G.degree[5]
        return G

    points = blobs(200_000)
    used_graph(points[:9])  # this imports, which takes memory too
    tracemalloc.start()
    G = used_graph(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < points.nbytes + 10 * len(points) and G.kernel_evaluations == 0


def test_counts_and_reprs_of_a_large_graph_read_no_edge(large):
    before, G = large.kernel_evaluations, large
    assert len(G.edges) == len(G.edges(data=True)) == G.size() == 100_000 * 99_999 // 2
    views = G.nodes, G.nodes(data=True), G.edges, G.edges(0, data=True), G.degree(weight="weight")
    for view in (G, G.adj, G[0], G[0].items(), *views):
        assert len(repr(view)) < 200 and len(str(view)) < 200
    assert not list(nx.selfloop_edges(G))
    assert G.kernel_evaluations == before


@pytest.mark.parametrize(
    "sweep",
    [
        lambda G: G.copy(),
        lambda G: G.__class__(G),
        lambda G: G.to_directed(),
        lambda G: G.to_undirected(),
        lambda G: list(G.edges),
        lambda G: list(G.edges(data=True)),
        lambda G: list(G.edges.values()),
        lambda G: list(G.edges(range(1000))),
        lambda G: [v for _, row in G.adjacency() for v in row],
        lambda G: [data for row in G.adj.values() for data in row.values()],
        lambda G: list(iter(plain_view(G).edges)),
        lambda G: nx.write_adjlist(G, io.BytesIO()),
        lambda G: require_few_nodes(len(G), "A spectrum"),
    ],
)
def test_reading_every_edge_of_a_large_graph_is_refused(large, sweep):
    before = large.kernel_evaluations
    with pytest.raises(nx.NetworkXError, match="sparsify"):
        sweep(large)
    assert large.kernel_evaluations == before


def test_the_constructor_of_networkx_keeps_the_refusal_as_its_cause(large):
    with pytest.raises(nx.NetworkXError) as caught:
        nx.Graph(large)
    assert "sparsify" in str(caught.value.__cause__)


@pytest.mark.parametrize(
    "loop",
    [
        lambda G: [list(G[u]) for u in G],
        lambda G: [list(G.edges(u, data=True)) for u in G],
        lambda G: list(nx.non_edges(G)),
        lambda G: nx.to_dict_of_dicts(G, nodelist=list(G)),
        lambda G: nx.write_network_text(G, io.StringIO()),
        lambda G: dict(nx.to_undirected(G).degree(weight="weight")),
        lambda G: nx.pagerank(nx.restricted_view(G, [0, 5], [])),
        lambda G: nx.subgraph_view(G, filter_edge=lambda u, v: G[u][v]["weight"] > 0.5).size(),
    ],
)
def test_a_loop_over_the_nodes_stops_at_the_limit(loop):
    G = kg.KernelGraph(blobs(100), bandwidth=1)
    with nx.config.backends.kernelgraph(max_edges=1000):
        with pytest.raises(nx.NetworkXError, match="sparsify"):
            loop(G)
        assert len(list(G[99])) == 99
    with nx.config.backends.kernelgraph(max_edges=G.number_of_edges()):
        loop(G)


def test_a_few_rows_and_glances_at_all_are_within_any_limit():
    G = kg.KernelGraph(blobs(100), bandwidth=1)
    with nx.config.backends.kernelgraph(max_edges=0):
        assert [len(dict(G[u])) for u in [*range(8), 7, 7] * 5] == [99] * 50
        assert [next(iter(G[u])) for u in G] == [1] + [0] * 99


def test_the_limit_is_a_setting(G):
    with nx.config.backends.kernelgraph(max_edges=14), pytest.raises(nx.NetworkXError, match="15"):
        G.copy()
    for limit in (15, None):
        with nx.config.backends.kernelgraph(max_edges=limit):
            assert G.copy().number_of_edges() == 15


def test_one_weight_costs_one_evaluation_and_a_row_costs_few_calls():
    calls = []

    def profile(u):
        calls.append(u.size)
        return 1 / (1 + u)

    G = kg.KernelGraph(blobs(10_000), kg.Kernel(profile), 1)
    calls.clear()
    alone = G[9][3]["weight"]
    assert calls == [1]
    assert dict(G[3].items())[9]["weight"] == alone and calls == [1, 10_000]
    assert all(G[5][v]["weight"] > 0 for v in G[5]) and len(calls) < 10
