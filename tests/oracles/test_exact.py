"""The exact oracle, both where it stores the matrix and where it does not."""

import tracemalloc
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, kernel_between
from scipy.stats import chisquare

import nx_kernelgraph as kg
from nx_kernelgraph.core.shared import Memo
from nx_kernelgraph.kernels.kernel import as_kernel
from nx_kernelgraph.kernels.matrix import KernelMatrix
from nx_kernelgraph.oracles.engine import Engine
from nx_kernelgraph.oracles.protocol import keep_chance


def oracle_on(points, epsilon):
    return Engine(KernelMatrix(points, as_kernel("gaussian"), 1.0), epsilon, 0, Memo())


@pytest.mark.parametrize(("n", "epsilon"), [(300, 0.1), (2500, 0)])
def test_every_sum_is_exact(n, epsilon):
    points, rng = blobs(n, gap=25), np.random.default_rng(0)
    oracle, W = oracle_on(points, epsilon), adjacency(points)
    rows, weights, parts = rng.integers(n, size=90), rng.pareto(1, n), np.arange(n) % 2
    queries = 10 * rng.normal(size=(50, 2))
    assert oracle.epsilon == 0
    for found, expected in [
        (oracle.degrees(), W.sum(axis=1)),
        (oracle.sums(weights, rows), W[rows] @ weights),
        (oracle.cut_sums(parts, rows), (W[rows] * (parts[rows, None] != parts)).sum(axis=1)),
        (
            oracle.density(replace(oracle.matrix, points=queries), weights),
            kernel_between(queries, points) @ weights,
        ),
        (oracle.weights(rows, rows[::-1]), W[rows, rows[::-1]]),
        (oracle.block(rows, rows), W[np.ix_(rows, rows)]),
        (oracle.power(3).degrees(rows), (W[rows] ** 3).sum(axis=1)),
        (oracle.subset(np.arange(99, 0, -1)).degrees(), W[99:0:-1, 1:100].sum(axis=1)),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-300)


def test_a_degree_is_the_same_alone_in_bulk_and_on_any_number_of_threads():
    points, nodes = blobs(2500, dimensions=30), [2499, 7, 1300]
    with nx.config.backends.kernelgraph(n_jobs=3):
        bulk = kg.KernelGraph(points, epsilon=0).weighted_degrees()
    with nx.config.backends.kernelgraph(n_jobs=1):
        G = kg.KernelGraph(points, epsilon=0)
        assert [G.degree(node, weight="weight") for node in nodes] == bulk[nodes].tolist()
    assert G.kernel_evaluations <= 0.1 * 2500**2


def test_exact_degrees_read_each_weight_once_in_little_memory():
    G = kg.KernelGraph(blobs(5000), bandwidth=1, epsilon=0)
    tracemalloc.start()
    try:
        with nx.config.backends.kernelgraph(n_jobs=2):
            G.weighted_degrees()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert G.kernel_evaluations <= 5000**2 and peak < 5000**2 * 8 / 20


def test_draws_at_epsilon_zero_pass_a_chi_square_test():
    points = blobs(2500, gap=1)
    drawn = kg.KernelGraph(points, bandwidth=2, epsilon=0).sample_neighbors(0, 500_000, seed=1)
    weights = kernel_between(points[:1], points[1:], bandwidth=2)[0]
    counts = np.bincount(drawn, minlength=2500)
    # It fails by chance once in 100,000 runs.
    assert not counts[0] and chisquare(counts[1:], weights / weights.sum() * 500_000).pvalue > 1e-5


@pytest.mark.parametrize("epsilon", [0, 0.1])
@pytest.mark.parametrize("quota", [4, 60])
def test_sampled_rows_give_true_weights_and_unbiased_sums(epsilon, quota):
    points, parts = blobs(2500, gap=4), np.arange(2500) % 3
    W = adjacency(points) * (parts[:, None] != parts)
    cuts, rows = W.sum(axis=1), np.arange(0, 2500, 2)
    pieces = oracle_on(points, epsilon).sample_rows(
        rows, quota / cuts[rows], parts, quota, np.random.default_rng(1)
    )
    us, vs, weights, chances = map(np.concatenate, zip(*pieces, strict=True))
    np.testing.assert_allclose(weights, W[us, vs], rtol=1e-3)
    assert (chances <= keep_chance(1.001 * quota * W[us, vs] / cuts[us])).all()
    # The mean of 1,250 ratios has a standard error under 0.005, so 0.03 is six of them.
    assert (weights / chances / cuts[us]).sum() / len(rows) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("dimensions", [2, 40])
def test_a_stored_matrix_is_symmetric_and_its_sparse_form_has_no_zeros(dimensions):
    points = blobs(600, gap=60, dimensions=dimensions)
    oracle = kg.KernelGraph(points, bandwidth=1.0)._oracle
    dense = oracle.block(np.arange(600))
    np.testing.assert_array_equal(dense, dense.T)
    np.testing.assert_allclose(dense, adjacency(points, bandwidth=1.0), rtol=1e-8, atol=1e-300)
    sparse = oracle.adjacency()
    np.testing.assert_array_equal(sparse.toarray(), dense)
    assert sparse.nnz == np.count_nonzero(dense) < 600 * 599
