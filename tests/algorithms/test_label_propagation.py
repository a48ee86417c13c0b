import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import adjacency, blobs, circles, laplacian

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.label_propagation.heavy_edges import heavy_edges_serve


def test_a_small_graph_follows_the_poisson_equation():
    points = blobs(200, 3, gap=2.5)
    weights, labels = adjacency(points), {0: 0, 1: 1, 2: 2, 3: 0}
    sources = np.zeros((200, 3))
    sources[list(labels), list(labels.values())] = [0.5, 1, 1, 0.5]
    potentials = np.linalg.solve(laplacian(weights) + np.diag(weights.sum(axis=1)) / 50, sources)
    found = kg.propagate_labels(kg.KernelGraph(points, bandwidth=1), labels)
    assert list(found.values()) == [0, 1, 2, 0, *potentials.argmax(axis=1)[4:]]


def test_a_thin_bridge_does_not_lift_one_side_into_one_class():
    G = nx.ring_of_cliques(4, 50)
    G.remove_edge(151, 0)
    found = kg.propagate_labels(G, {5: "a", 55: "b", 105: "c", 155: "d"})
    assert "".join(found.values()) == "".join(50 * label for label in "abcd")


def test_labels_meet_midway_along_a_long_path():
    found = kg.propagate_labels(nx.path_graph(5000), {0: 0, 4999: 1})
    assert list(found.values()) == sorted(found.values())
    assert sum(found.values()) == pytest.approx(2500, abs=5)


def test_a_labelled_outlier_does_not_drown_the_others():
    points = np.vstack([blobs(200, gap=5), [[0, 25]]])
    found = kg.propagate_labels(kg.KernelGraph(points, bandwidth=1), {0: 0, 1: 1, 200: 0})
    assert np.mean([found[u] == u % 2 for u in range(200)]) > 0.97


@pytest.mark.parametrize("count", [15, 900])
def test_a_wide_kernel(count):
    points, classes = np.random.default_rng(0).normal(size=(3000, 6)), np.arange(3000) % 3
    points[np.arange(3000), classes] += 4
    found = kg.propagate_labels(kg.KernelGraph(points), dict(enumerate(classes[:count])), seed=0)
    assert np.mean(list(found.values()) == classes) > 0.97


def test_exact_products():
    G = kg.KernelGraph(blobs(2100, gap=5), bandwidth=1, epsilon=0)
    found = kg.propagate_labels(G, {0: 0, 1: 1}, seed=0)
    assert found == kg.propagate_labels(G, {0: 0, 1: 1}, seed=1)
    assert np.mean([found[u] == u % 2 for u in G]) > 0.97


def test_one_label_a_class_in_far_less_than_the_whole_matrix():
    G = kg.KernelGraph(circles(20_000, noise=0.12), bandwidth=0.1)
    found = kg.propagate_labels(G, {0: "inner", 1: ("outer", 2)}, seed=0)
    assert np.mean([found[u] == found[u % 2] for u in G]) > 0.99
    assert G.kernel_evaluations < 5000 * len(G)


def test_a_wrong_label_is_kept():
    labels = pd.Series({0: "a", 1: "a", 2: "b", 3: "a", 4: "a", 9: "b"})
    found = kg.propagate_labels(nx.barbell_graph(5, 0), labels)
    assert "".join(found.values()) == "aabaabbbbb"


def test_a_piece_that_no_label_reaches_takes_the_nearest():
    G = kg.KernelGraph([0, 1, 1000, 1001, 300, 301, 800], bandwidth=1)
    assert "".join(kg.propagate_labels(G, {0: "a", 2: "b"}).values()) == "aabbaab"


def test_without_points_such_a_piece_gets_a_warning():
    G = nx.disjoint_union(nx.path_graph(5), nx.path_graph(2))
    with pytest.warns(kg.AccuracyWarning, match="no label reaches 2 nodes"):
        found = kg.propagate_labels(G, {0: "a", 2: "a", 4: "b"})
    assert found[5] == found[6] == "a"


@pytest.mark.parametrize(
    ("labels", "error", "message"),
    [
        ({}, ValueError, "no label"),
        ({7: "a"}, nx.NodeNotFound, "7"),
        ({0: None}, ValueError, "leave out"),
        ({0: []}, TypeError, "not hashable"),
        (np.array([0, -1, 1]), TypeError, "must be a mapping"),
    ],
)
def test_bad_labels(labels, error, message):
    with pytest.raises(error, match=message):
        kg.propagate_labels(nx.path_graph(3), labels)


def test_labels_in_another_component_do_not_weaken_a_class():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 10))
    labels = {0: "a", 199: "b"} | dict.fromkeys(range(200, 210), "a")
    found = kg.propagate_labels(nx.disjoint_union(grid, nx.path_graph(30)), labels)
    assert [found[node] for node in grid].count("a") == 100


def test_an_adaptive_graph_needs_no_second_search():
    """Two classes that touch, copies of some rows, and a far cluster that has no label."""
    rng = np.random.default_rng(0)
    classes = np.arange(2400) % 2
    points = rng.normal(size=(2400, 10))
    points[:, 0] += 6 * classes
    far = rng.normal(size=(50, 10)) + 100 * np.eye(10)[0]
    G = kg.KernelGraph(np.vstack([points, points[:100], far]), bandwidth="adaptive")
    before = G.kernel_evaluations
    for seed in range(3):
        labels = {node: classes[node] for node in range(6 * seed, 6 * seed + 6)}
        found = np.array(list(kg.propagate_labels(G, labels, seed=seed).values()))
        assert np.mean(found[:2400] == classes) > 0.97
        np.testing.assert_array_equal(found[2400:2500], found[:100])
        assert (found[2500:] == 1).all()
    assert G.kernel_evaluations - before < 3 * 200 * len(G)


def test_the_table_does_not_stand_in_for_a_kernel_that_reaches_beyond_it():
    oracle = kg.KernelGraph(np.random.default_rng(0).normal(size=(2100, 10)))._oracle
    assert heavy_edges_serve(oracle, n_neighbors=10, epsilon=0.1)
    assert not heavy_edges_serve(oracle, n_neighbors=30, epsilon=0.1)
