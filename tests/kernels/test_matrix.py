from dataclasses import replace

import numpy as np
import pytest
from reference import PROFILES, adjacency, blobs, kernel_between

from nx_kernelgraph.kernels.kernel import as_kernel
from nx_kernelgraph.kernels.matrix import KernelMatrix
from nx_kernelgraph.kernels.passes import kernel_product


@pytest.mark.parametrize("kernel", PROFILES)
@pytest.mark.parametrize(("dimensions", "dtype"), [(2, "f8"), (40, "f4")])
def test_pairs_blocks_and_products_are_exact_and_counted(kernel, dimensions, dtype):
    points, rng = blobs(700, dimensions=dimensions).astype(dtype), np.random.default_rng(0)
    matrix, W = KernelMatrix(points, as_kernel(kernel), 2.0), adjacency(points, kernel, 2)
    us, vs = rng.integers(700, size=(2, 300))
    queries, vectors = points[us] + 1, rng.random((700, 3))
    for call, expected, cost in [
        (lambda: matrix.pairs(us, vs), W[us, vs] + (us == vs), 300),
        (lambda: matrix.block(us, vs), W[np.ix_(us, vs)], 300 * 300),
        (
            lambda: kernel_product(matrix, matrix.take(us), vectors[:, 0], us),
            W[us] @ vectors[:, 0],
            300 * 700,
        ),
        (
            lambda: kernel_product(matrix, replace(matrix, points=queries), vectors),
            kernel_between(queries, points, kernel, 2) @ vectors,
            300 * 700,
        ),
    ]:
        before = matrix.evaluations.total
        np.testing.assert_allclose(call(), expected, rtol=1e-10)
        assert matrix.evaluations.total - before == cost


def test_nothing_asked_gives_empty_answers():
    matrix, none = KernelMatrix(blobs(9), as_kernel("gaussian"), 1.0), np.empty(0, int)
    assert matrix.pairs(none, none).shape == (0,)
    assert matrix.block(none, np.arange(9)).shape == (0, 9)
    assert kernel_product(matrix, matrix.take(slice(0)), np.ones((9, 3))).shape == (0, 3)
