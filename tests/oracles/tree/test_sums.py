"""The engine's sums on graphs that are large enough for the tree.

99% of the sums are promised within epsilon. At that rate, and with independent misses, more than
12 of 300 miss once in 70,000 runs, and more than 5 of 60 once in 30,000.
"""

import networkx as nx
import numpy as np
import pytest
from reference import PROFILES, blobs, kernel_between, share_within
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.core.shared import Memo
from nx_kernelgraph.kernels.kernel import as_kernel
from nx_kernelgraph.kernels.matrix import KernelMatrix
from nx_kernelgraph.oracles.engine import Engine

N = 3000
ROWS = np.arange(0, N, 10)


def uneven(n, dimensions, seed=0):
    """Clusters of very different sizes and widths, with heavy tails."""
    rng = np.random.default_rng(seed)
    members = rng.choice(8, n, p=2.0 ** np.arange(8) / 255)
    centres, widths = rng.normal(0, 3, (8, dimensions)), rng.lognormal(0, 0.5, (8, 1))
    return centres[members] + widths[members] * rng.standard_t(5, (n, dimensions))


def oracle_on(points, kernel="gaussian", bandwidth=1.0, epsilon=0.1, seed=0):
    points = np.array(points)
    points.flags.writeable = False
    return Engine(KernelMatrix(points, as_kernel(kernel), bandwidth), epsilon, seed, Memo())


def rows_of(points, rows=ROWS, kernel="gaussian", bandwidth=1.0):
    weights = kernel_between(points[rows], points, kernel, bandwidth)
    weights[np.arange(len(rows)), rows] = 0
    return weights


def assert_close(estimates, truth, epsilon=0.1):
    lowest = np.argsort(truth)[:60]
    assert share_within(estimates, truth, epsilon) >= 0.96
    assert share_within(estimates[lowest], truth[lowest], epsilon) >= 55 / 60


@pytest.mark.parametrize("kernel", PROFILES)
@pytest.mark.parametrize("dimensions", [1, 2, 5, 20, 130])
def test_degrees_from_wide_to_narrow(kernel, dimensions):
    points = uneven(N, dimensions)
    metric = "cityblock" if kernel == "laplacian" else "euclidean"
    # A sample, and the outermost points, among which the lowest degrees are.
    rows = np.union1d(ROWS, np.argsort(cdist(points, points[ROWS], metric).min(axis=1))[-100:])
    distances = cdist(points[rows], points, metric)
    distances[np.arange(len(rows)), rows] = np.inf
    near = np.median(np.partition(distances, 10)[:, 10])
    for bandwidth in (np.median(distances), near, near / 8):
        degrees = kg.KernelGraph(points, kernel, bandwidth).weighted_degrees(rows)
        assert_close(degrees, PROFILES[kernel](distances / bandwidth).sum(axis=1))


CUSTOM = {
    "matern": lambda u: (1 + u) * np.exp(-u),
    "triangular": lambda u: np.maximum(1 - u, 0),
    "ball": lambda u: u <= 1,
    "spike on a floor": lambda u: np.maximum(np.exp(-25 * u * u), 1e-4),
}


@pytest.mark.parametrize("name", CUSTOM)
@pytest.mark.parametrize(
    ("dimensions", "metric", "bandwidth"),
    [(2, "euclidean", 0.4), (5, "cityblock", 3.0), (12, "euclidean", 3.0), (40, "euclidean", 7.0)],
)
def test_degrees_with_a_custom_profile(name, dimensions, metric, bandwidth):
    points = uneven(2500, dimensions)
    weights = CUSTOM[name](cdist(points, points, metric) / bandwidth)
    np.fill_diagonal(weights, 0)
    degrees = kg.KernelGraph(points, kg.Kernel(CUSTOM[name], metric), bandwidth).weighted_degrees()
    truth = weights.sum(axis=1)
    assert_close(degrees, truth)
    assert share_within(degrees, truth) >= 0.98  # 1% exceeds 50 of 2,500 once in 300,000 runs
    assert np.array_equal(degrees == 0, truth == 0)


def test_a_ball_counts_the_points_on_its_edge():
    points = np.column_stack(np.divmod(np.arange(2500), 50))
    for radius in (1, 3, 5):
        G = kg.KernelGraph(points, kg.Kernel(CUSTOM["ball"]), radius)
        assert_close(G.weighted_degrees(), (cdist(points, points) <= radius).sum(axis=1) - 1)


@pytest.mark.parametrize("beta", [0.1, 3, 200])
def test_degrees_of_a_rational_quadratic(beta):
    points = uneven(N, 3)
    degrees = kg.KernelGraph(points, kg.rational_quadratic(beta), 1).weighted_degrees(ROWS)
    assert_close(degrees, (rows_of(points, kernel="rational_quadratic") ** beta).sum(axis=1))


def test_a_profile_that_raises_is_reported_and_leaves_the_graph_usable():
    broken = []

    def profile(u):
        if broken:
            raise ZeroDivisionError("from the profile")
        return np.exp(-u)

    points = uneven(N, 2)
    G = kg.KernelGraph(points, kg.Kernel(profile), 1)
    G.weighted_degrees([0])
    broken.append(True)
    for call in (G.weighted_degrees, lambda: G.random_walks([0], 2), lambda: kg.sparsify(G)):
        with pytest.raises(ZeroDivisionError, match="from the profile"):
            call()
    broken.clear()
    assert_close(G.weighted_degrees(ROWS), rows_of(points, kernel="exponential").sum(axis=1))


@pytest.mark.parametrize("epsilon", [0.5, 0.03, 0.003, 1e-6])
def test_other_errors(epsilon):
    points = uneven(N, 3)
    degrees = kg.KernelGraph(points, bandwidth=1, epsilon=epsilon).weighted_degrees(ROWS)
    assert_close(degrees, rows_of(points).sum(axis=1), epsilon)


def test_degrees_down_to_1e_minus_290():
    points = np.cumsum(np.linspace(1, 36.4, N))[:, None]
    truth = rows_of(points, np.arange(N - 300, N)).sum(axis=1)
    assert 1e-290 < truth.min() < 1e-285
    assert_close(kg.KernelGraph(points, bandwidth=1).weighted_degrees()[-300:], truth)


@pytest.mark.parametrize("dimensions", [20, 130])
def test_a_twin_is_found_in_many_dimensions(dimensions):
    rng = np.random.default_rng(0)
    points = np.repeat(rng.normal(size=(N // 2, dimensions)), 2, axis=0)
    points += rng.normal(0, 0.1, points.shape)
    bandwidth = dimensions**0.5 / 4
    degrees = kg.KernelGraph(points, bandwidth=bandwidth).weighted_degrees(ROWS)
    assert_close(degrees, rows_of(points, bandwidth=bandwidth).sum(axis=1))


@pytest.mark.parametrize(
    ("dimensions", "size", "spread", "bandwidth"),
    [(20, 25, 0.3, 1.34), (60, 25, 0.2, 3.1), (130, 40, 0.3, 3.42)],
)
def test_a_small_clump_is_found_in_many_dimensions(dimensions, size, spread, bandwidth):
    # A point's clump holds much of its degree, though no single weight is a tenth of it.
    rng, rows = np.random.default_rng(0), np.arange(0, 12_000, 40)
    points = np.repeat(rng.normal(size=(12_000 // size, dimensions)), size, axis=0)
    points += rng.normal(0, spread, points.shape)
    degrees = kg.KernelGraph(points, bandwidth=bandwidth).weighted_degrees(rows)
    assert_close(degrees, rows_of(points, rows, bandwidth=bandwidth).sum(axis=1))


@pytest.mark.parametrize("dimensions", [2, 50])
def test_a_degree_is_the_same_alone_in_bulk_and_on_any_number_of_threads(dimensions):
    points = uneven(20_000, dimensions).astype(np.float32)
    found = []
    for n_jobs in (1, 3):
        with nx.config.backends.kernelgraph(n_jobs=n_jobs):
            found.append(kg.KernelGraph(points).weighted_degrees())
    assert np.array_equal(*found)
    G, nodes = kg.KernelGraph(points), range(19_999, 0, -999)
    assert [G.degree(node, weight="weight") for node in nodes] == found[0][nodes].tolist()
    assert np.array_equal(G.weighted_degrees(), found[0])
    assert not np.array_equal(kg.KernelGraph(points, seed=1).weighted_degrees(), found[0])


@pytest.mark.parametrize("bandwidth", [0.1, 3])
def test_the_cost_of_a_degree_hardly_grows(bandwidth):
    costs = []
    for n in (5000, 20_000):
        G = kg.KernelGraph(uneven(n, 2), bandwidth=bandwidth)
        G.weighted_degrees()
        costs.append(G.kernel_evaluations)
        G.weighted_degrees()
        assert G.kernel_evaluations == costs[-1]
    assert costs[1] <= min(2 * 4 * costs[0], 1500 * 20_000)


JOBS = {
    "degrees": lambda G: G.weighted_degrees(),
    "kde": lambda G: G.kde(G.points + 0.1, np.arange(len(G))),
    "walks": lambda G: G.random_walks(range(200), 3, seed=1),
    "exact draws": lambda G: G.sample_neighbors(range(200), exact=True, seed=1),
    "sparsify": lambda G: kg.sparsify(G, seed=1),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_count_of_evaluations_is_true(job):
    sizes = []

    def profile(u):
        sizes.append(u.size)
        return np.exp(-u)

    G = kg.KernelGraph(uneven(N, 2), kg.Kernel(profile), 0.5)
    sizes.clear()
    JOBS[job](G)
    # The profile also sees the spare columns that round a tile up to whole vectors.
    assert 0.8 * sum(sizes) <= G.kernel_evaluations <= sum(sizes)


def weights_of(kind, rng):
    if kind == "heavy-tailed":
        return rng.pareto(0.5, N)
    if kind == "all sizes":
        return 10.0 ** rng.uniform(-100, 100, N)
    return rng.lognormal(0, 2, N) * (rng.permutation(N) < kind)


@pytest.mark.parametrize("kind", ["heavy-tailed", "all sizes", 0, 1, 256, 300, N])
@pytest.mark.parametrize(("dimensions", "bandwidth"), [(2, 0.2), (2, 3.0), (40, 3.0)])
def test_weighted_sums(kind, dimensions, bandwidth):
    points, weights = uneven(N, dimensions), weights_of(kind, np.random.default_rng(1))
    oracle, strip = oracle_on(points, bandwidth=bandwidth), rows_of(points, bandwidth=bandwidth)
    with np.errstate(under="ignore"):
        assert_close(oracle.sums(weights, ROWS), strip @ weights)
        assert_close(
            oracle.density(oracle.matrix.take(ROWS), weights), strip @ weights + weights[ROWS]
        )


def test_a_floor_saves_work_within_its_error():
    points, weights = uneven(N, 2), np.random.default_rng(1).pareto(1, N)
    truth, costs = rows_of(points, bandwidth=0.3) @ weights, []
    for floor in (0, 10 * np.median(truth)):
        oracle = oracle_on(points, bandwidth=0.3)
        errors = np.abs(oracle.sums(weights, ROWS, floor) - truth)
        assert np.mean(errors <= 0.1 * np.maximum(truth, floor) + 1e-290) >= 0.96
        costs.append(oracle.matrix.evaluations.total)
    assert costs[1] < costs[0]


PARTS = {
    "blobs": np.arange(N) % 3,
    "one": np.zeros(N, int),
    "each alone": np.arange(N),
    "a few apart": (np.arange(N) % 500 == 10).astype(int),
    "scattered": np.arange(N) % 7,
}


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize(("dimensions", "bandwidth"), [(2, 0.5), (2, 5.0), (12, 1.0), (40, 2.0)])
def test_cut_sums(name, dimensions, bandwidth):
    points, parts = blobs(N, 3, dimensions, gap=12), PARTS[name]
    truth = (rows_of(points, bandwidth=bandwidth) * (parts[ROWS, None] != parts)).sum(axis=1)
    assert_close(oracle_on(points, bandwidth=bandwidth).cut_sums(parts, ROWS), truth)


def test_rows_may_repeat_or_be_none():
    points, parts, weights = uneven(N, 2), PARTS["scattered"], np.arange(N, dtype=float)
    oracle, rows = oracle_on(points), np.append(np.full(1000, 7), ROWS[::-1])
    assert_close(oracle.sums(weights, rows)[1000:], rows_of(points, rows[1000:]) @ weights)
    assert np.array_equal(oracle.degrees(rows), oracle.degrees()[rows])
    none = rows[:0]
    for empty in (oracle.degrees(none), oracle.sums(weights, none), oracle.cut_sums(parts, none)):
        assert empty.shape == (0,)


@pytest.mark.parametrize("kernel", PROFILES)
@pytest.mark.parametrize("dimensions", [2, 12, 40])
def test_density_near_and_far(kernel, dimensions):
    points, rng = blobs(N, 3, dimensions), np.random.default_rng(1)
    directions = rng.normal(size=(360, dimensions)) / dimensions**0.5
    lengths = np.append(np.geomspace(0.1, 40, 300), np.geomspace(40, 1e40, 60))
    queries = directions * lengths[:, None]
    found = kg.KernelGraph(points, kernel, 1).kde(queries)
    assert_close(found, kernel_between(queries, points, kernel).sum(axis=1))


def test_powers_subsets_and_finer_errors_share_the_count():
    points = uneven(N, 3)
    oracle, strip, kept = oracle_on(points), rows_of(points), np.arange(N - 1, 499, -1)
    assert_close(oracle.power(2).degrees(ROWS), (strip**2).sum(axis=1))
    assert_close(oracle.with_epsilon(0.02).degrees(ROWS), strip.sum(axis=1), 0.02)
    before = oracle.matrix.evaluations.total
    assert_close(oracle.subset(kept).degrees(ROWS[:250]), rows_of(points[kept], ROWS[:250]).sum(1))
    assert 0 < before < oracle.matrix.evaluations.total
