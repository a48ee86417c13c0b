"""The adjacency matrix's top eigenvector."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from ...compiled.systematic import systematic
from ...core.arrays import Eigenpairs, Floats
from ...core.errors import check_error
from ...core.tolerances import FAILURE_RATE, ROUNDING
from ...linalg.laplacian import BlockMap
from ...linalg.lobpcg import NEARLY_CONVERGED, dominant_eigenpairs
from ...oracles.protocol import Oracle
from ...sparsifiers.form import edges_for_smooth, sparse_form

# Up to this many nodes LAPACK is quicker than ARPACK, and finds every tied eigenvalue.
_LAPACK_NODES = 128
# LOBPCG converges in this many steps if the gap below the top eigenvalue is about 1%.
_LOBPCG_STEPS = 100
# networkx's own limit on the steps of its power method.
_POWER_STEPS = 100
# ARPACK's error is this share of epsilon, which leaves nearly all of it to the sampling.
_SOLVER_SHARE = 0.01
# Lanczos never reaches a component on which its start is 0, so it gets this share of the peak.
_START_OFFSET = 1e-3
# Sampling mixes the top eigenvector with the next few, so Rayleigh-Ritz is run on this many.
_RITZ_VECTORS = 8
# The exact rows of a first try, and of a second with half its standard error.
_CHECKED_ROWS = (1024, 4096)
# Bootstrap resamples: two of them lie beyond the quantile that is reported.
_RESAMPLES = round(2 / FAILURE_RATE)
# An entry may err by epsilon times this share of an even vector's, which adds little to the norm.
_FLOOR_SHARE = 0.25
# No two non-negative unit vectors are farther apart.
_LARGEST_DISTANCE = 2**0.5
_ADVICE = "Other eigenvalues lie very near: use a larger bandwidth, a smaller epsilon, or pagerank"


def perron_vector(oracle: Oracle, start: Floats, rng: np.random.Generator) -> Floats:
    """The unit, non-negative top eigenvector. If there are several, the nearest to unit `start`."""
    if oracle.degrees().max() < np.finfo(float).tiny:  # a subnormal weight counts as underflow
        return start
    if not oracle.is_sampled:
        return _exact(oracle, start)
    vector, error = _estimate(oracle, start, rng)
    check_error("the distance from the true eigenvector", error, oracle.epsilon, _ADVICE)
    return vector


def _exact(oracle: Oracle, start: Floats) -> Floats:
    """LOBPCG only combines products of the start, so of tied vectors it finds the nearest.

    ARPACK runs on after it has converged, and then mixes in others at random. It takes over only
    where convergence is too slow for that.
    """
    unit, start = oracle.degrees().max(), _positive(start)
    (values, vectors), residual = dominant_eigenpairs(
        lambda block: oracle.product(block) / unit, start[:, None], 1, _LOBPCG_STEPS, signed=True
    )
    if residual > NEARLY_CONVERGED * values[0]:
        values, vectors = top_eigenpairs(oracle.product, np.abs(vectors[:, 0]), 1, epsilon=0)
    tied = vectors[:, values >= values[0] * (1 - ROUNDING)]
    vector = np.abs(tied @ (tied.T @ start)) if tied.shape[1] > 1 else np.abs(tied[:, 0])
    return vector / np.linalg.norm(vector)


def top_eigenpairs(product: BlockMap, start: Floats, count: int, epsilon: float) -> Eigenpairs:
    """At least `count` of the largest eigenpairs, descending, of a non-zero adjacency matrix."""
    n = len(start)
    if n <= _LAPACK_NODES:
        values, vectors = np.linalg.eigh(product(np.eye(n)))
    else:
        # ARPACK's test of convergence is absolute for small eigenvalues.
        unit = product(np.ones(n)).max()
        operator = LinearOperator((n, n), lambda x: product(x) / unit, dtype=np.float64)
        start, tol = _positive(start), max(epsilon * _SOLVER_SHARE, ROUNDING)
        values, vectors = eigsh(operator, count, which="LA", v0=start, tol=tol)
        values = values * unit
    return Eigenpairs(values[::-1], vectors[:, ::-1])


def _positive(start: Floats) -> Floats:
    return np.where(start > ROUNDING * start.max(), start, _START_OFFSET * start.max())


def _estimate(oracle: Oracle, start: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    """The vector, and a bound on its error that holds about 99% of the time."""
    sparse = sparse_form(oracle, edges_for_smooth(oracle.n, oracle.epsilon), rng)
    if not sparse.nnz:  # every weight is too near underflow to be sampled
        return start, _LARGEST_DISTANCE
    values, vectors = top_eigenpairs(sparse.dot, start, _RITZ_VECTORS, oracle.epsilon)
    for count in _CHECKED_ROWS:
        coefficients, error, noise = _rayleigh_ritz(oracle, Eigenpairs(values, vectors), count, rng)
        if error <= oracle.epsilon:
            break
    weights = np.abs(vectors @ coefficients)
    if error >= 1:  # the top eigenvalues are tied, as far as the sample shows
        weights, error = _settled(sparse.dot, start, values[0], noise), _LARGEST_DISTANCE
    vector = oracle.sums(weights, floor=values[0] / oracle.n**0.5 * _FLOOR_SHARE) / values[0]
    return vector / np.linalg.norm(vector), error


def _settled(product: BlockMap, vector: Floats, top: float, noise: float) -> Floats:
    """networkx's power method, which keeps the start's shares of tied eigenvectors.

    It stops before the sampling's relative `noise` in the eigenvalues decides among those.
    """
    for _ in range(_POWER_STEPS):
        image = product(vector) / top
        if np.linalg.norm(image - (vector @ image) * vector) <= noise:
            break
        vector = (image + vector) / np.linalg.norm(image + vector)
    return vector


def _rayleigh_ritz(
    oracle: Oracle, pairs: Eigenpairs, count: int, rng: np.random.Generator
) -> tuple[Floats, float, float]:
    """Rayleigh-Ritz on the sparsifier's eigenvectors, from `count` exact rows of their residuals.

    Gives the top Ritz vector's coefficients, its error by a multiplier bootstrap of the rows, and
    the relative error of the sparsifier's top eigenvalue.
    """
    unit, vectors = pairs.values[0], pairs.vectors
    values = pairs.values / unit
    chances = np.minimum(1, count * np.mean(vectors**2, axis=1))
    rows = systematic(chances, rng)
    residuals = oracle.product(vectors, rows) / unit - vectors[rows] * values
    terms = np.einsum("ri,rj->rij", vectors[rows] / chances[rows, None], residuals)
    terms = (terms + terms.transpose(0, 2, 1)) / 2
    correction = terms.sum(axis=0)
    projected = np.diag(values) + correction
    coefficients = np.linalg.eigh(projected)[1][:, -1]

    # A row that is always read adds no variance. A residual lowers its value by about its square.
    multipliers = rng.normal(size=(_RESAMPLES, len(rows))) * (1 - chances[rows]) ** 0.5
    noise, lowered = np.tensordot(multipliers, terms, 1), (1 / chances[rows]) @ residuals**2
    noise += np.eye(len(values)) * lowered / 2 * rng.normal(size=(_RESAMPLES, len(values), 1))
    overlaps = np.abs(np.linalg.eigh(projected + noise)[1][:, :, -1] @ coefficients)
    within = np.sqrt(max(0, 2 - 2 * np.quantile(overlaps, FAILURE_RATE)))
    # The next eigenvectors are coupled to the first about as strongly as these are.
    beyond = np.linalg.norm(correction[0, 1:]) / max(1 - values[-1], ROUNDING)
    error = float(min(np.hypot(within, beyond), _LARGEST_DISTANCE))
    return coefficients, error, float(np.hypot(correction[0, 0], noise[:, 0, 0].std()))
