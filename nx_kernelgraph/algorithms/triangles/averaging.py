"""Averaging independent trials until their error is within `epsilon`, or the effort is spent.

A *trial* is one unbiased estimate. A standard error knows nothing of a heavy term that no trial has
met. But no weight exceeds 1, so that is bounded as well: `unseen` is the most that such terms are
likely to add to the sum of the trials. The relative error is taken to be

    √((z·standard deviation of the sum)² + unseen²) / sum.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.progress import counted
from ...core.tolerances import STANDARD_ERRORS_WHEN_SKEWED

#: The degrees' share of epsilon. A squared degree has twice that error.
DEGREE_SHARE = 1 / 3
#: What that leaves for the trials, as independent errors add up in squares.
TRIAL_SHARE = (1 - (2 * DEGREE_SHARE) ** 2) ** 0.5
# So many rows are sampled together: enough to share a block of the kernel matrix.
_BATCH_ROWS = 1024
# The trials of one round take 32 MiB.
_TRIALS_A_ROUND = 2**22
# The fewest trials that give a variance to stop on.
_FIRST_TRIALS = 32
# A forecast is noisy, so a row is given up only if it is this many times epsilon.
_HOPELESS = 1.5
# A sum of 0 counts as this, and so gets a huge but finite error.
_LEAST_SUM = 1e-100

#: Takes some rows and a count. Returns that many trials for each row, in shape (rows, count).
RowTrials = Callable[[Ints, int], Floats]
#: Takes a count. Returns that many trials of one number.
Trials = Callable[[int], Floats]


def scaled_limit(trials: int, epsilon: float) -> int:
    """Returns the limit on trials for `epsilon`, given the one for 0.1.

    It grows as 1/ε² from 0.1 down to 0.01, and no further, so that the effort stays bounded.
    """
    return int(trials * np.clip(0.1 / epsilon, 1, 10) ** 2)


def average(
    trials: Trials, epsilon: float, most: int, unseen: float, first: int = _FIRST_TRIALS
) -> tuple[float, float]:
    """Returns the mean of the trials and its relative error, as `average_by_row` does for a row."""

    def as_one_row(rows: Ints, count: int) -> Floats:
        return trials(count)[None]

    means, errors = average_by_row(as_one_row, np.zeros(1, np.int64), epsilon, most, unseen, first)
    return float(means[0]), float(errors[0])


def average_by_row(
    trials: RowTrials,
    rows: Ints,
    epsilon: float,
    most: int,
    unseen: float,
    first: int = _FIRST_TRIALS,
) -> tuple[Floats, Floats]:
    """Returns the mean of each row's trials, and its relative error.

    The first round has `first` trials, and each later one adds half of those done. A row is given
    up once it is clear that `most` trials will not reach `epsilon`.
    """
    # All are in units of `unseen`, where a square can underflow only if the error is huge anyway.
    sums = np.zeros(len(rows))
    squares = np.zeros(len(rows))
    counts = np.zeros(len(rows))
    errors = np.zeros(len(rows))
    for batch in counted(spans(len(rows), _BATCH_ROWS), "triangles"):
        active = np.arange(batch.start, batch.stop)
        done = 0
        count = first
        while active.size:
            values = trials(rows[active], count) / unseen
            done += count
            sums[active] += values.sum(axis=1)
            squares[active] += (values**2).sum(axis=1)
            counts[active] = done

            totals = np.maximum(sums[active], _LEAST_SUM)
            variances = np.maximum(squares[active] - totals**2 / done, 0)
            deviations = STANDARD_ERRORS_WHEN_SKEWED * np.sqrt(variances)
            errors[active] = np.hypot(deviations, 1) / totals
            # The error after `most` trials, if all that may have been missed then shows up.
            progress = done / most
            forecasts = np.hypot(deviations * progress**0.5, progress) / (totals + 1)
            has_hope = (forecasts <= _HOPELESS * epsilon) & (done < most)
            active = active[(errors[active] > epsilon) & has_hope]
            count = min(done // 2, most - done, _TRIALS_A_ROUND // max(1, len(active)))
    return sums / counts * unseen, errors
