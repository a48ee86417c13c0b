"""The weight between sets of nodes, and within the parts of a partition."""

from functools import partial

import numpy as np

from ..core.arrays import Bools, Ints
from ..core.tolerances import DENSE_NODES
from ..oracles.protocol import Oracle

# These rows show the size of a typical sum. They pay only if they are a small part of all rows.
_PILOT_ROWS = 64
_LEAST_ROWS_FOR_A_PILOT = 4 * _PILOT_ROWS
# Each of the sums in a total may err by epsilon times this share of their mean.
_FLOOR_SHARE = 0.25


def weight_between(oracle: Oracle, one: Bools, other: Bools) -> float:
    """The sum of A[i, j] over i in `one` and j in `other`, within the oracle's error."""
    if one.sum() > other.sum():
        one, other = other, one
    rows, columns = np.flatnonzero(one), np.flatnonzero(other)
    if len(rows) * len(columns) <= DENSE_NODES**2:
        return float(oracle.block(rows, columns).sum()) if len(rows) else 0.0
    sums = partial(oracle.sums, other.astype(np.float64))
    if (one != other).all():
        sums = partial(oracle.cut_sums, one.astype(np.int64))
    if not oracle.is_sampled or len(rows) <= _LEAST_ROWS_FOR_A_PILOT:
        return float(sums(rows, 0).sum())
    # Rows that add little to the total are estimated only roughly.
    pilot = np.random.default_rng(0).choice(rows, _PILOT_ROWS, replace=False)
    floor = _FLOOR_SHARE * float(sums(pilot, 0).mean())
    while floor > 2 * _FLOOR_SHARE * (mean := float(sums(rows, floor).mean())):
        floor = _FLOOR_SHARE * mean  # the pilot met a rare heavy row
    return mean * len(rows)


def coverage(oracle: Oracle, parts: Ints) -> float:
    """The share of the total weight, which is positive, that lies within the parts."""
    degrees = oracle.degrees()
    leaving = oracle.cut_sums(parts, floor=_FLOOR_SHARE * float(degrees.mean()))
    return max(0.0, float(1 - leaving.sum() / degrees.sum()))
