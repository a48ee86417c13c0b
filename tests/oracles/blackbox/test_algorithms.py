"""Each public algorithm on each estimator, against the dense graph.

A bar of epsilon raises a false alarm with a chance of at most 1%.
"""

import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from reference import adjacency, blobs, laplacian, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms import systems
from nx_kernelgraph.algorithms.low_rank import approximation, pivoted
from nx_kernelgraph.algorithms.spectrum import approximation as spectrum
from nx_kernelgraph.oracles.blackbox import hashing
from nx_kernelgraph.oracles.blackbox.parts import Part

N, BANDWIDTH = 600, 1.5
POINTS = blobs(N, gap=7)
A = adjacency(POINTS, bandwidth=BANDWIDTH)
BLOBS = [set(range(0, N, 2)), set(range(1, N, 2))]


@pytest.fixture
def G(estimator, monkeypatch):
    monkeypatch.setattr(hashing, "_FEWEST_TABLES", 64)  # so that this few points get tables
    return kg.KernelGraph(POINTS, bandwidth=BANDWIDTH, estimator=estimator)


@pytest.fixture
def queries(monkeypatch):
    """The size of each batch that the estimator is asked."""
    sizes, built = [], vars(Part)["_query"]
    build = built.build

    def counting(part):
        query = build(part)
        return lambda points, floor: sizes.append(len(points)) or query(points, floor)

    monkeypatch.setattr(built, "build", counting)
    return sizes


def test_nodes_edges_and_walks(G):
    degrees = A.sum(axis=1)
    nodes = G.sample_nodes(4000, seed=0)
    assert degrees[nodes].mean() == pytest.approx(degrees @ degrees / degrees.sum(), rel=0.03)
    us, vs = G.sample_edges(4000, seed=0).T
    assert A[us, vs].mean() == pytest.approx((A * A).sum() / A.sum(), rel=0.03)
    ends = G.random_walks([0] * 4000, 2, seed=0)[:, -1]
    step = A / degrees[:, None]
    assert POINTS[ends].mean(axis=0) == pytest.approx(step[0] @ step @ POINTS, abs=0.1)


def test_sparsify(G):
    H = kg.sparsify(G, edges=40 * N, method="weight", seed=0).to_scipy().toarray()
    x = POINTS[:, 1]
    assert x @ laplacian(H) @ x == pytest.approx(x @ laplacian(A) @ x, rel=0.1)


def test_spectral_clustering(G):
    """Seeds 0, 8, 17 and 52 misplace a light node if the edges are drawn by weight.

    A border node is placed by 64 draws, which misplace it for fewer than 1 seed in 200.
    """
    # One point lies nearer to the other blob than to its own.
    sides = np.sign(np.linalg.eigh(laplacian(A, normalized=True)).eigenvectors[:, 1])
    dense = [set(np.flatnonzero(sides == sign * sides[0]).tolist()) for sign in (1, -1)]
    for seed in (0, 1, 8, 17, 52):
        assert sorted(kg.spectral_clustering(G, 2, seed=seed), key=min) == dense, seed


def test_laplacian_eigenpairs(G):
    exact = np.linalg.eigvalsh(laplacian(A, normalized=True))[:4]
    for seed in range(3):
        values = kg.laplacian_eigenpairs(G, 4, seed=seed).values
        assert values == pytest.approx(exact, rel=0.15, abs=1e-9)


def test_solve_laplacian(G, queries, monkeypatch):
    monkeypatch.setattr(systems, "_BREAK_EVEN", 0)  # so few points would get exact products
    x, L = POINTS[:, 1], laplacian(A)
    for seed in range(3):
        error = kg.solve_laplacian(G, L @ x, seed=seed) - x
        assert error @ L @ error <= 0.1**2 * (x @ L @ x)
    assert sum(queries) >= N


def test_operators(G):
    assert kg.kernel_operator(G) @ POINTS == pytest.approx(A @ POINTS + POINTS)
    assert kg.laplacian_operator(G) @ POINTS == pytest.approx(laplacian(A) @ POINTS)


@pytest.mark.parametrize("bandwidth", [BANDWIDTH, 0.15])
def test_approximate_spectrum(estimator, bandwidth, queries, monkeypatch):
    """Walks alone settle the wide kernel. The narrow one needs its heavy edges too."""
    monkeypatch.setattr(spectrum, "DENSE_NODES", 0)
    monkeypatch.setattr(hashing, "_FEWEST_TABLES", 64)
    G = kg.KernelGraph(POINTS, bandwidth=bandwidth, estimator=estimator)
    exact = np.linalg.eigvalsh(laplacian(adjacency(POINTS, bandwidth=bandwidth), normalized=True))
    for seed in range(3):
        assert np.abs(kg.approximate_spectrum(G, seed=seed) - exact).mean() <= 0.1
    assert sum(queries) >= N / 4


def test_top_eigenpair(G):
    exact = np.linalg.eigvalsh(A)[-1] + 1
    for seed in range(3):
        assert kg.top_eigenvalue(G, seed=seed) == pytest.approx(exact, rel=0.1)
        _, vector = kg.top_eigenpair(G, seed=seed)
        assert vector @ A @ vector + 1 >= 0.9 * exact


@pytest.mark.parametrize("method", ["pivoted", "row_norm"])
def test_low_rank(G, method, queries, monkeypatch):
    monkeypatch.setattr(approximation, "_DENSE_NODES", 0)
    K = A + np.eye(N)
    values, vectors = kg.low_rank(G, 6, method=method, seed=0)
    best = np.linalg.norm(np.linalg.eigvalsh(K)[:-6])
    assert np.linalg.norm(K - vectors * values @ vectors.T) <= 1.1 * best
    # Only the row norms need the estimator. Pivots do without them on a kernel this wide.
    assert (sum(queries) >= N) == (method == "row_norm")


def test_pivots_ask_for_row_norms_to_find_a_small_cluster(estimator, queries, monkeypatch):
    monkeypatch.setattr(approximation, "_DENSE_NODES", 0)
    monkeypatch.setattr(pivoted, "_ROWS_FOR_NORMS", 0)
    points = 100.0 * np.maximum(np.arange(N), 19)
    G = kg.KernelGraph(points, bandwidth=1.0, estimator=estimator)
    assert kg.low_rank(G, 1, seed=0).values == pytest.approx([20])
    assert sum(queries) >= N


def test_triangles(G):
    exact = (A @ A * A).sum(axis=1) / 2
    assert kg.triangle_weight(G, seed=0) == pytest.approx(exact.sum() / 3, rel=0.1)
    found = kg.node_triangle_weights(G, range(5), seed=0)
    assert list(found.values()) == pytest.approx(exact[:5], rel=0.1)


def test_densest_subgraph(G):
    alive, best = np.ones(N), 0
    for size in range(N, 0, -1):
        degrees = A @ alive
        best = max(best, degrees @ alive / 2 / size)
        alive[np.argmin(np.where(alive, degrees, np.inf))] = 0
    for seed in range(3):
        assert kg.arboricity(G, seed=seed) == pytest.approx(best, rel=0.1)
        nodes = list(kg.densest_subgraph(G, seed=seed)[1])
        assert A[np.ix_(nodes, nodes)].sum() / 2 / len(nodes) >= 0.9 * best


def test_local_clustering(G):
    assert kg.same_cluster(G, 0, 2, seed=0)
    assert not kg.same_cluster(G, 0, 1, seed=0)
    assert len(kg.local_cluster(G, 0, seed=0) ^ BLOBS[0]) <= 0.05 * N / 2


def test_networkx_functions(G):
    exact = np.linalg.solve(np.eye(N) - 0.85 * A / A.sum(axis=0), np.full(N, 0.15 / N))
    assert share_within(list(nx.pagerank(G).values()), exact) >= 0.97
    cut = nx.cut_size(G, BLOBS[0], weight="weight")
    assert cut == pytest.approx(A[::2, 1::2].sum(), rel=0.1)


def test_the_example(capsys):
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "custom_estimator.py")
    G = kg.KernelGraph(POINTS, bandwidth=0.2, estimator=example["build"])
    assert share_within(G.weighted_degrees(), adjacency(POINTS, bandwidth=0.2).sum(axis=1)) == 1
    example["main"](N)
    assert "triangles" in capsys.readouterr().out
