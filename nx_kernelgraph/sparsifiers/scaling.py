"""Scaling a sample of edges, so that its degrees come close to the graph's."""

import numpy as np

from ..compiled.jit import jit
from ..core.arrays import Floats, spans
from ..core.threads import checkpoint, run
from .edges import Edges, bands_of

# A few steps of rescaling remove the sampling noise. Many would chase the errors of the estimated
# degrees, which on a path or a star no scaling can meet.
_STEPS = 5
# Both ends scale an edge, so a power of 1/2 meets an error that neighbours share, and 1 a lone one.
_POWER = 0.6
# A row sum that is further off than this factor shows a missed edge, which no scaling makes up for.
_LARGEST_RATIO = 4
# Each band has a sum for every node. These take as much memory as one or two more edges a node.
_MOST_BANDS = 4
# The scales of this many nodes take a few milliseconds.
_NODES_A_UNIT = 2**16


def scale_to_degrees(batches: list[Edges], degrees: Floats) -> None:
    """Multiplies each weight w(uv) by s(u)·s(v) in place, unless the edge was certain to be kept.

    Such an edge has no noise. The scales s come from a symmetric form of Sinkhorn's iteration: each
    step multiplies a node's scale by a power of its degree over its current sum of weights.
    """
    bands = bands_of(batches, _MOST_BANDS)
    scales = np.ones(len(degrees))
    band_sums = np.zeros((len(bands), len(degrees)))

    def add_band(i: int) -> None:
        for batch in bands[i]:
            _add_scaled_weights(batch, scales, band_sums[i])
            checkpoint()

    def correct(span: slice) -> None:
        targets = degrees[span]
        sums = band_sums[:, span].sum(axis=0)
        band_sums[:, span] = 0
        has_edges = (sums > 0) & (targets > 0)
        with np.errstate(over="ignore"):
            ratios = np.divide(targets, sums, out=np.ones(len(sums)), where=has_edges)
        scales[span] *= np.clip(ratios, 1 / _LARGEST_RATIO, _LARGEST_RATIO) ** _POWER

    def scale_band(band: list[Edges]) -> None:
        for batch in band:
            factors = scales.take(batch.us) * scales.take(batch.vs)
            batch.weights[:] *= np.where(batch.expected <= 1, factors, 1)
            checkpoint()

    for _ in range(_STEPS):
        run(add_band, range(len(bands)), "rescaling")
        run(correct, spans(len(degrees), _NODES_A_UNIT), "rescaling")
    run(scale_band, bands, "rescaling")


@jit
def _add_scaled_weights(edges: Edges, scales: Floats, sums: Floats) -> None:
    for i in range(np.uint64(edges.us.size)):
        u = np.uint32(edges.us[i])
        v = np.uint32(edges.vs[i])
        # The product by a truth value spares a branch, which would often be a coin toss.
        is_uncertain = edges.expected[i] <= 1
        weight = edges.weights[i] * (scales[u] * scales[v] * is_uncertain + (1 - is_uncertain))
        sums[u] += weight
        sums[v] += weight
