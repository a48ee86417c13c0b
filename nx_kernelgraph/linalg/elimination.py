"""The inverse of a dense Laplacian, accurate however weak its cuts are.

Gaussian elimination gets each pivot by subtraction, which loses a cut that is far below the
degrees. Here a pivot is the sum of the weights that are left at its node, so nothing is subtracted
(Grassmann, Taksar and Heyman, Operations Research 33, 1985).
"""

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..core.arrays import Floats, spans
from ..core.progress import counted

# This many rows are brought up to date by one product of matrices, at nearly BLAS's full speed.
_PANEL_ROWS = 64


def inverse_factor(adjacency: Floats) -> Floats | None:
    """Returns an F for which F·Fᵀ is the inverse of the Laplacian with its last node grounded.

    The last row and column of F are 0. It returns None if the graph is not connected. `adjacency`
    is overwritten.
    """
    n = len(adjacency)
    # Right of the diagonal, row k becomes the chances of the steps from k, once the nodes before
    # it are eliminated. With those rows as P, the Laplacian is (I - P)ᵀ·diag(pivots)·(I - P).
    steps = adjacency
    pivots = np.full(n, np.inf)
    for panel in counted(spans(n - 1, _PANEL_ROWS), "eliminating"):
        first = panel.start
        weights_to_panel = steps[:first, panel].T * pivots[:first]
        steps[panel, first:] += weights_to_panel @ steps[:first, first:]
        for k in range(first, panel.stop):
            weights_to_k = steps[first:k, k] * pivots[first:k]
            weights = steps[k, k + 1 :] + weights_to_k @ steps[first:k, k + 1 :]
            pivots[k] = weights.sum()
            if pivots[k] == 0:
                return None
            steps[k, : k + 1] = 0
            steps[k, k + 1 :] = weights / pivots[k]
    steps[-1] = 0

    # LAPACK works in place on the transpose, which is in Fortran's order.
    unit_triangle = np.negative(steps, out=steps)
    np.fill_diagonal(unit_triangle, 1)
    factor = dtrtri(unit_triangle.T, lower=True, unitdiag=True, overwrite_c=True)[0].T
    factor /= np.sqrt(pivots)
    return factor
