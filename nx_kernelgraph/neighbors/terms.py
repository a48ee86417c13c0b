"""What a search is asked, and the terms that it then reads, in the order of the cells."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Floats, Ints
from ..core.shared import Memo
from ..kernels.distances import uses_products
from ..kernels.kernel import formula_of
from ..kernels.matrix import KernelMatrix
from ..kernels.products import Quantized, first_blocks, quantized_cells
from ..kernels.tiles import SIDE, Points
from .cells import Cells
from .state import Columns

#: Copies can give a cell this many times the mean size. It counts from afar, so all read it.
_CROWDED = 6
#: A custom profile may jump at a distance that many pairs share. Whole-numbered data keeps those
#: ties if there are no products, and the centres are multiples of this, in a tile's unit.
_CENTRE_STEP = 2.0**-10
#: A chance below one in this many is taken as 0. The table of noise stays in the cache.
_NOISE = 2**16
#: A term's profile and its offer to the sample take as long as this many of its coordinates.
_OVERHEAD_OF_A_TERM = 32


class Known(NamedTuple):
    """By position: some heavy entries of the row, which are not searched for."""

    #: [position, LANES]: their positions, and log2 of their terms. The last lane is free.
    columns: Ints
    logs: Floats
    #: How widely the rest of the row must be searched, where a typical one has 1.
    reaches: Floats
    #: Cells are ranked as if a query lay this many times as far from the middle of the data. In
    #: many dimensions a centre near the middle is near to all, though its cell's points are not.
    stretch: float = 1.0


@dataclass(frozen=True, eq=False)
class Question:
    """Some queries, and the terms weight[y]·k(query, y) over the points y of `matrix`."""

    matrix: KernelMatrix
    cells: Cells
    #: The size of each query's sample, of which one slot is given up in the end.
    slots: int
    #: Rows of `matrix`, which ignore themselves; or, given `outside`, rows of that.
    rows: Ints
    outside: KernelMatrix | None = None
    #: By point: a weight of at most 1, and a part. A query ignores its own part.
    weights: Floats | None = None
    parts: Ints | None = None
    #: By query: a sum so small that only its error as a share of this matters.
    floors: Floats | None = None
    #: The seed of the sampling. With none, the slots get the heaviest terms, and nothing is summed.
    key: int | None = None
    #: The share of a sum for which one sampled cell may stand.
    cap: float = 0.0
    #: Only for a search of the points' own degrees.
    known: Known | None = None
    #: The quantized points and plain terms, which all the searches derived from this one share.
    memo: Memo = field(default_factory=Memo)

    def only(self, places: Ints) -> Self:
        """Returns the same question for some of the queries."""
        floors = None if self.floors is None else self.floors[places]
        return replace(self, rows=self.rows[places], floors=floors)

    def ranked_cells(self, contents: Ints, ignored: Ints | None) -> Ints:
        """Returns all the cells for each query, in the order of `Cells.ranked`."""
        points = self.queries.points
        if self.known is None or self.known.stretch == 1:
            return self.cells.ranked(points, self.rows, contents, ignored)
        middle = self.memo.get("middle", lambda: np.median(self.cells.centres, axis=0))
        with np.errstate(over="ignore"):  # the cells clip what is infinitely far
            stretched = middle + self.known.stretch * (points[self.rows] - middle)
        return self.cells.ranked(stretched, np.arange(len(stretched)), contents, ignored)

    @property
    def queries(self) -> KernelMatrix:
        """The matrix to which `rows` refer."""
        return self.matrix if self.outside is None else self.outside

    @property
    def is_summed(self) -> bool:
        """Whether each row is summed and sampled. Otherwise only its heaviest terms are sought."""
        return self.key is not None

    @property
    def padded_slots(self) -> int:
        """The slots, rounded up to whole vectors."""
        return -(-self.slots // LANES) * LANES

    @property
    def cost_of_a_term(self) -> int:
        """The time that one term takes, in that of one coordinate."""
        return self.matrix.points.shape[1] + _OVERHEAD_OF_A_TERM


class SearchTerms:
    """The columns of a question, one for each distinct point. Only in sums do copies all count."""

    def __init__(self, question: Question) -> None:
        #: By row, its column.
        self.column_of = _column_of_each_row(question)
        members = np.argsort(self.column_of, kind="stable").astype(np.int32)
        bounds = np.append(0, np.cumsum(np.bincount(self.column_of)))
        firsts = members[bounds[:-1]]
        #: By column, the total weight of its rows.
        self.weights: Floats
        if question.is_summed:
            self.weights = np.bincount(self.column_of, question.weights).astype(np.float64)
            noise = _noise()
        else:
            self.weights = np.ones(len(firsts))
            members = firsts
            bounds = np.arange(len(firsts) + 1)
            noise = _noise()[:0]
        with np.errstate(divide="ignore"):
            log_weights = np.log2(self.weights).astype(np.float32)
        parts = np.arange(len(firsts)) if question.parts is None else question.parts[firsts]

        points = Points.of(question.matrix, firsts)
        starts: Ints = np.searchsorted(question.cells.position[firsts], question.cells.starts)
        quantized, blocks = _quantized(question, points, starts)
        self.columns = Columns(
            points=points,
            starts=starts,
            centres=_centres(question),
            log_weights=log_weights,
            parts=parts.astype(np.int32),
            members=members,
            bounds=bounds,
            noise=noise,
            quantized=quantized,
            blocks=blocks,
        )

        sizes = np.diff(bounds[starts])
        #: The cells that every query reads, before its shells.
        self.crowded = np.flatnonzero(sizes > _CROWDED * sizes.mean())
        least_part = np.minimum.reduceat(self.columns.parts, starts[:-1])
        largest_part = np.maximum.reduceat(self.columns.parts, starts[:-1])
        is_weightless = np.maximum.reduceat(log_weights, starts[:-1]) == -np.inf
        #: By cell: -1 if no shell need read it, the part of all its points, or else a part of none.
        self.contents = np.where(least_part == largest_part, least_part, largest_part.max() + 1)
        self.contents[is_weightless] = -1
        self.contents[self.crowded] = -1


def _column_of_each_row(question: Question) -> Ints:
    """Returns columns in the order of the cells. Copies share one, if they are in the same part."""
    position = question.cells.position
    if question.parts is None:
        return position
    position_and_part = position * (np.int64(question.parts.max()) + 1) + question.parts
    return np.unique(position_and_part, return_inverse=True)[1].astype(np.int32)


def _centres(question: Question) -> Floats:
    """Returns the origin of each cell's tiles."""
    if formula_of(question.matrix.kernel) is not None:
        return question.cells.centres
    step = _CENTRE_STEP / question.matrix.scale
    return np.round(question.cells.centres / step) * step


def _quantized(question: Question, points: Points, starts: Ints) -> tuple[Quantized, Ints]:
    """Returns the points for 16-bit products and each cell's first block, or both empty."""
    matrix = question.matrix
    is_custom = formula_of(matrix.kernel) is None
    if is_custom or not uses_products(matrix.kernel.metric, matrix.points.shape[1]):
        return Quantized.empty(0, 0, 0, 0), starts[:0]

    def build() -> Quantized:
        return quantized_cells(matrix, points, starts, question.cells.centres)

    # Where parts have split a point's copies, the columns are this question's own.
    is_shared = len(points.rows) == len(question.cells.order)
    quantized = question.memo.get("quantized", build) if is_shared else build()
    return quantized, first_blocks(starts)


@cache
def _noise() -> Floats:
    """Returns -log2 of evenly spaced numbers in (0, 1), shuffled. A tile's width is repeated."""
    uniforms = (np.random.default_rng(0).permutation(_NOISE) + 0.5) / _NOISE
    return np.resize(-np.log2(uniforms), _NOISE + SIDE).astype(np.float32)
