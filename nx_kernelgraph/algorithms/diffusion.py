"""Diffusion maps."""

import math
from typing import Any

import numpy as np

from ..core.arrays import Bools, Eigenpairs, Floats, Ints, put_back, spans
from ..core.errors import check_count, check_real, warn
from ..core.random import Seed, generator
from ..core.threads import run
from ..core.tolerances import DENSE_NODES, ROUNDING, SMALLEST
from ..graph.access import GraphLike, adaptive_neighbors, epsilon_of, oracle_of
from ..graph.kernel_graph import KernelGraph
from ..graph.labels import shown
from ..graph.new_points import NewPoints
from ..linalg.eigen import ROOM_A_VECTOR
from ..linalg.walk import light_nodes, right_eigenpairs
from ..oracles.protocol import STRIP_ENTRIES, Oracle
from .clustering.gaps import LIGHT, Outline
from .effort import FEW_EDGES_A_NODE, should_sample, stored_or_sampled
from .eigenpairs import degree_factors, solved_problem
from .registry import algorithm

# The solver's error at a node grows as 1/√degree, and so passes epsilon where the degree is
# epsilon² of the mean. Exact vectors have about six digits, and keep three down to this share.
_LIGHTEST_SHARE = 1e-6
# This many exact rows measure the noise in a vector to within about a tenth.
_PILOT_ROWS = 64
# Above this misfit, a step of the walk leaves more noise than vector.
_MOSTLY_NOISE = 0.7
# Landmarks err by a few hundredths in a value. Below this one, that is small beside its gap.
_SMALL_VALUE = 0.5
# Outliers are sought if this share of the nodes has half of a coordinate's spread. In a normal
# distribution it has about a quarter.
_FEW_NODES = 0.05
# Outliers can hide others, which then take their coordinate. This bounds the cost of that.
_MOST_MAPS = 3
# No node counts more than twice in the place of a new point, nor does that reach twice as far.
_MOST_GAIN = 2
# A point is very near a node within this share of its distance to the next.
_NEAR = 0.01


@algorithm
def diffusion_map(
    G: GraphLike,
    k: int,
    *,
    alpha: float = 1.0,
    t: float = 0,
    epsilon: float | None = None,
    seed: Seed = None,
) -> Eigenpairs:
    """k coordinates for each node: the slowest modes of a random walk on the graph [1]_.

    The walk is on the graph in which each weight is divided by (deg u · deg v)^alpha.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    k : int
        The number of coordinates, which is less than the number of nodes.
    alpha : float in [0, 1]
        With 1, the map follows the shape of the data, however unevenly that was sampled. With 0,
        it is a Laplacian eigenmap, which draws dense regions together.
    t : float
        The steps of the walk. Each vector is multiplied by its value to this power.
    epsilon : float, optional
        The relative error of each gap, 1 - value. By default the graph's own, which is 0 for
        stored edges.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    Eigenpairs
        The walk's k largest `values` after the trivial 1, descending, and its right eigenvectors
        times value^t, as the columns of `vectors`. The rows are in the order of ``list(G)``. With
        t = 0, a column has mean 0 and variance 1 under the walk's stationary distribution.

    Warns
    -----
    AccuracyWarning
        If the graph is disconnected, if outliers take a coordinate, if the error was not reached,
        or if a vector is mostly noise.

    See Also
    --------
    laplacian_eigenpairs : The same solver, and its cost.
    nx_kernelgraph.sklearn.DiffusionMap : Leaves outliers out, and places new points too.

    Notes
    -----
    The vectors are those of a sparsifier, and are checked on some exact rows. With a wide kernel
    the values are small, and drown in the noise of a sparsifier. The map of 2,048 random nodes is
    then extended to the rest. Time and memory are about linear in n·k.

    References
    ----------
    .. [1] R. R. Coifman and S. Lafon, "Diffusion maps", Applied and Computational Harmonic
       Analysis 21(1), pp. 5-30, 2006.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> values, vectors = kg.diffusion_map(nx.cycle_graph(6), 2)
    >>> values.round(6).tolist(), (vectors**2).sum(axis=1).round(6).tolist()
    ([0.5, 0.5], [2.0, 2.0, 2.0, 2.0, 2.0, 2.0])
    """
    oracle, labels = oracle_of(G, epsilon)
    epsilon, rng = epsilon_of(G, epsilon), generator(seed)
    k = check_count("k", k, least=1)
    alpha, t = _check_walk(alpha, t)
    if k >= oracle.n:
        raise ValueError(
            f"k={k} is too many: a map of {oracle.n} nodes has at most {oracle.n - 1} coordinates"
        )
    pairs = _map_of(oracle, k, alpha, epsilon, rng)
    # A stream of its own, so that the map does not depend on whether outliers were sought.
    if (outliers := _outliers(G, oracle, pairs.vectors, np.random.default_rng(0))).any():
        warn(
            f"{outliers.sum():,} outliers, such as node {shown(labels.sequence[outliers.argmax()])}"
            ", have hardly an edge to the rest, so they take a coordinate that tells nothing of "
            "the other nodes. Drop them. For points, use a larger bandwidth, or "
            "nx_kernelgraph.sklearn.DiffusionMap, which places them afterwards"
        )
    return _finished(oracle, pairs, alpha, t, epsilon, rng)


def fitted_map(
    G: KernelGraph, k: int, alpha: float, t: float, rng: np.random.Generator
) -> tuple[Eigenpairs, Floats | None]:
    """The map in which outliers take no part and copies have one place, for nodes 0 to n-1.

    Also returns by how much the walk favours each node beyond its weight, or None if by nothing.
    """
    alpha, t = _check_walk(alpha, t)
    firsts, places, counts = G._oracle.neighborhoods.copies
    values, vectors, factors = np.zeros(k), np.zeros((len(G), k)), np.zeros(len(G))
    if not (k := min(k, len(firsts) - 1)):  # further coordinates could only tell copies apart
        return Eigenpairs(values, vectors), None
    rows = np.sort(firsts) if adaptive_neighbors(G) else np.arange(len(G))
    for rounds_left in reversed(range(_MOST_MAPS)):
        H: Any = G if len(rows) == len(G) else G.subgraph(rows.tolist())
        pairs = _map_of(H._oracle, k, alpha, G.epsilon, rng)
        kept = ~_outliers(G, H._oracle, pairs.vectors, rng)
        kept |= counts[places[rows]] > max(1, _FEW_NODES * len(G))  # so many copies are a cluster
        if kept.all() or kept.sum() <= k or not rounds_left:
            break
        rows = rows[kept]
    if len(outliers := np.setdiff1d(firsts, rows)) > 2 * _FEW_NODES * len(firsts):
        warn(
            f"{len(outliers):,} rows have hardly an edge to the rest, and were placed as outliers. "
            'Use a larger bandwidth, or bandwidth="adaptive" with more n_neighbors'
        )
    pairs = _finished(H._oracle, pairs, alpha, t, G.epsilon, rng)
    own = degree_factors(H._oracle, alpha) if alpha else np.ones(len(rows))
    values[:k], vectors[rows, :k], factors[rows] = *pairs, own
    if len(outliers):
        vectors[outliers, :k] = extended_map(NewPoints(H, G.points[outliers]), pairs, own)
    factors = (np.bincount(places, factors) / counts)[places]
    return Eigenpairs(values, vectors[firsts[places]]), factors if np.ptp(factors) else None


def extended_map(points: NewPoints, fitted: Eigenpairs, factors: Floats | None) -> Floats:
    """The Nyström extension: a step of the walk multiplies each coordinate by its value.

    To undo that step also magnifies the share of the point's heaviest edge. Where the value is
    small beside that share, and very near a node, the point stays with the nearest node instead.
    """
    values, vectors = fitted
    error = points.epsilon * np.abs(values[np.abs(values) > ROUNDING]).min(initial=1)
    batches = [(s @ vectors, s.max(axis=1).toarray().ravel()) for s in points.steps(error, factors)]
    steps, heaviest = map(np.concatenate, zip(*batches, strict=True))
    rows, distances = points.nearest(2)
    nearest, reach = vectors[rows[:, 0]], np.maximum(_NEAR * distances[:, -1], SMALLEST)
    gains = values / np.maximum(values**2, (heaviest[:, None] / _MOST_GAIN) ** 2)
    gains *= (np.minimum(distances[:, 0], reach) / reach)[:, None]
    bounds = _MOST_GAIN * np.abs(vectors).max(axis=0)
    return np.clip(nearest + gains * (steps - values * nearest), -bounds, bounds)


def _outliers(G: GraphLike, oracle: Oracle, vectors: Floats, rng: np.random.Generator) -> Bools:
    """Which nodes of a part of G are outliers, if those hold most of a coordinate's spread."""
    spreads = np.abs(vectors - np.median(vectors, axis=0))
    spreads = np.square(spreads / np.maximum(spreads.max(axis=0), SMALLEST))
    halves, few = spreads.sum(axis=0) / 2, math.ceil(_FEW_NODES * oracle.n)
    outliers = np.zeros(oracle.n, bool)
    if (np.partition(spreads, -few, axis=0)[-few:].sum(axis=0) > halves).any():
        graph = stored_or_sampled(oracle, FEW_EDGES_A_NODE, rng)
        if graph.nnz:
            counts = np.ones(oracle.n, int) if adaptive_neighbors(G) else None
            outliers = Outline(graph, vectors.shape[1] + 1, rng, counts).outliers()
            # With alpha, even a lone light node can hold a coordinate.
            degrees = graph.sum(axis=1)
            outliers |= degrees < LIGHT * np.median(degrees)
    return outliers & (2 * outliers.sum() < oracle.n and (outliers @ spreads > halves).any())


def _finished(
    oracle: Oracle,
    pairs: Eigenpairs,
    alpha: float,
    t: float,
    epsilon: float,
    rng: np.random.Generator,
) -> Eigenpairs:
    """The checked map after t steps. The largest entry of each vector is positive."""
    _check_connected(oracle, pairs.values)
    if should_sample(oracle, epsilon):
        pairs = _denoised(oracle, pairs, alpha, epsilon, rng)
    values, vectors = pairs
    if t % 1 and values[-1] < 0:
        raise ValueError(
            f"the value {values[-1]:.3g} is negative, and has no power {t:g}; "
            "use a whole number for t, or a smaller k"
        )
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    return Eigenpairs(values, vectors * (signs * values**t))


def _map_of(
    oracle: Oracle, k: int, alpha: float, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    pairs, problem, rows = solved_problem(oracle, k + 1, True, epsilon, rng, alpha)
    light = light_nodes(problem, max(epsilon**2, _LIGHTEST_SHARE))
    values, vectors = right_eigenpairs(problem, pairs, light)
    vectors, light = put_back(vectors, rows), rows[light]
    if not epsilon and not oracle.is_stored:  # the problem had only a sample of their edges
        light, steps = _step(oracle, degree_factors(oracle, alpha), vectors, light)
        vectors[light] = steps / values
    return Eigenpairs(values, vectors)


def _step(oracle: Oracle, factors: Floats, vectors: Floats, rows: Ints) -> tuple[Ints, Floats]:
    """Those of `rows` that have an edge, and the exact mean of `vectors` one step from each."""
    sums = oracle.product(_with_ones(vectors, factors), rows)
    linked = sums[:, 0] > 0
    return rows[linked], sums[linked, 1:] / sums[linked, :1]


def _with_ones(vectors: Floats, factors: Floats) -> Floats:
    """A product with this gives the denominator of a step, and then its numerators."""
    return np.column_stack([factors, factors[:, None] * vectors])


def _denoised(
    oracle: Oracle, sampled: Eigenpairs, alpha: float, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    """The sparsifier's map, or that of landmarks if exact rows show it to be the better."""
    factors, pilot = degree_factors(oracle, alpha), rng.integers(oracle.n, size=_PILOT_ROWS)

    def misfit(pairs: Eigenpairs) -> float:
        rows, steps = _step(oracle, factors, pairs.vectors, pilot)
        errors = np.linalg.norm(steps - pairs.values * pairs.vectors[rows], axis=0)
        # A vector has a mean square of 1, though the pilot may miss the nodes on which it lives.
        sizes = np.maximum(np.linalg.norm(pairs.vectors[rows], axis=0), _PILOT_ROWS**0.5)
        return float((errors / sizes / np.maximum(np.abs(pairs.values), ROUNDING)).max())

    best, noise, k = sampled, misfit(sampled), len(sampled.values)
    if noise > 2 * epsilon and ROOM_A_VECTOR * k < DENSE_NODES < oracle.n:
        values, vectors = _by_landmarks(oracle, sampled.vectors, alpha, epsilon, rng)
        # Landmarks can miss a small cluster or a weak cut. The sparsifier's values show that.
        if np.abs(values - sampled.values).max() <= epsilon:
            values = np.where(values < _SMALL_VALUE, values, sampled.values)
            order = np.argsort(-values, kind="stable")
            extended = Eigenpairs(values[order], vectors[:, order])
            if (less := misfit(extended)) < noise:
                best, noise = extended, less
    if noise > _MOSTLY_NOISE:
        warn(
            f"the last coordinates are mostly noise, as their values, down to "
            f"{best.values[-1]:.2g}, are too small for a sample to resolve. Ask for fewer, or use "
            "a smaller bandwidth or a smaller epsilon"
        )
    return best


def _by_landmarks(
    oracle: Oracle, rough: Floats, alpha: float, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    """The map of some random nodes, with its Nyström extension to all."""
    landmarks, rows = rng.choice(oracle.n, DENSE_NODES, replace=False), np.arange(oracle.n)
    subset = oracle.subset(landmarks).with_epsilon(0)
    values, vectors = _map_of(subset, rough.shape[1], alpha, epsilon, rng)
    heights = _with_ones(vectors, degree_factors(subset, alpha))

    def work(span: slice) -> Floats:
        return oracle.block(rows[span], landmarks, rough=True) @ heights

    strips = spans(oracle.n, STRIP_ENTRIES // DENSE_NODES)
    sums = np.vstack(run(work, strips, "embedding", blas=True))
    below = sums[:, :1] * values
    vectors = np.divide(sums[:, 1:], below, out=rough.copy(), where=below != 0)
    # The landmarks' mean is not quite the graph's. A step would keep that offset whole, while it
    # shrinks the rest by a small value.
    factors = degree_factors(oracle, alpha)
    factors /= factors.max()
    masses = factors * oracle.sums(factors) if alpha else oracle.degrees()
    return Eigenpairs(values, vectors - masses @ vectors / max(masses.sum(), SMALLEST))


def _check_connected(oracle: Oracle, values: Floats) -> None:
    if not (count := np.count_nonzero(1 - values <= ROUNDING)):
        return
    isolated = np.count_nonzero(oracle.degrees() == 0)
    cause = f"{isolated:,} nodes have no edge" if isolated else "too little weight joins them"
    warn(
        f"the graph is disconnected, with at least {count + 1} pieces: {cause}. So the first "
        f"{count} of the coordinates only tell pieces apart. Map each piece alone, or on a "
        "KernelGraph use a larger bandwidth or more n_neighbors"
    )


def _check_walk(alpha: object, t: object) -> tuple[float, float]:
    alpha = check_real("alpha", alpha, lambda x: 0 <= x <= 1, "a number between 0 and 1")
    return alpha, check_real("t", t, lambda x: 0 <= x < np.inf, "a number, finite and not negative")
