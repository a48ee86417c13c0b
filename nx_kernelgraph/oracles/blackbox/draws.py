"""Neighbours from the multi-level KDE (section 4.3): by descent, and exactly by rejection."""

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.random import new_key
from ...core.threads import run
from ..protocol import NO_NEIGHBOR
from ..rows import draw_from_rows
from .levels import SMALL, Part
from .reading import distances_to, rows_a_unit

# A row's trials may cost this share of reading the part, which then serves all its draws at once.
_TRIAL_SHARE = 0.25
# On a wide kernel, a few proposals serve most rows.
_FIRST_TRIALS = 4


def descend(
    part: Part, rows: Ints, masses: Floats, choice: np.random.Generator | Ints, to_leaves: bool
) -> tuple[Ints, Floats]:
    """A neighbour in `part` for each row, by choosing between halves by their estimated weight.

    `masses` is the weight from each row to the part, and 0 if that is not known. `choice` is a
    generator to draw with, or a neighbour for each row. One that finds no weight gets NO_NEIGHBOR.

    The descent ends where exact draws cost less than a query. With `to_leaves` it goes through
    every level, and so also gives the chance of each draw.
    """
    drawn, chances = np.full(len(rows), NO_NEIGHBOR), np.zeros(len(rows))
    if not len(rows):
        return drawn, chances
    nodes, first, node, repeats = np.unique(
        rows, return_index=True, return_inverse=True, return_counts=True
    )
    is_cheap = repeats * len(part) <= SMALL * masses[first]
    ends = part.is_small | (is_cheap & (not to_leaves))
    here = ends[node]
    if isinstance(choice, np.ndarray):
        drawn[here] = choice[here]
    else:
        drawn[here] = draw_exactly(part, rows[here], choice)
    if to_leaves and part.is_small:  # its masses are exact
        found = (drawn != NO_NEIGHBOR) & (masses > 0)
        chances[found] = part.plan.matrix.pairs(rows[found], drawn[found]) / masses[found]
    if ends.all():
        return drawn, chances
    weights = np.zeros((2, len(nodes)))
    weights[:, ~ends] = _weights_of_halves(part, nodes[~ends], masses[first[~ends]] / 2)
    shares = (weights / np.where(weights.any(axis=0), weights.sum(axis=0), 1))[:, node]
    if isinstance(choice, np.ndarray):
        second = part.halves[1].holds(choice)
    else:
        second = choice.random(len(rows)) < shares[1]
    for side, half in enumerate(part.halves):
        going = (second == side) & (shares[side] > 0)
        onward = choice[going] if isinstance(choice, np.ndarray) else choice
        known = weights[side, node[going]]
        drawn[going], below = descend(half, rows[going], known, onward, to_leaves)
        chances[going] = shares[side, going] * below
    return drawn, chances


def _weights_of_halves(part: Part, rows: Ints, floor: Floats) -> Floats:
    weights, halves = np.empty((2, len(rows))), part.halves
    for near, far in ((0, 1), (1, 0)):
        # A row's own half comes first: it is likely the heavier, and so a floor for the other.
        here = halves[1].holds(rows) == near
        queries = part.plan.matrix.points[rows[here]]
        found = halves[near].sums_without(rows[here], queries, floor[here])
        weights[near, here] = found
        weights[far, here] = halves[far].sums(queries, np.maximum(floor[here], found / 2))
    return weights


def draw_exactly(part: Part, rows: Ints, rng: np.random.Generator) -> Ints:
    """A neighbour in `part` for each row, in exact proportion to weight. It trusts no estimate."""
    drawn = np.full(len(rows), NO_NEIGHBOR)
    _, node, repeats = np.unique(rows, return_inverse=True, return_counts=True)
    allowed = _TRIAL_SHARE * len(part) / repeats[node]
    waiting, spent, trials = np.arange(len(rows)), 0, _FIRST_TRIALS
    while (waiting := waiting[allowed[waiting] >= spent + trials]).size:
        drawn[waiting] = _by_rejection(part, rows[waiting], trials, new_key(rng))
        waiting = waiting[drawn[waiting] == NO_NEIGHBOR]
        spent += trials
        trials = max(trials, spent // 2)
    left, members = drawn == NO_NEIGHBOR, np.arange(part.start, part.stop)
    drawn[left] = draw_from_rows(part.plan.matrix.block, rows[left], members, rng)
    return drawn


def _by_rejection(part: Part, rows: Ints, trials: int, key: int) -> Ints:
    """Proposes points uniformly. No weight exceeds 1, so each is accepted with its weight."""
    matrix = part.plan.matrix

    def work(span: slice) -> Ints:
        stream, own = np.random.default_rng([key, span.start]), rows[span]
        proposed = stream.integers(part.start, part.stop, (len(own), trials), dtype=np.int32)
        weights = matrix.at(distances_to(matrix, matrix.points[own], proposed))
        accepted = (stream.random(weights.shape) < weights) & (proposed != own[:, None])
        earliest = proposed[np.arange(len(own)), accepted.argmax(axis=1)]
        return np.where(accepted.any(axis=1), earliest, NO_NEIGHBOR)

    return np.concatenate(run(work, spans(len(rows), rows_a_unit(matrix, trials)), "neighbours"))
