"""Solvers that reach a small epsilon through approximate products."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from reference import blobs, laplacian, rows_of
from scipy.linalg import eigh

import nx_kernelgraph as kg
from nx_kernelgraph.kernels.passes import adjacency_product
from nx_kernelgraph.oracles import costs, protocol

N, EPSILON = 2200, 1e-6


@pytest.fixture
def no_exact_products(monkeypatch):
    """On so few nodes those would be quickest. Their price is raised, and taking one fails."""
    planned = costs.plan_products

    def plan(matrix, epsilon):
        exact = 1e3 * len(matrix) * costs._truncated(matrix, epsilon)
        box, _ = costs._grid_within(exact, matrix, epsilon)
        return planned(matrix, epsilon)._replace(box=box, truncates=True)

    def some_rows_only(matrix, vectors, rows):
        assert rows is not None
        return adjacency_product(matrix, vectors, rows)

    monkeypatch.setattr("nx_kernelgraph.oracles.precise.products.plan_products", plan)
    monkeypatch.setattr(protocol, "adjacency_product", some_rows_only)


@cache
def case(name):
    points, bandwidth = blobs(N, gap=10 if name == "weak cut" else 5), 1.0
    if name == "outliers":
        points[:4] = [-9, 0], [0, 12], [5, -15], [14, 0]
    elif name == "adaptive":
        bandwidth = "adaptive"
    G = kg.KernelGraph(points, bandwidth=bandwidth, epsilon=EPSILON)
    return G, rows_of(G)


@pytest.mark.parametrize(
    ("name", "normalized"), [("weak cut", True), ("outliers", True), ("smooth", False)]
)
@pytest.mark.usefixtures("no_exact_products")
def test_eigenvalues(name, normalized):
    G, weights = case(name)
    true = eigh(laplacian(weights, normalized), eigvals_only=True, subset_by_index=(0, 2))
    found = kg.laplacian_eigenpairs(G, 3, normalized, seed=0).values
    np.testing.assert_allclose(found[1:], true[1:], rtol=EPSILON, atol=1e-14)


@pytest.mark.usefixtures("no_exact_products")
def test_a_diffusion_map():
    G, weights = case("outliers")
    weights = weights / np.outer(*[weights.sum(axis=1)] * 2)
    true = 1 - eigh(laplacian(weights, True), eigvals_only=True, subset_by_index=(1, 2))
    np.testing.assert_allclose(kg.diffusion_map(G, 2, seed=0).values, true, rtol=EPSILON)


def energy(weights, x):
    return np.sum(weights * np.subtract.outer(x, x) ** 2)


@pytest.mark.parametrize("name", ["weak cut", "outliers", "adaptive"])
@pytest.mark.usefixtures("no_exact_products")
def test_systems(name):
    G, weights = case(name)
    true = np.sin(G.points[:, 0] / 3) + G.points[:, 1]
    b = (weights * np.subtract.outer(true, true)).sum(axis=1)
    x = kg.solve_laplacian(G, b, seed=0)
    assert energy(weights, x - true) <= EPSILON**2 * energy(weights, true)


@pytest.mark.usefixtures("no_exact_products")
def test_a_system_with_an_island_and_another_component():
    points = blobs(N, 1)
    points[:20] = points[:20] / 3 + [18, 0]
    points[20:60] += 1000
    G = kg.KernelGraph(points, bandwidth=1.0, epsilon=EPSILON)
    weights, b = rows_of(G), np.zeros(N)
    b[[0, 100, 20, 21]] = 1, -1, 1, -1
    x, cut = kg.solve_laplacian(G, b, seed=0), weights[:20, 20:].sum()
    assert cut < 1e-30
    assert (x[0] - x[100]) * cut == pytest.approx(1, rel=EPSILON)
    b[[0, 100, 101, 102]] = 0, 0, 1, -1
    x = kg.solve_laplacian(G, b, seed=0)
    np.testing.assert_allclose(laplacian(weights) @ x, b, atol=1e-5)


@pytest.mark.parametrize("name", ["outliers", "adaptive"])
@pytest.mark.usefixtures("no_exact_products")
def test_pagerank(name):
    G, weights = case(name)
    true = np.linalg.solve(np.eye(N) - 0.85 * weights / weights.sum(axis=0), np.full(N, 0.15 / N))
    np.testing.assert_allclose(list(nx.pagerank(G).values()), true, rtol=EPSILON)


@pytest.mark.parametrize(
    "solve",
    [
        lambda G: kg.laplacian_eigenpairs(G, 3, seed=0).values,
        lambda G: kg.solve_laplacian(G, G.points[:, 0] - G.points[:, 0].mean(), seed=0)[:2],
        lambda G: list(nx.pagerank(G).values()),
    ],
    ids=["eigenpairs", "system", "pagerank"],
)
def test_a_solver_costs_less_than_one_exact_product(solve):
    fine, coarse = (
        kg.KernelGraph(blobs(12_000, gap=4), bandwidth=0.7, epsilon=e) for e in (EPSILON, 0.01)
    )
    np.testing.assert_allclose(solve(coarse), solve(fine), rtol=0.01)
    assert max(fine.kernel_evaluations, coarse.kernel_evaluations) < 12_000**2 / 4
