"""The arrays that the compiled part of a search reads and writes.

A search looks at a matrix of terms, with a row for each query and a column for each point.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..kernels.products import Quantized
from ..kernels.tiles import Points
from .sample import NO_ENTRY

#: The shell of the entries that are known before any cell is read.
KNOWN = -1


class Columns(NamedTuple):
    """The points, in the order of the cells. A column stands for all the copies of its point."""

    points: Points
    #: Cell c has the columns from starts[c] to starts[c + 1].
    starts: Ints
    #: By cell, its centre.
    centres: Floats
    #: By column: log2 of the total weight of its rows, and its part.
    log_weights: Floats
    parts: Ints
    #: Column j stands for the rows members[bounds[j]:bounds[j + 1]].
    members: Ints
    bounds: Ints
    #: -log2 of uniform numbers. With none, a row keeps its heaviest entries and is not summed.
    noise: Floats
    #: The same points for products, and the first block of each cell. Or both are empty.
    quantized: Quantized
    blocks: Ints


class Rows(NamedTuple):
    """The queries, and what has been found for them so far. Each array has a line for each."""

    #: A copy of the queries in this order, which is read sooner than the original.
    points: Points
    #: The query's row in the original.
    own: Ints
    #: The part that it ignores, or -1. Where the points have no parts, each column is one.
    parts: Ints
    #: [query, LANES]: the columns whose terms are known, and are not read again. Or it is empty.
    known: Ints
    #: The state of its random stream.
    streams: Ints
    #: log2 of the priority that an entry must exceed.
    thresholds: Floats
    #: The estimate of its sum.
    totals: Floats
    #: The most that one sampled cell may add to the total, beyond its own mass.
    caps: Floats
    #: The number of slots in use, and the slot that the next entry takes.
    filled: Ints
    victims: Ints
    #: [query, slot]: -log2 of the entry's priority.
    keys: Floats
    #: [query, slot]: the point's row, and log2 of its term.
    columns: Ints
    logs: Floats
    #: [query, slot]: the chance with which the entry's cell was read, and the shell of that cell.
    chances: Floats
    shells: Ints

    @classmethod
    def with_empty_slots(
        cls,
        points: Points,
        own: Ints,
        parts: Ints,
        known: Ints,
        streams: Ints,
        thresholds: Floats,
        slots: int,
    ) -> "Rows":
        """Returns the state of some queries before anything is read."""
        count = len(own)
        shape = count, slots
        return cls(
            points=points,
            own=own.astype(np.int32),
            parts=parts.astype(np.int32),
            known=known,
            streams=streams.copy(),
            thresholds=thresholds,
            totals=np.zeros(count),
            caps=np.zeros(count),
            filled=np.zeros(count, np.int64),
            victims=np.zeros(count, np.int64),
            keys=np.full(shape, np.inf, np.float32),
            columns=np.full(shape, NO_ENTRY, np.int32),
            logs=np.full(shape, -np.inf, np.float32),
            chances=np.ones(shape, np.float32),
            shells=np.full(shape, KNOWN, np.int8),
        )


class CellVisits(NamedTuple):
    """Pairs of a cell and a query that reads it, with those of one cell together."""

    cells: Ints
    queries: Ints
    #: The chance with which the pair was chosen.
    chances: Floats

    @classmethod
    def empty(cls, count: int) -> "CellVisits":
        """Returns room for `count` pairs."""
        return cls(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))

    @classmethod
    def all_of(cls, cells: Ints, queries: int) -> "CellVisits":
        """Returns the pairs of each of `cells` with each of so many queries."""
        asking = np.tile(np.arange(queries), len(cells))
        return cls(cells.repeat(queries), asking, np.ones(len(asking)))
