import itertools

import numpy as np
import pytest
from reference import blobs, kernel_between

from nx_kernelgraph.kernels.kernel import as_kernel, raised
from nx_kernelgraph.kernels.matrix import KernelMatrix
from nx_kernelgraph.oracles.precise.grid import _STENCIL_RADII, Grid, PeriodicBox

GAUSSIAN = as_kernel("gaussian")


def box_of(points, epsilon, queries=None, kernel=GAUSSIAN):
    both = points if queries is None else np.concatenate([points, queries])
    return PeriodicBox.of(KernelMatrix(points, kernel, 1.0), both, epsilon)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("digits", range(4, 14))
@pytest.mark.parametrize("radius", _STENCIL_RADII)
def test_a_sum_that_it_vouches_for_is_within_the_error(dimensions, digits, radius):
    """One source is the hardest case, as no errors cancel. This holds FINUFFT to our bound."""
    rng = np.random.default_rng(digits)
    source = np.zeros((1, dimensions))
    queries = np.abs(rng.normal(0, 2, (2000, dimensions)))  # one orthant keeps the grid small
    queries[0] = -0.37  # or the source would be the box's corner, which is a grid point
    box = box_of(source, 10.0 ** (2 - digits), queries)
    box = box._replace(digits=digits, stencil_radius=radius)
    grid, truth = Grid(box, 1), kernel_between(queries, source)[:, 0]
    for epsilon in np.geomspace(20, 2000, 5) * 10.0**-digits:
        sums = grid.sums(np.ones(1), epsilon)
        sure = ~np.isnan(sums)
        assert np.all(np.abs(sums - truth)[sure] <= epsilon * truth[sure])
    assert 0.2 < sure.mean() < 1


def test_outliers_and_far_clusters_cost_few_grid_points():
    points = blobs(600)
    points[:200] += [1e12, -1e9]
    points[-1] = -1e15
    box, vectors = box_of(points, 1e-6), np.random.default_rng(0).normal(size=(600, 3))
    assert np.prod(box.shape) < 300**2
    found = Grid(box, 600).product(vectors)
    np.testing.assert_allclose(found, kernel_between(points, points) @ vectors, atol=1e-6)


def test_no_grid_is_huge_or_asked_for_too_many_digits():
    diagonal = np.repeat(np.arange(3000.0)[:, None], 3, axis=1)
    assert box_of(diagonal, 1e-6) is None
    assert box_of(blobs(100), 1e-13) is None


def test_columns_of_any_size_do_not_disturb_each_other():
    points, sizes = blobs(300), np.array([1e200, 1e-200, 0, 1, 1e-8])
    vectors = np.random.default_rng(0).normal(size=(300, 5))
    found = Grid(box_of(points, 1e-6), 300).product(vectors * sizes)
    assert np.all(np.abs(found - kernel_between(points, points) @ vectors * sizes) <= 1e-6 * sizes)


def test_a_power_of_the_gaussian_in_float32_and_on_a_lattice():
    points = np.array(list(itertools.product(range(20), repeat=2)), np.float32)
    found = Grid(box_of(points, 1e-6, kernel=raised(GAUSSIAN, 2)), 400).sums(np.ones(400), 1e-6)
    np.testing.assert_allclose(found, (kernel_between(points, points) ** 2).sum(axis=1) - 1, 1e-6)


@pytest.mark.parametrize("radius", _STENCIL_RADII)
@pytest.mark.parametrize("digits", range(4, 14))
def test_the_bound_on_aliasing_holds_wherever_a_source_lies_between_grid_points(digits, radius):
    queries = np.linspace(0, 20, 1500)
    reach = 9.5  # the Gaussian is below rounding there, so that only the stencils err
    for source in np.linspace(10, 10.4, 12):
        box = PeriodicBox(np.append(source, queries)[None], np.array([30.0]), reach, digits, radius)
        found = Grid(box, 1).product(np.ones((1, 1)))[:, 0]
        squares = (queries - source) ** 2
        allowed = (box.aliasing + 30 * 2.0**-50) * np.exp(-squares / 4) + 2.0**-50
        assert np.all(np.abs(found - np.exp(-squares / 2)) <= allowed)
