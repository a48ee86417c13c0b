"""A projection to few dimensions that never lengthens a distance. The tree is built in it."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import vq

from ...core.arrays import Floats, spans
from ...core.threads import run

#: More dimensions would cost more in each box than they tighten its bound.
SKETCH_DIMENSIONS = 32
#: The points that choose the basis. A rough basis is as safe as the best.
_SAMPLE = 1024
#: The centre only keeps coordinates small, so the median of a few points serves.
_CENTRE_SAMPLE = 33
#: The steps of subspace iteration and of k-means. The first few gain nearly all.
_SUBSPACE_STEPS = 3
_GROUPING_STEPS = 10
#: A strip of points takes 1 MiB, and stays in the cache.
_STRIP_COORDINATES = 2**17


@dataclass(frozen=True)
class Sketch:
    """The map from x to (x - centre) @ basis."""

    centre: Floats
    basis: Floats

    @classmethod
    def fit(cls, points: Floats, metric: str, rng: np.random.Generator) -> "Sketch":
        """Returns a sketch that keeps much of the distances among `points`."""
        sample = points[rng.integers(len(points), size=_SAMPLE)].astype(np.float64)
        centre = np.median(sample[:_CENTRE_SAMPLE], axis=0)
        sample -= centre
        sample /= np.abs(sample).max() or 1
        # Subspace iteration. Any orthonormal basis is safe; a better one only tightens bounds.
        basis: Floats = rng.normal(size=(points.shape[1], SKETCH_DIMENSIONS))
        for _ in range(_SUBSPACE_STEPS):
            loadings = sample.T @ (sample @ basis)
            basis = np.linalg.qr(loadings)[0]
        if metric == "manhattan":
            basis = _group_sums(basis * np.linalg.norm(sample @ basis, axis=0), rng)
        return cls(centre, basis)

    def __call__(self, points: Floats) -> Floats:
        sketched = np.empty((len(points), self.basis.shape[1]))

        def work(span: slice) -> None:
            np.matmul(points[span] - self.centre, self.basis, out=sketched[span])

        run(
            work, spans(len(points), _STRIP_COORDINATES // points.shape[1]), "projecting", blas=True
        )
        return sketched


def _group_sums(loadings: Floats, rng: np.random.Generator) -> Floats:
    """Returns a basis of zeros and ones, which adds up coordinates that vary together.

    A rotation could lengthen an L1 distance.
    """
    directions = loadings / (np.linalg.norm(loadings, axis=1, keepdims=True) + 1e-300)
    means = directions[rng.choice(len(directions), SKETCH_DIMENSIONS, replace=False)]
    # k-means. SciPy's would warn of an empty group, which does no harm here.
    for _ in range(_GROUPING_STEPS):
        groups = np.eye(SKETCH_DIMENSIONS)[vq(directions, means)[0]]
        means = groups.T @ directions / np.maximum(groups.sum(axis=0), 1)[:, None]
    return groups
