"""Every public function on degenerate data, on both sides of the size at which the tree serves.

Each estimate is promised within 10%, 99% of the time. The seeds are fixed. Were they drawn afresh,
each check of one number could fail once in a hundred runs, and each check of a share (at most 3%
of 2,100 miss, or 4 of 20) less than once in 100,000 if the misses are independent.
"""

import warnings
from contextlib import nullcontext
from functools import cache, cached_property

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
from reference import adjacency, blobs, kernel_between, laplacian, share_within
from scipy.sparse.csgraph import connected_components

import nx_kernelgraph as kg

SMALL, LARGE = 120, 2100


def two_blobs(n):
    # Multiples of 1/16 stay exact in float32 at an offset of a million.
    return np.round(blobs(n, gap=7) * 16) / 16


def mostly_equal(n):
    return two_blobs(n) * (np.arange(n) % 10 == 1)[:, None]


def lattice(n, spacing):
    jitter = np.random.default_rng(0).normal(0, 0.01, (n, 2))
    return spacing * np.column_stack(np.divmod(np.arange(n), int(n**0.5))) + jitter


def with_strays(n):
    points = two_blobs(n)
    points[-3:] = [[0, 1e3], [-1e6, 0], [1e12, 1e12]]
    return points


SHAPES = {
    "blobs": two_blobs,
    "equal": lambda n: np.full((n, 2), 0.1),
    "mostly equal": mostly_equal,
    "faint": lambda n: lattice(n, 15),  # degrees near 1e-49
    "strays": with_strays,
    "no edges": lambda n: lattice(n, 100),
}
#: Other forms of the same graph: the points, and the bandwidth.
FORMS = {
    "plain": lambda points: (points, 1),
    "constant columns": lambda points: (np.hstack([points, np.full((len(points), 38), 7e8)]), 1),
    "float32 offset": lambda points: ((points + 1e6).astype(np.float32), 1),
    "1e-30": lambda points: ((points * 1e-30).astype(np.float32), 1e-30),
    "1e30": lambda points: ((points * 1e30).astype(np.float32), 1e30),
}
KINDS = [("blobs", form) for form in FORMS if form != "plain"]
KINDS += [(shape, "plain") for shape in SHAPES if shape != "blobs"]
CASES = [("equal", "plain", 1), ("equal", "plain", 2), ("faint", "plain", 2)]
CASES += [("no edges", "plain", 2)] + [(*kind, n) for kind in KINDS for n in (SMALL, LARGE)]


class Dense:
    """The answers from the dense matrix."""

    def __init__(self, shape, n):
        self.shape, self.n, self.W = shape, n, adjacency(SHAPES[shape](n))
        self.degrees = self.W.sum(axis=1)
        self.linked, self.isolated = np.flatnonzero(self.degrees), np.flatnonzero(self.degrees == 0)
        self.L = laplacian(self.W)

    def eigenvalues(self, matrix):
        """Ascending. The row of an isolated node is 0, and only adds the eigenvalue 0."""
        of_linked = np.linalg.eigvalsh(matrix[np.ix_(self.linked, self.linked)])
        return np.sort(np.r_[of_linked, np.zeros(len(self.isolated))])

    @cached_property
    def normalized(self):
        scales = np.zeros(self.n)
        scales[self.linked] = self.degrees[self.linked] ** -0.5
        return scales[:, None] * self.L * scales

    @cached_property
    def spectrum(self):
        return self.eigenvalues(self.normalized)

    @cached_property
    def kernel_values(self):
        return 1 + self.eigenvalues(self.W)[::-1]

    @cached_property
    def components(self):
        return connected_components(self.W > 0)[1]

    @cached_property
    def heavy_tailed_degrees(self):
        return adjacency(SHAPES[self.shape](self.n), "rational_quadratic").sum(axis=1)

    @cached_property
    def mean_chances(self):
        """For each node, the mean chance of the neighbour that it draws."""
        means = np.zeros(self.n)
        rows = self.W[self.linked] / self.degrees[self.linked, None]
        means[self.linked] = (rows**2).sum(axis=1)
        return means

    @cached_property
    def triangles(self):
        return ((self.W @ self.W.T) * self.W).sum(axis=1) / 2

    @cached_property
    def peeled_density(self):
        """The best density on removing the lightest node again and again: a lower bound."""
        degrees, total, best = self.degrees.copy(), self.degrees.sum() / 2, 0
        for size in range(self.n, 0, -1):
            best, lightest = max(best, total / size), np.argmin(degrees)
            total -= degrees[lightest]
            degrees -= self.W[lightest]
            degrees[lightest] = np.inf
        return best


@pytest.fixture(scope="module")
def dense_answers():
    recent = {}

    def answers(shape, n):
        if shape not in recent:
            recent.clear()
            recent[shape] = cache(lambda n: Dense(shape, n))
        return recent[shape](n)

    return answers


@pytest.fixture(scope="module", params=CASES, ids=lambda case: "-".join(map(str, case)))
def case(request):
    return request.param


@pytest.fixture
def dense(case, dense_answers):
    return dense_answers(case[0], case[2])


@pytest.fixture
def G(case):
    points, bandwidth = FORMS[case[1]](SHAPES[case[0]](case[2]))
    return strictly(kg.KernelGraph, points, bandwidth=bandwidth)


def strictly(function, *arguments, **options):
    with np.errstate(all="raise"):
        return function(*arguments, **options)


def assert_likely_edges(dense, us, vs):
    """The draws favour heavy edges as they should: their mean weight, over each row's mean."""
    assert (dense.W[us, vs] > 0).all()
    ratios = dense.W[us, vs] / dense.degrees[us] / dense.mean_chances[us]
    assert abs(ratios.mean() - 1) <= 0.1


def test_every_public_name_is_tested_here():
    with open(__file__, encoding="utf-8") as source:
        text = source.read()
    results = {"Discrepancy", "Eigenpairs", "Sparsifier"}
    assert [name for name in kg.__all__ if f"kg.{name}" not in text and name not in results] == []


@pytest.mark.parametrize("rule", ["median", "local"])
def test_the_bandwidth_rules(G, rule):
    bandwidth = strictly(kg.KernelGraph, G.points, bandwidth=rule).bandwidth
    assert 0.01 < bandwidth / G.bandwidth < 1e4


def test_degrees(G, dense):
    degrees = strictly(G.weighted_degrees)
    assert share_within(degrees, dense.degrees) >= 0.97
    assert np.array_equal(degrees == 0, dense.degrees == 0)
    assert strictly(G.size, "weight") == pytest.approx(dense.degrees.sum() / 2, 0.1, abs=0)


@pytest.mark.parametrize("kernel", [kg.rational_quadratic(), kg.Kernel(lambda u: 1 / (1 + u * u))])
def test_degrees_with_a_heavy_tail(G, dense, kernel):
    degrees = strictly(kg.KernelGraph(G.points, kernel, G.bandwidth).weighted_degrees)
    truth = dense.heavy_tailed_degrees
    assert share_within(degrees, truth) >= 0.97
    assert share_within(degrees[-3:], truth[-3:]) == 1


def test_the_neighbor_graph_and_the_spanning_tree(G, dense):
    tree = strictly(nx.maximum_spanning_tree, G)
    assert nx.is_tree(tree)
    # Each node's heaviest edge, or one like it, is in both.
    for H in [tree] + ([strictly(kg.neighbor_graph, G, 1)] if dense.n > 1 else []):
        heaviest = [max((edge["weight"] for edge in H[u].values()), default=0) for u in H]
        np.testing.assert_allclose(heaviest, dense.W.max(axis=1), rtol=1e-3)


def test_kde(G, dense):
    weights = np.random.default_rng(0).lognormal(0, 3, dense.n)
    assert share_within(strictly(G.kde, G.points), dense.degrees + 1) >= 0.97
    assert share_within(strictly(G.kde, G.points, weights), dense.W @ weights + weights) >= 0.97
    far = G.points[:1] + np.array([[-25.0], [-1e5]]) * G.bandwidth * np.eye(G.points.shape[1])[0]
    truth = kernel_between(far / G.bandwidth, G.points.astype(float) / G.bandwidth).sum(axis=1)
    assert share_within(strictly(G.kde, far), truth) == 1


def test_nodes_and_edges(G, dense):
    if not dense.linked.size:
        for sample in (G.sample_nodes, G.sample_edges):
            with pytest.raises(ValueError, match="bandwidth" if dense.n > 1 else "only node"):
                strictly(sample, 5, seed=1)
        return
    drawn = dense.degrees[strictly(G.sample_nodes, 3000, seed=1)]
    expected = np.average(dense.degrees, weights=dense.degrees)
    assert drawn.all() and drawn.mean() == pytest.approx(expected, 0.1, abs=0)
    assert_likely_edges(dense, *strictly(G.sample_edges, 3000, seed=1).T)


@pytest.mark.parametrize("exact", [False, True])
def test_neighbours(G, dense, exact):
    for node in dense.isolated[-3:]:
        with pytest.raises(ValueError, match="bandwidth" if dense.n > 1 else "only node"):
            strictly(G.sample_neighbors, node, exact=exact, seed=1)
    if dense.linked.size:
        us = np.resize(dense.linked, 300)
        vs = strictly(G.sample_neighbors, us, 10, exact=exact, seed=1)
        assert_likely_edges(dense, np.repeat(us, 10), vs.ravel())


def test_walks(G, dense):
    for node in dense.isolated[-3:]:
        with pytest.raises(ValueError, match="bandwidth" if dense.n > 1 else "only node"):
            strictly(G.random_walks, [node], 2, seed=1)
    if dense.linked.size:
        walks = strictly(G.random_walks, np.resize(dense.linked, 1000), 3, seed=1)
        assert_likely_edges(dense, walks[:, :-1].ravel(), walks[:, 1:].ravel())


def test_sparsify(G, dense):
    H = strictly(kg.sparsify, G, seed=1)
    assert list(H) == list(G) and H.number_of_edges() <= 16 * dense.n
    kept = strictly(H.to_scipy).toarray()
    assert not kept[dense.isolated].any()
    # Both differences are positive definite, once one of the linked nodes is grounded.
    inner, unit = np.ix_(dense.linked[1:], dense.linked[1:]), dense.degrees.max()
    found, true = laplacian(kept)[inner] / unit, dense.L[inner] / unit
    for difference in (found - 0.5 * true, 1.5 * true - found):
        assert np.isfinite(np.linalg.cholesky(difference)).all()


def test_sparsify_by_weight(G, dense):
    kept = strictly(kg.sparsify, G, method="weight", seed=1).to_scipy()
    assert kept.sum() == pytest.approx(dense.W.sum(), 0.1, abs=0)
    assert (dense.W[kept.nonzero()] > 0).all()


def test_spectral_clustering(G, dense):
    if dense.n <= 2:
        parts = strictly(kg.spectral_clustering, G, dense.n, seed=1)
        assert sorted(map(sorted, parts)) == [[node] for node in G]
        return
    if not dense.linked.size:
        with pytest.raises(ValueError, match="bandwidth"):
            strictly(kg.spectral_clustering, G, 2, seed=1)
        return
    if dense.shape == "equal":
        with pytest.warns(kg.AccuracyWarning, match="bandwidth"):
            parts = strictly(kg.spectral_clustering, G, 2, seed=1)
    else:
        parts = strictly(kg.spectral_clustering, G, 2, seed=1)
    labels = strictly(kg.community_labels, G, parts)
    assert sorted(set(labels)) == [0, 1]
    if dense.shape != "equal":
        cut = dense.W[np.ix_(labels == 0, labels == 1)].sum()
        # Cheeger's bound, which a good cut meets with room to spare.
        second = dense.spectrum[len(dense.isolated) + 1]
        assert cut <= np.sqrt(2 * second) * np.bincount(labels, dense.degrees).min()


def test_laplacian_eigenpairs(G, dense):
    k = min(5, dense.n)
    values, vectors = strictly(kg.laplacian_eigenpairs, G, k, seed=1)
    np.testing.assert_allclose(values, dense.spectrum[:k], rtol=0.1, atol=1e-11)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(k), atol=1e-6)
    quotients = np.diag(vectors.T @ dense.normalized @ vectors)
    np.testing.assert_allclose(quotients, dense.spectrum[:k], rtol=0.1, atol=0.0025)


def test_diffusion_map(G, dense):
    if dense.n == 1:
        with pytest.raises(ValueError, match="k"):
            strictly(kg.diffusion_map, G, 1, seed=1)
        return
    k, is_whole = min(3, dense.n - 1), not dense.components.any()
    with nullcontext() if is_whole else pytest.warns(kg.AccuracyWarning, match="bandwidth"):
        values, vectors = strictly(kg.diffusion_map, G, k, alpha=0, seed=1)
    np.testing.assert_allclose(1 - values, dense.spectrum[1 : k + 1], rtol=0.1, atol=1e-11)
    assert np.isfinite(vectors).all()


def test_hierarchy(G):
    tree = strictly(kg.hierarchy, G, seed=1)
    assert isinstance(tree, kg.Hierarchy)
    assert nx.community.is_partition(G, tree.clusters())
    assert np.isfinite(tree.linkage).all()


def test_layout(G):
    places = np.array(list(strictly(kg.layout, G, seed=1).values()))
    assert places.shape == (len(G), 2)
    assert np.abs(places).max() == pytest.approx(np.ptp(G.points, axis=0).any() * 1.0)


def test_propagate_labels(G, dense):
    given = dict(zip(G, "ab", strict=False))
    labels = strictly(kg.propagate_labels, G, given, seed=1)
    assert list(labels) == list(G)
    assert given.items() <= labels.items()
    if dense.shape in ("blobs", "strays"):
        assert np.mean([labels[node] == "ab"[node % 2] for node in G]) > 0.95


def test_solve_laplacian(G, dense):
    x = np.random.default_rng(0).normal(size=dense.n)
    b = dense.L @ x
    error = strictly(kg.solve_laplacian, G, b, seed=1) - x
    assert error @ dense.L @ error <= 0.1**2 * (x @ b)
    if dense.n > 1 and dense.isolated.size:
        with pytest.raises(ValueError, match="bandwidth"):
            strictly(kg.solve_laplacian, G, {0: 1, dense.n - 1: -1}, seed=1)


def test_approximate_spectrum(G, dense):
    assert np.abs(strictly(kg.approximate_spectrum, G, seed=1) - dense.spectrum).mean() <= 0.1


def test_the_top_eigenpair(G, dense):
    top = dense.kernel_values[0]
    assert strictly(kg.top_eigenvalue, G, seed=1) == pytest.approx(top, 0.1)
    value, vector = strictly(kg.top_eigenpair, G, seed=1)
    assert value == pytest.approx(top, 0.1) and vector @ vector == pytest.approx(1)
    assert vector @ dense.W @ vector + 1 >= 0.9 * top


@pytest.mark.parametrize("method", ["pivoted", "row_norm"])
def test_low_rank(G, dense, method):
    rank, K = min(4, dense.n), dense.W + np.eye(dense.n)
    values, vectors = strictly(kg.low_rank, G, rank, method=method, seed=1)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(rank), atol=1e-5)
    error = scipy.linalg.norm(K - vectors * values @ vectors.T)
    least = scipy.linalg.norm(dense.kernel_values[rank:])
    if method == "pivoted":
        assert error <= 1.1 * least + 1e-10 * dense.n
    else:
        assert error**2 <= least**2 + 0.1 * scipy.linalg.norm(K) ** 2


def test_discrepancy(G, dense):
    if dense.n < 4:
        with pytest.raises(ValueError, match="each side needs at least two"):
            kg.discrepancy(G, [0])
        return
    half = dense.n // 2
    within = dense.W[:half, :half].sum() / (half * (half - 1))
    others = dense.W[half:, half:].sum() / ((dense.n - half) * (dense.n - half - 1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        statistic, pvalue = strictly(kg.discrepancy, G, range(half), seed=1)
    assert bool(caught) == (not dense.W.any())
    expected = within + others - 2 * dense.W[:half, half:].mean()
    assert statistic == pytest.approx(expected, rel=0.1, abs=20 * dense.W.std() / dense.n + 1e-12)
    assert 0 < pvalue <= 1


def test_representatives(G):
    count = min(2, len(np.unique(G.points, axis=0)))
    chosen = strictly(kg.representatives, G, count, seed=1)
    assert len(np.unique(G.points[chosen], axis=0)) == count


def test_triangles(G, dense):
    total = strictly(kg.triangle_weight, G, seed=1)
    assert total == pytest.approx(dense.triangles.sum() / 3, 0.1, abs=0)
    nodes = list(range(dense.n))[-20:]
    found = strictly(kg.node_triangle_weights, G, nodes, seed=1)
    assert share_within([found[node] for node in nodes], dense.triangles[nodes]) >= 0.8


def test_the_densest_subgraph(G, dense):
    density, nodes = strictly(kg.densest_subgraph, G, seed=1)
    true = dense.W[np.ix_([*nodes], [*nodes])].sum() / 2 / len(nodes) if nodes else 0
    assert true >= 0.9 * dense.peeled_density
    assert density == pytest.approx(true, 0.12, abs=0)
    if dense.n < LARGE:
        assert strictly(kg.arboricity, G, seed=1) == density


def test_local_clusters(G, dense):
    if dense.shape == "faint" and dense.n > 2:
        # A lattice has no clusters, so ask only how far a short walk gets.
        assert not strictly(kg.same_cluster, G, 0, dense.n - 1, length=4, seed=1)
        near = strictly(kg.local_cluster, G, 0, length=4, seed=1)
        assert 0 in near and np.abs(G.points[[*near]]).max() < 5 * 15
        return
    if dense.shape in ("blobs", "strays", "mostly equal"):
        clusters = SHAPES[dense.shape](dense.n)[:, 0] > 3.5
        clusters = np.where(dense.degrees > 0, clusters, 2 + np.arange(dense.n))
    else:
        clusters = dense.components
    for other in {1 % dense.n, 2 % dense.n, dense.n - 1}:
        same = strictly(kg.same_cluster, G, 0, other, seed=1)
        assert same == (clusters[0] == clusters[other])
    found = strictly(kg.local_cluster, G, 0, seed=1)
    assert len(found ^ set(np.flatnonzero(clusters == clusters[0]))) <= 0.02 * dense.n


def test_operators(G, dense):
    x = np.random.default_rng(0).normal(size=dense.n)
    for operator, expected in [
        (strictly(kg.kernel_operator, G), dense.W @ x + x),
        (strictly(kg.laplacian_operator, G), dense.L @ x),
        (strictly(kg.laplacian_operator, G, normalized=True), dense.normalized @ x),
    ]:
        # The float32 forms round the points, by 1e-7 of their size.
        tolerance = 1e-5 * np.abs(expected).max()
        np.testing.assert_allclose(strictly(operator.matvec, x), expected, atol=tolerance)
