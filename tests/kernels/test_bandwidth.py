import numpy as np
import pytest
from reference import blobs
from scipy.spatial.distance import cdist, pdist

import nx_kernelgraph as kg

METRICS = {"gaussian": "euclidean", "laplacian": "cityblock"}
RULES = ["median", "local"]


def chosen(points, rule, kernel="gaussian", seed=0):
    with np.errstate(all="raise"):
        return kg.KernelGraph(points, kernel, rule, seed=seed).bandwidth


def true_bandwidth(points, rule, kernel="gaussian"):
    distinct, counts = np.unique(points, axis=0, return_counts=True)
    if rule == "local":
        rank = min(int(np.log2(len(points))), len(distinct) - 1)
        return np.median(np.sort(cdist(distinct, distinct, METRICS[kernel]))[:, rank])
    pairs = np.outer(counts, counts)[np.triu_indices(len(distinct), 1)]
    return np.quantile(pdist(distinct, METRICS[kernel]), 0.5, weights=pairs, method="inverted_cdf")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kernel", METRICS)
@pytest.mark.parametrize("dimensions", [1, 3, 12, 40])
def test_a_small_set_gets_the_exact_value(rule, kernel, dimensions):
    points = blobs(99, dimensions=dimensions)
    assert chosen(points, rule, kernel) == pytest.approx(true_bandwidth(points, rule, kernel))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dimensions", [2, 30])
def test_a_sample_comes_close_and_is_fixed_by_the_seed(rule, dimensions):
    points = blobs(1500, dimensions=dimensions, gap=2)
    first, again, other = (chosen(points, rule, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first == pytest.approx(true_bandwidth(points, rule), rel=0.05)


@pytest.mark.parametrize("dimensions", [1, 9])
def test_the_local_rank_is_among_all_the_points(dimensions):
    points = np.zeros((20_000, dimensions))
    points[:, 0] = np.random.default_rng(0).permutation(len(points))
    # The 14 nearest integers reach 7 to either side.
    assert chosen(points, "local") == 7


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("equal", "others"), [(300, 700), (6300, 700), (150_000, 15), (50_000, 1)])
def test_equal_rows_do_not_mislead(rule, equal, others):
    points = np.vstack([blobs(others, gap=2), np.zeros((equal, 2))])
    points[others::2] *= -1  # -0 equals 0
    assert chosen(points, rule) == pytest.approx(true_bandwidth(points + 0.0, rule), rel=0.03)


def test_repeating_every_point_does_not_shrink_the_local_rule():
    points = np.repeat(np.indices((20, 20)).reshape(2, -1).T, 30, axis=0)
    assert chosen(points, "local") == pytest.approx(true_bandwidth(points, "local"))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dimensions", [2, 30])
@pytest.mark.parametrize(
    ("unit", "dtype"),
    [(1e-30, np.float32), (1e30, np.float32), (1e-250, np.float64), (1e250, np.float64)],
)
def test_the_rules_scale_with_the_unit(rule, dimensions, unit, dtype):
    points = blobs(200, dimensions=dimensions)
    scaled = chosen((points * unit).astype(dtype), rule)
    assert scaled / unit == pytest.approx(chosen(points, rule), rel=1e-5)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dimensions", [2, 30])
def test_a_far_outlier_changes_little(rule, dimensions):
    points = blobs(200, dimensions=dimensions)
    points[0] = 1e100
    assert chosen(points, rule) == pytest.approx(true_bandwidth(points, rule), rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_the_smallest_sets(rule):
    assert chosen([[5, 5]], rule) == chosen(np.full((2000, 2), 5), rule) == 1
    assert chosen([[0, 0], [3, 4]], rule) == 5
