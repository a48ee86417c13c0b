import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import adjacency
from scipy.stats import chisquare, kstest

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.discrepancy import factored, two_samples


def dense_statistic(weights, inside):
    a, b = inside.sum(), (~inside).sum()
    within = inside @ weights @ inside / (a * (a - 1))
    others = ~inside @ weights @ ~inside / (b * (b - 1))
    return within + others - 2 * (inside @ weights @ ~inside) / (a * b)


def drifted(n, inside, shift, dimensions=10, seed=0):
    points = np.random.default_rng(seed).normal(size=(n, dimensions))
    points[:inside, 0] += shift
    return points


def test_a_small_graph_gets_the_exact_statistic_and_the_share_of_all_splits():
    points = drifted(12, 5, 1.0, dimensions=2)
    weights = adjacency(points)
    G = kg.KernelGraph(points, bandwidth=1.0, nodes=list("abcdefghijkl"))
    expected = dense_statistic(weights, np.arange(12) < 5)
    sides = itertools.combinations(range(12), 5)
    of_all = np.array([dense_statistic(weights, np.isin(range(12), side)) for side in sides])
    for graph in (G, G.copy(), kg.neighbor_graph(G, 11)):
        found = [kg.discrepancy(graph, "abcde", seed=seed) for seed in range(5)]
        assert found[0].statistic == pytest.approx(expected)
        # The mean of five has a standard error of 6%.
        pvalue = np.mean([one.pvalue for one in found])
        assert pvalue == pytest.approx(np.mean(of_all >= expected - 1e-12), rel=0.25)
    assert pickle.loads(pickle.dumps(found[0])) == found[0]
    assert all(type(value) is float for value in found[0])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("inside", "shift", "kernel", "bandwidth"),
    [
        (1500, 0.5, "gaussian", 4.0),
        (1500, 1.0, "gaussian", 2.0),
        (1500, 1.0, "gaussian", 300.0),
        (1500, 1.0, "laplacian", 10.0),
        (20, 30.0, "gaussian", 4.0),
    ],
)
def test_a_factor_gives_the_statistic_within_epsilon(inside, shift, kernel, bandwidth, seed):
    points = drifted(4200, inside, shift, seed=seed)
    G = kg.KernelGraph(points, kernel, bandwidth)
    found = kg.discrepancy(G, range(inside), seed=seed)
    expected = dense_statistic(adjacency(points, kernel, bandwidth), np.arange(4200) < inside)
    assert found.statistic == pytest.approx(expected, rel=0.1)
    assert found.pvalue == 0.001
    assert G.kernel_evaluations < len(G) ** 2 * 0.75, "every edge was read"


def test_p_values_are_uniform_without_drift():
    """The false-alarm rate is 0.1%."""
    G = kg.KernelGraph(drifted(2100, 0, 0, dimensions=2))
    rng = np.random.default_rng(0)
    pvalues = [kg.discrepancy(G, rng.permutation(2100)[:60], seed=rng).pvalue for _ in range(40)]
    assert kstest(pvalues, "uniform").pvalue > 0.001


def test_every_split_is_as_likely_as_any_other():
    """The false-alarm rate is 0.1%."""
    rng = np.random.default_rng(0)
    splits = [two_samples._shuffled(np.arange(6) < 2, rng) for _ in range(3000)]
    distinct, counts = np.unique(splits, axis=0, return_counts=True)
    assert len(distinct) == 15 and np.all(distinct.sum(axis=1) == 2)
    assert chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(
    ("kernel", "bandwidth"),
    [("gaussian", 0.5), ("gaussian", "adaptive"), (kg.Kernel(lambda u: 1.0 * (u < 1)), 2.0)],
)
def test_a_narrow_or_indefinite_kernel_is_refined_or_gets_a_warning(kernel, bandwidth, monkeypatch):
    G = kg.KernelGraph(drifted(2100, 1000, 0.2), kernel, bandwidth)
    expected = dense_statistic(nx.to_numpy_array(G), np.arange(2100) < 1000)
    assert kg.discrepancy(G, range(1000), seed=0).statistic == pytest.approx(expected)

    monkeypatch.setattr(two_samples, "RANKS", factored.RANKS[:1])  # as if the graph were large
    with pytest.warns(kg.AccuracyWarning, match='discrepancy.*bandwidth="median"'):
        kg.discrepancy(G, range(1000), epsilon=0.01, seed=0)


def test_equal_points_show_no_drift():
    found = kg.discrepancy(kg.KernelGraph(np.ones((3000, 2))), range(1000), seed=0)
    assert found == (pytest.approx(0, abs=1e-12), 1.0)


def test_the_result_does_not_depend_on_the_threads():
    found = set()
    for threads in (1, 2):
        with nx.config.backends.kernelgraph(n_jobs=threads):
            found.add(kg.discrepancy(kg.KernelGraph(drifted(3000, 0, 0)), range(900), seed=0))
    assert len(found) == 1


def test_bad_sides_are_named():
    G = kg.KernelGraph(np.arange(5.0))
    for nodes in ([], [0, 0], range(4), range(5)):
        with pytest.raises(ValueError, match="each side needs at least two"):
            kg.discrepancy(G, nodes)
    with pytest.raises(nx.NodeNotFound, match="node 7"):
        kg.discrepancy(G, [0, 7])
    mask = np.arange(5) < 2
    for nodes in (mask, list(mask), mask.tolist(), pd.Series(mask)):
        with pytest.raises(TypeError, match="not a mask"):
            kg.discrepancy(G, nodes)
