"""What a thread or a Dask worker is given, and how it serves a span of the queries."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.threads import checkpoint
from ...kernels.matrix import KernelMatrix
from ...kernels.tiles import open_tile, tile_scales
from ..protocol import RowSample
from .draws import Draws
from .edges import new_kept
from .group import Queries, Tolerance, new_work
from .index import Index, Reach, Terms
from .moments import Moments
from .serving import Answers, serve, serve_columns, serve_draws

# A sample of q edges has a relative noise of 1/√q. The guard and the estimates that steer the
# sample stay within these shares of that, and so add little to it.
_GUARD_SHARE = 0.8
_NOISE_SHARE = 0.3
#: A row that expects fewer edges than this is served as finely as one that expects this many.
LEAST_QUOTA = 4

Room = TypeVar("Room", Answers, Draws, Moments)


@dataclass(frozen=True, eq=False)
class Task:
    """Queries in tree order, and what to sum for them. It is all that a worker needs."""

    matrix: KernelMatrix
    index: Index
    reach: Reach
    terms: Terms
    homes: Ints
    positions: Ints
    floors: Floats
    #: Queries that are not among the points.
    outside: KernelMatrix | None = None

    def answer(self, span: slice, key: int, out: Room, tolerance: Tolerance) -> Room:
        """Fills in `out` for the queries in `span`."""
        moments = out if isinstance(out, Moments) else None
        index = self.index
        positions = self.positions[span]
        if self.outside is not None:
            outside = self.outside.take(span)
            points: Floats = np.array(outside.points, np.float64, order="C")
            sketched = index.sketched(points)
            scales = tile_scales(self.matrix, outside.scales)
        else:
            scales = index.points.scales
            scales = scales[positions] if scales.size else scales
            points = sketched = index.partition.points.take(positions, axis=0)
            if index.sketch:
                points = self.matrix.points[index.order[positions]].astype(np.float64)
        queries = Queries(points, sketched, self.homes[span], positions, self.floors[span], scales)
        with open_tile(self.matrix) as tile:
            work = new_work(
                index.tree, index.points, self.terms, self.reach, tile, tolerance, moments
            )
            done = 0
            while done < len(positions):
                if isinstance(out, Moments):
                    done = serve_columns(work, queries, done, key)
                elif isinstance(out, Draws):
                    done = serve_draws(work, queries, done, key, out)
                else:
                    done = serve(work, queries, done, key, out)
                checkpoint()
        return out

    def kept(self, span: slice, rates: Floats, quota: float, key: int, room: int) -> RowSample:
        """Returns the entries that the queries in `span` keep. Their rows count from its start."""
        # What a row's sample could miss stays within the noise of a sample of that size.
        noise = 1 / np.sqrt(max(quota, LEAST_QUOTA))
        tolerance = Tolerance(epsilon=_GUARD_SHARE * noise, noise=_NOISE_SHARE * noise)
        room *= span.stop - span.start
        while True:
            kept = self.answer(span, key, Answers(kept=new_kept(rates[span], room)), tolerance).kept
            if kept.total[0] <= room:
                break
            room = int(kept.total[0])
        used = slice(kept.total[0])
        ends = kept.queries[used], self.index.order.take(kept.positions[used])
        return RowSample(*ends, kept.weights[used].copy(), kept.chances[used].copy())
