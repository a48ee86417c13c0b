"""Edges kept with known chances, from tiles whose columns have known chances themselves.

The estimated masses only decide how many candidates to look at, so their errors cause no bias.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import lanes
from ...compiled.jit import inner, variable
from ...compiled.lanes import LANES
from ...compiled.streams import pick, start_pick
from ...core.arrays import Floats, Ints
from ...kernels.tiles import BOOST, SIDE, padded
from ..protocol import HEAVY
from .group import UNREAD, WHOLE, Queries, Work, evaluate_leaf, evaluate_unread
from .shells import next_columns, sample_columns
from .sums import DENSEST_SAMPLE

#: Candidates for each kept edge. With fewer, nearby queries would keep edges to the same few.
_CANDIDATES = 6
#: A rate must fit float32. At this one, every term of a tile that is not 0 is kept anyway.
_HIGHEST_RATE = 1e30


class Kept(NamedTuple):
    """The edges that some queries keep, and the state of their systematic samples."""

    #: By query.
    rates: Floats
    #: By query of the group: its systematic sample, and the candidates that it needs.
    walks: Floats
    needs: Ints
    #: By column in a run of LANES: its chance, and the total share of the columns before it.
    run: Floats
    passed: Floats
    #: The number of edges kept, which may exceed the room for them.
    total: Ints
    #: By edge.
    queries: Ints
    positions: Ints
    weights: Floats
    chances: Floats


def new_kept(rates: Floats, room: int) -> Kept:
    """Returns room for this many edges, from queries that have these rates."""
    return Kept(
        rates=rates,
        walks=np.empty((SIDE, 2)),
        needs=np.empty(SIDE, int),
        run=np.empty(LANES, np.float32),
        passed=np.zeros(LANES + 1, np.float32),
        total=np.zeros(1, int),
        queries=np.empty(room, np.int32),
        positions=np.empty(room, np.int32),
        weights=np.empty(room),
        chances=np.empty(room, np.float32),
    )


@inner
def keep_for_group(work: Work, queries: Queries, kept: Kept) -> None:
    """Keeps the edges of a group whose masses have been estimated."""
    _keep_from_leaves(work, queries, kept)
    for shell in range(work.group.shells):
        _keep_from_shell(work, kept, shell)


@inner
def _keep_from_leaves(work: Work, queries: Queries, kept: Kept) -> None:
    """Starts each query's sample, with the leaves that were read for it."""
    group = work.group
    state = work.tile.state
    for q in range(group.size):
        start_pick(kept.walks[q], group.stream)
    for slot in range(group.slots):
        state.height = 0
        for q in range(group.size):
            state.rows[state.height] = q
            mass = work.masses[slot, q]
            state.height += mass != UNREAD and not _passes_over(work, kept, q, mass)
        if state.height:
            evaluate_leaf(work, queries, work.leaf_of[slot])
            _keep_from_tile(work, kept, 1.0, 1.0)


@inner
def _passes_over(work: Work, kept: Kept, q: int, mass: float) -> bool:
    """Moves a query's sample past columns of an exact mass, if that shows that it keeps none."""
    expected = kept.rates[work.group.first + q] * (mass / BOOST)
    walk = kept.walks[q]
    if expected > HEAVY or walk[0] + expected >= min(walk[1], 1):
        return False
    walk[0] += expected
    return True


@inner
def _keep_from_shell(work: Work, kept: Kept, shell: int) -> None:
    """Keeps edges into a shell: from samples of it, or else from all its points."""
    group = work.group
    state = work.tile.state
    size = work.group.sizes[shell]
    state.height = 0
    width = 0
    wanted = 0.0
    # Queries share a sample for as long as it has enough candidates for all of them.
    for q in range(group.size + 1):
        more = np.inf
        need = 0
        if q < group.size:
            mass = group.shell_masses[shell, q] / BOOST
            more = _CANDIDATES * kept.rates[group.first + q] * mass
            need = max(group.counts[shell, q], padded(int(min(more, size))))
            whole = group.counts[shell, q] == WHOLE or need > DENSEST_SAMPLE * size
            kept.needs[q] = WHOLE if whole else need
            if whole:
                continue
        if state.height and (wanted + more > max(width, LANES) or need > 2 * width):
            for done in range(0, width, SIDE):
                sample_columns(work, shell, width - done)
                evaluate_unread(work, shell)
                _keep_from_tile(work, kept, width / size, group.weights[shell] / size)
            state.height = 0
            width = 0
            wanted = 0.0
        if q < group.size:
            state.rows[state.height] = q
            state.height = state.height + 1
            width = max(width, need)
            wanted = wanted + more

    # The other queries read the whole shell together.
    for q in range(group.size):
        if kept.needs[q] == WHOLE:
            state.rows[state.height] = q
            is_known = group.counts[shell, q] == WHOLE
            mass = group.shell_masses[shell, q]
            state.height += not (is_known and _passes_over(work, kept, q, mass))
    done = variable(0)
    while state.height and done < size:
        done = next_columns(work, shell, done)
        evaluate_unread(work, shell)
        _keep_from_tile(work, kept, 1.0, 1.0)


@inner
def _keep_from_tile(work: Work, kept: Kept, density: float, weight: float) -> None:
    """Systematic sampling along each row, whose columns were each drawn with chance `density`.

    Columns that were drawn by their weights count as uniform draws that have the mean `weight`.
    """
    state = work.tile.state
    stream = work.group.stream
    values = state.values
    stride = padded(state.width)
    passed = kept.passed
    run = kept.run
    for r in range(state.height):
        if _passes_over(work, kept, state.rows[r], state.sums[r] / density):
            continue
        query = work.group.first + state.rows[r]
        walk = kept.walks[state.rows[r]]
        unit = weight * (state.units[r] / BOOST)
        rate = min(kept.rates[query] * unit, _HIGHEST_RATE)
        if not rate > 0:
            continue
        for first in range(r * stride, (r + 1) * stride, LANES):
            expected = lanes.multiply(lanes.load(values, first), rate)
            chances = lanes.if_above(expected, HEAVY, lanes.add(expected, expected), expected)
            chances = lanes.if_above(chances, density, density, chances)
            shares = lanes.multiply(chances, 1 / density)
            lanes.store(run, 0, chances)
            reached = lanes.running_total(shares)
            lanes.store(passed, 1, reached)
            # The walk is at base + passed[j] before column j. No search has to wait for that sum.
            base = walk[0]
            j = lanes.leading_below(reached, min(walk[1], 1) - base)
            while j < LANES:
                # The sample has passed over all the columns that stop short of its next target.
                at = np.uint64(j)
                position = min(max(base + passed[at], 0), 1)
                share = min(run[at] / density, 1)
                walk[0] = position
                if pick(walk, share, stream):
                    i = np.uint64(kept.total[0])
                    kept.total[0] += 1
                    if i < np.uint64(kept.queries.size):
                        kept.queries[i] = query
                        kept.positions[i] = state.columns[np.uint64(first + j - r * stride)]
                        kept.weights[i] = values[np.uint64(first + j)] * unit
                        kept.chances[i] = run[at]
                if position + share >= 1:  # the walk has entered its next unit interval
                    base -= 1
                j = max(j + 1, lanes.leading_below(reached, min(walk[1], 1) - base))
            walk[0] = min(max(base + passed[LANES], 0), 1)
