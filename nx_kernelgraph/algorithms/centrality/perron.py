"""The adjacency matrix's top eigenvector, which is non-negative (Perron and Frobenius)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import LinearOperator, eigsh

from ...compiled.systematic import systematic
from ...core.arrays import Eigenpairs, Floats
from ...core.errors import check_error
from ...core.progress import counted
from ...core.tolerances import FAILURE_RATE, ROUNDING
from ...linalg.laplacian import BlockMap
from ...linalg.lobpcg import NEARLY_CONVERGED, dominant_eigenpairs
from ...oracles.protocol import Oracle
from ...sparsifiers.form import edges_for_smooth, sparse_form

# Up to this many nodes LAPACK is quicker than ARPACK, and finds every tied eigenvalue.
_LAPACK_NODES = 128
# LOBPCG converges in this many steps if the spectral gap below the top eigenvalue is about 1%.
_LOBPCG_STEPS = 100
# networkx's own limit on the steps of its power method.
_POWER_STEPS = 100
# A solver or a product errs by this share of what is allowed, and so adds nearly nothing.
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
# Precise products tell apart eigenvalues that differ by this share. networkx's power method would
# need 100,000 steps for nearer ones, and so takes them for tied too.
_TIE = 1e-5
# If a product costs no more than exact rows of this length, Lanczos is quicker than sampling.
_QUICK_ROW_LENGTH = 1000
# Up to this length, it is tried where the sampling has failed.
_AFFORDABLE_ROW_LENGTH = 10_000
# It converges in this many steps if the top few eigenvalues lie about 0.1% above the rest.
_LANCZOS_STEPS = 200
_ADVICE = "Other eigenvalues lie very near: use a larger bandwidth, a smaller epsilon, or pagerank"


def perron_vector(oracle: Oracle, start: Floats, rng: np.random.Generator) -> Floats:
    """Returns the unit, non-negative top eigenvector: of several, the nearest to unit `start`."""
    if oracle.degrees().max() < np.finfo(float).tiny:  # a subnormal weight counts as underflow
        return start
    if not oracle.is_sampled:
        return _exact(oracle, start)

    # A vector's error is at most its residual over the spectral gap to the next eigenvalue.
    tolerance = oracle.epsilon * _TIE
    row_length = oracle.n * oracle.product_cost(tolerance * _SOLVER_SHARE)
    if row_length <= _QUICK_ROW_LENGTH:
        precise = _by_precise_products(oracle, start, tolerance)
        if precise is not None:
            return precise
    vector, error = _estimate(oracle, start, rng)
    if error > oracle.epsilon and _QUICK_ROW_LENGTH < row_length <= _AFFORDABLE_ROW_LENGTH:
        precise = _by_precise_products(oracle, start, tolerance)
        if precise is not None:
            return precise
    check_error("the distance from the true eigenvector", error, oracle.epsilon, _ADVICE)
    return vector


def top_eigenpairs(product: BlockMap, start: Floats, count: int, epsilon: float) -> Eigenpairs:
    """Returns at least `count` top eigenpairs, descending, of a non-zero adjacency matrix."""
    n = len(start)
    if n <= _LAPACK_NODES:
        values, vectors = np.linalg.eigh(product(np.eye(n)))
    else:
        # ARPACK's test of convergence is absolute for small eigenvalues.
        unit = product(np.ones(n)).max()
        operator = LinearOperator((n, n), lambda x: product(x) / unit, dtype=np.float64)
        tolerance = max(epsilon * _SOLVER_SHARE, ROUNDING)
        values, vectors = eigsh(operator, count, which="LA", v0=_positive(start), tol=tolerance)
        values = values * unit
    return Eigenpairs(values[::-1], vectors[:, ::-1])


def _positive(start: Floats) -> Floats:
    """Returns `start` with its zeros raised a little."""
    return np.where(start > ROUNDING * start.max(), start, _START_OFFSET * start.max())


def _exact(oracle: Oracle, start: Floats) -> Floats:
    """Returns the vector by exact products.

    LOBPCG only combines products of the start, so of tied vectors it finds the nearest. ARPACK runs
    on after it has converged, and then mixes in others at random. So it takes over only where
    LOBPCG is too slow.
    """
    unit = oracle.degrees().max()
    start = _positive(start)
    (values, vectors), residual = dominant_eigenpairs(
        lambda block: oracle.product(block) / unit, start[:, None], 1, _LOBPCG_STEPS, signed=True
    )
    if residual > NEARLY_CONVERGED * values[0]:
        values, vectors = top_eigenpairs(oracle.product, np.abs(vectors[:, 0]), 1, epsilon=0)
    tied = vectors[:, values >= values[0] * (1 - ROUNDING)]
    vector = np.abs(tied @ (tied.T @ start)) if tied.shape[1] > 1 else np.abs(tied[:, 0])
    return vector / np.linalg.norm(vector)


def _by_precise_products(oracle: Oracle, start: Floats, tolerance: float) -> Floats | None:
    """Returns the vector by Lanczos's method on the whole graph, or None if that takes too long.

    Unlike ARPACK it stops as soon as the relative residual is within `tolerance`, before the
    products' errors can decide among tied vectors.
    """
    weights = oracle.with_epsilon(0).products(tolerance * _SOLVER_SHARE)
    unit = oracle.degrees().max()
    current = _positive(start)
    current /= np.linalg.norm(current)
    previous: Floats = np.zeros(oracle.n)
    basis = []  # only for the final sum, which needs few digits
    diagonal = []
    couplings = [0.0]
    for _ in counted(range(_LANCZOS_STEPS), "separating eigenvectors"):
        basis.append(current.astype(np.float32))
        image = weights.product(current) / unit - couplings[-1] * previous
        diagonal.append(current @ image)
        image -= diagonal[-1] * current
        values, vectors = eigh_tridiagonal(np.array(diagonal), np.array(couplings[1:]))
        coefficients = vectors[:, -1]
        couplings.append(float(np.linalg.norm(image)))
        if couplings[-1] * abs(coefficients[-1]) <= tolerance * values[-1]:
            vector = np.abs(sum(map(np.multiply, coefficients, basis)))
            return vector / np.linalg.norm(vector)
        previous = current
        current = image / couplings[-1]
    return None


class _Ritz(NamedTuple):
    """The best combination of a sparsifier's eigenvectors."""

    coefficients: Floats
    #: A bound on its distance from the true eigenvector, which holds about 99% of the time.
    error: float
    #: The relative error of the sparsifier's top eigenvalue.
    value_error: float


def _estimate(oracle: Oracle, start: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    """Returns the vector from a sparsifier, and a bound on its error."""
    sparse = sparse_form(oracle, edges_for_smooth(oracle.n, oracle.epsilon), rng)
    if not sparse.nnz:  # every weight is too near underflow to be sampled
        return start, _LARGEST_DISTANCE
    pairs = top_eigenpairs(sparse.dot, start, _RITZ_VECTORS, oracle.epsilon)
    top = pairs.values[0]
    for count in _CHECKED_ROWS:
        ritz = _rayleigh_ritz(oracle, pairs, count, rng)
        if ritz.error <= oracle.epsilon:
            break
    if ritz.error < 1:
        noisy = np.abs(pairs.vectors @ ritz.coefficients)
        error = ritz.error
    else:  # the top eigenvalues are tied, as far as the sample shows
        noisy = _power_method(sparse.dot, start, top, ritz.value_error)
        error = _LARGEST_DISTANCE
    # One product with the graph itself averages away the noise at single nodes.
    vector = oracle.sums(noisy, floor=top / oracle.n**0.5 * _FLOOR_SHARE) / top
    return vector / np.linalg.norm(vector), error


def _power_method(product: BlockMap, vector: Floats, top: float, value_error: float) -> Floats:
    """Returns networkx's iterate, which keeps the start's shares of tied eigenvectors.

    It stops before the sample's relative `value_error` in the eigenvalues decides among those.
    """
    for _ in range(_POWER_STEPS):
        image = product(vector) / top
        residual = image - (vector @ image) * vector
        if np.linalg.norm(residual) <= value_error:
            break
        vector = (image + vector) / np.linalg.norm(image + vector)
    return vector


def _rayleigh_ritz(
    oracle: Oracle, pairs: Eigenpairs, count: int, rng: np.random.Generator
) -> _Ritz:
    """Returns the top eigenvector of VᵀAV, for the sparsifier's eigenvectors V.

    VᵀAV is diag(values) + VᵀR, with the residuals R = AV - V·diag(values). The second term is
    estimated from `count` exact rows of R, and its error by a multiplier bootstrap of those rows.
    """
    unit = pairs.values[0]
    values = pairs.values / unit
    vectors = pairs.vectors
    all_chances = np.minimum(1, count * np.mean(vectors**2, axis=1))
    rows = systematic(all_chances, rng)
    chances = all_chances[rows]
    residuals = oracle.product(vectors, rows) / unit - vectors[rows] * values
    terms = np.einsum("ri,rj->rij", vectors[rows] / chances[:, None], residuals)
    terms = (terms + terms.transpose(0, 2, 1)) / 2
    correction = terms.sum(axis=0)
    projected = np.diag(values) + correction
    coefficients = np.linalg.eigh(projected).eigenvectors[:, -1]

    # A row that is always read adds no variance.
    multipliers = rng.normal(size=(_RESAMPLES, len(rows))) * (1 - chances) ** 0.5
    noise = np.tensordot(multipliers, terms, 1)
    # A residual lowers its vector's value by about its square.
    lowered = (1 / chances) @ residuals**2
    noise += np.eye(len(values)) * lowered / 2 * rng.normal(size=(_RESAMPLES, len(values), 1))
    resampled = np.linalg.eigh(projected + noise).eigenvectors[:, :, -1]
    overlaps = np.abs(resampled @ coefficients)
    error_within = np.sqrt(max(0, 2 - 2 * np.quantile(overlaps, FAILURE_RATE)))
    # The eigenvectors beyond V are coupled to the first about as strongly as those in V are.
    error_beyond = np.linalg.norm(correction[0, 1:]) / max(1 - values[-1], ROUNDING)
    error = min(np.hypot(error_within, error_beyond), _LARGEST_DISTANCE)
    value_error = np.hypot(correction[0, 0], noise[:, 0, 0].std())
    return _Ritz(coefficients, float(error), float(value_error))
