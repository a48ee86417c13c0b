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
# Queries are hashed this many coordinates at a time, so that a temporary array takes 2 MiB.
_HASHED_VALUES = 2**18


@dataclass(eq=False)
class SequentialEstimator(ABC):
    """A `Query` that enlarges each sample until the sum is within epsilon·max(sum, floor).

    A standard error knows nothing of a few heavy points that the sample has missed. So the error is
    taken to be √((z·standard error)² + unseen²), where z is for 99%, and `unseen` is the largest
    total weight that such a sample would miss once in a hundred.
    """

    matrix: KernelMatrix
    epsilon: float
    seed: int
    most_samples: int
    #: What serves a query that needs more than `most_samples`.
    fallback: Query

    @abstractmethod
    def sample(self, queries: Floats, keys: Ints, samples: Ints) -> tuple[Floats, Floats]:
        """Returns an unbiased estimate for each query and sample, and each query's exposure.

        `keys` has random bits for each query, and `samples` the serial numbers of the samples. The
        *exposure* is how often these samples are expected to meet a point of weight 1, or any
        points of that total weight.
        """

    def __call__(self, queries: Floats, floor: Floats) -> Floats:
        keys = _random_keys(queries, self.seed)
        means = np.zeros(len(queries))
        totals = np.zeros(len(queries))
        squares = np.zeros(len(queries))
        exposures = np.zeros(len(queries))

        def add_samples(samples: Ints, rows: Ints) -> None:
            estimates, exposure = self.sample(queries[rows], keys[rows], samples)
            totals[rows] += estimates.sum(axis=1)
            squares[rows] += (estimates * estimates).sum(axis=1)
            exposures[rows] += exposure

        active = np.arange(len(queries))
        taken = 0
        can_sample = self.most_samples >= FIRST_SAMPLE
        while can_sample and active.size and taken < self.most_samples:
            goal = min(max(FIRST_SAMPLE, int(taken * _GROWTH)), self.most_samples)
            units = spans(len(active), rows_a_unit(self.matrix, goal - taken))
            work = partial(add_samples, np.arange(taken, goal))
            run(work, [active[span] for span in units], "sampling")
            taken = goal
            with np.errstate(under="ignore", divide="ignore"):
                mean = totals[active] / taken
                variance_of_mean = np.maximum(squares[active] / taken - mean**2, 0) / (taken - 1)
                unseen = SURE_MEETINGS / exposures[active]
                error = np.hypot(STANDARD_ERRORS * np.sqrt(variance_of_mean), unseen)
                is_done = error <= self.epsilon * np.maximum(mean, floor[active])
            means[active] = mean
            active = active[~is_done]
        means[active] = self.fallback(queries[active], floor[active])
        return means


class UniformSampling(SequentialEstimator):
    """Each query reads its own stretch of one shuffle of the points (section 3.1 of the paper)."""

    def __init__(self, matrix: KernelMatrix, epsilon: float, seed: int) -> None:
        def sum_exactly(queries: Floats, floor: Floats) -> Floats:
            return exact_sums(matrix, queries)

        most_samples = int(_LARGEST_SHARE * len(matrix))
        super().__init__(matrix, epsilon, seed, most_samples, sum_exactly)
        self.shuffle = np.random.default_rng(seed).permutation(len(matrix)).astype(np.int32)

    def sample(self, queries: Floats, keys: Ints, samples: Ints) -> tuple[Floats, Floats]:
        n = len(self.matrix)
        starts = keys[:, None] % n
        chosen = self.shuffle.take(starts + samples, mode="wrap")
        weights = self.matrix.at(distances_to(self.matrix, queries, chosen))
        return n * weights, np.full(len(queries), len(samples) / n)


def _random_keys(queries: Floats, seed: int) -> Ints:
    """Returns 31 random bits for each query, which do not depend on its place in a batch.

    They are the top bits of a random linear combination of its coordinates' bits, modulo 2⁶⁴.
    """
    dimensions = queries.shape[1]
    factors = np.random.default_rng(seed).integers(2**64, size=dimensions, dtype=np.uint64)
    keys = np.empty(len(queries), np.int64)
    for span in spans(len(queries), _HASHED_VALUES // dimensions):
        bits = np.array(queries[span], dtype=np.float64, order="C").view(np.uint64)
        # A round number has only high bits, most of which a product would push out.
        folded = bits ^ (bits >> 32)
        keys[span] = (folded * factors).sum(axis=1) >> 33
    return keys
