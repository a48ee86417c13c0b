"""Whether a graph has any clusters: whether a walk on it meets a bottleneck.

The Rayleigh quotient of a function f on the nodes is Σ w(u, v)·(f(u) - f(v))² over the edges,
divided by Σ degree(u)·(f(u) - mean)². Its least value λ is the first non-zero eigenvalue of the
normalized Laplacian, and is small if there is a bottleneck. Here λ is taken over the functions that
are constant on each region, and is compared with what a graph without clusters would have.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array
from scipy.stats import rankdata

from ...core.arrays import Floats, Ints, spans
from ...core.memory import release_freed_memory
from ...core.threads import run
from ...core.tolerances import ROUNDING, SMALLEST
from ...kernels.distances import STRIP_COORDINATES
from ...linalg.sparse import by_strips, cuts_between, scale_both_ends
from ...multilevel.graph import NeighborGraph
from ...neighbors.table import Neighborhoods
from .levels import Clusters

#: There is a bottleneck if λ is this many times below what a graph without clusters would have.
_MARGIN = 1.2
#: Where few nodes lie along a cut, as in a small sample or on a line, λ is low by chance. With m
#: of them the margin grows by this over √(1 + m). That covers samples of normal and uniform clouds.
_CHANCE = 1.6
#: The tiny clusters that chance makes in a cloud of many dimensions last up to 1.9 on average.
_LEAST_LIFETIME = 2.0


class Geometry(NamedTuple):
    """Where the nodes of a graph of neighbours lie, or some of them."""

    neighborhoods: Neighborhoods
    #: The row whose point stands for each node.
    rows: Ints
    #: The distance from each node to the last of its neighbours.
    radii: Floats
    #: The edges of the spanning tree between the nodes, with the weight 1.
    spanning: csr_array

    @classmethod
    def of(cls, graph: NeighborGraph, neighborhoods: Neighborhoods) -> "Geometry":
        """Returns that of all the nodes, in a graph that was built from these neighbourhoods."""
        assert graph.gaps is not None
        edges = graph.gaps.spanning.between(graph.nodes_of_points)
        ones = np.ones(len(edges.us), graph.adjacency.dtype)
        spanning = edges.adjacency(len(graph), ones)
        return cls(neighborhoods, graph.first_rows, graph.gaps.radii, spanning)

    def among(self, nodes: Ints) -> "Geometry":
        """Returns that of some nodes, which are numbered as in `NeighborGraph.subgraph`."""
        if len(nodes) == len(self.rows):
            return self
        spanning = self.spanning[nodes][:, nodes]
        return Geometry(self.neighborhoods, self.rows[nodes], self.radii[nodes], spanning)


def points_have_bottleneck(adjacency: csr_array, geometry: Geometry, regions: Ints) -> bool:
    """Returns whether some function on these nodes is much smoother than a coordinate is.

    In one convex cloud none is: that is Poincaré's inequality, in the form that Kannan, Lovász and
    Simonovits conjectured. The coordinate is the rank along the direction in which the smoothest
    function grows.
    """
    adjacency, degrees = _cloud_weights(adjacency, geometry)
    volumes = np.bincount(regions, degrees)
    cuts = cuts_between(adjacency, regions).astype(float)
    least, smoothest = _smoothest(cuts, volumes)

    ranks = rankdata(_along(smoothest[regions] * degrees, geometry.neighborhoods, geometry.rows))
    # Steps from region to region can make a function rougher. The coordinate then bears that too.
    of_regions = np.bincount(regions, ranks * degrees) / volumes
    quotient = max(_quotient(adjacency, degrees, ranks), _quotient(cuts, volumes, of_regions))
    margin = _MARGIN + _CHANCE / np.sqrt(1 + quotient * len(regions))
    return bool(quotient > margin * least)


def has_tiny_clusters(clusters: Clusters, node_count: int, n_neighbors: int) -> bool:
    """Returns whether clusters of at most `n_neighbors` points stand out, in many dimensions.

    Most of their edges lead to strangers, so they make no bottleneck. Their lifetimes tell instead.
    """
    mean_lifetimes = clusters.mean_lifetimes()
    count = 1 + mean_lifetimes.argmax()
    return bool(node_count <= count * n_neighbors and mean_lifetimes.max() > _LEAST_LIFETIME)


def edges_have_bottleneck(adjacency: csr_array, regions: Ints) -> bool:
    """Returns whether λ is below that of a random graph of degree d, which is 1 - 2√(d - 1) / d."""
    degrees = adjacency.sum(axis=1)
    if not degrees.any():
        return False
    volumes = np.bincount(regions, degrees)
    has_edges = np.flatnonzero(volumes)
    cuts = cuts_between(adjacency, regions)[has_edges][:, has_edges]
    least, _ = _smoothest(cuts, volumes[has_edges])
    degree = max(adjacency.nnz / np.count_nonzero(degrees), 3)  # the bound is void for less
    return bool(1 - 2 * np.sqrt(degree - 1) / degree > _MARGIN * least)


def _cloud_weights(adjacency: csr_array, geometry: Geometry) -> tuple[csr_array, Floats]:
    """Returns the weights on which to judge a cloud, and the nodes' degrees.

    The square root evens the weights out, and the spanning tree bridges each chance gap. On a line
    or in a plane the neighbours of a point reach just as far as makes up for a low density, and
    would hide a valley. So the weights are then divided by radius^(1/dimensions) at each end.
    The degrees are those from before that division.
    """
    release_freed_memory()  # the next line copies the graph
    adjacency = adjacency.maximum(geometry.spanning)
    np.sqrt(adjacency.data, out=adjacency.data)
    degrees = adjacency.sum(axis=1).astype(float) + SMALLEST

    radii = np.maximum(geometry.radii, SMALLEST)
    typical = np.median(radii)
    ratios = typical / np.clip(radii, typical * ROUNDING, typical / ROUNDING)
    dimensions = geometry.neighborhoods.points.shape[1]
    factors = (ratios ** (1 / dimensions)).astype(adjacency.dtype)
    scale_both_ends(adjacency, factors)
    return adjacency, degrees


def _smoothest(cuts: csr_array, volumes: Floats) -> tuple[float, Floats]:
    """Returns λ for the functions on the regions, and the function that has it."""
    if len(volumes) == 1:
        return np.inf, np.zeros(1)
    factors = volumes**-0.5
    laplacian = np.diag(cuts.sum(axis=1)) - cuts.toarray()
    values, vectors = eigh(factors[:, None] * laplacian * factors, subset_by_index=[1, 1])
    return float(values[0]), factors * vectors[:, 0]


def _quotient(graph: csr_array, degrees: Floats, values: Floats) -> float:
    """Returns the Rayleigh quotient. A degree may include a loop that the graph lacks."""
    values = values - np.average(values, weights=degrees)
    ones = np.ones(len(values))

    def roughness_of(span: slice, rows: csr_array) -> float:
        own = values[span]
        return own @ (rows @ ones * own - rows @ values)

    roughness = sum(by_strips(roughness_of, graph, "bottleneck"))
    return float(roughness / max((degrees * values**2).sum(), SMALLEST))


def _along(weights: Floats, neighborhoods: Neighborhoods, rows: Ints) -> Floats:
    """Returns the coordinate of some rows along the direction Σ weights[i] · points[rows[i]]."""
    points = neighborhoods.points
    strips = spans(len(rows), STRIP_COORDINATES // points.shape[1])

    def centred(span: slice) -> Floats:
        return (
            np.subtract(points[rows[span]], points[rows[0]], dtype=np.float64) / neighborhoods.unit
        )

    direction = sum(run(lambda span: weights[span] @ centred(span), strips, "axis", blas=True))
    return np.concatenate(run(lambda span: centred(span) @ direction, strips, "axis", blas=True))
