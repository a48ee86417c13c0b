"""Searching the cells for many queries: the nearest in full, and farther ones with known chances.

The one parameter is the number of *probes*, the nearest cells that a query reads in full. A *pilot*
of some random queries, whose exact rows are read, shows how many are needed. `batch.py` has the
search of each query.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Bools, Floats, Ints, spans
from ..core.dask import Job
from ..core.dask.spread import spread, threads_for
from ..core.shared import built_once
from ..core.tolerances import FAILURE_RATE
from ..kernels.tiles import open_tile
from .batch import COORDINATES_A_CALL, FEWEST_PROBES, Batch
from .cells import RANKED_TOGETHER
from .sample import Sample
from .terms import Question, SearchTerms

#: A pilot compares this share of the queries with exact rows, and at least this many. A smaller one
#: could vouch only for a search that is far wider than it need be, which costs more than it saves.
_PILOT_SHARE = 1 / 32
_LEAST_PILOT_ROWS = 512
#: A pilot that may have this many misses knows their share to a sixth, and takes no more rows.
_PILOT_MISSES = 40
#: A pilot passes if it is this many standard errors better than it must be: by luck one time in 28.
_MARGIN = 1.8
#: After a failure, a pilot tries this many times the probes. So it overshoots by at most a half.
_GROWTH = 1.5
#: With more probes than this share of the cells, most rows would read nearly all of them.
MOST_PROBES = 1 / 6
#: The time in which one core reads COORDINATES_A_CALL.
_SECONDS_A_CALL = 0.1
#: A job of a few such calls is too short for a pilot to pay, and reads everything.
_SMALL_JOB = 4 * COORDINATES_A_CALL
#: Many queries share the fetching of a cell, but their own state should stay in the cache.
_QUERIES_A_BATCH = 2**13
_SLOTS_A_BATCH = 2**21
_COORDINATES_A_BATCH = 2**23


class Search(Question):
    """A question, with the ways to answer it."""

    @property
    def is_small(self) -> bool:
        """Whether reading everything costs less than a pilot would save."""
        work = len(self.rows) * len(self.cells.order) * self.cost_of_a_term
        return work <= _SMALL_JOB or len(self.rows) <= 2 * _LEAST_PILOT_ROWS

    def pilot(self, seed: int, share: float = FAILURE_RATE) -> tuple[Ints, Sample]:
        """Returns the places and exact rows of enough random queries to measure a `share`."""
        places = self.pilot_places(seed, share)
        return places, self.only(places).run(len(self.cells))

    def pilot_places(self, seed: int, share: float = FAILURE_RATE) -> Ints:
        """Returns the places of the pilot's queries, in a random order."""
        useful = min(_PILOT_SHARE * len(self.rows), _PILOT_MISSES / share)
        count = max(int(useful), _LEAST_PILOT_ROWS)
        return np.random.default_rng([seed, 4]).permutation(len(self.rows))[:count]

    def probes_needed(
        self,
        misses: Callable[[Ints, Sample, Sample], Bools | Floats],
        seed: int,
        share: float = FAILURE_RATE,
        least: int = 0,
        pilot: tuple[Ints, Sample] | None = None,
    ) -> int:
        """Returns the fewest probes, from `least` on, with which less than `share` is missed.

        `misses` takes the places of the pilot's queries, what was found for them, and the truth.
        It returns a number from 0 to 1 for each of them.
        """
        everything = len(self.cells)
        if self.is_small or least >= MOST_PROBES * everything:
            return everything
        places, truth = pilot or self.pilot(seed, share)
        trial = self.only(places)
        probes = max(least, FEWEST_PROBES)
        while probes < MOST_PROBES * everything:
            missed = misses(places, trial.run(probes), truth)
            if is_rare(missed, share):
                return probes
            # A table gains from a surplus. Sums do not, so they take short steps at the end.
            is_close = self.is_summed and missed.mean() < share
            growth = math.sqrt(_GROWTH) if is_close else _GROWTH
            probes = math.ceil(growth * probes)
        return everything

    def run(self, probes: int) -> Sample:
        """Returns what the queries find with so many probes. With one a cell, they read all."""
        # Queries that are close read the same cells, so they go into the same batch.
        if self.outside is None:
            order = np.argsort(self.cells.position[self.rows], kind="stable")
        else:
            order = np.argsort(self.cells.homes(self.queries.points, self.rows), kind="stable")
        sample = Sample.empty(len(self.rows), self.padded_slots)
        # A stream belongs to a query, so no result depends on how the queries are divided.
        rng = np.random.default_rng(self.key or 0)
        streams = rng.integers(2**64, size=len(self.queries), dtype=np.uint64)[self.rows]

        def work(span: slice) -> tuple[Ints, Sample]:
            places = order[span]
            with open_tile(self.matrix) as tile:
                batch = Batch(self.only(places), self._terms, tile, streams[places])
                return places, batch.run(probes)

        seconds = self._seconds(probes)
        batches = spans(len(self.rows), self._batch_size(probes, threads_for(seconds)))
        # This also builds the terms, which a worker must find ready.
        lasting = self.matrix, self.cells, self.known, self._terms.columns.quantized
        job = Job("searching", lasting, seconds, blas=True)
        spread(work, batches, job, take=lambda found: sample.replace_rows(*found))
        return sample

    @built_once
    def _terms(self) -> SearchTerms:
        if self.weights is not None or self.parts is not None:
            return SearchTerms(self)
        # Plain terms do not depend on the queries, and a pilot runs many small searches of them.
        return self.memo.get(f"terms {self.is_summed}", lambda: SearchTerms(self))

    def _seconds(self, probes: int) -> float:
        """Returns a guess of the processor time of `run`."""
        share_read = min(probes / MOST_PROBES / len(self.cells), 1)
        coordinates = share_read * len(self.rows) * len(self.matrix) * self.cost_of_a_term
        return _SECONDS_A_CALL * coordinates / COORDINATES_A_CALL

    def _batch_size(self, probes: int, threads: int) -> int:
        """Returns a multiple of RANKED_TOGETHER that gives each thread equally many batches."""
        largest: float = RANKED_TOGETHER
        if probes < len(self.cells):
            by_slots = _SLOTS_A_BATCH / self.padded_slots
            largest = min(_QUERIES_A_BATCH, by_slots, _COORDINATES_A_BATCH / self.cost_of_a_term)
        batches = threads * math.ceil(len(self.rows) / largest / threads)
        return RANKED_TOGETHER * math.ceil(len(self.rows) / max(batches, 1) / RANKED_TOGETHER)


def is_rare(misses: Bools | Floats, share: float = FAILURE_RATE) -> bool:
    """Returns whether a pilot's numbers in [0, 1] show that the mean of all rows is below `share`.

    If the mean were `share`, their total would be near L = share·len(misses). Its variance would be
    at most L·s, where s = Σx² / Σx is the size of a typical miss.
    """
    total = float(misses.sum())
    limit = share * len(misses)
    size = float((misses * misses).sum()) / total if total else 0
    return total <= limit - _MARGIN * math.sqrt(limit * size)
