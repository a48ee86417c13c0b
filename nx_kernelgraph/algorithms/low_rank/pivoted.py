"""Low rank from a partial Cholesky factor, which grows until its measured error is small.

For a new row f of the factor, the mean of ffᵀ is R²/trace(R), where R is the residual. The newest
rows thus measure what is still missing, at no further cost.
"""

import math
from contextlib import suppress

import networkx as nx
import numpy as np

from ...core.arrays import Eigenpairs, Floats
from ...core.blas import one_blas_thread
from ...core.progress import progress
from ...core.tolerances import SURE_MEETINGS
from ...oracles.protocol import Oracle
from .cholesky import HEADROOM, PROPOSALS, Breakdown, PartialCholesky
from .factors import eigenpairs_from, require_room, top_of_gram

# The fewest rows from which the residual is estimated, and so the least step of growth.
_NEWEST_ROWS = 64
# Estimating all row norms costs about as much as reading this many rows.
_ROWS_FOR_NORMS = 1000


def by_pivots(
    oracle: Oracle, rank: int, epsilon: float, rng: np.random.Generator
) -> tuple[Eigenpairs, float] | None:
    """Returns eigenpairs with about 1 + epsilon times the least squared error, and the excess.

    It tries float32 and then float64, and returns None if K turns out to be indefinite.
    """
    for rough in (True, False):
        capacity = _capacity(oracle.n, rank, epsilon, itemsize=4 if rough else 8)
        with suppress(Breakdown):
            return _grow(PartialCholesky(oracle, capacity, rough), rank, epsilon, rng)
    return None


def _grow(
    factor: PartialCholesky, rank: int, epsilon: float, rng: np.random.Generator
) -> tuple[Eigenpairs, float]:
    """Adds rows to the factor until its truncation is good enough, or it is full."""
    wanted = 2 * rank + _NEWEST_ROWS
    with one_blas_thread(), progress("low rank", factor.capacity) as report:
        while True:
            while factor.size < min(wanted, factor.capacity) and not factor.is_exact:
                factor.add_rows(wanted - factor.size, rng)
                report(factor.size)
            values, vectors = top_of_gram(factor.gram, rank)
            seen, unseen = _excess(factor, values, vectors)
            excess = max(seen, unseen)
            if excess <= epsilon or factor.size == factor.capacity:
                factor.check_semidefinite(rng)
                mixture = vectors / np.sqrt(values)
                return eigenpairs_from(factor.rows, mixture, values, rank, rng), excess

            # Both shares fall about as fast as 1/size², or more slowly.
            rows_for_seen = factor.size * (math.sqrt(seen / epsilon) - 1)
            rows_for_unseen = factor.size * (math.sqrt(unseen / epsilon) - 1)
            if rows_for_unseen > max(rows_for_seen, 0) + _ROWS_FOR_NORMS:
                factor.weight_by_row_norms()
            step = np.clip(max(rows_for_seen, rows_for_unseen), _NEWEST_ROWS, factor.size)
            wanted = factor.size + math.ceil(step)


def _excess(factor: PartialCholesky, values: Floats, vectors: Floats) -> tuple[float, float]:
    """Returns two shares of the least squared error, by which truncating F now may exceed it.

    The first is for what R adds to the eigenvectors found, the second for a small cluster that no
    pivot has met. `values` and `vectors` are the top eigenpairs of FFᵀ.
    """
    if factor.is_exact:
        return 0.0, 0.0
    size = factor.size
    mass = float(factor.diagonal @ factor.importance)
    since, trace = factor.weighted_from or (0, factor.diagonal.sum())

    # Older rows than the last eighth belong to a residual that was much larger.
    newest = np.arange(max(since, size - max(_NEWEST_ROWS, size // 8)), size)
    # The newest rows are an importance sample of R, and these are their weights.
    multiplicity = mass / factor.importance[factor.pivots[newest]] / len(newest)
    truncated = np.sum((factor.gram - (vectors * values) @ vectors.T) ** 2)
    least = truncated + multiplicity @ factor.gram[newest, newest]
    if factor.rough and least < (HEADROOM * factor.noise * values[0]) ** 2:
        raise Breakdown

    # To first order the excess is 1 to 2 times ‖RV‖². This is above ‖RV‖², as the newest rows
    # belong to an earlier R and have pulled the eigenvectors V their way.
    seen = multiplicity @ (vectors[newest] ** 2 @ values)
    # A cluster of m points has a share m/trace of the plain draws, and m²/mass of the weighted.
    unseen = (SURE_MEETINGS * trace / (since or size)) ** 2
    if since:
        unseen = min(unseen, SURE_MEETINGS * mass / (size - since))
    return float(seen / least), float(unseen / least)


def _capacity(n: int, rank: int, epsilon: float, itemsize: int) -> int:
    """Returns the most rows that the factor may take: a bounded effort, within the memory."""
    # Slowly falling eigenvalues take about 2·rank/epsilon rows. This allows over twice that.
    rows = min(n, 2 * rank + math.ceil((4 * rank + PROPOSALS) / epsilon))
    while rows > 2 * rank:
        with suppress(nx.NetworkXError):
            require_room(n, rank, rows, itemsize)
            return rows
        rows = max(2 * rank, rows * 3 // 4)
    require_room(n, rank, rows, itemsize)
    return rows
