"""From the entries that rows offer to an unbiased sample of edges.

An edge has an entry in the rows of both its ends, and each row is sampled at its own rate.
"""

from typing import Any

import numpy as np

from ..compiled.jit import inner, jit
from ..core.arrays import Bools, Floats, Ints
from ..core.threads import run
from ..oracles.protocol import HEAVY, RowSample
from .edges import Edges

# An edge that was met by luck stands for at most this many times what its rates call for.
_MOST_OVERWEIGHT = 3
# `Edges.expected` is float32, and must not overflow.
_MOST_EXPECTED = 1e30


def accept_offers(offers: list, rates: Floats, old_rates: Floats | None = None) -> list[Edges]:
    """Returns a sample of edges, from the rows that `sample_rows` offers at `rates`.

    It is unbiased, except that `_MOST_OVERWEIGHT` caps the weight of an edge that was met by luck.

    With `old_rates`, it has only the pairs that are sampled anew. Each `RowSample` in the list is
    replaced by its `Edges`, so that the two are never all in memory together.
    """

    def accept(i: int) -> None:
        offer: RowSample = offers[i]
        count = len(offer.rows)
        with np.errstate(divide="ignore"):
            log_weights = np.log2(offer.weights).astype(np.float32)
        edges = Edges(
            us=np.ascontiguousarray(offer.rows, np.int32),
            vs=np.ascontiguousarray(offer.columns, np.int32),
            weights=np.array(offer.weights, float),
            log_weights=log_weights,
            expected=np.empty(count, np.float32),
        )
        _weigh(edges, np.ascontiguousarray(offer.chances, float), rates)
        is_kept = edges.weights > 0
        if old_rates is not None:
            is_kept &= is_resampled(edges.us, edges.vs, rates, old_rates)
        offers[i] = edges if is_kept.all() else edges.only(np.flatnonzero(is_kept))

    run(accept, range(len(offers)), "weighing edges")
    return offers


def is_resampled(us: Ints, vs: Ints, rates: Floats, old_rates: Floats) -> Bools:
    """Returns whether each pair is sampled anew, because the sum of its ends' rates has risen."""
    return rates[us] + rates[vs] > old_rates[us] + old_rates[vs]


@inner
def ownership(row: Any, column: Any, weight: Any, row_rate: Any, column_rate: Any) -> tuple:
    """Returns whether an offered edge is heavy, and whether its row may keep it.

    Either end may keep a light edge. Both ends would often offer a heavy one, so it belongs to the
    end with the higher rate, or in a tie to the lower number. The arguments may be arrays.
    """
    is_heavy = np.maximum(row_rate, column_rate) * weight > HEAVY
    wins_tie = (row_rate == column_rate) & (row < column)
    return is_heavy, ~is_heavy | (row_rate > column_rate) | wins_tie


@inner
def _share_of_light_edge(rate_share: float) -> float:
    """Returns r²/(r² + s²), given r/(r + s): the share of an edge that falls to its end of rate r.

    This is the power heuristic of Veach and Guibas (1995). The plain share r/(r + s) would suit
    independent rows, but nearby rows draw from the same candidates. A node of low degree that is
    one of those gets edges from many rows at once, which could then outweigh all of its own.
    """
    square = rate_share**2
    return square / (square + (1 - rate_share) ** 2)


@jit
def _weigh(edges: Edges, chances: Floats, rates: Floats) -> None:
    """Turns true weights into those of the sample, and fills in `expected`.

    An edge that its row may not keep gets the weight 0.
    """
    for i in range(chances.size):
        row = np.uint32(edges.us[i])
        column = np.uint32(edges.vs[i])
        weight = edges.weights[i]
        pair_rate = rates[row] + rates[column]
        is_heavy, is_owned = ownership(row, column, weight, rates[row], rates[column])
        own_share = max(_share_of_light_edge(rates[row] / pair_rate), 1.0 * is_heavy)
        # The oracle may have come upon an edge by luck, with far less than the chance it asked for.
        most = max(weight, _MOST_OVERWEIGHT / pair_rate)
        edges.weights[i] = min(weight / chances[i] * own_share, most) * is_owned
        edges.expected[i] = min(max(weight * pair_rate, 1.0), _MOST_EXPECTED)
