"""A hierarchy of clusters, in which every weak cut of the graph parts some cluster from the rest.

Each cluster joins the one to which it has its heaviest sampled edge, level by level, as in
Borůvka's algorithm. True weights decide, so a lucky sample of a light edge bridges no gap.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Floats, Ints
from ..core.jit import jit
from .edges import Edges


class Survey(NamedTuple):
    """What a sample shows of the edges that leave each cluster."""

    cuts: Floats
    #: log2 of the heaviest one's true weight, and the cluster to which it leads, or its own.
    strengths: Floats
    partners: Ints

    @classmethod
    def of(cls, pieces: list[Edges], parts: Ints, count: int) -> "Survey":
        strengths = np.full(count, -np.inf, np.float32)
        survey = cls(np.zeros(count), strengths, np.arange(count, dtype=np.int32))
        survey.add(pieces, parts)
        return survey

    def add(self, pieces: list[Edges], parts: Ints) -> None:
        for piece in pieces:
            _survey(piece.us, piece.vs, piece.weights, piece.strengths, parts, *self)

    def merged(self, ground: int) -> tuple[int, Ints]:
        """The number of clusters at the next level, and the one that each of these joins.

        The `ground` cluster joins none, though others may join it. So its cut is always made up
        of other clusters' cuts, and need not be measured.
        """
        count, partners = len(self.cuts), self.partners.copy()
        partners[ground] = ground
        links = csr_array(
            (np.ones(count), partners, np.arange(count + 1, dtype=np.int32)), (count, count)
        )
        return connected_components(links, directed=False)


@jit
def _survey(
    us: Ints,
    vs: Ints,
    weights: Floats,
    strengths: Floats,
    parts: Ints,
    cuts: Floats,
    heaviest: Floats,
    partners: Ints,
) -> None:
    for i in range(us.size):
        a, b = np.uint32(parts[np.uint32(us[i])]), np.uint32(parts[np.uint32(vs[i])])
        if a != b:
            cuts[a] += weights[i]
            cuts[b] += weights[i]
            if strengths[i] > heaviest[a]:
                heaviest[a], partners[a] = strengths[i], b
            if strengths[i] > heaviest[b]:
                heaviest[b], partners[b] = strengths[i], a
