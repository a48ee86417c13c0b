import numpy as np
import pytest
from scipy.spatial.distance import cdist

from nx_kernelgraph.kernels.distances import crossed, paired

METRICS = {"euclidean": "euclidean", "manhattan": "cityblock"}


def assert_right(a, b, metric, unit, expected):
    np.testing.assert_allclose(crossed(a, b, metric, unit), expected, rtol=1e-10)
    np.testing.assert_allclose(paired(a, b, metric, unit), np.diag(expected), rtol=1e-10)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("dimensions", [1, 3, 100])
class TestDistances:
    @pytest.mark.parametrize(
        ("dtype", "power"), [("f8", 0), ("f8", -900), ("f8", 900), ("f4", -100), ("f4", 100)]
    )
    def test_in_any_unit(self, metric, dimensions, dtype, power):
        a, b = np.random.default_rng(0).normal(size=(2, 20, dimensions)).astype(dtype)
        expected = cdist(a, b, METRICS[metric]) / 3
        assert_right(np.ldexp(a, power), np.ldexp(b, power), metric, 3 * 2.0**power, expected)

    @pytest.mark.parametrize(("dtype", "offset"), [("f4", 2**20), ("f8", 2**48)])
    def test_close_and_equal_points_in_far_groups(self, metric, dimensions, dtype, offset):
        points = np.random.default_rng(0).integers(4, size=(20, dimensions)) / 4
        points[::2] += offset
        a, b = points, np.roll(points, 2, axis=0)
        assert_right(a.astype(dtype), b.astype(dtype), metric, 1, cdist(a, b, METRICS[metric]))
