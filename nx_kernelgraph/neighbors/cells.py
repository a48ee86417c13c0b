"""Cells of nearby points, by k-means: the inverted file of approximate nearest-neighbour search.

In many dimensions the boxes of a tree bound almost nothing. The distance to a cell's centre bounds
nothing either, but it ranks the cells well, and one matrix product gives it for all of them.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints, put_back, spans
from ..core.dask import Job
from ..core.dask.spread import spread
from ..core.threads import one_blas_thread, run
from .copies import Copies

#: There are this many times √n cells. Ranking them then costs about as much as reading the nearest.
_CELLS_A_ROOT = 2
#: A few steps of Lloyd's algorithm, on this many points a cell, gain nearly all that many would.
_TRAINING_POINTS, _STEPS = 24, 3
#: A cell with more than this many times the mean size is cut up.
_LARGEST = 3
#: A product gives squared distances to about 1e-7 of the squared norms in float32. That ranks cells
#: well while the norms are within this factor of the distance between neighbouring centres.
_SINGLE_PRECISION_SPAN = 100
#: Coordinates are clipped here, in units of the typical one, so that no product overflows.
_FARTHEST = 1e12
#: The scores that a thread holds at once, which stay in the cache.
_SCORES = 2**19
#: Of a product by BLAS, on one core.
_SECONDS_A_TERM = 5e-11
#: BLAS rounds a row according to the others in its product, so these are always the same ones.
RANKED_TOGETHER = 256


class Cells:
    """A position is a distinct point's place in cell order. Close cells have close numbers."""

    def __init__(self, points: Floats, copies: Copies, seed: int) -> None:
        rng, n = np.random.default_rng([seed, 3]), len(copies.firsts)
        count = min(n, round(_CELLS_A_ROOT * math.sqrt(n)))
        sample = points[rng.permutation(copies.firsts)[: _TRAINING_POINTS * count]]
        with one_blas_thread():  # the cells must not depend on how BLAS rounds
            self._choose_frame(sample[:count])
            centres = self._trained(self._framed(sample), count)
            regions = _nearest(centres, centres[: math.isqrt(len(centres))])
        self._centres = centres[np.argsort(regions, kind="stable")]
        homes = self.homes(points, copies.firsts)
        order = np.argsort(homes, kind="stable")
        #: The first row at each position, and the position of each row.
        self.order = copies.firsts[order].astype(np.int32)
        self.position = put_back(np.arange(n, dtype=np.int32), order)[copies.places]
        homes = homes[order]
        places = np.arange(n) - np.searchsorted(homes, homes)
        #: Cell c has the positions from starts[c] to starts[c + 1].
        self.starts = np.append(np.flatnonzero(places % (_LARGEST * n // count) == 0), n)
        self._centres = self._centres[homes[self.starts[:-1]]]
        self.centres = self._centres.astype(np.float64) * self._unit + self._origin

    def __len__(self) -> int:
        return len(self.centres)

    def homes(self, points: Floats, rows: Ints) -> Ints:
        """The cell with the nearest centre, for each of `rows`. The points must not change."""

        def work(span: slice) -> Ints:
            return _nearest(self._framed(points.take(rows[span], axis=0)), self._centres)

        job = Job("indexing", points, _SECONDS_A_TERM * len(rows) * self._centres.size, blas=True)
        return np.concatenate([rows[:0], *spread(work, spans(len(rows), RANKED_TOGETHER), job)])

    def ranked(self, points: Floats, rows: Ints, contents: Ints, ignored: Ints) -> Ints:
        """For each of `rows` all the cells, nearest first.

        Last come those whose `contents` equal the point's entry in `ignored`, then the negative.
        """
        ranks = np.empty((len(rows), len(self)), np.min_scalar_type(len(self)))
        number_bits = np.int32(2 ** len(self).bit_length() - 1)
        for span in spans(len(rows), RANKED_TOGETHER):
            scores = _scores(self._framed(points[rows[span]]), self._centres)
            scores -= scores.min(axis=1, keepdims=True)
            if ignored.size:
                scores[contents == ignored[span, None]] = np.finfo(np.float32).max
            scores[:, contents < 0] = np.inf
            # Positive floats sort as their bits do. With the cell's number in the lowest bits, a
            # plain sort serves, which is several times as quick as `argsort`.
            keys = scores.astype(np.float32, copy=False).view(np.int32)
            keys &= ~number_bits
            keys |= np.arange(len(self), dtype=np.int32)
            keys.sort(axis=1)
            ranks[span] = keys & number_bits
        return ranks

    def _choose_frame(self, seeds: Floats) -> None:
        """An origin, a unit and a precision in which products of these points keep their digits."""
        self._origin = np.median(seeds, axis=0)
        sizes = np.abs(seeds - self._origin).max(axis=1)
        self._unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        self._dtype: type[np.floating] = np.float64
        framed = self._framed(seeds)
        scores = _scores(framed, framed)
        norms = -scores.diagonal()
        np.fill_diagonal(scores, np.inf)
        if norms.max() < _SINGLE_PRECISION_SPAN**2 * np.median(scores.min(axis=1) + norms):
            self._dtype = np.float32

    def _framed(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            framed = (points - self._origin) / self._unit
        return np.clip(framed, -_FARTHEST, _FARTHEST, out=framed).astype(self._dtype, copy=False)

    def _trained(self, sample: Floats, count: int) -> Floats:
        centres, strips = sample[:count], spans(len(sample), _SCORES // count)
        for _ in range(_STEPS):
            found = run(lambda s, at=centres: _nearest(sample[s], at), strips, "indexing")  # type: ignore[misc]
            homes = np.unique(np.concatenate(found), return_inverse=True)[1]
            shares = (1 / np.bincount(homes))[homes].astype(sample.dtype)
            centres = csr_array((shares, homes, np.arange(len(homes) + 1))).T @ sample
        return centres


def _scores(points: Floats, centres: Floats) -> Floats:
    """Half the squared distance to each centre, less a constant for each point."""
    scores = points @ centres.T
    return np.subtract(np.einsum("ij,ij->i", centres, centres) / 2, scores, out=scores)


def _nearest(points: Floats, centres: Floats) -> Ints:
    return _scores(points, centres).argmin(axis=1)
