"""Random neighbours: a stratum by its estimated mass, then a point from fresh candidates in it."""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import inner, variable
from ...compiled.streams import uniform
from ...core.arrays import Floats, Ints
from ...kernels.tiles import padded
from .group import WHOLE, Queries, Work, evaluate_leaf, evaluate_unread
from .shells import next_columns, sample_columns

#: The masses are estimated anew after this many draws, so that their errors average out.
DRAWS_AN_ESTIMATE = 256
_NONE = -1


class Draws(NamedTuple):
    """The draws of some queries. Those that fell into one stratum form a linked list."""

    #: Query i makes the draws from starts[i] to starts[i + 1].
    starts: Ints
    #: By draw: the position drawn, or -1; its query in the group; the next draw in its stratum;
    #: and the mass of the candidates that it has seen.
    positions: Ints
    owners: Ints
    links: Ints
    seen: Floats
    #: By stratum (the slots, then the shells): its first draw, and the mass up to and with it.
    heads: Ints
    ends: Floats


def new_draws(counts: Ints, strata: int) -> Draws:
    """Returns room for counts[i] draws of query i."""
    starts = np.concatenate([[0], np.cumsum(counts)])
    positions, owners, links = np.full((3, starts[-1]), _NONE)
    heads = np.empty(strata, int)
    return Draws(starts, positions, owners, links, np.zeros(starts[-1]), heads, np.empty(strata))


@inner
def draw_for_group(work: Work, queries: Queries, draws: Draws) -> None:
    """Makes the draws of a group whose masses have been estimated."""
    _choose_strata(work, draws)
    for stratum in range(work.group.slots + work.group.shells):
        if draws.heads[stratum] != _NONE:
            _draw_within(work, queries, draws, stratum)


@inner
def _choose_strata(work: Work, draws: Draws) -> None:
    """Puts each draw into the list of a stratum, which it chooses by mass."""
    group = work.group
    strata = work.group.slots + work.group.shells
    for stratum in range(strata):
        draws.heads[stratum] = _NONE
    for q in range(group.size):
        total = 0.0
        for stratum in range(strata):
            if stratum < group.slots:
                total += max(work.masses[stratum, q], 0.0)
            else:
                total += group.shell_masses[stratum - group.slots, q]
            draws.ends[stratum] = total
        for i in range(draws.starts[group.first + q], draws.starts[group.first + q + 1]):
            target = uniform(group.stream) * total
            stratum = 0
            while stratum < strata and draws.ends[stratum] <= target:
                stratum += 1
            if stratum < strata:
                draws.owners[i] = q
                draws.links[i] = draws.heads[stratum]
                draws.heads[stratum] = i


@inner
def _draw_within(work: Work, queries: Queries, draws: Draws, stratum: int) -> None:
    """Draws that read all of the stratum share their tiles. The others each take a sample."""
    group = work.group
    state = work.tile.state
    shell = stratum - work.group.slots
    i = draws.heads[stratum]
    shared = variable(_NONE)
    while i != _NONE:
        following = draws.links[i]
        q = draws.owners[i]
        if shell < 0 or group.counts[shell, q] == WHOLE:
            draws.links[i] = shared
            shared = i
        else:
            draws.links[i] = _NONE
            state.rows[0] = q
            state.height = 1
            done = 0
            while done < group.counts[shell, q] or draws.positions[i] == _NONE:
                sample_columns(work, shell, group.counts[shell, q])
                evaluate_unread(work, shell)
                _offer(work, draws, i)
                done += state.width
        i = following

    # The others are now in the list `shared`, with those of one query together.
    i = shared
    state.height = 0
    while i != _NONE:
        if not state.height or state.rows[state.height - 1] != draws.owners[i]:
            state.rows[state.height] = draws.owners[i]
            state.height += 1
        i = draws.links[i]
    if shell < 0:
        evaluate_leaf(work, queries, work.leaf_of[stratum])
        _offer(work, draws, shared)
    done = variable(0)
    while shell >= 0 and state.height and done < group.sizes[shell]:
        done = next_columns(work, shell, done)
        evaluate_unread(work, shell)
        _offer(work, draws, shared)


@inner
def _offer(work: Work, draws: Draws, i: int) -> None:
    """Lets each draw in the list from `i` swap its choice for one from the tile, by mass."""
    state = work.tile.state
    r = 0
    while i != _NONE:
        if state.rows[r] != draws.owners[i]:
            r += 1
        draws.seen[i] += state.sums[r]
        target = uniform(work.group.stream) * draws.seen[i]
        if target < state.sums[r]:
            target /= state.units[r]
            for j in range(state.width):
                value = state.values[np.uint64(r * padded(state.width) + j)]
                if value > 0:
                    draws.positions[i] = state.columns[j]
                    target = target - value
                    if target < 0:
                        break
        i = draws.links[i]
