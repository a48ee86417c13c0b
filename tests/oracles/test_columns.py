"""Sums with several columns of signed weights, on each path of the engine."""

import networkx as nx
import numpy as np
import pytest
from reference import kernel_between

import nx_kernelgraph as kg


def awkward_columns(X, rng):
    n = len(X)
    few = np.zeros(n)
    few[:5] = [1, -2, 3, -4, 5]
    return np.c_[
        rng.normal(size=n),
        X[:, 0],
        1e-150 * (rng.random(n) < 0.2),
        -1e150 * (X[:, 1] > 1),  # its weight lies far from most queries
        rng.standard_cauchy(n),
        few,
        np.zeros(n),
    ]


def misses(found, rows, weights, epsilon):
    """The most queries that are off in one column."""
    allowed = epsilon * (rows @ np.abs(weights)) + 1e-290 * np.abs(weights).max(axis=0)
    return np.sum(~(np.abs(found - rows @ weights) <= allowed), axis=0).max()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("n", "dimensions", "bandwidth", "sampler"),
    [
        (20_000, 4, 0.5, "TreeSampler"),
        (8000, 40, 6.0, "TreeSampler"),
        (6000, 30, 1.0, "NearSampler"),
    ],
)
def test_each_column_is_within_epsilon_of_its_sum_of_sizes(n, dimensions, bandwidth, sampler, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, dimensions))
    X[-500:] = X[-1]  # copies, whose weights differ
    queries = np.vstack([rng.normal(size=(199, dimensions)), X[-1]])
    weights = awkward_columns(X, rng)
    G = kg.KernelGraph(X, bandwidth=bandwidth, seed=seed)
    rows = kernel_between(queries, X, bandwidth=bandwidth)
    # If 1% missed, more than 7 of 200 would do so once in a thousand times.
    for columns in (weights, weights[:, :3], weights[:, 4]):
        assert misses(G.kde(queries, columns), rows, columns, 0.1) <= 7
    assert type(G._oracle.plan.sampler).__name__ == sampler


@pytest.mark.parametrize(("dimensions", "bandwidth"), [(4, 1.0), (30, 1.0)])
def test_columns_share_their_kernel_values(dimensions, bandwidth):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(10_000, dimensions))
    weights = rng.normal(size=(len(X), 20))
    G = kg.KernelGraph(X, bandwidth=bandwidth)
    G.kde(X[:1])
    start = G.kernel_evaluations
    G.kde(X[:200], np.abs(weights[:, 0]))
    one = G.kernel_evaluations - start
    found = G.kde(X[:200], weights)
    assert G.kernel_evaluations - start - one < 10 * one  # apart, their signs would take 40 passes
    assert misses(found, kernel_between(X[:200], X, bandwidth=bandwidth), weights, 0.1) <= 7


def test_the_threads_change_nothing():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(10_000, 4))
    weights = awkward_columns(X, rng)[:, :3]
    found = []
    for threads in (1, 2):
        with nx.config.backends.kernelgraph(n_jobs=threads):
            found.append(kg.KernelGraph(X, bandwidth=2.0).kde(X, weights))
    assert np.array_equal(*found)
