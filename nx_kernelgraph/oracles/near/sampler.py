"""The sampler on the near field: it answers from the kept search, or else searches again."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ...compiled.lanes import LANES
from ...compiled.systematic import systematic
from ...core.arrays import Bools, Floats, Ints, put_back, spans
from ...core.random import new_key
from ...core.threads import run
from ...core.tolerances import SMALLEST, STANDARD_ERRORS, SURE_MEETINGS
from ...kernels.matrix import KernelMatrix
from ...kernels.tiles import has_extreme_scale
from ...neighbors.batch import ENTRIES_A_FLOOR
from ...neighbors.sample import NO_ENTRY, Sample
from ...neighbors.search import MOST_PROBES, Search, is_rare
from ..mixture import Mixture
from ..protocol import RowSample, keep_chance
from ..rows import draw_from_rows
from ..sampler import FEW_TERMS, Sampler
from .columns import (
    SLOTS_A_BATCH,
    Estimator,
    estimate_columns,
    mean_over_copies,
    signed_sums,
    weighted_means,
)
from .draws import draw
from .field import STRIP_ROWS, Field

#: A search for edges offers this many for each one that is kept. Thinning them systematically
#: then removes most of the noise in their number.
_OFFERS_AN_EDGE = 4
#: A row of a cut that only steers may err by this many times epsilon. A cut's rows err
#: independently, so it is then right to about a fifth, and so is the number of edges that it gets.
_SLACK_IN_STEERING = 5


class NearSampler(Sampler):
    """Estimates within `epsilon`, for some thousands of kernel evaluations a row, spent once.

    `only_steers` makes the sampler for a sparsifier, which `thorough` returns. Its cuts only steer
    the sample, where an error adds variance and no bias, so they are rough and no pilot checks
    them. Its degrees come from `Field.mended`, and so include heavy edges that only their other end
    found at first.
    """

    def __init__(self, field: Field, only_steers: bool = False) -> None:
        self._field = field
        self._only_steers = only_steers
        self.matrix = field.search.matrix
        self.n = len(field.search.matrix)

    def degrees(self, rows: Ints) -> Floats:
        field = self._field
        rows = field.search.cells.order[field.search.cells.position[rows]]  # copies get one answer
        return (field.mended_totals if self._only_steers else field.covering(rows).totals)[rows]

    def sums(self, weights: Floats, rows: Ints, floor: float) -> Floats:
        if np.count_nonzero(weights) <= FEW_TERMS:
            return self._few_terms(self.matrix.take(rows), weights, rows)
        search = self._search(rows, weights=weights, floors=np.full(len(rows), floor))
        if search.is_small:
            return self._searched(search)
        sums, variances, steps = self._field.symmetric_sums(weights)
        return self._completed(search, sums[rows], variances[rows], steps[rows])

    def cut_sums(self, parts: Ints, rows: Ints, floor: Floats | float) -> Floats:
        search = self._search(rows, parts=parts, floors=np.broadcast_to(floor, len(rows)))
        if not rows.size or (search.is_small and not self._only_steers):
            return self._searched(search)

        def work(span: slice) -> Floats:
            sample = self._field.mended_at(rows[span])
            masses = sample.masses() * (parts[sample.columns] != parts[rows[span], None])
            variances = (masses * masses * (1 - sample.chances)).sum(axis=1)
            return np.c_[masses.sum(axis=1), variances, np.exp2(sample.thresholds, dtype=float)].T

        self._field.mended  # noqa: B018  # on all threads, which no unit below could use
        sums, variances, steps = np.hstack(run(work, spans(len(rows), STRIP_ROWS), "cuts"))
        return self._completed(search, sums, variances, steps)

    def density(self, queries: KernelMatrix, weights: Floats | None) -> Floats:
        search = self._search(np.arange(len(queries)), outside=queries, weights=weights)
        return self._redone(self._searched(search), has_extreme_scale(queries), queries, weights)

    def signed_density(self, queries: KernelMatrix, mixture: Mixture) -> Floats:
        estimator = partial(
            signed_sums, epsilon=self._field.epsilon, least_share=mixture.least_share
        )
        return self._columns(queries, mixture.weights, mixture.ratios, estimator)

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        estimator = partial(weighted_means, epsilon=self._field.epsilon)
        means = self._columns(queries, weights, targets, estimator)
        return self._with_exact_means(means, queries, targets, weights)

    def _columns(
        self, queries: KernelMatrix, weights: Floats | None, values: Floats, estimator: Estimator
    ) -> Floats:
        """Returns the estimator's answers for [point, column] `values`, or NaN where unsure."""
        search = self._search(np.arange(len(queries)), outside=queries, weights=weights)
        values = mean_over_copies(values, weights, search.cells.position)
        answers = estimate_columns(self._field, search, values, estimator)
        answers[has_extreme_scale(queries)] = np.nan
        return answers

    def shares(self, queries: KernelMatrix, weights: Floats | None, draws: int) -> csr_array:
        search = self._search(np.arange(len(queries)), draws, outside=queries, weights=weights)
        sample = self._sampled(search)
        at = np.nonzero(sample.columns != NO_ENTRY)
        entries = at[0], sample.columns[at], sample.masses()[at]
        return self._as_shares(entries, has_extreme_scale(queries), queries, weights)

    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool) -> Ints:
        order = np.argsort(rows, kind="stable")
        drawn: Ints = np.empty(len(rows), np.int64)
        is_left = np.ones(len(rows), bool)
        if not exact:
            drawn, is_left = draw(self._field, rows[order], rng)
        left = rows[order[is_left]]
        drawn[is_left] = draw_from_rows(self.matrix.block, left, np.arange(self.n), rng)
        return put_back(drawn, order)

    def sample_rows(
        self, rows: Ints, rates: Floats, parts: Ints, quota: float, rng: np.random.Generator
    ) -> list[RowSample]:
        field = self._field
        key = new_key(rng)
        is_coarse = np.zeros(len(rows), bool)
        degrees = field.mended_totals

        def from_kept(span: slice) -> RowSample:
            sample = field.mended_at(rows[span])
            # Each sparsifier has the kept sample's noise in common, where none can measure it.
            shares = sample.masses() / np.maximum(degrees[rows[span], None], SMALLEST)
            is_coarse[span] = (shares**2 * (1 - sample.chances)).sum(axis=1) > field.epsilon**2
            is_coarse[span] |= np.exp2(sample.thresholds, dtype=float) * rates[span] > 1
            wanted = np.where(is_coarse[span], 0, rates[span])
            return _thinned(sample, rows[span], wanted, parts, [key, span.start])

        offers = run(from_kept, spans(len(rows), STRIP_ROWS), "sampling edges")

        # The rows whose kept sample is too coarse are searched again.
        is_left = is_coarse & (rates > 0)
        rows = rows[is_left]
        rates = rates[is_left]
        order = np.argsort(field.search.cells.position[rows])
        # Where each node is a part of its own, copies can still share a column.
        divided = parts if np.bincount(parts).max() > 1 else None
        slots = min(round((_OFFERS_AN_EDGE + 1) * quota) + LANES, self.n + 1)
        for batch in (order[span] for span in spans(len(rows), SLOTS_A_BATCH // slots)):
            floors = ENTRIES_A_FLOOR / _OFFERS_AN_EDGE / rates[batch]
            search = self._search(rows[batch], parts=divided, floors=floors, key=key, slots=slots)
            sample = search.run(self._probes_for_edges)
            offers.append(_thinned(sample, rows[batch], rates[batch], parts, [new_key(rng)]))
        return offers

    def thorough(self) -> Sampler:
        return NearSampler(self._field, only_steers=True)

    @property
    def _probes_for_edges(self) -> int:
        """As for degrees. But a large graph is not read whole again for each of its weak cuts."""
        search = self._field.search
        probes = self._field.probes
        return probes if search.is_small else min(probes, round(MOST_PROBES * len(search.cells)))

    def _search(self, rows: Ints, slots: int = LANES, **question: object) -> Search:
        """Returns a new search of the field's cells, for `rows` and these other settings."""
        return replace(self._field.search, rows=rows, slots=slots, known=None, **question)  # type: ignore[arg-type]

    def _searched(self, search: Search) -> Floats:
        """Returns the sums that a search finds."""
        found = search.run(self._probes_for_edges) if self._only_steers else self._sampled(search)
        return found.totals

    def _sampled(self, search: Search) -> Sample:
        """Returns what a search finds that a pilot of exact rows has shown to be wide enough."""

        def misses(places: Ints, found: Sample, truth: Sample) -> Bools:
            floors = 0 if search.floors is None else search.floors[places]
            return self._field.is_off(found.totals, truth.totals, floors)

        # Few of a pilot's rows may have much to sum. So it cannot show that fewer probes would do.
        probes = search.probes_needed(misses, self._field.seed, least=self._field.probes)
        return search.run(probes)

    def _completed(self, search: Search, sums: Floats, variances: Floats, steps: Floats) -> Floats:
        """Returns `sums` where the kept sample is fine enough, and elsewhere those of `search`.

        `steps` is the most for which one of a row's light entries stands.
        """
        assert search.floors is not None
        errors = np.maximum(STANDARD_ERRORS * np.sqrt(variances), SURE_MEETINGS * steps)
        epsilon = self._field.epsilon * (_SLACK_IN_STEERING if self._only_steers else 1)
        is_fine = errors <= epsilon * np.maximum(sums, search.floors)
        fine = np.flatnonzero(is_fine)
        if fine.size:
            is_fine[fine] = self._is_confirmed(search.only(fine), sums[fine])
        rest = np.flatnonzero(~is_fine)
        sums[rest] = self._searched(search.only(rest))
        return sums

    def _is_confirmed(self, search: Search, sums: Floats) -> bool:
        """Returns whether exact rows agree. No variance shows an edge that the search missed."""
        assert search.floors is not None
        if self._field.is_exhaustive or self._only_steers:
            return True
        places, truth = search.pilot(self._field.seed)
        return is_rare(self._field.is_off(sums[places], truth.totals, search.floors[places]))


def _thinned(sample: Sample, rows: Ints, rates: Floats, parts: Ints, key: list[int]) -> RowSample:
    """Returns the entries that leave their part, kept with the chances that `rates` ask for."""
    weights = sample.terms() * (parts[sample.columns] != parts[rows, None])
    chances = np.minimum(keep_chance(weights * rates[:, None]), sample.chances)
    kept = systematic((chances / sample.chances).ravel(), np.random.default_rng(key))
    ends = rows[kept // weights.shape[1]], sample.columns.ravel()[kept]
    return RowSample(*ends, weights.ravel()[kept], chances.ravel()[kept])
