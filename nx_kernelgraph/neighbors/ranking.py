"""The order in which the points of a join visit the cells.

Let a point x have its own centre a. Its distance to the border with the cell of another centre c
is (|x - c|² - |x - a|²) / 2|c - a|, and no member of that cell is nearer. That distance, times a
factor for the cell's size, is called the *border* here. The cells are ranked by their borders, and
a point's own cell has the rank 0.
"""

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Floats, Ints, runs_of, spans
from ..core.blas import one_blas_thread
from ..core.dask import Job
from ..core.dask.spread import spread
from ..core.threads import run
from .cells import RANKED_TOGETHER, Cells

#: A large cell costs more to visit, but also holds more neighbours. Its distance is multiplied by
#: its size to this power, which saves a sixth to a third of the work on images, words and texts.
_POWER_OF_SIZE = 0.2
#: For each probe, so many centres near a point's own are ranked. The others would add 0.1% recall.
_CANDIDATES_A_PROBE = 32
#: A factor this large still fits float32.
_LARGEST_FACTOR = 1e30


class Ranking:
    """Ranks the cells for the points that they hold."""

    def __init__(self, points: Floats, cells: Cells) -> None:
        self._points = points
        self._cells = cells
        #: [cell, cell]: the distance between their centres.
        self._apart = cells.distances_of_centres()
        # A visit itself costs about as much as one vector of members.
        self._size_factors = (np.diff(cells.starts) + LANES) ** _POWER_OF_SIZE

    def cells_at(self, positions: Ints, ranks: slice) -> tuple[Ints, Floats]:
        """Returns the cells of these ranks for some ascending positions, as [position, rank].

        Also returns each position's border at the last of the ranks.
        """
        cells = self._cells
        last = min(_CANDIDATES_A_PROBE * ranks.stop, len(cells) - 1)

        def work(members: Ints) -> tuple[Ints, Floats]:
            homes = cells.at(members)
            apart = self._apart[np.unique(homes)]
            is_candidate = apart <= np.partition(apart, last, axis=1)[:, [last]]
            keys = self._keys(cells.order[members], homes, np.flatnonzero(is_candidate.any(axis=0)))
            keys.partition(ranks.stop - 1, axis=1)
            nearest = np.sort(keys[:, : ranks.stop], axis=1)
            return cells.numbers_in(nearest[:, ranks]), _borders_in(nearest[:, -1])

        # A strip has whole cells, as their points have the same candidates.
        all_homes = cells.at(positions)
        first_in_cell = np.searchsorted(all_homes, all_homes)
        strips = [positions[span] for span in runs_of(first_in_cell // RANKED_TOGETHER)]
        seconds = cells.seconds_to_score(len(positions)) * last / len(cells)
        found = spread(work, strips, Job("indexing", self, seconds, blas=True))
        ranked, borders = zip(*found, strict=True)
        return np.concatenate(ranked), np.concatenate(borders)

    def borders(self, rows: Ints) -> Floats:
        """Returns the borders of a few rows, as [row, rank]."""
        homes = self._cells.at(self._cells.position[rows])
        with one_blas_thread():
            keys = self._keys(rows, homes, np.arange(len(self._cells)))
        return _borders_in(np.sort(keys, axis=1))

    def probes_to_visit(self, rows: Ints, others: Ints) -> Ints:
        """Returns enough probes for rows[i] to visit the cell of others[i, j]."""
        cells = self._cells

        def work(span: slice) -> Ints:
            homes = cells.at(cells.position[rows[span]])
            targets = cells.at(cells.position[others[span]])
            ranks = _ranks_of(targets, self._keys(rows[span], homes, np.arange(len(cells))))
            ranks_of_centres = _ranks_of(targets, self._apart[homes])
            return np.maximum(ranks, ranks_of_centres // _CANDIDATES_A_PROBE) + 1

        strips = spans(len(rows), RANKED_TOGETHER // others.shape[1])
        return np.concatenate(run(work, strips, "indexing", blas=True))

    def _keys(self, rows: Ints, homes: Ints, candidates: Ints) -> Ints:
        """Returns integers, as [row, candidate], that sort as the ranks do.

        `homes` has the cell of each row. Those are among the ascending `candidates`.
        """
        scores = self._cells.scores(self._points, rows, candidates)
        own = np.arange(len(rows)), np.searchsorted(candidates, homes)
        scores -= scores[own][:, None]

        distinct_homes, of_row = np.unique(homes, return_inverse=True)
        apart = self._apart[distinct_homes].take(candidates, axis=1)
        with np.errstate(divide="ignore", over="ignore"):
            factors = np.minimum(self._size_factors[candidates] / apart, _LARGEST_FACTOR)
            factors[apart == 0] = 0  # the parts of a cell that was cut up
            scores *= factors.astype(scores.dtype).take(of_row, axis=0)
            keys = self._cells.sorting_keys(scores, candidates)
        keys[own] = np.iinfo(np.int32).min
        return keys


def _ranks_of(columns: Ints, values: Floats | Ints) -> Ints:
    """Returns how many values in row i are less than values[i, columns[i, j]]."""
    chosen = np.take_along_axis(values, columns, axis=1)
    return np.count_nonzero(values[:, None] < chosen[:, :, None], axis=2)


def _borders_in(keys: Ints) -> Floats:
    """Returns the border in each key, to a few digits. One that was rounded below 0 becomes 0."""
    return np.maximum(keys, 0).view(np.float32)
