"""The spectrum from the moments that random walks measure (section 5.3 of the paper).

The walk's matrix P = D⁻¹·A has the eigenvalues 1 - λ. The mean of their k-th powers is the chance
that a walk from a uniform node is back after k steps. A linear program finds spectra with those
moments, and the distance between such spectra is the error.

A spectrum is held as its cumulative distribution function (CDF) on a grid from -1 to 1. The earth
mover's distance between two spectra is the area between their CDFs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...core.arrays import Floats
from ...core.tolerances import STANDARD_ERRORS, SURE_MEETINGS
from ...oracles.protocol import Oracle
from ...oracles.sampling import walk


class _Attempt(NamedTuple):
    walks: int
    moments: int
    #: The share of epsilon by which the degrees may be off.
    degree_share: float


# A further moment tells little unless the noise halves, which takes four times the walks.
_ATTEMPTS = [
    _Attempt(2**10, 2, 1.0),
    _Attempt(2**12, 4, 0.5),
    _Attempt(2**14, 6, 0.25),
    _Attempt(2**16, 9, 0.25),
    _Attempt(2**18, 12, 0.1),
    _Attempt(2**20, 14, 0.1),
]
# The grid's spacing is this share of epsilon, so that it adds next to no error.
_GRID_SHARE = 0.05
# The last attempt resolves no finer spacing than this.
_FINEST_SPACING = 0.002
# The search for the farthest spectrum gains next to nothing after this many rounds.
_SEARCH_ROUNDS = 3
# Matching spectra differ by waves that the moments hardly see. Their frequencies run from this far
# below the number of moments, where noise hides them, to this far above it.
_FREQUENCIES_BELOW = 5
_FREQUENCIES_ABOVE = 2


def from_moments(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> tuple[Floats, float]:
    """Returns the normalized Laplacian's ascending eigenvalues, and their measured mean error."""
    spacing = max(_GRID_SHARE * epsilon, _FINEST_SPACING)
    grid = np.linspace(-1, 1, 2 * math.ceil(1 / spacing) + 1)
    for attempt in _ATTEMPTS:
        oracle = oracle.with_epsilon(attempt.degree_share * epsilon)
        spectra = _MatchingSpectra(_return_chances(oracle, attempt, rng), grid)
        values, error = _central_spectrum(spectra, grid, attempt.moments, oracle.n)
        # A relative error in the degrees changes the mass at each eigenvalue by as much.
        error += oracle.epsilon * float(np.abs(values).mean())
        if error <= epsilon:
            break
    return 1 - values[::-1], error


def _return_chances(oracle: Oracle, attempt: _Attempt, rng: np.random.Generator) -> Floats:
    """Returns in row k - 1, for each walk, the chance that step k would lead back to its start.

    From the node v to the start u that is w(vu) / deg v, which is less noisy than counting returns.
    """
    starts = rng.integers(oracle.n, size=attempt.walks)
    # Matching magnifies any bias in the moments, so the steps follow the weights exactly.
    paths = walk(oracle, starts, attempt.moments - 1, rng, exact=True)
    chances = np.ones((attempt.moments, attempt.walks))  # a walk stays at a node that has no edge
    for step, nodes in enumerate(paths.T):
        closing_weights = oracle.weights(nodes, starts)
        degrees = np.maximum(oracle.degrees(nodes), closing_weights)
        np.divide(closing_weights, degrees, out=chances[step], where=degrees > 0)
    return chances


class _MatchingSpectra:
    """The spectra on a grid whose moments are the measured ones, within their noise.

    Their masses x satisfy x ≥ 0, Σx = 1 and misfits·x ≤ tolerance. Each row of `misfits` is the
    error of one combination of the moments, in units of its noise, or the negative of that.
    """

    def __init__(self, return_chances: Floats, grid: Floats) -> None:
        moments, walks = return_chances.shape
        powers = grid ** np.arange(1, moments + 1)[:, None]
        misfits = powers - return_chances.mean(axis=1, keepdims=True)
        # The moments come from the same walks. Along these axes their errors are uncorrelated.
        variances, axes = np.linalg.eigh(np.cov(return_chances))
        standard_errors = np.sqrt(np.abs(variances) / walks)
        noise = np.hypot(STANDARD_ERRORS * standard_errors, SURE_MEETINGS / walks)
        misfits = (axes / noise).T @ misfits
        # They stay so in any rotation. This one parts what the walks resolve from mere noise.
        misfits = np.linalg.svd(misfits, full_matrices=False).U.T @ misfits
        self._misfits = np.vstack([misfits, -misfits])
        self._ones = np.ones((1, len(grid)))
        # Where even the closest match is poor, as from biased degrees, it sets the tolerance.
        self._tolerance = np.full(len(self._misfits), max(1, 2 * self._least_misfit()))

    def _least_misfit(self) -> float:
        """Returns the least t for which some x has misfits·x ≤ t. The unknowns are (x, t)."""
        constraints, grid_points = self._misfits.shape
        return linprog(
            c=np.append(np.zeros(grid_points), 1),
            A_ub=np.column_stack([self._misfits, -np.ones(constraints)]),
            b_ub=np.zeros(constraints),
            A_eq=np.column_stack([self._ones, [0]]),
            b_eq=[1],
        ).fun

    def extreme(self, direction: Floats) -> Floats:
        """Returns the CDF F that maximizes direction·F. Both leave out the grid's last point."""
        # Mass at one point raises F from there on, so it forgoes the entries before that point.
        costs = np.append(0, np.cumsum(direction))
        masses = linprog(
            costs, A_ub=self._misfits, b_ub=self._tolerance, A_eq=self._ones, b_eq=[1]
        ).x
        return np.cumsum(masses)[:-1]


def _central_spectrum(
    spectra: _MatchingSpectra, grid: Floats, moments: int, n: int
) -> tuple[Floats, float]:
    """Returns n ascending values amid the matching spectra, and the distance to the farthest found.

    The values are the quantiles of the mean of some extreme spectra.
    """
    spacing = grid[1] - grid[0]
    angles = np.arccos(grid[:-1] + spacing / 2)
    extremes = []
    for frequency in range(max(1, moments - _FREQUENCIES_BELOW), moments + _FREQUENCIES_ABOVE + 1):
        wave = np.sign(np.sin(frequency * angles))
        extremes.append(spectra.extreme(wave))
        extremes.append(spectra.extreme(-wave))
    quantiles = (np.arange(n) + 0.5) / n
    values = grid[np.searchsorted(np.mean(extremes, axis=0), quantiles)]
    central_cdf = np.searchsorted(values, grid[:-1], side="right") / n

    def distance(cdf: Floats) -> float:
        return float(np.abs(cdf - central_cdf).sum())

    # In each round the farther half go on, each away from the centre wherever it already differs.
    for _ in range(_SEARCH_ROUNDS):
        farther_half = sorted(extremes, key=distance, reverse=True)[: len(extremes) // 2]
        extremes = [spectra.extreme(np.sign(cdf - central_cdf)) for cdf in farther_half]
    return values, max(map(distance, extremes)) * spacing
