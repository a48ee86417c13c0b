"""What is kept, what is declined, and how long work runs."""

import pickle
import signal
import threading
import tracemalloc
from fractions import Fraction
from itertools import combinations, islice

import networkx as nx
import numpy as np
import pytest

import nx_kernelgraph as kg
from nx_kernelgraph.backend.interface import interface
from nx_kernelgraph.backend.sparse import betweenness, clustering, searches
from nx_kernelgraph.backend.sparse.arrays import arrays_of

OURS = {"backend": "kernelgraph"}
settings = nx.config.backends.kernelgraph

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs are saved")


def neighbors(n, k=6, seed=0):
    points = np.random.default_rng(seed).normal(size=(n, 2))
    return kg.neighbor_graph(kg.KernelGraph(points, bandwidth=0.3), k, connected=True)


@pytest.fixture(scope="module")
def H():
    return neighbors(120)


@pytest.fixture
def small_units(monkeypatch):
    for module in searches, clustering:
        monkeypatch.setattr(module, "UNIT_ENTRIES", 2000)


def test_the_arrays_are_kept_but_not_stored():
    H = neighbors(50)
    before = pickle.dumps(H)
    nx.core_number(H)
    nx.diameter(H, weight="distance")
    assert arrays_of(H) is arrays_of(H)
    assert pickle.dumps(H) == before


def test_a_pickled_plain_graph_opens_without_this_package():
    G = nx.path_graph(4)
    nx.core_number(G, **OURS)
    stored = pickle.dumps(G)
    assert b"nx_kernelgraph" not in stored
    assert nx.diameter(pickle.loads(stored), **OURS) == 3


def test_a_plain_graph_is_never_stale():
    G = nx.path_graph(4)
    view = G.subgraph([0, 1, 2])
    for graph in G, view:
        assert nx.dijkstra_path_length(graph, 0, 2, **OURS) == 2
    G[0][1]["weight"] = 5  # networkx does not notice this
    for graph in G, view:
        assert nx.dijkstra_path_length(graph, 0, 2, **OURS) == 6
    G.add_edge(0, 2, weight=0.5)  # nor this, for the view
    for graph in G, view:
        assert nx.dijkstra_path_length(graph, 0, 2, **OURS) == 0.5


def test_a_plain_graph_comes_only_by_name(monkeypatch):
    monkeypatch.setattr(type(interface), "convert_from_nx", None)
    with nx.config(backend_priority=["kernelgraph"]):
        assert nx.diameter(nx.path_graph(4)) == 3


@pytest.mark.parametrize(
    ("G", "reason"),
    [
        (nx.path_graph(3, nx.DiGraph), "directed"),
        (nx.path_graph(3, nx.MultiGraph), "multigraph"),
        (nx.Graph([(0, 1, {"weight": 1}), (1, 2, {"weight": "far"})]), "not a number"),
    ],
)
def test_what_cannot_be_held_is_declined(G, reason):
    assert reason in interface.can_run("dijkstra_path", (G, 0, 2), {})
    with pytest.raises(NotImplementedError, match="for the given arguments"):
        nx.dijkstra_path(G, 0, 2, **OURS)


def test_a_function_that_is_not_native_is_declined_for_a_plain_graph():
    with pytest.raises(NotImplementedError):
        nx.max_weight_matching(nx.path_graph(3), **OURS)


@pytest.mark.parametrize("length", [Fraction(1, 3), 2**60 + 1, 10**400, np.inf, np.float32(0.1)])
def test_lengths_that_float64_cannot_add_keep_their_own_arithmetic(length):
    G = nx.Graph([(0, 1, {"weight": length}), (1, 2, {"weight": 1})])
    found = nx.dijkstra_path_length(G, 0, 2, **OURS)
    assert found == length + 1 and type(found) is type(length + 1)


def test_negative_and_callable_lengths_get_the_answers_of_networkx(H):
    G = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": -1})])
    with pytest.raises(nx.NetworkXUnbounded):
        nx.bellman_ford_path_length(G, 0, 2, **OURS)
    assert nx.minimum_spanning_tree(G, **OURS).size("weight") == 1

    def squared(u, v, edge):
        return edge["distance"] ** 2

    assert nx.shortest_path(H, 0, 1, squared) == nx.shortest_path(H.to_networkx(), 0, 1, squared)


def test_leiden_takes_a_plain_graph():
    metric = (
        {"metric": "modularity"} if "networkx" in nx.community.leiden_partitions.backends else {}
    )
    found = nx.community.leiden_communities(nx.barbell_graph(5, 0), seed=1, **metric, **OURS)
    assert sorted(map(sorted, found)) == [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]


def test_a_subclass_keeps_its_own_meaning():
    class Directionless(nx.Graph):
        pass

    assert type(nx.ego_graph(nx.path_graph(4, Directionless), 0, **OURS)) is Directionless


def test_our_graph_and_a_plain_one_mix_under_the_backends_name(H):
    path = nx.path_graph(len(H))
    expected = nx.compose(H.to_networkx(), path)
    for both in nx.compose(H, path, **OURS), nx.compose_all([path, H], **OURS):
        assert type(both) is nx.Graph and nx.utils.edges_equal(both.edges, expected.edges)


def test_a_result_shares_no_attributes_with_its_graph():
    G = nx.Graph([(0, 1, {"weight": 1}), (1, 2), (0, 2)])
    for call in nx.minimum_spanning_tree, nx.k_core, lambda G, **ours: nx.k_truss(G, 3, **ours):
        result = call(G, **OURS)
        result[0][1]["weight"] = result.nodes[0]["age"] = result.graph["name"] = 7
    assert G[0][1] == {"weight": 1} and not G.nodes[0] and not G.graph


def test_a_generator_warns_once(H):
    with pytest.warns(UserWarning, match="no edge has") as caught:
        list(islice(nx.all_pairs_all_shortest_paths(H, weight="length"), 3))
    assert len(caught) == 1


def test_generators_on_one_graph_do_not_disturb_each_other(H):
    def interleaved(G):
        lengths = nx.all_pairs_dijkstra_path_length(G, weight="distance")
        return list(zip(lengths, nx.bfs_edges(G, 3), nx.local_bridges(G), strict=False))

    assert interleaved(H) == interleaved(H.to_networkx()) != []


@pytest.mark.parametrize("weight", [None, "distance"])
@pytest.mark.parametrize("measure", [nx.diameter, nx.radius, nx.center, nx.periphery])
def test_bounds_rule_out_no_extreme_node(measure, weight):
    for seed in range(5):
        H = neighbors(300, k=4, seed=seed)
        eccentricities = nx.eccentricity(H, weight=weight)
        expected = measure(H.to_networkx(), e=eccentricities)
        assert measure(H, weight=weight) == measure(H, usebounds=True, weight=weight) == expected


def test_the_barycenter_writes_its_attribute():
    G = nx.path_graph(4)
    assert nx.barycenter(G, attr="total", **OURS) == [1, 2]
    assert nx.get_node_attributes(G, "total") == {0: 6, 1: 4, 2: 4, 3: 6}


def test_another_algorithm_gives_the_same_tree(H):
    expected = nx.minimum_spanning_tree(H.to_networkx(), "distance", "prim")
    assert nx.utils.graphs_equal(nx.minimum_spanning_tree(H, "distance", "prim"), expected)


def all_cuts(G):
    """The weight of each cut, by its side that holds node 0."""
    others = list(G)[1:]
    sides = ({0, *rest} for size in range(len(others)) for rest in combinations(others, size))
    return [(nx.cut_size(G, side, weight="weight"), side) for side in sides]


@pytest.mark.parametrize("seed", range(8))
def test_a_partition_has_the_least_weight_and_the_value_beside_it(seed):
    rng = np.random.default_rng(seed)
    G = nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed)
    for edge in G.edges.values():
        # Weights of a kernel span many orders of magnitude, and some underflow.
        edge["weight"] = float(np.exp(-60 * rng.random()) * (rng.random() > 0.25))
    cuts = all_cuts(G)

    value, (near, far) = nx.minimum_cut(G, 0, 7, "weight", **OURS)
    assert 0 in near and 7 in far and near | far == set(G)
    assert value == pytest.approx(nx.cut_size(G, near, weight="weight"), rel=1e-12, abs=0)
    least = min(weight for weight, side in cuts if 7 not in side)
    assert value == pytest.approx(least, rel=1e-9, abs=0)

    value, (first, second) = nx.stoer_wagner(G, **OURS)
    assert first and second and sorted(first + second) == list(G)
    assert value == pytest.approx(nx.cut_size(G, first, weight="weight"), rel=1e-12, abs=0)
    assert value == pytest.approx(min(weight for weight, _ in cuts), rel=1e-9, abs=0)


@pytest.mark.parametrize(("source", "sink"), [(0, 1), (70, 3)])
def test_a_flow_is_conserved_and_within_the_capacities(H, source, sink):
    value, flows = nx.maximum_flow(H, source, sink, "weight")
    assert all(0 <= flows[u][v] <= H[u][v]["weight"] + 1e-12 for u in H for v in H[u])
    outflows = [sum(flows[u][v] - flows[v][u] for v in H[u]) for u in H]
    expected = [value * ((u == source) - (u == sink)) for u in H]
    assert value > 0 and outflows == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "call",
    [
        lambda H: nx.betweenness_centrality(H, weight="distance"),
        lambda H: nx.edge_betweenness_centrality(H),
        lambda H: nx.harmonic_centrality(H, sources=range(50)),
        lambda H: nx.closeness_centrality(H, distance="distance"),
        lambda H: nx.clustering(H, weight="weight"),
        nx.square_clustering,
    ],
)
def test_many_units_give_one_answer_on_any_number_of_threads(call, small_units):
    with settings(n_jobs=1):
        alone = call(neighbors(120))
    with settings(n_jobs=4):
        assert call(neighbors(120)) == alone
    assert alone == pytest.approx(call(neighbors(120).to_networkx()))


def test_ctrl_c_stops_long_work_and_leaves_the_graph_usable(H, small_units, monkeypatch):
    expected = nx.betweenness_centrality(H)
    accumulate = betweenness.accumulate
    started = []

    def interrupted(*arguments):
        started.append(threading.current_thread())
        if len(started) == 3:
            signal.raise_signal(signal.SIGINT)
        accumulate(*arguments)

    with monkeypatch.context() as patch, settings(n_jobs=1), pytest.raises(KeyboardInterrupt):
        patch.setattr(betweenness, "accumulate", interrupted)
        nx.betweenness_centrality(H)
    assert len(started) == 3 < len(searches.Metric(H).units(np.arange(len(H))))
    assert nx.betweenness_centrality(H) == expected


@pytest.mark.parametrize("call", [nx.closeness_centrality, nx.betweenness_centrality])
def test_all_pairs_take_linear_memory(call, H, small_units):
    call(H)  # this compiles
    large = neighbors(1000)
    tracemalloc.start()
    try:
        with settings(n_jobs=1):
            call(large)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * len(large) ** 2


def test_a_table_of_all_pairs_that_cannot_fit_is_refused(H):
    for call in nx.floyd_warshall, nx.floyd_warshall_numpy:
        with settings(max_bytes=10_000), pytest.raises(nx.NetworkXError, match="one source at a"):
            call(H, weight="distance")
