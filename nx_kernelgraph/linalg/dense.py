"""Some of the eigenpairs of a dense symmetric matrix."""

from contextlib import suppress

from scipy.linalg import LinAlgError, eigh

from ..core.arrays import Eigenpairs, Floats


def extreme_eigenpairs(matrix: Floats, count: int, *, largest: bool) -> Eigenpairs:
    """Returns the `count` lowest or largest eigenpairs, or all if there are fewer, ascending."""
    count = min(count, len(matrix))
    first = len(matrix) - count if largest else 0
    # LAPACK's search for a subset is quicker, but among tied values it may fail or return too few.
    with suppress(LinAlgError):
        values, vectors = eigh(matrix, subset_by_index=(first, first + count - 1))
        if len(values) == count:
            return Eigenpairs(values, vectors)
    values, vectors = eigh(matrix, driver="evd")
    wanted = slice(first, first + count)
    return Eigenpairs(values[wanted], vectors[:, wanted])
