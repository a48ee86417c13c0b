"""The inverted file of approximate nearest-neighbour search: lists, or cells, made by k-means.

In many dimensions the boxes of a tree bound almost nothing. The distance to a cell's centre bounds
nothing either, but it ranks the cells well, and one matrix product gives it for all of them.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Ints, put_back, spans
from ..core.blas import one_blas_thread
from ..core.dask import Job
from ..core.dask.spread import spread
from ..kernels.frame import Frame
from .centres import Scorer, principal_axes, trained_centres
from .copies import Copies

#: There are this many times √n cells. Ranking them then costs about as much as reading the nearest.
_CELLS_A_ROOT = 2
#: k-means gains from this many points a cell nearly all that it would from more.
_TRAINING_POINTS = 24
#: A cell with more than this many times the mean size is cut up, so that none is slow to read.
_LARGEST = 3
#: The time of one term of a product by BLAS, on one core.
_SECONDS_A_TERM = 5e-11
#: BLAS rounds a row according to the others in its product, so these are always the same ones.
RANKED_TOGETHER = 256


class Cells:
    """The distinct points, sorted by cell. Cells that are close have close numbers.

    A point's place in that order is its *position*.
    """

    def __init__(self, points: Floats, copies: Copies, seed: int) -> None:
        rng = np.random.default_rng([seed, 3])
        n = len(copies.firsts)
        count = min(n, round(_CELLS_A_ROOT * math.sqrt(n)))
        sample = points[rng.permutation(copies.firsts)[: _TRAINING_POINTS * count]]
        with one_blas_thread():  # the cells must not depend on how BLAS rounds
            self._frame = Frame.around(sample[:count])
            centres = trained_centres(self._frame.coordinates(sample), count)
            regions = Scorer(centres[: math.isqrt(len(centres))]).nearest(centres)
            centres = centres[np.argsort(regions, kind="stable")]
            self._scorer = Scorer(centres, principal_axes(centres))

        homes = self.homes(points, copies.firsts)
        order = np.argsort(homes, kind="stable")
        #: By position, the first row of its point.
        self.order = copies.firsts[order].astype(np.int32)
        #: By row, the position of its point.
        self.position = put_back(np.arange(n, dtype=np.int32), order)[copies.places]

        # Empty cells vanish here, and the parts of one that is cut up share its centre.
        homes = homes[order]
        places_in_cell = np.arange(n) - np.searchsorted(homes, homes)
        firsts = np.flatnonzero(places_in_cell % (_LARGEST * n // count) == 0)
        #: Cell c has the positions from starts[c] to starts[c + 1].
        self.starts = np.append(firsts, n)
        self._scorer = self._scorer.take(homes[firsts])
        self.centres = self._frame.points(centres[homes[firsts]])

    def __len__(self) -> int:
        return len(self.centres)

    def at(self, positions: Ints) -> Ints:
        """Returns the cell that holds each of these positions."""
        return np.searchsorted(self.starts, positions, side="right") - 1

    def homes(self, points: Floats, rows: Ints) -> Ints:
        """Returns the cell with the nearest centre, for each of `rows`.

        `points` must not change afterwards, as Dask's workers may keep them.
        """

        def work(span: slice) -> Ints:
            return self._scores(points, rows[span]).argmin(axis=1).astype(self._number_type)

        return self._by_strips(work, points, len(rows)) if len(rows) else rows

    def ranked(self, points: Floats, rows: Ints, contents: Ints, ignored: Ints | None) -> Ints:
        """Returns all the cells for each of `rows`, nearest first.

        `contents` has a number for each cell. Two kinds of cell come last: those whose number is
        the row's entry in `ignored`, and after them those whose number is negative.
        """
        ranks = np.empty((len(rows), len(self)), self._number_type)
        for span in spans(len(rows), RANKED_TOGETHER):
            scores = self._scores(points, rows[span])
            scores -= scores.min(axis=1, keepdims=True)
            if ignored is not None:
                scores[contents == ignored[span, None]] = np.finfo(np.float32).max
            scores[:, contents < 0] = np.inf
            keys = self._keys(scores)
            keys.sort(axis=1)
            ranks[span] = keys & self._number_bits
        return ranks

    def ranked_for_members(self, points: Floats, ranks: slice) -> Ints:
        """Returns the cells of these ranks, for each position. Its own cell has the rank 0."""

        def work(span: slice) -> Ints:
            keys = self._keys_for_members(points, np.arange(span.start, span.stop))
            keys.partition(ranks.stop - 1, axis=1)
            nearest = np.sort(keys[:, : ranks.stop], axis=1)
            return (nearest[:, ranks] & self._number_bits).astype(self._number_type)

        return self._by_strips(work, points, len(self.order))

    def ranks_for_members(self, points: Floats, positions: Ints, cells: Ints) -> Ints:
        """Returns the rank of cells[i, j] for positions[i], as `ranked_for_members` has it."""

        def work(span: slice) -> Ints:
            keys = self._keys_for_members(points, positions[span])
            asked = np.take_along_axis(keys, cells[span], axis=1)
            return np.count_nonzero(keys[:, None] < asked[:, :, None], axis=2)

        return self._by_strips(work, points, len(positions))

    def _keys_for_members(self, points: Floats, positions: Ints) -> Ints:
        scores = self._scores(points, self.order[positions])
        own = np.arange(len(positions)), self.at(positions)
        scores -= scores[own][:, None]
        keys = self._keys(scores)
        # This also comes before the other parts of a cell that was cut up.
        keys[own] = np.iinfo(np.int32).min + own[1]
        return keys

    def _scores(self, points: Floats, rows: Ints) -> Floats:
        return self._scorer.scores(self._frame.coordinates(points.take(rows, axis=0)))

    def _keys(self, scores: Floats) -> Ints:
        """Returns integers that sort as the leading bits of non-negative scores. Overwrites those.

        Such floats sort as their bits do. With the cell's number in the lowest bits, a plain sort
        serves, which is several times as quick as `argsort`.
        """
        keys = scores.astype(np.float32, copy=False).view(np.int32)
        keys &= ~self._number_bits
        keys |= np.arange(len(self), dtype=np.int32)
        return keys

    def _by_strips(self, work: Callable[[slice], Ints], points: Floats, count: int) -> Ints:
        """Returns what `work` gives for the strips of so many rows, joined."""
        job = Job("indexing", points, _SECONDS_A_TERM * count * self._scorer.terms, blas=True)
        return np.concatenate(spread(work, spans(count, RANKED_TOGETHER), job))

    @property
    def _number_type(self) -> np.dtype[np.integer]:
        """The least type that holds a cell's number. NumPy sorts 16 bits in linear time."""
        return np.min_scalar_type(len(self._scorer))

    @property
    def _number_bits(self) -> np.int32:
        return np.int32(2 ** len(self).bit_length() - 1)
