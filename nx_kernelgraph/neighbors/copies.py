"""Rows that are equal, or that differ only by rounding. They are one point with a multiplicity.

Two unequal rows are *near copies* if all of this holds:

1. Their distance is a tiny share of their length, as the error of rounding is.
2. Their distance is a tiny share of the usual distance between neighbours.
3. Most of the coordinates in which they differ still agree in their leading digits. So one large
   coordinate, such as a date or a probability near 1, cannot hide real differences in the others.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, ranges, spans
from ..core.shared import built_once
from ..core.threads import run
from ..core.tolerances import FEW_DIMENSIONS
from ..kernels.distances import STRIP_COORDINATES, between_rows, crossed, lengths
from ..kernels.neighbors import distinct_rows
from .found import Table

#: A row that some steps in float32 have made errs by less than this share of its length.
_ROUNDING = 2.0**-19
#: The same in float64. Embeddings have mostly been through float32, whatever their type is now. But
#: a few columns of float64, such as times, may use all their digits.
_DOUBLE_ROUNDING = 2.0**-48
#: Far from the origin, distinct points can be that close too. So copies must also be nearer than
#: this share of the usual distance between neighbours.
_SPACING_SHARE = 1e-4
#: That distance is the upper quartile in a sample, of which many rows may be copies themselves.
_SAMPLED_ROWS = 256
_SPACING_QUANTILE = 0.75
#: Two coordinates agree within this share of their size, and of their column's range. It is far
#: above `_ROUNDING`, as a small coordinate of an embedding errs as much as a large one.
_AGREEMENT = 1e-3
#: Copies are close along every direction, and few other rows are along this many random ones.
_DIRECTIONS = 4


class Copies(NamedTuple):
    """The distinct points, which are numbered in the order of their first rows."""

    #: By distinct point, its first row.
    firsts: Ints
    #: By row, its distinct point.
    places: Ints
    #: By distinct point, the number of its rows.
    counts: Ints

    @classmethod
    def of(cls, leaders: Ints) -> "Copies":
        """Returns the copies, given for each row the first row of which it is a copy."""
        is_first = leaders == np.arange(len(leaders))
        places = (np.cumsum(is_first) - 1)[leaders]
        return cls(np.flatnonzero(is_first), places, np.bincount(places))

    def expanded(self, table: Table, width: int) -> Table:
        """Turns a table of distinct points into one of rows, with `width` entries in each line.

        Each entry gives as many of its copies as still fit, and they all get its distance.
        """
        filled = np.minimum(np.cumsum(self.counts[table.columns], axis=1), width)
        taken = np.diff(filled, prepend=0).ravel()
        rows_by_point = np.argsort(self.places, kind="stable")
        starts = (np.cumsum(self.counts) - self.counts)[table.columns.ravel()]
        rows = rows_by_point[ranges(starts, starts + taken)]
        distances = np.repeat(table.distances.ravel(), taken)
        shape = len(table.columns), width
        return Table(rows.reshape(shape), distances.reshape(shape))


class Rounding:
    """Finds the copies among some points. Unless `merges_near_copies`, only equal rows are."""

    def __init__(
        self, points: Floats, metric: str, unit: float, seed: int, merges_near_copies: bool
    ) -> None:
        self._points = points
        self._metric = metric
        self._unit = unit
        rng = np.random.default_rng(seed)
        unequal, places = distinct_rows(points, rng)
        self._limit = _SPACING_SHARE * self._spacing(unequal, rng) if merges_near_copies else 0.0

        later, earliest, radii = self._candidates(unequal, rng)
        distances = between_rows(points, unequal[later], unequal[earliest], metric, unit)
        is_copy = distances <= radii[earliest]
        near = np.flatnonzero(is_copy)
        for span in spans(len(near), STRIP_COORDINATES // points.shape[1]):
            pairs = near[span]
            rows = points[unequal[later[pairs]]]
            is_copy[pairs] = self.agree(rows, points[unequal[earliest[pairs]]])

        leaders = unequal.copy()
        leaders[later[is_copy]] = unequal[earliest[is_copy]]
        self.copies = Copies.of(leaders[places])
        #: By distinct point, whether its rows are not all equal.
        self.is_blurred = np.bincount(self.copies.places[unequal]) > 1
        #: The farthest that a row lies from the first of its copies, in the coordinates' unit.
        self.blur = float(distances[is_copy].max(initial=0)) * unit

    def radii(self, rows: Floats) -> Floats:
        """Returns how far a copy may lie from each of these coordinates, in `unit`.

        They are taken to have been through float32, as a query may have.
        """
        return self._radii_in_unit(np.divide(rows, self._unit, dtype=np.float64), _ROUNDING)

    def _radii_in_unit(self, rows: Floats, share: float) -> Floats:
        return np.minimum(share * lengths(rows, self._metric), self._limit)

    def agree(self, a: Floats, b: Floats) -> Bools:
        """Returns whether a[i] and b[i] agree in most of the coordinates in which they differ."""
        differences = np.abs(np.subtract(a, b, dtype=np.float64))
        sizes = np.minimum(np.abs(b), self._ranges)
        disagreeing = np.count_nonzero(differences > _AGREEMENT * sizes, axis=1)
        return 2 * disagreeing < np.maximum(np.count_nonzero(differences, axis=1), 1)

    @built_once
    def _ranges(self) -> Floats:
        """By column, its largest value less its least."""
        return np.subtract(self._points.max(axis=0), self._points.min(axis=0), dtype=np.float64)

    def _spacing(self, unequal: Ints, rng: np.random.Generator) -> float:
        """Returns the usual distance from one of the rows `unequal` to its nearest, in `unit`."""
        if len(unequal) == 1:
            return np.inf
        size = min(len(unequal), _SAMPLED_ROWS)
        sample = self._points[rng.choice(unequal, size, replace=False)]
        distances = crossed(sample, sample, self._metric, self._unit)
        np.fill_diagonal(distances, np.inf)
        # In d dimensions, the spacing of m points goes as m^(-1/d).
        thinning = (size / len(unequal)) ** (1 / sample.shape[1])
        return float(np.quantile(distances.min(axis=1), _SPACING_QUANTILE) * thinning)

    def _candidates(self, unequal: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
        """Returns the pairs that may be copies, as two arrays of places in `unequal`, and radii.

        The rows are sorted along a random direction, and cut into runs wherever a step exceeds the
        radius. The next direction cuts those runs again. In the end, each row of a run is paired
        with the run's earliest. The radii are those of all the rows `unequal`.
        """
        projections, radii = self._projected(unequal, rng)
        members = np.arange(len(unequal))
        runs = np.zeros(len(unequal), int)
        for along in projections:
            order = np.argsort(along[members])
            order = order[np.argsort(runs[order], kind="stable")]
            members = members[order]
            was_start = np.diff(runs[order], prepend=-1) != 0
            is_apart = np.diff(along[members], prepend=-np.inf) > radii[members]
            runs = np.cumsum(was_start | is_apart)
            has_company = np.bincount(runs)[runs] > 1
            members = members[has_company]
            runs = runs[has_company]
        earliest = np.full(runs.max(initial=0) + 1, len(unequal))
        np.minimum.at(earliest, runs, members)
        is_later = members != earliest[runs]
        return members[is_later], earliest[runs[is_later]], radii

    def _projected(self, rows: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Returns the rows' projections as [random direction, row], and their radii."""
        dimensions = self._points.shape[1]
        is_double = self._points.dtype == np.float64 and dimensions <= FEW_DIMENSIONS
        share = _DOUBLE_ROUNDING if is_double else _ROUNDING
        directions = rng.normal(size=(dimensions, _DIRECTIONS))
        directions /= np.linalg.norm(directions, axis=0)

        def project(span: slice) -> Floats:
            points = self._points.take(rows[span], axis=0)
            in_unit = np.multiply(points, 1 / self._unit, dtype=np.float64)
            return np.column_stack([in_unit @ directions, self._radii_in_unit(in_unit, share)])

        strips = spans(len(rows), STRIP_COORDINATES // dimensions)
        found = np.vstack(run(project, strips, "copies", blas=True)).T
        return found[:-1], found[-1]
