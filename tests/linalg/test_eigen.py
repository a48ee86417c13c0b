import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs
from scipy.sparse import csr_array

from nx_kernelgraph import AccuracyWarning
from nx_kernelgraph.linalg import eigen

GRAPHS = {
    "repeated values": lambda: nx.grid_2d_graph(20, 20, periodic=True),
    "one value many times": lambda: nx.star_graph(300),
    "complete": lambda: nx.complete_graph(100),
    "tiny values": lambda: nx.path_graph(500),
    "components": lambda: nx.disjoint_union_all(
        [nx.cycle_graph(150), nx.empty_graph(2), nx.cycle_graph(150)]
    ),
    "more components than values": lambda: nx.caveman_graph(30, 4),
    "no edges": lambda: nx.empty_graph(9),
    "nearly disconnected": lambda: nx.Graph(adjacency(blobs(200, 4, gap=12))),
    "narrow kernel": lambda: nx.Graph(adjacency(blobs(200, 1), bandwidth=0.08)),
}


@pytest.fixture(params=["lapack", "lobpcg"])
def method(request, monkeypatch):
    monkeypatch.setattr(eigen.Eigenproblem, "_suits_lapack", lambda *_: request.param == "lapack")


def lowest(weights, k, normalized):
    return eigen.Eigenproblem(weights, normalized).lowest(k, np.random.default_rng(0))


@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize("name", GRAPHS)
def test_against_networkx(name, normalized, method):
    G = GRAPHS[name]()
    L = (nx.normalized_laplacian_matrix if normalized else nx.laplacian_matrix)(G).toarray()
    values, vectors = lowest(nx.to_scipy_sparse_array(G, dtype=float), 7, normalized)
    unit = max(L.max(), 1)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(L)[:7], rtol=1e-9, atol=1e-12 * unit)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(7), atol=1e-10)
    np.testing.assert_allclose(L @ vectors, vectors * values, atol=1e-6 * unit)


@pytest.mark.parametrize("link", [0, 1e-3])
@pytest.mark.parametrize("heavy", [1e10, 1e20, 1e40, 1e150, 1e300])
def test_far_heavier_parts_do_not_swamp_the_rest(heavy, link, method):
    G = nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 17))
    G.add_weighted_edges_from([("a", "b", heavy), ("a", 0, link), ("c", "d", heavy**0.5)])
    G.add_node("alone")
    weights = nx.to_scipy_sparse_array(G, dtype=float)
    weights.eliminate_zeros()
    L = nx.normalized_laplacian_matrix(G).toarray()
    values, vectors = lowest(weights, 7, True)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(L)[:7], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(L @ vectors, vectors * values, atol=1e-6)


@pytest.mark.parametrize("normalized", [True, False])
def test_known_pairs_are_kept_and_extended(normalized, method):
    G = nx.disjoint_union(nx.grid_2d_graph(7, 10), nx.path_graph(12))
    L = (nx.normalized_laplacian_matrix if normalized else nx.laplacian_matrix)(G).toarray()
    problem = eigen.Eigenproblem(nx.to_scipy_sparse_array(G, dtype=float), normalized)
    rng = np.random.default_rng(0)
    known = problem.lowest(4, rng)
    values, vectors = problem.extended(known, 7, rng, eigen.EXACT)
    np.testing.assert_array_equal(vectors[:, :4], known.vectors)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(L)[:7], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(7), atol=1e-10)


@pytest.mark.parametrize("unit", [1e-305, 1e300])
def test_any_scale(unit, method):
    cycle = nx.to_scipy_sparse_array(nx.cycle_graph(60), dtype=float) * unit
    gap = 1 - np.cos(2 * np.pi / 60)
    np.testing.assert_allclose(lowest(cycle, 3, True).values, [0, gap, gap])
    np.testing.assert_allclose(lowest(cycle, 3, False).values / unit, [0, 2 * gap, 2 * gap])


def test_every_eigenpair():
    values, _ = lowest(csr_array([[0, 3.0], [3.0, 0]]), 2, False)
    np.testing.assert_allclose(values, [0, 6])


def test_no_convergence_is_reported(monkeypatch):
    monkeypatch.setattr(eigen, "_MOST_ITERATIONS", 2)
    with pytest.warns(AccuracyWarning, match="did not converge in 2 .* error of about"):
        lowest(nx.to_scipy_sparse_array(nx.grid_2d_graph(40, 40), dtype=float), 3, True)
