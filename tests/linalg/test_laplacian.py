import numpy as np
import pytest
from scipy.sparse import csr_array

from nx_kernelgraph.linalg.laplacian import multiplier
from nx_kernelgraph.linalg.sparse import rows_of


@pytest.mark.parametrize("shape", [(1500,), (1500, 3)])
def test_a_product_in_strips_is_the_plain_one(shape):
    rng = np.random.default_rng(0)
    dense = rng.random((1500, 1500)) * (rng.random((1500, 1)) < 0.8)
    block, matrix = np.asfortranarray(rng.random(shape)), csr_array(dense)
    assert np.array_equal(multiplier(matrix)(block), matrix @ block)


def test_sorting_a_strip_sorts_those_rows_of_its_matrix():
    matrix = csr_array((np.arange(20.0), np.tile([1, 0], 10), np.arange(0, 21, 2)))
    rows_of(matrix, slice(1, 2)).sort_indices()
    assert matrix.indices[:6].tolist() == [1, 0, 0, 1, 1, 0]
    assert matrix.data[:6].tolist() == [0, 1, 3, 2, 4, 5]
