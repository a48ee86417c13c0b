"""Rows that are equal, or that differ only by rounding. They are one point with a multiplicity."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run
from ..core.tolerances import FEW_DIMENSIONS
from ..kernels.distances import STRIP_COORDINATES, between_rows, crossed, lengths
from ..kernels.neighbors import distinct_rows

#: A row that some steps in float32 have made errs by less than this share of its length.
_ROUNDING = 2.0**-19
#: The same in float64. Embeddings have mostly been through float32, whatever their type is now. But
#: a few columns of float64, such as times, may use all their digits.
_DOUBLE_ROUNDING = 2.0**-48
#: Far from the origin, distinct points can be that close too. So copies must also be nearer than
#: this share of the usual distance between neighbours.
_SPACING_SHARE = 1e-4
#: That distance is the upper quartile in a sample, of which many rows may be copies themselves.
_SAMPLED_ROWS, _SPACING_QUANTILE = 256, 0.75
#: Copies are close along every direction, and few other rows are along this many random ones.
_DIRECTIONS = 4


class Copies(NamedTuple):
    """The distinct points are numbered in the order of their first rows."""

    #: The first row of each distinct point, the distinct point of each row, and how many it has.
    firsts: Ints
    places: Ints
    counts: Ints

    @classmethod
    def of(cls, leaders: Ints) -> "Copies":
        """From the first row of each row's group."""
        is_first = leaders == np.arange(len(leaders))
        places = (np.cumsum(is_first) - 1)[leaders]
        return cls(np.flatnonzero(is_first), places, np.bincount(places))


class Rounding:
    """How far apart two of these points may lie and still be copies. Lengths are in `unit`."""

    def __init__(self, points: Floats, metric: str, unit: float, seed: int, strict: bool) -> None:
        self._points, self._metric, self._unit = points, metric, unit
        is_double = points.dtype == np.float64 and points.shape[1] <= FEW_DIMENSIONS
        self._share, rng = _DOUBLE_ROUNDING if is_double else _ROUNDING, np.random.default_rng(seed)
        distinct, places = distinct_rows(points, rng)
        self._limit = 0.0 if strict else _SPACING_SHARE * self._spacing(distinct, rng)
        leaders = distinct.copy()
        members, firsts, radii = self._candidates(distinct, rng)
        gaps = between_rows(points, distinct[members], distinct[firsts], metric, unit)
        is_copy = gaps <= radii[firsts]
        leaders[members[is_copy]] = distinct[firsts[is_copy]]
        self.copies = Copies.of(leaders[places])
        #: The farthest that a row lies from the first of its copies, in the coordinates' unit.
        self.blur = float(gaps[is_copy].max(initial=0)) * unit

    def radii(self, rows: Floats, share: float = _ROUNDING) -> Floats:
        """What lies within these of some rows is a copy. A query may have been through float32."""
        sizes = lengths(np.divide(rows, self._unit, dtype=np.float64), self._metric)
        return np.minimum(share * sizes, self._limit)

    def _spacing(self, distinct: Ints, rng: np.random.Generator) -> float:
        if len(distinct) == 1:
            return np.inf
        sample = self._points[rng.choice(distinct, min(len(distinct), _SAMPLED_ROWS), False)]
        distances = crossed(sample, sample, self._metric, self._unit)
        np.fill_diagonal(distances, np.inf)
        thinning = (len(sample) / len(distinct)) ** (1 / sample.shape[1])
        return float(np.quantile(distances.min(axis=1), _SPACING_QUANTILE) * thinning)

    def _candidates(self, distinct: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
        """Places in `distinct` that no direction parts from an earlier; the earliest; all radii."""
        directions = rng.normal(size=(self._points.shape[1], _DIRECTIONS))
        directions /= np.linalg.norm(directions, axis=0)

        def project(span: slice) -> Floats:
            rows = self._points.take(distinct[span], axis=0)
            along = np.divide(rows, self._unit, dtype=np.float64) @ directions
            return np.column_stack([along, self.radii(rows, self._share)])

        strips = spans(len(distinct), STRIP_COORDINATES // len(directions))
        *projections, radii = np.vstack(run(project, strips, "copies", blas=True)).T
        members, groups = np.arange(len(distinct)), np.zeros(len(distinct), int)
        for along in projections:
            order = np.argsort(along[members])
            order = order[np.argsort(groups[order], kind="stable")]
            members, groups = members[order], groups[order]
            is_apart = np.diff(along[members], prepend=-np.inf) > radii[members]
            groups = np.cumsum(is_apart | (np.diff(groups, prepend=-1) != 0))
            has_company = np.bincount(groups)[groups] > 1
            members, groups = members[has_company], groups[has_company]
        earliest = np.full(groups.max(initial=0) + 1, len(distinct))
        np.minimum.at(earliest, groups, members)
        is_later = members != earliest[groups]
        return members[is_later], earliest[groups[is_later]], radii
