"""Whether a query's sample is precise enough, for one sum or for the columns of `moments.py`.

For columns, this also works out the answers, since their errors are relative to them. Each public
step takes `work.moments`, which is None for one sum. The code for columns is then not compiled.
"""

import math
from typing import Any

import numpy as np

from ...compiled.jit import inner, variable
from ...compiled.lanes import LANES
from ...core.arrays import Floats
from ...core.tolerances import NEGLIGIBLE, SURE_MEETINGS
from ...kernels.tiles import BOOST
from .group import WHOLE, Work
from .moments import (
    COVARIANCE,
    MOMENTS,
    READ_LEAVES,
    SIZE,
    SUM,
    VARIANCE,
    Moments,
    unless_none,
    wants_means,
)

#: A local variance below this share of the squared mean is lost in the rounding of float32.
_ROUNDING = 1e-5
#: The first sample of a shell. Columns seldom do with less, and each round has a cost for each.
_FIRST_SAMPLE = 2 * LANES
#: The first samples may overstate a column's sum. The guard still vouches for this share of what it
#: protected, since it bounds a leaf as if all its points lay at the nearest corner of its box.
_GUARD_SLACK = 0.7


@unless_none
def first_sample(moments: Moments | None) -> int:
    """Returns the size with which the sample of a shell starts."""
    if moments is not None:
        return variable(_FIRST_SAMPLE)
    return variable(LANES)


@unless_none
def least_share(moments: Moments | None) -> float:
    """Returns the least share of a query's sum to which an error may have to be relative."""
    if moments is not None:
        return moments.values.least_share
    return 1.0


@unless_none
def set_guard_shares(work: Work, moments: Moments | None) -> None:
    """Makes the guard protect each query's smallest column, as the first samples show it."""
    if moments is not None:
        _set_guard_shares(work)


@unless_none
def needs_more(work: Work, moments: Moments | None, q: Any) -> bool:
    """Returns whether query q needs more samples.

    With `moments` it also notes the answers so far, and the variances in `group` become those of
    the column that is least precise.
    """
    if moments is not None:
        return _judge(work, np.int64(q))
    group = work.group
    return math.sqrt(group.variances[q]) > group.noise * max(group.totals[q], group.floors[q])


@inner
def _scale_of(work: Work, shell: int, q: int) -> float:
    """Returns the mass for which a sampled term of 1 stands, or 0 if the shell was read in full."""
    count = work.group.counts[shell, q]
    return 0.0 if count == WHOLE else work.group.weights[shell] / count


@inner
def _add_up_strata(work: Work, q: int) -> None:
    """Fills `moments.totals` for query q."""
    moments = work.moments
    totals = moments.totals
    columns = np.uint64(moments.centres.size)
    for moment in range(MOMENTS):
        for c in range(columns):
            totals[moment, c] = moments.running[READ_LEAVES, np.uint64(q), moment, c]
    for shell in range(work.group.shells):
        running = moments.running[np.uint64(shell), np.uint64(q)]
        scale = _scale_of(work, shell, q)
        factor = scale if scale > 0 else 1.0
        for c in range(columns):
            totals[SUM, c] += factor * running[SUM, c]
            totals[SIZE, c] += factor * running[SIZE, c]
            totals[VARIANCE, c] += scale * scale * running[VARIANCE, c]
            totals[COVARIANCE, c] += scale * scale * running[COVARIANCE, c]
    for c in range(columns):
        if not moments.values.needs_size[c]:
            totals[SIZE, c] = totals[SUM, c]


@inner
def _set_guard_shares(work: Work) -> None:
    if wants_means(work):
        return
    group = work.group
    moments = work.moments
    least = moments.values.least_share
    for q in range(group.size):
        _add_up_strata(work, q)
        mass = group.read[q]
        for shell in range(group.shells):
            mass += group.shell_masses[shell, q]
        smallest = np.inf
        for c in range(moments.centres.size):
            share = moments.totals[SIZE, c] / mass
            if share >= least:
                smallest = min(smallest, share)
        group.guard_shares[q] = smallest if smallest < np.inf else least


@inner
def _judge(work: Work, q: Any) -> bool:
    work.moments.masses[work.group.first + q] = work.group.totals[q] / BOOST
    _add_up_strata(work, q)
    return _judge_means(work, q) if wants_means(work) else _judge_sums(work, q)


@inner
def _judge_sums(work: Work, q: int) -> bool:
    """A column is precise if its standard error is at most `group.noise` times its sum of sizes."""
    group = work.group
    moments = work.moments
    totals = moments.totals
    answers = moments.answers[group.first + q]
    worst = -1
    worst_error = group.noise
    for c in range(answers.size):
        size = totals[SIZE, c]
        if size < _GUARD_SLACK * group.protected[q]:
            answers[c] = np.nan
            continue
        answers[c] = totals[SUM, c] / BOOST
        deviation = math.sqrt(totals[VARIANCE, c])
        if deviation > worst_error * size:
            worst = c
            worst_error = deviation / size
    if worst < 0:
        return False

    group.variances[q] = totals[VARIANCE, worst]
    for shell in range(group.shells):
        squares = moments.running[shell, q, VARIANCE, worst]
        group.shell_variances[shell, q] = _scale_of(work, shell, q) ** 2 * squares
    return True


@inner
def _judge_means(work: Work, q: int) -> bool:
    """A mean is precise if its standard error is at most `group.noise` times the local spread.

    No standard error shows a rare value that the sample has missed. Points with the share s of the
    mass move a mean by at most about √s spreads, by the Cauchy-Schwarz inequality. So the sample
    must also be fine enough to meet any set whose share is `group.epsilon`, the error's square.
    """
    group = work.group
    moments = work.moments
    totals = moments.totals
    answers = moments.answers[group.first + q]
    mass = group.totals[q]
    if mass <= NEGLIGIBLE * BOOST:
        for c in range(answers.size):
            answers[c] = np.nan
        return False

    sampled_mass = 0.0
    squared_masses = 0.0
    for shell in range(group.shells):
        scale = _scale_of(work, shell, q)
        sampled_mass += scale * group.sums[shell, q]
        squared_masses += scale * scale * group.squares[shell, q]
    # A typical sampled term stands for the mass squared_masses / sampled_mass.
    is_coarse = SURE_MEETINGS * squared_masses > group.epsilon * mass * sampled_mass

    worst = -1
    worst_error = group.noise
    for c in range(answers.size):
        mean = totals[SUM, c] / mass
        answers[c] = moments.centres[c] + mean
        spread = math.sqrt(max(totals[SIZE, c] / mass - mean**2, _ROUNDING * mean**2))
        deviation = math.sqrt(_scatter(totals, c, mean, squared_masses)) / mass
        if deviation > worst_error * spread:
            worst = c
            worst_error = deviation / spread
    if not is_coarse and worst < 0:
        return False

    group.variances[q] = 0
    for shell in range(group.shells):
        scatter = group.squares[shell, q]
        if not is_coarse:
            mean = totals[SUM, worst] / mass
            scatter = _scatter(moments.running[shell, q], worst, mean, scatter)
        group.shell_variances[shell, q] = _scale_of(work, shell, q) ** 2 * scatter
        group.variances[q] += group.shell_variances[shell, q]
    return group.variances[q] > 0


@inner
def _scatter(moments: Floats, c: int, mean: float, squared_masses: float) -> float:
    """Returns Σ m²·(v - mean)² for column c, given Σ m²."""
    cross = 2 * mean * moments[COVARIANCE, c]
    return max(moments[VARIANCE, c] - cross + mean**2 * squared_masses, 0.0)
