"""The tree: points split along their principal direction, down to leaves that fill a tile."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import jit, require_compiler
from ...core.arrays import Floats, Ints, runs_of
from ...core.threads import run

# The points that choose a split. A rough one serves as well as the best.
_SAMPLE = 48
# Each side gets at least this share, which keeps the depth logarithmic.
_LEAST_SHARE = 0.2
# Small nodes are split in batches of this size, to spread the cost of a call.
_COORDINATES_A_UNIT = 2**17

START, STOP, CHILD = range(3)
LOW, HIGH, CENTRE = range(3)


class Tree(NamedTuple):
    """Node 0 is the root. A position is a point's place in tree order."""

    #: [node, START | STOP | CHILD]: its positions, and the first of its two children, or 0.
    links: Ints
    #: [node, LOW | HIGH | CENTRE, dimension]: its box and its mean.
    boxes: Floats
    #: The root mean square distance of a node's points from their mean, times the tile's scale.
    radii: Floats
    #: The leaf at each position.
    leaf_at: Ints


class Partition(NamedTuple):
    tree: Tree
    #: The row at each position.
    order: Ints
    #: The coordinates at each position.
    points: Floats
    #: [node]: the direction of its split, then the value at which it was cut.
    planes: Floats
    #: For each depth from the root, the nodes that have children.
    parents: list[Ints]

    def locate(self, queries: Floats) -> Ints:
        """The leaf into which each query falls."""
        nodes, children = np.zeros(len(queries), np.int32), self.tree.links[:, CHILD]
        while (inside := np.flatnonzero(children[nodes])).size:
            planes = self.planes[nodes[inside]]
            beyond = np.einsum("ic,ic->i", queries[inside], planes[:, :-1]) > planes[:, -1]
            nodes[inside] = children[nodes[inside]] + beyond
        return nodes


def partition(points: Floats, leaf_size: int, scale: float, key: int) -> Partition:
    """Builds the tree in O(n log n) time. It takes over `points`, and reorders them."""
    require_compiler()  # at once: in plain Python this is slow, and the tiles would fail after it
    (n, dimensions), rng = points.shape, np.random.default_rng(key)
    order = np.arange(n, dtype=np.int32)
    levels, planes, count = [np.array([[0, n, 0]], np.int64)], [], 1
    inner_nodes: list[Ints] = []
    while len(level := levels[-1]):
        parents = np.flatnonzero(level[:, STOP] - level[:, START] > leaf_size)
        planes.append(np.zeros((len(level), dimensions + 1)))
        planes[-1][parents] = _choose_planes(points, level[parents], rng)
        middles = _split_level(points, order, level[parents], planes[-1][parents])
        level[parents, CHILD] = count + 2 * np.arange(len(parents))
        children = np.zeros((len(parents), 2, 3), np.int64)
        children[:, 0, START], children[:, 1, STOP] = level[parents, START], level[parents, STOP]
        children[:, 0, STOP] = children[:, 1, START] = middles
        levels.append(children.reshape(-1, 3))
        inner_nodes.append(count - len(level) + parents)
        count += 2 * len(parents)
    boxes = np.empty((count, 3, dimensions))
    tree = Tree(np.concatenate(levels), boxes, np.empty(count), np.empty(n, np.int32))
    _measure(tree, points, scale)
    return Partition(tree, order, points, np.concatenate(planes), inner_nodes)


def _choose_planes(points: Floats, links: Ints, rng: np.random.Generator) -> Floats:
    """For each node, the principal direction of a sample, and then its cut along that."""
    nodes, sizes = np.arange(len(links)), links[:, STOP] - links[:, START]
    shares = (np.arange(_SAMPLE) + rng.random((len(links), _SAMPLE))) / _SAMPLE
    sample = points.take(
        links[:, START, None] + (shares * sizes[:, None]).astype(int), 0, mode="clip"
    )
    centred = sample - np.full((1, _SAMPLE), 1 / _SAMPLE) @ sample
    magnitudes = np.abs(centred).reshape(len(links), _SAMPLE * points.shape[1])
    centred /= magnitudes.max(axis=1)[:, None, None] + 1e-300
    # Power iteration, from the farthest point.
    directions = centred[nodes, magnitudes.argmax(axis=1) // points.shape[1], :, None]
    for _ in range(3):
        directions = centred.swapaxes(1, 2) @ (centred @ directions)
    directions /= np.abs(directions).sum(axis=1, keepdims=True) + 1e-300
    return np.c_[directions[..., 0], _two_means_cuts(np.sort((sample @ directions)[..., 0]))]


def _two_means_cuts(keys: Floats) -> Floats:
    """For each ascending row, the cut that leaves the least variance, kept away from both ends."""
    counts = np.arange(math.ceil(_SAMPLE * _LEAST_SHARE), int(_SAMPLE * (1 - _LEAST_SHARE)) + 1)
    sums = np.cumsum(keys - keys[:, :1], axis=1)
    gains = (sums[:, -1:] * counts / _SAMPLE - sums[:, counts - 1]) / np.sqrt(
        counts * (_SAMPLE - counts)
    )
    nodes, above = np.arange(len(keys)), counts[gains.argmax(axis=1)]
    return (keys[nodes, above - 1] + keys[nodes, above]) / 2


def _split_level(points: Floats, order: Ints, links: Ints, planes: Floats) -> Ints:
    """Splits each node by its plane, and gives where."""
    middles, sizes = np.empty(len(links), np.int64), links[:, STOP] - links[:, START]
    units = runs_of(np.cumsum(sizes) * points.shape[1] // _COORDINATES_A_UNIT)
    run(lambda at: _split(points, order, links[at], planes[at], middles[at]), units, "indexing")
    return middles


@jit
def _split(points: Floats, order: Ints, links: Ints, planes: Floats, middles: Ints) -> None:
    """Moves the points below each cut to the front. A node that its cut does not part is halved."""
    for node in range(len(links)):
        start, stop, plane = links[node, START], links[node, STOP], planes[node]
        front = np.uint64(start)
        # Every point is swapped, wherever it belongs: that is quicker than a branch on a coin toss.
        for i in range(np.uint64(start), np.uint64(stop)):
            key = 0.0
            for c in range(points.shape[1]):
                key += points[i, c] * plane[c]
                points[front, c], points[i, c] = points[i, c], points[front, c]
            order[front], order[i] = order[i], order[front]
            front += np.uint64(key < plane[-1])
        middles[node] = np.int64(front) if start < front < stop else (start + stop) // 2


@jit
def _measure(tree: Tree, points: Floats, scale: float) -> None:
    links, boxes, radii = tree.links, tree.boxes, tree.radii
    for node in range(len(links) - 1, -1, -1):
        start, stop, left = links[node, START], links[node, STOP], links[node, CHILD]
        spread = 0.0
        if left:
            share = (links[left, STOP] - start) / (stop - start)
            spread = share * radii[left] ** 2 + (1 - share) * radii[left + 1] ** 2
            for c in range(points.shape[1]):
                boxes[node, LOW, c] = min(boxes[left, LOW, c], boxes[left + 1, LOW, c])
                boxes[node, HIGH, c] = max(boxes[left, HIGH, c], boxes[left + 1, HIGH, c])
                apart = boxes[left, CENTRE, c] - boxes[left + 1, CENTRE, c]
                boxes[node, CENTRE, c] = boxes[left + 1, CENTRE, c] + share * apart
                spread += share * (1 - share) * (apart * scale) ** 2
        else:
            for i in range(start, stop):
                tree.leaf_at[i] = node
            for c in range(points.shape[1]):
                low = high = first = points[start, c]
                mean = square = 0.0
                for i in range(start, stop):
                    low, high = min(low, points[i, c]), max(high, points[i, c])
                    offset = (points[i, c] - first) * scale
                    mean, square = mean + offset, square + offset * offset
                mean /= stop - start
                boxes[node, LOW, c], boxes[node, HIGH, c] = low, high
                boxes[node, CENTRE, c] = first + mean / scale
                spread += max(0.0, square / (stop - start) - mean * mean)
        radii[node] = math.sqrt(spread)
