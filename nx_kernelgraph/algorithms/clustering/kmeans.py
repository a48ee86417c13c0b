"""k-means, for the rows of a spectral embedding."""

import math

import numpy as np
from scipy.cluster.vq import vq
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, spans
from ...core.random import in_proportion

# The random starts place at most this many centres in all, as each start costs k² a point.
_MOST_CENTRES, _RESTARTS = 100, 10
# They end once the best three sums of squares agree within this share.
_AGREEMENT = 1e-3
# Lloyd's steps end at this relative gain, far below that agreement, or after this many.
_LEAST_GAIN, _MOST_STEPS = 1e-5, 100


def kmeans(points: Floats, k: int, guess: Ints, rng: np.random.Generator) -> Ints:
    """Each point's part, with none of the k empty. The centres are fitted on a sample.

    The first start is from `guess`, which puts some of the points in parts, and has -1 for others.
    """
    size = 2000 + 200 * k  # 200 points put a centre within 7% of its cluster's radius
    sample = points if len(points) <= size else points[rng.choice(len(points), size, replace=False)]
    guessed = _centres(points, guess + 1)[1:][np.bincount(guess + 1)[1:] > 0][:k]
    fits = [_lloyd(sample, _spread_centres(sample, k, guessed, rng))]
    for _ in range(min(_RESTARTS, _MOST_CENTRES // k)):
        fits.append(_lloyd(sample, _spread_centres(sample, k, guessed[:0], rng)))
        fits.sort(key=lambda fit: fit[0])
        if len(fits) >= 3 and fits[2][0] <= fits[0][0] * (1 + _AGREEMENT):
            break
    return _assign(points, fits[0][1])[0]


def reassigned(points: Floats, parts: Ints) -> Ints:
    """The parts after one more step."""
    return _assign(points, _centres(points, parts))[0]


def _centres(points: Floats, parts: Ints) -> Floats:
    members = csr_array((np.ones(len(parts)), parts, np.arange(len(parts) + 1, dtype=parts.dtype)))
    return members.T @ points / np.maximum(np.bincount(parts), 1)[:, None]


def _spread_centres(points: Floats, k: int, first: Floats, rng: np.random.Generator) -> Floats:
    """Adds centres by greedy k-means++. SciPy draws one candidate each, which misses clusters."""
    centres = list(first if len(first) else rng.choice(points, 1))
    nearest = vq(points, np.array(centres), check_finite=False)[1] ** 2
    squares = np.einsum("ij,ij->i", points, points)
    while len(centres) < k:
        # The tiny term serves where every point is a centre already.
        candidates = in_proportion(nearest + 1e-300, 3 + int(2 * math.log(k)), rng)
        distances = squares[candidates, None] + squares - 2 * points[candidates] @ points.T
        outcomes = np.clip(distances, 0, nearest)
        best = outcomes.sum(axis=1).argmin()
        centres.append(points[candidates[best]])
        nearest = outcomes[best]
    return np.array(centres)


def _lloyd(points: Floats, centres: Floats) -> tuple[float, Floats]:
    """The sum of squares and the centres at a local optimum."""
    before = np.inf
    for _ in range(_MOST_STEPS):
        parts, cost = _assign(points, centres)
        centres = _centres(points, parts)
        if cost >= before * (1 - _LEAST_GAIN):
            break
        before = cost
    return cost, centres


def _assign(points: Floats, centres: Floats) -> tuple[Ints, float]:
    """Each point's nearest centre, and the sum of squares. An empty part takes a far point."""
    parts, distances = np.empty(len(points), dtype=np.int64), np.empty(len(points))
    for span in spans(len(points), 2**18 // len(centres)):  # 2 MiB stay in the processor's cache
        parts[span], distances[span] = vq(points[span], centres, check_finite=False)
    sizes = np.bincount(parts, minlength=len(centres))
    for empty in np.flatnonzero(sizes == 0):
        far = np.where(sizes[parts] > 1, distances, -1).argmax()
        sizes[parts[far]] -= 1
        parts[far] = empty
    return parts, float(distances @ distances)
