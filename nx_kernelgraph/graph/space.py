"""The distances between a graph's points, and their sums. No kernel or bandwidth changes them."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.shared import Memo, built_once
from ..core.threads import checkpoint, run
from ..core.tolerances import DENSE_NODES
from ..kernels.distances import crossed
from ..neighbors.spanning import spanning_edges
from ..neighbors.table import FEW_ROWS
from ..oracles.protocol import PointOracle
from .globe import arcs_of

# A tile of 256 × 256 distances stays in the second-level cache through NumPy's passes over it.
_TILE_SIDE = 256
# A pass over few rows is cut along its columns, so that it has about this many units of work.
_LEAST_UNITS = 16
# All rows share one sample, so an unlucky one would spoil them all at once. Four standard errors
# make that a chance of 1 in 15,000.
_STANDARD_ERRORS = 4
# Enough draws to measure a variance. Each further round doubles the sample.
_FIRST_DRAWS = 256
# Of this many random points, the most central has a sum of distances near the least.
_CENTRE_CANDIDATES = 32


class MetricSpace:
    """The points of a kernel graph, with the distance that an edge's "distance" gives."""

    def __init__(self, oracle: PointOracle, is_globe: bool) -> None:
        self.oracle = oracle
        #: Whether the oracle's points are unit vectors, and a distance is the arc between two.
        self.is_globe = is_globe
        self.matrix = oracle.matrix
        self.n = oracle.n
        #: The relative error of estimates. On a small graph, exact answers cost no more.
        self.epsilon = oracle.epsilon if self.n > DENSE_NODES else 0.0
        #: What later calls reuse: the samples, the diameter and the radius.
        self.memo = Memo()

    def epsilon_for(self, rows: Ints) -> float:
        """The error of an answer for just these rows. A few are worth reading in full."""
        return self.epsilon if len(rows) > FEW_ROWS else 0.0

    def generator(self, *stream: int) -> np.random.Generator:
        """A generator from the graph's seed. The same question must get the same answer."""
        return np.random.default_rng([self.oracle.seed, *stream])

    # Exact values.

    def lengths_of(self, distances: Floats) -> Floats:
        """The lengths of the edges whose ends the oracle finds this far apart."""
        return arcs_of(distances) if self.is_globe else distances

    def between(self, us: Ints, vs: Ints) -> Floats:
        """The distance from us[i] to vs[i], for each i. Every distance that is shown is one."""
        return self.lengths_of(self.matrix.distances(us, vs))

    def from_row(self, row: int) -> Floats:
        """The distance from one row to every row."""
        return self.between(np.full(self.n, row), np.arange(self.n))

    def tile(self, rows: Ints, columns: Ints) -> Floats:
        """The distance from each of `rows` to each of `columns`, on this thread.

        It is far quicker than `between`, from which it can differ by rounding.
        """
        matrix = self.matrix
        unit = 1 / matrix.scale
        down = matrix.points.take(rows, axis=0)
        across = matrix.points.take(columns, axis=0)
        distances = crossed(down, across, matrix.kernel.metric, unit)
        distances *= unit
        matrix.evaluations.add(distances.size)
        return self.lengths_of(distances)

    def block(self, rows: Ints) -> Floats:
        """The symmetric matrix of the distances among `rows`."""
        distances = np.empty((len(rows), len(rows)))
        strips = spans(len(rows), _TILE_SIDE)

        def fill(unit: tuple[slice, slice]) -> None:
            down, across = unit
            tile = self.tile(rows[down], rows[across])
            if down == across:
                tile = np.minimum(tile, tile.T)
            distances[down, across] = tile
            distances[across, down] = tile.T

        units = [(down, across) for i, down in enumerate(strips) for across in strips[i:]]
        run(fill, units, "distances", blas=True)
        return distances

    def fold(
        self,
        rows: Ints,
        columns: Ints,
        summary: Callable[[Floats, slice], Floats],
        combine: Callable[[Floats, Floats], Floats] = np.add,
    ) -> Floats:
        """For each of `rows`, a summary of its distances to `columns`, in linear memory.

        `summary` gets a tile, which it may overwrite, and the tile's span of `columns`. It returns
        one line for each row. `combine` makes one summary of two that follow each other.
        """
        height = max(1, min(len(rows), _TILE_SIDE))
        # A flat tile may be wider, as long as its points fit in the cache too.
        width = max(_TILE_SIDE, _TILE_SIDE**2 // max(height, self.matrix.points.shape[1]))
        bands = spans(len(rows), height) or [slice(0, 0)]
        tiles = spans(len(columns), width)
        shares = spans(len(tiles), -(-len(tiles) * len(bands) // _LEAST_UNITS))

        def of_tile(down: slice, across: slice) -> Floats:
            checkpoint()
            return summary(self.tile(rows[down], columns[across]), across)

        def work(unit: tuple[slice, slice]) -> Floats:
            down, share = unit
            return reduce(combine, (of_tile(down, across) for across in tiles[share]))

        units = [(down, share) for down in bands for share in shares]
        parts = run(work, units, "distances", blas=True)
        by_band = [parts[band] for band in spans(len(parts), len(shares))]
        return np.concatenate([reduce(combine, band) for band in by_band])

    def nearest_of(self, sources: Ints) -> Ints:
        """For each row, the nearest of the rows `sources`. A source is its own nearest."""
        nearest = np.arange(self.n)
        others = np.setdiff1d(nearest, sources)
        if len(sources) == 1:
            nearest[others] = sources[0]
        elif len(others):
            points = self.matrix.points
            neighborhoods = self.oracle.neighborhoods.among(sources).exact()
            nearest[others] = sources[neighborhoods.of_queries(points[others], 1).columns[:, 0]]
        return nearest

    def shortest_tree(self) -> tuple[Ints, Ints, Floats]:
        """The ends and the lengths of a minimum spanning tree's edges, the shortest first."""
        # With one bandwidth for all, the heaviest edges are the shortest.
        us, vs = spanning_edges(replace(self.matrix, scales=None), self.oracle.neighborhoods)
        lengths = self.between(us, vs)
        order = np.argsort(lengths, kind="stable")
        return us[order], vs[order], lengths[order]

    # Estimates.

    def sums(self, rows: Ints, epsilon: float) -> Floats:
        """Σ_j d(i, j) for each i of `rows`, within the relative error `epsilon`.

        A term is drawn with the chance p_j of `_chances`, and counts as d(i, j) / p_j. A row gets
        more draws until its standard error is small, or until the exact sum costs no more.
        """
        sums = np.empty(len(rows))
        pending = np.arange(len(rows))
        moments = np.zeros((len(rows), 2))
        drawn = 0
        while epsilon and len(pending):
            draws = max(drawn, _FIRST_DRAWS)
            if 2 * (drawn + draws) > self.n:
                break
            columns, factors = self._sample(drawn, draws)
            moments[pending] += self._moments(rows[pending], columns, factors)
            drawn += draws
            means, mean_squares = moments[pending].T / drawn
            variances = np.maximum(mean_squares - means**2, 0) / drawn
            sums[pending] = means / self.matrix.scale
            pending = pending[_STANDARD_ERRORS * np.sqrt(variances) > epsilon * means]

        if len(pending):
            every = np.arange(self.n)
            sums[pending] = self.fold(rows[pending], every, lambda tile, _: tile.sum(axis=1))
        return sums

    @built_once
    def _chances(self) -> Floats:
        """The chance of drawing each point, for the sum at any row.

        Let c be a central point, and S_i the sum at i. The triangle inequality bounds each term's
        share d(i, j) / S_i by about 2/n + d(c, j) / S_c. With chances in proportion to that, no
        draw counts for more than about three times the sum, however far the outliers are. The idea
        is from Chechik, Cohen and Kaplan's work on average distance queries (2015).
        """
        candidates = self.generator().integers(self.n, size=_CENTRE_CANDIDATES)
        centre = candidates[self.tile(candidates, candidates).sum(axis=1).argmin()]
        radii = self.from_row(centre)
        if not radii.any():
            return np.full(self.n, 1 / self.n)
        return (2 / self.n + radii / radii.sum()) / 3

    def _sample(self, earlier: int, draws: int) -> tuple[Ints, Floats]:
        """The draws that follow `earlier` ones, and 1 / p for each. Every call gets the same."""

        def draw() -> tuple[Ints, Floats]:
            columns = self.generator(earlier, draws).choice(self.n, draws, p=self._chances)
            return columns, 1 / self._chances[columns]

        return self.memo.get(f"sample after {earlier}", draw)

    def _moments(self, rows: Ints, columns: Ints, factors: Floats) -> Floats:
        """For each row i, the sum of the terms factors[j]·d(i, columns[j]), and of their squares.

        They are in about the unit of the bandwidth, so that the squares stay within range.
        """
        factors = factors * self.matrix.scale

        def moments(terms: Floats, across: slice) -> Floats:
            terms *= factors[across]
            return np.column_stack([terms.sum(axis=1), np.einsum("ij,ij->i", terms, terms)])

        return self.fold(rows, columns, moments)
