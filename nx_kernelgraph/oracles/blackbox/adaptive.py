"""Sampling a sum until its measured error is small enough. Uniform sampling is the plain case."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...core.tolerances import STANDARD_ERRORS, SURE_MEETINGS
from ...kernels.matrix import KernelMatrix
from .estimator import Query
from .reading import distances_to, exact_sums, rows_a_unit

#: Fewer samples give too rough a variance to stop on.
FIRST_SAMPLE = 64
# A sample overshoots what it needs by at most this factor. A smaller one would take more rounds.
_GROWTH = 1.3
# Scattered reads are slow: beyond this share of the points, reading all in order is cheaper.
_LARGEST_SHARE = 0.25


@dataclass(eq=False)
class Adaptive(ABC):
    """Sums within epsilon·max(sum, floor), from samples that grow.

    The standard error knows nothing of a few heavy points that the sample has missed. So the error
    also counts the largest weight that could have stayed unseen.
    """

    matrix: KernelMatrix
    epsilon: float
    seed: int
    #: The most samples for a query, and what serves one that needs more.
    most: int
    fallback: Query

    @abstractmethod
    def sample(self, queries: Floats, keys: Ints, samples: Ints) -> tuple[Floats, Floats]:
        """Takes queries, a random key for each, and the numbers of the samples to take.

        Gives unbiased estimates of each query's sum, one a sample, and its exposure: how often
        these samples are expected to meet a point of weight 1, or any points of that total weight.
        """

    def __call__(self, queries: Floats, floor: Floats) -> Floats:
        keys = _keys(queries, self.seed)
        sums, totals, squares, exposure = np.zeros((4, len(queries)))

        def add(samples: Ints, rows: Ints) -> None:
            terms, exposed = self.sample(queries[rows], keys[rows], samples)
            totals[rows] += terms.sum(axis=1)
            squares[rows] += (terms * terms).sum(axis=1)
            exposure[rows] += exposed

        left, taken = np.arange(len(queries)), 0
        while left.size and max(taken, FIRST_SAMPLE - 1) < self.most:
            samples = np.arange(taken, min(max(FIRST_SAMPLE, int(taken * _GROWTH)), self.most))
            units = spans(len(left), rows_a_unit(self.matrix, len(samples)))
            run(partial(add, samples), [left[span] for span in units], "sampling")
            taken += len(samples)
            with np.errstate(under="ignore", divide="ignore"):
                sums[left] = means = totals[left] / taken
                variances = np.maximum(squares[left] / taken - means**2, 0) / (taken - 1)
                unseen = SURE_MEETINGS / exposure[left]
                error = np.hypot(STANDARD_ERRORS * np.sqrt(variances), unseen)
                left = left[~(error <= self.epsilon * np.maximum(means, floor[left]))]
        sums[left] = self.fallback(queries[left], floor[left])
        return sums


class UniformSampling(Adaptive):
    """Each query reads its own stretch of one shuffle of the points (section 3.1 of the paper)."""

    def __init__(self, matrix: KernelMatrix, epsilon: float, seed: int) -> None:
        most = int(_LARGEST_SHARE * len(matrix))
        super().__init__(matrix, epsilon, seed, most, lambda left, _: exact_sums(matrix, left))
        self.shuffle = np.random.default_rng(seed).permutation(len(matrix)).astype(np.int32)

    def sample(self, queries: Floats, keys: Ints, samples: Ints) -> tuple[Floats, Floats]:
        n = len(self.matrix)
        chosen = self.shuffle.take(keys[:, None] % n + samples, mode="wrap")
        weights = self.matrix.at(distances_to(self.matrix, queries, chosen))
        return n * weights, np.full(len(queries), len(samples) / n)


def _keys(queries: Floats, seed: int) -> Ints:
    """31 random bits that depend only on the seed and the query, never on its place in a batch."""
    factors = np.random.default_rng(seed).integers(2**64, size=queries.shape[1], dtype=np.uint64)
    keys = np.empty(len(queries), np.int64)
    for span in spans(len(queries), 2**18 // queries.shape[1]):
        bits = np.array(queries[span], dtype=np.float64, order="C").view(np.uint64)
        keys[span] = ((bits ^ (bits >> 32)) * factors).sum(axis=1) >> 33
    return keys
