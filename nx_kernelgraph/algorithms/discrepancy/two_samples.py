"""Whether two sets of nodes come from the same distribution."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools
from ...core.errors import check_error, warn
from ...core.progress import progress
from ...core.random import Seed, generator
from ...core.tolerances import ROUNDING
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...graph.labels import Labels
from ...oracles.protocol import Oracle
from ..registry import algorithm
from .factored import RANKS, estimates
from .statistic import Estimate, Statistics, exact_statistics

#: With the user's own split these make 1,000, so the least p-value is 0.001.
_PERMUTATIONS = 999
#: The test ends once this many random splits have matched the user's. The p-value is then known
#: to about 14% of itself.
_ENOUGH_MATCHES = 50
#: Random splits are measured in batches. This many let BLAS run near its full speed, and mostly
#: end the test where nothing has drifted. A later batch may take up to 128 MiB.
_FIRST_BATCH = 128
_BATCH_ENTRIES = 2**24
#: With fewer nodes than this for each row of a factor, reading every edge costs about the same.
_NODES_A_RANK = 8


class Discrepancy(NamedTuple):
    """The result of `discrepancy`."""

    #: The unbiased squared maximum mean discrepancy. Chance can make it negative.
    statistic: float
    #: The chance that a random split of the same sizes differs at least as much.
    pvalue: float


@algorithm
def discrepancy(
    G: GraphLike, nodes: Iterable[Hashable], *, epsilon: float | None = None, seed: Seed = None
) -> Discrepancy:
    """The squared maximum mean discrepancy between some nodes and the rest, with a p-value.

    It tells whether new data has drifted from old data: put both into one graph. The statistic is
    the mean weight among `nodes`, plus that among the others, less twice the mean weight between
    the two [1]_. If all the points come from one distribution, it has the mean 0, and the p-value
    is uniform.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph. The default bandwidth of a `KernelGraph`, the median, is the usual one.
    nodes : iterable of nodes
        One side. Each side needs at least two nodes.
    epsilon : float, optional
        The relative error of the statistic. By default it is the graph's own. Near 0 it is
        relative to 25 standard deviations of a random split's statistic instead, on sides of at
        most 16,384 nodes.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    Discrepancy
        A named tuple of the `statistic` and the `pvalue`, which is at least 0.001.

    Notes
    -----
    A large graph is replaced by a Cholesky factor of rank 256, and random blocks measure what that
    leaves out. If it is too much, the rank doubles, up to 2,048. Time and memory are n·rank, or
    4 bytes an entry. A kernel that is too narrow for that gets an `AccuracyWarning`, unless the
    graph has at most 16,384 nodes, whose edges are then all read.

    The permutation test runs on the factor, which does not depend on the split. So the p-value is
    valid even with a warning, though the test may then miss a drift. It takes up to 999
    permutations, and stops early where the p-value is large [2]_.

    References
    ----------
    .. [1] A. Gretton, K. M. Borgwardt, M. J. Rasch, B. Schölkopf and A. Smola, "A Kernel Two-Sample
       Test", Journal of Machine Learning Research 13, 2012.
    .. [2] J. Besag and P. Clifford, "Sequential Monte Carlo p-values", Biometrika 78(2), 1991.

    Examples
    --------
    >>> import numpy as np, nx_kernelgraph as kg
    >>> old, new = np.random.default_rng(0).normal(size=(2, 300, 5))
    >>> G = kg.KernelGraph(np.vstack([old, new + 0.3]))
    >>> kg.discrepancy(G, range(300), seed=0).pvalue
    0.001
    """
    oracle, labels = oracle_of(G, epsilon)
    split = _read_split(nodes, labels)
    rng = generator(seed)
    estimate = _estimate(oracle, split, epsilon_of(G, epsilon), rng)
    if not estimate.statistic and not oracle.degrees().any():
        warn("every weight is 0, so no drift can show; use a larger bandwidth")
    pvalue = _pvalue(estimate.of_splits, estimate.observed, split, rng)
    return Discrepancy(estimate.statistic, pvalue)


def _read_split(nodes: Iterable[Hashable], labels: Labels) -> Bools:
    """Returns the mask of the rows of `nodes`."""
    split = np.zeros(len(labels), bool)
    split[labels.rows(nodes)] = True
    inside = np.count_nonzero(split)
    if min(inside, len(split) - inside) < 2:
        raise ValueError(
            f"nodes has {inside:,} of the graph's {len(split):,} nodes, but each side needs at "
            "least two; put both samples into one graph, and list the nodes of one"
        )
    return split


def _estimate(oracle: Oracle, split: Bools, epsilon: float, rng: np.random.Generator) -> Estimate:
    """Returns the first estimate that is good enough, or the exact one, or the last and warns."""
    ranks = [rank for rank in RANKS if _NODES_A_RANK * rank < oracle.n]
    if ranks and epsilon and not oracle.is_stored:
        for estimate in estimates(oracle, split, epsilon, ranks[-1], rng):
            if estimate.error <= epsilon:
                return estimate
        if len(ranks) == len(RANKS):
            advice = 'Use a wider kernel, such as bandwidth="median" gives, or epsilon=0'
            check_error("the error of the discrepancy", estimate.error, epsilon, advice)
            return estimate

    of_splits = exact_statistics(oracle)
    statistic = of_splits(split[None]).item()
    return Estimate(statistic, 0.0, of_splits, statistic)


def _pvalue(
    of_splits: Statistics, observed: float, split: Bools, rng: np.random.Generator
) -> float:
    """Returns Besag and Clifford's sequential p-value for the `observed` one of `of_splits`."""
    matches = 0
    done = 0
    count = _FIRST_BATCH
    with progress("permutations", _PERMUTATIONS) as report:
        while done < _PERMUTATIONS:
            splits = np.array([_shuffled(split, rng) for _ in range(count)])
            places = np.flatnonzero(of_splits(splits) >= observed - ROUNDING)
            if matches + len(places) >= _ENOUGH_MATCHES:
                tried = done + int(places[_ENOUGH_MATCHES - matches - 1]) + 1
                return _ENOUGH_MATCHES / tried
            matches += len(places)
            done += count
            report(done)
            count = min(_PERMUTATIONS - done, max(_FIRST_BATCH, _BATCH_ENTRIES // len(split)))
    return (matches + 1) / (_PERMUTATIONS + 1)


def _shuffled(split: Bools, rng: np.random.Generator) -> Bools:
    """Returns a uniformly random split of the same sizes, far quicker than a shuffle does.

    Each node tosses a coin, and random nodes of the side that got too many then change over.
    """
    inside = np.count_nonzero(split)
    tossed = rng.integers(2**16, size=len(split), dtype=np.uint16) < 2**16 * inside // len(split)
    excess = np.count_nonzero(tossed) - inside
    crowded = np.flatnonzero(tossed if excess > 0 else ~tossed)
    tossed[rng.choice(crowded, abs(excess), replace=False)] = excess < 0
    return tossed


# Pickles name the class by its public path, and so survive a move of this file.
Discrepancy.__module__ = "nx_kernelgraph"
