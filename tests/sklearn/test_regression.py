import pickle

import numpy as np
import pandas as pd
import pytest
from reference import kernel_between
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import nx_kernelgraph as kg
from nx_kernelgraph.sklearn import KernelRegression


def means_and_spreads(rows, targets):
    shares = rows / rows.sum(axis=1, keepdims=True)
    means = shares @ targets
    squares = np.einsum("qj,qjc->qc", shares, (targets - means[:, None]) ** 2)
    return means, np.sqrt(squares)


def awkward_targets(X, rng):
    """Noise on a large offset, a step, a rare class, and a smooth target with one wild value."""
    wild = np.sin(X[:, 1])
    wild[0] = 1e9
    return np.c_[1e7 + rng.normal(size=len(X)), X[:, 0] > 0, rng.random(len(X)) < 0.002, wild]


@pytest.mark.filterwarnings("ignore:Skipping check check_array_api_input")
def test_the_conventions():
    check_estimator(KernelRegression())


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("kernel", "bandwidth"), [("gaussian", 0.3), ("laplacian", 1.0)])
def test_the_error_is_within_epsilon_of_the_local_spread(kernel, bandwidth, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(20_000, 3))
    queries = 1.3 * rng.normal(size=(200, 3))
    targets = awkward_targets(X, rng)
    weights = rng.lognormal(size=len(X)) if seed else np.ones(len(X))
    model = KernelRegression(kernel=kernel, bandwidth=bandwidth, random_state=seed)
    found = model.fit(X, targets, weights if seed else None).predict(queries)
    rows = kernel_between(queries, X, kernel, bandwidth) * weights
    means, spreads = means_and_spreads(rows, targets)
    # If 1% missed, more than 7 of 200 would do so once in a thousand times.
    assert np.sum(np.abs(found - means) > 0.1 * spreads + 1e-6, axis=0).max() <= 7
    assert model.graph_.kernel_evaluations < rows.size  # it was an estimate


def test_a_narrow_kernel_in_many_dimensions_with_copies():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(3000, 30)), 2, axis=0)
    queries = rng.normal(size=(200, 30))
    targets = awkward_targets(X, rng)
    weights = rng.lognormal(size=len(X))
    model = KernelRegression(bandwidth=1.0, random_state=0).fit(X, targets, weights)
    found = model.predict(queries)
    assert type(model.graph_._oracle.plan.sampler).__name__ == "NearSampler"
    means, spreads = means_and_spreads(kernel_between(queries, X, bandwidth=1.0) * weights, targets)
    assert np.sum(np.abs(found - means) > 0.1 * spreads + 1e-6, axis=0).max() <= 7


@pytest.mark.parametrize("n", [50, 3000])
def test_epsilon_0_is_exact_for_many_targets(n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 2))
    targets = rng.normal(size=(n, 20))
    means, spreads = means_and_spreads(kernel_between(X[:20], X, bandwidth=0.5), targets)
    model = KernelRegression(bandwidth=0.5, epsilon=0, random_state=0)
    np.testing.assert_allclose(model.fit(X, targets).predict(X[:20]), means, atol=1e-12)
    found = model.set_params(epsilon=0.1).fit(X, targets).predict(X[:20])
    assert np.mean(np.abs(found - means) <= 0.1 * spreads) > 0.97


TOPHAT = kg.Kernel(lambda u: (u < 1).astype(float))


@pytest.mark.parametrize("n", [100, 3000])
@pytest.mark.parametrize(
    "options",
    [{"bandwidth": 1e-3}, {"kernel": "exponential", "bandwidth": 1e-6}, {"bandwidth": 1e-30}],
)
def test_far_from_the_data_it_gives_the_nearest_value(options, n):
    X = np.c_[np.linspace(0, 1, n), np.zeros(n)]
    model = KernelRegression(**options).fit(X, 5 + X[:, 0])
    np.testing.assert_allclose(model.predict([[-50, 0], [1e6, 3]]), [5, 6])
    assert 5 <= model.predict([[1e100, 0]])[0] <= 6


@pytest.mark.parametrize("options", [{}, {"kernel": TOPHAT, "bandwidth": 1.0}])
def test_the_nearest_point_counts_with_all_its_copies(options):
    model = KernelRegression(**options).fit([[0], [1], [1], [2]], [0, 4, 8, 50], [1, 3, 1, 0])
    np.testing.assert_allclose(model.predict([[-1e4], [1e4]]), [0, 5])


def test_the_mean_is_right_where_the_kernel_underflows():
    model = KernelRegression(bandwidth=1.0).fit([[0], [200]], [0, 1])
    at = np.array([99.99, 100, 100.005])
    np.testing.assert_allclose(model.predict(at[:, None]), 1 / (1 + np.exp(200 * (100 - at))))


def test_constant_and_huge_targets():
    X = np.random.default_rng(0).normal(size=(3000, 2))
    targets = np.c_[np.full(3000, 0.1), np.where(X[:, 0] > 0, 1e300, -1e300)]
    found = KernelRegression(bandwidth=0.1).fit(X, targets).predict([[-1.5, 0], [1.5, 0]])
    assert found[:, 0].tolist() == [0.1, 0.1]
    np.testing.assert_allclose(found[:, 1], [-1e300, 1e300])


def test_a_row_without_weight_takes_its_bandwidth_with_it():
    X = np.arange(4.0)[:, None]
    weighted = KernelRegression(bandwidth=[1, 9, 2, 3]).fit(X, [1, 2, 3, 4], [1, 0, 1, 1])
    fewer = KernelRegression(bandwidth=[1, 2, 3]).fit(X[[0, 2, 3]], [1, 3, 4])
    np.testing.assert_allclose(weighted.predict(X), fewer.predict(X))


def test_a_search_finds_the_bandwidth_for_a_frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(0, 6, 300)})
    y = np.sin(frame["x"]) + rng.normal(0, 0.3, 300)
    search = GridSearchCV(KernelRegression(), {"bandwidth": [0.001, 0.2, 5.0]}).fit(frame, y)
    assert search.best_params_ == {"bandwidth": 0.2}


def test_the_pickle_is_small_and_versioned_and_threads_change_nothing():
    X = np.random.default_rng(0).normal(size=(12_000, 4))
    y = X[:, 0].copy()
    model = KernelRegression(bandwidth=1.0, random_state=0, n_jobs=1).fit(X, y)
    found = model.predict(X)
    y[:] = 0
    data = pickle.dumps(model)
    assert len(data) < X.nbytes + y.nbytes + 2000
    assert np.array_equal(pickle.loads(data).set_params(n_jobs=2).predict(X), found)
    with pytest.raises(pickle.UnpicklingError, match="upgrade"):
        KernelRegression().__setstate__(model.__getstate__() | {"format": 99})


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, 2], None, "each of the 3 rows"),
        ([1, np.nan, 2], None, "y contains NaN"),
        (None, None, "requires y"),
        ([1, 2, 3], [1, -1, 1], "Negative"),
        ([1, 2, 3], [0, 0, 0], "every sample_weight is zero"),
        ([1, 2, 3], [1, 1], "one for each of 3 rows"),
    ],
)
def test_bad_input(y, weights, message):
    with pytest.raises(ValueError, match=message):
        KernelRegression().fit([[0], [1], [2]], y, weights)


def test_places_are_neighbours_across_the_date_line():
    places = np.radians([[0, 179], [0, -179], [0, 170]])
    model = KernelRegression(bandwidth=0.001, metric="haversine").fit(places, [10, 20, 90])
    found = model.predict(np.radians([[0, 180], [0, -100], [0, 100]]))
    np.testing.assert_allclose(found, [15, 20, 90])
