"""Solving x = source + A·(scale·x), which is both PageRank and Katz centrality.

For a small epsilon, GMRES runs on products with the whole graph. Otherwise it runs on a sparsifier,
which gets the shape of x right and leaves noise at single nodes. A step of the equation on the
oracle itself averages that noise away, and some exact rows then measure the error.
"""

import math
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, gmres

from ...core.arrays import Eigenpairs, Floats
from ...core.errors import check_error
from ...core.random import in_proportion
from ...core.tolerances import ROUNDING, STANDARD_ERRORS
from ...linalg.laplacian import BlockMap
from ...oracles.protocol import Oracle
from ...oracles.sampling import sampled_transitions
from ...sparsifiers.form import edges_for_smooth, sparse_form
from .perron import top_eigenpairs

# GMRES keeps this many vectors of n numbers, and then restarts.
_RESTART = 50
# The residual that GMRES can still reach in float64.
_LEAST_RESIDUAL = 1e-14
# Where networkx solves directly, it has no limits for us to follow: these are seldom reached.
_SOLVE_TOL, _EXACT_SOLVE_TOL, _SOLVE_STEPS = 1e-6, ROUNDING, 5000
# GMRES aims at these shares of the user's two tolerances, as the error is the residual times the
# system's condition number. If it runs out of steps, a coarser residual is accepted.
_TOL_SHARE, _EPSILON_SHARE = 1 / 20, 1 / 1000
_ACCEPTED_EPSILON_SHARE, _ACCEPTED_RESIDUAL = 0.1, 1e-3
# The share of epsilon that is left to approximate products.
_PRODUCT_SHARE = 0.1
# A sparsifier costs 1/epsilon for each node. GMRES costs as much where epsilon times the length of
# an exact row is the first number. Beside its product, a step costs a row of the second length.
_BREAK_EVEN, _STEP_ROW_LENGTH = 70, 2000
# Exact rows that measure the error, and the highest quantile that so few can tell reliably.
_CHECKED_ROWS, _CHECKED_QUANTILE = 256, 0.95
# One step on the oracle removes the sparsifier's noise. What a few leave is not noise.
_MOST_STEPS = 3
# The sparsifier misjudges what leaves a small cluster, and the residual hardly shows it. So mass
# that lingers in one is moved by the oracle for this many steps.
_MOST_SPREADING_STEPS = 8
# From fewer nodes than this, the sparsifier has too few edges to say where their mass goes.
_SPREAD_NODES = 1000
# Each node draws this many neighbours over epsilon: the mean degree of `edges_for_smooth`.
_DRAWS_TIMES_EPSILON = 3.2
# Up to this share of its limit, Katz's alpha at most doubles an error, and needs no closer look.
_SAFE_ALPHA = 0.5


class Stopping(NamedTuple):
    """networkx's two limits on an iteration, and the graph's error."""

    tol: float
    max_iter: int
    epsilon: float


class Diverges(nx.NetworkXError):
    def __init__(self, alpha: float, top: float) -> None:
        super().__init__(
            f"the Katz series diverges for alpha={alpha:g}; use less than {1 / top:.3g}, the "
            "inverse of the adjacency matrix's largest eigenvalue"
        )


def pagerank_of(
    oracle: Oracle,
    alpha: float,
    restart: Floats,
    jump: Floats,
    stopping: Stopping,
    rng: np.random.Generator,
) -> Floats:
    """PageRank with restarts by `restart`, and jumps by `jump` from the nodes of degree 0."""
    # The error of each step is passed on, and fades by alpha.
    error = stopping.epsilon * (1 - alpha) * _PRODUCT_SHARE
    samples = oracle.is_sampled and not _has_quick_products(oracle, error)
    weights = oracle if samples else oracle.with_epsilon(0).products(error)
    shares = _inverse(weights.degrees())
    scale, stuck = alpha * shares, shares == 0
    # No edge leads to a node of degree 0 either, so the mass on those has a closed form.
    mass = (1 - alpha) * restart[stuck].sum() / (1 - alpha * jump[stuck].sum())
    source = (1 - alpha) * restart + alpha * mass * jump
    if samples:
        walk = _sparse_walk(oracle, rng)
        ranks = _Equation(oracle, scale, source).estimate(lambda x: alpha * walk(x), stopping, rng)
    else:
        ranks = _solve(lambda x: weights.product(scale * x), source, stopping)
    if source.min() >= 0:
        ranks = np.maximum(ranks, source)
    return ranks / ranks.sum()


def katz_of(
    oracle: Oracle, alpha: float, source: Floats, stopping: Stopping, rng: np.random.Generator
) -> Floats:
    """Σ_k (alpha·A)^k·source. Raises `Diverges` if that has no limit."""
    if not oracle.is_sampled:
        _top_if_near(oracle, oracle.product, alpha)
        return _solve(lambda x: alpha * oracle.product(x), source, stopping)
    product = sparse_form(oracle, edges_for_smooth(oracle.n, oracle.epsilon), rng).dot
    top = _top_if_near(oracle, product, alpha)
    equation = _Equation(oracle, np.full(oracle.n, alpha), source)
    x = equation.estimate(lambda x: alpha * product(x), stopping, rng)
    if top is not None and alpha * top.values[0] > _SAFE_ALPHA and x.any():
        # Along the top eigenvector, a small residual makes a large error.
        residuals = equation.residuals(x, np.abs(top.vectors[:, 0]), 2 * _CHECKED_ROWS, rng)
        drift = abs(residuals.mean()) + STANDARD_ERRORS * residuals.std() / len(residuals) ** 0.5
        advice = f"Use a smaller epsilon, or an alpha further below {1 / top.values[0]:.3g}"
        error = drift / (1 - alpha * top.values[0])
        check_error("the relative error", error, oracle.epsilon, advice)
    return x


def _top_if_near(oracle: Oracle, product: BlockMap, alpha: float) -> Eigenpairs | None:
    """The top eigenpair, unless the largest degree shows that alpha is far from its limit."""
    if abs(alpha) * oracle.degrees().max() <= _SAFE_ALPHA:
        return None
    top = top_eigenpairs(product, np.ones(oracle.n), 1, oracle.epsilon)
    if abs(alpha) * top.values[0] >= 1:
        raise Diverges(alpha, top.values[0])
    return top


def solve_katz(
    oracle: Oracle, alpha: float, source: Floats, epsilon: float, rng: np.random.Generator
) -> Floats:
    """The x with (I - alpha·A)x = source. Stored edges give it even where the series diverges."""
    if oracle.is_stored:
        return np.linalg.solve(np.eye(oracle.n) - alpha * oracle.block(oracle.every(None)), source)
    stopping = Stopping(_SOLVE_TOL if epsilon else _EXACT_SOLVE_TOL, _SOLVE_STEPS, epsilon)
    return katz_of(oracle, alpha, source, stopping, rng)


def _has_quick_products(oracle: Oracle, error: float) -> bool:
    """Whether GMRES on approximate products is quicker than a sparsifier."""
    spare = _BREAK_EVEN / oracle.epsilon - _STEP_ROW_LENGTH
    return spare > 0 and oracle.product_cost(error) < min(spare / oracle.n, 1)


def _sparse_walk(oracle: Oracle, rng: np.random.Generator) -> BlockMap:
    """One step of the random walk on a sparse graph. It conserves mass, whatever the noise."""
    if oracle.samples_edges:
        sparse = sparse_form(oracle, edges_for_smooth(oracle.n, oracle.epsilon), rng)
        shares = _inverse(sparse.sum(axis=1))
        return lambda x: sparse @ (shares * x)
    # On a black box each node draws its own neighbours, as in section 4.4 of the paper.
    return sampled_transitions(oracle, math.ceil(_DRAWS_TIMES_EPSILON / oracle.epsilon), rng).T.dot


def _inverse(degrees: Floats) -> Floats:
    return 1 / np.where(degrees < np.finfo(float).tiny, np.inf, degrees)


def _solve(step: BlockMap, source: Floats, stopping: Stopping) -> Floats:
    """The x with x = source + step(x), from at most about `max_iter` steps."""
    n, (tol, max_iter, epsilon), size = len(source), stopping, np.abs(source).mean()
    if size == 0:
        return source
    # networkx stops at a mean residual of `tol`, which for a million nodes is as large as the
    # values. Ours is relative to the mean of the source.
    target = min(n * tol * _TOL_SHARE, epsilon * _EPSILON_SHARE) if epsilon else tol
    system = LinearOperator((n, n), lambda x: x - step(x), dtype=np.float64)
    cycles = -(-max_iter // _RESTART)
    atol, restart = max(target, _LEAST_RESIDUAL) * n**0.5, max_iter // cycles
    x, unmet = gmres(system, source / size, rtol=0, atol=atol, restart=restart, maxiter=cycles)
    if unmet:
        residual = np.abs(source / size - system @ x).mean()
        accepted = max(epsilon * _ACCEPTED_EPSILON_SHARE, _ACCEPTED_RESIDUAL)
        if not (residual * size < tol and residual < accepted):
            raise nx.PowerIterationFailedConvergence(max_iter)
    return x * size


class _Equation(NamedTuple):
    """x = source + A·(scale·x), for an oracle that estimates."""

    oracle: Oracle
    scale: Floats
    source: Floats

    def estimate(self, sparse: BlockMap, stopping: Stopping, rng: np.random.Generator) -> Floats:
        """The solution, given what `_step` is on a sparsifier."""
        if not np.abs(self.source).mean():
            return self.source
        # The series source + step(source) + ... starts on the oracle, until its terms have spread.
        head, term = np.zeros(self.oracle.n), self.source
        for _ in range(_MOST_SPREADING_STEPS):
            if not _is_concentrated(term):
                break
            head, term = head + term, self._step(term)
        x, epsilon = head + _solve(sparse, term, stopping), self.oracle.epsilon
        for _ in range(_MOST_STEPS):
            x = self.source + self._step(x)
            error = np.quantile(np.abs(self.residuals(x, 1, _CHECKED_ROWS, rng)), _CHECKED_QUANTILE)
            if error <= epsilon:
                break
        check_error("the relative error", error, epsilon, "Use a smaller epsilon")
        return x

    def residuals(self, x: Floats, bias: ArrayLike, count: int, rng: np.random.Generator) -> Floats:
        """Exact relative residuals, at rows that are drawn by `bias` times their size in x."""
        sizes = np.maximum(np.abs(x), np.abs(x).mean())
        rows = in_proportion(np.multiply(bias, sizes), count, rng)
        image = self.source[rows] + self.oracle.product(self.scale * x, rows)
        return (image - x[rows]) / sizes[rows]

    def _step(self, x: Floats) -> Floats:
        """A·(scale·x), from one sum for each sign."""
        total, floor = np.zeros(self.oracle.n), float(np.abs(self.source).mean())
        for sign in (1, -1):
            if (part := np.maximum(sign * self.scale * x, 0)).any():
                total += sign * self.oracle.sums(part, floor=floor)
        return total


def _is_concentrated(vector: Floats) -> bool:
    sizes = np.abs(vector)
    return bool(sizes.any()) and np.sum((sizes / sizes.sum()) ** 2) * _SPREAD_NODES > 1
