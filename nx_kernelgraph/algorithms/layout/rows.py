"""Places of their own for the rows of a node that stands for several distinct points."""

import numpy as np
from scipy.linalg import polar
from scipy.spatial import KDTree

from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...kernels.distances import STRIP_COORDINATES
from ...multilevel.graph import NeighborGraph

#: A node's rows reach this share of the way to the nearest other node. They are then nearer to each
#: other than to any other node's rows.
_SHARE_OF_GAP = 1 / 4
#: That gap is measured in at most this many coordinates, where a k-d tree is quick.
_SEARCHED_AXES = 3


def row_offsets(
    graph: NeighborGraph, points: Floats, positions: Floats, widest: float, rng: np.random.Generator
) -> Floats:
    """Returns for each row how far it lies from the position of its node, and at most `widest`.

    A node's points are drawn as a small picture of themselves, a random projection. Copies get the
    same offset.
    """
    first_rows = np.unique(graph.copies, return_index=True)[1]  # of each distinct point
    nodes = graph.nodes[first_rows]
    counts = graph.point_counts
    grouped = np.flatnonzero(counts[nodes] > 1)
    groups, members = np.unique(nodes[grouped], return_inverse=True)

    dim = positions.shape[1]
    origins = graph.first_rows[nodes[grouped]]
    pictures = _projected(points, first_rows[grouped], origins, dim, rng)
    centers = np.zeros((len(groups), dim))
    np.add.at(centers, members, pictures / counts[groups][members, None])
    pictures -= centers[members]
    extents = np.zeros(len(groups))
    np.maximum.at(extents, members, np.hypot.reduce(np.abs(pictures), axis=1))
    extents[extents == 0] = 1

    searched = positions[:, :_SEARCHED_AXES]
    gaps = KDTree(searched).query(searched[groups], k=2)[0][:, 1]
    radii = np.minimum(_SHARE_OF_GAP * gaps, widest)

    offsets = np.zeros((len(first_rows), dim))
    offsets[grouped] = pictures / extents[members, None] * radii[members, None]
    return offsets[graph.copies]


def _projected(
    points: Floats, rows: Ints, origins: Ints, dim: int, rng: np.random.Generator
) -> Floats:
    """Returns `points[rows] - points[origins]` along `dim` random orthogonal directions."""
    directions, _ = polar(rng.normal(size=(points.shape[1], dim)))

    def project(span: slice) -> Floats:
        return (points[rows[span]] - points[origins[span]]) @ directions

    units = spans(len(rows), max(1, STRIP_COORDINATES // points.shape[1]))
    return np.concatenate(run(project, units, "placing rows"))
