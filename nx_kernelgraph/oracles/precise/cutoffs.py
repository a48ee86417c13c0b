"""How low a cutoff a sum needs, if it leaves out the weights below that.

It loses at most the cutoff times the total of its vector. The cutoff falls until that is little.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats, Ints

#: Smaller weights are subnormal.
LEAST_CUTOFF = float(np.finfo(float).tiny)


def sums_within(
    sums_above: Callable[[Ints, Floats], Floats],
    count: int,
    block: Floats,
    leading: int,
    epsilon: float,
    floor: float,
) -> Floats:
    """Returns [query, column] of K @ block, for `count` queries.

    `sums_above` takes some of the queries and their cutoffs. It returns their sums over at least
    the weights that reach those, or NaN to give up. The `leading` columns have no negative entry,
    and their sums are too low by at most epsilon·max(sum, floor).
    """
    sums = np.zeros((count, block.shape[1]))
    left = np.arange(count)
    shares = epsilon / block[:, :leading].sum(axis=0)  # a cutoff may be this share of its sum
    # Most sums exceed the heaviest weight. The others are taken again, further out.
    # A cutoff is below 1, so that squaring lowers it.
    cutoffs = np.full(count, min(shares.min() * max(floor, 1), 0.5))
    while left.size:
        sums[left] = sums_above(left, cutoffs)
        by_column = shares * np.maximum(sums[left, :leading], floor)
        enough = np.maximum(by_column.min(axis=1), LEAST_CUTOFF)
        again = cutoffs > enough
        left = left[again]
        # A sum of 0 says nothing of the cutoff that it needs, so that falls by squaring.
        cutoffs = np.maximum(enough / 2, cutoffs**2)[again]
    return sums
