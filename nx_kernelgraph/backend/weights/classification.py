"""The functions of `networkx.node_classification`."""

from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ...algorithms.classification import Labelled, consistent_classes, harmonic_classes
from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family

spreading_labels = Family(
    Case.WEIGHTS,
    cost="One pass of sums for each class, and `max_iter` steps on two or more sparsifiers.",
    error="Each node's label has a score within epsilon of its top score, relative.",
)


@spreading_labels
def harmonic_function(G: KernelGraph, max_iter: int, label_name: Any) -> list[Any]:
    labelled, labels = _read_labels(G, label_name)
    return labels[harmonic_classes(G._oracle, labelled, max_iter, G._generator())].tolist()


@spreading_labels
def local_and_global_consistency(
    G: KernelGraph, alpha: float, max_iter: int, label_name: Any
) -> list[Any]:
    if not 0 <= alpha <= 1:
        return NotImplemented  # the scores would change sign
    labelled, labels = _read_labels(G, label_name)
    classes = consistent_classes(G._oracle, labelled, alpha, max_iter, G._generator())
    return labels[classes].tolist()


def _read_labels(G: KernelGraph, label_name: Any) -> tuple[Labelled, NDArray[Any]]:
    """Returns the labelled rows, and each class's label. Classes count in order of appearance."""
    label_of_row = {
        G._labels.row(node): data[label_name]
        for node, data in G._node.filled().items()
        if label_name in data
    }
    if not label_of_row:
        raise nx.NetworkXError(f"No node on the input graph is labeled by '{label_name}'.")
    rows = sorted(label_of_row)
    class_of: dict[Any, int] = {}
    classes = [class_of.setdefault(label_of_row[row], len(class_of)) for row in rows]
    return Labelled(np.array(rows), np.array(classes)), np.array(list(class_of))
