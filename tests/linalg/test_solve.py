from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, laplacian
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from nx_kernelgraph import AccuracyWarning
from nx_kernelgraph.algorithms.systems import solve_on
from nx_kernelgraph.graph.labels import Labels
from nx_kernelgraph.linalg import solve
from nx_kernelgraph.oracles.stored import StoredOracle


def solved(weights, b):
    return solve_on(StoredOracle(weights), b, 0, np.random.default_rng(0), Labels(range(len(b))))


def centred(*shape, seed=0):
    b = np.random.default_rng(seed).normal(size=shape)
    return b - b.mean(axis=0)


def energy(weights, x):
    return (weights * np.subtract.outer(x, x) ** 2).sum() / 2


def rational_solution(weights, b):
    """Gaussian elimination with no rounding. The last node is held at 0."""
    weights = np.vectorize(Fraction)(weights)
    system = np.column_stack([laplacian(weights)[:-1, :-1], np.vectorize(Fraction)(b[:-1])])
    for i in range(len(system)):
        row = system[i] / system[i, i]
        system -= np.outer(system[:, i], row)
        system[i] = row
    return np.append(system[:, -1], 0)


def test_a_block_matches_the_pseudoinverse():
    weights, b = adjacency(blobs(200, gap=5)), centred(200, 3)
    b[:, 1] = 0
    x = solved(csr_array(weights), b)
    np.testing.assert_allclose(x, np.linalg.pinv(laplacian(weights)) @ b, atol=1e-9)


def test_each_component_is_solved_and_centred():
    weights = block_diag(adjacency(blobs(30, 1)), 0, adjacency(blobs(20, 1)), [[0, 2], [2, 0]])
    b = np.concatenate([centred(30), [0], centred(20), [1, -1]])
    x = solved(csr_array(weights), b)
    np.testing.assert_allclose(x, np.linalg.pinv(laplacian(weights)) @ b, atol=1e-9)


@pytest.mark.parametrize("n", [1, 3])
def test_no_edges(n):
    assert solved(csr_array((n, n)), np.zeros(n)).tolist() == [0] * n


@pytest.mark.parametrize(("unit", "size"), [(1e-300, 1), (1e300, 1), (1, 1e250), (1e-315, 1e-300)])
def test_any_scale(unit, size):
    path = nx.to_scipy_sparse_array(nx.path_graph(3), dtype=float) * unit
    x = solved(path, np.array([size, 0, -size]))
    np.testing.assert_allclose(x / (size / unit), [1, 0, -1], atol=1e-9)


def test_a_solution_that_overflows_is_refused():
    with pytest.raises(ValueError, match=r"overflows.*bandwidth"):
        solved(csr_array([[0, 1e-320], [1e-320, 0]]), np.array([1.0, -1.0]))


@pytest.mark.parametrize("seed", range(12))
def test_weak_cuts_within_weak_cuts(seed):
    rng = np.random.default_rng(seed)
    gaps = rng.choice([0.5, 1, 5, 7, 9, 15], 11, p=[0.3, 0.2, 0.15, 0.15, 0.1, 0.1])
    weights = adjacency(np.cumsum(np.append(0, gaps))[:, None])
    weights[weights < 1e-60] = 0
    b = rng.integers(-5, 6, 12).astype(float)
    b[0] -= b.sum()
    truth, exact = rational_solution(weights, b), np.vectorize(Fraction)
    miss = exact(solved(csr_array(weights), b)) - truth
    # Rounding x itself to float64 costs up to about 1e-8 in this norm.
    assert energy(exact(weights), miss) / energy(exact(weights), truth) < 1e-14


def test_rounding_is_not_driven_through_a_weak_cut():
    weights = adjacency(blobs(100, gap=25))
    b = laplacian(weights) @ centred(100)
    x = solved(csr_array(weights), b)
    np.testing.assert_allclose(laplacian(weights) @ x, b, atol=1e-8)


def test_few_iterations_whatever_the_weights(monkeypatch):
    monkeypatch.setattr(solve, "_MOST_ITERATIONS", 70)
    grid = nx.to_scipy_sparse_array(nx.grid_2d_graph(40, 40), dtype=float, format="coo")
    heights = np.random.default_rng(0).uniform(-60, 0, 1600)
    grid.data = 10 ** (heights[grid.row] + heights[grid.col])
    weights, truth = grid.toarray(), centred(1600)
    x = solved(grid.tocsr(), laplacian(weights) @ truth)
    assert energy(weights, x - truth) < 1e-14 * energy(weights, truth)


def test_no_convergence_is_reported(monkeypatch):
    monkeypatch.setattr(solve, "_MOST_ITERATIONS", 2)
    with pytest.warns(AccuracyWarning, match="did not converge in 2 .* error is about"):
        solved(csr_array(adjacency(blobs(100))), centred(100))
