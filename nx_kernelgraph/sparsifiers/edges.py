"""A sample of edges, kept as a list of *pieces* so that it is never copied whole."""

from typing import NamedTuple

import numpy as np

from ..compiled.systematic import systematic
from ..core.arrays import Bools, Floats, Ints

# Each piece may round its count up by one. With this many edges a piece, that wastes 0.1%.
_EDGES_A_PIECE = 1000
# Bisections that find the thinning factor to within a few edges in ten million.
_BISECTIONS = 24


class Edges(NamedTuple):
    """One piece of a sample. An edge may stand in it twice, once from each end."""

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


def concatenate(pieces: list[Edges]) -> Edges:
    """Returns all the edges as one piece."""
    return Edges._make(np.concatenate(field) for field in zip(*pieces, strict=True))


def thin(pieces: list[Edges], budget: int, rng: np.random.Generator) -> None:
    """Drops edges from `pieces` until at most `budget` are left, without bias.

    An edge stays with the chance min(f·expected, 1), and its weight is divided by that. The effect
    is that of having sampled at f times the rates.
    """
    if sum(len(piece.us) for piece in pieces) <= budget:
        return
    if budget < _EDGES_A_PIECE * len(pieces):
        pieces[:] = [concatenate(pieces)]
    # Each piece rounds its count up by less than 1, so the total stays below budget + 1.
    factor = _thinning_factor(pieces, target=budget - len(pieces) + 0.999)
    for i, piece in enumerate(pieces):
        chances = np.minimum(factor * piece.expected.astype(float), 1)
        kept = systematic(chances, rng)
        pieces[i] = piece.only(kept)
        pieces[i].weights[:] /= chances[kept]


def _thinning_factor(pieces: list[Edges], target: float) -> float:
    """Returns the largest f for which Σ min(f·expected, 1) is below `target`, by bisection."""
    certain = np.concatenate([piece.expected[piece.expected > 1] for piece in pieces], dtype=float)
    uncertain_count = sum(len(piece.us) for piece in pieces) - len(certain)
    low = 0.0
    high = 1.0
    for _ in range(_BISECTIONS):
        factor = (low + high) / 2
        if factor * uncertain_count + np.minimum(factor * certain, 1).sum() < target:
            low = factor
        else:
            high = factor
    return low
