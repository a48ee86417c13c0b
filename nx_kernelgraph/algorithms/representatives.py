"""Nodes that cover the data, by greedy k-medoids."""

import heapq
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints
from ..core.errors import check_count
from ..core.progress import counted
from ..core.random import Seed, generator
from ..core.tolerances import DENSE_NODES
from ..graph.access import require_points
from ..graph.kernel_graph import KernelGraph
from ..graph.space import MetricSpace
from ..neighbors.table import Neighborhoods
from .registry import algorithm

#: A stage multiplies the number of chosen points by this. Each stage has its own sample and search.
_GROWTH = 4
#: A stage's sample has this many points for each that will be chosen by its end.
_SAMPLED_A_CHOICE = 32


@algorithm
def representatives(G: KernelGraph, count: int, *, seed: Seed = None) -> list[Any]:
    """Nodes that leave every node near one of them, the most useful first.

    They are the rows to read or to label. Each is the node that most lowers the mean distance to
    the nearest chosen one, so any prefix of the list is a good answer too. The kernel and the
    bandwidth play no part.

    Parameters
    ----------
    G : KernelGraph
        The points.
    count : int
        From 1 to the number of distinct points. Copies count as one point, which weighs more.
    seed : int or random generator, optional
        With the same seed, a smaller `count` gives a prefix of the same list.

    Returns
    -------
    list
        `count` nodes.

    Notes
    -----
    This is the greedy method for k-medoids, a heuristic. The first choices each serve many points,
    and a sample shows which are best. So it works in stages, on ever larger samples, and in each a
    point is offered only its nearest. The time is about that of one search for all neighbours.

    Examples
    --------
    >>> import nx_kernelgraph as kg
    >>> G = kg.KernelGraph({"a": 0, "b": 1, "c": 2, "d": 3, "e": 9, "f": 9})
    >>> kg.representatives(G, 2, seed=0)
    ['c', 'e']
    """
    require_points(G)
    count = check_count("count", count, least=1)
    space = G._adj.space
    firsts, _, copies = space.oracle.neighborhoods.copies
    if count > len(firsts):
        raise ValueError(
            f"count={count:,} exceeds the graph's {len(firsts):,} distinct points; "
            f"use at most {len(firsts):,}"
        )
    rng = generator(seed)

    chosen = _most_central(space, firsts, rng)
    # A point's cost is its distance to the nearest chosen one.
    costs = np.full(len(firsts), np.inf)
    newest = chosen
    while len(chosen) < count:
        costs = np.minimum(costs, _distances_to(space, firsts, firsts[newest]))
        wanted = min(count, _GROWTH * len(chosen)) - len(chosen)
        sample, masses = _sample(costs, copies, chosen, rng)
        offers = _offers(space, firsts[sample], len(chosen))
        newest = sample[_greedy(offers, costs[sample], masses, copies[sample], wanted)]
        chosen = np.append(chosen, newest)
    return G._labels.nodes(firsts[chosen])


def _most_central(space: MetricSpace, firsts: Ints, rng: np.random.Generator) -> Ints:
    """Returns the one point of a sample whose sum of distances is least, in an array."""
    candidates = np.sort(rng.permutation(len(firsts))[:DENSE_NODES])
    return candidates[[space.sums(firsts[candidates], space.epsilon).argmin()]]


def _among(space: MetricSpace, rows: Ints) -> Neighborhoods:
    """Returns the search among just these rows, which are distinct points."""
    return space.oracle.neighborhoods.among(rows)


def _distances_to(space: MetricSpace, rows: Ints, targets: Ints) -> Floats:
    """Returns the distance from each of `rows` to the nearest of the rows `targets`."""
    points = space.matrix.points
    queries = points if len(rows) == space.n else points[rows]
    return space.lengths_of(_among(space, targets).around(queries, 1).distances[:, 0])


def _sample(
    costs: Floats, copies: Ints, chosen: Ints, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Returns some points that are not yet chosen, and the number of rows that each stands for.

    A point's chance grows with its cost, so that a small group far from all others is not missed.
    """
    shares = copies * (1 + costs / max(np.average(costs, weights=copies), np.finfo(float).tiny))
    shares[chosen] = 0
    size = max(DENSE_NODES, _SAMPLED_A_CHOICE * _GROWTH * len(chosen))
    # Priority sampling (Duffield, Lund and Thorup) has a fixed size, and unbiased weights.
    priorities = shares / (1 - rng.random(len(shares)))
    threshold = np.sort(priorities)[-size - 1] if size < len(priorities) else 0.0
    sample = np.flatnonzero(priorities > threshold)
    return sample, copies[sample] * np.maximum(1, threshold / shares[sample])


def _offers(space: MetricSpace, rows: Ints, chosen: int) -> csr_array:
    """Returns a matrix whose row c has the distances to the points that c could serve.

    With k points chosen, about one point in k is nearer to a given one than all of those are. So
    each point needs to be offered only that many of its nearest.
    """
    count = len(rows)
    width = min(count - 1, max(count // chosen, _SAMPLED_A_CHOICE))
    if width == count - 1:  # every point is offered to every other, so there is nothing to search
        return csr_array(space.block(rows))
    columns, distances = _among(space, rows).table(width)
    starts = np.arange(count + 1) * width
    by_served = (space.lengths_of(distances).ravel(), columns.ravel(), starts)
    return csr_array(by_served, shape=(count, count)).T.tocsr()


def _greedy(
    offers: csr_array, costs: Floats, masses: Floats, copies: Ints, count: int
) -> list[int]:
    """Returns `count` points, each of which most lowers Σ masses·costs. It updates `costs`.

    A point's gain only falls as others are chosen. So an old gain is a bound, and only the point
    with the highest bound is measured again (Minoux's lazy greedy method).
    """

    def served_by(point: int) -> tuple[Ints, Floats]:
        span = slice(offers.indptr[point], offers.indptr[point + 1])
        return offers.indices[span], offers.data[span]

    def gain_of(point: int) -> float:
        others, distances = served_by(point)
        savings = np.maximum(costs[others] - distances, 0)
        # Only a point's own copies are served at distance 0, not all the rows that it stands for.
        return float(masses[others] @ savings + copies[point] * costs[point])

    # The same as `gain_of`, for all points at once.
    savings = np.maximum(costs[offers.indices] - offers.data, 0)
    by_point = csr_array((savings, offers.indices, offers.indptr), shape=offers.shape)
    first_gains = by_point @ masses + copies * costs
    heap = [(-gain, point) for point, gain in enumerate(first_gains.tolist())]
    heapq.heapify(heap)
    chosen = []
    for _ in counted(range(count), "representatives"):
        _, point = heapq.heappop(heap)
        while True:
            _, best = heapq.heappushpop(heap, (-gain_of(point), point))
            if best == point:
                break
            point = best
        chosen.append(point)
        others, distances = served_by(point)
        costs[others] = np.minimum(costs[others], distances)
        costs[point] = 0
    return chosen
