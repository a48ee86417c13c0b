"""Several columns of values, estimated from the one sample that a search keeps of each row.

An entry that was kept with the chance p stands for the mass m = term / p. A sum over the entries
of m·v then has a variance of about Σ (1 - p)·m²·v² (Horvitz and Thompson).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import NEGLIGIBLE, ROUNDING, STANDARD_ERRORS_WHEN_SKEWED, SURE_MEETINGS
from ...neighbors.sample import Sample
from ...neighbors.search import Search
from .field import Field

#: The slots of a row in each attempt. Beyond the last, to keep a sample costs more than a search.
_SLOTS = 128, 512, 2048
#: A pilot's rows have this many times the slots, so that their own noise counts for little.
_PILOT_SLOTS = 4
#: A search fills about 200 MiB of slots at a time.
SLOTS_A_BATCH = 2**24
#: The values that a thread gathers at once, which stay in the cache.
_VALUES_A_STRIP = 2**17


class ColumnEstimates(NamedTuple):
    """What a sample says of each [query, column]."""

    answers: Floats
    #: The error that is allowed.
    tolerances: Floats
    #: Whether the sample is fine enough for that.
    is_precise: Bools
    #: Whether a finer sample is worth its cost, if this one is too coarse.
    is_worth_more: Bools


#: From a sample, and the values at its entries as [query, slot, column].
Estimator = Callable[[Sample, Floats], ColumnEstimates]


def signed_sums(
    sample: Sample, values: Floats, epsilon: float, least_share: float
) -> ColumnEstimates:
    """Returns Σ m·v for values in [-1, 1], whose tolerance is epsilon·Σ m·|v|."""
    masses = sample.masses()
    sizes = _sums(masses, np.abs(values))
    totals = masses.sum(axis=1, keepdims=True)
    # In shares of the total, since the square of a mass may underflow.
    variances = _sums(sample.shares() ** 2 * (1 - sample.chances), values**2)
    noise = STANDARD_ERRORS_WHEN_SKEWED * np.sqrt(variances) * totals
    errors = np.maximum(noise, _unseen_mass(sample))
    is_present = sizes >= least_share * totals
    tolerances = epsilon * sizes + NEGLIGIBLE
    return ColumnEstimates(_sums(masses, values), tolerances, errors <= tolerances, is_present)


def weighted_means(sample: Sample, values: Floats, epsilon: float) -> ColumnEstimates:
    """Returns Σ m·v / Σ m, whose tolerance is epsilon times the standard deviation of v.

    Points that the sample has missed, with the share s of the mass, move a mean by at most about √s
    standard deviations. So s must be below epsilon².
    """
    totals = sample.masses().sum(axis=1, keepdims=True)
    shares = sample.shares()
    means = _sums(shares, values)
    squares = (values - means[:, None]) ** 2
    tolerances = epsilon * np.sqrt(_sums(shares, squares)) + ROUNDING * np.abs(means)
    variances = _sums(shares**2 * (1 - sample.chances), squares)
    is_precise = STANDARD_ERRORS_WHEN_SKEWED * np.sqrt(variances) <= tolerances
    is_precise &= _unseen_mass(sample) <= epsilon**2 * totals
    is_present = np.broadcast_to(totals > NEGLIGIBLE, means.shape)
    return ColumnEstimates(means, tolerances, is_precise & is_present, is_present)


def estimate_columns(field: Field, search: Search, values: Floats, estimator: Estimator) -> Floats:
    """Returns the estimator's answers for [point, column] `values`, with NaN where it is unsure.

    Queries whose sample is too coarse are searched again, with more slots.
    """
    answers = np.full((len(search.rows), values.shape[1]), np.nan)
    left = np.arange(len(search.rows))
    for slots in _SLOTS:
        attempt = replace(search.only(left), slots=slots)
        probes = _probes_needed(field, attempt, values, estimator)
        is_left = np.zeros(len(left), bool)
        for batch in spans(len(left), SLOTS_A_BATCH // slots):
            sample = attempt.only(np.arange(batch.start, batch.stop)).run(probes)
            found = _estimated(sample, values, estimator)
            rows = left[batch]
            answers[rows] = np.where(found.is_precise, found.answers, answers[rows])
            is_left[batch] = (np.isnan(answers[rows]) & found.is_worth_more).any(axis=1)
        left = left[is_left]
        if not left.size:
            break
    return answers


def _probes_needed(field: Field, search: Search, values: Floats, estimator: Estimator) -> int:
    """Returns the probes with which a pilot's answers agree with those from all the cells."""
    if search.is_small or field.is_exhaustive:
        return len(search.cells)
    pilot = replace(search, slots=_PILOT_SLOTS * search.slots).pilot(field.seed)
    truth = _estimated(pilot[1], values, estimator)

    def misses(_places: Ints, sample: Sample, _truth: Sample) -> Floats:
        found = _estimated(sample, values, estimator)
        is_off = np.abs(found.answers - truth.answers) > truth.tolerances
        return (is_off & found.is_precise).mean(axis=1)

    return search.probes_needed(misses, field.seed, least=field.probes, pilot=pilot)


def _estimated(sample: Sample, values: Floats, estimator: Estimator) -> ColumnEstimates:
    @np.errstate(under="ignore")
    def work(span: slice) -> ColumnEstimates:
        strip = sample.take(span)
        return estimator(strip, values.take(strip.columns, axis=0))  # an empty slot has no mass

    queries, slots = sample.columns.shape
    strips = spans(queries, _VALUES_A_STRIP // (slots * values.shape[1]))
    found = run(work, strips, "sums", blas=True)
    return ColumnEstimates._make(map(np.concatenate, zip(*found, strict=True)))


def _sums(masses: Floats, values: Floats) -> Floats:
    """Returns Σ masses[query, slot]·values[query, slot, column] over the slots."""
    return (masses[:, None] @ values)[:, 0]


def _unseen_mass(sample: Sample) -> Floats:
    """Returns, as a column, the mass of a set of light entries that a sample could well miss."""
    return SURE_MEETINGS * np.exp2(sample.thresholds, dtype=float)[:, None]


def mean_over_copies(values: Floats, weights: Floats | None, positions: Ints) -> Floats:
    """Returns for each point the weighted mean of the values at its position.

    A search takes copies as one term, and names any of them for it.
    """
    if positions.max() + 1 == len(positions):
        return values
    weights = np.ones(len(values)) if weights is None else weights
    totals = np.bincount(positions, weights)[positions]
    shares = weights / np.where(totals > 0, totals, 1)
    means = [np.bincount(positions, shares * column) for column in values.T]
    return np.column_stack(means)[positions]
