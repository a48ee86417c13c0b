"""How the weight of a new point divides among the nodes, as a sparse row."""

import numpy as np
from scipy.sparse import csr_array, vstack

from ..core.arrays import Floats, spans
from ..core.threads import run
from ..core.tolerances import NEGLIGIBLE
from ..kernels.matrix import KernelMatrix

#: A strip of rows takes 8 MiB.
_STRIP_ENTRIES = 2**20


def exact_shares(matrix: KernelMatrix, queries: KernelMatrix, weights: Floats | None) -> csr_array:
    """Returns `PointOracle.shares` from every kernel value."""

    def work(span: slice) -> csr_array:
        tiles = spans(len(matrix), _STRIP_ENTRIES // matrix.points.shape[1])
        terms = np.hstack([queries.take(span).tile(matrix.take(part)) for part in tiles])
        terms *= 1 if weights is None else weights
        totals = terms.sum(axis=1, keepdims=True)
        return csr_array(terms / np.where(totals > NEGLIGIBLE, totals, np.inf))

    strips = run(work, spans(len(queries), _STRIP_ENTRIES // len(matrix)), "weights", blas=True)
    return vstack([csr_array((0, len(matrix))), *strips], format="csr")
