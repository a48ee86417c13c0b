"""Solving x = source + A·(scale·x), which is both PageRank and Katz centrality.

For a small epsilon, GMRES runs on products with the whole graph. Otherwise it runs on a sparsifier,
which gets the shape of x right and leaves noise at single nodes. A step of the equation on the
oracle itself averages that noise away, and some exact rows then measure the error. In a small
cluster the oracle's own errors linger and add up, so there it may be asked for smaller ones.
"""

import math
from collections.abc import Callable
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
_SOLVE_TOL = 1e-6
_SOLVE_STEPS = 5000
# GMRES aims at these shares of the user's two tolerances, as the error is the residual times the
# system's condition number.
_TOL_SHARE = 1 / 20
_EPSILON_SHARE = 1 / 1000
# If it runs out of steps, the larger of these two residuals is still accepted.
_ACCEPTED_EPSILON_SHARE = 0.1
_ACCEPTED_RESIDUAL = 1e-3
# The share of epsilon that is left to approximate products.
_PRODUCT_SHARE = 0.1
# A sparsifier costs 1/epsilon for each node. GMRES costs as much where epsilon times the length of
# an exact row is this.
_BREAK_EVEN = 70
# Beside its product, a step of GMRES costs as much as exact rows of this length.
_STEP_ROW_LENGTH = 2000
# Exact rows that measure the error, and the highest quantile that so few can tell reliably.
_CHECKED_ROWS = 256
_CHECKED_QUANTILE = 0.95
# One step on the oracle removes the sparsifier's noise. What a few leave is not noise.
_MOST_STEPS = 3
# The sparsifier misjudges what leaves a small cluster, and the residual hardly shows it. So mass
# that lingers in one is moved by the oracle for this many steps.
_MOST_SPREADING_STEPS = 8
# From fewer nodes than this, the sparsifier has too few edges to say where their mass goes.
_SPREAD_NODES = 1000
# The error that lingers is known at every node, so a higher quantile can be told.
_LINGERING_QUANTILE = 0.99
# It is known only roughly, and so may use this share of epsilon.
_LINGERING_SHARE = 0.5
# Past that, degrees and sums get this share of epsilon. They cost up to its inverse square.
_FINER_SHARE = 1 / 3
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
    """Katz's alpha is too large for the adjacency matrix's `top` eigenvalue."""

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
    """Returns the x with x = (1 - alpha)·restart + alpha·A·D⁻¹·x, where D has the degrees.

    From a node of degree 0 the walk goes to one that is drawn by `jump`.
    """
    # The error of each step is passed on, and fades by alpha.
    error = stopping.epsilon * (1 - alpha) * _PRODUCT_SHARE
    uses_sparsifier = oracle.is_sampled and not _has_quick_products(oracle, error)
    weights = oracle if uses_sparsifier else oracle.with_epsilon(0).products(error)
    inverse_degrees = _inverse(weights.degrees())
    scale = alpha * inverse_degrees
    # No edge leads to a node of degree 0 either, so the mass on those has a closed form.
    is_isolated = inverse_degrees == 0
    isolated_mass = (1 - alpha) * restart[is_isolated].sum() / (1 - alpha * jump[is_isolated].sum())
    source = (1 - alpha) * restart + alpha * isolated_mass * jump
    if uses_sparsifier:
        walk = _sparse_walk(oracle, rng)

        def finer() -> _Equation:
            # Where mass lingers, an error in a degree or a sum grows by up to 1 / (1 - alpha).
            fine = oracle.with_epsilon(oracle.epsilon * _FINER_SHARE)
            return _Equation(fine, alpha * _inverse(fine.degrees()), source)

        equation = _Equation(oracle, scale, source)
        ranks = equation.estimate(lambda x: alpha * walk(x), stopping, rng, finer)
    else:
        ranks = _solve(lambda x: weights.product(scale * x), source, stopping)
    if source.min() >= 0:
        ranks = np.maximum(ranks, source)
    return ranks / ranks.sum()


def katz_of(
    oracle: Oracle, alpha: float, source: Floats, stopping: Stopping, rng: np.random.Generator
) -> Floats:
    """Returns Σ_k (alpha·A)^k·source, or raises `Diverges` if that has no limit."""
    if not oracle.is_sampled:
        _check_alpha(oracle, oracle.product, alpha)
        return _solve(lambda x: alpha * oracle.product(x), source, stopping)
    product = sparse_form(oracle, edges_for_smooth(oracle.n, oracle.epsilon), rng).dot
    top = _check_alpha(oracle, product, alpha)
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


def _check_alpha(oracle: Oracle, product: BlockMap, alpha: float) -> Eigenpairs | None:
    """Returns the top eigenpair, or raises `Diverges` if alpha is too large for it.

    It returns None if the largest degree already shows that alpha is far from its limit.
    """
    if abs(alpha) * oracle.degrees().max() <= _SAFE_ALPHA:
        return None
    top = top_eigenpairs(product, np.ones(oracle.n), 1, oracle.epsilon)
    if abs(alpha) * top.values[0] >= 1:
        raise Diverges(alpha, top.values[0])
    return top


def solve_katz(
    oracle: Oracle, alpha: float, source: Floats, epsilon: float, rng: np.random.Generator
) -> Floats:
    """Returns the x with (I - alpha·A)x = source: on stored edges, even if the series diverges."""
    if oracle.is_stored:
        return np.linalg.solve(np.eye(oracle.n) - alpha * oracle.block(oracle.every(None)), source)
    stopping = Stopping(_SOLVE_TOL if epsilon else ROUNDING, _SOLVE_STEPS, epsilon)
    return katz_of(oracle, alpha, source, stopping, rng)


def _has_quick_products(oracle: Oracle, error: float) -> bool:
    """Returns whether GMRES on approximate products is quicker than a sparsifier."""
    affordable_row_length = _BREAK_EVEN / oracle.epsilon - _STEP_ROW_LENGTH
    if affordable_row_length <= 0:
        return False
    return oracle.product_cost(error) < min(affordable_row_length / oracle.n, 1)


def _sparse_walk(oracle: Oracle, rng: np.random.Generator) -> BlockMap:
    """Returns a step of the random walk on a sparse graph, which conserves mass despite noise."""
    if oracle.samples_edges:
        sparse = sparse_form(oracle, edges_for_smooth(oracle.n, oracle.epsilon), rng)
        inverse_degrees = _inverse(sparse.sum(axis=1))
        return lambda x: sparse @ (inverse_degrees * x)
    # On a black box each node draws its own neighbours, as in section 4.4 of the paper.
    draws = math.ceil(_DRAWS_TIMES_EPSILON / oracle.epsilon)
    return sampled_transitions(oracle, draws, rng).T.dot


def _inverse(degrees: Floats) -> Floats:
    """Returns 1/degree, and 0 for a degree that is 0 or subnormal."""
    return 1 / np.where(degrees < np.finfo(float).tiny, np.inf, degrees)


def _solve(step: BlockMap, source: Floats, stopping: Stopping) -> Floats:
    """Returns the x with x = source + step(x), from at most about `max_iter` steps of GMRES."""
    n = len(source)
    tol, max_iter, epsilon = stopping
    size = np.abs(source).mean()
    if size == 0:
        return source
    # networkx stops at a mean residual of `tol`, which for a million nodes is as large as the
    # values. Ours is relative to the mean of the source.
    target = min(n * tol * _TOL_SHARE, epsilon * _EPSILON_SHARE) if epsilon else tol
    system = LinearOperator((n, n), lambda x: x - step(x), dtype=np.float64)
    cycles = math.ceil(max_iter / _RESTART)
    restart = max_iter // cycles
    atol = max(target, _LEAST_RESIDUAL) * n**0.5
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

    def estimate(
        self,
        sparse: BlockMap,
        stopping: Stopping,
        rng: np.random.Generator,
        finer: "Callable[[], _Equation] | None" = None,
    ) -> Floats:
        """Returns the solution. `sparse` is what `_step` is on a sparsifier.

        `finer` gives the equation with smaller errors, which takes over if errors linger.
        """
        if not np.abs(self.source).mean():
            return self.source
        # The series source + step(source) + ... starts on the oracle, until its terms have spread.
        first_terms = np.zeros(self.oracle.n)
        term = self.source
        for _ in range(_MOST_SPREADING_STEPS):
            if not _is_concentrated(term):
                break
            first_terms += term
            term = self._step(term)
        x = first_terms + _solve(sparse, term, stopping)

        epsilon = self.oracle.epsilon
        equation = self
        for _ in range(_MOST_STEPS):
            correction: Floats = self.source + equation._step(x) - x
            lingering = 0.0
            if first_terms.any():
                # A small cluster then has only what flows into it, which the sparsifier misjudges.
                # That mass lingers, so one step mends as little as 1 - alpha of the error. A
                # solve for the correction, as in iterative refinement, mends the rest.
                correction = _solve(sparse, correction, stopping)
                # A further step averages noise away, and leaves the part that lingers.
                shares = np.abs(sparse(correction)) / _sizes(x + correction)
                lingering = float(np.quantile(shares, _LINGERING_QUANTILE))
            x += correction
            residuals = equation.residuals(x, 1, _CHECKED_ROWS, rng)
            error = np.quantile(np.abs(residuals), _CHECKED_QUANTILE)
            if finer is not None:
                error = max(error, lingering)
                if equation is self and lingering > _LINGERING_SHARE * epsilon:
                    equation = finer()
                    continue
            if error <= epsilon:
                break
        check_error("the relative error", error, epsilon, "Use a smaller epsilon")
        return x

    def residuals(self, x: Floats, bias: ArrayLike, count: int, rng: np.random.Generator) -> Floats:
        """Returns exact relative residuals, at rows drawn by `bias` times their size in x."""
        sizes = _sizes(x)
        rows = in_proportion(np.multiply(bias, sizes), count, rng)
        image = self.source[rows] + self.oracle.product(self.scale * x, rows)
        return (image - x[rows]) / sizes[rows]

    def _step(self, x: Floats) -> Floats:
        """Returns A·(scale·x), from one pass of sums for each sign."""
        total = np.zeros(self.oracle.n)
        floor = float(np.abs(self.source).mean())
        for sign in (1, -1):
            part = np.maximum(sign * self.scale * x, 0)
            if part.any():
                total += sign * self.oracle.sums(part, floor=floor)
        return total


def _sizes(x: Floats) -> Floats:
    """Returns what each entry's error is relative to: its own size, or the mean if that is more."""
    return np.maximum(np.abs(x), np.abs(x).mean())


def _is_concentrated(vector: Floats) -> bool:
    """Returns whether the vector's mass lies on few nodes, by its inverse participation ratio."""
    sizes = np.abs(vector)
    if not sizes.any():
        return False
    effective_nodes = 1 / np.sum((sizes / sizes.sum()) ** 2)
    return bool(effective_nodes < _SPREAD_NODES)
