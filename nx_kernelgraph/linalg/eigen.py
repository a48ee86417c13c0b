"""The lowest eigenpairs of a stored graph's Laplacian."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Eigenpairs, Floats
from ..core.errors import warn
from ..core.memory import require_memory
from ..core.threads import built_once
from ..core.tolerances import ROUNDING
from .dense import extreme_eigenpairs
from .laplacian import (
    BlockMap,
    inverse_roots,
    laplacian_of,
    multiplier,
    safe_exponent,
    scaled,
    times_power_of_two,
)
from .lobpcg import lobpcg, orthonormal, without
from .preconditioner import approximate_inverse
from .solve import column_products
from .sparse import components

#: The relative error of an eigenvalue that stands for "exact".
EXACT = 1e-13
# Rounding leaves this absolute error in an eigenvalue of a matrix whose norm is about 1.
_NOISE = 1e-15
# With the preconditioner, a few dozen are usual.
_MOST_ITERATIONS = 400
#: LOBPCG needs this many dimensions for each of its vectors. With fewer, use a dense matrix.
ROOM_A_VECTOR = 5
# LOBPCG takes as long as LAPACK where n³ = _ENTRY_COST·vectors·(entries + _OVERHEAD_ENTRIES).
_ENTRY_COST, _OVERHEAD_ENTRIES = 3000, 2000
_ADVICE = "Ask for fewer eigenpairs."


def block_width(wanted: int) -> int:
    """The vectors to iterate on. The spare ones keep a close next eigenvalue from stalling it."""
    return wanted + 2 + wanted // 4


def require_room_to_iterate(n: int, k: int) -> None:
    """Refuses if neither LOBPCG's 15 blocks of vectors nor LAPACK's 3 dense matrices fit."""
    size = min(120 * n * block_width(k), 24 * n * n)
    require_memory(size, f"Finding {k:,} eigenvectors of {n:,} nodes", _ADVICE)


class Eigenproblem:
    """The Laplacian of a stored graph, in units in which its eigenvalues lie in [0, 2].

    As in networkx, the normalized Laplacian has a row of zeros at an isolated node. Other `degrees`
    stand for loops, or give it the null vector of a graph that it is to precondition.
    """

    def __init__(
        self, adjacency: csr_array, normalized: bool, degrees: Floats | None = None
    ) -> None:
        self.n = adjacency.shape[0]
        self._exponent = safe_exponent(adjacency)
        self._weights = times_power_of_two(adjacency, self._exponent)
        degrees = self._weights.sum(1) if degrees is None else np.ldexp(degrees, self._exponent)
        highest = degrees.max() or 1.0
        #: The diagonal of M in the generalized problem Lx = λMx.
        self.masses = np.where((degrees > 0) & normalized, degrees, highest)
        #: An eigenvalue of `matrix` times this is one of the Laplacian.
        self.unit = 1.0 if normalized else float(np.ldexp(highest, -self._exponent))
        self.matrix = scaled(laplacian_of(self._weights), inverse_roots(self.masses))
        self._components = components(adjacency)
        self.nullity = int(self._components.max()) + 1

    def lowest(self, k: int, rng: np.random.Generator, tolerance: float = EXACT) -> Eigenpairs:
        """The k lowest eigenpairs, each value within a relative error of about `tolerance`.

        The zeros come first, from the largest component down. The vectors are orthonormal.
        """
        require_memory(8 * self.n * k, f"{k:,} eigenvectors of {self.n:,} nodes", _ADVICE)
        null = self._null_vectors(min(k, self.nullity))
        wanted = k - null.shape[1]
        if not wanted:
            return Eigenpairs(np.zeros(k), null)
        width = block_width(wanted)
        if self._suits_lapack(width):
            # LAPACK holds three matrices of float64.
            require_memory(24 * self.n**2, f"A dense eigenproblem of {self.n:,} nodes", _ADVICE)
            # The null space is known exactly, so it is moved above the rest of the spectrum.
            dense = self.matrix.toarray() + 3 * null @ null.T
            return self._with_null(extreme_eigenpairs(dense, wanted, largest=False), null)
        require_room_to_iterate(self.n, wanted)
        start = self._precondition(without(rng.standard_normal((self.n, width)), null))
        return self.iterate(multiplier(self.matrix), start, null, wanted, tolerance, rng)

    def iterate(
        self,
        apply: BlockMap,
        start: Floats,
        null: Floats,
        wanted: int,
        tolerance: float,
        rng: np.random.Generator,
    ) -> Eigenpairs:
        """`null` and the next `wanted` eigenpairs of `apply`: `matrix`, or an operator near it."""

        def correct(values: Floats, residuals: Floats) -> tuple[Floats, Floats]:
            # A value's error is about rᵀL⁻¹r for its residual r, however small the value is.
            directions, sizes = self._precondition(residuals), np.abs(values) + _NOISE / tolerance
            return directions, column_products(residuals, directions) / sizes

        basis, lowest = orthonormal(start, null), np.arange(start.shape[1])
        fill = rng.standard_normal((self.n, len(lowest) - basis.shape[1]))
        basis = np.hstack([basis, orthonormal(fill, np.hstack([null, basis]))])
        pairs, error = lobpcg(
            apply, basis, null, lambda _: lowest, correct, wanted, tolerance, _MOST_ITERATIONS
        )
        if error > tolerance:
            warn(
                f"the eigenvectors did not converge in {_MOST_ITERATIONS} iterations: the values "
                f"have a relative error of about {error:.2g}"
            )
        return self._with_null(pairs, null)

    def rayleigh_ritz(self, other: csr_array, vectors: Floats) -> Eigenpairs:
        """The best eigenpairs of a similar graph within the span of orthonormal `vectors`."""
        # With the other graph's degrees, their small differences would swamp a small eigenvalue.
        unscaled = vectors * inverse_roots(self.masses)[:, None]
        laplacian = laplacian_of(times_power_of_two(other, self._exponent))
        values, rotation = np.linalg.eigh(unscaled.T @ (laplacian @ unscaled))
        return Eigenpairs(np.maximum(values, 0) * self.unit, vectors @ rotation)

    def _precondition(self, block: Floats) -> Floats:
        """Roughly the inverse of `matrix`, applied to a block."""
        roots = np.sqrt(self.masses)[:, None]
        return roots * self._inverse(roots * block)

    @built_once
    def _inverse(self) -> BlockMap:
        # The shift bounds how much rounding is magnified along the null space and weak cuts.
        return approximate_inverse(self._weights, ROUNDING * self.masses)

    def _suits_lapack(self, width: int) -> bool:
        is_cheaper = self.n**3 < _ENTRY_COST * width * (self.matrix.nnz + _OVERHEAD_ENTRIES)
        return is_cheaper or ROOM_A_VECTOR * width > self.n - self.nullity

    def _null_vectors(self, count: int) -> Floats:
        largest = np.argsort(-np.bincount(self._components), kind="stable")[:count]
        shares = self.masses / np.bincount(self._components, self.masses)[self._components]
        return (self._components[:, None] == largest) * np.sqrt(shares)[:, None]

    def _with_null(self, pairs: Eigenpairs, null: Floats) -> Eigenpairs:
        values = np.concatenate([np.zeros(null.shape[1]), np.maximum(pairs.values, 0) * self.unit])
        return Eigenpairs(values, np.hstack([null, pairs.vectors]))
