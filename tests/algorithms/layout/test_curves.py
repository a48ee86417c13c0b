import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from sklearn.datasets import load_digits
from sklearn.neighbors import kneighbors_graph

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.layout.curves import on_curves
from nx_kernelgraph.algorithms.layout.levels import levels_of
from nx_kernelgraph.multilevel.graph import neighbor_graph_of


def helix(rng, n=1500):
    t = rng.uniform(0, 6 * np.pi, n)
    return np.c_[np.cos(t), np.sin(t), t / 3] + rng.normal(0, 0.01, (n, 3))


def crossing_lines(rng, n=1500):
    directions = np.eye(3)[np.arange(n) % 3]
    return rng.uniform(-1, 1, (n, 1)) * directions + rng.normal(0, 0.003, (n, 3))


def curves_in(G):
    graph = neighbor_graph_of(G)
    return on_curves(levels_of(graph.adjacency.sqrt(), graph.tree))[graph.nodes]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("curve", [helix, crossing_lines])
def test_a_curve_stays_in_one_piece(curve, seed):
    G = kg.KernelGraph(curve(np.random.default_rng(seed)), bandwidth="adaptive")
    for min_dist in (0, 0.1, 1):
        places = np.array(list(kg.layout(G, min_dist=min_dist, seed=seed).values()))
        assert connected_components(kneighbors_graph(places, 25))[0] == 1


def test_a_curve_is_found_and_the_clusters_beside_it_are_not():
    curve = np.pad(helix(np.random.default_rng(0)), ((0, 0), (0, 61))) - 100
    is_on_curve = curves_in(kg.KernelGraph(np.vstack([curve, load_digits().data[:600]])))
    assert is_on_curve[:1500].all()
    assert not is_on_curve[1500:].any()


@pytest.mark.parametrize("seed", range(3))
def test_a_sphere_is_torn_open_and_not_pressed_flat(seed):
    """Pressed flat, half of a point's nearest in the map would come from the other side."""
    points = np.random.default_rng(seed).normal(size=(2000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    places = np.array(list(kg.layout(kg.KernelGraph(points), seed=seed).values()))
    near, beside = kneighbors_graph(places, 10).nonzero()
    assert np.mean(np.linalg.norm(points[near] - points[beside], axis=1) > 0.5) < 0.05


def test_few_neighbours_or_small_groups_do_not_make_a_curve():
    rng = np.random.default_rng(0)
    groups = np.repeat(rng.normal(size=(20, 32)), 50, axis=0) + rng.normal(0, 0.3, (1000, 32))
    assert not curves_in(kg.KernelGraph(groups)).any()
    assert not curves_in(kg.KernelGraph(load_digits().data[:150])).any()
    assert not curves_in(nx.random_regular_graph(3, 2000, seed=0)).any()
    assert curves_in(kg.KernelGraph(helix(rng, 200))).all()
    assert curves_in(nx.cycle_graph(2000)).all()
