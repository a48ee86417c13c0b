"""Each estimate may miss its bound with a chance of 1%. The seeds are fixed."""

import networkx as nx
import numpy as np
import pytest
from reference import blobs, kernel_between, rows_of
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.algorithms.low_rank import rows

METHODS = ["pivoted", "row_norm"]


def errors(K, pairs, eigenvalues=None):
    """The error of `pairs` and the least one at their rank, once their form is checked."""
    values, vectors = pairs
    assert (np.diff(values) <= 0).all()
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-10)
    sizes = np.sort(np.abs(np.linalg.eigvalsh(K) if eigenvalues is None else eigenvalues))[::-1]
    return np.linalg.norm(K - (vectors * values) @ vectors.T), np.linalg.norm(sizes[len(values) :])


class Repeated:
    """A large graph of repeated points, whose spectrum is that of a small matrix."""

    def __init__(self, distinct, counts, kernel, bandwidth):
        self.counts = np.broadcast_to(counts, len(distinct))
        self.G = kg.KernelGraph(np.repeat(distinct, self.counts, axis=0), kernel, bandwidth)
        if isinstance(kernel, str):
            self.K = kernel_between(distinct, distinct, kernel, bandwidth)
        else:
            self.K = kernel.profile(cdist(distinct, distinct) / bandwidth)
        self.K = self.K * np.sqrt(np.outer(self.counts, self.counts))

    def errors(self, pairs):
        vectors = pairs.vectors[np.cumsum(self.counts) - 1]
        np.testing.assert_allclose(np.repeat(vectors, self.counts, 0), pairs.vectors, atol=1e-5)
        return errors(self.K, (pairs.values, vectors * np.sqrt(self.counts)[:, None]))


@pytest.fixture(scope="module")
def slowly_falling():
    points = blobs(2200, dimensions=10)
    return points, kernel_between(points, points, "laplacian", 12.0)


@pytest.fixture(scope="module")
def its_eigenvalues(slowly_falling):
    return np.linalg.eigvalsh(slowly_falling[1])


@pytest.mark.parametrize(("epsilon", "most_evaluations"), [(0.1, 500), (0.02, 1200)])
def test_pivoted_is_near_the_optimum_from_few_rows(
    slowly_falling, its_eigenvalues, epsilon, most_evaluations
):
    points, K = slowly_falling
    G = kg.KernelGraph(points, "laplacian", 12.0)
    error, least = errors(K, kg.low_rank(G, 20, epsilon=epsilon, seed=0), its_eigenvalues)
    assert error <= (1 + epsilon) * least
    assert G.kernel_evaluations <= most_evaluations * len(G)


def test_row_norm_is_near_the_optimum(slowly_falling, its_eigenvalues):
    points, K = slowly_falling
    G = kg.KernelGraph(points, "laplacian", 12.0)
    error, least = errors(K, kg.low_rank(G, 20, "row_norm", seed=0), its_eigenvalues)
    assert error <= 1.1 * least


def test_the_regression_on_columns_improves_on_the_span_of_the_rows(slowly_falling, monkeypatch):
    points, K = slowly_falling
    bases, regress = [], rows._regress
    monkeypatch.setattr(rows, "_regress", lambda V, U, read: (bases.append(U), regress(V, U, read)))
    after = kg.low_rank(kg.KernelGraph(points, "laplacian", 12.0), 20, "row_norm", seed=0).vectors
    before = bases[-1][:20].T
    assert np.linalg.norm(after.T @ K @ after) > np.linalg.norm(before.T @ K @ before)


@pytest.mark.parametrize("adaptive", [True, False])
def test_a_bandwidth_for_each_point_makes_the_matrix_indefinite(adaptive):
    scales = "adaptive" if adaptive else np.random.default_rng(0).lognormal(0, 0.5, 2100)
    G = kg.KernelGraph(blobs(2100), bandwidth=scales)
    K = rows_of(G) + np.eye(len(G))
    eigenvalues = np.linalg.eigvalsh(K)
    for method in METHODS:
        pairs = kg.low_rank(G, 30, method, seed=0)
        error, least = errors(K, pairs, eigenvalues)
        assert error <= 1.1 * least, method
        assert adaptive or pairs.values[-1] < 0, method


def test_fast_falling_eigenvalues_are_followed_below_single_precision():
    case = Repeated(blobs(600), 5, "gaussian", 5.0)
    error, least = case.errors(kg.low_rank(case.G, 30, seed=0))
    assert error <= 1.1 * least < 1e-6 * np.linalg.norm(case.K)
    assert case.G.kernel_evaluations <= 250 * len(case.G)


def test_a_narrow_kernel():
    case = Repeated(blobs(600), 5, "gaussian", 0.1)
    error, least = case.errors(kg.low_rank(case.G, 10, seed=0))
    assert error <= 1.1 * least


@pytest.mark.parametrize("method", METHODS)
def test_a_small_clump_among_isolated_points_is_found(method):
    n, clump = 60_000, 200
    G = kg.KernelGraph(np.r_[np.zeros(clump), 100.0 * np.arange(1, n - clump + 1)], bandwidth=1.0)
    values, vectors = kg.low_rank(G, 1, method, seed=0)
    assert values == pytest.approx([clump])
    np.testing.assert_allclose(vectors[:, 0], (np.arange(n) < clump) / clump**0.5, atol=1e-6)
    assert G.kernel_evaluations <= 3000 * n


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("copies", [20, 500])
def test_a_rank_above_the_true_one(method, copies):
    points = np.repeat(blobs(5), copies, axis=0)
    values, vectors = kg.low_rank(kg.KernelGraph(points, bandwidth=4.0), 12, method, seed=0)
    K = kernel_between(points, points, bandwidth=4.0)
    np.testing.assert_allclose((vectors * values) @ vectors.T, K, atol=1e-5)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(12), atol=1e-10)
    assert values[5:].tolist() == [0] * 7


@pytest.mark.parametrize("method", METHODS)
def test_isolated_points(method):
    G = kg.KernelGraph(100.0 * np.arange(2500), bandwidth=1.0)
    values, vectors = kg.low_rank(G, 3, method, seed=0)
    assert values == pytest.approx([1, 1, 1])
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(3), atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_an_indefinite_kernel_keeps_its_negative_eigenvalues(method):
    case = Repeated(blobs(600), 5, kg.Kernel(lambda u: 1.0 * (u < 1)), 2.0)
    pairs = kg.low_rank(case.G, 10, method, seed=0)
    error, least = case.errors(pairs)
    assert error <= 1.1 * least
    assert pairs.values[-1] < 0


def flat_topped(u):
    return np.exp(-9 * np.maximum(u - 0.8, 0) ** 2)


@pytest.mark.parametrize("profile", [lambda u: 1.0 * (u < 1), flat_topped])
def test_an_indefinite_residual_with_a_zero_diagonal_is_noticed(profile):
    """A pivot near the middle has the weight 1 to every point, and so seems to explain all of K."""
    case = Repeated(np.linspace(0, 1.2, 300)[:, None], 7, kg.Kernel(profile), 1.0)
    for seed in range(6):
        error, least = case.errors(kg.low_rank(case.G, 5, seed=seed))
        assert error <= 1.1 * least


@pytest.mark.parametrize("method", METHODS)
def test_tied_eigenvalues(method):
    """Every weight is below 1e-12, so K is the identity to many digits."""
    G = kg.KernelGraph(np.random.default_rng(0).normal(size=(2100, 50)), gamma=1)
    for seed in range(4):
        assert kg.low_rank(G, 5, method, seed=seed).values == pytest.approx(np.ones(5))


@pytest.mark.parametrize(
    ("n", "options"),
    [(300, {}), (1100, {}), (2100, {}), (2100, {"method": "row_norm"}), (2100, {"epsilon": 0})],
)
def test_a_positive_semidefinite_kernel_has_no_negative_value(n, options):
    G = kg.KernelGraph(np.random.default_rng(0).normal(size=n))
    assert kg.low_rank(G, 35, seed=0, **options).values.min() == 0


def test_epsilon_zero_is_exact():
    case = Repeated(blobs(300), 7, "gaussian", 1.0)
    error, least = case.errors(kg.low_rank(case.G, 6, epsilon=0, seed=0))
    assert error == pytest.approx(least, rel=1e-10)


@pytest.mark.parametrize(
    ("G", "rank"),
    [
        (nx.les_miserables_graph(), 10),
        (nx.les_miserables_graph(), 77),
        (nx.empty_graph(1), 1),
        (nx.empty_graph(1100), 2),
        (nx.disjoint_union_all([nx.star_graph(k) for k in [99] * 5 + [9] * 60]), 10),
        (kg.sparsify(kg.KernelGraph(blobs(100), bandwidth=1.0), edges=500, seed=0), 5),
    ],
)
def test_stored_graphs_are_exact(G, rank):
    A = nx.to_numpy_array(G) if isinstance(G, nx.Graph) else G.to_scipy().toarray()
    error, least = errors(A + np.eye(len(A)), kg.low_rank(G, rank, seed=0))
    assert error == pytest.approx(least, abs=1e-8)


def test_a_factor_that_cannot_fit_is_refused_before_any_work():
    G = kg.KernelGraph(blobs(50_000), bandwidth=1.0)
    for method in METHODS:
        with (
            nx.config.backends.kernelgraph(max_bytes=10**8),
            pytest.raises(nx.NetworkXError, match=r"rank of 500 .* lower rank"),
        ):
            kg.low_rank(G, 500, method)
    assert G.kernel_evaluations == 0


def test_warns_with_the_error_reached_when_memory_runs_out(slowly_falling, its_eigenvalues):
    points, K = slowly_falling
    with (
        nx.config.backends.kernelgraph(max_bytes=2 * 10**6),
        pytest.warns(kg.AccuracyWarning, match=r"[\d.]+ times the least"),
    ):
        pairs = kg.low_rank(kg.KernelGraph(points, "laplacian", 12.0), 20, seed=0)
    error, least = errors(K, pairs, its_eigenvalues)
    assert 1.1 * least < error < 2 * least


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_decides_the_result(slowly_falling, method):
    def on_threads(n_jobs):
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            G = kg.KernelGraph(slowly_falling[0], "laplacian", 12.0)
            return kg.low_rank(G, 5, method, seed=3).vectors

    np.testing.assert_array_equal(on_threads(1), on_threads(3))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((4,), ValueError, "rank=4 exceeds"),
        ((0,), ValueError, "rank must be at least 1"),
        ((1.5,), TypeError, "rank must be an integer"),
        ((1, "svd"), ValueError, "unknown method 'svd'"),
    ],
)
def test_impossible_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        kg.low_rank(nx.path_graph(3), *arguments)
