"""The estimators miss epsilon at under 1% of the queries, so a bar of 97% on 200 raises a false
alarm with a chance below 0.5%."""

import numpy as np
import pytest
from reference import blobs, kernel_between, share_within

import nx_kernelgraph as kg
from nx_kernelgraph.oracles.blackbox.lsh import RandomBinning, RandomProjections, hash_points

HASHED = ["laplacian", "exponential", "gaussian"]
BOTH = pytest.mark.parametrize("name", ["uniform", "hashing"])


def share_and_cost(points, queries, kernel, bandwidth, name):
    G = kg.KernelGraph(points, kernel, bandwidth, estimator=name)
    sums = G.kde(queries)
    exact = kernel_between(queries, points, kernel, bandwidth).sum(axis=1)
    return share_within(sums, exact), G.kernel_evaluations / len(queries)


@BOTH
@pytest.mark.parametrize("kernel", HASHED)
def test_a_wide_kernel_needs_a_small_sample(name, kernel):
    points = blobs(20_000, dimensions=6, gap=3)
    bandwidth = 8 if kernel == "laplacian" else 4
    share, cost = share_and_cost(points, blobs(200, dimensions=6, gap=3), kernel, bandwidth, name)
    assert share >= 0.97
    assert 50 < cost < 1500


@pytest.mark.parametrize("kernel", HASHED)
def test_hashing_needs_fewer_evaluations_at_a_low_density(kernel):
    points = blobs(40_000, centres=50, gap=30)
    share, cost = share_and_cost(points, points[:200] / 1.0001, kernel, 2, "hashing")
    assert share >= 0.97
    assert cost < share_and_cost(points, points[:200] / 1.0001, kernel, 2, "uniform")[1] / 2


@BOTH
def test_a_few_heavy_points_among_many_equal_ones(name):
    """A sample of only the equal ones has no variance, and gives two thirds of the sum."""
    points = np.where(np.arange(20_000) < 25, 0.0, 6.0)[:, None]
    queries = np.linspace(-0.1, 0.1, 200)[:, None]
    assert share_and_cost(points, queries, "laplacian", 1, name)[0] >= 0.97


@BOTH
@pytest.mark.parametrize("kernel", HASHED)
def test_queries_outside_the_points(name, kernel):
    queries = np.geomspace(1, 400, 200)[:, None] * [1, -1]
    share, cost = share_and_cost(blobs(8000, centres=1), queries, kernel, 3, name)
    assert share >= 0.97
    assert cost <= 1.5 * 8000


@BOTH
@pytest.mark.parametrize("kernel", ["laplacian", "gaussian"])
@pytest.mark.parametrize(("unit", "gap"), [(1e-30, 0), (1e30, 0), (1, 1e17)])
def test_any_unit_and_offset(name, kernel, unit, gap):
    points = blobs(8000, centres=3, gap=gap) * unit
    assert share_and_cost(points, points[:200], kernel, 2 * unit, name)[0] >= 0.97


def test_uniform_sampling_takes_a_custom_kernel():
    points = blobs(8000, centres=1)
    G = kg.KernelGraph(points, kg.Kernel(lambda u: np.maximum(1 - u, 0)), 3, estimator="uniform")
    distances = np.linalg.norm(points[:200, None] - points, axis=2)
    exact = np.maximum(1 - distances / 3, 0).sum(axis=1) - 1
    assert share_within(G.weighted_degrees(range(200)), exact) >= 0.97


@pytest.mark.parametrize("gap", [0.1, 1.0, 3.0])
@pytest.mark.parametrize("norm", [1, 2])
def test_points_collide_as_often_as_the_formula_says(norm, gap):
    """Four standard errors: a false-alarm rate of 6e-5."""
    count, rng = 40_000, np.random.default_rng(0)
    pair = np.array([[0.3, -0.2, 0.1], [0.3 + gap, -0.2 - gap / 2, 0.1]])
    if norm == 1:
        family = RandomBinning(pair.min(axis=0) - 1, pair.max(axis=0), count, rng)
    else:
        family = RandomProjections(1.0, 3, count, rng)
    names = np.empty((count, 2), np.int32)
    hash_points(family.grids, np.tile(pair, (count, 1, 1)), 0, names)
    chance = family.chance(np.linalg.norm(pair[0] - pair[1], norm))
    error = np.mean(names[:, 0] == names[:, 1]) - chance
    assert abs(error) < 4 * np.sqrt(chance * (1 - chance) / count)
