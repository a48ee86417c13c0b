"""From the user's labels to numbered classes and back, with one class for a point's copies."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ...core.arrays import Ints, put_back
from ...core.random import Seed, generator
from ...graph.access import GraphLike, adaptive_neighbors, distinct_of, epsilon_of, oracle_of
from ...graph.labels import Labels, is_missing, shown
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import PointOracle
from ...oracles.stored import StoredOracle
from ..registry import algorithm
from .heavy_edges import heavy_edges, heavy_edges_serve
from .poisson import poisson_classes
from .unreached import completed


@algorithm
def propagate_labels(
    G: GraphLike,
    labels: Mapping[Any, Hashable],
    *,
    epsilon: float | None = None,
    seed: Seed = None,
) -> dict[Any, Hashable]:
    """A label for every node, from the labels of a few, by Poisson learning [1]_.

    Each labelled node is a source of its class's potential, and a node takes the class whose
    potential is highest there. Unlike methods that hold the labelled nodes at fixed values, this
    works with one or two labels a class.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        For data in many dimensions, use ``bandwidth="adaptive"``.
    labels : mapping or pandas Series
        From node to label, for at least one node. A label is any hashable but None and NaN. Each
        class is as strong as any other, however many labels it has.
    epsilon : float, optional
        The error of the sparsifier on smooth vectors, by default the graph's own. With 0, the
        potentials of a KernelGraph come from all n² weights. From 0.1 up, an adaptive graph may
        need no sparsifier: see the notes.
    seed : int or random generator, optional
        The same seed gives the same labels, on any number of threads.

    Returns
    -------
    dict
        The label of every node, in the order of ``list(G)``. The given labels are kept. In a
        KernelGraph, the other copies of a point share one label: the commonest that they were
        given, if any. A piece that no label reaches takes that of the nearest point that has one.

    Raises
    ------
    networkx.NodeNotFound
        If a labelled node is not in the graph.
    ValueError
        If there is no label.

    Warns
    -----
    AccuracyWarning
        If no label reaches some nodes of a graph without points. They take the commonest label.

    See Also
    --------
    nx_kernelgraph.sklearn.LabelPropagation : Labels new points too.

    Notes
    -----
    With m labels on n nodes, the potentials solve ``(L + D·m/n) U = sources``. Here L is the
    Laplacian and D the diagonal matrix of degrees. U and the sources have a column for each class,
    and a source is positive at the nodes with that label. The term D·m/n stops a walk after about
    n/m steps, which is one label's share of the graph. Without it, what flows through a weak cut
    would lift the whole of one side into one class.

    With `n_neighbors` up to 10, an adaptive Gaussian graph has nearly all its weight on the edges
    to each point's 31 nearest. With over 2,048 distinct points in over 8 dimensions it is solved
    on those edges alone, unless `epsilon` is below 0.1.

    The graph is first split into pieces at its cuts of negligible weight, and each piece is solved
    alone. A piece with no label joins along its heaviest cut. Time and memory are about linear in
    n times the number of classes.

    References
    ----------
    .. [1] J. Calder, B. Cook, M. Thorpe and D. Slepčev, "Poisson Learning: Graph Based
       Semi-Supervised Learning At Very Low Label Rates", ICML 2020, arXiv:2006.11184.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.propagate_labels(nx.path_graph(4), {0: "left", 3: "right"})
    {0: 'left', 1: 'left', 2: 'right', 3: 'right'}
    """
    oracle, nodes = oracle_of(G, epsilon)
    given, class_labels = _read(labels, nodes)
    epsilon = epsilon_of(G, epsilon)
    rng = generator(seed)
    if isinstance(oracle, PointOracle):
        classes = _classes_of_points(oracle, given, adaptive_neighbors(G), epsilon, rng)
    else:
        classes = completed(oracle, poisson_classes(oracle, given, epsilon, rng))
    return dict(zip(nodes, map(class_labels.__getitem__, classes.tolist()), strict=True))


def _classes_of_points(
    oracle: PointOracle,
    given: Ints,
    n_neighbors: int | None,
    epsilon: float,
    rng: np.random.Generator,
) -> Ints:
    """Returns each row's class: its given one, or else that of its distinct point.

    `n_neighbors` is None unless the graph is adaptive. Copies are then one node.
    """
    copies = oracle.neighborhoods.copies
    votes = _votes(given, copies.places)
    if n_neighbors is None:
        reached = poisson_classes(oracle, given, epsilon, rng)
    elif heavy_edges_serve(oracle, n_neighbors, epsilon):
        adjacency, nodes = heavy_edges(oracle)
        on_nodes = poisson_classes(StoredOracle(adjacency), put_back(votes, nodes), epsilon, rng)
        reached = on_nodes.take(nodes[copies.places])
    else:
        reached = poisson_classes(distinct_of(oracle), votes, epsilon, rng).take(copies.places)
    solved = completed(oracle, reached)[copies.firsts]
    of_points = np.where(votes != OUTLIER, votes, solved)
    return np.where(given != OUTLIER, given, of_points[copies.places])


def _votes(given: Ints, point_of_row: Ints) -> Ints:
    """Returns the commonest class among the rows of each distinct point, or OUTLIER."""
    is_labelled = given != OUTLIER
    ballots = [point_of_row[is_labelled], given[is_labelled]]
    distinct_ballots, counts = np.unique(ballots, axis=1, return_counts=True)
    points, classes = distinct_ballots[:, np.argsort(-counts, kind="stable")]
    labelled_points, commonest = np.unique(points, return_index=True)
    votes = np.full(point_of_row.max() + 1, OUTLIER)
    votes[labelled_points] = classes[commonest]
    return votes


def _read(labels: Any, nodes: Labels) -> tuple[Ints, list[Hashable]]:
    """Returns each node's class, or OUTLIER, and the label of each class."""
    if not hasattr(labels, "items") or getattr(labels, "ndim", 1) != 1:
        raise TypeError(
            f"labels must be a mapping from node to label; got {type(labels).__name__}. For an "
            "array y with -1 for no label, pass {u: c for u, c in zip(G, y) if c != -1}"
        )
    given = np.full(len(nodes), OUTLIER)
    numbers: dict[Hashable, int] = {}
    for node, label in labels.items():
        try:
            number = numbers.setdefault(label, len(numbers))
        except TypeError:
            raise TypeError(
                f"the label {shown(label)} of node {shown(node)} is not hashable; "
                "use a string, a number or a tuple"
            ) from None
        if is_missing(label):
            raise ValueError(
                f"the label of node {shown(node)} is {label}; leave out the nodes that have none"
            )
        row = nodes.row(node)
        if given[row] not in (OUTLIER, number):
            raise ValueError(f"node {shown(node)} has two different labels; keep one")
        given[row] = number
    if not numbers:
        raise ValueError("there is no label to propagate; give at least one node a label")
    return given, list(numbers)
