"""Building the merge tree of a sparse graph.

The *linkage* of two clusters is the weight between them, over what chance would put there:
cut(a, b) · total volume / (volume a · volume b). Merging by it is Paris (Bonald, Charpentier,
Galland and Hollocou, 2018). A merge never raises a linkage, so many can be made in one round.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Floats, Ints, put_back
from ..core.progress import progress
from ..core.tolerances import SMALLEST
from ..linalg.sparse import arrows, at_rows, cuts_between, edges_where, followed, strongest
from .contraction import SparseRows
from .tree import OUTLIER, MergeTree

#: A merge may be this many times weaker than the best that either side has. Exact Paris, with 1,
#: takes a round for each node of a star or a path.
_SLACK = 1.25


def merge_tree(graph: csr_array, volumes: Floats | None = None) -> MergeTree:
    """Returns the tree of a symmetric matrix with no diagonal.

    The volumes are by default the degrees. The connected components are joined last, the heaviest
    first. In each round some clusters, the *guests*, join their best neighbour, a *host*.
    """
    n = graph.shape[0]
    volumes = np.asarray(graph.sum(axis=1) if volumes is None else volumes, float)
    total = volumes.sum() or 1.0
    volumes = np.maximum(volumes / total, SMALLEST)
    clusters = np.arange(n)  # the cluster at each node of the contracted graph
    made = n
    children = np.empty((n - 1, 2), np.intp)
    linkages = np.full(2 * n - 1, np.inf)
    components = []
    component_volumes = []
    rows = SparseRows.of(graph)
    spare = None  # the contraction before the last, whose memory the next one takes
    with progress("merging clusters", n) as report:
        while len(clusters):
            best, strengths = rows.strongest(1 / volumes)
            strengths = strengths / total / volumes
            guests = _guests(best, strengths, volumes)
            hosts = best[guests]

            is_component = rows.lengths == 0
            is_component[hosts] = False  # an edge may have underflowed in the host's row alone
            components.append(clusters[is_component])
            component_volumes.append(volumes[is_component])

            new = made + np.arange(len(guests))
            made += len(guests)
            is_first_guest = np.diff(hosts, prepend=-1) > 0
            children[new - n, 0] = np.where(is_first_guest, clusters[hosts], new - 1)
            children[new - n, 1] = clusters[guests]
            # No merge may be stronger than one below it.
            below = np.minimum(linkages[clusters[hosts]], linkages[clusters[guests]])
            bounded = np.minimum(strengths[guests], below)
            linkages[new] = _running_minima(bounded, np.cumsum(is_first_guest))
            np.maximum.at(clusters, hosts, new)

            stays = ~is_component
            stays[guests] = False
            parts = np.where(stays, np.cumsum(stays) - 1, OUTLIER)
            parts[guests] = parts[hosts]
            clusters = clusters[stays]
            volumes = np.bincount(parts + 1, volumes)[1:].astype(float)
            contracted = rows.contracted(parts, spare)
            is_first_round = len(parts) == n
            spare = None if is_first_round else rows
            rows = contracted
            report(n - len(clusters))

    by_volume = np.argsort(-np.concatenate(component_volumes), kind="stable")
    last = np.concatenate(components)[by_volume]
    children[made - n :, 0] = np.append(last[0], np.arange(made, 2 * n - 1))[:-1]
    children[made - n :, 1] = last[1:]
    linkages[made:] = 0
    tree, _ = sorted_tree(children, linkages[n:])
    return tree


def attached(graph: csr_array, parts: Ints) -> Ints:
    """Returns `parts` with each OUTLIER in the part to which its heaviest cuts lead, if any.

    As in Borůvka's algorithm, each outlier joins its heaviest neighbour. Outliers that have only
    joined each other then act as one node, and join again. What reaches no part stays OUTLIER.
    """
    k = int(parts.max()) + 1
    free = np.flatnonzero(parts == OUTLIER)
    labels = parts.copy()
    labels[free] = k + np.arange(len(free))
    rows = graph[free]  # the parts get empty rows, and so stay where they are
    size = k + len(free)
    graph = csr_array((rows.data, labels[rows.indices], np.pad(rows.indptr, (k, 0))), (size, size))
    graph = cuts_between(graph, np.arange(size))
    while graph.nnz:
        best, _ = strongest(graph, np.ones(graph.shape[0]))
        _, merged = followed(best)
        labels = merged[labels]
        graph = cuts_between(graph, merged)
        graph = edges_where(graph, at_rows(graph, np.arange(graph.shape[0]) >= k))
    return np.where(labels < k, labels, OUTLIER)


def sorted_tree(children: Ints, linkages: Floats) -> tuple[MergeTree, Ints]:
    """Returns the tree of some merges with the strongest first, and their order in it.

    Each merge must follow those that made its children, and be no stronger than they are.
    """
    n = len(children) + 1
    order = np.argsort(-linkages, kind="stable")
    numbers = np.append(np.arange(n), put_back(np.arange(n, 2 * n - 1), order))
    return MergeTree(numbers[children[order]], linkages[order]), order


def _guests(best: Ints, strengths: Floats, volumes: Floats) -> Ints:
    """Returns the clusters that join their `best` in this round, by host and the strongest first.

    The arrows to `best` form trees, each rooted in a cycle. Every other generation moves, so that
    no guest is also a host. A host takes the stronger half of those that ask.
    """
    own = np.arange(len(best))
    links = np.where(strengths * _SLACK >= strengths[best], best, own)

    # The heaviest cluster of each cycle becomes the root.
    count, cycles = connected_components(arrows(links), connection="strong")
    heaviest = np.zeros(count)
    np.maximum.at(heaviest, cycles, volumes)
    heads = np.zeros(count, np.intp)
    np.maximum.at(heads, cycles, np.where(volumes == heaviest[cycles], own, 0))
    heads = heads[np.bincount(cycles) > 1]
    links[heads] = heads

    is_odd_generation = links != own
    while not np.array_equal(links[links], links):
        is_odd_generation = is_odd_generation ^ is_odd_generation[links]
        links = links[links]

    asking = np.flatnonzero(is_odd_generation)
    asking = asking[np.argsort(-strengths[asking], kind="stable")]
    asking = asking[np.argsort(best[asking], kind="stable")]
    counts = np.bincount(best[asking], minlength=len(best))
    ranks = np.arange(len(asking)) - (np.cumsum(counts) - counts)[best[asking]]
    return asking[2 * ranks < counts[best[asking]]]


def _running_minima(values: Floats, runs: Ints) -> Floats:
    """Returns the least value so far, within each run of equal `runs`."""
    step = 1
    while True:
        is_same_run = runs[step:] == runs[:-step]
        if not is_same_run.any():
            return values
        values[step:][is_same_run] = np.minimum(values[step:], values[:-step])[is_same_run]
        step *= 2
