"""Neighbours from exactly the right distribution, by rejection against bounds from the boxes."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...kernels.distances import lengths
from ...kernels.matrix import KernelMatrix
from ..protocol import NO_NEIGHBOR
from .index import Index
from .partition import CHILD, HIGH, LOW, START, STOP

#: A node is opened while its bound exceeds this share of the degree.
_FINENESS = 0.25
#: Where boxes are loose, opening more nodes for one query would cost more than it saves.
_MOST_OPENED = 256
#: The proposals that are held in memory at once.
_PROPOSALS = 2**18
#: A scattered weight costs about as much as this many of a whole row.
_PROPOSAL_COST = 4
# Keeps a bound above the weight where the two distances round differently.
_SLACK = 1 - 1e-9


def draw_by_rejection(
    index: Index,
    matrix: KernelMatrix,
    rows: Ints,
    degrees: Floats,
    owners: Ints,
    rng: np.random.Generator,
) -> Ints:
    """Returns a neighbour of rows[i] for each i in `owners`.

    It is NO_NEIGHBOR where a whole row is cheaper. The estimated `degrees` steer the effort, and
    have no bearing on the distribution.
    """
    query, node, bounds = _cover(index, matrix, rows, degrees)
    starts = index.tree.links[node, START]
    stops = index.tree.links[node, STOP]
    masses = bounds * (stops - starts)
    totals = np.bincount(query, masses, len(rows))
    # Each query's shares add up to 1, so a light query loses no digits to a heavy one.
    ends = np.cumsum(masses / totals[query])
    first = np.searchsorted(query, np.arange(len(rows) + 1))
    wanted = np.bincount(owners, minlength=len(rows))
    worthwhile = wanted * totals * _PROPOSAL_COST < degrees * len(matrix)
    drawn = np.full(len(owners), NO_NEIGHBOR)
    waiting = np.flatnonzero(worthwhile[owners])
    while waiting.size:
        tries = np.ceil(totals[owners[waiting]] / degrees[owners[waiting]]).astype(int)
        batch = max(1, np.searchsorted(np.cumsum(tries), _PROPOSALS))
        draws = np.repeat(waiting[:batch], tries[:batch])
        asker = owners[draws]
        stratum = np.searchsorted(ends, np.append(0, ends)[first[asker]] + rng.random(len(draws)))
        stratum = np.clip(stratum, first[asker], first[asker + 1] - 1)
        proposed = index.order[rng.integers(starts[stratum], stops[stratum])]
        weights = matrix.pairs(rows[asker], proposed) * (proposed != rows[asker])
        accepted = np.flatnonzero(rng.random(len(draws)) * bounds[stratum] < weights)
        served, earliest = np.unique(draws[accepted], return_index=True)
        drawn[served] = proposed[accepted[earliest]]
        waiting = waiting[drawn[waiting] == NO_NEIGHBOR]
    return drawn


def _cover(
    index: Index, matrix: KernelMatrix, rows: Ints, degrees: Floats
) -> tuple[Ints, Ints, Floats]:
    """Returns (query, node, bound on its weights), for nodes that hold each query's neighbours."""
    links = index.tree.links
    boxes = index.tree.boxes
    sketched = index.partition.points[index.position[rows]]
    query = np.arange(len(rows))
    node = np.zeros(len(rows), int)
    opened = np.zeros(len(rows), int)
    settled = []
    while query.size:
        at = sketched[query]
        sides = np.maximum(np.maximum(boxes[node, LOW] - at, at - boxes[node, HIGH]), 0)
        distances = _SLACK * lengths(sides / matrix.bandwidth, matrix.kernel.metric)
        near = matrix.scales
        far = index.node_scales
        bounds = matrix.at(distances, near and near[rows[query]], far and far[node])
        coarse = bounds * (links[node, STOP] - links[node, START]) > _FINENESS * degrees[query]
        split = coarse & (links[node, CHILD] > 0) & (opened[query] < _MOST_OPENED)
        stays = ~split & (bounds > 0)
        settled.append((query[stays], node[stays], bounds[stays]))
        opened += np.bincount(query[split], minlength=len(rows))
        query = np.repeat(query[split], 2)
        left = links[node[split], CHILD]
        node = np.column_stack([left, left + 1]).ravel()
    query, node, bounds = map(np.concatenate, zip(*settled, strict=True))
    order = np.argsort(query, kind="stable")
    return query[order], node[order], bounds[order]
