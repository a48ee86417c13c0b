import numpy as np
import pytest
from scipy.sparse import csr_array

from nx_kernelgraph.linalg.sparse import cuts_between


@pytest.mark.parametrize("groups", [[0, 0, 1, 2], [0, 9, 9, 4]])
def test_cuts_between_groups_whose_numbers_may_be_unused(groups):
    groups = np.array(groups)
    weights = np.add.outer(np.arange(4.0), np.arange(4.0))
    members = groups == np.arange(groups.max() + 1)[:, None]
    expected = members @ weights @ members.T
    np.fill_diagonal(expected, 0)
    assert np.array_equal(cuts_between(csr_array(weights), groups).toarray(), expected)
