"""The tree: points split along their principal direction, down to leaves that fill a tile."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import inner, jit, require_compiler
from ...compiled.streams import uniform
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
    n, dimensions = points.shape
    order, keys = np.arange(n, dtype=np.int32), np.empty(n)
    levels, planes, count = [np.array([[0, n, 0]], np.int64)], [], 1
    inner_nodes: list[Ints] = []
    while len(level := levels[-1]):
        planes.append(np.zeros((len(level), dimensions + 1)))
        middles = _split_level(points, order, keys, level, planes[-1], leaf_size, key + count)
        parents = np.flatnonzero(middles)
        level[parents, CHILD] = count + 2 * np.arange(len(parents))
        children = np.zeros((len(parents), 2, 3), np.int64)
        children[:, 0, START], children[:, 1, STOP] = level[parents, START], level[parents, STOP]
        children[:, 0, STOP] = children[:, 1, START] = middles[parents]
        levels.append(children.reshape(-1, 3))
        inner_nodes.append(count - len(level) + parents)
        count += 2 * len(parents)
    boxes = np.empty((count, 3, dimensions))
    tree = Tree(np.concatenate(levels), boxes, np.empty(count), np.empty(n, np.int32))
    _measure(tree, points, scale)
    return Partition(tree, order, points, np.concatenate(planes), inner_nodes)


def _split_level(
    points: Floats, order: Ints, keys: Floats, links: Ints, planes: Floats, leaf_size: int, key: int
) -> Ints:
    """Splits the nodes that are too large, and gives where: 0 for a leaf."""
    middles, sizes = np.zeros(len(links), np.int64), links[:, STOP] - links[:, START]
    effort = np.cumsum(sizes * (sizes > leaf_size)) * points.shape[1] // _COORDINATES_A_UNIT

    def work(span: slice) -> None:
        stream = np.array([key % 2**63 + (span.start << 32)], np.uint64)
        nodes, sample = (links[span], planes[span]), np.empty((_SAMPLE + 2, points.shape[1]))
        _split_nodes(points, order, keys, *nodes, middles[span], leaf_size, sample, stream)

    run(work, runs_of(effort), "indexing")
    return middles


@jit
def _split_nodes(
    points: Floats,
    order: Ints,
    keys: Floats,
    links: Ints,
    planes: Floats,
    middles: Ints,
    leaf_size: int,
    sample: Floats,
    stream: Any,
) -> None:
    for node in range(len(links)):
        start, stop = links[node, START], links[node, STOP]
        if stop - start > leaf_size:
            part, plane, scratch = points[start:stop], planes[node], keys[start:stop]
            _choose_direction(part, plane, sample, stream)
            plane[-1] = _choose_cut(part, plane, scratch, stream)
            middles[node] = start + _split(part, order[start:stop], plane, scratch)


@inner
def _along(points: Floats, row: int, direction: Floats) -> float:
    key = 0.0
    for c in range(points.shape[1]):
        key += points[np.uint64(row), c] * direction[c]
    return key


@inner
def _choose_direction(points: Floats, direction: Floats, sample: Floats, stream: Any) -> None:
    """Power iteration on a sample, from its farthest point."""
    dimensions, mean, image = points.shape[1], sample[_SAMPLE], sample[_SAMPLE + 1]
    for c in range(dimensions):
        mean[c] = 0
    for i in range(_SAMPLE):
        row = int(uniform(stream) * len(points))
        for c in range(dimensions):
            sample[i, c] = points[row, c]
            mean[c] += points[row, c] / _SAMPLE
    farthest, reach = 0, 1e-300
    for i in range(_SAMPLE):
        for c in range(dimensions):
            sample[i, c] -= mean[c]
            if abs(sample[i, c]) > reach:
                farthest, reach = i, abs(sample[i, c])
    for c in range(dimensions):
        direction[c] = sample[farthest, c] / reach
    for _ in range(3):
        for c in range(dimensions):
            image[c] = 0
        for i in range(_SAMPLE):
            key = _along(sample, i, direction) / reach
            for c in range(dimensions):
                image[c] += key * sample[i, c]
        size = 1e-300
        for c in range(dimensions):
            size += abs(image[c])
        for c in range(dimensions):
            direction[c] = image[c] / size


@inner
def _choose_cut(points: Floats, direction: Floats, keys: Floats, stream: Any) -> float:
    """The two-means cut of a sample, kept away from both ends."""
    total = 0.0
    for i in range(_SAMPLE):
        key, at = _along(points, int((i + uniform(stream)) / _SAMPLE * len(points)), direction), i
        while at > 0 and keys[at - 1] > key:
            keys[at], at = keys[at - 1], at - 1
        keys[at] = key
    for i in range(_SAMPLE):
        total += keys[i] - keys[0]
    cut, best, below = keys[_SAMPLE // 2], 0.0, 0.0
    for i in range(1, int(_SAMPLE * (1 - _LEAST_SHARE)) + 1):
        below += keys[i - 1] - keys[0]
        gain = (total * i / _SAMPLE - below) / math.sqrt(i * (_SAMPLE - i))
        if i >= _SAMPLE * _LEAST_SHARE and gain > best:
            cut, best = keys[i - 1] + (keys[i] - keys[i - 1]) / 2, gain
    return cut


@inner
def _split(points: Floats, order: Ints, plane: Floats, keys: Floats) -> int:
    """Moves the points below the cut to the front, and counts them. Ties even out the sides."""
    size, cut, below, ties = len(points), plane[-1], 0, 0
    for i in range(size):
        keys[i] = _along(points, i, plane)
        below, ties = below + (keys[i] < cut), ties + (keys[i] == cut)
    spare = size // 2 - below
    for i in range(size if ties else 0):
        if keys[i] == cut and spare > 0:
            keys[i], spare, below = -np.inf, spare - 1, below + 1
    # Every point is swapped, wherever it belongs: that is quicker than a branch on a coin toss.
    front = np.uint64(0)
    for i in range(np.uint64(size)):
        for c in range(points.shape[1]):
            points[front, c], points[i, c] = points[i, c], points[front, c]
        order[front], order[i] = order[i], order[front]
        front += np.uint64(keys[i] < cut)
    return below if 0 < below < size else size // 2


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
