"""The one search that is kept: for each node its degree, its near field and a sample of the far."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, put_back, spans
from ...core.random import new_key
from ...core.shared import built_once
from ...core.threads import run
from ...kernels.matrix import KernelMatrix
from ...neighbors.cells import RANKED_TOGETHER, Cells
from ...neighbors.copies import Copies
from ...neighbors.sample import Sample
from ...neighbors.search import Search
from ...neighbors.table import Neighborhoods
from .known import known_edges
from .pilot import is_off, tuned

#: With more slots the search slows, and 64 hold all but about 0.1% of a typical adaptive degree.
#: A search that reads every weight is too dear to repeat, and keeps more.
_SLOTS = 64
_SLOTS_IF_EXHAUSTIVE = 128
#: One sampled cell stands for at most this share of the error that is allowed.
_CAP_SHARE = 0.25
#: A row that is proved to lack this share of the allowed error is searched again, this many times
#: as widely. An entry counts as proof from a tenth of that.
_LACKING_SHARE = 0.5
_WIDENING = 4
#: To move a point by this share of its bandwidth changes no weight by more than about 0.1%.
_BLUR = 1e-4
#: The slots of this many rows, as float64, stay in the processor's cache.
STRIP_ROWS = 1024


class Mended(NamedTuple):
    """Rows that were searched again."""

    #: By node: its place in `sample`, or -1.
    places: Ints
    sample: Sample


class Field:
    """The kept sample of each node's row. Making it runs the pilot that sets `probes`.

    Rows are searched when they are first needed, in fixed blocks. So a row's sample does not depend
    on which others were asked for.
    """

    def __init__(self, matrix: KernelMatrix, epsilon: float, neighborhoods: Neighborhoods) -> None:
        seed = neighborhoods.seed
        n = len(matrix)
        self.epsilon = epsilon
        self.seed = seed
        key = new_key(np.random.default_rng([seed, 1]))
        known = None
        if not _has_equal_weights_at_copies(matrix, neighborhoods):
            cells = Cells(matrix.points, Copies.of(np.arange(n)), seed)
        else:
            cells = neighborhoods.cells
            # The adaptive rule has made the table. For one bandwidth it would be a second search.
            if matrix.scales is not None:
                known = known_edges(matrix, neighborhoods)
        cap = _CAP_SHARE * epsilon
        search = Search(matrix, cells, _SLOTS, np.arange(n), key=key, cap=cap, known=known)
        search, self.probes = tuned(search, epsilon, neighborhoods)
        self.is_exhaustive = self.probes == len(cells)
        self.search = replace(search, slots=_SLOTS_IF_EXHAUSTIVE if self.is_exhaustive else _SLOTS)
        self._sample = Sample.empty(n, self.search.slots)
        in_order = np.argsort(cells.position, kind="stable")
        self._blocks = put_back(np.arange(n) // RANKED_TOGETHER, in_order)
        self._is_searched = np.zeros(self._blocks.max() + 1, bool)

    def is_off(self, found: Floats, truth: Floats, floors: Floats | float = 0) -> Bools:
        """Returns which sums err by more than epsilon·max(truth, floor)."""
        return is_off(found, truth, self.epsilon, floors)

    def covering(self, rows: Ints) -> Sample:
        """Returns the sample by node. It is valid at `rows`, and not to be changed."""
        wanted = np.zeros_like(self._is_searched)
        wanted[self._blocks[rows]] = True
        wanted &= ~self._is_searched
        if wanted.any():
            missing = np.flatnonzero(wanted[self._blocks])
            found = self.search.only(missing).run(self.probes)
            if wanted.all():  # a copy would double the memory
                self._sample = found
            else:
                self._sample.replace_rows(missing, found)
            self._is_searched[wanted] = True
        return self._sample

    def mended_at(self, rows: Ints) -> Sample:
        """Returns the sample of `rows`, with the misses put right that other rows show."""
        places, again = self.mended
        sample = self._sample.take(rows)
        changed = np.flatnonzero(places[rows] >= 0)
        sample.replace_rows(changed, again.take(places[rows[changed]]))
        return sample

    @built_once
    def mended(self) -> Mended:
        """The rows that were searched again, as they lack edges that the other end found."""
        nodes = self.search.rows
        sample = self.covering(nodes)
        probes = self.probes
        strips = spans(0 if self.is_exhaustive else len(nodes), STRIP_ROWS)
        proofs = [_missed(sample, slice(0), 0)]
        least = _LACKING_SHARE * self.epsilon
        proofs += run(lambda span: _missed(sample, span, least / 10), strips, "checking")
        us, vs, weights = map(np.concatenate, zip(*proofs, strict=True))

        # Search the rows that lack too much, ever more widely, until they have those edges.
        rows = np.flatnonzero(np.bincount(us, weights, len(nodes)) > least * sample.totals)
        places = np.full(len(nodes), -1)
        again = sample.take(rows)
        lacking = np.arange(len(rows))
        places[rows] = lacking
        is_relevant = places[us] >= 0
        lines = places[us[is_relevant]]
        vs = vs[is_relevant]
        weights = weights[is_relevant]
        while lacking.size and probes < len(self.search.cells):
            probes *= _WIDENING
            again.replace_rows(lacking, self.search.only(rows[lacking]).run(probes))
            absent = weights * (again.columns[lines] != vs[:, None]).all(axis=1)
            absent[weights < np.exp2(again.thresholds[lines], dtype=float)] = 0
            lacking = np.flatnonzero(np.bincount(lines, absent, len(rows)) > least * again.totals)
        return Mended(places, again)

    @built_once
    def mended_totals(self) -> Floats:
        """All degrees, with those of the mended rows."""
        places, again = self.mended
        totals = self._sample.totals.copy()
        totals[places >= 0] = again.totals
        return totals

    def symmetric_sums(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns A @ weights, its variance, and the most for which one light entry stands.

        The weights are at most 1. Each edge is read from the end with the lower threshold, whose
        sample is the finer. So a node of tiny degree may have a huge weight, as it has in PageRank.
        """
        places, again = self.mended
        thresholds = self._sample.thresholds.copy()
        nodes = self.search.rows
        thresholds[places >= 0] = again.thresholds
        ranks = np.argsort(np.argsort(thresholds, kind="stable"))
        sums, variances = np.zeros((2, len(nodes)))
        for span in spans(len(nodes), STRIP_ROWS):
            sample = self.mended_at(nodes[span])
            owned = np.nonzero((ranks[span, None] < ranks[sample.columns]) & (sample.columns >= 0))
            ends = (nodes[span][owned[0]], sample.columns[owned])
            chances = sample.chances[owned]
            masses = np.exp2(sample.logs[owned], dtype=float) / chances
            for near, far in (ends, ends[::-1]):
                terms = masses * weights[far]
                np.add.at(sums, near, terms)
                np.add.at(variances, near, terms * terms * (1 - chances))
        limits = np.exp2(thresholds, dtype=float)
        return sums, variances, np.minimum(limits, (limits * weights).max())


def _has_equal_weights_at_copies(matrix: KernelMatrix, neighborhoods: Neighborhoods) -> bool:
    """Returns whether a row may stand for its copies: not with tiny or unequal bandwidths."""
    (firsts, places, counts) = neighborhoods.copies
    scales = matrix.scales
    if scales is None:
        return neighborhoods.rounding.blur <= _BLUR * matrix.bandwidth
    is_alike = all((v == v[firsts][places]).all() for v in (scales.bandwidths, scales.offsets))
    narrowest = scales.bandwidths[firsts[counts > 1]].min(initial=np.inf)
    return is_alike and bool(neighborhoods.rounding.blur <= _BLUR * narrowest)


def _missed(sample: Sample, span: slice, least: float) -> tuple[Ints, Ints, Floats]:
    """Returns the edges of some rows that their other end lacks: that end, this one, the weight.

    Only those count that have the share `least` of that end's degree, and are not light for it.
    """
    part = sample.take(span)
    weights = part.terms()
    heavy = weights > least * sample.totals[part.columns]
    down, across = np.nonzero(heavy & (part.logs > sample.thresholds[part.columns] + 1))
    us = part.columns[down, across]
    vs = down + (span.start or 0)
    absent = (sample.columns[us] != vs[:, None]).all(axis=1)
    return us[absent], vs[absent], weights[down, across][absent]
