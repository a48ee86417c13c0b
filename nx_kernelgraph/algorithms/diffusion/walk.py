"""The eigenpairs of the random walk on which a diffusion map rests.

Each node has the *factor* f = degree^-alpha. The walk P steps from u to v with a chance in
proportion to w(u, v)·f(v) (Coifman and Lafon, 2006).
"""

from functools import partial

import numpy as np

from ...core.arrays import Eigenpairs, Floats, Ints
from ...linalg.walk import light_nodes, right_eigenpairs
from ...oracles.protocol import Oracle
from ..eigenpairs import Skipping, degree_factors, solved_problem
from .groups import lives_on_outliers, outlier_groups

# The solver's error at a node grows as 1/√degree, and so passes epsilon where the degree is
# epsilon² of the mean. Exact vectors have about six digits, and keep three down to this share.
_LIGHTEST_SHARE = 1e-6


def walk_eigenpairs(
    oracle: Oracle,
    k: int,
    alpha: float,
    epsilon: float,
    rng: np.random.Generator,
    is_adaptive: bool = False,
) -> Eigenpairs:
    """Returns the k largest eigenvalues of P after the trivial 1, and their right eigenvectors.

    Where an adaptive graph is sampled, it skips those that live on outliers (`groups.py`).
    """
    skipping = None
    if is_adaptive:
        groups = partial(outlier_groups, k=k, epsilon=epsilon)
        skipping = Skipping(groups, partial(lives_on_outliers, k=k))
    pairs, problem, nodes = solved_problem(oracle, k + 1, True, epsilon, rng, alpha, skipping)
    light = light_nodes(problem, max(epsilon**2, _LIGHTEST_SHARE))
    values, vectors = right_eigenpairs(problem, pairs, light)
    vectors = vectors.take(nodes, axis=0)
    if not epsilon and not oracle.is_stored:
        # The problem had only a sample of the light nodes' edges. x = P·x / value uses them all.
        light_rows = np.flatnonzero(np.isin(nodes, light))
        rows, steps = exact_step(oracle, degree_factors(oracle, alpha), vectors, light_rows)
        vectors[rows] = steps / values
    return Eigenpairs(values, vectors)


def exact_step(oracle: Oracle, factors: Floats, vectors: Floats, rows: Ints) -> tuple[Ints, Floats]:
    """Returns those of `rows` that have an edge, and P·vectors at each of them."""
    # A node of tiny degree has a huge factor and a huge entry, whose product would overflow.
    units = np.abs(vectors).max(axis=0, initial=1)
    sums = oracle.product(step_terms(vectors / units, factors), rows)
    has_edge = sums[:, 0] > 0
    return rows[has_edge], sums[has_edge, 1:] / sums[has_edge, :1] * units


def step_terms(vectors: Floats, factors: Floats) -> Floats:
    """Returns the columns whose products with the weights are the parts of P·vectors.

    The first gives the common denominator, and the others the numerators.
    """
    return np.column_stack([factors, factors[:, None] * vectors])
