"""Copies, a shuffle, a few outliers or another unit leave the results for the other rows alone."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from sklearn.metrics import adjusted_rand_score

import nx_kernelgraph as kg
from nx_kernelgraph.sklearn import DiffusionMap, LabelPropagation, SpectralClustering

GROUPS = 3
#: The seed, the rows and the dimensions. The large set's sums are estimates.
SETS, LARGE = [(0, 450, 24), (1, 300, 30)], (2, 2400, 12)


def groups(seed, n, dimensions):
    """Row i is in group i % GROUPS. The groups touch, so that the graph is connected."""
    centres = 4.2 * np.eye(GROUPS, dimensions)
    return centres[np.arange(n) % GROUPS] + np.random.default_rng(seed).normal(size=(n, dimensions))


# Each change gives new rows, and the place among them of each old one.


def copies(X, rng):
    return np.vstack([X, X[rng.integers(4, size=200)]]), np.arange(len(X))


def copies_but_for_rounding(X, rng):
    return np.vstack([X, X[7] * (1 + 1e-15 * rng.integers(-3, 4, (40, 1)))]), np.arange(len(X))


def a_shuffle(X, rng):
    order = rng.permutation(len(X))
    return X[order], np.argsort(order)


def scattered_outliers(X, rng):
    return np.vstack([X, 8 * rng.normal(size=(15, X.shape[1]))]), np.arange(len(X))


def a_clump_of_outliers(X, rng):
    return np.vstack([X, 9 + rng.normal(0, 0.1, (3, X.shape[1]))]), np.arange(len(X))


def another_unit(X, rng):
    return X * 10.0 ** rng.choice([-30, 30]), np.arange(len(X))


CHANGES = [copies, copies_but_for_rounding, a_shuffle]
CHANGES += [scattered_outliers, a_clump_of_outliers, another_unit]


def all_at_once(X, rng):
    rows = np.arange(len(X))
    for change in CHANGES:
        X, places = change(X, rng)
        rows = places[rows]
    return X, rows


def results(X, rows):
    y = np.full(len(X), -1)
    y[rows[: 4 * GROUPS]] = np.arange(4 * GROUPS) % GROUPS
    return (
        SpectralClustering(GROUPS, random_state=0).fit_predict(X),
        LabelPropagation(random_state=0).fit(X, y).transduction_,
        DiffusionMap(GROUPS - 1, random_state=0).fit_transform(X),
    )


@cache
def unchanged(data):
    return results(groups(*data), np.arange(data[1]))


@pytest.mark.parametrize(("data", "change"), [*product(SETS, CHANGES), (LARGE, all_at_once)])
def test_the_estimators(data, change):
    """Two sparsifiers are each within 0.1, and may differ about a node on a border."""
    X, rows = change(groups(*data), np.random.default_rng(data[0]))
    (clusters, labels, places), before = results(X, rows), unchanged(data)
    assert adjusted_rand_score(np.arange(len(rows)) % GROUPS, before[0]) > 0.9
    assert adjusted_rand_score(before[0], clusters[rows]) > 0.99
    assert np.mean(before[1] == labels[rows]) > 0.98
    assert subspace_angles(before[2], places[rows]).max() < 0.1
    np.testing.assert_allclose(places[rows].var(0).sum(), before[2].var(0).sum(), rtol=0.1)
    assert np.abs(places).max() < 3 * np.abs(before[2]).max()


@pytest.mark.parametrize("change", [a_shuffle, scattered_outliers, another_unit])
@pytest.mark.parametrize("data", [SETS[0], LARGE])
def test_adaptive_degrees(data, change):
    """Under 1% of each graph's estimates miss by 0.1."""
    X, rows = change(groups(*data), np.random.default_rng(data[0]))
    before, after = (
        kg.KernelGraph(points, bandwidth="adaptive").weighted_degrees()
        for points in (groups(*data), X)
    )
    assert np.mean(np.abs(np.log(after[rows] / before)) < 0.2) >= 0.98


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize("change", [scattered_outliers, a_clump_of_outliers])
def test_a_map_at_one_bandwidth_has_no_outliers(change, alpha):
    model, X = DiffusionMap(2, alpha=alpha, bandwidth=2.0, random_state=0), groups(*SETS[0])
    before = model.fit_transform(X)
    after = model.fit_transform(change(X, np.random.default_rng(0))[0])
    np.testing.assert_allclose(after[: len(X)], before, atol=1e-3)


@pytest.mark.parametrize(("n", "bandwidth"), [(60, "adaptive"), (60, 1.0), (2400, "adaptive")])
def test_equal_rows_get_equal_results(n, bandwidth):
    """The adaptive rule gives all pairs of one-hot rows the weight of two copies."""
    kinds = np.append(np.arange(4), np.random.default_rng(0).integers(4, size=n))
    X, options = np.eye(4)[kinds], {"bandwidth": bandwidth, "random_state": 0}
    assert adjusted_rand_score(kinds, SpectralClustering(4, **options).fit_predict(X)) == 1
    model = LabelPropagation(**options).fit(X, np.where(np.arange(len(X)) < 4, kinds, -1))
    assert np.array_equal(model.transduction_, kinds)
    assert model.predict(X[:4]).tolist() == model.predict_proba(X[:4]).argmax(1).tolist()
    assert model.predict(X[:4]).tolist() == [0, 1, 2, 3]
    places = DiffusionMap(5, **options).fit_transform(X)
    assert np.array_equal(places, places[kinds])
    assert np.linalg.matrix_rank(places, 0.1) == 3


def test_more_clusters_than_distinct_rows():
    with pytest.warns(kg.AccuracyWarning, match="leaves 2 of 3 clusters for 2 distinct rows"):
        assert SpectralClustering(3).fit_predict([[0], [5], [5], [0], [5]]).tolist() == [
            1,
            0,
            0,
            1,
            0,
        ]


def test_the_copies_of_a_row_follow_most_of_their_labels():
    G = kg.KernelGraph([0, 0, 0, 0, 3, 3, 4], bandwidth="adaptive")
    found = kg.propagate_labels(G, {0: "b", 1: "a", 2: "a", 5: "c"})
    assert "".join(found.values()) == "baaaccc"


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
@pytest.mark.parametrize("distance", [8, 1000])
def test_many_copies_of_a_far_row_are_a_cluster(distance, kernel):
    X = np.vstack([groups(*SETS[0]), np.full((100, 24), distance)])
    found = SpectralClustering(GROUPS + 1, kernel=kernel, random_state=0).fit_predict(X)
    assert adjusted_rand_score(np.append(np.arange(450) % GROUPS, [GROUPS] * 100), found) > 0.9


def test_many_copies_of_a_far_row_keep_their_place_in_a_map():
    with pytest.warns(kg.AccuracyWarning, match="disconnected"):
        places = DiffusionMap(1).fit_transform(
            np.vstack([groups(*SETS[0]), np.full((100, 24), 1e3)])
        )
    assert np.ptp(places[:450]) < 1e-6 * np.ptp(places)
