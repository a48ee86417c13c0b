"""The classes of new points, from those of a KernelGraph's nodes, which are numbered from 0."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...graph.access import adaptive_neighbors
from ...graph.new_points import NewPoints


def predicted_classes(points: NewPoints, classes: Ints) -> Ints:
    """Returns the class to which each point has the most weight."""
    predicted = points.likeliest(classes)
    settled, settled_classes = _settled_by_copies(points, classes)
    predicted[settled] = settled_classes
    return predicted


def class_shares(points: NewPoints, classes: Ints) -> Floats:
    """Returns the share of each point's weight that goes to each class."""
    shares = points.shares(classes)
    settled, settled_classes = _settled_by_copies(points, classes)
    shares[settled] = 0
    shares[settled, settled_classes] = 1
    return shares


def _settled_by_copies(points: NewPoints, classes: Ints) -> tuple[Ints, Ints]:
    """Returns the points that equal several nodes, which all have one class, and those classes.

    Only the adaptive rule needs this. To it a point's nearest neighbour is as near as a copy, so
    the weights could not tell.
    """
    copies = points.graph._oracle.neighborhoods.copies
    agrees_with_first = classes == classes[copies.firsts[copies.places]]
    is_unanimous = np.bincount(copies.places, agrees_with_first) == copies.counts
    is_settled = is_unanimous & (copies.counts > 1)
    if not (is_settled.any() and adaptive_neighbors(points.graph)):
        return np.empty(0, int), np.empty(0, int)
    positions, rows = points.copies()
    kept = is_settled[copies.places[rows]]
    return positions[kept], classes[rows[kept]]
