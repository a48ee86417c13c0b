"""Edges kept with known chances, from tiles whose columns have known chances themselves.

The estimated masses only decide how many candidates to look at, so their errors cause no bias.
"""

from typing import NamedTuple

import numpy as np

from ...core import lanes
from ...core.arrays import Floats, Ints
from ...core.jit import inner, jit, variable
from ...core.lanes import LANES
from ...core.reference import by_reference
from ...core.streams import pick, start_pick
from ...kernels.tiles import BOOST, SIDE, padded
from ..oracle import HEAVY
from .group import UNREAD, WHOLE, Queries, Work, evaluate_leaf, evaluate_unread
from .shells import next_columns, sample_columns
from .sums import DENSEST_SAMPLE, estimate_group, is_tired, shell_mass

#: Candidates for each kept edge. With fewer, nearby queries would keep edges to the same few.
_CANDIDATES = 6


class Kept(NamedTuple):
    #: By query.
    rates: Floats
    #: By query of the group: its systematic sample, and the candidates that it needs.
    walks: Floats
    needs: Ints
    #: The number of edges kept, which may exceed the room for them.
    total: Ints
    #: By edge.
    queries: Ints
    positions: Ints
    weights: Floats
    chances: Floats


def new_kept(rates: Floats, room: int) -> Kept:
    by_query = rates, np.empty((SIDE, 2)), np.empty(SIDE, int)
    ends = np.empty(room, np.int32), np.empty(room, np.int32)
    return Kept(*by_query, np.zeros(1, int), *ends, np.empty(room), np.empty(room, np.float32))


@jit
def keep(memory: Work, asked: Queries, first: int, key: int, out: Kept) -> int:
    """Keeps edges for the queries from `first` on, for a short while. Gives the first left."""
    work, queries, kept = by_reference(memory), by_reference(asked), by_reference(out)
    group, state, since = work.group, work.tile.state, work.tile.state.evaluations
    while first < queries.homes.size and not is_tired(work, since):
        estimate_group(work, queries, first, queries.homes.size, key)
        for q in range(group.size):
            start_pick(kept.walks[q], group.stream)
        for slot in range(group.slots):
            state.height = 0
            for q in range(group.size):
                state.rows[state.height] = q
                state.height += work.masses[slot, q] != UNREAD
            if state.height:
                evaluate_leaf(work, queries, work.leaf_of[slot])
                _keep_from_tile(work, kept, 1.0)
        for shell in range(group.shells):
            _keep_from_shell(work, kept, shell)
        first += group.size
    return first


@inner
def _keep_from_shell(work: Work, kept: Kept, shell: int) -> None:
    group, state, size = work.group, work.tile.state, work.group.sizes[shell]
    state.height, width, wanted = 0, 0, 0.0
    # Queries share a sample for as long as it has enough candidates for all of them.
    for q in range(group.size + 1):
        more, need = np.inf, 0
        if q < group.size:
            more = _CANDIDATES * kept.rates[group.first + q] * (shell_mass(work, shell, q) / BOOST)
            need = max(group.counts[shell, q], padded(int(min(more, size))))
            whole = group.counts[shell, q] == WHOLE or need > DENSEST_SAMPLE * size
            kept.needs[q] = WHOLE if whole else need
            if whole:
                continue
        if state.height and (wanted + more > max(width, LANES) or need > 2 * width):
            for done in range(0, width, SIDE):
                sample_columns(work, shell, width - done)
                evaluate_unread(work)
                _keep_from_tile(work, kept, width / size)
            state.height, width, wanted = 0, 0, 0.0
        if q < group.size:
            state.rows[state.height] = q
            state.height, width, wanted = state.height + 1, max(width, need), wanted + more
    for q in range(group.size):
        if kept.needs[q] == WHOLE:
            state.rows[state.height] = q
            state.height += 1
    done = variable(0)
    while state.height and done < size:
        done = next_columns(work, shell, done)
        evaluate_unread(work)
        _keep_from_tile(work, kept, 1.0)


@inner
def _keep_from_tile(work: Work, kept: Kept, density: float) -> None:
    """Systematic sampling along each row, whose columns were each drawn with chance `density`."""
    state, stream = work.tile.state, work.group.stream
    values, stride = state.values, padded(state.width)
    for r in range(state.height):
        query, walk = work.group.first + state.rows[r], kept.walks[state.rows[r]]
        unit = state.units[r] / BOOST
        rate = kept.rates[query] * unit
        for first in range(r * stride, (r + 1) * stride if rate > 0 else 0, LANES):
            # Most runs of columns yield no edge, and are passed over in one step.
            run = lanes.load(values, first)
            passed = walk[0] + lanes.total(run) * (rate / density)
            if passed < min(walk[1], 1) and lanes.largest(run) * rate <= HEAVY:
                walk[0] = passed
                continue
            for at in range(np.uint64(first), np.uint64(first + LANES)):
                expected = rate * values[at]
                chance = min(2 * expected if expected > HEAVY else expected, density)
                if pick(walk, chance / density, stream):
                    i = kept.total[0]
                    kept.total[0] += 1
                    if i < kept.queries.size:
                        kept.queries[i] = query
                        kept.positions[i] = state.columns[np.int64(at) - r * stride]
                        kept.weights[i], kept.chances[i] = values[at] * unit, chance
