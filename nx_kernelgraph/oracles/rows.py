"""Exact draws from whole rows of the adjacency matrix."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Ints, put_back, spans
from ..core.dask import Job
from ..core.dask.spread import spread
from ..core.random import in_proportion_by_line, new_key
from .protocol import NO_NEIGHBOR, STRIP_ENTRIES

# To compute a weight and to add it up, in a few dimensions.
_SECONDS_AN_ENTRY = 2e-8


def draw_from_rows(
    block: Callable[[Ints, Ints], Floats], rows: Ints, columns: Ints, rng: np.random.Generator
) -> Ints:
    """Returns one of `columns` for each of `rows`, by weight. Each distinct row is read once.

    `block` may be sent to a cluster with its owner, so that had best be the matrix.
    """
    order = rows.argsort(kind="stable")
    key = new_key(rng)
    nodes, starts = np.unique(rows[order], return_index=True)
    starts = np.append(starts, len(rows))

    def work(span: slice) -> Ints:
        weights = block(nodes[span], columns)
        places = order[starts[span.start] : starts[span.stop]]
        lines = np.searchsorted(nodes[span], rows[places])
        found = in_proportion_by_line(weights, lines, np.random.default_rng([key, span.start]))
        return np.where(found < 0, NO_NEIGHBOR, columns[found])

    strips = spans(len(nodes), STRIP_ENTRIES // len(columns))
    job = Job("neighbours", block, _SECONDS_AN_ENTRY * len(nodes) * len(columns), blas=True)
    return put_back(np.concatenate([np.empty(0, int), *spread(work, strips, job)]), order)
