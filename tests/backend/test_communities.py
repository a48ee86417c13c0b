import inspect
import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import igraph
import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs

import nx_kernelgraph as kg

HAS_METRIC = "metric" in inspect.signature(nx.community.leiden_communities).parameters
needs_metric = pytest.mark.skipif(not HAS_METRIC, reason="new in networkx 3.7")


def leiden(G, **options):
    metric = {"metric": "modularity"} if HAS_METRIC else {}
    return nx.community.leiden_communities(G, **metric, **options)


each_method = pytest.mark.parametrize("method", [nx.community.louvain_communities, leiden])


def planted(n, centres):
    return [set(range(centre, n, centres)) for centre in range(centres)]


@each_method
@pytest.mark.parametrize("n", [60, 3000])
def test_blobs_are_the_communities(method, n):
    G = kg.KernelGraph(blobs(n, centres=3, gap=14.0), bandwidth=2.5)
    assert sorted(method(G, seed=1), key=min) == planted(n, 3)


@each_method
def test_the_modularity_is_as_high_as_networkx_reaches(method):
    points = np.random.default_rng(0).random((120, 2))
    G = kg.KernelGraph(points, bandwidth=0.08, epsilon=0)
    dense = nx.from_numpy_array(adjacency(points, bandwidth=0.08))

    def mean_modularity(find, graph):
        found = [find(graph, resolution=1.5, seed=seed) for seed in range(5)]
        return np.mean([nx.community.modularity(dense, each, resolution=1.5) for each in found])

    theirs = mean_modularity(nx.community.louvain_communities, dense)
    assert mean_modularity(method, G) > theirs - 0.005


@pytest.mark.parametrize("seed", range(5))
def test_each_community_of_leiden_is_connected(seed):
    plain = nx.gnm_random_graph(1500, 2200, seed=seed)
    for community in leiden(kg.sparsify(plain, 0), seed=seed):
        assert nx.is_connected(plain.subgraph(community))


@each_method
def test_the_generator_that_a_user_gave_igraph_stays(method):
    own = random.Random(5)
    igraph.set_random_number_generator(own)
    try:
        method(kg.KernelGraph(blobs(30)), seed=1)
        assert own.getstate() == random.Random(5).getstate()
        igraph.Graph.Erdos_Renyi(20, 0.5)
        assert own.getstate() != random.Random(5).getstate()
    finally:
        igraph.set_random_number_generator(random)


@pytest.mark.parametrize("seed", range(3))
def test_levels_get_coarser_and_stop_at_the_threshold(seed):
    G = kg.KernelGraph(np.random.default_rng(0).random((300, 2)), bandwidth=0.02)
    levels = list(nx.community.louvain_partitions(G, seed=seed))
    assert len(levels) > 2 and len(levels[0]) > len(levels[1]) > len(levels[2])
    assert nx.community.louvain_communities(G, max_level=1, seed=seed) == levels[0]
    assert nx.community.louvain_communities(G, threshold=10, seed=seed) == levels[0]


@each_method
def test_the_seed_fixes_the_result_and_no_global_state_moves(method):
    G = kg.KernelGraph(np.random.default_rng(0).random((200, 2)), bandwidth=0.04)
    state = random.getstate()
    drawn = igraph.Graph.Erdos_Renyi(20, 0.5).get_edgelist()
    random.setstate(state)
    alone = [method(G, seed=seed) for seed in range(6)]
    method(G)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda seed: method(G, seed=seed), range(6))) == alone
    assert any(result != alone[0] for result in alone)
    assert igraph.Graph.Erdos_Renyi(20, 0.5).get_edgelist() == drawn


@each_method
def test_degenerate_graphs(method):
    def communities(points):
        return sorted(method(kg.KernelGraph(points, bandwidth=1), seed=1), key=min)

    assert communities([0]) == [{0}]
    assert communities([0, 100, 200]) == [{0}, {1}, {2}]
    assert communities([0, 30, 200, 230]) == [{0, 1}, {2, 3}]  # weights of 1e-196
    assert communities([0, 0, 0, 99]) == [{0, 1, 2}, {3}]


@each_method
@pytest.mark.parametrize(("resolution", "count"), [(1, 1), (1.1, 1), (1.2, 8)])
def test_without_weights_all_nodes_or_none_are_together(method, resolution, count):
    G = kg.KernelGraph(blobs(8))
    expected = nx.community.louvain_communities(G.copy(), None, resolution, seed=1)
    with pytest.warns(UserWarning, match='weight="weight"'):
        assert len(method(G, weight=None, resolution=resolution)) == len(expected) == count


@each_method
def test_a_negative_resolution_merges_all_that_is_connected(method):
    G = kg.KernelGraph([0, 1, 3, 100, 101], bandwidth=1)
    for graph in (G, kg.sparsify(G)):
        expected = nx.community.louvain_communities(graph.copy(), resolution=-1, seed=1)
        assert method(graph, resolution=-1, seed=1) == sorted(expected, key=min)
        assert len(method(graph, resolution=np.inf, seed=1)) == 5
        with pytest.raises(ValueError, match="resolution is nan"):
            method(graph, resolution=np.nan)


def test_communities_finer_than_the_sparsifier_warn():
    G = kg.KernelGraph(blobs(2000, centres=1), bandwidth=3)
    with pytest.warns(kg.AccuracyWarning, match="finer than the sparsifier"):
        nx.community.louvain_communities(G, resolution=3, seed=1)


@needs_metric
def test_the_constant_potts_model():
    G = kg.KernelGraph(blobs(60, centres=3, gap=14.0), bandwidth=2.5)
    found = nx.community.leiden_communities(G, resolution=0.1, seed=1)
    assert sorted(found, key=min) == planted(60, 3)
    with pytest.warns(UserWarning, match='metric="modularity"'):
        assert len(nx.community.leiden_communities(G, seed=1)) == 60
    with pytest.raises(nx.NetworkXError, match="other"):
        nx.community.leiden_communities(G, metric="other")


@pytest.mark.parametrize(
    "options", [{}, {"resolution": 3}, {"cutoff": 9}, {"best_n": 2}, {"cutoff": 3, "best_n": 3}]
)
def test_greedy_merging_is_that_of_networkx(options):
    for seed in range(3):
        G = kg.KernelGraph(np.random.default_rng(seed).random((40, 2)), bandwidth=0.1)
        expected = nx.community.greedy_modularity_communities(G.copy(), "weight", **options)
        assert nx.community.greedy_modularity_communities(G, "weight", **options) == expected


@pytest.mark.parametrize("options", [{"cutoff": 0}, {"best_n": 9}, {"cutoff": 3, "best_n": 2}])
def test_greedy_merging_refuses_counts_that_cannot_be(options):
    with pytest.raises(ValueError, match=r"cutoff|best_n"):
        nx.community.greedy_modularity_communities(kg.KernelGraph(blobs(8)), "weight", **options)


def test_greedy_merging_of_a_large_graph():
    G = kg.KernelGraph(blobs(3000, centres=3, gap=14.0), bandwidth=2.5)
    greedy = partial(nx.community.greedy_modularity_communities, G, "weight")
    assert sorted(greedy(), key=min) == planted(3000, 3)
    assert len(greedy(best_n=2)) == 2
    with pytest.warns(kg.AccuracyWarning, match="finer than the sparsifier"):
        assert len(greedy(cutoff=1500)) == 1500


@pytest.mark.parametrize("name", ["fast_label_propagation_communities", "asyn_lpa_communities"])
def test_label_propagation_leaves_the_nodes_in_their_heaviest_communities(name):
    propagate = getattr(nx.community, name)
    points = blobs(2200, centres=3, gap=9.0)
    G = kg.KernelGraph(points, bandwidth=0.5)
    weights = adjacency(points, bandwidth=0.5)
    for seed in range(3):
        found = kg.community_labels(G, propagate(G, weight="weight", seed=seed))
        heaviest = (weights @ np.eye(found.max() + 1)[found]).argmax(axis=1)
        assert found.max() >= 2
        assert np.mean(heaviest == found) >= 0.9
    with pytest.warns(UserWarning, match='weight="weight"'):
        assert list(propagate(G)) == [set(G)]
