"""The discrepancy on a factor of the kernel matrix, K = FᵀF + R, and what that leaves out.

The statistic is linear in K. Its part from FᵀF takes n·rank steps for each split. Its part from the
residual R is estimated from random blocks, and for the user's split alone.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.blas import one_blas_thread
from ...core.memory import require_memory
from ...core.threads import run
from ...core.tolerances import ROUNDING, STANDARD_ERRORS_WHEN_STOPPING, SURE_MEETINGS
from ...oracles.protocol import Oracle
from ..low_rank.cholesky import Breakdown, PartialCholesky
from ..low_rank.factors import strips
from .statistic import Estimate, Statistics, from_sums

#: At the median bandwidth the first rank mostly serves. The last takes 8 GiB for a million points.
RANKS = (256, 512, 1024, 2048)
#: No relative error can be promised for a statistic near 0. There the error is relative to this
#: many standard deviations of a random split's statistic. So an epsilon of 0.1 allows about as
#: much as chance itself does 99% of the time.
FLOOR_DEVIATIONS = 25
#: That deviation falls as 1/n, so to measure R as finely would take n² pairs. The floor therefore
#: stops falling at sides of this size.
FLOOR_SIDE = 2**14
# A block takes this many nodes from each side, and then takes some milliseconds.
_BLOCK_SIDE = 256
# Enough blocks to measure their variance. Each further round doubles them.
_FIRST_BLOCKS = 32


def estimates(
    oracle: Oracle, split: Bools, epsilon: float, most_rank: int, rng: np.random.Generator
) -> Iterator[Estimate]:
    """Yields an estimate for each rank up to `most_rank`, while the factor can grow."""
    for factor in _factors(oracle, most_rank, rng):
        of_splits = _statistics_on(factor)
        kept = of_splits(split[None]).item()
        floor = _floor(factor, split)

        for left_out, margin in _residual_estimates(factor, split, rng):
            # What cannot be told from 0 would add only noise, and counts as error instead.
            is_clear = abs(left_out) > margin
            statistic = kept + left_out if is_clear else kept
            scale = max(abs(statistic), floor, ROUNDING)
            error = margin if is_clear else margin + abs(left_out)
            if error <= epsilon * scale:
                break
        # The test sees only the factor, which must therefore hold most of the discrepancy.
        if is_clear and abs(left_out) > max(abs(kept), epsilon * floor):
            error = max(error, abs(left_out))
        yield Estimate(statistic, float(error / scale), of_splits, kept)


def _factors(oracle: Oracle, most_rank: int, rng: np.random.Generator) -> Iterator[PartialCholesky]:
    """Yields a factor at each rank, in float32 until that cannot hold the residual.

    Where K is indefinite the factor stops early. It still serves, as the residual is measured.
    """
    factor = PartialCholesky(oracle, 0, rough=True)
    for rank in RANKS[: RANKS.index(most_rank) + 1]:
        with one_blas_thread():
            factor, can_grow = _grown(factor, rank, rng)
        yield factor
        if not can_grow:
            return


def _grown(
    factor: PartialCholesky, rank: int, rng: np.random.Generator
) -> tuple[PartialCholesky, bool]:
    """Returns a factor of this rank if there is one, and whether it could grow further."""
    n = factor.oracle.n
    size = (rank + factor.size) * n * (4 if factor.rough else 8)
    what = f"A discrepancy of {n:,} nodes, at rank {rank:,},"
    require_memory(size, what, "Use a larger bandwidth or epsilon, or a subgraph.")
    factor.reserve(rank)
    try:
        while factor.size < rank and not factor.is_exact:
            factor.add_rows(rank - factor.size, rng)
    except Breakdown:
        if factor.rough:
            return _grown(PartialCholesky(factor.oracle, 0, rough=False), rank, rng)
        return factor, False
    return factor, not factor.is_exact


def _statistics_on(factor: PartialCholesky) -> Statistics:
    """Returns the statistics of FᵀF, less its diagonal."""
    rows = factor.rows
    own_terms = np.einsum("ij,ij->j", rows, rows).astype(np.float64)
    of_all = rows.sum(axis=1, dtype=np.float64)
    total = of_all @ of_all - own_terms.sum()

    def statistics(splits: Bools) -> Floats:
        def work(span: slice) -> Floats:
            sides = splits[:, span].astype(rows.dtype)
            return np.column_stack([sides @ rows[:, span].T, sides @ own_terms[span]])

        sums = np.sum(run(work, strips(rows.shape[1]), "discrepancy", blas=True), axis=0)
        of_side = sums[:, :-1]
        diagonals = sums[:, -1]
        within = np.einsum("ij,ij->i", of_side, of_side) - diagonals
        return from_sums(splits, within, of_side @ of_all - diagonals, total)

    return statistics


def _floor(factor: PartialCholesky, split: Bools) -> float:
    """Returns the size of statistic below which the error allowed is absolute.

    For random sides of a and b nodes, the standard deviation is √2·(1/a + 1/b) times the root mean
    square of the centred FᵀF, off its diagonal.
    """
    n = len(split)
    mean = factor.rows.mean(axis=1, dtype=np.float64)
    covariance = factor.gram / n - np.outer(mean, mean)
    diagonal = 1 - factor.diagonal - 2 * mean.astype(factor.rows.dtype) @ factor.rows + mean @ mean
    mean_square = max(float(np.sum(covariance**2) - diagonal @ diagonal / n**2), 0.0)
    inside = int(np.count_nonzero(split))
    reciprocal_sizes = 1 / min(inside, FLOOR_SIDE) + 1 / min(n - inside, FLOOR_SIDE)
    return FLOOR_DEVIATIONS * reciprocal_sizes * math.sqrt(2 * mean_square)


def _residual_estimates(
    factor: PartialCholesky, split: Bools, rng: np.random.Generator
) -> Iterator[tuple[float, float]]:
    """Yields ever better estimates of R's statistic, each with a bound on its error.

    A block has random nodes of both sides, and its own statistic is unbiased. The blocks may cost
    about as much as the factor did.
    """
    sides = np.flatnonzero(split), np.flatnonzero(~split)
    counts = [min(len(side), _BLOCK_SIDE) for side in sides]
    is_inside = np.arange(sum(counts)) < counts[0]
    most_blocks = len(split) * max(factor.size, RANKS[0]) / sum(counts) ** 2

    def statistic_of(rows: Ints) -> float:
        block = factor.residual(rows, rows).astype(np.float64)
        np.fill_diagonal(block, 0)
        from_inside = block[is_inside]
        within = np.array([from_inside[:, is_inside].sum()])
        volume = np.array([from_inside.sum()])
        return from_sums(is_inside[None], within, volume, block.sum()).item()

    def new_block() -> Ints:
        drawn = zip(sides, counts, strict=True)
        return np.concatenate([np.sort(rng.choice(*pair, replace=False)) for pair in drawn])

    found: list[float] = []
    while not found or 2 * len(found) <= most_blocks:
        blocks = [new_block() for _ in range(max(len(found), _FIRST_BLOCKS))]
        found += run(statistic_of, blocks, "discrepancy", blas=True)
        standard_error = np.std(found, ddof=1) / math.sqrt(len(found))
        # A narrow kernel has rare heavy pairs. If no block met one, the variance cannot tell.
        pairs = len(found) * _BLOCK_SIDE**2 / 2
        unseen = SURE_MEETINGS * np.abs(factor.diagonal).mean() / pairs
        yield float(np.mean(found)), float(STANDARD_ERRORS_WHEN_STOPPING * standard_error + unseen)
