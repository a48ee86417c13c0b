import numpy as np
import pytest
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import pdist

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.layout.rows import row_offsets
from nx_kernelgraph.multilevel.graph import NeighborGraph


@pytest.mark.parametrize("dim", [2, 5])
def test_the_points_of_a_node_keep_their_shape_and_stay_beside_it(dim):
    rng = np.random.default_rng(0)
    nodes = np.repeat(range(30), [1, 6, 2] * 10)
    points = rng.normal(size=(30, 2))[nodes] + rng.normal(0, 1e-6, (90, 2))
    copies = np.r_[:90, 0, 3]
    nodes = nodes[copies]
    points = points[copies]
    graph = NeighborGraph(None, np.bincount(nodes), nodes, copies)
    positions = rng.normal(size=(30, dim))
    places = positions[nodes] + row_offsets(graph, points, positions, 1.0, rng)
    assert len(np.unique(places, axis=0)) == 90
    assert np.array_equal(places[90:], places[[0, 3]])
    assert np.array_equal(places[0], positions[0])
    assert np.array_equal(KDTree(positions).query(places)[1], nodes)
    assert np.corrcoef(pdist(places[1:7]), pdist(points[1:7]))[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_two_towns_stay_apart_if_each_site_was_measured_often(seed):
    rng = np.random.default_rng(seed)
    towns = np.arange(120) % 2
    sites = np.repeat(rng.normal(size=(120, 2)) + 1000 * towns[:, None], 40, axis=0)
    G = kg.KernelGraph(sites + rng.normal(0, 1e-4, sites.shape))
    pos = kg.layout(G, seed=seed)
    places = np.array(list(pos.values()))
    assert len(np.unique(places, axis=0)) == len(G)
    nearest = KDTree(places[::40]).query(places[::40], 6)[1]
    assert np.mean(towns[nearest] == towns[:, None]) > 0.97

    # Further measurements join those of their site.
    old = {row: pos[row] for row in G if row % 2}
    grown = np.array(list(kg.layout(G, pos=old, fixed=old, seed=seed).values()))
    assert np.array_equal(grown[1::2], places[1::2])
    joined = KDTree(grown[1::2]).query(grown[::2])[1]
    assert np.mean(joined // 20 == np.arange(len(joined)) // 20) > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_small_far_groups_lie_outside_a_cloud(seed):
    rng = np.random.default_rng(seed)
    labels = np.repeat(range(4), [900, 20, 20, 20])
    points = rng.normal(size=(4, 16))[labels] + rng.normal(0, 0.05, (len(labels), 16))
    places = np.array(list(kg.layout(kg.KernelGraph(points), seed=seed).values()))
    assert np.all(Delaunay(places[:900]).find_simplex(places[900:]) < 0)
