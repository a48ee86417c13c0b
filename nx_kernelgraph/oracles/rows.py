"""Exact draws from whole rows of the adjacency matrix."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Ints, first_above, spans
from ..core.dask.spread import spread
from ..core.random import new_key
from .protocol import NO_NEIGHBOR, STRIP_ENTRIES

# To compute a weight and to add it up, in a few dimensions.
_SECONDS_AN_ENTRY = 2e-8


def draw_from_rows(
    block: Callable[[Ints, Ints], Floats], rows: Ints, columns: Ints, rng: np.random.Generator
) -> Ints:
    """One of `columns` for each of `rows`, by weight. Each distinct row is read once.

    `block` may be sent to a cluster with its owner, so that had best be the matrix.
    """
    drawn, order, key = np.full(len(rows), NO_NEIGHBOR), rows.argsort(kind="stable"), new_key(rng)
    nodes, starts = np.unique(rows[order], return_index=True)
    starts = np.append(starts, len(rows))

    def work(span: slice) -> Ints:
        weights, places = block(nodes[span], columns), order[starts[span.start] : starts[span.stop]]
        peaks = weights.max(axis=1, keepdims=True)
        cumulative = np.cumsum(weights / np.where(peaks > 0, peaks, 1), axis=1)
        lines = np.searchsorted(nodes[span], rows[places])
        totals = cumulative[lines, -1]
        targets = np.random.default_rng([key, span.start]).random(len(places)) * totals
        found = columns.take(first_above(cumulative, lines, targets), mode="clip")
        return np.where(totals > 0, found, NO_NEIGHBOR)

    strips = spans(len(nodes), STRIP_ENTRIES // len(columns))
    seconds = _SECONDS_AN_ENTRY * len(nodes) * len(columns)
    found = spread(work, strips, "neighbours", lasting=block, seconds=seconds, blas=True)
    drawn[order] = np.concatenate([np.empty(0, int), *found])
    return drawn
