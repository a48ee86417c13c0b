"""The centres of the cells: finding them by k-means, and ranking them for a point."""

from copy import copy

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run
from ..kernels.frame import distance_scores

#: A few steps of Lloyd's algorithm gain nearly all that many would.
_STEPS = 3
#: The scores that a thread holds at once, which stay in the cache.
_SCORES = 2**19
#: A projection may move a centre by this share of the distance to the nearest other centre. As
#: that move is at right angles to all the centres, it hardly changes a ranking.
_MOVE = 0.45
#: The share of the centres for which that must hold. The others are mostly single outliers.
_KEPT_CENTRES = 0.9


class Scorer:
    """Scores centres for a point x by |c|²/2 - x·c, which rises with the distance from x to c.

    With `axes`, which are orthonormal columns, each centre c is first projected onto those.
    """

    def __init__(self, centres: Floats, axes: Floats | None = None) -> None:
        self._axes = axes
        projected = centres if axes is None else centres @ axes
        half_squares = np.einsum("ij,ij->i", projected, projected) / 2
        #: Rows (-c, |c|²/2), whose products with (x, 1) are the scores.
        self._factors = np.column_stack([-projected, half_squares])

    def __len__(self) -> int:
        return len(self._factors)

    def take(self, centres: Ints) -> "Scorer":
        """Returns the scorer of these centres, in this order."""
        some = copy(self)
        some._factors = self._factors.take(centres, axis=0)
        return some

    @property
    def terms(self) -> int:
        """The multiplications that all the scores of one point take."""
        return self._factors.size + (0 if self._axes is None else self._axes.size)

    def scores(self, points: Floats) -> Floats:
        """Returns the scores as [point, centre]."""
        extended = np.ones((len(points), self._factors.shape[1]), points.dtype)
        extended[:, :-1] = points if self._axes is None else points @ self._axes
        return extended @ self._factors.T

    def nearest(self, points: Floats) -> Ints:
        """Returns the centre of the least score for each point."""
        return self.scores(points).argmin(axis=1)


def trained_centres(sample: Floats, count: int) -> Floats:
    """Returns at most `count` centres, after a few of Lloyd's steps from the first points.

    This is not the k-means of `algorithms/spectral_clustering/kmeans.py`, as each is slower with
    the other's step. That one fits a few centres until they converge, keeps every one, and needs
    their exact sum of squares. Here there are thousands, which only have to be roughly right: a
    product in float32 assigns the points, on all threads, and a centre that gets none is dropped.
    """
    centres = sample[:count]
    strips = [sample[span] for span in spans(len(sample), _SCORES // count)]
    for _ in range(_STEPS):
        nearest = np.concatenate(run(Scorer(centres).nearest, strips, "indexing", blas=True))
        _, homes, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
        shares = (1 / sizes)[homes].astype(sample.dtype)
        membership = csr_array((shares, homes, np.arange(len(homes) + 1)))
        centres = membership.T @ sample
    return centres


def principal_axes(centres: Floats) -> Floats | None:
    """Returns the fewest principal axes that tell the centres apart, or None if that saves little.

    A centre is a mean, in which much of the points' scatter has cancelled. So the centres often
    lie near a subspace of far fewer dimensions than the points. Projecting onto it must halve the
    work of scoring them.
    """
    count, dimensions = centres.shape
    if count <= dimensions:
        return None
    offsets = centres - centres.mean(axis=0, dtype=np.float64)
    _, axes = np.linalg.eigh(offsets.T @ offsets)  # the least important come first
    # [centre, j]: its squared move if the axes up to j are dropped.
    squared_moves = np.cumsum((offsets @ axes) ** 2, axis=1)
    is_small = squared_moves <= _MOVE**2 * _squares_to_nearest(centres)[:, None]
    dropped = np.count_nonzero(is_small.mean(axis=0) >= _KEPT_CENTRES)
    kept = max(dimensions - dropped, 1)
    if 2 * kept * (dimensions + count) > dimensions * count:
        return None
    return axes[:, -kept:].astype(centres.dtype)


def _squares_to_nearest(centres: Floats) -> Floats:
    """Returns the squared distance from each centre to the nearest other."""
    scores = distance_scores(centres, centres)
    own = scores.diagonal().copy()
    np.fill_diagonal(scores, np.inf)
    return 2 * (scores.min(axis=1) - own)
