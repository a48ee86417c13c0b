"""A few steps of many random walks from every node at once.

Where they end tells more than a node's own edges do, which are few and follow the sample's noise.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Ints
from ...core.random import new_key
from ...core.threads import run
from ...linalg.laplacian import Strip, at_rows, strips_of

#: The walks from a node. A share of them has a standard error of at most a sixteenth.
WALKS = 64
#: They share this many draws of each node's neighbours.
_DRAWS = 32


def draw_steps(graph: csr_array, counts: Ints, rng: np.random.Generator) -> Ints:
    """In each row, a step from every node, by weight.

    A step to one of a node's own copies stays put. Copies draw no more walks than one point does,
    or a row that is often repeated would trap those of all the clusters around it.
    """
    steps, key = np.empty((_DRAWS, len(counts)), np.int32), new_key(rng)

    def work(strip: Strip) -> None:
        span, rows = strip
        own, rng = np.arange(span.start, span.stop), np.random.default_rng([key, span.start])
        degrees = rows @ ones
        shares = rows.data / at_rows(rows, degrees + (degrees == 0))
        # Evenly spaced draws. The offsets keep clear of the ends, which rounding blurs.
        marks = np.cumsum(shares) * _DRAWS + at_rows(rows, rng.uniform(0.01, 0.99, len(own)))
        drawn = np.repeat(rows.indices, np.diff(marks.astype(np.intp), prepend=0))
        block = np.repeat(own[:, None], _DRAWS, axis=1)
        block[degrees > 0] = rng.permuted(drawn.reshape(-1, _DRAWS), axis=1)
        copies = counts[span, None] - 1
        stays = (np.arange(_DRAWS) + 0.5) * (copies + rows @ counts[:, None]) < _DRAWS * copies
        steps[:, span] = np.where(stays, own[:, None], block).T

    counts, ones = counts.astype(float), np.ones(len(counts))
    run(work, strips_of(graph), "drawing steps")
    return steps


def walk(steps: Ints, labels: Ints, lengths: range, rng: np.random.Generator) -> Ints:
    """For each walk and each node, the label where it ends. The walks share the `lengths`.

    Give two or more, or in a bipartite graph all would end on one side.
    """
    labels = labels.astype(np.min_scalar_type(labels.max()))  # so that they stay in the cache
    ends = np.empty((WALKS, len(labels)), labels.dtype)
    plans = rng.permuted(np.tile(np.arange(WALKS) % _DRAWS, (lengths[-1], 1)), axis=1).T

    def work(number: int) -> None:
        found = labels
        for row in plans[number, : lengths[number * len(lengths) // WALKS]]:
            found = found.take(steps[row])
        ends[number] = found

    run(work, range(WALKS), "walking")
    return ends
