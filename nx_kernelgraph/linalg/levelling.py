"""Brings a graph's bulk, and any far heavier parts, to one scale for the preconditioner.

The factorization ties all nodes to one ground, through which the rounding errors of a heavy part
reach the others. Such parts are real: a diffusion map gives two far outliers, with an edge of
weight w, the weight 1/w. The normalized Laplacian does not change when a connected component is
scaled, and hardly changes when a part is scaled whose edges to the rest are negligible.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats
from ..core.tolerances import ROUNDING
from .laplacian import scaled
from .sparse import at_rows, components, edges_where


class Levelled(NamedTuple):
    """A graph whose M^(-1/2)·(L + diag(surplus))·M^(-1/2) is nearly that of another graph."""

    weights: csr_array
    #: The diagonal of M.
    masses: Floats
    #: At each node, the weight of its edges that were cut.
    surplus: Floats


def levelled(weights: csr_array, masses: Floats) -> Levelled:
    """Returns the graph with each part that dwarfs the largest cut off, and all at one scale."""
    unchanged = Levelled(weights, masses, np.zeros(len(masses)))
    if ROUNDING * masses.max() <= masses.min():
        return unchanged
    factors = _factors_of_parts(weights, masses)
    if factors.min() == factors.max():
        return unchanged
    is_cut = at_rows(weights, factors) != factors[weights.indices]
    surplus = edges_where(weights, is_cut).sum(axis=1)
    kept = scaled(edges_where(weights, ~is_cut), factors)
    # The square of a factor could overflow.
    return Levelled(kept, masses * factors * factors, surplus * factors * factors)


def _factors_of_parts(weights: csr_array, masses: Floats) -> Floats:
    """Returns for each node the square root of the factor by which its part is to be scaled.

    The *parts* are what stays connected without the edges that are mere rounding at one end.
    """
    heavier_ends = np.maximum(at_rows(weights, masses), masses[weights.indices])
    parts = components(edges_where(weights, weights.data > ROUNDING * heavier_ends))
    sizes = np.bincount(parts)
    heaviest = np.zeros(len(sizes))
    np.maximum.at(heaviest, parts, masses)
    bulk = heaviest[sizes.argmax()]
    scales = np.where(ROUNDING * heaviest > bulk, heaviest, bulk)
    # They all rise to the heaviest, which `safe_exponent` has put where nothing underflows.
    return (np.sqrt(masses.max()) / np.sqrt(scales))[parts]
