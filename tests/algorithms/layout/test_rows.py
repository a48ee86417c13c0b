import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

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
