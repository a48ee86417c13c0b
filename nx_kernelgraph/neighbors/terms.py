"""What a search is asked, and the terms that it then reads, in the order of the cells."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.threads import Memo
from ..kernels.distances import uses_products
from ..kernels.kernel import formula_of
from ..kernels.matrix import KernelMatrix
from ..kernels.products import Packed, first_blocks, packed_cells
from ..kernels.tiles import SIDE, Points
from .cells import Cells
from .reading import Columns

#: Copies can give a cell this many times the mean size. It counts from afar, so all read it.
_CROWDED = 6
#: A custom profile may jump at a distance that many pairs share. Whole-numbered data keeps those
#: ties if there are no products, and the centres are multiples of this, in a tile's unit.
_CENTRE_STEP = 2.0**-10
#: A chance below one in this many is taken as 0. The table of noise stays in the cache.
_NOISE = 2**16


class Known(NamedTuple):
    """By position: some heavy entries of the row, which are not searched for."""

    #: [position, LANES]: their positions, and log2 of their terms. The last lane is free.
    columns: Ints
    logs: Floats
    #: How widely the rest of the row must be searched, where a typical one has 1.
    reaches: Floats


@dataclass(frozen=True, eq=False)
class Question:
    """A question for the points of `matrix`: the queries, and the terms that they sum."""

    matrix: KernelMatrix
    cells: Cells
    slots: int
    #: Rows of `matrix`, which ignore themselves; or, given `outside`, rows of that.
    rows: Ints
    outside: KernelMatrix | None = None
    #: By point: a weight of at most 1, and a part. A query ignores its own part.
    weights: Floats | None = None
    parts: Ints | None = None
    #: By query: a sum so small that only its error as a share of this matters.
    floors: Floats | None = None
    #: Without a key, the slots get the heaviest terms, and nothing is summed or sampled.
    key: int | None = None
    #: The share of a sum for which one sampled cell may stand.
    cap: float = 0.0
    #: Only for a search of the points' own degrees.
    known: Known | None = None
    #: The packed points, which all the searches that derive from this one share.
    memo: Memo = field(default_factory=Memo)

    def only(self, places: Ints) -> Self:
        floors = None if self.floors is None else self.floors[places]
        return replace(self, rows=self.rows[places], floors=floors)

    @property
    def queries(self) -> KernelMatrix:
        return self.matrix if self.outside is None else self.outside


class Terms:
    """One column for each distinct point. If the terms are not summed, copies count once."""

    def __init__(self, question: Question) -> None:
        matrix, cells, parts = question.matrix, question.cells, question.parts
        #: By row. Copies share a column, unless they are in different parts.
        self.column_of: Ints = cells.position
        if parts is not None:
            keys = cells.position * (np.int64(parts.max()) + 1) + parts
            self.column_of = np.unique(keys, return_inverse=True)[1].astype(np.int32)
        members = np.argsort(self.column_of, kind="stable").astype(np.int32)
        bounds = np.append(0, np.cumsum(np.bincount(self.column_of)))
        #: By column.
        self.weights = np.bincount(self.column_of, question.weights).astype(np.float64)
        rows, noise = members[bounds[:-1]], _noise()
        if question.key is None:
            members, bounds, noise, self.weights[:] = rows, np.arange(len(rows) + 1), noise[:0], 1
        with np.errstate(divide="ignore"):
            logs = np.log2(self.weights).astype(np.float32)
        own = (np.arange(len(rows)) if parts is None else parts[rows]).astype(np.int32)
        starts: Ints = np.searchsorted(cells.position[rows], cells.starts)
        points, centres = Points.of(matrix, rows), cells.centres
        packed, blocks = Packed.empty(0, 0, 0, 0), starts[:0]
        if formula_of(matrix.kernel) is None:
            step = _CENTRE_STEP / matrix.scale
            centres = np.round(centres / step) * step
        elif uses_products(matrix.kernel.metric, matrix.points.shape[1]):
            memo = question.memo if len(rows) == len(cells.order) else Memo()
            packed = memo.get("packed", lambda: packed_cells(matrix, points, starts, centres))
            blocks = first_blocks(starts)
        self.columns = Columns(
            points, starts, centres, logs, own, members, bounds, noise, packed, blocks
        )
        sizes = np.diff(bounds[starts])
        self.crowded = np.flatnonzero(sizes > _CROWDED * sizes.mean())
        least, most = (end.reduceat(own, starts[:-1]) for end in (np.minimum, np.maximum))
        #: By cell: -1 if no shell need read it, the part of all its points, or a part of none.
        self.contents = np.where(least == most, least, most.max() + 1)
        self.contents[np.maximum.reduceat(logs, starts[:-1]) == -np.inf] = -1
        self.contents[self.crowded] = -1


@cache
def _noise() -> Floats:
    uniforms = (np.random.default_rng(0).permutation(_NOISE) + 0.5) / _NOISE
    return np.resize(-np.log2(uniforms), _NOISE + SIDE).astype(np.float32)
