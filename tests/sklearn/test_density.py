import dask.array as da
import numpy as np
import pytest
from reference import blobs
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn import neighbors
from sklearn.utils import check_random_state

from nx_kernelgraph.graph.globe import unit_vectors
from nx_kernelgraph.sklearn import KernelDensity

KERNELS = ["gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"]


def gaussian_logs(points, queries, bandwidth, weights):
    exponents = -cdist(queries, points, "sqeuclidean") / (2 * bandwidth**2)
    log_integral = points.shape[1] / 2 * np.log(2 * np.pi * bandwidth**2)
    return logsumexp(exponents, axis=1, b=weights / weights.sum()) - log_integral


@pytest.mark.parametrize("bandwidth", [0.8, "scott", "silverman"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_it_agrees_with_scikit_learn(kernel, bandwidth):
    points, weights = blobs(40, dimensions=3), np.arange(1, 41)
    ours, theirs = (
        kind(bandwidth=bandwidth, kernel=kernel).fit(points, sample_weight=weights)
        for kind in (KernelDensity, neighbors.KernelDensity)
    )
    assert ours.bandwidth_ == pytest.approx(theirs.bandwidth_)
    np.testing.assert_allclose(ours.score_samples(points + 0.1), theirs.score_samples(points + 0.1))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_samples_follow_a_density_whose_integral_is_1(kernel, metric):
    """The mean of 1/density over the samples in a box is its volume: here within five errors."""
    model = KernelDensity(2.0, kernel=kernel, metric=metric)
    samples = model.fit([[0, 0, 0, 0], [0.3, 0, 0, 0]], sample_weight=[3, 1]).sample(200_000, 0)
    half = 1.0 if kernel in ("gaussian", "exponential") else 0.4
    terms = np.exp(-model.score_samples(samples[np.abs(samples).max(axis=1) < half]))
    error = np.linalg.norm(terms) / len(samples)
    assert abs(terms.sum() / len(samples) - (2 * half) ** 4) < 5 * error < 0.2 * (2 * half) ** 4


@pytest.mark.parametrize(("dimensions", "bandwidth"), [(2, 0.3), (30, 1.0), (30, 0.05)])
def test_estimates_near_the_points_and_far_from_them(dimensions, bandwidth):
    """Under 1% miss the error, so 3% of 400 is a false alarm once in 2,000."""
    points, queries = blobs(4000, 3, dimensions), blobs(400, 3, dimensions, seed=1)
    queries[::2, 1] += np.geomspace(1, 1e4, 200)
    weights = np.arange(4000) % 5
    found = KernelDensity(bandwidth).fit(points, sample_weight=weights).score_samples(queries)
    errors = np.abs(found - gaussian_logs(points, queries, bandwidth, weights))
    assert np.mean(errors < 0.11) >= 0.97
    assert errors.max() < 0.5


def test_a_far_sum_with_many_equal_terms():
    turns = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    ring = np.repeat(100 * np.column_stack([np.cos(turns), np.sin(turns)]), 3, axis=0)
    found = KernelDensity().fit(ring).score_samples([[0, 0]])
    assert found == pytest.approx(-5000 - np.log(2 * np.pi), abs=1e-6)


@pytest.mark.parametrize(
    ("kernel", "log"), [("exponential", -1e4 - np.log(2)), ("linear", -np.inf)]
)
def test_other_kernels_far_away(kernel, log):
    assert KernelDensity(kernel=kernel).fit([[0]]).score([[1e4]]) == pytest.approx(log)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_estimates_with_the_manhattan_distance(kernel):
    points, queries = blobs(2500), blobs(60_000, seed=1)  # enough queries for a grid to pay
    found, exact = (
        KernelDensity(kernel=kernel, metric="manhattan", epsilon=epsilon).fit(points)
        for epsilon in (0.1, 0)
    )
    errors = found.score_samples(queries)[:200] - exact.score_samples(queries[:200])
    assert 0 < np.abs(errors).max() < 0.2


def test_one_weight_for_all_changes_nothing():
    plain, weighted = (KernelDensity().fit(blobs(20), sample_weight=w) for w in (None, 2.5))
    assert weighted.score(blobs(5, seed=1)) == pytest.approx(plain.score(blobs(5, seed=1)))


def test_samples_follow_the_global_state_that_is_given():
    model, shared = KernelDensity().fit(blobs(20)), check_random_state(None)
    state, first = shared.get_state(), model.sample(3, shared)
    assert not np.array_equal(model.sample(3, shared), first)
    shared.set_state(state)
    assert np.array_equal(model.sample(3, shared), first)


def test_dask_tells_two_fits_with_equal_parameters_apart():
    points = np.random.default_rng(0).normal(size=(60, 2))
    models, lazy = [KernelDensity().fit(points + shift) for shift in (0, 8)], da.from_array(points)
    scores = [lazy.map_blocks(model.score_samples, drop_axis=1, dtype=float) for model in models]
    for found, model in zip(da.compute(*scores, scheduler="sync"), models, strict=True):
        np.testing.assert_array_equal(found, model.score_samples(points))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("bandwidth", [0.4, 2.0])
def test_on_the_globe_it_integrates_to_1_and_samples_follow_it(kernel, bandwidth):
    places = [[1.5, 0.3], [-0.2, 3.1]]  # by the pole, and by the date line
    model = KernelDensity(bandwidth, kernel=kernel, metric="haversine").fit(places, None, [1, 3])
    steps = np.arange(20_000) + 0.5  # a Fibonacci lattice, whose points stand for equal areas
    lattice = np.c_[np.arcsin(steps / 10_000 - 1), steps * np.pi * (1 + 5**0.5) % (2 * np.pi)]
    masses = np.exp(model.score_samples(lattice)) * 4 * np.pi / len(lattice)
    assert masses.sum() == pytest.approx(1, abs=0.005)
    drawn = unit_vectors(model.sample(20_000, random_state=0))
    # Each mean has a standard error below 0.006.
    np.testing.assert_allclose(drawn.mean(axis=0), masses @ unit_vectors(lattice), atol=0.025)


def test_on_the_globe_a_narrow_kernel_is_as_in_scikit_learn():
    places = np.random.default_rng(0).normal([0.9, np.pi], 0.01, (200, 2))
    ours = KernelDensity(0.005, metric="haversine").fit(places)
    theirs = neighbors.KernelDensity(bandwidth=0.005, metric="haversine").fit(places)
    np.testing.assert_allclose(ours.score_samples(places), theirs.score_samples(places), atol=1e-3)
    assert np.isfinite(ours.score_samples([[-0.9, 0]]))
    with pytest.raises(ValueError, match="radians"):
        KernelDensity(50, metric="haversine").fit(places)
