import networkx as nx
import numpy as np
import pytest
import scipy.linalg
from reference import adjacency, blobs, kernel_between, laplacian

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms import sparsify as module


def spectral_error(H, weights):
    # Grounding one node removes the null space that both Laplacians have.
    kept, true = (laplacian(W)[1:, 1:] for W in (H.to_scipy().toarray(), weights))
    return np.abs(scipy.linalg.eigvalsh(kept, true) - 1).max()


@pytest.mark.parametrize("epsilon", [0.5, 0.25])
def test_the_bound_holds_across_a_weak_cut(epsilon):
    points = blobs(500, gap=10)
    G = kg.KernelGraph(points, bandwidth=1)
    for seed in range(1, 7):
        H = kg.sparsify(G, epsilon, seed=seed)
        assert H.number_of_edges() <= 4 * 500 / epsilon**2
        assert spectral_error(H, adjacency(points)) <= epsilon


def test_the_papers_sampler_serves_a_wide_kernel():
    points = blobs(400, gap=1)
    for seed in range(3):
        H = kg.sparsify(
            kg.KernelGraph(points, bandwidth=3), edges=64 * 400, method="weight", seed=seed
        )
        assert H.number_of_edges() <= 64 * 400
        assert spectral_error(H, adjacency(points, bandwidth=3)) <= 0.5


@pytest.mark.parametrize(
    ("n", "options"), [(1, {}), (30, {}), (90, {"epsilon": 0}), (90, {"edges": 10**15})]
)
def test_a_graph_within_the_budget_comes_back_exact(n, options):
    H = kg.sparsify(kg.KernelGraph(blobs(n), bandwidth=1), **options)
    np.testing.assert_allclose(H.to_scipy().toarray(), adjacency(blobs(n)))


def test_an_exact_result_is_symmetric_to_the_last_bit():
    A = kg.sparsify(kg.KernelGraph(blobs(300, dimensions=40)), 0).to_scipy()
    assert not (A != A.T).nnz


def test_plain_graphs_and_sparsifiers_are_accepted():
    club = nx.karate_club_graph()
    H = kg.sparsify(club)
    assert nx.utils.edges_equal(H.to_networkx().edges(data="weight"), club.edges(data="weight"))
    complete = kg.sparsify(nx.complete_graph(200), 0)
    assert 0 < kg.sparsify(complete, edges=2000, seed=1).number_of_edges() <= 2000


def test_a_seed_fixes_the_result():
    G = kg.KernelGraph(blobs(200))
    first, again, other = (kg.sparsify(G, seed=seed).to_scipy() for seed in (1, 1, 2))
    assert not (first != again).nnz and (first != other).nnz


@pytest.mark.parametrize(
    ("options", "most"), [({}, 0.2), ({"epsilon": 0.1}, 0.04), ({"edges": 400 * 5000}, 0.04)]
)
def test_the_degrees_are_more_accurate_than_the_sparsifier(monkeypatch, options, most):
    asked = []

    def sparse_form(oracle, *arguments):
        asked.append(oracle.epsilon)
        return scipy.sparse.csr_array((oracle.n, oracle.n))

    monkeypatch.setattr(module, "sparse_form", sparse_form)
    kg.sparsify(kg.KernelGraph(blobs(5000), epsilon=0.4), **options)
    assert asked == [pytest.approx(most)]


def test_a_black_box_warns_that_it_samples_by_weight():
    def build(points, kernel, bandwidth, epsilon, seed):
        return lambda queries: kernel_between(queries, points, bandwidth=bandwidth).sum(axis=1)

    G = kg.KernelGraph(blobs(300), estimator=build)
    with pytest.warns(kg.AccuracyWarning, match="sampled by weight"):
        warned = kg.sparsify(G, seed=1)
    assert not (warned.to_scipy() != kg.sparsify(G, method="weight", seed=1).to_scipy()).nnz
    assert kg.sparsify(G, 0.1).number_of_edges() == G.number_of_edges()


@pytest.mark.parametrize(
    "options", [{"epsilon": 1}, {"epsilon": 1000}, {"edges": 0}, {"edges": 1e4}, {"method": "best"}]
)
def test_a_bad_argument_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        kg.sparsify(kg.KernelGraph(blobs(9)), **options)


def test_a_result_that_cannot_fit_is_refused_before_any_work():
    G = kg.KernelGraph(blobs(500_000), bandwidth=1)
    with pytest.raises(nx.NetworkXError, match="TiB"):
        kg.sparsify(G, 0)
    assert G.kernel_evaluations == 0
