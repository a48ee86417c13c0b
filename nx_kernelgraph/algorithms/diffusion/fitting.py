"""A diffusion map as a model of points: it leaves outliers out, and places new points."""

from typing import Any

import numpy as np

from ...core.arrays import Eigenpairs, Floats, Ints
from ...core.errors import warn
from ...core.tolerances import ROUNDING, SMALLEST
from ...graph.access import adaptive_neighbors
from ...graph.kernel_graph import KernelGraph
from ...graph.new_points import NewPoints
from ..eigenpairs import degree_factors
from .coordinates import check_walk, finished_map
from .outliers import FEW_NODES, outliers_in_map
from .walk import walk_eigenpairs

# Outliers can hide others, which then take their coordinate. This bounds the cost of that.
_MOST_MAPS = 3
# In the Nyström extension, the gain times the share of a new point's heaviest edge is at most this.
# A new coordinate is also at most this many times the largest fitted one.
_MOST_GAIN = 2
# A point is very near a node within this share of its distance to the next.
_NEAR = 0.01


def fitted_map(
    G: KernelGraph, k: int, alpha: float, t: float, rng: np.random.Generator
) -> tuple[Eigenpairs, Floats | None]:
    """Returns the map in which outliers take no part and copies have one place, for nodes 0 to n-1.

    Also returns each node's factor in the walk, which is 0 for an outlier, or None if all are
    equal. `walk.py` defines the factor.
    """
    alpha, t = check_walk(alpha, t)
    copies = G._oracle.neighborhoods.copies
    values = np.zeros(k)
    vectors = np.zeros((len(G), k))
    k = min(k, len(copies.firsts) - 1)  # further coordinates could only tell copies apart
    if not k:
        return Eigenpairs(values, vectors), None

    rows, H, pairs = _without_outliers(G, k, alpha, rng)
    outliers = np.setdiff1d(copies.firsts, rows)
    if len(outliers) > 2 * FEW_NODES * len(copies.firsts):
        warn(
            f"{len(outliers):,} rows have hardly an edge to the rest, and were placed as outliers. "
            'Use a larger bandwidth, or bandwidth="adaptive" with more n_neighbors'
        )
    pairs = finished_map(H._oracle, pairs, alpha, t, G.epsilon, rng)
    values[:k] = pairs.values
    vectors[rows, :k] = pairs.vectors
    factors = np.zeros(len(G))
    factors[rows] = degree_factors(H._oracle, alpha) if alpha else 1
    if len(outliers):
        vectors[outliers, :k] = extended_map(NewPoints(H, G.points[outliers]), pairs, factors[rows])

    # Copies take the coordinates of their first row, and share their factors evenly.
    vectors = vectors[copies.firsts[copies.places]]
    factors = (np.bincount(copies.places, factors) / copies.counts)[copies.places]
    return Eigenpairs(values, vectors), factors if np.ptp(factors) else None


def extended_map(points: NewPoints, fitted: Eigenpairs, factors: Floats | None) -> Floats:
    """Returns the coordinates of new points, by the Nyström extension with a bounded gain.

    Let s be a coordinate's mean after one step from the point, and x its value at the nearest node.
    The extension s/λ equals x + gain·(s - λ·x), for a gain of 1/λ. But that gain also magnifies the
    share of the point's heaviest edge. So it falls to 0 where λ is small beside that share, and
    very near a node, which makes the map continuous there.
    """
    values, vectors = fitted
    least_value = np.abs(values[np.abs(values) > ROUNDING]).min(initial=1)
    batches_of_means = []
    batches_of_heaviest = []
    for shares in points.steps(points.epsilon * least_value, factors):
        batches_of_means.append(shares @ vectors)
        batches_of_heaviest.append(shares.max(axis=1).toarray().ravel())
    means = np.concatenate(batches_of_means)
    heaviest = np.concatenate(batches_of_heaviest)

    rows, distances = points.nearest(2)
    at_nearest = vectors[rows[:, 0]]
    gains = values / np.maximum(values**2, (heaviest[:, None] / _MOST_GAIN) ** 2)
    very_near = np.maximum(_NEAR * distances[:, -1], SMALLEST)
    gains *= (np.minimum(distances[:, 0], very_near) / very_near)[:, None]
    bounds = _MOST_GAIN * np.abs(vectors).max(axis=0)
    return np.clip(at_nearest + gains * (means - values * at_nearest), -bounds, bounds)


def _without_outliers(
    G: KernelGraph, k: int, alpha: float, rng: np.random.Generator
) -> tuple[Ints, KernelGraph, Eigenpairs]:
    """Returns the rows that take part in the map, their subgraph, and its walk's eigenpairs."""
    copies = G._oracle.neighborhoods.copies
    is_adaptive = adaptive_neighbors(G) is not None
    rows = np.sort(copies.firsts) if is_adaptive else np.arange(len(G))
    # So many copies are a cluster, and no outliers.
    has_many_copies = copies.counts[copies.places] > max(1, FEW_NODES * len(G))
    for maps_made in range(1, _MOST_MAPS + 1):
        H: Any = G if len(rows) == len(G) else G.subgraph(rows.tolist())
        pairs = walk_eigenpairs(H._oracle, k, alpha, G.epsilon, rng, is_adaptive)
        is_outlier = outliers_in_map(H._oracle, pairs, is_adaptive, rng)
        kept = ~is_outlier | has_many_copies[rows]
        if kept.all() or kept.sum() <= k or maps_made == _MOST_MAPS:
            break
        rows = rows[kept]
    return rows, H, pairs
