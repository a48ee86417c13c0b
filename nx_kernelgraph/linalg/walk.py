"""The right eigenvectors of a random walk, from those of the normalized Laplacian."""

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import gmres

from ..core.arrays import Eigenpairs, Floats, Ints
from ..core.tolerances import ROUNDING
from .eigen import Eigenproblem

# The equations of light nodes mostly refer to heavy ones, so a few steps solve them.
_STEPS, _CYCLES = 20, 3


def right_eigenpairs(problem: Eigenproblem, pairs: Eigenpairs, light: Ints) -> Eigenpairs:
    """From the lowest `pairs` of the normalized `problem`: the walk's, after the constant one.

    Under the stationary distribution, each vector has mean 0 and mean square 1.
    """
    gaps, vectors = pairs.values, pairs.vectors.copy()
    roots = np.sqrt(problem.masses) / np.sqrt(problem.masses.sum())
    # Any basis of the null space is one of eigenvectors. Take one that starts with the constant.
    null = vectors[:, : max(1, np.count_nonzero(gaps <= ROUNDING))]
    null[:] = null @ np.linalg.qr((roots @ null)[:, None], mode="complete")[0]
    gaps, vectors = gaps[1:], vectors[:, 1:] / roots[:, None]
    if len(light):
        _settle(problem, roots, gaps, vectors, light)
    return Eigenpairs(1 - gaps, vectors)


def light_nodes(problem: Eigenproblem, share: float) -> Ints:
    """The nodes with less than this share of the mean degree."""
    return np.flatnonzero(problem.masses < share * problem.masses.mean())


def _settle(
    problem: Eigenproblem, roots: Floats, gaps: Floats, vectors: Floats, light: Ints
) -> None:
    """Solves the walk's own equations at the light nodes, with all other nodes held still.

    A solver's error is spread evenly over a symmetric vector. Divided by the root of an outlier's
    degree, it can exceed the true entry by a hundred orders of magnitude.
    """
    rows = diags_array(1 / roots[light]) @ problem.matrix[light] @ diags_array(roots)
    within = rows[:, light]
    for gap, vector in zip(gaps, vectors.T, strict=True):
        found = vector[light]
        # A vector that lives on light nodes is far above the solver's error there.
        if np.square(found * roots[light]).sum() > 0.5:
            continue
        vector[light] = 0
        bound, system = np.abs(vector).max(), within - gap * eye_array(len(light))
        start, b = np.clip(found, -bound, bound), -(rows @ vector)
        vector[light] = gmres(system, b, start, rtol=ROUNDING, restart=_STEPS, maxiter=_CYCLES)[0]
