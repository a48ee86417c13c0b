"""The spectrum of a stored graph, by stochastic Lanczos quadrature (Chen, Trogdon and Ubaru, 2021).

A vector of random signs has about the same share of its squared length along every eigenvector.
Lanczos steps from it give a Gauss quadrature rule for those shares: a few values with masses, whose
distribution is close to that of the eigenvalues.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import csr_array, diags_array

from ...core.arrays import Floats
from ...core.progress import counted
from ...core.tolerances import STANDARD_ERRORS
from ...linalg.blocks import column_products
from ...linalg.laplacian import inverse_roots, scaled

# The shares of epsilon for the number of steps, and for the number of random vectors. Both are
# cheap, and so leave most of epsilon to the edges that a caller omits.
_STEPS_SHARE = 0.15
_VECTORS_SHARE = 0.2
# A Lanczos vector shorter than this is rounding: the Krylov space is exhausted.
_EXHAUSTED = 1e-10


def by_quadrature(
    adjacency: csr_array, degrees: Floats, epsilon: float, rng: np.random.Generator
) -> Floats:
    """Returns the ascending eigenvalues of I - D^(-1/2)·A·D^(-1/2), within `quadrature_error`."""
    n = len(degrees)
    # A loop at each node that has no edge gives the Laplacian a row of zeros there.
    loops = diags_array((degrees == 0).astype(float))
    matrix = scaled(adjacency, inverse_roots(degrees)) + loops
    signs = rng.choice([-1.0, 1.0], (n, _vector_count(n, epsilon)))
    # k steps match 2k - 1 moments, and so the spectrum to within π/2k (Jackson's theorem).
    steps = math.ceil(math.pi / (2 * _STEPS_SHARE * epsilon))
    diagonals, subdiagonals = _lanczos(matrix, signs / math.sqrt(n), steps)

    # A rule's values are the eigenvalues of its tridiagonal matrix. Their masses are the squared
    # first entries of its eigenvectors.
    rules = map(eigh_tridiagonal, diagonals, subdiagonals)
    values, masses = np.hstack([(values, vectors[0] ** 2) for values, vectors in rules])
    descending = np.argsort(-values)
    cumulative_masses = np.cumsum(masses[descending]) / masses.sum()
    quantiles = (np.arange(n) + 0.5) / n
    return 1 - values[descending][np.searchsorted(cumulative_masses, quantiles)]


def quadrature_error(n: int, epsilon: float) -> float:
    """Returns the mean error of `by_quadrature` that holds 99% of the time, a part of `epsilon`."""
    return _STEPS_SHARE * epsilon + STANDARD_ERRORS / math.sqrt(n * _vector_count(n, epsilon))


def _vector_count(n: int, epsilon: float) -> int:
    """Returns how many random vectors to use. With s of them, the standard error is 1/√(n·s)."""
    return math.ceil((STANDARD_ERRORS / (_VECTORS_SHARE * epsilon)) ** 2 / n)


def _lanczos(matrix: csr_array, vectors: Floats, steps: int) -> tuple[Floats, Floats]:
    """Returns the diagonals and subdiagonals of Lanczos matrices, a row for each unit column."""
    alphas = np.zeros((steps, vectors.shape[1]))
    betas = np.zeros((steps, vectors.shape[1]))
    previous_terms = np.zeros_like(vectors)
    for step in counted(range(steps), "spectrum"):
        residuals = matrix @ vectors - previous_terms
        alphas[step] = column_products(residuals, vectors)
        residuals -= alphas[step] * vectors
        betas[step] = np.sqrt(column_products(residuals, residuals))
        previous_terms = betas[step] * vectors
        # A column that has met all its distinct eigenvalues turns to zeros, which add no mass.
        vectors = residuals / np.where(betas[step] > _EXHAUSTED, betas[step], np.inf)
    return alphas.T, betas[:-1].T
