"""A few steps of many random walks from every node at once.

Where they end tells more than a node's own edges do, which are few and follow the sample's noise.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Ints
from ..core.random import new_key
from ..core.threads import run
from ..linalg.sparse import at_rows, by_strips

#: The fewest and the most draws of a node's neighbours. Twice as many walks share them.
_DRAWS = 16, 128
#: Within those bounds, the draws in all. A small graph gets more, as its cuts have few edges.
_ALL_DRAWS = 2**20


def draw_steps(graph: csr_array, counts: Ints, rng: np.random.Generator, draws: int = 0) -> Ints:
    """In each row, a step from every node, by weight. A node's steps are a systematic sample.

    A step to one of a node's own copies stays put. Copies draw no more walks than one point does,
    or a row that is often repeated would trap those of all the clusters around it.
    """
    draws = draws or int(np.clip(_ALL_DRAWS // len(counts), *_DRAWS))
    steps, key = np.empty((draws, len(counts)), np.int32), new_key(rng)

    def work(span: slice, rows: csr_array) -> None:
        own, rng = np.arange(span.start, span.stop), np.random.default_rng([key, span.start])
        degrees = rows @ ones
        shares = rows.data / at_rows(rows, degrees + (degrees == 0))
        # Evenly spaced draws. The offsets keep clear of the ends, which rounding blurs.
        marks = np.cumsum(shares) * draws + at_rows(rows, rng.uniform(0.01, 0.99, len(own)))
        drawn = np.repeat(rows.indices, np.diff(marks.astype(np.intp), prepend=0))
        block = np.repeat(own[:, None], draws, axis=1)
        block[degrees > 0] = rng.permuted(drawn.reshape(-1, draws), axis=1)
        copies = counts[span, None] - 1
        stays = (np.arange(draws) + 0.5) * (copies + rows @ counts[:, None]) < draws * copies
        steps[:, span] = np.where(stays, own[:, None], block).T

    counts, ones = counts.astype(float), np.ones(len(counts))
    by_strips(work, graph, "drawing steps")
    return steps


def walk(steps: Ints, labels: Ints, lengths: range, rng: np.random.Generator) -> Ints:
    """For each walk and each node, the label where it ends. The walks share the `lengths`.

    Give two or more, or in a bipartite graph all would end on one side.
    """
    labels = labels.astype(np.min_scalar_type(labels.max()))  # so that they stay in the cache
    ends = np.empty((2 * len(steps), len(labels)), labels.dtype)
    plans = rng.permuted(np.tile(np.arange(len(ends)) // 2, (lengths[-1], 1)), axis=1).T

    def work(number: int) -> None:
        found = labels
        for row in plans[number, : lengths[number * len(lengths) // len(ends)]]:
            found = found.take(steps[row])
        ends[number] = found

    run(work, range(len(ends)), "walking")
    return ends
