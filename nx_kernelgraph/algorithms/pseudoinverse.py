"""The diagonal of the Laplacian's pseudo-inverse, from which all sums of resistances follow.

Take random *potentials* x whose covariance is L⁺. The effective resistance between two nodes is
the variance of x_i - x_j. Give each node a mass m_i, and subtract from x its mean by mass. The
*spread* of node i is then m_i·Var(x_i). With equal masses of 1 it is L⁺_ii, and with the degrees
as masses it is the diagonal of the normalized Laplacian's pseudo-inverse.

Given all other potentials, x_i is the mean of its neighbours' plus noise of variance 1/d_i. So a
spread has a *local* part, which needs only the degree, and a *smooth* part, which is sampled
(Sidén, Lindgren, Bolin and Villani, "Efficient covariance approximations for large sparse
precision matrices", 2018). The wider the kernel, the smaller is the smooth part.
"""

from collections.abc import Callable, Iterator
from itertools import chain, repeat

import networkx as nx
import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array, triu
from scipy.special import stdtr

from ..core.arrays import Floats, put_back
from ..core.errors import check_error, warn
from ..core.progress import counted
from ..core.tolerances import FAILURE_RATE, MOST_EDGES, ROUNDING, SMALLEST
from ..linalg.elimination import inverse_factor
from ..linalg.laplacian import multiplier
from ..linalg.solve import LaplacianSolver
from ..oracles.protocol import Oracle
from ..sparsifiers.form import edges_for_smooth, sparse_form

#: Takes the spreads, and returns the non-negative linear combinations of them that are wanted.
Summary = Callable[[Floats], Floats]

# The local part passes on the error of a degree, which gets this share of epsilon.
_DEGREE_SHARE = 0.5
# The sampling of the smooth part gets this share. The rest is for the bias of a sparsifier.
_SAMPLING_SHARE = 0.8
# A rough sample takes this many solves for the low modes, and as many for the rest.
_ROUGH_SOLVES = 3
# A sparsifier of the usual size has every eigenvalue within this share.
_SPECTRAL_ERROR = 0.5
# Where the smooth part is more than this share, the samples are fine ones, with more solves.
_LARGE_SHARE = 1 / 3
_FINE_SOLVES = 16
# They also have more edges. The inverse of a random graph is too large by about 1/(edges a node),
# and no mean of samples removes that.
_FINE_EDGE_FACTOR = 2
# Each step of a walk on a sparsifier leaves about a thirtieth of the energy of noise.
_SMOOTHING_STEPS = 2
# A fine sample gives a variance within 35%, so this many reach 10% even with no local part.
_MOST_SAMPLES = 64
# The solver aims far below this, and what it leaves is small beside the noise of the sampling.
_SOLVER_TOLERANCE = 0.5
# The share of the values that miss an error is judged on this many of them.
_JUDGED_VALUES = 2048

_NOT_CONNECTED = (
    "Graph not connected: at this bandwidth, all the weights between some parts underflow to 0. "
    "Use a larger one, or take G.subgraph(nodes)"
)


class Disconnected(nx.NetworkXError):
    """Some resistances are infinite."""


def exact_spreads(adjacency: Floats, by_degree: bool) -> Floats:
    """Returns each node's spread, from a dense matrix. The masses are the degrees, or else 1."""
    degrees = adjacency.sum(axis=1)
    # With a light node as the ground, all others would share a huge potential, and lose digits.
    order = np.argsort(degrees, kind="stable")
    factor = inverse_factor(adjacency[np.ix_(order, order)])
    if factor is None:
        raise Disconnected(_NOT_CONNECTED)
    masses = degrees[order] if by_degree else np.ones(len(order))
    factor -= (masses / masses.sum()) @ factor
    factor *= np.sqrt(masses)[:, None]
    return put_back(np.einsum("ij,ij->i", factor, factor), order)


def estimated_spreads(
    oracle: Oracle, by_degree: bool, summary: Summary, epsilon: float, rng: np.random.Generator
) -> Floats:
    """Returns spreads whose `summary` is within `epsilon`, relative, or warns.

    Each sample of the smooth part has its own sparsifier and its own random potentials, so the
    scatter of the samples measures both kinds of noise.
    """
    if not oracle.samples_edges:
        warn(
            "this graph's estimator can miss a weak cut, on which resistances depend; "
            'use estimator="auto"'
        )
    if not by_degree:  # or else the degrees cancel in the local part
        oracle = oracle.with_epsilon(epsilon * _DEGREE_SHARE)
    oracle, rows = oracle.renumbered()
    degrees = oracle.degrees()
    if not degrees.all():
        raise Disconnected(_NOT_CONNECTED)
    masses = degrees if by_degree else np.ones(oracle.n)
    with np.errstate(over="ignore"):
        local = put_back((1 - masses / masses.sum()) ** 2 * masses / degrees, rows)

    def sample(edges: int, solves: int) -> list[Floats]:
        parts = _smooth_parts(sparse_form(oracle, edges, rng), masses, solves, rng)
        return [put_back(part, rows) for part in parts]

    def share_of(part: Floats, whole: Floats) -> float:
        return float(np.quantile(summary(part) / summary(whole), 1 - FAILURE_RATE))

    # One rough sample will do if all that may be wrong in it is small beside the whole.
    edges = edges_for_smooth(oracle.n, epsilon)
    low, rest = sample(edges, _ROUGH_SOLVES)
    first = local + low + rest
    if not np.isfinite(summary(first)).all():
        return first
    if share_of(_SPECTRAL_ERROR * low + rest, first) <= _SAMPLING_SHARE * epsilon:
        return first

    if share_of(low + rest, first) <= _LARGE_SHARE:
        more = (local + sum(sample(edges, _ROUGH_SOLVES)) for _ in repeat(None))
        return _mean_within(chain([first], more), summary, epsilon, rng)
    edges = max(edges, min(_FINE_EDGE_FACTOR * edges, MOST_EDGES))
    fine = (local + sum(sample(edges, _FINE_SOLVES)) for _ in repeat(None))
    return _mean_within(fine, summary, epsilon, rng)


def _mean_within(
    samples: Iterator[Floats], summary: Summary, epsilon: float, rng: np.random.Generator
) -> Floats:
    """Returns the mean of enough `samples` for its summary to be within `epsilon`, or warns."""
    total = next(samples)
    values = summary(total)
    judged = rng.permutation(len(values))[:_JUDGED_VALUES]
    summaries = [values[judged]]
    error = np.inf
    for _ in counted(range(1, _MOST_SAMPLES), "sampling resistances"):
        spreads = next(samples)
        total = total + spreads
        summaries.append(summary(spreads)[judged])
        error = _error_of_mean(np.array(summaries)) / _SAMPLING_SHARE
        if error <= epsilon:
            break
    check_error("the relative error of the resistances", error, epsilon)
    return total / len(summaries)


def _error_of_mean(samples: Floats) -> float:
    """Returns the relative error that 99% of the columns' means are within, by Student's t."""
    count = len(samples)
    relative = samples / samples.mean(axis=0)
    standard_errors = np.maximum(relative.std(axis=0, ddof=1) / count**0.5, ROUNDING)

    def excess_failures(error: float) -> float:
        return 2 * stdtr(count - 1, -error / standard_errors).mean() - FAILURE_RATE

    return 1.0 if excess_failures(1) > 0 else brentq(excess_failures, 0, 1, rtol=1e-3)


def _smooth_parts(
    graph: csr_array, masses: Floats, solves: int, rng: np.random.Generator
) -> list[Floats]:
    """Returns a stored graph's smooth part in two terms: of its low modes, and of all others.

    With the weighted incidence matrix E, for which EᵀE = L, and random signs g on the edges,
    L⁺·Eᵀ·g has the covariance L⁺ (Spielman and Srivastava, 2011). A few low modes may hold most of
    that variance, and would make it noisy. So they are found first, and their term is exact. The
    other term is an unbiased estimate.
    """
    solver = LaplacianSolver(graph)
    if solver.components.any():
        raise Disconnected(_NOT_CONNECTED)
    incidence = _incidence(graph, solver)
    shares = (masses / masses.sum())[:, None]
    degrees = graph.sum(axis=1)[:, None]
    product = multiplier(graph)

    # Solving for smoothed noise gives low modes V. With VᵀLV = I, their covariance is V·Vᵀ.
    noise: Floats = np.sqrt(shares) * rng.standard_normal((len(masses), solves))
    for _ in range(_SMOOTHING_STEPS):
        noise = product(noise / np.maximum(degrees, SMALLEST))
    balanced = noise - shares * noise.sum(axis=0)
    modes = solver.invert(solver.right_side(balanced), _SOLVER_TOLERANCE)
    modes /= np.abs(modes).max()
    images = np.column_stack([incidence.T @ (incidence @ mode) for mode in modes.T])
    energies, rotation = np.linalg.eigh(modes.T @ images)
    is_resolved = energies > ROUNDING**0.5 * energies[-1]
    normalizer = rotation[:, is_resolved] / np.sqrt(energies[is_resolved])
    modes = modes @ normalizer
    images = images @ normalizer

    signs = (2.0 * rng.integers(2, size=incidence.shape[0], dtype=np.int8) - 1 for _ in noise.T)
    currents = np.column_stack([incidence.T @ sign for sign in signs])
    currents -= images @ (modes.T @ currents)
    others = solver.invert(currents, _SOLVER_TOLERANCE) / solves**0.5

    potentials = solver.basis.to_values @ np.hstack([modes, others])
    potentials -= shares.T @ potentials
    neighbor_means = product(potentials) / degrees
    # A node's own noise moves the mean that was subtracted, by that node's share of the mass.
    smooth = shares * potentials + (1 - shares) * neighbor_means
    smooth *= np.sqrt(masses)[:, None] * 2.0 ** (solver.exponent / 2)
    return [np.einsum("ij,ij->i", block, block) for block in np.hsplit(smooth, [modes.shape[1]])]


def _incidence(graph: csr_array, solver: LaplacianSolver) -> csr_array:
    """Returns the matrix with √weight·(e_u - e_v) for each edge uv, in the solver's coordinates."""
    edges = triu(graph, format="coo")
    to_values = solver.basis.to_values
    differences = to_values[edges.row] - to_values[edges.col]
    roots = np.sqrt(np.ldexp(edges.data, solver.exponent))
    differences.data *= np.repeat(roots, np.diff(differences.indptr))
    return differences
