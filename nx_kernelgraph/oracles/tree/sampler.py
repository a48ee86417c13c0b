"""The sampler on the tree. It turns rows into queries, and runs compiled code on all threads."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...compiled.lanes import FARTHEST
from ...core.arrays import Bools, Floats, Ints, put_back, ranges, runs_of, spans
from ...core.dask import Job
from ...core.dask.spread import spread
from ...core.random import new_key
from ...core.shared import Memo, built_once
from ...core.tolerances import NEGLIGIBLE, STANDARD_ERRORS_WHEN_STOPPING
from ...kernels.matrix import KernelMatrix
from ...kernels.passes import adjacency_product
from ...kernels.tiles import BOOST, SIDE, has_extreme_scale
from ..mixture import Mixture
from ..protocol import NO_NEIGHBOR, RowSample
from ..rows import draw_from_rows
from ..sampler import FEW_TERMS, Sampler
from .draws import DRAWS_AN_ESTIMATE, new_draws
from .group import MOST_SHELLS, Tolerance
from .index import Index, Reach, Terms, reach_of, shared_index
from .moments import Values, new_moments
from .partition import HIGH, LOW, START, STOP
from .pilot import SAFE_HIDDEN, WHOLE_LEAF, hidden_points
from .rejection import draw_by_rejection
from .serving import Answers
from .task import LEAST_QUOTA, Task

# A unit of work has the rows of about this many coordinates, which take about this long.
_UNIT_COORDINATES = 2**17
_SECONDS_A_UNIT = 0.1
# To estimate a node's masses costs about as much as this many of its draws.
_DRAWS_A_QUERY = 8
# The rows of a unit of rejection sampling, which holds some hundred nodes for each.
_REJECTED_ROWS = 128
# No sum reaches this, so a higher floor means the same.
_HIGHEST_FLOOR = 2.0**40
# A tile clips the farthest distances. That may add this share to a sum, far below any epsilon.
_CLIPPED_SHARE = 1e-4
# The edges for each row that a unit first has room for. It starts again if it needs more.
_FIRST_ROOM = 64
#: A draw needs fewer standard errors than a sum. The masses are estimated afresh for it, so most
#: of their error cancels.
_STANDARD_ERRORS_OF_A_DRAW = 1.2


class TreeSampler(Sampler):
    """Estimates within `epsilon`, for some hundreds of kernel evaluations a row."""

    indexes: Memo

    def __init__(self, matrix: KernelMatrix, epsilon: float, seed: int, indexes: Memo) -> None:
        self.matrix = matrix
        self.epsilon = epsilon
        self.seed = seed
        self.indexes = indexes
        self.n = len(matrix)
        self._key = new_key(np.random.default_rng([seed, 1]))
        #: Those that are known, by position.
        self._degrees = np.full(self.n, np.nan)

    @built_once
    def _index(self) -> Index:
        return shared_index(self.matrix, self.seed, self.indexes)

    @built_once
    def _reach(self) -> Reach:
        return reach_of(self.matrix, self._index)

    @built_once
    def _hidden(self) -> int:
        """The heavy points that the guard suspects in a leaf. `pilot.py` finds that number."""
        index = self._index
        if index.has_tight_boxes:
            return WHOLE_LEAF

        def estimate(rows: Ints, hidden: int) -> Floats:
            return self._row_sums(index.terms(hidden), rows, 0, "checking")

        rng = np.random.default_rng([self.seed, 2])
        hidden, rows, degrees = hidden_points(self.matrix, index, self.epsilon, estimate, rng)
        self._degrees[index.position[rows]] = degrees
        return hidden

    @built_once
    def _unweighted(self) -> Terms:
        return self._terms()

    def _terms(self, weights: Floats | None = None, parts: Ints | None = None) -> Terms:
        return self._index.terms(self._hidden, weights, parts)

    def _weighted(self, weights: Floats | None) -> Terms:
        return self._unweighted if weights is None else self._terms(weights)

    def renumbered(self) -> tuple[Sampler, Ints] | None:
        index = self._index
        indexes = Memo()
        if index.ordered is None or index.order is index.position:
            return None
        indexes.get("tree", index.renumbered)
        matrix = replace(index.ordered, kernel=self.matrix.kernel)
        twin = TreeSampler(matrix, self.epsilon, self.seed, indexes)
        twin._hidden = self._hidden
        twin._degrees = self._degrees
        return twin, index.order

    def thorough(self) -> Sampler:
        return self if self._hidden >= SAFE_HIDDEN else self._thorough

    @built_once
    def _thorough(self) -> Sampler:
        twin = TreeSampler(self.matrix, self.epsilon, self.seed, self.indexes)
        twin._hidden = SAFE_HIDDEN
        return twin

    def degrees(self, rows: Ints) -> Floats:
        index = self._index
        terms = self._unweighted
        positions = index.position[rows]
        missing = positions[np.isnan(self._degrees[positions])]
        if missing.size:
            # A whole leaf at a time, so that a degree does not depend on what else was asked.
            needed = np.zeros(len(index.tree.links), bool)
            needed[index.tree.leaf_at[missing]] = True
            leaves = index.tree.links[index.leaves[needed[index.leaves]]]
            members = ranges(leaves[:, START], leaves[:, STOP])
            self._degrees[members] = self._row_sums(terms, index.order[members], 0, "degrees")
        return self._degrees[positions]

    def sums(self, weights: Floats, rows: Ints, floor: float) -> Floats:
        if np.count_nonzero(weights) <= FEW_TERMS:
            return self._few_terms(self.matrix.take(rows), weights, rows)
        return self._row_sums(self._terms(weights), rows, floor, "sums")

    def cut_sums(self, parts: Ints, rows: Ints, floor: Floats | float) -> Floats:
        return self._row_sums(self._terms(parts=parts), rows, floor, "cuts")

    def density(self, queries: KernelMatrix, weights: Floats | None) -> Floats:
        if weights is not None and np.count_nonzero(weights) <= FEW_TERMS:
            return self._few_terms(queries, weights)
        task, order = self._outside_task(queries, self._weighted(weights))
        sums = put_back(self._estimate(task, "density"), order)
        is_off = self._is_too_small(sums) | has_extreme_scale(queries)
        return self._redone(sums, is_off, queries, weights)

    def signed_density(self, queries: KernelMatrix, mixture: Mixture) -> Floats:
        index = self._index
        columns = mixture.columns.take(index.order, axis=0)
        terms = self._unweighted if mixture.weights.min() == 1 else self._terms(mixture.weights)
        terms = terms._replace(hidden_levels=index.hidden_levels(self._hidden, np.abs(columns)))
        ratios = mixture.ratios.take(index.order, axis=0)
        values = Values(
            ratios, index.by_node(np.add, columns), (ratios < 0).any(axis=0), mixture.least_share
        )
        return self._columns(queries, terms, values, self.epsilon)

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        by_position = targets.take(self._index.order, axis=0)
        values = Values(by_position, np.empty((0, 0)), np.ones(targets.shape[1], bool), 1.0)
        means = self._columns(queries, self._weighted(weights), values, self.epsilon**2)
        return self._with_exact_means(means, queries, targets, weights)

    def _columns(
        self, queries: KernelMatrix, terms: Terms, values: Values, missed: float
    ) -> Floats:
        """Returns the answers of `Moments`. The guard lets a sample miss the share `missed`."""
        task, order = self._outside_task(queries, terms)
        tolerance = Tolerance(missed, self.epsilon / STANDARD_ERRORS_WHEN_STOPPING)
        key = self._key

        def work(span: slice) -> tuple[Floats, Floats]:
            moments = task.answer(span, key, new_moments(values, span.stop - span.start), tolerance)
            return moments.answers, moments.masses

        results = self._spread(work, self._units(task.homes), "sums")
        answers, masses = (
            put_back(np.concatenate(part), order) for part in zip(*results, strict=True)
        )
        answers[self._is_too_small(masses) | has_extreme_scale(queries)] = np.nan
        return answers

    def shares(self, queries: KernelMatrix, weights: Floats | None, draws: int) -> csr_array:
        (task, order) = self._outside_task(queries, self._weighted(weights))
        key = self._key
        sums = self._estimate(task, "density")
        rates = draws / np.maximum(sums, NEGLIGIBLE)

        def work(span: slice) -> tuple[Ints, Ints, Floats]:
            places, columns, terms, chances = task.kept(span, rates, draws, key, room=2 * draws)
            return order[span][places], columns, terms / chances

        results = self._spread(work, self._units(task.homes), "sampling edges")
        is_left = put_back(self._is_too_small(sums), order) | has_extreme_scale(queries)
        entries = tuple(map(np.concatenate, zip(*results, strict=True)))
        return self._as_shares(entries, is_left, queries, weights)

    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool) -> Ints:
        index = self._index
        order = np.argsort(index.position[rows], kind="stable")
        positions, counts = np.unique(index.position[rows[order]], return_counts=True)
        drawn = put_back((self._reject if exact else self._draw)(positions, counts, rng), order)
        # Rejection leaves some draws undone, and float32 cannot rank the very farthest points.
        left = drawn == NO_NEIGHBOR
        left[left] = self.degrees(rows[left]) > 0
        drawn[left] = draw_from_rows(self.matrix.block, rows[left], np.arange(self.n), rng)
        return drawn

    def sample_rows(
        self, rows: Ints, rates: Floats, parts: Ints, quota: float, rng: np.random.Generator
    ) -> list[RowSample]:
        if not rows.size:
            return []
        index = self._index
        key = new_key(rng)
        positions = index.position.take(rows)
        order = np.argsort(positions, kind="stable")  # which is quick if they are in order
        rows = rows.take(order).astype(np.int32)
        rates = rates.take(order)
        # A row never holds its own node. So parts of one node each need no masking.
        terms = self._unweighted if np.bincount(parts).max() == 1 else self._terms(parts=parts)
        task = self._task(terms, positions.take(order), LEAST_QUOTA / rates)

        def work(span: slice) -> RowSample:
            sample = task.kept(span, rates, quota, key, _FIRST_ROOM)
            return sample._replace(rows=rows[span].take(sample.rows))

        return self._spread(work, self._units(task.homes), "sampling edges")

    def _draw(self, positions: Ints, counts: Ints, rng: np.random.Generator) -> Ints:
        """Returns counts[i] neighbours of each of `positions`, by estimated masses."""
        index = self._index
        key = new_key(rng)
        # A node with many draws is asked several times over.
        copies = -(-counts // DRAWS_AN_ESTIMATE)
        wanted = np.full(copies.sum(), DRAWS_AN_ESTIMATE)
        wanted[np.cumsum(copies) - 1] = (counts - 1) % DRAWS_AN_ESTIMATE + 1
        task = self._task(self._unweighted, np.repeat(positions, copies), 0)
        tolerance = Tolerance(self.epsilon, self.epsilon / _STANDARD_ERRORS_OF_A_DRAW)

        def work(span: slice) -> Ints:
            draws = new_draws(wanted[span], len(index.leaves) + MOST_SHELLS)
            task.answer(span, key ^ (span.start << 20), draws, tolerance)
            return np.where(draws.positions < 0, NO_NEIGHBOR, index.order[draws.positions])

        units = runs_of(np.cumsum(wanted + _DRAWS_A_QUERY) // self._unit_rows)
        drawn = np.concatenate([np.empty(0, np.int64), *self._spread(work, units, "neighbours")])
        drawn[np.repeat(self._is_beyond_tiles(index.order[positions]), counts)] = NO_NEIGHBOR
        return drawn

    def _reject(self, positions: Ints, counts: Ints, rng: np.random.Generator) -> Ints:
        """Like `_draw`, from the exact distribution. It gives NO_NEIGHBOR where that is dear."""
        rows = self._index.order[positions]
        key = new_key(rng)
        index = self._index
        matrix = self.matrix
        degrees = self.degrees(rows)

        def work(span: slice) -> Ints:
            owners = np.repeat(np.arange(span.stop - span.start), counts[span])
            stream = np.random.default_rng([key, span.start])
            return draw_by_rejection(index, matrix, rows[span], degrees[span], owners, stream)

        results = self._spread(work, spans(len(rows), _REJECTED_ROWS), "neighbours")
        return np.concatenate([np.empty(0, np.int64), *results])

    def _row_sums(self, terms: Terms, rows: Ints, floor: Floats | float, title: str) -> Floats:
        """Returns the sums of `terms` at nodes. Those that tiles cannot resolve are exact."""
        positions = self._index.position[rows]
        order = np.argsort(positions, kind="stable")
        task = self._task(terms, positions[order], np.broadcast_to(floor, len(rows))[order])
        sums = put_back(self._estimate(task, title), order)
        for i in np.flatnonzero(self._is_too_small(sums) | has_extreme_scale(self.matrix, rows)):
            weights = terms.weights if terms.weights.size else np.ones(self.n)
            if terms.parts.size:
                weights = weights * (terms.parts != terms.parts[positions[i]])
            by_row = weights[self._index.position]
            sums[i] = adjacency_product(self.matrix, by_row, rows[i : i + 1])[0]
        return sums

    def _estimate(self, task: Task, title: str) -> Floats:
        """Returns the sums of a task's queries, in its order."""
        key = self._key
        tolerance = Tolerance(self.epsilon, self.epsilon / STANDARD_ERRORS_WHEN_STOPPING)

        def work(span: slice) -> Floats:
            return task.answer(span, key, Answers(np.empty(span.stop - span.start)), tolerance).sums

        return np.concatenate([np.empty(0), *self._spread(work, self._units(task.homes), title)])

    def _task(self, terms: Terms, positions: Ints, floors: Floats | float) -> Task:
        """Returns a task for the nodes at ascending `positions`."""
        by_query = np.broadcast_to(floors, len(positions))
        boosted = BOOST * np.minimum(by_query, _HIGHEST_FLOOR, dtype=float)
        homes = self._index.tree.leaf_at[positions]
        return Task(self.matrix, self._index, self._reach, terms, homes, positions, boosted)

    def _outside_task(self, queries: KernelMatrix, terms: Terms) -> tuple[Task, Ints]:
        """Returns a task for new points, and the row of each of its queries."""
        index = self._index
        count = len(queries)
        homes = index.partition.locate(index.sketched(queries.points))
        order = np.argsort(homes, kind="stable")
        task = Task(
            self.matrix,
            index,
            self._reach,
            terms,
            homes=homes[order],
            positions=np.full(count, -1, np.int32),
            floors=np.zeros(count),
            outside=queries.take(order),
        )
        return task, order

    def _spread(self, work: Callable[[slice], Any], units: list[slice], title: str) -> list[Any]:
        lasting = self.matrix, self._index, self._reach
        return spread(work, units, Job(title, lasting, _SECONDS_A_UNIT * len(units)))

    @property
    def _unit_rows(self) -> int:
        return max(SIDE, _UNIT_COORDINATES // (16 + self.matrix.points.shape[1] // 4))

    def _units(self, homes: Ints) -> list[slice]:
        """Returns runs of queries. They split a leaf only if it has more than a tile holds."""
        changes = np.flatnonzero(np.diff(homes, prepend=-1))
        marks = np.arange(0, len(homes), self._unit_rows)
        nearest = changes[np.searchsorted(changes, marks, side="right") - 1]
        starts = np.unique(np.where(marks - nearest <= SIDE, nearest, marks))
        return [slice(*ends) for ends in pairwise([*starts.tolist(), len(homes)])]

    @built_once
    def _farthest_value(self) -> float:
        """The kernel where tiles stop telling distances apart: 0 but for heavy tails."""
        return float(self.matrix.at(np.array([FARTHEST]))[0])

    def _is_too_small(self, sums: Floats) -> Bools:
        """Returns which sums are so small that points beyond the range of a tile could matter."""
        return _CLIPPED_SHARE * sums < self.n * self._farthest_value

    def _is_beyond_tiles(self, rows: Ints) -> Bools:
        """Returns which rows have weights that a tile cannot tell apart."""
        box = self._index.tree.boxes[0]
        beyond = has_extreme_scale(self.matrix, rows)
        span = (box[HIGH] - box[LOW]).max() / self.matrix.bandwidth
        if self._farthest_value > 0 and span > _CLIPPED_SHARE * FARTHEST:
            beyond |= self._is_too_small(self.degrees(rows))
        return beyond
