"""The unbiased squared discrepancy of a split, from three sums of the adjacency matrix A."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...oracles.protocol import Oracle

#: Takes splits, each a row that marks the nodes of one side, and returns the statistic of each.
Statistics = Callable[[Bools], Floats]


class Estimate(NamedTuple):
    """The statistic of the user's split, and what a permutation test of it needs."""

    statistic: float
    #: A bound on its error, as a share of the larger of the statistic and a floor.
    error: float
    #: The statistics that the test compares, and that of the user's split among them.
    of_splits: Statistics
    observed: float


def from_sums(splits: Bools, within: Floats, volumes: Floats, total: float) -> Floats:
    """Returns the statistics from sᵀAs, sᵀA1 and 1ᵀA1, for each split s.

    A statistic is the mean weight within one side, plus that within the other, less twice the mean
    weight between them (Gretton and others, 2012).
    """
    inside = float(np.count_nonzero(splits[0]))
    outside = splits.shape[1] - inside
    between = volumes - within
    within_others = total - within - 2 * between
    return (
        within / (inside * (inside - 1))
        + within_others / (outside * (outside - 1))
        - 2 * between / (inside * outside)
    )


def exact_statistics(oracle: Oracle) -> Statistics:
    """Returns the exact statistics. Each call reads every edge."""

    def statistics(splits: Bools) -> Floats:
        sides = np.column_stack([splits.T, np.ones(oracle.n)])
        sums = oracle.product(sides)
        within = np.einsum("ij,ij->j", sides, sums)
        return from_sums(splits, within[:-1], sums[:, :-1].sum(axis=0), within[-1])

    return statistics
