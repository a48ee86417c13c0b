"""The tree: points split along their principal direction, down to leaves that fill a tile."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import inner, jit, require_compiler
from ...compiled.streams import uniforms
from ...core.arrays import Floats, Ints, runs_of
from ...core.threads import run

# The points that choose a split. A rough one serves as well as the best.
_SAMPLE = 48
_POWER_STEPS = 3
# Keeps a divisor above 0 where all the points are equal.
_TINY = 1e-300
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
    """The tree, and what places new points in it."""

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
        """Returns the leaf into which each query falls."""
        nodes = np.zeros(len(queries), np.int32)
        children = self.tree.links[:, CHILD]
        inside = np.flatnonzero(children[nodes])
        while inside.size:
            planes = self.planes[nodes[inside]]
            beyond = np.einsum("ic,ic->i", queries[inside], planes[:, :-1]) > planes[:, -1]
            nodes[inside] = children[nodes[inside]] + beyond
            inside = np.flatnonzero(children[nodes])
        return nodes


def partition(points: Floats, leaf_size: int, scale: float, key: int) -> Partition:
    """Builds the tree in O(n log n) time. It takes over `points`, and reorders them."""
    require_compiler()  # at once: in plain Python this is slow, and the tiles would fail after it
    n, dimensions = points.shape
    order = np.arange(n, dtype=np.int32)
    keys = np.empty(n)
    levels = [np.array([[0, n, 0]], np.int64)]
    planes = []
    count = 1
    inner_nodes: list[Ints] = []
    while len(levels[-1]):
        level = levels[-1]
        planes.append(np.zeros((len(level), dimensions + 1)))
        middles = _split_level(points, order, keys, level, planes[-1], leaf_size, key + count)
        parents = np.flatnonzero(middles)
        level[parents, CHILD] = count + 2 * np.arange(len(parents))
        children = np.zeros((len(parents), 2, 3), np.int64)
        children[:, 0, START] = level[parents, START]
        children[:, 1, STOP] = level[parents, STOP]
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
    """Splits the nodes that are too large, and returns where, with 0 for a leaf."""
    middles = np.zeros(len(links), np.int64)
    sizes = links[:, STOP] - links[:, START]
    effort = np.cumsum(sizes * (sizes > leaf_size)) * points.shape[1] // _COORDINATES_A_UNIT

    def work(span: slice) -> None:
        nodes = span.start + np.flatnonzero(sizes[span] > leaf_size)
        own_key = key % 2**63 + (span.start << 32)
        draws = uniforms(own_key, len(nodes) * 2 * _SAMPLE).reshape(-1, 2, _SAMPLE)
        # Random points choose the direction, and evenly spread ones the cut.
        draws[:, 1] = (draws[:, 1] + np.arange(_SAMPLE)) / _SAMPLE
        rows = links[nodes, START, None, None] + (draws * sizes[nodes, None, None]).astype(int)
        directions = _principal_directions(points.take(rows[:, 0], axis=0))
        planes[nodes, :-1] = directions
        projections = points.take(rows[:, 1], axis=0) @ directions[..., None]
        planes[nodes, -1] = _cuts(projections[..., 0])
        _split_nodes(points, order, keys, links, planes, nodes, middles)

    run(work, runs_of(effort), "indexing", blas=True)
    return middles


def _principal_directions(samples: Floats) -> Floats:
    """Returns the principal direction of each sample in [node, point, dimension].

    It runs the power iteration from the sample's farthest point.
    """
    samples -= np.full((1, _SAMPLE), 1 / _SAMPLE) @ samples
    count, _, dimensions = samples.shape
    sizes = np.abs(samples).reshape(count, _SAMPLE * dimensions)
    samples /= sizes.max(axis=1, initial=_TINY)[:, None, None]
    directions = samples[np.arange(count), sizes.argmax(axis=1) // dimensions, :, None]
    for _ in range(_POWER_STEPS):
        directions = samples.transpose(0, 2, 1) @ (samples @ directions)
        directions /= np.abs(directions).sum(axis=1, keepdims=True) + _TINY
    return directions[..., 0]


def _cuts(keys: Floats) -> Floats:
    """Returns the two-means cut of each line, kept away from both ends."""
    keys.sort(axis=1)
    counts = np.arange(math.ceil(_SAMPLE * _LEAST_SHARE), int(_SAMPLE * (1 - _LEAST_SHARE)) + 1)
    sums = np.cumsum(keys - keys[:, :1], axis=1)
    lacking = sums[:, -1:] * counts / _SAMPLE - sums[:, counts - 1]
    separations = lacking / np.sqrt(counts * (_SAMPLE - counts))  # root of the variance between
    at = counts[separations.argmax(axis=1)]
    nodes = np.arange(len(keys))
    return keys[nodes, at - 1] + (keys[nodes, at] - keys[nodes, at - 1]) / 2


@jit
def _split_nodes(
    points: Floats, order: Ints, keys: Floats, links: Ints, planes: Floats, nodes: Ints, out: Ints
) -> None:
    """Splits each of `nodes` at its plane, and writes the position of the split to `out`."""
    for node in nodes:
        part = slice(links[node, START], links[node, STOP])
        out[node] = part.start + _split(points[part], order[part], planes[node], keys[part])


@inner
def _split(points: Floats, order: Ints, plane: Floats, keys: Floats) -> int:
    """Moves the points below the cut to the front, and counts them. Ties even out the sides."""
    size = len(points)
    cut = plane[-1]
    below = 0
    ties = 0
    for i in range(size):
        key = 0.0
        for c in range(points.shape[1]):
            key += points[np.uint64(i), c] * plane[c]
        keys[i] = key
        below = below + (key < cut)
        ties = ties + (key == cut)
    spare = size // 2 - below
    if ties:
        for i in range(size):
            if keys[i] == cut and spare > 0:
                keys[i] = -np.inf
                spare = spare - 1
                below = below + 1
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
    """Fills in the tree's boxes, radii and `leaf_at`, from the leaves upwards."""
    links = tree.links
    boxes = tree.boxes
    radii = tree.radii
    for node in range(len(links) - 1, -1, -1):
        start = links[node, START]
        stop = links[node, STOP]
        left = links[node, CHILD]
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
                    low = min(low, points[i, c])
                    high = max(high, points[i, c])
                    offset = (points[i, c] - first) * scale
                    mean = mean + offset
                    square = square + offset * offset
                mean /= stop - start
                boxes[node, LOW, c] = low
                boxes[node, HIGH, c] = high
                boxes[node, CENTRE, c] = first + mean / scale
                spread += max(0.0, square / (stop - start) - mean * mean)
        radii[node] = math.sqrt(spread)
