"""Clusters that no weak cuts part: k-means on the eigenvectors of the graph without outliers."""

from enum import Enum, auto

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, spans
from ...core.errors import warn
from ...core.tolerances import ROUNDING
from ...linalg.embedding import rough_eigenpairs
from ...linalg.sparse import border_nodes
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle
from ...oracles.sampling import sampled_transitions
from ..effort import stored_or_sampled
from ..eigenpairs import eigenpairs_of
from .kmeans import kmeans, reassigned
from .landmarks import landmark_embedding
from .outline import Outline

# Above this eigenvalue so many nodes lie on borders that a few edges each would misplace some.
_OVERLAPPING = 0.02
# Clusters that overlap need this many edges a node, or noise moves their borders.
_MANY_EDGES_A_NODE = 32
# The mean of this many neighbours has an eighth of the noise of one.
_BORDER_DRAWS = 64
# The coordinates of the neighbours that are drawn at once take 32 MiB.
_COORDINATES_AT_ONCE = 2**22
# The relative error of exact eigenvalues at which their vectors no longer move a border.
_EXACT_ENOUGH = 0.01


class Refinement(Enum):
    """How the eigenvectors of a sparse graph are brought nearer to those of the oracle."""

    #: The sparse graph is itself the one to cluster.
    NONE = auto()
    #: By more samples of edges.
    SAMPLED = auto()
    #: By products with all n² weights.
    EXACT = auto()


def clusters_by_eigenvectors(
    oracle: Oracle,
    adjacency: csr_array,
    outline: Outline,
    refinement: Refinement,
    rng: np.random.Generator,
) -> Ints:
    """Returns each node's cluster among `outline.k`, or OUTLIER."""
    kept = ~outline.outliers()
    if not outline.has_k_sets and kept.mean() < 0.5:
        warn(
            f"the graph falls into small pieces, so {outline.k} clusters mean little. "
            "On a KernelGraph, use a larger bandwidth"
        )
    # To a narrow kernel a diffuse cluster is all outliers. It stays as the tree has it.
    diffuse = outline.diffuse_clusters(kept)
    k = outline.k - (int(diffuse.max()) + 1)
    if not k:
        return diffuse
    is_open = diffuse == OUTLIER  # still to be decided, by the eigenvectors
    kept &= is_open
    kept &= adjacency @ kept > 0
    regions = outline.regions(kept if kept.sum() >= k else is_open)

    values, vectors = rough_eigenpairs(adjacency, regions, k, rng)
    overlaps = values[-1] > _OVERLAPPING
    if refinement is Refinement.EXACT:
        embedded = np.flatnonzero(regions)
        exact = eigenpairs_of(oracle.subset(embedded), k, True, _EXACT_ENOUGH, rng)
        vectors[embedded] = exact.vectors
    elif refinement is Refinement.SAMPLED and overlaps:
        vectors = _from_more_edges(oracle, regions, vectors, rng)

    lengths = np.linalg.norm(vectors, axis=1)
    is_placed = (lengths > ROUNDING) & is_open
    vectors /= np.where(is_placed, lengths, np.inf)[:, None]
    del lengths, regions
    labels = np.full(len(vectors), OUTLIER, np.int32)
    labels[is_placed] = kmeans(vectors[is_placed], k, outline.clusters()[is_placed], rng)
    if refinement is Refinement.SAMPLED and not overlaps:
        _average_borders(oracle, adjacency, labels, vectors, rng)
        labels[is_placed] = reassigned(vectors[is_placed], labels[is_placed])
    return np.where(is_open, labels, k + diffuse)


def _from_more_edges(
    oracle: Oracle, regions: Ints, rough: Floats, rng: np.random.Generator
) -> Floats:
    """Returns the eigenvectors from landmarks if the kernel is wide, or a denser sparsifier."""
    vectors = landmark_embedding(oracle, rough, rng)
    if vectors is not None:
        return vectors
    denser = stored_or_sampled(oracle, _MANY_EDGES_A_NODE, rng)
    return rough_eigenpairs(denser, regions, rough.shape[1], rng).vectors


def _average_borders(
    oracle: Oracle, adjacency: csr_array, labels: Ints, vectors: Floats, rng: np.random.Generator
) -> None:
    """Replaces the row of `vectors` at each node on a border by the mean of many neighbours'."""
    border = border_nodes(adjacency, labels)
    border = border[labels[border] != OUTLIER]
    for span in spans(len(border), _COORDINATES_AT_ONCE // _BORDER_DRAWS // vectors.shape[1]):
        nodes = border[span]
        shares = sampled_transitions(oracle, _BORDER_DRAWS, rng, nodes)
        # An outlier's row is 0, so the share that goes to outliers keeps the node's own row.
        own_shares = 1 - shares @ (labels != OUTLIER)
        vectors[nodes] = shares @ vectors + own_shares[:, None] * vectors[nodes]
