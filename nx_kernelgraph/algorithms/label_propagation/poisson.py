"""Poisson learning (Calder, Cook, Thorpe and Slepčev, 2020), on each piece of a sparse graph.

Classes are numbered from 0. `given` has each node's class, or OUTLIER if it has no label.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra

from ...core.arrays import Bools, Floats, Ints, groups
from ...core.memory import require_memory
from ...core.tolerances import SMALLEST
from ...linalg.blocks import column_products
from ...linalg.laplacian import inverse_roots, multiplier, safe_exponent, scaled, times_power_of_two
from ...linalg.preconditioner import approximate_inverse
from ...linalg.solve import conjugate_gradients
from ...linalg.sparse import at_rows, components, edges_where
from ...multilevel.graph import NeighborGraph
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle
from ..effort import EDGES_A_NODE, edges_a_node, should_sample, stored_or_sampled
from ..spectral_clustering.outline import LIGHT, Outline
from .unreached import Reached

# A solver holds about ten blocks of float64, with an entry for each node and class.
_BYTES_A_POTENTIAL = 80
# Potentials fall by orders of magnitude between labels, so they need many digits.
_TOLERANCE = 1e-8
# A potential decides where it is this many times its possible error.
_CLEAR = 10


def poisson_classes(
    oracle: Oracle, given: Ints, epsilon: float, rng: np.random.Generator
) -> Reached:
    """Returns the class of each node that a label reaches."""
    class_count = int(given.max()) + 1
    is_labelled = given != OUTLIER
    if class_count == 1 or is_labelled.all():
        return Reached(np.maximum(given, 0), np.full(len(given), OUTLIER))
    what = f"Spreading {class_count:,} classes over {oracle.n:,} nodes"
    require_memory(_BYTES_A_POTENTIAL * oracle.n * class_count, what, "Use fewer classes.")
    edges = round(edges_a_node(epsilon)) if epsilon else EDGES_A_NODE
    adjacency = stored_or_sampled(oracle, edges, rng)
    needs_exact_products = not epsilon and not oracle.is_stored
    pieces = _pieces(adjacency, class_count, rng)
    sources = _sources(oracle, given, epsilon)

    classes = given.copy()
    in_labelled_pieces = np.flatnonzero(np.isin(pieces, pieces[is_labelled]))
    for _, positions in groups(pieces[in_labelled_pieces]):
        members = in_labelled_pieces[positions]
        present = np.setdiff1d(given[members], OUTLIER)
        if len(present) == 1:
            classes[members] = present[0]
        elif not is_labelled[members].all():
            piece = adjacency if len(members) == oracle.n else adjacency[members][:, members]
            exact = oracle.subset(members) if needs_exact_products else None
            has_label = given[members, None] == present
            # A class has its whole strength in each piece, whatever labels it has in others.
            shares = has_label.sum(axis=0) / np.bincount(given[is_labelled])[present]
            own_sources = sources[np.ix_(members, present)] / shares
            columns = _highest_potentials(piece, exact, has_label, own_sources)
            classes[members] = present[columns]
    return Reached.along(adjacency, classes)


def _pieces(adjacency: csr_array, class_count: int, rng: np.random.Generator) -> Ints:
    """Returns each node's piece: a connected set with no weak cut, and the outliers tied to it."""
    if not adjacency.nnz:
        return np.arange(adjacency.shape[0])
    pieces = Outline(NeighborGraph.of_edges(adjacency), class_count, rng).pieces()
    pieces = attached(adjacency, pieces)
    is_within_piece = at_rows(adjacency, pieces) == pieces[adjacency.indices]
    return components(edges_where(adjacency, is_within_piece))


def _sources(oracle: Oracle, given: Ints, epsilon: float) -> Floats:
    """Returns the right sides of the equations, with a row for each node and a column a class.

    The labels of a class share one strength evenly. A label at a light node is weaker, in step with
    its degree. At full strength its potential would be so high that the solver saw no other.
    """
    labelled = np.flatnonzero(given != OUTLIER)
    classes = given[labelled]
    degrees = oracle.degrees()
    light = LIGHT * np.median(degrees[degrees > 0]) if degrees.any() else 0
    strengths = np.minimum(degrees[labelled], light)
    sources = np.zeros((oracle.n, given.max() + 1))
    sources[labelled, classes] = strengths / np.bincount(classes)[classes]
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


def _highest_potentials(
    adjacency: csr_array, exact: Oracle | None, has_label: Bools, sources: Floats
) -> Ints:
    """Returns each node's column of highest potential in a connected graph, or that of its label.

    The potentials U solve (L + leak·D)·U = sources, where `leak` is the share of labelled nodes.
    `has_label` and `sources` have a row for each node, and a column for each class that is present.
    With `exact`, L and D are that oracle's, and `adjacency` only preconditions.
    """
    is_labelled = has_label.any(axis=1)
    leak = is_labelled.mean()
    # Both sides are scaled by a power of two, so that nothing underflows or overflows.
    exponent = safe_exponent(adjacency)
    adjacency = times_power_of_two(adjacency, exponent)
    sources = np.ldexp(sources, exponent)
    degrees = adjacency.sum(axis=1) if exact is None else np.ldexp(exact.degrees(), exponent)
    diagonal = (1 + leak) * degrees

    def apply_exactly(block: Floats) -> Floats:
        assert exact is not None
        return diagonal[:, None] * block - np.ldexp(exact.product(block), exponent)

    precondition = approximate_inverse(adjacency, leak * degrees)
    apply = apply_exactly if exact else multiplier(csr_array(diags_array(diagonal) - adjacency))
    potentials = conjugate_gradients(apply, precondition, sources, _TOLERANCE)
    columns = np.where(is_labelled, has_label.argmax(axis=1), potentials.argmax(axis=1))

    # The error e has an energy of about tolerance² times that of U, and leak·degree·e² at one node
    # is less than that. Along a curve, all potentials soon fall below this bound on e.
    energy = column_products(potentials, sources).max()
    is_clear = potentials.max(axis=1) * np.sqrt(leak * degrees) > _CLEAR * _TOLERANCE * energy**0.5
    return columns[_nearest_by_paths(adjacency, is_clear | is_labelled)]


def _nearest_by_paths(adjacency: csr_array, is_decided: Bools) -> Ints:
    """Returns for each node the decided one from which a walk has the likeliest path to it.

    A very faint potential is dominated by that path. An edge has the length
    1 - log(w(u, v) / √(degree u · degree v)), where the 1 keeps every length positive.
    """
    if is_decided.all():
        return np.arange(len(is_decided))
    # No shortest path enters a decided node, so only the edges into the others count.
    undecided = np.flatnonzero(~is_decided)
    rows = adjacency[undecided].tocoo()
    into_undecided = csr_array(
        (rows.data, (rows.col, undecided[rows.row].astype(rows.col.dtype))), adjacency.shape
    )
    lengths = scaled(into_undecided, inverse_roots(adjacency.sum(axis=1)))
    lengths.data = 1 - np.log(np.maximum(lengths.data, SMALLEST))
    decided = np.flatnonzero(is_decided)
    _, _, nearest = dijkstra(lengths, indices=decided, min_only=True, return_predecessors=True)
    return nearest
