"""The oracle for a graph whose edges are in memory."""

import numpy as np
from scipy.sparse import csr_array

from ..compiled.systematic import systematic
from ..core.arrays import Floats, Ints
from ..core.shared import built_once
from .protocol import NO_NEIGHBOR, EdgeSampler, Oracle, RowSample, keep_chance


class StoredOracle(EdgeSampler):
    """Exact answers from a symmetric float64 CSR matrix with positive entries and no diagonal."""

    epsilon = 0.0
    is_stored = True
    isolation_advice = "it has no edge of positive weight; connect it or leave it out"

    def __init__(self, adjacency: csr_array) -> None:
        self._adjacency = adjacency
        self.n = adjacency.shape[0]

    @built_once
    def _degrees(self) -> Floats:
        return self._adjacency @ np.ones(self.n)

    @built_once
    def _cumulative(self) -> Floats:
        # Each row adds up to 1, so that a light row loses no digits to the heavy ones before it.
        shares = self._adjacency.data / np.repeat(self._degrees, np.diff(self._adjacency.indptr))
        return np.concatenate([[0.0], np.cumsum(shares)])

    def degrees(self, rows: Ints | None = None) -> Floats:
        return self._degrees[self.every(rows)]

    def sums(self, weights: Floats, rows: Ints | None = None, floor: float = 0) -> Floats:
        return self.product(weights, rows)

    def cut_sums(self, parts: Ints, rows: Ints | None = None, floor: Floats | float = 0) -> Floats:
        rows = self.every(rows)
        places, _, weights = self._leaving(rows, parts)
        return np.bincount(places, weights, len(rows)).astype(np.float64)

    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool = False) -> Ints:
        drawn = np.full(len(rows), NO_NEIGHBOR)
        connected = self._degrees[rows] > 0
        starts = self._adjacency.indptr[rows[connected]]
        stops = self._adjacency.indptr[rows[connected] + 1]
        targets = rng.uniform(self._cumulative[starts], self._cumulative[stops])
        entries = np.searchsorted(self._cumulative, targets, side="right") - 1
        drawn[connected] = self._adjacency.indices[np.clip(entries, starts, stops - 1)]
        return drawn

    def sample_rows(
        self, rows: Ints, rates: Floats, parts: Ints, quota: float, rng: np.random.Generator
    ) -> list[RowSample]:
        places, columns, weights = self._leaving(rows, parts)
        chances = keep_chance(weights * rates[places])
        kept = systematic(chances, rng)
        return [RowSample(rows[places[kept]], columns[kept], weights[kept], chances[kept])]

    def weights(self, us: Ints, vs: Ints) -> Floats:
        return self._adjacency[us, vs] if len(us) else np.empty(0)

    def block(self, rows: Ints, columns: Ints | None = None, rough: bool = False) -> Floats:
        strip = self._adjacency[rows]
        return (strip if columns is None else strip[:, columns]).toarray()

    def product(self, vectors: Floats, rows: Ints | None = None) -> Floats:
        return (self._adjacency if rows is None else self._adjacency[rows]) @ vectors

    def adjacency(self) -> csr_array:
        return self._adjacency

    def with_epsilon(self, epsilon: float) -> Oracle:
        return self

    def power(self, exponent: float) -> Oracle:
        powered = self._adjacency.power(exponent)
        powered.eliminate_zeros()
        return StoredOracle(powered)

    def subset(self, rows: Ints) -> Oracle:
        return StoredOracle(self._adjacency[rows][:, rows])

    def _leaving(self, rows: Ints, parts: Ints) -> tuple[Ints, Ints, Floats]:
        """Returns the edges from `rows` to other parts: place in `rows`, far end, and weight."""
        strip = self._adjacency[rows].tocoo()
        leaves = parts[rows[strip.row]] != parts[strip.col]
        return strip.row[leaves], strip.col[leaves], strip.data[leaves]
