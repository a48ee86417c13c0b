"""The join that fills the table in many dimensions, and its parts."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg
from nx_kernelgraph.kernels.neighbors import distinct_rows
from nx_kernelgraph.neighbors import join, pairing, search
from nx_kernelgraph.neighbors.centres import Scorer, principal_axes
from nx_kernelgraph.neighbors.found import Table


def cloud(n, dimensions, latent=10, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, latent)) @ rng.normal(size=(latent, dimensions))


def join_of(points, count, kernel="gaussian"):
    neighborhoods = kg.KernelGraph(points, kernel, bandwidth=1)._oracle.neighborhoods
    return join.Join(neighborhoods._ranking, neighborhoods.cells, count), neighborhoods.cells


def distances_among(points, metric="euclidean"):
    distances = cdist(points, points, metric)
    np.fill_diagonal(distances, np.inf)
    return distances


@pytest.mark.parametrize(
    ("dimensions", "kernel", "count"),
    [(12, "gaussian", 31), (40, "gaussian", 9), (40, "laplacian", 32)],
)
def test_all_probes_compare_every_pair_about_once(dimensions, kernel, count):
    points = cloud(900, dimensions)
    joined, cells = join_of(points, count, kernel)
    found = joined.run(joined.all_probes)[cells.position]
    true = distances_among(points, "cityblock" if kernel == "laplacian" else "euclidean")
    # A product of 16-bit integers may swap two neighbours that are almost equally far.
    np.testing.assert_allclose(np.take_along_axis(true, found, 1), np.sort(true)[:, :count], 1e-3)
    assert (np.diff(np.sort(found)) > 0).all()
    assert 0.5 < joined._matrix.evaluations.total / 900**2 < 0.55


@pytest.mark.parametrize("probes", [3, 6])
def test_the_ranks_foretell_which_neighbours_meet(probes):
    points = cloud(1500, 30)
    joined, cells = join_of(points, 31)
    distances = distances_among(points)
    true = Table(distances.argsort(axis=1)[:, :31], np.sort(distances)[:, :31])
    pilot = joined.pilot(np.arange(1500), true)
    found = joined.run(probes)[cells.position]
    is_found = (true.columns[:, :, None] == found[:, None]).any(axis=2)
    meets_anyway = np.minimum(pilot.outward, pilot.inward) <= probes
    assert is_found[meets_anyway].mean() > 0.999
    # The visits of the exposed points find more, and the pilot counts some of those.
    assert 0.3 < meets_anyway.mean() + 0.01 < 1 - pilot.missed(probes).mean() < is_found.mean()


def test_ties_and_duplicates_do_not_depend_on_the_batches(monkeypatch):
    points = np.random.default_rng(0).integers(2, size=(1500, 30)).astype("f4")
    joined, _ = join_of(points, 31)
    usual = joined.run(20)
    monkeypatch.setattr(join, "_VISITORS_A_BATCH", 70)
    monkeypatch.setattr(join, "_SECONDS_A_CALL", 1e-6)
    with nx.config.backends.kernelgraph(n_jobs=1):
        assert np.array_equal(joined.run(20), usual)


@pytest.mark.parametrize("seed", range(2))
def test_a_list_keeps_the_least_distance_of_its_nearest_in_any_order(seed):
    rng = np.random.default_rng(seed)
    positions = rng.integers(150, size=400)
    distances = rng.integers(50, size=400).astype("f4")  # with ties and zeros
    keys = pairing.empty_lists(distances)[:, 0] - pairing.POSITION_BITS + positions
    least = sorted(keys[positions == position].min() for position in np.unique(positions))
    for _ in range(3):
        lists = pairing.empty_lists(np.full(1, np.inf, "f4"))
        pairing.accept(lists, np.zeros(400, np.int32), rng.permutation(keys))
        assert lists[0].tolist() == least[:32]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("latent", [6, 14])
def test_the_pilot_meets_the_recall_with_a_share_of_the_pairs(monkeypatch, latent, seed):
    monkeypatch.setattr(search, "_SMALL_JOB", 0)
    monkeypatch.setattr(join, "_RANKS_AT_ONCE", 8)
    points = cloud(6000, 32, latent, seed).astype("f4")
    G = kg.KernelGraph(points, bandwidth=1, seed=seed)
    found = G.nearest(k=31)[1][:600]
    last = np.partition(cdist(points[:600], points), 31)[:, [31]]
    assert np.mean(found <= last * (1 + 1e-6)) >= 0.95
    assert G.kernel_evaluations < 0.3 * 6000**2


def test_a_point_whose_cells_hold_too_few_reads_them_all(monkeypatch):
    monkeypatch.setattr(search, "_SMALL_JOB", 0)
    monkeypatch.setattr(join, "_EXPOSED_SHARE", 0)
    monkeypatch.setattr("nx_kernelgraph.neighbors.nearest._probes_of_a_join", lambda *_: 1)
    points = cloud(2100, 30)
    G = kg.KernelGraph(points, bandwidth=1)
    found = G.nearest(k=31)[1]
    assert np.isfinite(found).all()
    cells = G._oracle.neighborhoods.cells
    rows = np.flatnonzero(np.diff(cells.starts)[cells.at(cells.position)] < 32)
    assert len(rows) > 500
    np.testing.assert_allclose(found[rows], np.sort(distances_among(points)[rows])[:, :31], 1e-3)


def test_centres_are_ranked_in_a_subspace_only_if_it_tells_them_apart():
    rng = np.random.default_rng(0)
    points = cloud(700, 64, latent=6) + 0.1 * rng.normal(size=(700, 64))
    centres, queries = np.split(points, [300])
    axes = principal_axes(centres)
    assert axes.shape == (64, 6)
    assert (
        np.mean(Scorer(centres, axes).nearest(queries) == cdist(queries, centres).argmin(1)) > 0.95
    )
    # Nearly all the variance lies between these two groups, and none of it tells centres apart.
    assert principal_axes(rng.normal(size=(300, 64)) + 1e3 * (np.arange(300) % 2)[:, None]) is None


def test_rows_that_differ_only_in_a_late_coordinate_are_distinct():
    points = np.zeros((6, 40))
    points[[1, 3], -1] = 1
    points[4, 0] = 1
    points[5, -1] = -0.0
    firsts, groups = distinct_rows(points, np.random.default_rng(0))
    assert firsts.tolist() == [0, 1, 4]
    assert groups.tolist() == [0, 1, 0, 1, 2, 0]
