"""A sample of edges, kept as a list of *batches* so that it is never copied whole."""

from typing import NamedTuple

import numpy as np

from ..compiled.systematic import systematic
from ..core.arrays import Bools, Floats, Ints, runs_of

#: A few milliseconds of work, beside which starting a unit costs nothing.
EDGES_A_UNIT = 2**19
# Each batch may round its count up by one. With this many edges a batch, that wastes 0.1%.
_EDGES_A_BATCH = 1000
# Bisections that find the thinning factor to within a few edges in ten million.
_BISECTIONS = 24


class Edges(NamedTuple):
    """One batch of a sample. An edge may stand in it twice, once from each end."""

    us: Ints
    vs: Ints
    #: The weight in the sample, which is the true one over the chance of keeping the edge.
    weights: Floats
    #: log2 of the true weight, or less for an edge that looks like a bridge.
    log_weights: Floats
    #: The true weight times the rates of both ends, and at least 1. An edge for which this exceeds
    #: 1 was certain to be kept.
    expected: Floats

    def only(self, kept: Ints | Bools) -> "Edges":
        """Returns a copy of the edges that a mask or an array of positions selects."""
        return Edges._make(field[kept] for field in self)


def concatenate(batches: list[Edges]) -> Edges:
    """Returns all the edges as one batch."""
    return Edges._make(np.concatenate(field) for field in zip(*batches, strict=True))


def bands_of(batches: list[Edges], most: int) -> list[list[Edges]]:
    """Returns up to `most` *bands*: runs of batches with about equally many edges.

    A thread adds up a band's edges in arrays of its own. The bands depend only on the sample, so
    the rounding of their total does not depend on the threads.
    """
    lengths = np.array([len(batch.us) for batch in batches], np.int64)
    edges_a_band = max(int(lengths.sum()) // most + 1, EDGES_A_UNIT)
    starts = np.cumsum(lengths) - lengths
    return [batches[span] for span in runs_of(starts // edges_a_band)]


def thin(batches: list[Edges], budget: int, rng: np.random.Generator) -> None:
    """Drops edges from `batches` until at most `budget` are left, without bias.

    An edge stays with the chance min(f·expected, 1), and its weight is divided by that. The effect
    is that of having sampled at f times the rates.
    """
    if sum(len(batch.us) for batch in batches) <= budget:
        return
    if budget < _EDGES_A_BATCH * len(batches):
        batches[:] = [concatenate(batches)]
    # Each batch rounds its count up by less than 1, so the total stays below budget + 1.
    factor = _thinning_factor(batches, target=budget - len(batches) + 0.999)
    for i, batch in enumerate(batches):
        chances = np.minimum(factor * batch.expected.astype(float), 1)
        kept = systematic(chances, rng)
        batches[i] = batch.only(kept)
        batches[i].weights[:] /= chances[kept]


def _thinning_factor(batches: list[Edges], target: float) -> float:
    """Returns the largest f for which Σ min(f·expected, 1) is below `target`, by bisection."""
    certain = np.concatenate([batch.expected[batch.expected > 1] for batch in batches], dtype=float)
    uncertain_count = sum(len(batch.us) for batch in batches) - len(certain)
    low = 0.0
    high = 1.0
    for _ in range(_BISECTIONS):
        factor = (low + high) / 2
        if factor * uncertain_count + np.minimum(factor * certain, 1).sum() < target:
            low = factor
        else:
            high = factor
    return low
