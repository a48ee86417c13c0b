from functools import cache

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, laplacian

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms import eigenpairs

POINTS = blobs(2100, 3, gap=6)


@cache
def truth(bandwidth, normalized):
    L = laplacian(adjacency(POINTS, bandwidth=bandwidth), normalized)
    return L, np.linalg.eigvalsh(L)


@pytest.mark.parametrize(
    ("bandwidth", "normalized", "epsilon"),
    [(1.0, True, 0), (1.0, False, 0), (1.0, True, 0.1), (1.0, False, 0.1), (8.0, True, 0.1)],
)
def test_values_and_vectors(bandwidth, normalized, epsilon):
    """The sampled cases miss their error for under 1% of seeds."""
    G, (L, true) = kg.KernelGraph(POINTS, bandwidth=bandwidth), truth(bandwidth, normalized)
    values, vectors = kg.laplacian_eigenpairs(G, 5, normalized, epsilon=epsilon, seed=0)
    within = {"rtol": max(epsilon, 1e-9), "atol": 1e-11}
    np.testing.assert_allclose(values, true[:5], **within)
    np.testing.assert_allclose(
        np.diag(vectors.T @ L @ vectors),
        true[:5],
        rtol=within["rtol"],
        atol=normalized * epsilon**2 / 4 + 1e-11,
    )
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(5), atol=1e-9)


def test_a_missed_error_is_reported(monkeypatch):
    monkeypatch.setattr(eigenpairs, "MOST_EDGES", 0)
    with pytest.warns(kg.AccuracyWarning, match="eigenvalues is about .*, not epsilon=0.05"):
        kg.laplacian_eigenpairs(kg.KernelGraph(POINTS, bandwidth=50.0), 4, epsilon=0.05, seed=0)


@pytest.mark.parametrize("epsilon", [0, 0.1])
def test_a_large_graph_with_no_edges(epsilon):
    G = kg.KernelGraph(np.arange(2100.0), bandwidth=0.01)
    values, vectors = kg.laplacian_eigenpairs(G, 3, epsilon=epsilon, seed=0)
    assert values.tolist() == [0, 0, 0]
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(3))


def test_the_cost_is_far_below_the_whole_matrix():
    G = kg.KernelGraph(blobs(30_000, 3, gap=6), bandwidth=1.0)
    kg.laplacian_eigenpairs(G, 3, seed=0)
    assert G.kernel_evaluations < 10_000 * len(G)


def test_a_plain_graph_is_exact():
    G = nx.karate_club_graph()
    values = kg.laplacian_eigenpairs(G, len(G)).values
    np.testing.assert_allclose(values, nx.normalized_laplacian_spectrum(G), atol=1e-12)


@pytest.mark.parametrize(("k", "error"), [(0, ValueError), (4, ValueError), (1.5, TypeError)])
def test_bad_k(k, error):
    with pytest.raises(error, match=r"^k"):
        kg.laplacian_eigenpairs(nx.path_graph(3), k)


@pytest.mark.parametrize(
    ("skipped", "kept"),
    [([], [0, 1, 2]), ([2, 3, 4, 5], [0, 1, 6]), (list(range(2, 10)), [0, 1, 2])],
)
def test_skipped_pairs_give_way_to_later_ones_up_to_a_limit(skipped, kept):
    n = 50
    path = nx.to_scipy_sparse_array(nx.path_graph(n), dtype=float)
    true_values = 1 - np.cos(np.pi * np.arange(n) / (n - 1))

    def is_skipped(_, pairs):
        return np.isclose(pairs.values[:, None], true_values[skipped]).any(axis=1)

    problem = eigenpairs.Eigenproblem(path, normalized=True)
    skipping = eigenpairs.Skipping(None, is_skipped)
    found = eigenpairs._lowest_kept(problem, 3, 1e-9, np.random.default_rng(0), skipping)
    np.testing.assert_allclose(found.values, true_values[kept], atol=1e-12)
