"""The lowest eigenpairs of a stored graph's Laplacian, by LOBPCG or from a dense matrix."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Eigenpairs, Floats, Ints
from ..core.errors import warn
from ..core.memory import require_memory
from ..core.shared import built_once
from ..core.tolerances import ROUNDING
from .blocks import by_rows, column_products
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
from .levelling import Levelled, levelled
from .lobpcg import lobpcg, orthonormal, project_out
from .preconditioner import approximate_inverse
from .sparse import components

#: The relative error of an eigenvalue that stands for "exact".
EXACT = 1e-13
#: LOBPCG needs this many dimensions for each of its vectors. With fewer, use a dense matrix.
ROOM_A_VECTOR = 5
# Rounding leaves this absolute error in an eigenvalue of a matrix whose norm is about 1.
_ROUNDING_NOISE = 1e-15
# With the preconditioner, a few dozen iterations are usual.
_MOST_ITERATIONS = 400
# In units in which LAPACK takes n³, LOBPCG takes this much for each vector and stored entry.
_ENTRY_COST = 3000
# The fixed cost of LOBPCG's steps equals that of this many more entries.
_OVERHEAD_ENTRIES = 2000
# The float64 arrays that each solver holds at its peak: n × width for LOBPCG, n × n for LAPACK.
_LOBPCG_BLOCKS = 15
_LAPACK_MATRICES = 3
# The spectrum lies in [0, 2], so adding this to known eigenvalues moves them above all the rest.
_KNOWN_SHIFT = 3
_ADVICE = "Ask for fewer eigenpairs."


def block_width(wanted: int) -> int:
    """Returns how many vectors to iterate on. Spare ones keep a close next value from stalling."""
    return wanted + 2 + wanted // 4


def require_room_to_iterate(n: int, k: int) -> None:
    """Raises an error if neither LOBPCG nor LAPACK could find k eigenvectors in the memory left."""
    entries = min(_LOBPCG_BLOCKS * n * block_width(k), _LAPACK_MATRICES * n * n)
    require_memory(8 * entries, f"Finding {k:,} eigenvectors of {n:,} nodes", _ADVICE)


class Eigenproblem:
    """The eigenproblem of M^(-1/2)·L·M^(-1/2), for a graph's Laplacian L and a diagonal M.

    For the normalized Laplacian M holds the degrees, and otherwise the highest degree at every
    node. Either way the eigenvalues lie in [0, 2]. As in networkx, an isolated node has a row of
    zeros.

    `degrees` replace the graph's own in M. They can count loops, or be those of another graph
    that this one is to precondition, so that both have the same null vectors.
    """

    def __init__(
        self, adjacency: csr_array, normalized: bool, degrees: Floats | None = None
    ) -> None:
        self.n = adjacency.shape[0]
        highest_given = 0 if degrees is None else float(degrees.max())
        self._exponent = safe_exponent(adjacency, highest_given)
        self._weights = times_power_of_two(adjacency, self._exponent)
        if degrees is None:
            scaled_degrees = self._weights.sum(axis=1)
        else:
            scaled_degrees = np.ldexp(degrees, self._exponent)
        highest = scaled_degrees.max() or 1.0
        #: The diagonal of M, times the same power of two as the weights.
        self.masses = np.where((scaled_degrees > 0) & normalized, scaled_degrees, highest)
        #: An eigenvalue of `matrix` times this is one of the Laplacian that was asked for.
        self.unit = 1.0 if normalized else float(np.ldexp(highest, -self._exponent))
        self.matrix = scaled(laplacian_of(self._weights), inverse_roots(self.masses))
        self._components = components(adjacency)
        #: The multiplicity of the eigenvalue 0, which is the number of components.
        self.nullity = int(self._components.max()) + 1

    def lowest(self, k: int, rng: np.random.Generator, tolerance: float = EXACT) -> Eigenpairs:
        """Returns the k lowest eigenpairs, each value within a relative error of about `tolerance`.

        The zeros come first, from the largest component down. The vectors are orthonormal.
        """
        require_memory(8 * self.n * k, f"{k:,} eigenvectors of {self.n:,} nodes", _ADVICE)
        nullity = min(k, self.nullity)
        null = Eigenpairs(np.zeros(nullity), self._null_vectors(nullity))
        return self.extended(null, k, rng, tolerance)

    def extended(
        self, known: Eigenpairs, k: int, rng: np.random.Generator, tolerance: float
    ) -> Eigenpairs:
        """Returns k eigenpairs: `known`, which include the null space, and the lowest others.

        Those are sought at right angles to the known ones, which is called *deflation*.
        """
        wanted = k - len(known.values)
        if not wanted:
            return known
        width = block_width(wanted)
        if self._suits_lapack(width, len(known.values)):
            size = 8 * _LAPACK_MATRICES * self.n**2
            require_memory(size, f"A dense eigenproblem of {self.n:,} nodes", _ADVICE)
            dense = self.matrix.toarray() + _KNOWN_SHIFT * known.vectors @ known.vectors.T
            return self._joined(known, extreme_eigenpairs(dense, wanted, largest=False))
        require_room_to_iterate(self.n, wanted)
        apply = multiplier(self.matrix)
        return self.iterate(apply, self._start(known, width, rng), known, wanted, tolerance, rng)

    def iterate(
        self,
        apply: BlockMap,
        start: Floats,
        known: Eigenpairs,
        wanted: int,
        tolerance: float,
        rng: np.random.Generator,
    ) -> Eigenpairs:
        """Returns the `known` eigenpairs and the next `wanted`, by LOBPCG from `start`.

        `apply` multiplies by `matrix`, or by an operator so near it that this graph's
        preconditioner serves.
        """
        width = start.shape[1]

        def choose_lowest(values: Floats) -> Ints:
            return np.arange(width)

        def correct(values: Floats, residuals: Floats) -> tuple[Floats, Floats]:
            # A value's error is about rᵀL⁻¹r for its residual r, however small the value is.
            directions = self._precondition(residuals)
            absolute_errors = column_products(residuals, directions)
            # With this term, an error that is only rounding is always within the tolerance.
            magnitudes = np.abs(values) + _ROUNDING_NOISE / tolerance
            return directions, absolute_errors / magnitudes

        found = known.vectors
        basis = orthonormal(start, found)
        del start
        # Random vectors replace any columns of the start that were dependent.
        if basis.shape[1] < width:
            replacements = rng.standard_normal((self.n, width - basis.shape[1]))
            basis = np.hstack([basis, orthonormal(replacements, np.hstack([found, basis]))])
        pairs, error = lobpcg(
            apply, basis, found, choose_lowest, correct, wanted, tolerance, _MOST_ITERATIONS
        )
        if error > tolerance:
            warn(
                f"the eigenvectors did not converge in {_MOST_ITERATIONS} iterations: the values "
                f"have a relative error of about {error:.2g}"
            )
        return self._joined(known, pairs)

    def rayleigh_ritz(self, other: csr_array, vectors: Floats) -> Eigenpairs:
        """Returns the Ritz pairs of the similar graph `other` on the orthonormal `vectors`."""
        # M stays this graph's. The other's degrees differ a little, which would swamp a low value.
        unscaled = vectors * inverse_roots(self.masses)[:, None]
        laplacian = laplacian_of(times_power_of_two(other, self._exponent))
        values, rotation = np.linalg.eigh(unscaled.T @ multiplier(laplacian)(unscaled))
        return Eigenpairs(np.maximum(values, 0) * self.unit, vectors @ rotation)

    def _start(self, known: Eigenpairs, width: int, rng: np.random.Generator) -> Floats:
        """Returns random vectors, made smooth by the preconditioner as by inverse iteration."""
        noise: Floats = rng.standard_normal((self.n, width))
        project_out(noise, known.vectors)
        return self._precondition(noise)

    def _precondition(self, block: Floats) -> Floats:
        """Returns roughly M^(1/2)·L⁻¹·M^(1/2)·block, which is the inverse of `matrix` times it."""
        root_masses = np.sqrt(self._levelled.masses)[:, None]
        result = np.empty(block.shape)

        def scale(source: Floats) -> Floats:
            by_rows(lambda span: np.multiply(root_masses[span], source[span], result[span]), result)
            return result

        return scale(self._laplacian_inverse(scale(block)))

    @built_once
    def _levelled(self) -> Levelled:
        return levelled(self._weights, self.masses)

    @built_once
    def _laplacian_inverse(self) -> BlockMap:
        weights, masses, surplus = self._levelled
        # The shift bounds how much rounding is magnified along the null space and weak cuts.
        return approximate_inverse(weights, surplus + ROUNDING * masses)

    def _suits_lapack(self, width: int, known_count: int) -> bool:
        """Returns whether a dense solve is cheaper than LOBPCG on `width` vectors, or is needed."""
        lobpcg_cost = _ENTRY_COST * width * (self.matrix.nnz + _OVERHEAD_ENTRIES)
        has_room_for_lobpcg = ROOM_A_VECTOR * width <= self.n - known_count
        return self.n**3 < lobpcg_cost or not has_room_for_lobpcg

    def _null_vectors(self, count: int) -> Floats:
        """Returns the unit vector along M^(1/2)·1 on each of the `count` largest components."""
        largest = np.argsort(-np.bincount(self._components), kind="stable")[:count]
        component_masses = np.bincount(self._components, self.masses)
        entries = np.sqrt(self.masses / component_masses[self._components])
        is_member = self._components[:, None] == largest
        return is_member * entries[:, None]

    def _joined(self, known: Eigenpairs, pairs: Eigenpairs) -> Eigenpairs:
        """Returns `known` followed by these pairs of `matrix`, in the Laplacian's units."""
        values = np.concatenate([known.values, np.maximum(pairs.values, 0) * self.unit])
        return Eigenpairs(values, np.hstack([known.vectors, pairs.vectors]))
