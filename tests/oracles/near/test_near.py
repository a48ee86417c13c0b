"""The near field against dense answers, on a set small enough for those."""

import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
from reference import adaptive_scales, laplacian, rows_of, scaled_kernel, share_within
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.neighbors import search
from nx_kernelgraph.oracles.near.sampler import NearSampler
from nx_kernelgraph.oracles.tree.sampler import TreeSampler

N, CLASSES = 6000, 30
ROWS = np.random.default_rng(1).choice(N, 400, replace=False)


def embeddings(n=N, classes=CLASSES, seed=0):
    """Overlapping classes of 12 dimensions, in a space of 40. Point i is in class i % classes."""
    rng = np.random.default_rng(seed)
    centres = 1.6 * rng.normal(size=(classes, 12))
    latent = centres[np.arange(n) % classes] + rng.normal(size=(n, 12))
    return latent @ np.linalg.qr(rng.normal(size=(40, 12)))[0].T


@pytest.fixture(autouse=True, scope="module")
def never_too_small_to_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_SMALL_JOB", 0)
        yield


@pytest.fixture(
    scope="module",
    params=[
        ("gaussian", "adaptive"),
        ("gaussian", 0.8),
        ("exponential", "adaptive"),
        ("laplacian", 1),
    ],
    ids=str,
)
def graph(request):
    kernel, bandwidth = request.param
    return kg.KernelGraph(embeddings(), kernel=kernel, bandwidth=bandwidth)


def passes(G):
    return G.kernel_evaluations / len(G) ** 2


@cache
def passes_of_a_sparsifier(bandwidth):
    G = kg.KernelGraph(embeddings(), bandwidth=bandwidth)
    kg.sparsify(G, seed=0)
    return passes(G)


def assert_quadratic_forms_are_kept(G, error):
    """Both (1 + error)·L - H and H - (1 - error)·L must be positive definite, less one node."""
    assert type(G._oracle.plan.sampler) is NearSampler
    true = laplacian(rows_of(G))[1:, 1:]
    kept = laplacian(kg.sparsify(G, seed=0).to_scipy().toarray())[1:, 1:]
    for margin in (1 + error) * true - kept, kept - (1 - error) * true:
        cholesky(margin.T, overwrite_a=True)  # raises otherwise, far sooner than eigenvalues come


@pytest.mark.parametrize(
    ("points", "options", "kind"),
    [
        (np.repeat(embeddings(300, classes=3), 20, axis=0), {"bandwidth": 0.3}, NearSampler),
        (np.repeat(embeddings(300, classes=3), 20, axis=0), {"bandwidth": 1e-14}, NearSampler),
        (np.repeat(embeddings(10), 300, axis=0), {"bandwidth": 0.8}, TreeSampler),
        (embeddings(), {"bandwidth": "median"}, TreeSampler),
        (embeddings(), {"bandwidth": 0.8, "kernel": "rational_quadratic"}, TreeSampler),
    ],
)
def test_a_pilot_chooses_the_engine(points, options, kind):
    assert type(kg.KernelGraph(points, **options)._oracle.plan.sampler) is kind


def test_a_narrow_kernel_on_embeddings_takes_the_near_field(graph):
    assert type(graph._oracle.plan.sampler) is NearSampler


def test_a_plane_in_many_dimensions_is_left_to_the_tree():
    rng = np.random.default_rng(0)
    plane = rng.normal(size=(N, 2)) @ rng.normal(size=(2, 40))
    assert type(kg.KernelGraph(plane, bandwidth="adaptive")._oracle.plan.sampler) is TreeSampler


def test_sums_of_all_kinds(graph):
    oracle, rows = graph._oracle, rows_of(graph, ROWS)
    assert share_within(graph.weighted_degrees()[ROWS], rows.sum(axis=1)) >= 0.98
    weights = np.random.default_rng(0).random(N) ** 8
    assert share_within(oracle.sums(weights)[ROWS], rows @ weights) >= 0.98
    parts = np.arange(N) % CLASSES
    leaving = (rows * (parts != parts[ROWS, None])).sum(axis=1)
    assert share_within(oracle.cut_sums(parts)[ROWS], leaving) >= 0.98


def test_a_walk_does_not_depend_on_an_earlier_sparsifier():
    # In a cloud of many dimensions, a row's search depends on the edges that it already knows.
    G = kg.KernelGraph(np.random.default_rng(0).normal(size=(N, 16)), bandwidth="adaptive")
    before = G.random_walks(range(N), 3, seed=0)
    kg.sparsify(G, seed=0)
    assert np.array_equal(G.random_walks(range(N), 3, seed=0), before)


def test_one_search_serves_degrees_walks_and_a_sparsifier():
    G = kg.KernelGraph(embeddings(), bandwidth="adaptive")
    made = passes(G)
    G.weighted_degrees()
    searched = passes(G) - made
    G.random_walks(range(N), 3, seed=0)
    kg.sparsify(G, seed=0)
    assert searched < 0.4
    assert passes(G) - made - searched < searched


@pytest.mark.parametrize("bandwidth", [0.05, 0.3, 0.8, 1.2, 1.8])
def test_no_bandwidth_costs_more_than_two_passes(bandwidth):
    assert passes_of_a_sparsifier(bandwidth) < 2


def test_a_degree_does_not_depend_on_what_else_is_asked_or_on_threads(graph):
    alone = pickle.loads(pickle.dumps(graph))
    with nx.config.backends.kernelgraph(n_jobs=1):
        some = alone.weighted_degrees(ROWS[:3])
    assert np.array_equal(some, graph.weighted_degrees()[ROWS[:3]])


@pytest.mark.parametrize("exact", [False, True])
def test_neighbours_follow_the_weights(graph, exact):
    nodes, draws = ROWS[:6], 20_000
    for drawn, row in zip(
        graph.sample_neighbors(nodes, draws, exact=exact, seed=0),
        rows_of(graph, nodes),
        strict=True,
    ):
        # By rank of weight, in bins that double, so that the noise of the draws is small.
        bins = np.log2(1 + np.argsort(np.argsort(-row))).astype(int)
        found = np.bincount(bins[drawn], minlength=bins.max() + 1) / draws
        distance = np.abs(found - np.bincount(bins, row) / row.sum()).sum() / 2
        assert distance < (0.02 if exact else 0.1)


def test_density_at_new_points():
    points = embeddings(N + 1500)
    G, queries = kg.KernelGraph(points[:N], bandwidth="adaptive"), points[N:]
    scales = adaptive_scales(G.points, queries[:300])
    truth = scaled_kernel(queries[:300], G.points, scales, (G.bandwidth, G.offsets)).sum(axis=1)
    assert share_within(G.kde(queries)[:300], truth) >= 0.98


@pytest.mark.parametrize("dimensions", [7, 40])
def test_a_new_point_gets_the_scales_of_the_rule(dimensions):
    points, queries = np.split(embeddings(4200, classes=15)[:, :dimensions], [3000])
    h, r = adaptive_scales(points, queries)
    nearest = cdist(queries, points).argmin(axis=1)
    given = np.random.default_rng(0).uniform(0.5, 1, 3000)
    for epsilon, share in [(0.1, 0.985), (0, 1)]:
        G = kg.KernelGraph(points, bandwidth="adaptive", epsilon=epsilon)
        found = G._as_new_nodes(queries).scales
        assert share_within(found.bandwidths, h, epsilon / 4 + 1e-9) >= share
        assert share_within(found.offsets, r, 1e-9) >= share
        G = kg.KernelGraph(points, bandwidth=given, epsilon=epsilon)
        assert np.mean(G._as_new_nodes(queries).scales.bandwidths == given[nearest]) >= share


@pytest.mark.parametrize("bandwidth", ["adaptive", 1.0])
def test_the_sparsifier_keeps_every_quadratic_form(bandwidth):
    G = kg.KernelGraph(embeddings(2100, classes=10), bandwidth=bandwidth)
    assert_quadratic_forms_are_kept(G, 0.5)


def test_equal_rows_and_far_outliers():
    points = embeddings()
    points[:1500] = points[0]
    points[-3:] += np.array([[30], [1e3], [1e6]])
    G = kg.KernelGraph(points, bandwidth="adaptive")
    rows = np.r_[ROWS, N - 3 : N]
    assert share_within(G.weighted_degrees()[rows], rows_of(G, rows).sum(axis=1)) >= 0.98
    assert np.isfinite(kg.sparsify(G, seed=0).to_scipy().data).all()


def with_copies():
    """A third of the rows are one row, a sixth are in tens, and some differ by rounding."""
    points = embeddings()
    points[:2000], points[2000:3000] = points[0], np.repeat(points[2000:2100], 10, axis=0)
    points[:500] *= 1 + 1e-8 * np.random.default_rng(0).normal(size=(500, 40))
    return np.random.default_rng(0).permutation(points)


@pytest.mark.parametrize("bandwidth", ["adaptive", 0.8])
def test_copies_are_one_column_of_every_sum(bandwidth):
    G = kg.KernelGraph(with_copies(), bandwidth=bandwidth)
    H = kg.sparsify(G, seed=0).to_scipy()
    assert type(G._oracle.plan.sampler) is NearSampler
    assert passes(G) < passes_of_a_sparsifier(bandwidth)
    oracle, rows, rng = G._oracle, rows_of(G, ROWS), np.random.default_rng(0)
    assert share_within(G.weighted_degrees()[ROWS], rows.sum(axis=1)) >= 0.98
    weights, parts = rng.random(N) ** 8, rng.integers(3, size=N)  # both differ among copies
    assert share_within(oracle.sums(weights)[ROWS], rows @ weights) >= 0.98
    leaving = (rows * (parts != parts[ROWS, None])).sum(axis=1)
    assert share_within(oracle.cut_sums(parts)[ROWS], leaving) >= 0.98
    assert not H.diagonal().any()
    assert share_within(H[ROWS].sum(axis=1), rows.sum(axis=1), 0.5) >= 0.99


def test_copies_are_drawn_evenly_and_never_as_their_own_neighbour():
    G = kg.KernelGraph(with_copies(), bandwidth="adaptive")
    copies = G._oracle.neighborhoods.copies
    group = np.flatnonzero(copies.places == copies.counts.argmax())
    drawn = G.sample_neighbors(group, 20, seed=0)
    assert len(group) == 2000 and (drawn != group[:, None]).all()
    # Each count is about Poisson with a mean of 20, a little wider as a row keeps 64 entries.
    counts = np.bincount(drawn.ravel(), minlength=N)[group]
    assert counts.mean() > 19.5 and counts.var() < 32


def test_the_sparsifier_of_copies_keeps_every_quadratic_form():
    points = embeddings(2500, classes=10)
    points[2100:] = points[0]
    assert_quadratic_forms_are_kept(kg.KernelGraph(points, bandwidth="adaptive"), 0.3)


def test_equal_rows_with_unequal_bandwidths_keep_their_own_weights():
    G = kg.KernelGraph(with_copies(), bandwidth=np.random.default_rng(0).uniform(0.5, 1, N))
    assert share_within(G.weighted_degrees()[ROWS], rows_of(G, ROWS).sum(axis=1)) >= 0.98


@pytest.mark.parametrize("offset", [0, 1e7])
def test_products_of_16_bits_serve_a_steep_kernel_and_tight_groups(offset):
    points = embeddings() + offset
    points[:600] = np.repeat(points[:30], 20, axis=0) + 0.01 * embeddings(600, seed=1)
    G = kg.KernelGraph(points, bandwidth=0.12)
    truth = rows_of(G, rows := np.r_[ROWS, :100]).sum(axis=1)
    assert share_within(G.weighted_degrees()[rows][truth > 1e-280], truth[truth > 1e-280]) >= 0.98


def test_classes_are_found():
    G = kg.KernelGraph(embeddings(classes=6), bandwidth="adaptive", metric="cosine")
    for cluster in kg.spectral_clustering(G, 6, seed=0):
        assert np.bincount(np.array(list(cluster)) % 6).max() > 0.95 * N / 6


def test_pagerank():
    graph = kg.KernelGraph(embeddings(3000, classes=15), bandwidth="adaptive")
    weights = rows_of(graph)
    walk, truth = weights / weights.sum(axis=1, keepdims=True), np.full(3000, 1 / 3000)
    for _ in range(60):
        truth = 0.85 * truth @ walk + 0.15 / 3000
    assert share_within(np.fromiter(nx.pagerank(graph).values(), float), truth) >= 0.98


def test_a_failed_pilot_on_the_tree_is_not_repeated_on_a_small_graph():
    bits = np.random.default_rng(0).random((3000, 30)) < 0.1
    G = kg.KernelGraph(bits, "laplacian", bandwidth="adaptive")
    assert share_within(G.weighted_degrees(), rows_of(G).sum(axis=1)) >= 0.98
    assert passes(G) < 2.5
