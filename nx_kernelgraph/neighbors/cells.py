"""The inverted file of approximate nearest-neighbour search: lists, or cells, made by k-means.

In many dimensions the boxes of a tree bound almost nothing. The distance to a cell's centre bounds
nothing either, but it ranks the cells well, and one matrix product gives it for all of them.
"""

import math
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints, put_back, spans
from ..core.blas import one_blas_thread
from ..core.dask import Job
from ..core.dask.spread import spread
from ..core.threads import run
from ..kernels.frame import Frame, distance_scores
from .copies import Copies

#: There are this many times √n cells. Ranking them then costs about as much as reading the nearest.
_CELLS_A_ROOT = 2
#: A few steps of Lloyd's algorithm, on this many points a cell, gain nearly all that many would.
_TRAINING_POINTS = 24
_STEPS = 3
#: A cell with more than this many times the mean size is cut up, so that none is slow to read.
_LARGEST = 3
#: The scores that a thread holds at once, which stay in the cache.
_SCORES = 2**19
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
            centres = _trained_centres(self._frame.coordinates(sample), count)
            regions = _nearest(centres, centres[: math.isqrt(len(centres))])
        self._framed_centres = centres[np.argsort(regions, kind="stable")]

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
        self._framed_centres = self._framed_centres[homes[firsts]]
        self.centres = self._frame.points(self._framed_centres)

    def __len__(self) -> int:
        return len(self.centres)

    def homes(self, points: Floats, rows: Ints) -> Ints:
        """Returns the cell with the nearest centre, for each of `rows`.

        `points` must not change afterwards, as Dask's workers may keep them.
        """

        def work(span: slice) -> Ints:
            framed = self._frame.coordinates(points.take(rows[span], axis=0))
            return _nearest(framed, self._framed_centres)

        seconds = _SECONDS_A_TERM * len(rows) * self._framed_centres.size
        job = Job("indexing", points, seconds, blas=True)
        return np.concatenate([rows[:0], *spread(work, spans(len(rows), RANKED_TOGETHER), job)])

    def ranked(self, points: Floats, rows: Ints, contents: Ints, ignored: Ints | None) -> Ints:
        """Returns all the cells for each of `rows`, nearest first.

        `contents` has a number for each cell. Two kinds of cell come last: those whose number is
        the row's entry in `ignored`, and after them those whose number is negative.
        """
        ranks = np.empty((len(rows), len(self)), np.min_scalar_type(len(self)))
        for span in spans(len(rows), RANKED_TOGETHER):
            framed = self._frame.coordinates(points[rows[span]])
            scores = distance_scores(framed, self._framed_centres)
            scores -= scores.min(axis=1, keepdims=True)
            if ignored is not None:
                scores[contents == ignored[span, None]] = np.finfo(np.float32).max
            scores[:, contents < 0] = np.inf
            ranks[span] = _rough_argsort(scores)
        return ranks


def _trained_centres(sample: Floats, count: int) -> Floats:
    """Returns at most `count` centres, after a few of Lloyd's steps from the first points.

    This is not the k-means of `algorithms/spectral_clustering/kmeans.py`, as each is slower with
    the other's step. That one fits a few centres until they converge, keeps every one, and needs
    their exact sum of squares. Here there are thousands, which only have to be roughly right: a
    product in float32 assigns the points, on all threads, and a centre that gets none is dropped.
    """
    centres = sample[:count]
    strips = [sample[span] for span in spans(len(sample), _SCORES // count)]
    for _ in range(_STEPS):
        nearest = np.concatenate(run(partial(_nearest, centres=centres), strips, "indexing"))
        _, homes, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
        shares = (1 / sizes)[homes].astype(sample.dtype)
        membership = csr_array((shares, homes, np.arange(len(homes) + 1)))
        centres = membership.T @ sample
    return centres


def _nearest(points: Floats, centres: Floats) -> Ints:
    return distance_scores(points, centres).argmin(axis=1)


def _rough_argsort(scores: Floats) -> Ints:
    """Returns the order of each row's non-negative scores, by their leading bits. Overwrites them.

    Such floats sort as their bits do. With the column's number in the lowest bits, a plain sort
    serves, which is several times as quick as `argsort`.
    """
    columns = scores.shape[1]
    number_bits = np.int32(2 ** columns.bit_length() - 1)
    keys = scores.astype(np.float32, copy=False).view(np.int32)
    keys &= ~number_bits
    keys |= np.arange(columns, dtype=np.int32)
    keys.sort(axis=1)
    return keys & number_bits
