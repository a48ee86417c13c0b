"""Neighbours from the multi-level KDE (section 4.3): by descent, and exactly by rejection.

Nodes are given by their positions in the partition.
"""

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.random import new_key
from ...core.threads import run
from ..protocol import NO_NEIGHBOR
from ..rows import draw_from_rows
from .parts import SMALL, Part
from .reading import distances_to, rows_a_unit

# A node's trials may cost this share of reading the part, which then serves all its draws at once.
_TRIAL_SHARE = 0.25
# On a wide kernel, a few trials serve most draws.
_FIRST_TRIALS = 4


def descend(
    part: Part, sources: Ints, sums: Floats, choice: np.random.Generator | Ints, to_leaves: bool
) -> tuple[Ints, Floats]:
    """Returns a neighbour in `part` for each of `sources`, and the chance of that draw.

    A draw goes into one of the part's halves, in proportion to their estimated sums, and so on
    down. Its chance is the product of those shares. One that finds no weight gets NO_NEIGHBOR.

    Parameters
    ----------
    sources
        A node for each draw. They may repeat.
    sums
        The weight from each source to the part, or 0 if that is not known.
    choice
        A generator to draw with. Or the neighbour of each source, to find the chance of that draw.
    to_leaves
        Whether to go down to the small parts. If not, a descent ends as soon as exact draws cost
        less than a query, and the chances are all 0.
    """
    neighbors = np.full(len(sources), NO_NEIGHBOR)
    chances = np.zeros(len(sources))
    if not len(sources):
        return neighbors, chances
    nodes, first_draws, node_of_draw, draw_counts = np.unique(
        sources, return_index=True, return_inverse=True, return_counts=True
    )
    node_sums = sums[first_draws]
    if part.is_small or to_leaves:
        stops_here = np.full(len(nodes), part.is_small)
    else:
        # An exact draw takes about len(part) / sum trials.
        stops_here = draw_counts * len(part) <= SMALL * node_sums

    stopping = stops_here[node_of_draw]
    if isinstance(choice, np.ndarray):
        neighbors[stopping] = choice[stopping]
    else:
        neighbors[stopping] = draw_exactly(part, sources[stopping], choice)
    if to_leaves and part.is_small:  # its sums are exact
        found = (neighbors != NO_NEIGHBOR) & (sums > 0)
        chances[found] = part.partition.matrix.pairs(sources[found], neighbors[found]) / sums[found]
    if stops_here.all():
        return neighbors, chances

    # Row 0 is for the lower half and row 1 for the upper. A node that has stopped has zeros.
    half_sums = np.zeros((2, len(nodes)))
    half_sums[:, ~stops_here] = _sums_of_halves(part, nodes[~stops_here], node_sums[~stops_here])
    totals = half_sums.sum(axis=0)
    shares = (half_sums / np.where(totals > 0, totals, 1))[:, node_of_draw]
    if isinstance(choice, np.ndarray):
        goes_up = part.halves[1].holds(choice)
    else:
        goes_up = choice.random(len(sources)) < shares[1]
    for side, takes_side in enumerate([~goes_up, goes_up]):
        going = takes_side & (shares[side] > 0)
        choice_below = choice[going] if isinstance(choice, np.ndarray) else choice
        sums_below = half_sums[side, node_of_draw[going]]
        neighbors[going], chances_below = descend(
            part.halves[side], sources[going], sums_below, choice_below, to_leaves
        )
        chances[going] = shares[side, going] * chances_below
    return neighbors, chances


def _sums_of_halves(part: Part, nodes: Ints, sums: Floats) -> Floats:
    """Returns the weight from each node to each half, in two rows, given that to the whole part."""
    half_sums = np.empty((2, len(nodes)))
    is_in_upper = part.halves[1].holds(nodes)
    for own_side, here in enumerate([~is_in_upper, is_in_upper]):
        other_side = 1 - own_side
        queries = part.partition.matrix.points[nodes[here]]
        floor = sums[here] / 2
        # A node's own half comes first: it is likely the heavier, and so a floor for the other.
        own_sums = part.halves[own_side].sums_without(nodes[here], queries, floor)
        other_sums = part.halves[other_side].sums(queries, np.maximum(floor, own_sums / 2))
        half_sums[own_side, here] = own_sums
        half_sums[other_side, here] = other_sums
    return half_sums


def draw_exactly(part: Part, sources: Ints, rng: np.random.Generator) -> Ints:
    """Returns a neighbour in `part` for each of `sources`, in exact proportion to weight.

    It trusts no estimate. Rejection sampling comes first, and the draws that it leaves open read
    their whole rows.
    """
    neighbors = np.full(len(sources), NO_NEIGHBOR)
    _, node_of_draw, draw_counts = np.unique(sources, return_inverse=True, return_counts=True)
    most_trials = _TRIAL_SHARE * len(part) / draw_counts[node_of_draw]
    waiting = np.arange(len(sources))
    spent = 0
    trials = _FIRST_TRIALS
    while True:
        waiting = waiting[most_trials[waiting] >= spent + trials]
        if not waiting.size:
            break
        neighbors[waiting] = _by_rejection(part, sources[waiting], trials, new_key(rng))
        waiting = waiting[neighbors[waiting] == NO_NEIGHBOR]
        spent += trials
        trials = max(trials, spent // 2)

    is_open = neighbors == NO_NEIGHBOR
    members = np.arange(part.start, part.stop)
    neighbors[is_open] = draw_from_rows(part.partition.matrix.block, sources[is_open], members, rng)
    return neighbors


def _by_rejection(part: Part, sources: Ints, trials: int, key: int) -> Ints:
    """Returns for each source the first of `trials` uniform points to be accepted, or NO_NEIGHBOR.

    No weight exceeds 1, so a point is accepted with its weight as the chance.
    """
    matrix = part.partition.matrix

    def draw(span: slice) -> Ints:
        stream = np.random.default_rng([key, span.start])
        nodes = sources[span]
        proposed = stream.integers(part.start, part.stop, (len(nodes), trials), dtype=np.int32)
        weights = matrix.at(distances_to(matrix, matrix.points[nodes], proposed))
        is_accepted = (stream.random(weights.shape) < weights) & (proposed != nodes[:, None])
        first_accepted = proposed[np.arange(len(nodes)), is_accepted.argmax(axis=1)]
        return np.where(is_accepted.any(axis=1), first_accepted, NO_NEIGHBOR)

    units = spans(len(sources), rows_a_unit(matrix, trials))
    return np.concatenate(run(draw, units, "neighbours"))
