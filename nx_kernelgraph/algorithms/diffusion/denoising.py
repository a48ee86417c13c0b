"""Checking a sparsifier's map on exact rows, and replacing it where the kernel is too wide.

With a wide kernel the walk's eigenvalues are small, and drown in the noise of a sparsifier. But
then a sample of the nodes, the *landmarks*, stands for the whole graph.
"""

import numpy as np

from ...core.arrays import Eigenpairs, Floats, Ints, spans
from ...core.errors import warn
from ...core.threads import run
from ...core.tolerances import DENSE_NODES, ROUNDING, SMALLEST
from ...linalg.eigen import ROOM_A_VECTOR
from ...oracles.protocol import STRIP_ENTRIES, Oracle
from ..eigenpairs import degree_factors
from .walk import exact_step, step_terms, walk_eigenpairs

# This many exact rows measure the noise in a vector to within about a tenth.
_PILOT_ROWS = 64
# Above this residual, a step of the walk leaves more noise than vector.
_MOSTLY_NOISE = 0.7
# Landmarks err by a few hundredths in a value. Below this one, that is small beside 1 - value.
_SMALL_VALUE = 0.5


def denoised(
    oracle: Oracle, sampled: Eigenpairs, alpha: float, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    """Returns the `sampled` pairs, or those from landmarks if exact rows show them to be better."""
    factors = degree_factors(oracle, alpha)
    pilot = rng.integers(oracle.n, size=_PILOT_ROWS)
    best = sampled
    residual = _residual(oracle, factors, sampled, pilot)
    has_room_for_landmarks = ROOM_A_VECTOR * len(sampled.values) < DENSE_NODES < oracle.n
    if residual > 2 * epsilon and has_room_for_landmarks:
        values, vectors = _by_landmarks(oracle, sampled.vectors, alpha, epsilon, rng)
        # Landmarks can miss a small cluster or a weak cut. The sparsifier's values show that.
        if np.abs(values - sampled.values).max() <= epsilon:
            values = np.where(values < _SMALL_VALUE, values, sampled.values)
            order = np.argsort(-values, kind="stable")
            candidate = Eigenpairs(values[order], vectors[:, order])
            candidate_residual = _residual(oracle, factors, candidate, pilot)
            if candidate_residual < residual:
                best = candidate
                residual = candidate_residual
    if residual > _MOSTLY_NOISE:
        warn(
            f"the last coordinates are mostly noise, as their values, down to "
            f"{best.values[-1]:.2g}, are too small for a sample to resolve. Ask for fewer, or use "
            "a smaller bandwidth or a smaller epsilon"
        )
    return best


def _residual(oracle: Oracle, factors: Floats, pairs: Eigenpairs, pilot: Ints) -> float:
    """Returns the largest ‖P·x - λ·x‖ / ‖λ·x‖ of any pair, on the `pilot`, a sample of rows."""
    rows, steps = exact_step(oracle, factors, pairs.vectors, pilot)
    errors = np.linalg.norm(steps - pairs.values * pairs.vectors[rows], axis=0)
    # A vector has a mean square of 1, though the pilot may miss the nodes on which it lives.
    norms = np.maximum(np.linalg.norm(pairs.vectors[rows], axis=0), _PILOT_ROWS**0.5)
    return float((errors / norms / np.maximum(np.abs(pairs.values), ROUNDING)).max())


def _by_landmarks(
    oracle: Oracle, rough: Floats, alpha: float, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    """Returns the pairs of some random nodes, with the Nyström extension P·x / λ to all nodes.

    A node that no landmark reaches keeps its row of `rough`.
    """
    landmarks = rng.choice(oracle.n, DENSE_NODES, replace=False)
    subgraph = oracle.subset(landmarks).with_epsilon(0)
    values, vectors = walk_eigenpairs(subgraph, rough.shape[1], alpha, epsilon, rng)
    terms = step_terms(vectors, degree_factors(subgraph, alpha))
    rows = np.arange(oracle.n)

    def extend(span: slice) -> Floats:
        return oracle.block(rows[span], landmarks, rough=True) @ terms

    strips = spans(oracle.n, STRIP_ENTRIES // DENSE_NODES)
    sums = np.vstack(run(extend, strips, "embedding", blas=True))
    denominators = sums[:, :1] * values
    vectors = np.divide(sums[:, 1:], denominators, out=rough.copy(), where=denominators != 0)
    # The landmarks' mean is not quite the graph's. A step would keep that offset whole, while it
    # shrinks the rest by a small value.
    return Eigenpairs(values, vectors - _stationary_mean(oracle, vectors, alpha))


def _stationary_mean(oracle: Oracle, vectors: Floats, alpha: float) -> Floats:
    """Returns the mean of each vector under the walk's stationary distribution."""
    factors = degree_factors(oracle, alpha)
    factors /= factors.max()
    degrees = factors * oracle.sums(factors) if alpha else oracle.degrees()
    return degrees @ vectors / max(degrees.sum(), SMALLEST)
