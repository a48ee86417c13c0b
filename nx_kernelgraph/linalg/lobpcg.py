"""Extreme eigenpairs of a symmetric operator, from few products with blocks of vectors.

Each step of LOBPCG (Knyazev, 2001) finds the best vectors in the span of the current ones, their
preconditioned residuals and their last change. SciPy's version seeks one end of the spectrum, and
stops on one absolute residual, which cannot serve eigenvalues of 1e-9 and of 0.1 at once. ARPACK
multiplies one vector at a time, and returns nothing when it gives up.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Eigenpairs, Floats, Ints
from ..core.threads import counted
from .laplacian import BlockMap, inverse_roots

# A residual below this share of the largest eigenvalue counts as converged.
_CONVERGED = 1e-10
#: One below this share needs no warning, even where an exact answer was asked for.
NEARLY_CONVERGED = 100 * _CONVERGED
# Unit vectors whose Gram matrix has an eigenvalue below the first are dependent, up to rounding.
# Once they are orthonormal, one that a second projection shrinks below the second was rounding too.
_DEPENDENT, _SHRUNK = 1e-14, 0.01


def lobpcg(
    apply: BlockMap,
    basis: Floats,
    null: Floats,
    choose: Callable[[Floats], Ints],
    correct: Callable[[Floats, Floats], tuple[Floats, Floats]],
    wanted: int,
    tolerance: float,
    steps: int,
) -> tuple[Eigenpairs, float]:
    """The first `wanted` eigenpairs that are orthogonal to `null`, and their largest error.

    The columns of `null` and of the start, `basis`, are together orthonormal. `choose` takes
    ascending Ritz values, and gives the positions of those to follow, best first. `correct` takes
    their values and residuals, and gives a search direction and an error for each.
    """
    image, width = apply(basis), basis.shape[1]
    for step in counted(range(steps + 1), "eigenvectors"):
        values, rotation = np.linalg.eigh(basis.T @ image)
        chosen = choose(values)
        # The last change, made orthonormal in the small space, where that costs nothing.
        others = np.delete(rotation, chosen, axis=1)
        kept = np.hstack([rotation[:, chosen], others @ np.linalg.qr(others[:width].T)[0]])
        values, width = values[chosen], len(chosen)
        basis, image = _mixed(basis, kept), _mixed(image, kept)
        residuals = without(image[:, :width] - basis[:, :width] * values, null)
        directions, errors = correct(values, residuals)
        if step == steps or errors[:wanted].max() <= tolerance:
            break
        fresh = orthonormal(directions[:, errors > tolerance], _joined(null, basis))
        if not fresh.size:
            break
        basis, image = _joined(basis, fresh), _joined(image, apply(fresh))
    return Eigenpairs(values[:wanted], basis[:, :wanted].copy()), float(errors[:wanted].max())


def dominant_eigenpairs(
    product: BlockMap, start: Floats, count: int, steps: int, *, signed: bool
) -> tuple[Eigenpairs, float]:
    """The `count` eigenpairs of largest size, or with `signed` of largest value, in that order.

    `start` has at least `count` independent columns. Further ones speed up convergence. Also
    returns the largest norm of a residual: each value lies that close to an eigenvalue.
    """

    def choose(values: Floats) -> Ints:
        order = np.argsort(-values if signed else -np.abs(values), kind="stable")
        best, rest = order[: start.shape[1]], np.sort(order[start.shape[1] :])
        # By size, either end of the spectrum may still overtake the other, so follow both.
        return best if signed else np.concatenate([best, np.union1d(rest[:1], rest[-1:])])

    def correct(values: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        relative = residuals / (abs(values[0]) or 1)
        return relative, np.linalg.norm(relative, axis=0)

    basis, null = orthonormal(start, start[:, :0]), start[:, :0]
    pairs, error = lobpcg(product, basis, null, choose, correct, count, _CONVERGED, steps)
    return pairs, error * (abs(pairs.values[0]) or 1)


def steps_for(n: int, epsilon: float, most: int) -> int:
    """The steps in which an eigenvector that leads by `epsilon` outgrows n others, or `most`."""
    return min(math.ceil(math.log(4 * n) / math.sqrt(epsilon)), most) if epsilon else most


def orthonormal(block: Floats, known: Floats) -> Floats:
    """An orthonormal basis of what `block` adds to the orthonormal columns of `known`."""
    # The second pass removes what rounding left in the first.
    for least in (_DEPENDENT, _SHRUNK):
        block = without(block, known)
        gram = block.T @ block
        scales = inverse_roots(gram.diagonal()) if least == _DEPENDENT else np.ones(len(gram))
        block = _mixed(block, whitening(gram, scales, least))
    return block


def whitening(gram: Floats, scales: Floats, least: float) -> Floats:
    """The mixtures that are orthonormal, of vectors with this Gram matrix.

    The vectors are first multiplied by `scales`. A direction of squared length `least` is dropped.
    """
    sizes, directions = np.linalg.eigh(gram * scales * scales[:, None])
    return scales[:, None] * directions[:, sizes > least] / np.sqrt(sizes[sizes > least])


def without(block: Floats, known: Floats) -> Floats:
    """`block`, less its projection on the orthonormal columns of `known`."""
    return block - _mixed(known, known.T @ block) if known.size else block


# Blocks are tall and thin, so NumPy is several times quicker if each column is contiguous.


def _mixed(block: Floats, mixture: Floats) -> Floats:
    return (mixture.T @ block.T).T


def _joined(left: Floats, right: Floats) -> Floats:
    return np.vstack([left.T, right.T]).T if left.size else right
