"""The spanning tree of the heaviest edges, by Borůvka's algorithm.

In each round every component takes its best edge to another, so their number at least halves.
The neighbour table has most of those edges. A point is *unsure* if an edge that the table lacks
could still be the best of its component, and only such points search further:

- in a few dimensions exactly, on a k-d tree (`boxes.py`);
- in many dimensions approximately, from a few points of each component (`probing.py`);
- in many dimensions, if the answer must be exact, by reading all their edges.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..core.arrays import Bools, Ints, spans
from ..core.progress import progress
from ..core.threads import run
from ..kernels.distances import crossed
from ..kernels.matrix import KernelMatrix
from .boxes import BoxSearch
from .forest import Costs, Forest
from .table import WIDTH, Neighborhoods

#: In a few dimensions a wider table costs more than the searches that it spares.
_THIN_WIDTH = 10
#: A tile of this shape takes some milliseconds.
_SCAN_ROWS = 256
_SCAN_COLUMNS = 1024

#: The two ends and the cost of some edges, as `Forest.offer` takes them.
_Offers = tuple[Ints, Ints, Costs]


def spanning_edges(
    matrix: KernelMatrix, neighborhoods: Neighborhoods, joined: Ints | None = None
) -> tuple[Ints, Ints]:
    """Returns the rows u < v at the ends of the n - 1 edges, sorted by u and then by v.

    If `matrix` has no scales, this is the minimum spanning tree by distance. Otherwise it is the
    maximum spanning tree by weight, and distance decides between equal weights. The tree is exact
    if `neighborhoods` is. Otherwise its total is within about 1% of the best.

    A caller who knows some of the edges passes `joined`, each row's component under them, numbered
    from 0. Those edges are then left out. Copies must share a component, and still get theirs.
    """
    if neighborhoods.is_exact:
        neighborhoods = neighborhoods.unmerged()
    places = neighborhoods.copies.places
    leaders = _leaders(matrix, neighborhoods)
    followers = np.flatnonzero(leaders[places] != np.arange(len(places)))
    edges = [np.array([leaders[places[followers]], followers])]

    distinct = matrix.take(leaders) if len(followers) else matrix
    width = _THIN_WIDTH if neighborhoods.is_thin else WIDTH
    forest = Forest(distinct, neighborhoods.table(width))
    if joined is not None:
        forest.components = joined[leaders]
        forest.count = int(joined.max()) + 1
    search = _search_for(forest, matrix, neighborhoods)
    with progress("spanning tree", len(leaders)) as report:
        while forest.count > 1:
            is_unsure = forest.start_round()
            if is_unsure.any():
                search(is_unsure)
            edges.append(leaders[forest.finish_round()])
            report(len(leaders) - forest.count)

    us, vs = np.sort(np.hstack(edges), axis=0)
    order = np.argsort(us * len(places) + vs)
    return us[order], vs[order]


def _leaders(matrix: KernelMatrix, neighborhoods: Neighborhoods) -> Ints:
    """Returns the row that stands for each distinct point. Its other copies hang from that row."""
    copies = neighborhoods.copies
    if matrix.scales is None:
        return copies.firsts
    # The copy with the widest kernel has the heaviest edges.
    widest_first = np.argsort(-matrix.scales.bandwidths, kind="stable")
    _, first_of_each = np.unique(copies.places[widest_first], return_index=True)
    return widest_first[first_of_each]


def _search_for(
    forest: Forest, matrix: KernelMatrix, neighborhoods: Neighborhoods
) -> Callable[[Bools], None]:
    """Returns the function that offers the forest the best edges of its unsure points."""
    if neighborhoods.is_thin:
        return BoxSearch(forest).offer_edges
    if neighborhoods.is_exact:
        return partial(_offer_by_scan, forest)
    from .probing import ProbingSearch  # small graphs do not wait for numba to load

    return ProbingSearch(forest, matrix, neighborhoods).offer_edges


def _offer_by_scan(forest: Forest, is_unsure: Bools) -> None:
    """Reads the edges that leave the unsure points' components, and offers the best of each point.

    An edge serves both its ends. So the unsure points take their turns component by component, and
    do not read those whose turn has come.
    """
    unsure = np.flatnonzero(is_unsure)
    unsure = unsure[np.argsort(forest.components[unsure], kind="stable")]
    owners = forest.components[unsure]
    in_turn = np.append(unsure, np.flatnonzero(~is_unsure))
    for span in spans(len(unsure), _SCAN_ROWS):
        later = in_turn[np.searchsorted(owners, owners[span.start], "right") :]
        strips = [later[strip] for strip in spans(len(later), _SCAN_COLUMNS)]
        work = partial(_better_edges, forest, unsure[span])
        for from_rows, from_columns in run(work, strips, "scanning", blas=True):
            forest.offer(*from_rows)
            forest.offer(*from_columns)


def _better_edges(forest: Forest, us: Ints, vs: Ints) -> tuple[_Offers, _Offers]:
    """Returns the best edges from `us` to `vs`, and back, that beat those of their components."""
    matrix = forest.matrix
    components = forest.components
    distances = crossed(
        matrix.points[us], matrix.points[vs], matrix.kernel.metric, matrix.bandwidth
    )
    forest.count_distances(distances.size)
    costs = forest.costs_of_edges(distances, us[:, None], vs)
    costs[components[us, None] == components[vs]] = np.inf

    def offers(sources: Ints, targets: Ints, by_source: Costs) -> _Offers:
        least = by_source.min(axis=1)
        better = np.flatnonzero(least < forest.best[components[sources]])
        return sources[better], targets[by_source[better].argmin(axis=1)], least[better]

    return offers(us, vs, costs), offers(vs, us, costs.T)
