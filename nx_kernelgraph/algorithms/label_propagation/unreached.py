"""Classes for the connected components of a graph that hold no label."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Ints
from ...core.errors import warn
from ...linalg.sparse import components
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle, PointOracle
from ..nearest_outside import nearest_to_sets


class Reached(NamedTuple):
    """The classes that the edges of a graph carry to its nodes."""

    #: Each node's class, or OUTLIER if its connected component has no label.
    classes: Ints
    #: The number of that component at each such node, and OUTLIER at the others.
    components: Ints

    @classmethod
    def along(cls, adjacency: csr_array, classes: Ints) -> "Reached":
        """Returns `classes` with each OUTLIER in the class to which its heaviest cuts lead."""
        classes = attached(adjacency, classes)
        unreached = np.flatnonzero(classes == OUTLIER)
        numbers = np.full(len(classes), OUTLIER)
        numbers[unreached] = components(adjacency[unreached][:, unreached])
        return cls(classes, numbers)

    def take(self, nodes: Ints) -> "Reached":
        """Returns the entries of some nodes, which may repeat."""
        return Reached(self.classes[nodes], self.components[nodes])


def completed(oracle: Oracle, reached: Reached) -> Ints:
    """Returns every node's class. A component with no label takes that of the nearest point.

    In a graph without points it takes the commonest class, with a warning.
    """
    classes = reached.classes.copy()
    unreached = np.flatnonzero(classes == OUTLIER)
    if not len(unreached):
        return classes
    if isinstance(oracle, PointOracle):
        nearest = nearest_to_sets(oracle, unreached, reached.components[unreached])
        classes[unreached] = classes[nearest]
    else:
        classes[unreached] = np.bincount(classes[classes != OUTLIER]).argmax()
        warn(
            f"no label reaches {len(unreached):,} nodes, and without points none is nearest, so "
            "they take the commonest label. Label a node in each connected component"
        )
    return classes
