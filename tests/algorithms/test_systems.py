import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import adjacency, blobs, laplacian

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms import systems


def right_sides(points):
    """Columns that are random, at two nodes, and smooth."""
    b = np.zeros((len(points), 3))
    b[:, 0], b[:, 2] = np.random.default_rng(0).normal(size=len(points)), points[:, 0]
    b[:2, 1] = 1, -1
    return b - b.mean(axis=0)


def errors(points, x, b):
    L = laplacian(adjacency(points))
    truth = np.linalg.solve(L + 1 / len(L), b)
    return np.sqrt(((x - truth) * (L @ (x - truth))).sum(axis=0) / (truth * b).sum(axis=0))


@pytest.mark.parametrize(("n", "epsilon"), [(300, 0), (2100, 0), (2100, 0.05), (2600, 0.15)])
def test_the_error_holds_for_any_right_side(n, epsilon):
    """The last case samples, and misses its error for under 1% of seeds."""
    points = blobs(n, gap=7)
    b = right_sides(points)
    x = kg.solve_laplacian(kg.KernelGraph(points, bandwidth=1.0), b, epsilon=epsilon, seed=0)
    assert errors(points, x, b).max() <= max(epsilon, 1e-9)
    np.testing.assert_allclose(x.sum(axis=0), 0, atol=1e-9 * np.abs(x).sum())


@pytest.mark.parametrize("epsilon", [0, 0.2])
def test_a_cut_that_is_lost_in_the_degrees(epsilon):
    points = blobs(2100, gap=20)
    G = kg.KernelGraph(points, bandwidth=1.0)
    x = kg.solve_laplacian(G, {0: 1, 1: -1}, epsilon=epsilon, seed=0)
    cut = adjacency(points)[::2, 1::2].sum()
    assert cut < 1e-30
    assert (x[0] - x[1]) * cut == pytest.approx(1, rel=max(epsilon, 1e-9))


def test_a_missed_error_is_reported(monkeypatch):
    sample = systems.sparse_form
    noisy = lambda oracle, _, rng: sample(oracle, 4200, rng) * rng.choice([0.1, 5])  # noqa: E731
    monkeypatch.setattr(systems, "sparse_form", noisy)
    points = blobs(2100, 1)
    with pytest.warns(kg.AccuracyWarning, match="solution is .*, not epsilon=0.3"):
        kg.solve_laplacian(kg.KernelGraph(points), right_sides(points), epsilon=0.3, seed=0)


def test_forms_of_b():
    G = nx.path_graph("abc")
    given = np.array([1.0, 0.0, -1.0])
    forms = [given, [1, 0, -1], {"c": -1, "a": 1}, pd.Series({"c": -1, "a": 1}), np.float32(given)]
    for b in forms:
        np.testing.assert_allclose(kg.solve_laplacian(G, b), [1, 0, -1], atol=1e-12)
    assert given.tolist() == [1, 0, -1]
    assert kg.solve_laplacian(G, given[:, None]).shape == (3, 1)
    assert kg.solve_laplacian(G, {}).tolist() == [0, 0, 0]


def test_single_precision_need_only_balance_to_its_own_rounding():
    b = np.random.default_rng(0).random(50, dtype=np.float32)
    b -= b.mean()
    np.testing.assert_allclose(kg.solve_laplacian(nx.complete_graph(50), b), b / 50, atol=1e-7)


@pytest.mark.parametrize(
    ("b", "error", "words"),
    [
        ([1, 1, 1], ValueError, "no solution: b adds up to 3, not 0. Subtract its mean"),
        ([[1, 1], [0, 0], [-1, 0]], ValueError, "column 1 of b adds up to 1"),
        ([1, -1], ValueError, r"shape \(3,\)"),
        ([1, np.nan, -1], ValueError, "row 1 of b is missing"),
        ({"c": np.inf}, ValueError, r"\('c'\) of b is infinite"),
        (np.ma.array([1, 0, -1], mask=[0, 0, 1]), ValueError, "row 2 of b is masked"),
        ([1j, 0, -1j], TypeError, "complex"),
        (["x", "y", "z"], TypeError, "row 0 of b holds the text 'x'"),
        ({"z": 1}, nx.NodeNotFound, "'z'"),
    ],
)
def test_bad_b(b, error, words):
    with pytest.raises(error, match=words):
        kg.solve_laplacian(nx.path_graph("abc"), b)


def test_b_must_balance_on_each_component():
    G = kg.KernelGraph([0, 1, 1000], bandwidth=1.0, nodes="abc")
    with pytest.raises(ValueError, match=r"-1, not 0, on the component of node 'c'.*bandwidth"):
        kg.solve_laplacian(G, [1, 0, -1])
