"""What the cycles of a graph are like."""

import math
from typing import Any

import numpy as np

from ..declarations import Case, Family
from .arrays import SparseGraph, loopless_arrays_of

by_igraph = Family(
    Case.SPARSE, cost="igraph's: one pass, or for the girth a search from each node.", error="None."
)
parities = Family(Case.SPARSE, cost="The degrees and the components.", error="None.")
parities.add_composed("is_semieulerian")


@by_igraph
def girth(G: SparseGraph) -> float:
    length = loopless_arrays_of(G).igraph.girth()
    return int(length) if 0 < length < math.inf else math.inf


@by_igraph
def is_chordal(G: SparseGraph) -> bool:
    return bool(loopless_arrays_of(G).igraph.is_chordal())


@parities
def is_eulerian(G: SparseGraph) -> bool:
    arrays = loopless_arrays_of(G)
    return not (arrays.degrees % 2).any() and arrays.is_connected


@parities
def has_eulerian_path(G: SparseGraph, source: Any) -> bool:
    arrays = loopless_arrays_of(G)
    odd = np.flatnonzero(arrays.degrees % 2)
    may_start = source is None or arrays.row(source) in odd
    return arrays.is_connected and (len(odd) == 0 or (len(odd) == 2 and may_start))
