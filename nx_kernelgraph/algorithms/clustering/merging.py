"""The merge tree of a sparse graph, and its cut by excess mass.

The *linkage* of two clusters is the weight between them, over what chance would put there:
cut(a, b) · total volume / (volume a · volume b). Merging by it is Paris (Bonald, Charpentier,
Galland and Hollocou, 2018). A merge never raises a linkage, so many can be made in one round.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Bools, Floats, Ints, put_back
from ...core.threads import progress
from ...core.tolerances import SMALLEST
from ...linalg.sparse import (
    arrows,
    at_rows,
    cuts_between,
    edges_where,
    followed,
    strips_between,
    strongest,
)

#: The part of a node that has no cluster yet.
OUTLIER = -1
#: A merge may be this many times weaker than the best that either side has. Exact Paris, with 1,
#: takes a round for each node of a star or a path.
_SLACK = 1.25
#: A linkage below this share of chance is a gap, and a wider gap makes a cluster no more real.
_GAP = 0.002


class Tree(NamedTuple):
    """Clusters 0 to n-1 are the nodes. Merge i makes cluster n + i, as in SciPy."""

    #: The two clusters of each merge.
    children: Ints
    #: The linkage of each merge. It never rises, and is 0 between connected components.
    linkages: Floats

    @property
    def n(self) -> int:
        return len(self.children) + 1

    @property
    def parents(self) -> Ints:
        """The cluster into which each is merged. The root is its own."""
        parents = np.arange(2 * self.n - 1)
        parents[self.children] = np.arange(self.n, 2 * self.n - 1)[:, None]
        return parents

    @property
    def starts(self) -> Ints:
        """The place of each cluster's first node, with the nodes in the dendrogram's order."""
        starts, ancestors = np.zeros(2 * self.n - 1, np.int32), self.parents
        starts[self.children[:, 1]] = self.totals(np.ones(self.n))[self.children[:, 0]]
        while (ancestors < len(starts) - 1).any():
            starts, ancestors = starts + starts[ancestors], ancestors[ancestors]
        return starts

    def totals(self, values: Floats) -> Floats:
        """For each cluster, the sum of its nodes' values."""
        return self.gathered(np.add, np.pad(values.astype(float), (0, self.n - 1)))

    def gathered(self, combine: np.ufunc, values: Floats) -> Floats:
        """Each cluster's value, combined with all those below it. Each pass doubles the depth."""
        values, ancestors = values.copy(), self.parents
        ancestors[-1] = -1
        below = np.arange(len(ancestors) - 1)
        while len(below):
            combine.at(values, ancestors[below], values[below])
            ancestors[below] = ancestors[ancestors[below]]
            below = below[ancestors[below] >= 0]
        return values

    def parts(self, undone: Bools) -> Ints:
        """Each node's cluster without these merges, or OUTLIER if it hangs above one of them."""
        links, is_undone = self.parents, np.pad(undone, (self.n, 0))
        is_mixed = self.gathered(np.add, is_undone * 1.0) > 0
        is_top = ~is_mixed & is_undone[links]
        is_top[-1] = not undone.any()
        tops = roots(np.where(is_top, np.arange(len(links)), links))[: self.n]
        return np.where(is_top, np.cumsum(is_top) - 1, OUTLIER)[tops]


def merge_tree(graph: csr_array, volumes: Floats | None = None) -> Tree:
    """The tree of a symmetric matrix with no diagonal. The volumes are by default the degrees.

    The connected components are joined last, the heaviest first.
    """
    n = graph.shape[0]
    volumes = np.asarray(graph.sum(axis=1) if volumes is None else volumes, float)
    total = volumes.sum() or 1.0
    volumes = np.maximum(volumes / total, SMALLEST)
    names, made = np.arange(n), n
    children, linkages = np.empty((n - 1, 2), np.intp), np.full(2 * n - 1, np.inf)
    pieces, piece_volumes = [], []
    with progress("merging clusters", n) as report:
        while len(names):
            best, strengths = strongest(graph, 1 / volumes)
            is_whole = np.diff(graph.indptr) == 0
            pieces.append(names[is_whole])
            piece_volumes.append(volumes[is_whole])
            strengths = strengths / total / volumes
            guests = _guests(best, strengths, volumes)
            hosts, new = best[guests], made + np.arange(len(guests))
            is_first = np.diff(hosts, prepend=-1) > 0
            children[new - n, 0] = np.where(is_first, names[hosts], new - 1)
            children[new - n, 1] = names[guests]
            # No merge may be stronger than one below it.
            below = np.minimum(linkages[names[hosts]], linkages[names[guests]])
            linkages[new] = _falling(np.minimum(strengths[guests], below), np.cumsum(is_first))
            np.maximum.at(names, hosts, new)
            stays = ~is_whole
            stays[guests] = False
            cells = np.where(stays, np.cumsum(stays) - 1, OUTLIER)
            cells[guests] = cells[hosts]
            names, volumes = names[stays], np.bincount(cells + 1, volumes)[1:].astype(float)
            strips, made = strips_between(graph, cells), made + len(guests)
            del graph  # before the next one is put together
            graph = vstack(strips, format="csr")
            strips.clear()
            report(n - len(names))
    last = np.concatenate(pieces)[np.argsort(-np.concatenate(piece_volumes), kind="stable")]
    children[made - n :, 0] = np.append(last[0], np.arange(made, 2 * n - 1))[:-1]
    children[made - n :, 1], linkages[made:] = last[1:], 0
    return in_order(children, linkages[n:])


def in_order(children: Ints, linkages: Floats) -> Tree:
    """The tree of merges that follow their children and are no stronger, but are not yet sorted."""
    n, order = len(children) + 1, np.argsort(-linkages, kind="stable")
    numbers = np.append(np.arange(n), put_back(np.arange(n, 2 * n - 1), order))
    return Tree(numbers[children[order]], linkages[order])


def excess_mass(tree: Tree, masses: Floats) -> Floats:
    """For each merge, how far its lesser side stands out, as HDBSCAN measures it with density.

    A node adds its mass, times the share by which its own first linkage exceeds the merge's.
    """
    levels = np.maximum(tree.linkages, _GAP)
    if not len(levels):
        return levels
    peaks = tree.totals(masses * levels[tree.parents[: tree.n] - tree.n])[tree.children]
    return np.maximum(peaks / levels[:, None] - tree.totals(masses)[tree.children], 0).min(axis=1)


def cut(tree: Tree, scores: Floats, k: int) -> Ints:
    """The k clusters that the k - 1 merges of highest score join. Other nodes are OUTLIER.

    Of equal scores the later merge counts as the higher.
    """
    # A merge must be undone before the lesser of the best merges on its two sides. Excess mass
    # sees to that, but for rounding.
    sides = tree.gathered(np.maximum, np.pad(scores, (tree.n, 0)))[tree.children].min(axis=1)
    undone = np.zeros(tree.n - 1, bool)
    undone[np.argsort(np.maximum(scores, sides), kind="stable")[tree.n - k :]] = True
    return tree.parts(undone)


def attached(graph: csr_array, parts: Ints) -> Ints:
    """Gives each OUTLIER the part to which its heaviest cuts lead, if it has a path to any."""
    k, free = int(parts.max()) + 1, np.flatnonzero(parts == OUTLIER)
    cells = parts.copy()
    cells[free] = k + np.arange(len(free))
    rows = graph[free]  # the parts get empty rows, and so stay where they are
    shape = (k + len(free),) * 2
    graph = csr_array((rows.data, cells[rows.indices], np.pad(rows.indptr, (k, 0))), shape)
    graph = cuts_between(graph, np.arange(shape[0]))
    while graph.nnz:
        best, _ = strongest(graph, np.ones(graph.shape[0]))
        merged = followed(best)[1]
        graph, cells = cuts_between(graph, merged), merged[cells]
        graph = edges_where(graph, at_rows(graph, np.arange(graph.shape[0]) >= k))
    return np.where(cells < k, cells, OUTLIER)


def roots(links: Ints) -> Ints:
    """Where each chain of links ends, at an entry that links to itself."""
    while not np.array_equal(further := links[links], links):
        links = further
    return links


def _guests(best: Ints, strengths: Floats, volumes: Floats) -> Ints:
    """The clusters that join their `best` in this round, by host and then the strongest first.

    The arrows to `best` form trees, each rooted in a cycle. Every other generation moves, so that
    no guest is also a host. A host takes the stronger half of those that ask.
    """
    own = np.arange(len(best))
    links = np.where(strengths * _SLACK >= strengths[best], best, own)
    count, cycles = connected_components(arrows(links), connection="strong")
    heaviest, heads = np.zeros(count), np.zeros(count, np.intp)
    np.maximum.at(heaviest, cycles, volumes)
    np.maximum.at(heads, cycles, np.where(volumes == heaviest[cycles], own, 0))
    heads = heads[np.bincount(cycles) > 1]
    links[heads] = heads
    is_odd = links != own
    while not np.array_equal(further := links[links], links):
        is_odd, links = is_odd ^ is_odd[links], further
    asking = np.flatnonzero(is_odd)
    asking = asking[np.argsort(-strengths[asking], kind="stable")]
    asking = asking[np.argsort(best[asking], kind="stable")]
    counts = np.bincount(best[asking], minlength=len(best))
    places = np.arange(len(asking)) - (np.cumsum(counts) - counts)[best[asking]]
    return asking[2 * places < counts[best[asking]]]


def _falling(values: Floats, runs: Ints) -> Floats:
    """The least value so far, within each run."""
    step = 1
    while (is_same := runs[step:] == runs[:-step]).any():
        values[step:][is_same] = np.minimum(values[step:], values[:-step])[is_same]
        step *= 2
    return values
