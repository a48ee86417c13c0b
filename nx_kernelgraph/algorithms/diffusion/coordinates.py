"""The diffusion map of a graph's nodes."""

import numpy as np

from ...core.arrays import Eigenpairs, Floats
from ...core.errors import check_count, check_real, warn
from ...core.random import Seed, generator
from ...core.tolerances import ROUNDING
from ...graph.access import GraphLike, adaptive_neighbors, epsilon_of, oracle_of
from ...graph.labels import shown
from ...oracles.protocol import Oracle
from ..effort import should_sample
from ..registry import algorithm
from .denoising import denoised
from .outliers import outliers_in_map
from .walk import walk_eigenpairs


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
        The relative error of each 1 - value. By default the graph's own, which is 0 for stored
        edges.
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
        or if a vector is mostly noise. The small sets that an adaptive graph skips get no warning,
        even if they are disconnected: see the notes.

    See Also
    --------
    laplacian_eigenpairs : The same solver, and its cost.
    nx_kernelgraph.sklearn.DiffusionMap : Leaves outliers out, and places new points too.

    Notes
    -----
    The vectors are those of a sparsifier, and are checked on some exact rows. With a wide kernel
    the values are small, and drown in the noise of a sparsifier. The map of 2,048 random nodes is
    then extended to the rest. Time and memory are about linear in n·k.

    An adaptive graph can have many small sets with hardly an edge to the rest, and each has a slow
    mode that tells nothing of the other nodes. The map skips the modes of sets with fewer than
    about max(10, √(n/10)) nodes, with no warning. Up to epsilon/4 of the nodes are merged for that.
    Each such set lies with its neighbours, or at the nearest point if no edge leaves it. The other
    values hardly change. Nothing is skipped where the vectors come from products with the whole
    graph, as they usually do for fewer than 4/epsilon² nodes, nor by `laplacian_eigenpairs`.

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
    oracle, nodes = oracle_of(G, epsilon)
    epsilon = epsilon_of(G, epsilon)
    rng = generator(seed)
    k = check_count("k", k, least=1)
    alpha, t = check_walk(alpha, t)
    if k >= oracle.n:
        raise ValueError(
            f"k={k} is too many: a map of {oracle.n} nodes has at most {oracle.n - 1} coordinates"
        )
    is_adaptive = adaptive_neighbors(G) is not None
    pairs = walk_eigenpairs(oracle, k, alpha, epsilon, rng, is_adaptive)
    # A stream of its own, so that the map does not depend on whether outliers were sought.
    is_outlier = outliers_in_map(oracle, pairs, is_adaptive, np.random.default_rng(0))
    if is_outlier.any():
        example = shown(nodes.sequence[is_outlier.argmax()])
        warn(
            f"{is_outlier.sum():,} outliers, such as node {example}, have hardly an edge to the "
            "rest, so they take a coordinate that tells nothing of the other nodes. Drop them. "
            "For points, use a larger bandwidth, or nx_kernelgraph.sklearn.DiffusionMap, which "
            "places them afterwards"
        )
    return finished_map(oracle, pairs, alpha, t, epsilon, rng)


def check_walk(alpha: object, t: object) -> tuple[float, float]:
    """Returns the user's alpha and t as floats, or raises an error that says what is allowed."""
    alpha = check_real("alpha", alpha, lambda x: 0 <= x <= 1, "a number between 0 and 1")
    t = check_real("t", t, lambda x: 0 <= x < np.inf, "a number, finite and not negative")
    return alpha, t


def finished_map(
    oracle: Oracle,
    pairs: Eigenpairs,
    alpha: float,
    t: float,
    epsilon: float,
    rng: np.random.Generator,
) -> Eigenpairs:
    """Returns the walk's checked eigenpairs, with each vector times its value to the power t.

    Before that, the entry of largest size in each vector is made positive.
    """
    _check_connected(oracle, pairs.values)
    if should_sample(oracle, epsilon):
        pairs = denoised(oracle, pairs, alpha, epsilon, rng)
    values, vectors = pairs
    if t % 1 and values[-1] < 0:
        raise ValueError(
            f"the value {values[-1]:.3g} is negative, and has no power {t:g}; "
            "use a whole number for t, or a smaller k"
        )
    largest_rows = np.abs(vectors).argmax(axis=0)
    signs = np.sign(vectors[largest_rows, np.arange(len(values))])
    return Eigenpairs(values, vectors * (signs * values**t))


def _check_connected(oracle: Oracle, values: Floats) -> None:
    """Warns if a value is 1. Each connected component after the first gives one such value."""
    count = np.count_nonzero(1 - values <= ROUNDING)
    if not count:
        return
    isolated = np.count_nonzero(oracle.degrees() == 0)
    cause = f"{isolated:,} nodes have no edge" if isolated else "too little weight joins them"
    warn(
        f"the graph is disconnected, with at least {count + 1} pieces: {cause}. So the first "
        f"{count} of the coordinates only tell pieces apart. Map each piece alone, or on a "
        "KernelGraph use a larger bandwidth or more n_neighbors"
    )
