import numpy as np
import pytest
from scipy.sparse import csr_array

from nx_kernelgraph.sparsifiers import sorting


@pytest.mark.parametrize("least_ranked", [0, np.inf], ids=["by ranks", "by SciPy"])
def test_rows_of_any_length_are_renumbered_and_sorted_with_their_repeats(least_ranked, monkeypatch):
    monkeypatch.setattr(sorting, "_LEAST_RANKED_ENTRIES", least_ranked)
    rng = np.random.default_rng(0)
    for longest in 40, 300:  # the second is too long to rank
        indptr = np.cumsum([0, *range(longest)], dtype=np.int32)
        columns = rng.integers(longest, size=indptr[-1], dtype=np.int32)
        matrix = csr_array((rng.random(indptr[-1]), columns, indptr), (longest, longest))
        new_columns = rng.permutation(longest).astype(np.int32)
        expected = matrix.toarray()[:, np.argsort(new_columns)]

        sorting.renumber_and_sort(matrix, new_columns)
        assert np.array_equal(matrix.indptr, indptr)
        assert all((np.diff(row) >= 0).all() for row in np.split(matrix.indices, indptr[1:-1]))
        np.testing.assert_allclose(matrix.toarray(), expected)
