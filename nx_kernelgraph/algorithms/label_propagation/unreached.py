"""Classes for the pieces of a graph that hold no label."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Ints
from ...core.errors import warn
from ...core.shared import Memo
from ...kernels.distances import paired
from ...linalg.sparse import components
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle, PointOracle


def completed(oracle: Oracle, adjacency: csr_array, classes: Ints) -> Ints:
    """Returns `classes` with each OUTLIER in the class to which its heaviest cuts lead.

    A connected component with no label takes the class of the nearest point. In a graph without
    points it takes the commonest class, with a warning.
    """
    classes = attached(adjacency, classes)
    unreached = np.flatnonzero(classes == OUTLIER)
    if not len(unreached):
        return classes
    reached = np.flatnonzero(classes != OUTLIER)
    if isinstance(oracle, PointOracle):
        component_of = components(adjacency)[unreached]
        classes[unreached] = classes[
            _nearest_to_components(oracle, unreached, component_of, reached)
        ]
    else:
        classes[unreached] = np.bincount(classes[reached]).argmax()
        warn(
            f"no label reaches {len(unreached):,} nodes, and without points none is nearest, so "
            "they take the commonest label. Label a node in each connected component"
        )
    return classes


def _nearest_to_components(
    oracle: PointOracle, nodes: Ints, component_of: Ints, targets: Ints
) -> Ints:
    """Returns for each of `nodes` the target that is nearest to any node of its component."""
    matrix = oracle.matrix
    points = matrix.points
    search = replace(oracle.neighborhoods, points=points[targets], indexes=Memo())
    distinct_targets = search.around(points[nodes], 1).columns[:, 0]
    nearest = targets[search.copies.firsts[distinct_targets]]
    distances = paired(points[nodes], points[nearest], matrix.kernel.metric, matrix.bandwidth)

    by_distance = np.argsort(distances, kind="stable")
    numbers, firsts = np.unique(component_of[by_distance], return_index=True)
    nearest_of_component = nearest[by_distance[firsts]]
    return nearest_of_component[np.searchsorted(numbers, component_of)]
