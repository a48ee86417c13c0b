"""k-means, for the rows of a spectral embedding."""

import math
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import vq
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, spans
from ...core.random import in_proportion

# A sample of this many points, and as many for each centre as put it within 7% of its cluster's
# radius, stands for all of them.
_LEAST_SAMPLE = 2000
_POINTS_A_CENTRE = 200
# There are at most this many random starts. As each costs k² a point, they also place at most this
# many centres in all.
_MOST_RESTARTS = 10
_MOST_CENTRES = 100
# They end once the best three sums of squares agree within this share: that optimum is common.
_AGREEMENT = 1e-3
# Lloyd's steps end at this relative gain, far below that agreement. The count bounds a slow drift.
_LEAST_GAIN = 1e-5
_MOST_STEPS = 100
# This many distances take 2 MiB, and stay in the processor's cache.
_DISTANCES_AT_ONCE = 2**18
# Gives each point a chance to be drawn, even where all of them are centres already.
_TINY = 1e-300


class _Fit(NamedTuple):
    sum_of_squares: float
    centres: Floats


def kmeans(points: Floats, k: int, guess: Ints, rng: np.random.Generator) -> Ints:
    """Returns each point's cluster, with none of the k empty. The centres are fitted on a sample.

    The first start is from `guess`, which has clusters for some points, and -1 for the others.
    """
    size = _LEAST_SAMPLE + _POINTS_A_CENTRE * k
    sample = points
    if len(points) > size:
        sample = points[rng.choice(len(points), size, replace=False)]
    is_used = np.bincount(guess + 1) > 0
    is_used[0] = False  # the points without a guess
    guessed_centres = _means(points, guess + 1)[is_used][:k]

    fits = [_lloyd(sample, _kmeans_plus_plus(sample, k, list(guessed_centres), rng))]
    for _ in range(min(_MOST_RESTARTS, _MOST_CENTRES // k)):
        fits.append(_lloyd(sample, _kmeans_plus_plus(sample, k, [], rng)))
        fits.sort(key=lambda fit: fit.sum_of_squares)
        if len(fits) >= 3 and fits[2].sum_of_squares <= fits[0].sum_of_squares * (1 + _AGREEMENT):
            break
    labels, _ = _assign(points, fits[0].centres)
    return labels


def reassigned(points: Floats, labels: Ints) -> Ints:
    """Returns the labels after one more of Lloyd's steps."""
    labels, _ = _assign(points, _means(points, labels))
    return labels


def _means(points: Floats, labels: Ints) -> Floats:
    """Returns the mean of each cluster's points, or zeros if it has none."""
    n = len(labels)
    indicators = csr_array((np.ones(n), labels, np.arange(n + 1, dtype=labels.dtype)))
    sizes = np.maximum(np.bincount(labels), 1)
    return indicators.T @ points / sizes[:, None]


def _kmeans_plus_plus(
    points: Floats, k: int, given: list[Floats], rng: np.random.Generator
) -> Floats:
    """Returns k centres: the `given` ones, and more by greedy k-means++.

    Each is the best of a few candidates, which are drawn by their squared distance from the centres
    so far (Arthur and Vassilvitskii, 2007). SciPy draws only one, and so misses clusters.
    """
    centres = list(given or rng.choice(points, 1))
    _, distances = vq(points, np.array(centres), check_finite=False)
    squares = distances**2
    squared_norms = np.einsum("ij,ij->i", points, points)
    candidate_count = 3 + int(2 * math.log(k))
    while len(centres) < k:
        candidates = in_proportion(squares + _TINY, candidate_count, rng)
        cross_terms = 2 * points[candidates] @ points.T
        to_candidates = squared_norms[candidates, None] + squared_norms - cross_terms
        outcomes = np.clip(to_candidates, 0, squares)  # what `squares` would be with each
        best = outcomes.sum(axis=1).argmin()
        centres.append(points[candidates[best]])
        squares = outcomes[best]
    return np.array(centres)


def _lloyd(points: Floats, centres: Floats) -> _Fit:
    """Returns the local optimum that Lloyd's algorithm reaches from these centres."""
    previous = np.inf
    for _ in range(_MOST_STEPS):
        labels, sum_of_squares = _assign(points, centres)
        centres = _means(points, labels)
        if sum_of_squares >= previous * (1 - _LEAST_GAIN):
            break
        previous = sum_of_squares
    return _Fit(sum_of_squares, centres)


def _assign(points: Floats, centres: Floats) -> tuple[Ints, float]:
    """Returns each point's nearest centre, and the sum of the squared distances.

    A centre that is nearest to no point takes the farthest one that another can spare.
    """
    labels = np.empty(len(points), dtype=np.int64)
    distances = np.empty(len(points))
    for span in spans(len(points), _DISTANCES_AT_ONCE // len(centres)):
        labels[span], distances[span] = vq(points[span], centres, check_finite=False)
    sizes = np.bincount(labels, minlength=len(centres))
    for empty in np.flatnonzero(sizes == 0):
        farthest = np.where(sizes[labels] > 1, distances, -1).argmax()
        sizes[labels[farthest]] -= 1
        labels[farthest] = empty
    return labels, float(distances @ distances)
