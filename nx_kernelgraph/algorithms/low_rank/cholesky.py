"""Randomly pivoted Cholesky: K = FᵀF + R, with the factor F built from a few rows of K.

Pivots are drawn in proportion to the diagonal of the residual R. A new row of F is the pivot's row
of R, over the root of its diagonal entry (Chen, Epperly, Tropp and Webber, 2022).
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from ...core.arrays import Floats, Ints
from ...core.random import in_proportion
from ...core.threads import run
from ...oracles.protocol import Oracle
from .factors import read_kernel, squared_norms, strips

#: Pivots are proposed in batches of this size, so that rows are read in tiles.
PROPOSALS = 128
#: float32 serves while the error to be measured is this many times its noise.
HEADROOM = 10
# The entries checked in each column of R. Over 0.3·n faulty entries are found 99% of the time.
_CHECKED_ROWS = 16
# The error of an entry of R in float32 and in float64. Pivots magnify it, up to about its root.
_ROUGH_NOISE = 1e-5
_FINE_NOISE = 1e-11


class Breakdown(Exception):
    """The residual is too small for the precision in use, or is not positive semi-definite."""


class PartialCholesky:
    """A factor that can grow to `capacity` rows. With `rough`, it is float32."""

    def __init__(self, oracle: Oracle, capacity: int, rough: bool) -> None:
        self.oracle = oracle
        self.capacity = capacity
        self.rough = rough
        self.noise = _ROUGH_NOISE if rough else _FINE_NOISE
        #: The rows so far.
        self.size = 0
        # Memory that is never written is never taken, so the room for unused rows is free.
        self._rows = np.empty((capacity, oracle.n), np.float32 if rough else np.float64)
        self._gram = np.zeros((capacity, capacity))
        #: The node from which each row of F came.
        self.pivots = np.empty(capacity, np.int64)
        #: The diagonal of R.
        self.diagonal = np.ones(oracle.n)
        #: A pivot's chance is in proportion to its diagonal entry times its importance.
        self.importance: Floats = np.ones(oracle.n)
        #: The size at which importances were set, and the trace of R then.
        self.weighted_from: tuple[int, float] | None = None

    @property
    def rows(self) -> Floats:
        """F, with a column for each node."""
        return self._rows[: self.size]

    @property
    def gram(self) -> Floats:
        """FFᵀ."""
        return self._gram[: self.size, : self.size]

    @property
    def is_exact(self) -> bool:
        """Whether nothing is left of R but noise."""
        return not self.diagonal.any()

    def reserve(self, capacity: int) -> None:
        """Raises the capacity, which copies the rows so far."""
        rows = np.empty((capacity, self.oracle.n), self._rows.dtype)
        rows[: self.size] = self.rows
        self._rows = rows
        self._gram = np.pad(self._gram, (0, capacity - self.capacity))
        self.pivots = np.pad(self.pivots, (0, capacity - self.capacity))
        self.capacity = capacity

    def weight_by_row_norms(self) -> None:
        """Draws by squared row norm too. That finds a small cluster among isolated points."""
        if self.weighted_from is None:
            self.weighted_from = self.size, self.diagonal.sum()
            self.importance = squared_norms(self.oracle)

    def add_rows(self, most: int, rng: np.random.Generator) -> None:
        """Adds one batch of at most `most` rows. R must not be 0."""
        pivots, lower = self._choose(min(most, self.capacity - self.size), rng)
        old = self.size
        new = old + len(pivots)
        known = self._rows[:old, pivots].T.copy()
        inverse = solve_triangular(lower, np.eye(len(lower)), lower=True).astype(self._rows.dtype)

        def work(span: slice) -> Floats:
            residual = read_kernel(self.oracle, pivots, span, self.rough)
            residual -= known @ self._rows[:old, span]
            added = inverse @ residual
            self._rows[old:new, span] = added
            self.diagonal[span] -= np.einsum("ij,ij->j", added, added)
            return added @ self._rows[:new, span].T

        for part in run(work, strips(self.oracle.n), "low rank", blas=True):
            self._gram[old:new, :new] += part
        self._gram[:old, old:new] = self._gram[old:new, :old].T
        self.pivots[old:new] = pivots
        self.size = new

        if self.diagonal.min() < -math.sqrt(self.noise):
            raise Breakdown
        self.diagonal[pivots] = 0
        self.diagonal[self.diagonal < self.noise] = 0
        if self.rough and self.diagonal.mean() < HEADROOM**2 * self.noise:
            raise Breakdown

    def residual(self, rows: Ints, columns: Ints | slice) -> Floats:
        """Returns R[rows][:, columns]."""
        block = read_kernel(self.oracle, rows, columns, self.rough)
        block -= self.rows[:, rows].T @ self.rows[:, columns]
        return block

    def check_semidefinite(self, rng: np.random.Generator) -> None:
        """Tests |R[i, j]|² ≤ R[i, i]·R[j, j] on random entries, other rows for each strip.

        Pivots and error estimates go by the diagonal. If K is indefinite, a row of R can be large
        where its diagonal entry is 0, and they would never see it.
        """
        n = self.oracle.n
        roots = np.sqrt(self.diagonal + self.noise)

        def overshoot(unit: tuple[Ints, slice]) -> float:
            rows, span = unit
            bounds = np.outer(roots[rows], roots[span])
            return np.max(np.abs(self.residual(rows, span)) - bounds)

        units = [(rng.integers(n, size=_CHECKED_ROWS), span) for span in strips(n)]
        if max(run(overshoot, units, "low rank", blas=True)) > math.sqrt(self.noise):
            raise Breakdown

    def _choose(self, most: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Returns new pivots, and the Cholesky factor of R on them.

        A proposal is accepted with the share of its diagonal entry that the earlier ones leave.
        So the pivots fall as if drawn one at a time, and no row is read for a near duplicate
        (Epperly, Tropp and Webber, 2024).
        """
        proposed = in_proportion(self.diagonal * self.importance, PROPOSALS, rng)
        known = self.rows[:, proposed].astype(np.float64)
        core = read_kernel(self.oracle, proposed, proposed, self.rough) - known.T @ known
        np.fill_diagonal(core, self.diagonal[proposed])
        cutoffs = np.maximum(rng.random(PROPOSALS) * core.diagonal(), self.noise)

        lower = np.zeros((PROPOSALS, most))
        accepted: list[int] = []
        for i in range(PROPOSALS):
            count = len(accepted)
            column = core[i:, i] - lower[i:, :count] @ lower[i, :count]
            if column[0] >= cutoffs[i] and count < most:
                lower[i:, count] = column / math.sqrt(column[0])
                accepted.append(i)
        return proposed[accepted], lower[accepted, : len(accepted)]
