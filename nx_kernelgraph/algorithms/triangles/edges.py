"""The total weight of triangles from sampled edges (section 6.4 of the paper).

Nodes are ordered by degree, and a triangle x ≺ y ≺ z belongs to its edge xy. A neighbour z of x is
drawn with the chance w(xz)/deg x, so deg x·w(yz) estimates what belongs to xy, for each unit of
that edge's weight. Drawing at the lower end keeps the factor deg x, and so the variance, small.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.tolerances import NEGLIGIBLE, SURE_MEETINGS
from ...oracles.protocol import NO_NEIGHBOR, Oracle
from ...oracles.sampling import draw_edges
from .averaging import DEGREE_SHARE, TRIAL_SHARE, Trials, average, scaled_limit

# The limit on uniform edges at epsilon = 0.1. It is the lower one, as edges by weight come next.
_MOST_UNIFORM_EDGES = 2**19
# The limit on those, after which only a warning is left.
_MOST_EDGES_BY_WEIGHT = 2**21
# Most trials are 0, so the first round needs this many to show their variance.
_FIRST_EDGES = 2048


def total_from_uniform_edges(
    oracle: Oracle, epsilon: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Returns the total and its relative error, as in the paper. The cost does not depend on n."""
    oracle = oracle.with_epsilon(DEGREE_SHARE * epsilon)
    n = oracle.n

    def trials(count: int) -> Floats:
        us, vs = rng.integers(n, size=(2, count))
        # An edge goes on with its weight as the chance, so that a light one costs no query.
        kept = rng.random(count) < oracle.weights(us, vs)
        values = np.zeros(count)
        values[kept] = _triangles_of_edges(oracle, us[kept], vs[kept], rng)
        return values

    return _scaled_mean(trials, epsilon, scale=n * n / 2, largest=n, most=_MOST_UNIFORM_EDGES)


def total_from_heavy_edges(
    oracle: Oracle, epsilon: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Returns the total and its relative error, from edges drawn by weight.

    This serves a kernel so narrow that uniform edges are nearly all light.
    """
    oracle = oracle.with_epsilon(DEGREE_SHARE * epsilon)
    degrees = oracle.degrees()
    total_weight = float(degrees.sum() / 2)
    highest_degree = float(degrees.max())
    # A trial is a degree times a weight, and no weight exceeds 1 or a degree.
    largest = highest_degree * min(1, highest_degree)
    if total_weight * largest <= NEGLIGIBLE:
        return 0.0, 0.0

    def trials(count: int) -> Floats:
        us, vs = draw_edges(oracle, count, rng)
        vs = np.where(vs == NO_NEIGHBOR, us, vs)
        return _triangles_of_edges(oracle, us, vs, rng)

    return _scaled_mean(trials, epsilon, total_weight, largest, _MOST_EDGES_BY_WEIGHT)


def _triangles_of_edges(oracle: Oracle, us: Ints, vs: Ints, rng: np.random.Generator) -> Floats:
    """Returns for each edge x ≺ y the trial deg x·w(yz), or 0 unless y ≺ z."""
    if not len(us):
        return np.zeros(0)
    is_in_order = _precedes(oracle, us, vs)
    xs = np.where(is_in_order, us, vs)
    ys = np.where(is_in_order, vs, us)
    zs = oracle.neighbors(xs, rng)
    zs = np.where(zs == NO_NEIGHBOR, ys, zs)  # w(yy) is 0
    return oracle.degrees(xs) * oracle.weights(ys, zs) * _precedes(oracle, ys, zs)


def _precedes(oracle: Oracle, us: Ints, vs: Ints) -> Bools:
    """Returns whether u ≺ v for each pair: by estimated degree, and in a tie by number.

    Any fixed order counts each triangle once, and an estimated degree never changes.
    """
    u_degrees, v_degrees = oracle.degrees(np.concatenate([us, vs])).reshape(2, -1)
    return (u_degrees < v_degrees) | ((u_degrees == v_degrees) & (us < vs))


def _scaled_mean(
    trials: Trials, epsilon: float, scale: float, largest: float, most: int
) -> tuple[float, float]:
    """Returns `scale` times the mean of trials of at most `largest`, and its relative error."""
    most = scaled_limit(most, epsilon)
    unseen = SURE_MEETINGS * largest
    mean, error = average(trials, TRIAL_SHARE * epsilon, most, unseen, _FIRST_EDGES)
    return mean * scale, error / TRIAL_SHARE
