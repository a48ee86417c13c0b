"""Averaging independent trials until their error is within `epsilon`, or the effort is spent.

A standard error knows nothing of a heavy term that no trial has met. But no weight exceeds 1, so
that is bounded as well: `unseen` is the most that such terms are likely to add to the trials' sum.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.threads import counted
from ...core.tolerances import STANDARD_ERRORS_WHEN_SKEWED

# These bound the memory: rows that are sampled together, and trials a round.
_BATCH_ROWS, _TRIALS_A_ROUND = 1024, 2**22
# A forecast is noisy, so a row is given up only if it is this many times epsilon.
_HOPELESS = 1.5
# A squared degree has twice the error of a degree. Independent errors add up as squares.
DEGREE_SHARE = 1 / 3
CLOSING_SHARE = (1 - (2 * DEGREE_SHARE) ** 2) ** 0.5

#: Takes some rows and a count. Returns that many trials for each row, in shape (rows, count).
Trials = Callable[[Ints, int], Floats]
# In place of rows, for an estimate of a single number.
SINGLE = np.zeros(1, np.int64)


def scaled_limit(trials: int, epsilon: float) -> int:
    """The limit on trials for `epsilon`, given the one for 0.1. It grows 100-fold at most."""
    return int(trials * np.clip(0.1 / epsilon, 1, 10) ** 2)


def average(
    trials: Trials, rows: Ints, epsilon: float, most: int, unseen: float, first: int = 32
) -> tuple[Floats, Floats]:
    """The mean of each row's trials, and its relative error.

    Trials start at `first`: enough for a variance, and more where a trial is cheap beside a round.
    They grow by half in each round. A row is given up once it is clear that `most` will not do.
    """
    # In units of `unseen`, a square can underflow only where the error is huge anyway.
    sums, squares, counts, errors = np.zeros((4, len(rows)))
    for span in counted(spans(len(rows), _BATCH_ROWS), "triangles"):
        active, done, count = np.r_[span], 0, first
        while active.size:
            values = trials(rows[active], count) / unseen
            sums[active] += values.sum(axis=1)
            squares[active] += (values**2).sum(axis=1)
            counts[active] = done = done + count
            total = np.maximum(sums[active], 1e-100)  # a sum of 0 gets a huge, finite error
            variance = np.maximum(squares[active] - total**2 / done, 0)
            spread = STANDARD_ERRORS_WHEN_SKEWED * np.sqrt(variance)
            errors[active] = np.hypot(spread, 1) / total
            # The error after `most` trials, if all that may have been missed then shows up.
            forecast = np.hypot(spread * (done / most) ** 0.5, done / most) / (total + 1)
            has_hope = (forecast <= _HOPELESS * epsilon) & (done < most)
            active = active[(errors[active] > epsilon) & has_hope]
            count = min(done // 2, most - done, _TRIALS_A_ROUND // max(1, len(active)))
    return sums / counts * unseen, errors
