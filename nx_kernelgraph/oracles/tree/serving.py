"""The compiled entries to the tree. Each estimates a group's masses, and then uses them.

numba copies a callee into each `jit` function that names it, so each entry compiles the estimate
again. Sums and edges share an entry, because nearly every algorithm needs both. Draws and several
columns have their own, so that only those who ask for them wait for them.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import jit
from ...compiled.reference import by_reference
from ...core.arrays import Floats
from ...kernels.tiles import BOOST
from .draws import DRAWS_AN_ESTIMATE, Draws, draw_for_group
from .edges import Kept, keep_for_group, new_kept
from .group import Queries, Work
from .sums import estimate_group

#: A compiled call returns after about this many coordinates, so that Ctrl-C is prompt.
_EFFORT = 4e8
#: Beyond its distance, a kernel value costs as much as this many coordinates.
_PROFILE_COST = 8
#: Sets the random streams of a node's repeated queries far apart.
_KEY_STEP = 0x9E3779B1


class Answers(NamedTuple):
    """Room for the sums of the queries, or for their edges. The other part stays empty."""

    sums: Floats = np.empty(0)
    kept: Kept = new_kept(np.empty(0), 0)


@jit
def serve(memory: Work, asked: Queries, first: int, key: int, room: Answers) -> int:
    """Answers the queries from `first` on, for a short while. Returns the first that is left."""
    work = by_reference(memory)
    queries = by_reference(asked)
    out = by_reference(room)
    state = work.tile.state
    count = queries.homes.size
    limit = state.evaluations + _EFFORT / (_PROFILE_COST + work.tile.origin.size)
    while first < count and state.evaluations <= limit:
        estimate_group(work, queries, first, count, key)
        if out.kept.rates.size:
            keep_for_group(work, queries, out.kept)
        if out.sums.size:
            for q in range(work.group.size):
                out.sums[first + q] = work.group.totals[q] / BOOST
        first += work.group.size
    return first


@jit
def serve_draws(memory: Work, asked: Queries, first: int, key: int, room: Draws) -> int:
    """Like `serve`, for random neighbours."""
    work = by_reference(memory)
    queries = by_reference(asked)
    draws = by_reference(room)
    state = work.tile.state
    count = queries.homes.size
    limit = state.evaluations + _EFFORT / (_PROFILE_COST + work.tile.origin.size)
    while first < count and state.evaluations <= limit:
        # One estimate of the masses serves a limited number of draws.
        stop = first + 1
        while stop < count and draws.starts[stop] - draws.starts[first] < DRAWS_AN_ESTIMATE:
            stop += 1
        estimate_group(work, queries, first, stop, key + first * _KEY_STEP)
        draw_for_group(work, queries, draws)
        first += work.group.size
    return first


@jit
def serve_columns(memory: Work, asked: Queries, first: int, key: int) -> int:
    """Like `serve`, for `work.moments`."""
    work = by_reference(memory)
    queries = by_reference(asked)
    state = work.tile.state
    limit = state.evaluations + _EFFORT / (
        _PROFILE_COST + work.tile.origin.size + work.moments.centres.size
    )
    while first < queries.homes.size and state.evaluations <= limit:
        estimate_group(work, queries, first, queries.homes.size, key)
        first += work.group.size
    return first
