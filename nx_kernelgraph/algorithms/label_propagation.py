"""Spreading a few labels to every node, by Poisson learning."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..core.arrays import Bools, Floats, Ints, groups
from ..core.errors import warn
from ..core.memory import require_memory
from ..core.random import Seed, generator
from ..core.threads import Memo
from ..core.tolerances import SMALLEST
from ..graph.access import GraphLike, adaptive_neighbors, distinct_of, epsilon_of, oracle_of
from ..graph.labels import Labels, is_missing, shown
from ..kernels.distances import paired
from ..linalg.laplacian import inverse_roots, multiplier, safe_exponent, scaled, times_power_of_two
from ..linalg.preconditioner import approximate_inverse
from ..linalg.solve import column_products, conjugate_gradients
from ..linalg.sparse import at_rows, components, edges_where
from ..multilevel.merging import attached
from ..multilevel.tree import OUTLIER
from ..oracles.protocol import Oracle, PointOracle
from .clustering.gaps import Outline
from .effort import EDGES_A_NODE, edges_a_node, should_sample, stored_or_sampled
from .registry import algorithm

# A solver holds about ten blocks of float64, with an entry for each node and class.
_BYTES_A_SCORE = 80
# Potentials fall by orders of magnitude between labels, so they need many digits.
_TOLERANCE = 1e-8
# A potential decides where it is this many times its possible error.
_CLEAR = 10
# A label below this share of the median degree is as much weaker. At full strength its own
# potential would be so high that the solver lost sight of all others.
_OUTLIER_SHARE = 0.01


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
        potentials of a KernelGraph come from all n² weights.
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
    With m labels on n nodes, the potentials solve ``(L + D·m/n) U = sources``. The second term
    stops a walk after about n/m steps, which is one label's share of the graph. Without it, what
    flows through a weak cut would lift the whole of one side into one class.

    The graph is first split at its gaps, and each piece is solved alone. A piece with no label
    joins along its heaviest cut. Time and memory are about linear in n times the number of classes.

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
    given, names = _read(labels, nodes)
    epsilon, rng = epsilon_of(G, epsilon), generator(seed)
    if isinstance(oracle, PointOracle):
        firsts, places, _ = oracle.neighborhoods.copies
        votes = _votes(given, places)
        if adaptive_neighbors(G):
            found = _classes_of(distinct_of(oracle), votes, epsilon, rng)
        else:
            found = _classes_of(oracle, given, epsilon, rng)[firsts]
        found = np.where(given > OUTLIER, given, np.where(votes > OUTLIER, votes, found)[places])
    else:
        found = _classes_of(oracle, given, epsilon, rng)
    return dict(zip(nodes, map(names.__getitem__, found.tolist()), strict=True))


def _votes(given: Ints, places: Ints) -> Ints:
    """The commonest label among the copies of each distinct point, or OUTLIER."""
    votes, known = np.full(places.max() + 1, OUTLIER), given > OUTLIER
    pairs, counts = np.unique([places[known], given[known]], axis=1, return_counts=True)
    points, labels = pairs[:, np.argsort(-counts, kind="stable")]
    voted, best = np.unique(points, return_index=True)
    votes[voted] = labels[best]
    return votes


def _classes_of(oracle: Oracle, given: Ints, epsilon: float, rng: np.random.Generator) -> Ints:
    """Each node's class. `given` numbers the classes from 0, and has OUTLIER for no label."""
    count, classes = int(given.max()) + 1, given.copy()
    if count == 1 or given.min() > OUTLIER:
        return np.maximum(given, 0)
    what = f"Spreading {count:,} classes over {oracle.n:,} nodes"
    require_memory(_BYTES_A_SCORE * oracle.n * count, what, "Use fewer classes.")
    edges = round(edges_a_node(epsilon)) if epsilon else EDGES_A_NODE
    graph = stored_or_sampled(oracle, edges, rng)
    pieces, sources = _pieces(graph, count, rng), _sources(oracle, given, epsilon)
    rows = np.flatnonzero(np.isin(pieces, pieces[given > OUTLIER]))
    for _, places in groups(pieces[rows]):
        members = rows[places]
        present = np.setdiff1d(given[members], OUTLIER)
        if len(present) == 1:
            classes[members] = present[0]
        elif given[members].min() == OUTLIER:
            piece = graph if len(members) == oracle.n else graph[members][:, members]
            exact = None if epsilon or oracle.is_stored else oracle.subset(members)
            known = given[members, None] == present
            found = _strongest(piece, exact, known, sources[np.ix_(members, present)])
            classes[members] = present[found]
    return _completed(oracle, graph, classes)


def _pieces(graph: csr_array, count: int, rng: np.random.Generator) -> Ints:
    """Numbers connected sets that have no gap within them."""
    if not graph.nnz:
        return np.arange(graph.shape[0])
    pieces = attached(graph, Outline(graph, count, rng).pieces())
    return components(edges_where(graph, at_rows(graph, pieces) == pieces[graph.indices]))


def _sources(oracle: Oracle, given: Ints, epsilon: float) -> Floats:
    """What flows into each node, for each class."""
    known, degrees = np.flatnonzero(given > OUTLIER), oracle.degrees()
    counts, sources = np.bincount(given[known]), np.zeros((oracle.n, given.max() + 1))
    limit = _OUTLIER_SHARE * np.median(degrees[degrees > 0]) if degrees.any() else 0
    sources[known, given[known]] = np.minimum(degrees[known], limit) / counts[given[known]]
    if not should_sample(oracle, epsilon):
        return sources
    # A sparsifier would send all of a label's flow to a few of its many neighbours, and with a wide
    # kernel little else remains. So the first step is taken on the graph itself.
    for source in sources.T:
        total = source.sum()
        spread = oracle.sums(source / np.maximum(degrees, SMALLEST), floor=total / oracle.n)
        if spread.any():  # the totals must stay equal, to far better than epsilon
            source[:] = spread / spread.sum() * total
    return sources


def _strongest(graph: csr_array, exact: Oracle | None, known: Bools, sources: Floats) -> Ints:
    """Each node's column of `sources`. With `exact`, the connected `graph` is only its sample."""
    exponent, is_known = safe_exponent(graph), known.any(axis=1)
    graph, leak = times_power_of_two(graph, exponent), is_known.mean()
    degrees = graph.sum(axis=1) if exact is None else np.ldexp(exact.degrees(), exponent)
    product = multiplier(graph)

    def apply(block: Floats) -> Floats:
        flows = product(block) if exact is None else np.ldexp(exact.product(block), exponent)
        return (1 + leak) * degrees[:, None] * block - flows

    currents = np.ldexp(sources, exponent)
    precondition = approximate_inverse(graph, leak * degrees)
    potentials = conjugate_gradients(apply, precondition, currents, _TOLERANCE)
    # The error's energy bounds it at each node. Along a curve, a potential soon falls below that.
    energy = column_products(potentials, currents).max()
    is_clear = potentials.max(axis=1) * np.sqrt(leak * degrees) > _CLEAR * _TOLERANCE * energy**0.5
    found = np.where(is_known, known.argmax(axis=1), potentials.argmax(axis=1))
    return found[_nearest_of(graph, is_clear | is_known)]


def _nearest_of(graph: csr_array, is_source: Bools) -> Ints:
    """For each node the source with the likeliest path, as a very faint potential would show it."""
    if is_source.all():
        return np.arange(len(is_source))
    lengths = scaled(graph, inverse_roots(graph.sum(axis=1)))
    lengths.data = 1 - np.log(np.maximum(lengths.data, SMALLEST))
    sources = np.flatnonzero(is_source)
    return dijkstra(lengths, indices=sources, min_only=True, return_predecessors=True)[2]


def _completed(oracle: Oracle, graph: csr_array, classes: Ints) -> Ints:
    """Gives a class to the pieces that have no label."""
    parts, classes = components(graph), attached(graph, classes)
    reached, lost = np.flatnonzero(classes > OUTLIER), np.flatnonzero(classes == OUTLIER)
    if len(lost) and isinstance(oracle, PointOracle):
        points, metric = oracle.matrix.points, oracle.matrix.kernel.metric
        search = replace(oracle.neighborhoods, points=points[reached], indexes=Memo())
        nearest = reached[search.copies.firsts[search.around(points[lost], 1).columns[:, 0]]]
        # A component stays whole, and goes by its member that is closest.
        distances = paired(points[lost], points[nearest], metric, oracle.matrix.bandwidth)
        order = np.argsort(distances, kind="stable")
        _, first, places = np.unique(parts[lost[order]], return_index=True, return_inverse=True)
        classes[lost[order]] = classes[nearest[order[first]]][places]
    elif len(lost):
        classes[lost] = np.bincount(classes[reached]).argmax()
        warn(
            f"no label reaches {len(lost):,} nodes, and without points none is nearest, so they "
            "take the commonest label. Label a node in each connected component"
        )
    return classes


def _read(labels: Any, nodes: Labels) -> tuple[Ints, list[Hashable]]:
    """The number of each node's label or OUTLIER, and the distinct labels."""
    if not hasattr(labels, "items") or getattr(labels, "ndim", 1) != 1:
        raise TypeError(
            f"labels must be a mapping from node to label; got {type(labels).__name__}. For an "
            "array y with -1 for no label, pass {u: c for u, c in zip(G, y) if c != -1}"
        )
    given, numbers = np.full(len(nodes), OUTLIER), dict[Hashable, int]()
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
        if given[row := nodes.row(node)] not in (OUTLIER, number):
            raise ValueError(f"node {shown(node)} has two different labels; keep one")
        given[row] = number
    if not numbers:
        raise ValueError("there is no label to propagate; give at least one node a label")
    return given, list(numbers)
