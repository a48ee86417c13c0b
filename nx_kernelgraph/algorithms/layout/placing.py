"""Placing the nodes of a graph of neighbours, from coarse to fine.

Lengths here are in the unit of the forces, in which a map of several clusters is about 40 wide.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints
from ...linalg.sparse import at_rows, by_strips
from ...multilevel.contraction import SparseRows
from ...multilevel.graph import NeighborGraph
from ...multilevel.weights import LEAST_WEIGHT
from .curves import on_curves
from .forces import Forces, settled
from .levels import Level, levels_of

#: The steps at a level of clusters, and at that of the nodes. More gain little accuracy.
_COARSE_STEPS = 100
_FINE_STEPS = 300
#: A large graph skips up to half of the fine steps, those with the gentler pushes. Its many levels
#: have arranged it already. The skipping starts where all nodes together would take more steps.
_STEPS_OF_ALL_NODES = 2**25
#: Weak pushes let clusters pass each other and find their neighbours. Those among the nodes then
#: grow from middling to strong, which opens the clusters up.
_WEAK = 1.5
_MIDDLING = 10.0
_STRONG = 160.0
#: The parts of a cluster start this far apart, well within the reach of the forces.
_JITTER = 0.1
#: A cluster of average mass is listed this many times in the crowd that pushes. Rounding a mass to
#: whole entries then matters little.
_CROWD = 4
#: On a curve a sample has chance gaps, which only light edges span. So a pull there falls with the
#: logarithm of its weight, from 1 to this share across a real gap, whose edges weigh the least.
_PULL_ACROSS_GAP = 0.025
#: On a curve a pull grows up to a distance of 10, which no gap reaches. It is still bounded.
_CURVE_FADING = 0.01


class Placer:
    """The forces on the nodes of one graph, and the ways to let them act.

    `width` is that of the pulls, as `forces.py` defines it. `min_dist` sets it.
    """

    def __init__(
        self, graph: NeighborGraph, dim: int, width: float, rng: np.random.Generator
    ) -> None:
        self.dim = dim
        self.rng = rng
        # A node has a few heavy edges. Pulling along those alone would break a cluster into crumbs.
        pulls = graph.evened()
        self.levels = levels_of(pulls, graph.tree)
        is_on_curve = on_curves(self.levels)
        has_given_weights = graph.n_neighbors is None
        if is_on_curve.any() and not has_given_weights:
            _even_out(pulls, is_on_curve)
        counts = graph.point_counts
        # A group needs more room than a point. But if it pushed with its whole count from one spot,
        # it would burst the cluster around it.
        self.sizes = np.rint(np.sqrt(counts)).astype(int)
        self.forces = Forces(
            pulls=SparseRows.of(pulls),
            loops=_loops_of_groups(pulls, counts),
            crowd=np.repeat(np.arange(len(graph)), self.sizes),
            # A narrower spring would be so stiff that each step overshoots.
            widths=np.where(is_on_curve, max(width, 1.0), width),
            fading=np.where(is_on_curve, _CURVE_FADING, 1.0),
            order=self.levels[0].order,
        )

    def from_scratch(self) -> Floats:
        """Returns the nodes' positions. Each level's clusters start where their parents lie."""
        positions: Floats = np.zeros((1, self.dim))
        for coarser, level in pairwise(reversed(self.levels)):
            start = positions[level.within(coarser.clusters)]
            start = start - start.mean(axis=0)
            if level is self.levels[0]:
                positions = self.from_start(start)
            else:
                repulsions = np.full(_COARSE_STEPS, _WEAK)
                forces = self._forces_on_clusters(level)
                positions = settled(forces, start + self._jitter(start), repulsions, self.rng)
        return positions

    def from_start(self, start: Floats, is_fixed: Bools | None = None) -> Floats:
        """Returns where the nodes settle, if each starts at its row of `start`."""
        jitter = self._jitter(start)
        if is_fixed is not None:
            jitter[is_fixed] = 0
        steps = np.clip(_STEPS_OF_ALL_NODES // len(start), _FINE_STEPS // 2, _FINE_STEPS)
        repulsions = np.geomspace(_MIDDLING, _STRONG, _FINE_STEPS)[-steps:]
        return settled(self.forces, start + jitter, repulsions, self.rng, is_fixed)

    def _jitter(self, start: Floats) -> Floats:
        return self.rng.normal(0, _JITTER, start.shape)

    def _forces_on_clusters(self, level: Level) -> Forces:
        """Returns forces in which a cluster pushes in proportion to the mass that divides its pull.

        Otherwise one cluster would chase another out of the picture. The mass is the cluster's cut.
        If that is light for its size, a loop makes up the rest.
        """
        sizes = np.bincount(level.clusters, self.sizes)
        cuts = level.graph.sum(axis=1)
        cut_per_node = (cuts.sum() or 1) / sizes.sum()
        masses = np.maximum(cuts, sizes * cut_per_node)
        repeats = np.ceil(_CROWD * masses / masses.mean()).astype(int)
        return Forces(
            pulls=SparseRows.of(level.graph),
            loops=masses - cuts,
            crowd=np.repeat(np.arange(level.count), repeats),
            widths=np.ones(level.count),  # how tightly nodes pack does not decide where clusters go
            fading=level.sums(self.forces.fading * self.sizes) / sizes,
            order=level.order,
        )


def _even_out(pulls: csr_array, is_on_curve: Bools) -> None:
    """Makes the pulls on each node of a curve more alike, in place."""
    least = math.sqrt(LEAST_WEIGHT)

    def work(span: slice, rows: csr_array) -> None:
        entries = at_rows(rows, is_on_curve[span])
        logarithms = np.log(np.maximum(rows.data[entries], least))
        rows.data[entries] = 1 - (1 - _PULL_ACROSS_GAP) * logarithms / math.log(least)

    by_strips(work, pulls, "weighing pulls")


def _loops_of_groups(pulls: csr_array, counts: Ints) -> Floats:
    """Returns for each node the weight of the pulls that stay within it, if it is a group.

    A group's points are each other's nearest, so its loop is as heavy as any edge. A far group then
    stands apart, where a single outlier stays beside its nearest. The loop also dilutes the pulls
    of groups that are larger than the usual node, or several of those would shrink to one spot.
    """
    if counts.max() == 1:
        return np.zeros(len(counts))
    excess = np.maximum(np.sqrt(counts / np.median(counts)) - 1, 0)
    return np.where(counts > 1, 1.0 + pulls @ excess.astype(pulls.dtype), 0).astype(float)
