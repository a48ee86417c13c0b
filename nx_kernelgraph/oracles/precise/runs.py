"""The compiled steps of a truncated sum: find the runs of points near each query, and add them up.

A run is a stretch of positions in tree order. The queries of a call are numbered from 0.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import jit
from ...core.arrays import Floats, Ints
from ...kernels.doubles import Profile, Side, fill_row
from ...kernels.pairs import dot
from ..tree.partition import CHILD, HIGH, LOW, START, STOP

#: Runs start and stop at multiples of this, so that vector loops leave no remainder.
ALIGNMENT = 32
#: The column of a run that follows START and STOP.
QUERY = 2


class Ends(NamedTuple):
    """The queries or the points of a sum. A weight counts if it reaches either end's cutoff."""

    side: Side
    cutoffs: Floats
    #: [point, column] of the sums at the queries, and [column, position] of the points' vectors.
    values: Floats


@jit
def find_runs(
    links: Ints,
    boxes: Floats,
    node_radii: Floats,
    queries: Floats,
    radii: Floats,
    manhattan: bool,
    first: int,
    most_entries: int,
    runs: Ints,
    stack: Ints,
) -> tuple[int, int]:
    """Lists the leaves within a query's radius or their own, from query `first` on.

    A depth-first search writes them into `runs`, and joins those that touch. It stops once the runs
    hold `most_entries` positions, or the array may fill up. `queries` is [dimension, query], and
    Euclidean radii are squared. Returns the next query to search for, and the number of runs.
    """
    count = entries = 0
    for query in range(first, len(radii)):
        if entries > most_entries or count + len(links) > len(runs):
            return query, count
        stack[0] = 0  # the root
        depth = 1
        covered = -1  # where this query's last run stops
        while depth > 0:
            depth -= 1
            node = np.uint64(stack[depth])
            to_box = 0.0  # the distance from the query to the node's box
            for c in range(len(queries)):
                here = queries[c, query]
                side = max(boxes[node, LOW, c] - here, here - boxes[node, HIGH, c], 0.0)
                to_box += side if manhattan else side * side
            is_near = to_box <= max(radii[query], node_radii[node])
            left = links[node, CHILD]  # 0 for a leaf
            if is_near and left:
                stack[depth] = left + 1
                stack[depth + 1] = left
                depth += 2
            elif is_near:
                # `& -ALIGNMENT` rounds down to a multiple of it.
                start = max(links[node, START] & -ALIGNMENT, covered)
                if start > covered:
                    runs[count, START] = start
                    runs[count, QUERY] = query
                    count += 1
                covered = (links[node, STOP] + ALIGNMENT - 1) & -ALIGNMENT
                runs[count - 1, STOP] = covered
                entries += covered - start
    return len(radii), count


@jit
def add_runs(
    runs: Ints, queries: Ends, own: Ints, points: Ends, profile: Profile, scratch: Floats
) -> None:
    """Adds each run to the sums of its query q, leaving out the position `own[q]`."""
    for run in range(len(runs)):
        query = runs[run, QUERY]
        stop = runs[run, STOP]
        cutoff = queries.cutoffs[query]
        for start in range(runs[run, START], stop, len(scratch)):
            row = scratch[: stop - start]
            cutoffs = points.cutoffs[start:]
            fill_row(row, queries.side, query, points.side, start, profile)
            if 0 <= own[query] - start < len(row):
                row[own[query] - start] = 0
            for j in range(len(row)):
                row[j] = row[j] if row[j] >= min(cutoff, cutoffs[j]) else 0.0
            for column in range(len(points.values)):
                queries.values[query, column] += dot(row, points.values[column, start:])
