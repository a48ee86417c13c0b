"""The distances between a graph's points, and their sums. No kernel or bandwidth changes them."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.threads import Memo, built_once, checkpoint, run
from ..kernels.distances import crossed
from ..neighbors.spanning import spanning_edges
from ..oracles.protocol import PointOracle

# A tile of 256 × 256 distances stays in the second-level cache through NumPy's passes over it.
_TILE_SIDE = 256
# The tiles in a unit of work, which then takes some tens of milliseconds.
_TILES_A_UNIT = 16
# All rows share one sample, so an unlucky one would spoil them all at once. Four standard errors
# make that a chance of 1 in 15,000.
_STANDARD_ERRORS = 4
# Enough draws to measure a variance. Each further round doubles the sample.
_FIRST_DRAWS = 256
# Of this many random points, the most central has a sum of distances near the least.
_CENTRE_CANDIDATES = 32


class MetricSpace:
    """The points of a kernel graph, with the distance that an edge's "distance" gives."""

    def __init__(self, oracle: PointOracle) -> None:
        self.oracle = oracle
        self.matrix = oracle.matrix
        self.seed = oracle.seed
        self.n = oracle.n
        self._samples = Memo()

    def between(self, us: Ints, vs: Ints) -> Floats:
        """The distance from us[i] to vs[i], for each i."""
        return self.matrix.distances(us, vs)

    def from_row(self, row: int) -> Floats:
        """The distance from one row to every row, to the last bit as `between` gives it."""
        return self.between(np.full(self.n, row), np.arange(self.n))

    def tile(self, rows: Ints, columns: Ints) -> Floats:
        """The distance from each of `rows` to each of `columns`, on this thread."""
        matrix = self.matrix
        unit = 1 / matrix.scale
        down = matrix.points.take(rows, axis=0)
        across = matrix.points.take(columns, axis=0)
        distances = crossed(down, across, matrix.kernel.metric, unit)
        distances *= unit
        matrix.evaluations.add(distances.size)
        return distances

    def block(self, rows: Ints) -> Floats:
        """The matrix of the distances among `rows`."""
        distances = np.empty((len(rows), len(rows)))

        def fill(down: slice) -> None:
            for across in spans(len(rows), _TILE_SIDE):
                distances[down, across] = self.tile(rows[down], rows[across])

        run(fill, spans(len(rows), _TILE_SIDE), "distances", blas=True)
        return distances

    def shortest_tree(self) -> tuple[Ints, Ints, Floats]:
        """The ends and the lengths of a minimum spanning tree's edges, the shortest first."""
        # With one bandwidth for all, the heaviest edges are the shortest.
        us, vs = spanning_edges(replace(self.matrix, scales=None), self.oracle.neighborhoods)
        lengths = self.between(us, vs)
        order = np.argsort(lengths, kind="stable")
        return us[order], vs[order], lengths[order]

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

        exact = self._moments(rows[pending], np.arange(self.n), np.ones(self.n))
        sums[pending] = exact[:, 0] / self.matrix.scale
        return sums

    @built_once
    def _chances(self) -> Floats:
        """The chance of drawing each point, for the sum at any row.

        Let c be a central point, and S_i the sum at i. The triangle inequality bounds each term's
        share d(i, j) / S_i by about 2/n + d(c, j) / S_c. With chances in proportion to that, no
        draw counts for more than about three times the sum, however far the outliers are. The idea
        is from Chechik, Cohen and Kaplan's work on average distance queries (2015).
        """
        rng = np.random.default_rng(self.seed)
        candidates = rng.integers(self.n, size=_CENTRE_CANDIDATES)
        centre = candidates[self.tile(candidates, candidates).sum(axis=1).argmin()]
        radii = self.from_row(centre)
        if not radii.any():
            return np.full(self.n, 1 / self.n)
        return (2 / self.n + radii / radii.sum()) / 3

    def _sample(self, earlier: int, draws: int) -> tuple[Ints, Floats]:
        """The draws that follow `earlier` ones, and 1 / p for each. Every call gets the same."""

        def draw() -> tuple[Ints, Floats]:
            rng = np.random.default_rng([self.seed, earlier, draws])
            columns = rng.choice(self.n, draws, p=self._chances)
            return columns, 1 / self._chances[columns]

        return self._samples.get(f"after {earlier}", draw)

    def _moments(self, rows: Ints, columns: Ints, factors: Floats) -> Floats:
        """For each row i, the sum of the terms factors[j]·d(i, columns[j]), and of their squares.

        They are in about the unit of the bandwidth, so that the squares stay within range.
        """
        moments = np.zeros((len(rows), 2))
        width = _TILE_SIDE**2 // max(1, min(len(rows), _TILE_SIDE))
        factors = factors * self.matrix.scale

        def add(unit: slice) -> None:
            for start in range(unit.start, min(unit.stop, len(rows)), _TILE_SIDE):
                down = slice(start, start + _TILE_SIDE)
                for across in spans(len(columns), width):
                    checkpoint()
                    terms = self.tile(rows[down], columns[across])
                    terms *= factors[across]
                    moments[down, 0] += terms.sum(axis=1)
                    moments[down, 1] += np.einsum("ij,ij->i", terms, terms)

        tiles_down = max(1, _TILES_A_UNIT * _TILE_SIDE // len(columns))
        run(add, spans(len(rows), tiles_down * _TILE_SIDE), "sums of distances", blas=True)
        return moments
