"""The weight between sets of nodes, and within the parts of a partition."""

from functools import partial

import numpy as np

from ..core.arrays import Bools, Floats, Ints, groups, spans
from ..core.progress import counted
from ..core.threads import run
from ..core.tolerances import DENSE_NODES
from ..oracles.protocol import STRIP_ENTRIES, Oracle

# These rows show the size of a typical sum. They pay only if they are a small part of all rows.
_PILOT_ROWS = 64
_LEAST_ROWS_FOR_A_PILOT = 4 * _PILOT_ROWS
# Each of the sums in a total may err by epsilon times this share of their mean.
_FLOOR_SHARE = 0.25
# An estimated sum costs at least as much as this many exact weights.
_EXACT_COLUMNS = 256


def weight_between(oracle: Oracle, one: Bools, other: Bools) -> float:
    """Returns the sum of A[i, j] over i in `one` and j in `other`, within the oracle's error."""
    if one.sum() > other.sum():
        one, other = other, one
    rows = np.flatnonzero(one)
    columns = np.flatnonzero(other)
    if not len(rows):
        return 0.0
    if len(rows) * len(columns) <= DENSE_NODES**2:
        return float(oracle.block(rows, columns).sum())

    are_complements = (one != other).all()
    if are_complements:
        sums = partial(oracle.cut_sums, one.astype(np.int64))
    else:
        sums = partial(oracle.sums, other.astype(np.float64))
    if not oracle.is_sampled or len(rows) <= _LEAST_ROWS_FOR_A_PILOT:
        return float(sums(rows, 0).sum())

    # Rows that add little to the total are estimated only roughly.
    pilot = np.random.default_rng(0).choice(rows, _PILOT_ROWS, replace=False)
    expected_mean = float(sums(pilot, 0).mean())
    while True:
        mean = float(sums(rows, _FLOOR_SHARE * expected_mean).mean())
        if expected_mean <= 2 * mean:
            return mean * len(rows)
        expected_mean = mean  # the pilot met a rare heavy row, so the floor was too high


def coverage(oracle: Oracle, parts: Ints) -> float:
    """Returns the share of the total weight, which is positive, that lies within the parts."""
    degrees = oracle.degrees()
    leaving = oracle.cut_sums(parts, floor=_FLOOR_SHARE * float(degrees.mean()))
    return max(0.0, float(1 - leaving.sum() / degrees.sum()))


def weights_between_parts(oracle: Oracle, parts: Ints, count: int) -> Floats:
    """Returns the symmetric matrix of the weight between each two parts, with a zero diagonal.

    `parts` has each node's part, from 0 to `count` - 1, or -1 for none. Each entry is within the
    oracle's error. The nodes of a part get one sum for each larger part.
    """
    weights = np.zeros((count, count))
    members = {part: rows for part, rows in groups(parts) if part >= 0}
    by_size = sorted(members, key=lambda part: len(members[part]))
    in_smaller_parts = np.empty(0, np.int64)
    for part in counted(by_size, "summing between parts"):
        if len(in_smaller_parts):
            sums = sums_over(oracle, members[part], np.ones(len(members[part])), in_smaller_parts)
            weights[part] = np.bincount(parts[in_smaller_parts], sums, count)
        in_smaller_parts = np.append(in_smaller_parts, members[part])
    return weights + weights.T


def sums_over(oracle: Oracle, columns: Ints, values: Floats, rows: Ints) -> Floats:
    """Returns A[rows][:, columns] @ values within the oracle's error, for values ≥ 0."""
    if oracle.is_sampled and len(columns) > _EXACT_COLUMNS:
        return oracle.sums(np.bincount(columns, values, oracle.n), rows)

    def exact_sums(strip: slice) -> Floats:
        return oracle.block(rows[strip], columns) @ values

    strips = spans(len(rows), STRIP_ENTRIES // len(columns))
    return np.concatenate(run(exact_sums, strips, "exact sums", blas=True))
