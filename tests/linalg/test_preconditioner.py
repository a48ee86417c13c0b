import numpy as np
import pytest
from reference import adjacency, blobs, laplacian
from scipy.linalg import block_diag, eigvalsh
from scipy.sparse import csr_array

from nx_kernelgraph.linalg import preconditioner
from nx_kernelgraph.linalg.eigen import Eigenproblem
from nx_kernelgraph.linalg.solve import LaplacianSolver


def bridged(spread):
    """Ten random graphs in a chain, with one edge between each two."""
    rng = np.random.default_rng(0)
    upper = block_diag(*np.triu(rng.random((10, 150, 150)) < 0.2, 1)) * 1.0
    upper[np.arange(0, 1350, 150), np.arange(155, 1500, 150)] = 1
    upper *= rng.lognormal(0, spread, upper.shape)
    return upper + upper.T


def two_cliques():
    weights = block_diag(*[1 - np.eye(750)] * 2)
    weights[0, 750] = weights[750, 0] = 1
    return weights


GRAPHS = {
    "two cliques": two_cliques,
    "bridges": lambda: bridged(0),
    "uneven bridges": lambda: bridged(2),
    "narrow kernel": lambda: adjacency(blobs(1500, gap=6), "exponential", 0.2),
}


@pytest.fixture(autouse=True)
def contract_small_graphs(monkeypatch):
    monkeypatch.setattr(preconditioner, "_FACTORED_ENTRIES", 1000)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("tolerance", [0.1, 1e-6])
def test_a_solution_on_a_contracted_graph_is_within_its_tolerance(name, tolerance):
    weights, b = GRAPHS[name](), np.random.default_rng(1).normal(size=1500)
    L, b = laplacian(weights), b - b.mean()
    truth = np.linalg.solve(L + 1 / 1500, b)
    solver = LaplacianSolver(csr_array(weights))
    x = solver.values(solver.invert(solver.right_side(b[:, None]), tolerance), 0)
    error = x[:, 0] - truth
    assert error @ L @ error <= tolerance**2 * (truth @ L @ truth)


@pytest.mark.parametrize("name", ["two cliques", "bridges", "uneven bridges"])
def test_eigenvalues_on_a_contracted_graph(name):
    weights = GRAPHS[name]()
    values, _ = Eigenproblem(csr_array(weights), True).lowest(4, np.random.default_rng(0))
    truth = eigvalsh(laplacian(weights, normalized=True), subset_by_index=(0, 3))
    np.testing.assert_allclose(values, truth, rtol=1e-7, atol=1e-13)


def test_an_outlier_does_not_join_two_clusters_in_one_group():
    weights = block_diag(0, np.ones((20, 20)) - np.eye(20), np.ones((20, 20)) - np.eye(20), 0)
    weights[0, [1, 21]] = weights[[1, 21], 0] = 1e-3
    groups = preconditioner._groups_to_contract(csr_array(weights))
    assert sorted(np.bincount(groups)) == [1, 20, 21] and groups[1] != groups[21]


def test_groups_stay_small_where_the_heaviest_edges_form_one_chain():
    weights = adjacency(np.arange(1000.0, 2000)[:, None] ** 2, bandwidth=10_000)
    assert np.bincount(preconditioner._groups_to_contract(csr_array(weights))).max() < 50
