"""The right eigenvectors of a random walk, from those of the normalized Laplacian.

If v is an eigenvector of I - D^(-1/2)·A·D^(-1/2) with the value λ, then D^(-1/2)·v is one of the
walk's matrix P = D⁻¹·A, with the value 1 - λ.
"""

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import gmres

from ..core.arrays import Eigenpairs, Floats, Ints
from ..core.tolerances import ROUNDING
from .eigen import Eigenproblem

# The equations of light nodes mostly refer to heavy ones, so a few short cycles solve them.
_GMRES_STEPS = 20
_GMRES_CYCLES = 3


def right_eigenpairs(problem: Eigenproblem, pairs: Eigenpairs, light: Ints) -> Eigenpairs:
    """Returns the eigenpairs of P but the constant one, from the lowest of a normalized `problem`.

    Under the stationary distribution, each vector has mean 0 and mean square 1. The entries at the
    `light` nodes, whose degrees are too low to divide by, are solved for separately.
    """
    root_stationary = np.sqrt(problem.masses) / np.sqrt(problem.masses.sum())
    vectors = pairs.vectors.copy()
    # Any basis of the null space consists of eigenvectors. Rotate it so that the first is
    # `root_stationary`, which gives the constant vector of P, and then drop that one.
    nullity = max(1, np.count_nonzero(pairs.values <= ROUNDING))
    null = vectors[:, :nullity]
    coefficients = root_stationary @ null
    null[:] = null @ np.linalg.qr(coefficients[:, None], mode="complete").Q
    values = pairs.values[1:]
    vectors = vectors[:, 1:] / root_stationary[:, None]
    if len(light):
        _solve_at_light_nodes(problem, root_stationary, values, vectors, light)
    return Eigenpairs(1 - values, vectors)


def light_nodes(problem: Eigenproblem, share: float) -> Ints:
    """Returns the nodes that have less than this share of the mean degree."""
    return np.flatnonzero(problem.masses < share * problem.masses.mean())


def _solve_at_light_nodes(
    problem: Eigenproblem, root_stationary: Floats, values: Floats, vectors: Floats, light: Ints
) -> None:
    """Solves (I - P)·x = λ·x in place for the light entries of each vector x, given the others.

    An eigensolver's error is spread evenly over the entries of v. Divided by the root of an
    outlier's degree, it can exceed the true entry by a hundred orders of magnitude.
    """
    light_roots = root_stationary[light]
    # The rows of I - P at the light nodes, and their columns at those nodes.
    light_rows = diags_array(1 / light_roots) @ problem.matrix[light] @ diags_array(root_stationary)
    among_light = light_rows[:, light]
    for value, vector in zip(values, vectors.T, strict=True):
        estimate = vector[light]
        # If the light nodes hold most of the unit vector v, they are far above its error.
        if np.square(estimate * light_roots).sum() > 0.5:
            continue
        vector[light] = 0
        system = among_light - value * eye_array(len(light))
        right_side = -(light_rows @ vector)
        largest = np.abs(vector).max()
        start = np.clip(estimate, -largest, largest)
        vector[light], _ = gmres(
            system, right_side, start, rtol=ROUNDING, restart=_GMRES_STEPS, maxiter=_GMRES_CYCLES
        )
