"""The inverted file of approximate nearest-neighbour search: lists, or cells, made by k-means.

In many dimensions the boxes of a tree bound almost nothing. The distance to a cell's centre bounds
nothing either, but it ranks the cells well, and one matrix product gives it for all of them.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints, put_back, spans
from ..core.blas import one_blas_thread
from ..core.dask import Job
from ..core.dask.spread import spread
from ..kernels.distances import crossed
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
            return self.scores(points, rows[span]).argmin(axis=1)

        job = Job("indexing", points, self.seconds_to_score(len(rows)), blas=True)
        homes = np.concatenate([rows[:0], *spread(work, spans(len(rows), RANKED_TOGETHER), job)])
        return homes.astype(self._number_type)

    def ranked(self, points: Floats, rows: Ints, contents: Ints, ignored: Ints | None) -> Ints:
        """Returns all the cells for each of `rows`, nearest first.

        `contents` has a number for each cell. Two kinds of cell come last: those whose number is
        the row's entry in `ignored`, and after them those whose number is negative.
        """
        ranks = np.empty((len(rows), len(self)), self._number_type)
        for span in spans(len(rows), RANKED_TOGETHER):
            scores = self.scores(points, rows[span])
            scores -= scores.min(axis=1, keepdims=True)
            if ignored is not None:
                scores[contents == ignored[span, None]] = np.finfo(np.float32).max
            scores[:, contents < 0] = np.inf
            keys = self.sorting_keys(scores, np.arange(len(self)))
            keys.sort(axis=1)
            ranks[span] = self.numbers_in(keys)
        return ranks

    def scores(self, points: Floats, rows: Ints, cells: Ints | None = None) -> Floats:
        """Returns the scores of `Scorer` as [row, cell], for these cells or for all."""
        scorer = self._scorer if cells is None else self._scorer.take(cells)
        return scorer.scores(self._frame.coordinates(points.take(rows, axis=0)))

    def seconds_to_score(self, rows: int) -> float:
        """Returns a guess of the processor time that all the scores of so many rows take."""
        return _SECONDS_A_TERM * rows * self._scorer.terms

    def distances_of_centres(self) -> Floats:
        """Returns the Euclidean distances as [cell, cell], in the unit of the scores."""
        with one_blas_thread():
            return crossed(self.centres, self.centres, "euclidean", self._frame.unit)

    def sorting_keys(self, scores: Floats, cells: Ints) -> Ints:
        """Returns integers that sort as the leading bits of non-negative scores. Overwrites those.

        Such floats sort as their bits do. With the number of its cell in each one's lowest bits, a
        plain sort serves, which is several times as quick as `argsort`.
        """
        keys = scores.astype(np.float32, copy=False).view(np.int32)
        keys &= ~self._number_bits
        keys |= cells.astype(np.int32)
        return keys

    def numbers_in(self, keys: Ints) -> Ints:
        """Returns the cell of each of the `sorting_keys`."""
        return (keys & self._number_bits).astype(self._number_type)

    @property
    def _number_type(self) -> np.dtype[np.integer]:
        """The least type that holds a cell's number. NumPy sorts 16 bits in linear time."""
        return np.min_scalar_type(len(self._scorer))

    @property
    def _number_bits(self) -> np.int32:
        return np.int32(2 ** len(self).bit_length() - 1)
