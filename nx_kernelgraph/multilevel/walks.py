"""A few steps of many random walks from every node at once.

Where they end tells more than a node's own edges do, which are few and follow the sample's noise.
"""

import numpy as np
from scipy.sparse import csr_array

from ..compiled.jit import jit
from ..compiled.streams import uniform
from ..core.arrays import Floats, Ints, runs_of, spans
from ..core.random import new_key
from ..core.threads import run
from ..core.tolerances import SMALLEST
from .contraction import SparseRows

#: The fewest and the most draws of a node's neighbours. Twice as many walks share them.
_DRAWS = 16, 128
#: Within those bounds, the draws in all. A small graph gets more, as its cuts have few edges.
_ALL_DRAWS = 2**20
#: A unit that reads and draws this many edges takes a few milliseconds.
_EDGES_A_UNIT = 2**19
#: A unit with this many walks in all takes about a millisecond.
_WALKS_A_UNIT = 2**17
#: Evenly spaced draws keep this share of a spacing clear of the ends, which rounding blurs.
_CLEARANCE = 0.01


def draw_steps(graph: csr_array, counts: Ints, rng: np.random.Generator) -> Ints:
    """Returns in each row a step from every node, by weight. `counts` has the nodes' copies.

    A step to one of a node's own copies stays put. Copies draw no more walks than one point does,
    or a row that is often repeated would trap those of all the clusters around it.
    """
    n = len(counts)
    draws = int(np.clip(_ALL_DRAWS // n, *_DRAWS))
    steps = draw_neighbors(SparseRows.of(graph), np.zeros(n), np.arange(n), draws, rng)
    repeated = np.flatnonzero(counts > 1)
    if repeated.size:
        copies = counts[repeated] - 1
        others = (graph @ counts.astype(graph.dtype))[repeated]
        for draw, row in enumerate(steps):
            staying = repeated[(draw + 0.5) * (copies + others) < draws * copies]
            row[staying] = staying
    return steps


def draw_neighbors(
    graph: SparseRows, loops: Floats, nodes: Ints, draws: int, rng: np.random.Generator
) -> Ints:
    """Returns a column of `draws` neighbours for each of `nodes`: a systematic sample, shuffled.

    Node u draws itself with the weight `loops[u]`, and always if it has no edge.
    """
    drawn = np.empty((draws, len(nodes)), np.int32)
    key = new_key(rng)

    def work(span: slice) -> None:
        state = np.random.SeedSequence([key, span.start]).generate_state(1, np.uint64)
        room = np.empty((2, draws + 1), np.int64)
        _draw(span.start, span.stop, graph, loops, nodes, state, room, drawn)

    efforts = np.cumsum(graph.lengths[nodes] + draws)
    run(work, runs_of(efforts // _EDGES_A_UNIT), "drawing steps")
    return drawn


def walk(steps: Ints, labels: Ints, lengths: range, rng: np.random.Generator) -> Ints:
    """Returns for each walk and each node the label where it ends.

    The walks share the `lengths`. Give two or more, or in a bipartite graph all end on one side.
    """
    labels = labels.astype(np.min_scalar_type(labels.max()))  # so that they stay in the cache
    ends = np.empty((2 * len(steps), len(labels)), labels.dtype)
    plans = rng.permuted(np.tile(np.arange(len(ends)) // 2, (lengths[-1], 1)), axis=1).T

    def work(span: slice) -> None:
        for number in range(span.start, span.stop):
            length = lengths[number * len(lengths) // len(ends)]
            found = labels
            for row in plans[number, :length].tolist():
                found = found.take(steps[row], mode="clip")  # which spares the check of bounds
            ends[number] = found

    run(work, spans(len(ends), _WALKS_A_UNIT // len(labels)), "walking")
    return ends


@jit
def _draw(
    first: int,
    last: int,
    graph: SparseRows,
    loops: Floats,
    nodes: Ints,
    state: Ints,
    room: Ints,
    drawn: Ints,
) -> None:
    """Fills the columns of `drawn` from `first` up to `last`.

    A node's weights lie end to end, after its loop, and the draws are evenly spaced along them.
    """
    starts, stops, columns, weights = graph
    draws = len(drawn)
    owners = room[0]  # by draw: the neighbour whose weight starts to cover it, or -1
    shuffled = room[1]
    for position in range(first, last):
        node = nodes[position]
        start = np.uint64(starts[node])
        stop = np.uint64(stops[node])
        degree = loops[node]
        for entry in range(start, stop):
            degree += weights[entry]

        for draw in range(draws):
            owners[draw] = -1
        if degree > SMALLEST:
            density = draws / degree
            passed = _CLEARANCE + (1 - 2 * _CLEARANCE) * uniform(state) + loops[node] * density
            for entry in range(start, stop):
                # An entry that covers no draw is overwritten by the next.
                owners[np.uint64(min(int(passed), draws))] = columns[entry]
                passed += weights[entry] * density

        neighbor = node
        for draw in range(draws):
            if owners[draw] >= 0:
                neighbor = owners[draw]
            other = np.uint64(int(uniform(state) * (draw + 1)))  # Fisher and Yates's shuffle
            shuffled[draw] = shuffled[other]
            shuffled[other] = neighbor
        for draw in range(draws):
            drawn[draw, position] = shuffled[draw]
